"""Signing in to the console with a token, and out again."""

import re
from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, Depends, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from starlette.exceptions import HTTPException

from ledger.access.users import Token, hash_of, new_token
from ledger.model.errors import Refused, Unidentified
from ledger.model.messages import Message
from ledger.web.guard import Guard, principal_of, require_form_key
from ledger.web.rendering import render
from ledger.web.requests import Sent, read_body
from ledger.web.sessions import FAILURE_WINDOW

PATH = "/sign-in"
NEW_TOKEN_PATH = "/new-token"

_LARGEST_FORM = 8192  # bytes. It is small, because anyone may send one.
_LARGEST_UNSENT = 2 * 2**20
_OWN_ADDRESS = re.compile(r"/(?![/\\])[!-~]*")  # A browser takes // or /\ for another host.

router = APIRouter()


def form(
    request: Request, status: int, onward: str, note: Message | None = None, headers: dict[str, str] | None = None
) -> Response:
    guard: Guard = request.app.state.guard
    key = guard.sessions.form_key(guard.cookie_of(request), "")
    return HTMLResponse(render("sign_in.html", form_key=key, onward=onward, note=note), status, headers)


async def form_after_a_session(request: Request) -> Response:
    """For a form that was sent with no session. It is kept, and is never acted on until it is sent again."""
    guard: Guard = request.app.state.guard
    path = request.scope["path"]
    template = "Your session has ended, so nothing was booked. Sign in, and fill in the form again."
    with suppress(HTTPException, Refused):
        is_own_form = request.headers.get("sec-fetch-site", "same-origin") == "same-origin"
        if is_own_form and not (sent := await read_body(request, _LARGEST_UNSENT)).is_json:
            guard.sessions.keep_unsent(guard.cookie_of(request), path, sent)
            template = "Your session has ended, so nothing was booked. Sign in, and your form will come back."
    return form(request, 401, path, Message("session_ended", template), {"WWW-Authenticate": "Bearer"})


async def _small_body(request: Request) -> Sent:
    return await read_body(request, _LARGEST_FORM)


@router.get(PATH)
def sign_in_page(request: Request) -> Response:
    guard: Guard = request.app.state.guard
    return form(request, 200, "/") if guard.has_users() else RedirectResponse("/", 303)


@router.get(NEW_TOKEN_PATH)
def new_token_page() -> Response:
    """While approval is on, an admin is given only a token's hash. Nothing of this token is kept."""
    token = new_token()
    return HTMLResponse(render("new_token.html", token=token, hash=hash_of(token)))


@router.post(PATH)
def sign_in(request: Request, body: Annotated[Sent, Depends(_small_body)]) -> Response:
    guard: Guard = request.app.state.guard
    sessions, address = guard.sessions, request.client.host if request.client else ""
    if not guard.has_users():
        raise HTTPException(404, Message("no_users", "This ledger has no users, so there is no signing in."))
    require_form_key(body.take("form_key"), sessions.form_key(guard.cookie_of(request), ""))
    onward = body.take("onward") or "/"
    if not _OWN_ADDRESS.fullmatch(onward):
        onward = "/"
    if sessions.has_failed_too_often(address):
        note = Message("too_many_sign_ins", "Too many sign-ins have failed. Wait {wait} seconds.", wait=FAILURE_WINDOW)
        return form(request, 429, onward, note, {"Retry-After": str(FAILURE_WINDOW)})
    token = Token(hash_of(body.take("token") or ""))
    try:
        guard.identify(token)
    except Unidentified as error:
        sessions.note_failure(address)
        return form(request, 401, onward, error.faults[0].message)
    sessions.end(guard.cookie_of(request))
    response, cookie = RedirectResponse(onward, 303), sessions.begin(token.hash)
    if unsent := sessions.take_unsent(guard.cookie_of(request), onward):
        sessions.keep_unsent(cookie, onward, unsent)
    guard.set_cookie(request, response, cookie)
    return response


@router.post("/sign-out")
def sign_out(request: Request, body: Annotated[Sent, Depends(_small_body)]) -> Response:
    guard: Guard = request.app.state.guard
    require_form_key(body.take("form_key"), principal_of(request).form_key)
    guard.sessions.end(guard.cookie_of(request))
    response = RedirectResponse(PATH, 303)
    response.delete_cookie(guard.cookie_name)
    return response
