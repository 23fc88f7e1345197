"""Who may ask, and what a browser may do with the answer."""

import base64
import hmac
import ipaddress
import re
from collections.abc import Mapping

from starlette.exceptions import HTTPException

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

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([^:]+))(?::[0-9]+)?")
_FORWARDING = re.compile(r"forwarded|via|x-forwarded-.*|x-real-ip")


def objection(headers: Mapping[str, str], token: str | None) -> HTTPException | None:
    """With a token, a request must carry it. Without one, it must be addressed to this machine.

    A hostile site can point its own name at 127.0.0.1, and so read a local server through its visitor's browser.
    Such a request still has that name in Host, and it never has the token.
    A proxy on this machine may send a loopback Host for anyone, and shows itself only by the headers that it adds.
    """
    if token:
        if hmac.compare_digest(_offered(headers.get("authorization", "")), token.encode(errors="surrogateescape")):
            return None
        reason = "Give the token: as the password, with any user name, or as Authorization: Bearer TOKEN."
        return HTTPException(401, reason, {"WWW-Authenticate": 'Basic realm="position-ledger", charset="UTF-8"'})
    if any(_FORWARDING.fullmatch(name.lower()) for name in headers):
        return HTTPException(400, "This request came through a proxy. To serve through one, set LEDGER_TOKEN.")
    host = _HOST.fullmatch(headers.get("host", "").lower())
    if host and is_loopback(host[1] or host[2]):
        return None
    return HTTPException(400, "The Host header must be localhost or a loopback address, unless LEDGER_TOKEN is set.")


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def _offered(authorization: str) -> bytes:
    scheme, _, credentials = authorization.encode("latin-1").partition(b" ")
    if scheme.lower() == b"basic":
        try:
            return base64.b64decode(credentials).partition(b":")[2]
        except ValueError:
            return b""
    return credentials.strip() if scheme.lower() == b"bearer" else b""
