"""The application: its routes behind one guard, and one way to say no."""

from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from importlib.metadata import version
from pathlib import Path

from fastapi import Depends, FastAPI, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, JSONResponse
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException

from ledger.api import Ledger, acting_as
from ledger.model.errors import Fault, Forbidden, Refused, Unavailable, Unidentified
from ledger.web import endpoints, forms, guard, pages, parameters, sign_in, write_endpoints
from ledger.web.address import Address
from ledger.web.guard import Guard, SignOnProxy
from ledger.web.rendering import render

_STATUS: dict[type, int] = {Unidentified: 401, Forbidden: 403, Unavailable: 503}


def create_app(
    db: str, token: str | None = None, *, writable: bool = False, proxy: SignOnProxy | None = None
) -> FastAPI:
    """A ledger with users answers them, and `token`, which only reads.

    One with none asks for `token` on every route or, without that, answers only requests addressed to loopback.
    """
    ledger = acting_as(Ledger(db, read_only=not writable), None)  # never as whoever started the server
    keeper = Guard(ledger, token, proxy, writable)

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
    app.state.ledger, app.state.guard = ledger, keeper
    writing = (write_endpoints.router, forms.router) if writable else ()
    for router in (endpoints.router, pages.router, sign_in.router, *writing):
        app.include_router(router)
    app.mount("/static", StaticFiles(directory=Path(__file__).with_name("static")))
    for error in (HTTPException, RequestValidationError, Refused, Unavailable):
        app.add_exception_handler(error, _failure)

    @app.middleware("http")
    async def guarded(request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
        try:
            await run_in_threadpool(_admit, request, keeper)
        except (HTTPException, Refused, Unavailable) as objection:
            response = _failure(request, objection)
        else:
            response = await answer(request)
        response.headers.update(guard.HEADERS)
        guard.give_cookie_if_new(request, response)
        return response

    return app


def _admit(request: Request, keeper: Guard) -> None:
    """Only the sign-in page and its style are open to strangers. Every other route finds its visitor here."""
    path = request.scope["path"]
    if not ((path == sign_in.PATH or path.startswith("/static/")) and keeper.asks_for_users(request.headers)):
        request.state.visitor = keeper.visitor(request)


def _failure(request: Request, error: Exception) -> Response:
    status, faults = _STATUS.get(type(error), 400), [Fault("", str(error))]
    headers = {"WWW-Authenticate": "Bearer"} if isinstance(error, Unidentified) else {}
    if isinstance(error, HTTPException):
        status, faults, headers = error.status_code, [Fault("", error.detail)], dict(error.headers or {})
    elif isinstance(error, RequestValidationError):
        faults = parameters.faults(error)
    elif isinstance(error, Refused):
        faults = list(error.faults)
    reason = "\n".join(map(str, faults))
    if request.scope["path"].startswith(("/api/", "/openapi")):
        return JSONResponse({"error": reason, "faults": [each._asdict() for each in faults]}, status, headers)
    if isinstance(error, Unidentified):
        onward = str(Address.of(request)) if request.method == "GET" else "/"
        return sign_in.form(request, 401, onward, "" if reason == guard.NO_CREDENTIAL else reason, headers)
    return HTMLResponse(render("error.html", status=status, reason=reason), status, headers)
