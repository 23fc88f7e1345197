"""The application: its routes behind one guard, and one way to say no."""

from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from importlib.metadata import version
from pathlib import Path

from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException

from ledger.api import Ledger
from ledger.model.errors import Refused, Unavailable
from ledger.web import endpoints, guard, pages, parameters
from ledger.web.rendering import render


def create_app(db: str, token: str | None = None) -> FastAPI:
    """With a `token`, every route asks for it. Without one, only requests addressed to loopback are answered."""
    ledger = Ledger(db, read_only=True)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        with ledger:
            yield

    app = FastAPI(
        title="position-ledger",
        version=version("position-ledger"),
        docs_url=None,  # these two pages load scripts from elsewhere
        redoc_url=None,
        redirect_slashes=False,
        dependencies=[Depends(parameters.refuse_repeats)],
        lifespan=lifespan,
    )
    app.state.ledger = ledger
    app.include_router(endpoints.router)
    app.include_router(pages.router)
    app.mount("/static", StaticFiles(directory=Path(__file__).with_name("static")))
    for error in (HTTPException, RequestValidationError, Refused, Unavailable):
        app.add_exception_handler(error, _failure)

    @app.middleware("http")
    async def guarded(request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
        objection = guard.objection(request.headers, token)
        response = _failure(request, objection) if objection else await answer(request)
        response.headers.update(guard.HEADERS)
        return response

    return app


def _failure(request: Request, error: Exception) -> Response:
    status, reason, headers = 503 if isinstance(error, Unavailable) else 400, str(error), None
    if isinstance(error, HTTPException):
        status, reason, headers = error.status_code, error.detail, error.headers
    elif isinstance(error, RequestValidationError):
        reason = parameters.reason(error)
    if request.scope["path"].startswith(("/api/", "/openapi")):
        return JSONResponse({"error": reason}, status, headers)
    return Response(render("error.html", status=status, reason=reason), status, headers, "text/html")
