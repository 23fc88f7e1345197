"""Who a request comes from, and what a browser may do with the answer. What a user may do is for `Ledger` to say."""

import base64
import hmac
import ipaddress
import logging
import re
import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

from fastapi import Request, Response
from starlette.exceptions import HTTPException

from ledger.access.users import Credential, Token, VouchedFor, hash_of
from ledger.model.calendar import END
from ledger.model.errors import Refused, Unavailable, Unidentified
from ledger.model.messages import Message
from ledger.model.roster import User
from ledger.operations.api import Ledger, acting_as, user_of
from ledger.operations.caller import may_run
from ledger.operations.declaration import Change, Declaration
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
PROXY_SECRET_HEADER = "X-Ledger-Proxy-Secret"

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
    is_writable: bool  # whether the server takes writes
    form_key: str

    @property
    def member(self) -> str | None:
        return self.user.member if self.user else None

    def is_offered(self, declaration: Declaration) -> bool:
        """Whether to show the operation's link or form."""
        if declaration.ROUTE is None or (issubclass(declaration, Change) and not (self.is_writable and self.user)):
            return False
        return self.user is None or may_run(self.user, declaration)


def principal_of(request: Request) -> Principal:
    principal: Principal = request.state.principal
    return principal


class Guard:
    def __init__(self, ledger: Ledger, token: str | None, proxy: SignOnProxy | None, is_writable: bool) -> None:
        self.sessions = Sessions()
        # A browser shares cookies between the ports of a host, so each server gives its cookie a name of its own.
        self.cookie_name = f"ledger_session_{secrets.token_hex(4)}"
        self._ledger, self._token, self._proxy, self._is_writable = ledger, token, proxy, is_writable
        self._has_users = False  # A ledger never loses its last user, so this is asked only until it is true.

    def has_users(self) -> bool:
        self._has_users = self._has_users or bool(self._ledger.users(as_of=END))
        return self._has_users

    def asks_for_users(self, headers: Mapping[str, str]) -> bool:
        try:
            return self.has_users()
        except Unavailable:
            self._require_local_or_token(headers)  # The error names the database, so it is not for strangers.
            raise

    def principal(self, request: Request) -> Principal:
        """Raises unless the request may be answered."""
        headers = request.headers
        if not self.asks_for_users(headers):
            self._require_local_or_token(headers)
            return Principal(self._ledger, None, "none", False, "")
        cookie = self.cookie_of(request)
        credential, proof = self._credential(headers, cookie)
        ledger, user = self.identify(credential)
        form_key = self.sessions.form_key(cookie, user.name if user else "")
        return Principal(ledger, user, proof, self._is_writable, form_key)

    def identify(self, credential: Credential) -> tuple[Ledger, User | None]:
        """The server's own token is no user's."""
        if self._token and credential == Token(hash_of(self._token)):
            return self._ledger, None
        ledger = acting_as(self._ledger, credential)
        try:
            user = user_of(ledger)
        except Unavailable as error:
            logging.getLogger("uvicorn.error").warning("%s", error)  # It names the database, and anyone may be asking.
            template = "The database cannot be used. The server's log says why."
            raise Unavailable(Message("database_error", template)) from None
        if user is None:
            template = "The ledger had users, and now has none. Check that it is the right one."
            raise Unavailable(Message("no_users", template))
        return ledger, user

    def _credential(self, headers: Mapping[str, str], cookie: str) -> tuple[Credential, Proof]:
        scheme, offered = _authorization(headers)
        # A browser sends a password unasked, as it does a cookie. So that way is only for the token that cannot write.
        if scheme == b"bearer" or self._is_own_token(offered):
            return Token(hash_of(offered.decode(errors="surrogateescape"))), "header"
        if self._proxy and (name := headers.get(self._proxy.header)):
            if not _matches(headers.get(PROXY_SECRET_HEADER, "").encode("latin-1"), self._proxy.secret):
                template = "The user's name did not come with the proxy's secret."
                raise Unidentified(Message("unknown_credential", template))
            return VouchedFor(name), "proxy"
        if token_hash := self.sessions.token_hash(cookie):
            return Token(token_hash), "session"
        template = "This ledger has users. Send your token as Authorization: Bearer TOKEN."
        raise Unidentified(Message("token_required", template))

    def _require_local_or_token(self, headers: Mapping[str, str]) -> None:
        """The rule of a ledger with no users. A request must carry the token or, if there is none, name this machine.

        A hostile site can point its own name at 127.0.0.1, and so read a local server through its visitor's browser.
        Such a request still has that name in Host, and it never has the token.
        A proxy on this machine may send a loopback Host for anyone, and shows itself only by the headers that it adds.
        """
        if self._token:
            if not self._is_own_token(_authorization(headers)[1]):
                template = "Give the token: as the password, with any user name, or as Authorization: Bearer TOKEN."
                challenge = {"WWW-Authenticate": 'Basic realm="position-ledger", charset="UTF-8"'}
                raise HTTPException(401, Message("token_required", template), challenge)
            return
        if any(_FORWARDING.fullmatch(name.lower()) for name in headers):
            template = "This request came through a proxy. To serve through one, set LEDGER_TOKEN."
            raise Refused(Message("not_local", template))
        host = _HOST.fullmatch(headers.get("host", "").lower())
        if not (host and is_loopback(host[1] or host[2])):
            template = "The Host header must be localhost or a loopback address, unless LEDGER_TOKEN is set."
            raise Refused(Message("not_local", template))

    def _is_own_token(self, offered: bytes) -> bool:
        return bool(self._token and _matches(offered, self._token))

    def cookie_of(self, request: Request) -> str:
        """The browser's cookie or, if it has none, the one that it is about to be given."""
        if not hasattr(request.state, "cookie"):
            request.state.cookie = request.cookies.get(self.cookie_name) or new_cookie()
        cookie: str = request.state.cookie
        return cookie

    def set_cookie(self, request: Request, response: Response, cookie: str) -> None:
        is_https = request.url.scheme == "https"
        response.set_cookie(self.cookie_name, cookie, httponly=True, samesite="lax", secure=is_https)

    def give_cookie_if_new(self, request: Request, response: Response) -> None:
        """A form's key is tied to the cookie, so a browser needs one before it signs in, and behind a proxy too."""
        is_page = response.headers.get("content-type", "").startswith("text/html")
        if is_page and hasattr(request.state, "cookie") and not request.cookies.get(self.cookie_name):
            self.set_cookie(request, response, request.state.cookie)


def require_form_key(offered: object, expected: str) -> None:
    if not (isinstance(offered, str) and expected and _matches(offered.encode(errors="replace"), expected)):
        template = "This form is out of date, or did not come from the console. Load its page again."
        raise HTTPException(403, Message("form_expired", template))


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
