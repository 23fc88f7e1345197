"""Signing in to the console with a token, and out again."""

import re
from typing import Annotated

from fastapi import APIRouter, Depends, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from starlette.exceptions import HTTPException

from ledger.access.callers import Token
from ledger.access.tokens import hash_of
from ledger.model.errors import Unidentified
from ledger.web.bodies import Body, read_body
from ledger.web.guard import COOKIE, Guard, cookie_of, require_form_key, set_cookie
from ledger.web.rendering import render
from ledger.web.sessions import FAILURE_WINDOW

PATH = "/sign-in"

_LARGEST_FORM = 8192  # bytes: anyone may send one
_OWN_ADDRESS = re.compile(r"/(?![/\\])[!-~]*")  # a browser takes // or /\ for another host

router = APIRouter(include_in_schema=False)


def form(request: Request, status: int, onward: str, note: str = "", headers: dict[str, str] | None = None) -> Response:
    guard: Guard = request.app.state.guard
    key = guard.sessions.form_key(cookie_of(request), "")
    return HTMLResponse(render("sign_in.html", form_key=key, onward=onward, note=note), status, headers)


async def _small_body(request: Request) -> Body:
    return await read_body(request, _LARGEST_FORM)


@router.get(PATH)
def sign_in_page(request: Request) -> Response:
    guard: Guard = request.app.state.guard
    return form(request, 200, "/") if guard.has_users() else RedirectResponse("/", 303)


@router.post(PATH)
def sign_in(request: Request, body: Annotated[Body, Depends(_small_body)]) -> Response:
    guard: Guard = request.app.state.guard
    sessions, address = guard.sessions, request.client.host if request.client else ""
    if not guard.has_users():
        raise HTTPException(404, "This ledger has no users, so there is no signing in.")
    require_form_key(body.fields.get("form_key"), sessions.form_key(cookie_of(request), ""))
    onward = str(body.fields.get("onward"))
    if not _OWN_ADDRESS.fullmatch(onward):
        onward = "/"
    if sessions.has_failed_too_often(address):
        note = f"Too many sign-ins have failed. Wait {FAILURE_WINDOW} seconds."
        return form(request, 429, onward, note, {"Retry-After": str(FAILURE_WINDOW)})
    token = Token(hash_of(str(body.fields.get("token", ""))))
    try:
        guard.identify(token)
    except Unidentified as error:
        sessions.note_failure(address)
        return form(request, 401, onward, str(error))
    sessions.end(cookie_of(request))
    response = RedirectResponse(onward, 303)
    set_cookie(request, response, sessions.begin(token.hash))
    return response


@router.post("/sign-out")
def sign_out(request: Request, body: Annotated[Body, Depends(_small_body)]) -> Response:
    require_form_key(body.fields.get("form_key"), request.state.visitor.form_key)
    request.app.state.guard.sessions.end(cookie_of(request))
    response = RedirectResponse(PATH, 303)
    response.delete_cookie(COOKIE)
    return response
