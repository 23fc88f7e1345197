"""Signed-in browsers. They are kept in the server's memory, so signing out, or a restart, really ends a session.

A session holds the hash of the token that opened it, and the ledger is asked about that on every request. So it
also ends when its user is removed, or the token is renewed.
"""

import hmac
import secrets
import threading
import time
from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

from ledger.web.requests import Sent

LIFETIME = 12 * 3600  # seconds
MOST_SESSIONS = 20  # for one token: the oldest gives way
MOST_FAILURES, FAILURE_WINDOW = 10, 60  # sign-ins from one address, in so many seconds
MOST_UNSENT = 20  # forms that wait for a sign-in: the oldest gives way
_FAILURES_KEPT = 10_000
_RECEIPTS_KEPT = 50


class _Session(NamedTuple):
    token_hash: str
    ends: float


@dataclass
class LastBooking:
    """What one browser last booked, so that a double click or a reload gets the same receipt."""

    form: str = ""  # a hash of what was sent
    receipt: str = ""
    lock: threading.Lock = field(default_factory=threading.Lock)  # The second click waits for the first to finish.


class Sessions:
    def __init__(self) -> None:
        self._key = secrets.token_bytes(32)
        self._open: dict[str, _Session] = {}
        self._unsent: dict[str, tuple[str, Sent]] = {}  # a form's path and contents, by cookie
        self._bookings: dict[str, LastBooking] = {}  # by form key, the latest last
        self._failures: deque[tuple[str, float]] = deque(maxlen=_FAILURES_KEPT)
        self._lock = threading.Lock()  # requests are answered on several threads

    def begin(self, token_hash: str) -> str:
        """Returns the cookie. It is always new, so one that was planted before the sign-in gains nothing."""
        cookie, now = new_cookie(), time.time()
        with self._lock:
            self._open = {key: each for key, each in self._open.items() if each.ends > now}
            same = [key for key, each in self._open.items() if each.token_hash == token_hash]
            if len(same) >= MOST_SESSIONS:
                del self._open[same[0]]
            self._open[cookie] = _Session(token_hash, now + LIFETIME)
        return cookie

    def end(self, cookie: str) -> None:
        with self._lock:
            self._open.pop(cookie, None)

    def token_hash(self, cookie: str) -> str | None:
        session = self._open.get(cookie)
        return session.token_hash if session and session.ends > time.time() else None

    def form_key(self, cookie: str, user: str) -> str:
        """What a form must send back. Another site can make a browser post, but cannot read this."""
        return hmac.new(self._key, f"{cookie}\n{user}".encode(), "sha256").hexdigest()

    def keep_unsent(self, cookie: str, path: str, sent: Sent) -> None:
        """Keeps a form that came after its session had ended, for when that browser has signed in again."""
        with self._lock:
            self._unsent[cookie] = path, sent
            if len(self._unsent) > MOST_UNSENT:
                del self._unsent[next(iter(self._unsent))]

    def take_unsent(self, cookie: str, path: str) -> Sent | None:
        with self._lock:
            kept_path, sent = self._unsent.pop(cookie, ("", None))
        return sent if kept_path == path else None

    def last_booking(self, form_key: str) -> LastBooking:
        with self._lock:
            booking = self._bookings[form_key] = self._bookings.pop(form_key, LastBooking())
            if len(self._bookings) > _RECEIPTS_KEPT:
                del self._bookings[next(iter(self._bookings))]
        return booking

    def note_failure(self, address: str) -> None:
        with self._lock:
            self._failures.append((address, time.time()))

    def has_failed_too_often(self, address: str) -> bool:
        since = time.time() - FAILURE_WINDOW
        with self._lock:
            return sum(each == address and when > since for each, when in self._failures) >= MOST_FAILURES


def new_cookie() -> str:
    return secrets.token_urlsafe(32)
