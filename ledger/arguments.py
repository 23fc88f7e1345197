"""What callers hand to `Ledger`, as objects or as text, checked and in the one form that the rest uses."""

import datetime as dt
import getpass
import os
import re
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from numbers import Real
from pathlib import Path
from typing import Any, TypeVar

from ledger.model.calendar import BEGINNING, END, JOHANNESBURG
from ledger.model.chain import Checkpoint
from ledger.model.errors import Fault, Refused
from ledger.model.series import code

LONGEST_TEXT = 1000
LONGEST_WAIT = 86_400

T = TypeVar("T")
DateLike = dt.date | str
Moment = int | dt.datetime | str
PathLike = str | os.PathLike[str]


def optional(check: Callable[[str, Any], T], name: str, value: object) -> T | None:
    return None if value is None else check(name, value)


def as_date(name: str, value: DateLike) -> dt.date:
    try:
        if isinstance(value, dt.datetime):
            value = (value.astimezone(JOHANNESBURG) if value.tzinfo else value).date()
        day = dt.date.fromisoformat(_text(value))
    except (ValueError, OverflowError):
        raise Refused(Fault(name, f"{_brief(value)} is not a date. Write it as 2014-07-01.")) from None
    if not BEGINNING < day <= END:
        raise Refused(Fault(name, f"{day} is out of range. Give a date after {BEGINNING}, and up to {END}."))
    return day


def as_moment(name: str, value: Moment) -> int | dt.datetime:
    """A time without a zone is Johannesburg's. A date alone means the end of that day."""
    if isinstance(value, Real):
        return as_count(name, value)
    text = _text(value)
    if re.fullmatch(r"[0-9]{1,18}", text):
        return int(text)
    try:
        moment = dt.datetime.fromisoformat(f"{text}T23:59:59.999999" if len(text) == 10 else text)
    except ValueError:
        message = f"{_brief(text)} is not a sequence number or a time. Write 57, 2026-03-31 or 2026-03-31T17:00."
        raise Refused(Fault(name, message)) from None
    as_date(name, moment.date())
    return moment if moment.tzinfo else moment.replace(tzinfo=JOHANNESBURG)


def as_checkpoint(value: Checkpoint | str) -> Checkpoint:
    if match := re.fullmatch(r"([0-9]{1,18}):([0-9a-f]{64})", _text(value).lower()):
        return Checkpoint(int(match[1]), match[2])
    raise Refused(Fault("checkpoint", f"{_brief(value)} is not SEQ:HASH. Copy it whole from ledger status."))


def as_count(name: str, value: object) -> int:
    """Python's own integer, because SQLite would take one of NumPy's for a blob, and compare it with nothing."""
    whole = re.fullmatch(r"([0-9]{1,18})(\.0*)?", _text(value))
    if not whole:
        raise Refused(Fault(name, f"{_brief(value)} is out of range. Give a whole number from 0 up."))
    return int(whole[1])


def as_seconds(name: str, value: object) -> float:
    with suppress(ValueError):
        if 0 <= (seconds := float(_text(value))) <= LONGEST_WAIT:
            return seconds
    raise Refused(Fault(name, f"{_brief(value)} is out of range. Give 0 to {LONGEST_WAIT} seconds."))


def as_location(value: object, name: str = "db") -> str:
    """A path or a URL. A wrong one is not quoted, because it may hold a password."""
    location = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(location, str) or "\0" in location:
        raise Refused(Fault(name, f"this {type(value).__name__} is not a path. Give one as text, or as a Path."))
    return location


def as_path(value: object) -> Path:
    return Path(as_location(value, "path"))


def as_instance(name: str, value: object, kind: type[T]) -> T:
    if not isinstance(value, kind):
        raise Refused(Fault(name, f"{_brief(value)} is not a {kind.__name__}. Give one, or leave it out."))
    return value


def as_amount(name: str, value: Decimal | int | str) -> Decimal:
    text = _text(value)
    if not re.fullmatch(r"[0-9]{1,15}(\.[0-9]{1,15})?", text) or not Decimal(text):
        raise Refused(Fault(name, f"{_brief(text)} is not an amount above zero. Write it as 45.45."))
    return Decimal(text)


def as_choice(name: str, value: str, *choices: str) -> str:
    if not isinstance(value, str) or value.lower() not in choices:
        raise Refused(Fault(name, f"{_brief(value)} is not known. Give {' or '.join(choices)}."))
    return value.lower()


def as_text(name: str, value: str) -> str:
    """One printable line. The hash joins columns with line ends, so an actor must hold none."""
    if not isinstance(value, str):
        raise Refused(Fault(name, f"{_brief(value)} is not text. Give it as a string."))
    text = " ".join(value.split())
    if not text or len(text) > LONGEST_TEXT or not text.isprintable():
        raise Refused(Fault(name, f"give 1 to {LONGEST_TEXT:,} printable characters."))
    return text


def as_code(name: str, value: str) -> str:
    return code(as_text(name, value))


def login_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return "unknown"


def _text(value: object) -> str:
    try:
        return str(value).strip()
    except ValueError:  # Python will not print an integer of thousands of digits
        return "..."


def _brief(value: object) -> str:
    return ascii(_text(value)[:80])
