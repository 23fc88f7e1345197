"""The kinds of value that an operation takes. Each is checked here, whether it came as an object or as text."""

import datetime as dt
import os
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from decimal import Decimal
from numbers import Real
from pathlib import Path
from typing import Any, Literal, NamedTuple, cast

from ledger.model import calendar
from ledger.model.calendar import BEGINNING, END, JOHANNESBURG
from ledger.model.chain import Checkpoint
from ledger.model.errors import Fault, Refused
from ledger.model.messages import Message, Remedy
from ledger.model.series import code

LONGEST_TEXT = 1000
LONGEST_WAIT = 86_400  # seconds

DateLike = dt.date | str
Moment = int | dt.datetime | str
PathLike = str | os.PathLike[str]

Shape = Literal[
    "text",
    "number",  # a whole one
    "flag",
    "data",  # a JSON array or object, which the command line cannot give
    "upload",  # a file to read, which comes over HTTP as an upload and never as a path
    "path",  # a place on this machine, which HTTP cannot give
    "hints",  # how to read a table
]


class Kind(NamedTuple):
    """`check` takes a value as a caller gave it, and returns it in the one form that the rest of the code uses."""

    check: Callable[[Any], Any]
    placeholder: str  # how help writes a value, as in "--as-of DATE"
    shape: Shape = "text"
    choices: tuple[str, ...] = ()
    is_list: bool = False

    def checked(self, name: str, value: object) -> Any:
        try:
            return self.check(value)
        except Refused as refused:
            raise Refused(*(Fault(fault.place or name, fault.message) for fault in refused.faults)) from None

    def as_list(self) -> "Kind":
        def check(values: object) -> tuple[Any, ...]:
            if not isinstance(values, list | tuple):
                raise wrong(values, "a list")
            return tuple(map(self.check, values))

        return self._replace(check=check, is_list=True)


def wrong(value: object, expected: str, place: str = "") -> Refused:
    shown = ascii(_text(value)[:80])
    message = Message("invalid_argument", "{value} is not {expected}.", value=shown, expected=expected)
    return Refused(Fault(place, message))


def wrong_secret(expected: str, place: str = "") -> Refused:
    """For a value that may hold a password or a token, and so must not be repeated."""
    return Refused(Fault(place, Message("invalid_argument", "this is not {expected}.", expected=expected)))


def choice(*choices: str) -> Kind:
    def check(value: object) -> str:
        if not isinstance(value, str) or value.lower() not in choices:
            raise wrong(value, f"one of {', '.join(choices)}")
        return value.lower()

    return Kind(check, "|".join(choices), choices=choices)


def _date(value: object) -> dt.date:
    try:
        if isinstance(value, dt.datetime):
            value = (value.astimezone(JOHANNESBURG) if value.tzinfo else value).date()
        day = dt.date.fromisoformat(_text(value))
    except (ValueError, OverflowError):
        raise wrong(value, "a date, such as 2014-07-01") from None
    if not BEGINNING < day <= END:
        raise wrong(day, f"a date after {BEGINNING} and up to {END}")
    return day


def _moment(value: object) -> int | dt.datetime:
    """A time without a zone is Johannesburg's. A date alone means the end of that day."""
    text = _text(value)
    if isinstance(value, Real) or re.fullmatch(r"[0-9]{1,18}", text):
        return _count(value)
    try:
        moment = dt.datetime.fromisoformat(f"{text}T23:59:59.999999" if len(text) == 10 else text)
    except ValueError:
        raise wrong(text, "an event's number or a time, such as 57, 2026-03-31 or 2026-03-31T17:00") from None
    _date(moment.date())
    return moment if moment.tzinfo else moment.replace(tzinfo=JOHANNESBURG)


def _checkpoint(value: object) -> Checkpoint:
    if match := re.fullmatch(r"([0-9]{1,18}):([0-9a-f]{64})", _text(value).lower()):
        return Checkpoint(int(match[1]), match[2])
    raise wrong(value, "a whole checkpoint: an event's number, a colon, and its hash of 64 characters")


def _checkpoints(value: object) -> tuple[Checkpoint, ...]:
    """One checkpoint, or a list of them."""
    is_list = isinstance(value, list | tuple) and not isinstance(value, Checkpoint)
    return tuple(sorted(set(map(_checkpoint, cast(list[object], value) if is_list else [value]))))


def _count(value: object) -> int:
    """The result is Python's own integer, because SQLite would take one of NumPy's for a blob and match nothing."""
    if whole := re.fullmatch(r"([0-9]{1,18})(\.0*)?", _text(value)):
        return int(whole[1])
    raise wrong(value, "a whole number from 0 up")


def _seconds(value: object) -> float:
    with suppress(ValueError):
        if 0 <= (seconds := float(_text(value))) <= LONGEST_WAIT:
            return seconds
    raise wrong(value, f"a number of seconds from 0 to {LONGEST_WAIT}")


def _location(value: object) -> str:
    location = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(location, str) or "\0" in location:
        raise wrong_secret("a path, given as text or as a Path")
    return location


def _flag(value: object) -> bool:
    """Text is refused, because Python takes "no" for true."""
    if isinstance(value, str) or _text(value) not in ("True", "False", "1", "0"):
        raise wrong(value, "true or false")
    return bool(value)


def _hints(value: object) -> object:
    from ledger.importing.hints import Hints

    if value and not isinstance(value, Hints):
        raise wrong(value, "a Hints")
    return value or None


def _amount(value: object) -> Decimal:
    text = _text(value)
    if not re.fullmatch(r"[0-9]{1,15}(\.[0-9]{1,15})?", text) or not Decimal(text):
        raise wrong(text, "an amount above zero, such as 45.45")
    return Decimal(text)


def _line(value: object) -> str:
    """The hash chain joins an event's columns with line ends, so no text that is recorded may hold one."""
    text = " ".join(value.split()) if isinstance(value, str) else ""
    if not text or len(text) > LONGEST_TEXT or not text.isprintable():
        raise wrong(value, f"text of 1 to {LONGEST_TEXT:,} printable characters")
    return text


def _kind_of_check(value: object) -> object:
    from ledger.checks.kinds import KINDS

    return choice(*KINDS).check(value)


def _user_name(value: object) -> str:
    """Names are ASCII, so that none can be made to look like another."""
    if not isinstance(value, str) or not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._@+-]{0,99}", value.strip()):
        raise wrong(value, "a user's name, which has up to 100 plain letters and digits, and may hold . _ @ + or -")
    return value.strip()


def _token_hash(value: object) -> str:
    if not re.fullmatch(r"[0-9a-f]{64}", _text(value).lower()):
        raise wrong_secret("a token's SHA-256 hash, which has 64 hexadecimal digits")
    return _text(value).lower()


def _mapping(value: object) -> object:
    if not isinstance(value, Mapping):
        raise wrong(value, "a mapping")
    return value


def _text(value: object) -> str:
    try:
        return str(value).strip()
    except ValueError:  # Python will not print an integer of thousands of digits.
        return "..."


def refuse_backwards(start: dt.date, end: dt.date) -> None:
    if start > end:
        template = "The period starts on {start}, which is after its end, {end}. Swap them."
        raise Refused(Message("backwards_period", template, start=start, end=end))


def start_of_period(from_date: dt.date | None, end: dt.date) -> dt.date:
    """A period runs from the close of `from_date`, which is by default the business day before its end."""
    start = from_date or calendar.business_day_before(end)
    refuse_backwards(start, end)
    return start


def refuse_too_far_ahead(name: str, day: dt.date | None, dry_run: bool) -> None:
    """Processing cannot be taken back, so only a dry run may go past the next business day."""
    today = calendar.today()
    if day and day > today and not dry_run and day > (limit := calendar.business_day_after(today)):
        template = "{date} is past the next business day, {limit}. Give an earlier date."
        remedy = Remedy("Or see what would happen, with a dry run", dry_run=True)
        raise Refused(Fault(name, Message("too_far_ahead", template, remedy, date=day, limit=limit)))


AMOUNT = Kind(_amount, "PRICE")
CHECK_ID = Kind(lambda value: _line(value).lower(), "ID")
CHECK_KIND = Kind(_kind_of_check, "KIND")
CHECKPOINTS = Kind(_checkpoints, "SEQ:HASH", is_list=True)
CODE = Kind(lambda value: code(_line(value)), "CODE")
COUNT = Kind(_count, "N", "number")
DATE = Kind(_date, "DATE")
FLAG = Kind(_flag, "", "flag")
HINTS = Kind(_hints, "", "hints")
LOCATION = Kind(_location, "PATH|URL", "path")
MAPPING = Kind(_mapping, "", "data")
MOMENT = Kind(_moment, "SEQ|TIME")
PATH = Kind(lambda value: Path(_location(value)), "FILE", "path")
FOLDER = PATH._replace(placeholder="DIR")
SECONDS = Kind(_seconds, "SECONDS")
SEQ = Kind(_count, "SEQ", "number")
TABLE = Kind(lambda value: value, "", "data")  # The importer checks it, since it can name the row that is wrong.
TEXT = Kind(_line, "TEXT")
TOKEN_HASH = Kind(_token_hash, "HASH")
UPLOAD = PATH._replace(shape="upload")
USER_NAME = Kind(_user_name, "NAME")
