"""Listening. Whatever can be refused is refused before the first request is taken."""

import os
import socket
from contextlib import suppress

import uvicorn

from ledger.model.errors import Refused, Unavailable
from ledger.model.messages import Message, Remedy
from ledger.operations.arguments import wrong
from ledger.operations.declaration import needs_users
from ledger.web.app import create_app
from ledger.web.guard import SignOnProxy, is_loopback

SHORTEST_SECRET = 32


def serve(db: str, host: str = "127.0.0.1", port: int = 8000, *, writable: bool = False) -> None:
    """Serves until Ctrl-C. Port 0 takes any free one."""
    token = os.environ.get("LEDGER_TOKEN", "").strip() or None
    family, address = _resolve(host)
    proxy = _sign_on_proxy()
    is_exposed = not token and not is_loopback(address)
    template = "Other machines could read the ledger on {host}. Add users, or set LEDGER_TOKEN to a secret."
    exposure = Refused(Message("cannot_serve", template, host=host))
    app = create_app(db, token, writable=writable, proxy=proxy)
    try:
        has_users = app.state.guard.has_users()  # This raises Unavailable now, and not on every page.
    except Unavailable as error:
        raise (exposure if is_exposed else error) from None
    if not has_users:
        app.state.ledger.close()
        if writable or proxy:
            raise needs_users("A server that takes writes" if writable else "Single sign-on")
        if is_exposed:
            raise exposure
    config = uvicorn.Config(app, log_level="warning", server_header=False, ws="none")
    with _listen(family, address, port) as listener, suppress(KeyboardInterrupt):
        name = f"[{address}]" if family == socket.AF_INET6 else address
        print(f"The console is at http://{name}:{listener.getsockname()[1]}/ (Ctrl-C stops it)", flush=True)
        uvicorn.Server(config).run([listener])


def _sign_on_proxy() -> SignOnProxy | None:
    header, secret = (os.environ.get(name, "").strip() for name in ("LEDGER_PROXY_HEADER", "LEDGER_PROXY_SECRET"))
    if not header and not secret:
        return None
    if not header or len(secret) < SHORTEST_SECRET:
        template = (
            "Single sign-on needs LEDGER_PROXY_HEADER, and a LEDGER_PROXY_SECRET of at least {length} characters. "
            "Set both, or neither."
        )
        raise Refused(Message("cannot_serve", template, length=SHORTEST_SECRET))
    return SignOnProxy(header, secret)


def _resolve(host: str) -> tuple[socket.AddressFamily, str]:
    """A name is judged by the address that it leads to, and that same address is then bound."""
    try:
        family, *_, address = min(socket.getaddrinfo(host, None, type=socket.SOCK_STREAM))  # IPv4 first
    except (OSError, UnicodeError):
        raise wrong(host, "an address of this machine, such as 127.0.0.1", "host") from None
    return family, str(address[0])


def _listen(family: socket.AddressFamily, address: str, port: int) -> socket.socket:
    if not 0 <= port <= 65_535:
        raise Refused(Message("cannot_serve", "There is no port {port}. Give one from 0 to 65535.", port=port))
    try:
        listener = socket.create_server((address, port), family=family)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        remedies = Remedy("Try another port", port=...), Remedy("Or another address", host=...)
        template = "The server cannot listen on {address}, port {port}: {reason}."
        message = Message("cannot_serve", template, *remedies, address=address, port=port, reason=reason)
        raise Refused(message) from None
    # Connections inherit this. Without it a small answer waits 40 ms for the client to acknowledge its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
