"""The application: its routes behind one guard, and one way to refuse."""

from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from http import HTTPStatus
from pathlib import Path
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import HTMLResponse, JSONResponse
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException

from ledger.model.errors import Fault, Forbidden, Refused, Unavailable, Unidentified
from ledger.model.messages import Message
from ledger.operations.api import Ledger, acting_as
from ledger.web import api, forms, openapi, pages, sign_in
from ledger.web.guard import HEADERS, Guard, SignOnProxy
from ledger.web.links import Address, Links
from ledger.web.rendering import render
from ledger.web.results import message_as_json

_STATUS: dict[type, int] = {Unidentified: 401, Forbidden: 403, Unavailable: 503}


def create_app(
    db: str, token: str | None = None, *, writable: bool = False, proxy: SignOnProxy | None = None
) -> FastAPI:
    """A ledger with users answers them, and also `token`, which only reads.

    A ledger with no users asks for `token` on every route. Without that, it answers only requests to this machine.
    """
    ledger = acting_as(Ledger(db, read_only=not writable), None)  # It never acts as whoever started the server.
    guard = Guard(ledger, token, proxy, writable)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        with ledger:
            yield

    class Application(FastAPI):
        def openapi(self) -> dict[str, Any]:
            return openapi.document(writable)

    # FastAPI's own pages of documentation are left out, because they load scripts from elsewhere.
    app = Application(docs_url=None, redoc_url=None, redirect_slashes=False, lifespan=lifespan)
    app.state.ledger, app.state.guard = ledger, guard
    for router in (api.router(writable), pages.router(), forms.router(writable), sign_in.router):
        app.include_router(router)
    app.mount("/static", StaticFiles(directory=Path(__file__).with_name("static")))
    for error in (HTTPException, Refused, Unavailable):
        app.add_exception_handler(error, _failure)

    @app.middleware("http")
    async def guarded(request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
        try:
            await run_in_threadpool(_identify, request, guard)
        except (HTTPException, Refused, Unavailable) as objection:
            has_ended = isinstance(objection, Unidentified) and _is_a_form(request)
            response = await sign_in.form_after_a_session(request) if has_ended else _failure(request, objection)
        else:
            response = await answer(request)
        response.headers.update(HEADERS)
        guard.give_cookie_if_new(request, response)
        return response

    return app


def _is_a_form(request: Request) -> bool:
    path = request.scope["path"]
    return request.method == "POST" and not path.startswith(("/api/", "/sign-out"))


def _identify(request: Request, guard: Guard) -> None:
    """Only what signing in needs is open to strangers. Every other route learns here who is asking."""
    path = request.scope["path"]
    is_open = path in (sign_in.PATH, sign_in.NEW_TOKEN_PATH) or path.startswith("/static/")
    if not (is_open and guard.asks_for_users(request.headers)):
        request.state.principal = guard.principal(request)


def _failure(request: Request, error: Exception) -> Response:
    status = _STATUS.get(type(error), 400)
    headers = {"WWW-Authenticate": "Bearer"} if isinstance(error, Unidentified) else {}
    if isinstance(error, HTTPException):
        status, headers = error.status_code, dict(error.headers or {})
        general = Message("http_error", "{phrase}.", phrase=HTTPStatus(status).phrase, status=status)
        faults = [Fault("", error.detail if isinstance(error.detail, Message) else general)]
    elif isinstance(error, Unavailable):
        faults = [Fault("", error.message)]
    elif isinstance(error, Refused):
        faults = list(error.faults)
    else:
        raise error
    is_a_link = request.headers.get("sec-fetch-mode") == "navigate"  # such as a download's, followed in a browser
    if request.scope["path"].startswith(("/api/", "/openapi")) and not is_a_link:
        lines = (": ".join(filter(None, (fault.place, fault.message.worded()))) for fault in faults)
        details = [{"place": fault.place, **message_as_json(fault.message)} for fault in faults]
        return JSONResponse({"error": "\n".join(lines), "faults": details}, status, headers)
    if isinstance(error, Unidentified):
        onward = str(Address.of(request)) if request.method == "GET" else "/"
        note = None if error.code == "token_required" else faults[0].message
        return sign_in.form(request, 401, onward, note, headers)
    links = Links.without_clocks(request) if hasattr(request.state, "principal") else None
    sent = {"was_sent": request.method == "POST" and not isinstance(error, Unavailable)}
    return HTMLResponse(render("error.html", status=status, faults=faults, links=links, **sent), status, headers)
