"""Who a request comes from, and what a browser may do with the answer. What a user may do is for `Ledger` to say."""

import base64
import hmac
import ipaddress
import logging
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

from fastapi import Request, Response
from starlette.exceptions import HTTPException

from ledger.access.callers import Credential, Token, VouchedFor
from ledger.access.tokens import hash_of
from ledger.api import Ledger, acting_as
from ledger.model.calendar import END
from ledger.model.errors import Unavailable, Unidentified
from ledger.reports.users import User, has_role
from ledger.web.sessions import Sessions, new_cookie

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; base-uri 'none'; "
        "frame-ancestors 'none'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}
COOKIE = "ledger_session"
PROXY_SECRET_HEADER = "X-Ledger-Proxy-Secret"
NO_CREDENTIAL = "This ledger has users. Send your token as Authorization: Bearer TOKEN."

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([^:]+))(?::[0-9]+)?")
_FORWARDING = re.compile(r"forwarded|via|x-forwarded-.*|x-real-ip")

Proof = Literal["header", "session", "proxy", "none"]


class SignOnProxy(NamedTuple):
    """It names the user in `header`, and proves that the request came through it with `secret`."""

    header: str
    secret: str


@dataclass(frozen=True)
class Principal:
    """With no `user`, it reads the whole book and writes nothing."""

    ledger: Ledger
    user: User | None
    proof: Proof
    is_writable: bool  # the server, that is
    form_key: str

    @property
    def member(self) -> str | None:
        return self.user.member if self.user else None

    def can_act_as(self, role: str) -> bool:
        """Only for choosing which forms to show."""
        return self.is_writable and self.user is not None and has_role(self.user, role)


class Guard:
    def __init__(self, ledger: Ledger, token: str | None, proxy: SignOnProxy | None, is_writable: bool) -> None:
        self.sessions = Sessions()
        self._ledger, self._token, self._proxy, self._is_writable = ledger, token, proxy, is_writable
        self._has_users = False  # a ledger never loses its last user, so this is asked only until it is true

    def has_users(self) -> bool:
        self._has_users = self._has_users or bool(self._ledger.users(as_of=END))
        return self._has_users

    def asks_for_users(self, headers: Mapping[str, str]) -> bool:
        try:
            return self.has_users()
        except Unavailable:
            self._require_local_or_token(headers)  # the reason names the database, so it is not for strangers
            raise

    def visitor(self, request: Request) -> Principal:
        """Raises unless the request may be answered."""
        headers = request.headers
        if not self.asks_for_users(headers):
            self._require_local_or_token(headers)
            return Principal(self._ledger, None, "none", False, "")
        cookie = cookie_of(request)
        credential, proof = self._credential(headers, cookie)
        ledger, user = self.identify(credential)
        return Principal(
            ledger, user, proof, self._is_writable, self.sessions.form_key(cookie, user.name if user else "")
        )

    def identify(self, credential: Credential) -> tuple[Ledger, User | None]:
        """The server's own token is no user's."""
        if self._token and credential == Token(hash_of(self._token)):
            return self._ledger, None
        ledger = acting_as(self._ledger, credential)
        try:
            user = ledger.whoami()
        except Unavailable as error:
            logging.getLogger("uvicorn.error").warning("%s", error)  # it names the database, and this may be anyone
            raise Unavailable("The database cannot be used. The server's log says why.") from None
        if user is None:
            raise Unavailable("The ledger had users, and now has none. Check that it is the right one.")
        return ledger, user

    def _credential(self, headers: Mapping[str, str], cookie: str) -> tuple[Credential, Proof]:
        scheme, offered = _authorization(headers)
        # A browser sends a password unasked, as it does a cookie. So that way is only for the token that cannot write.
        if scheme == b"bearer" or self._is_own_token(offered):
            return Token(hash_of(offered.decode(errors="surrogateescape"))), "header"
        if self._proxy and (name := headers.get(self._proxy.header)):
            if not _matches(headers.get(PROXY_SECRET_HEADER, "").encode("latin-1"), self._proxy.secret):
                raise Unidentified("The user's name did not come with the proxy's secret.")
            return VouchedFor(name), "proxy"
        if token_hash := self.sessions.token_hash(cookie):
            return Token(token_hash), "session"
        raise Unidentified(NO_CREDENTIAL)

    def _require_local_or_token(self, headers: Mapping[str, str]) -> None:
        """The rule of a ledger with no users. A request must carry the token or, if there is none, name this machine.

        A hostile site can point its own name at 127.0.0.1, and so read a local server through its visitor's browser.
        Such a request still has that name in Host, and it never has the token.
        A proxy on this machine may send a loopback Host for anyone, and shows itself only by the headers that it adds.
        """
        if self._token:
            if not self._is_own_token(_authorization(headers)[1]):
                reason = "Give the token: as the password, with any user name, or as Authorization: Bearer TOKEN."
                raise HTTPException(401, reason, {"WWW-Authenticate": 'Basic realm="position-ledger", charset="UTF-8"'})
            return
        if any(_FORWARDING.fullmatch(name.lower()) for name in headers):
            raise HTTPException(400, "This request came through a proxy. To serve through one, set LEDGER_TOKEN.")
        host = _HOST.fullmatch(headers.get("host", "").lower())
        if not (host and is_loopback(host[1] or host[2])):
            reason = "The Host header must be localhost or a loopback address, unless LEDGER_TOKEN is set."
            raise HTTPException(400, reason)

    def _is_own_token(self, offered: bytes) -> bool:
        return bool(self._token and _matches(offered, self._token))


def cookie_of(request: Request) -> str:
    """The browser's cookie or, if it has none, the one that it is about to be given."""
    if not hasattr(request.state, "cookie"):
        request.state.cookie = request.cookies.get(COOKIE) or new_cookie()
    cookie: str = request.state.cookie
    return cookie


def set_cookie(request: Request, response: Response, cookie: str) -> None:
    response.set_cookie(COOKIE, cookie, httponly=True, samesite="lax", secure=request.url.scheme == "https")


def give_cookie_if_new(request: Request, response: Response) -> None:
    """A form's key is tied to the cookie, so a browser needs one before it signs in, and behind a proxy too."""
    is_page = response.headers.get("content-type", "").startswith("text/html")
    if is_page and hasattr(request.state, "cookie") and not request.cookies.get(COOKIE):
        set_cookie(request, response, request.state.cookie)


def require_form_key(offered: object, expected: str) -> None:
    if not (isinstance(offered, str) and expected and _matches(offered.encode(errors="replace"), expected)):
        raise HTTPException(403, "This form is out of date, or did not come from the console. Load its page again.")


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def _matches(offered: bytes, secret: str) -> bool:
    return hmac.compare_digest(offered, secret.encode(errors="surrogateescape"))


def _authorization(headers: Mapping[str, str]) -> tuple[bytes, bytes]:
    """The scheme, and the token or password."""
    scheme, _, credentials = headers.get("authorization", "").encode("latin-1").partition(b" ")
    scheme = scheme.lower()
    if scheme == b"basic":
        try:
            return scheme, base64.b64decode(credentials).partition(b":")[2]
        except ValueError:
            return scheme, b""
    return scheme, credentials.strip() if scheme == b"bearer" else b""
