"""What callers hand to `Ledger`, as objects or as text, checked and in the one form that the rest uses."""

import datetime as dt
import getpass
import os
import re
from decimal import Decimal

from ledger.model.calendar import BEGINNING, END, JOHANNESBURG
from ledger.model.chain import Checkpoint
from ledger.model.errors import Fault, Refused
from ledger.model.series import code

LONGEST_TEXT = 1000

DateLike = dt.date | str
Moment = int | dt.datetime | str
PathLike = str | os.PathLike[str]


def as_date(name: str, value: DateLike) -> dt.date:
    try:
        if isinstance(value, dt.datetime):
            value = (value.astimezone(JOHANNESBURG) if value.tzinfo else value).date()
        day = dt.date.fromisoformat(str(value).strip())
    except ValueError:
        raise Refused(Fault(name, f"{_brief(value)} is not a date. Write it as 2014-07-01.")) from None
    if not BEGINNING < day <= END:
        raise Refused(Fault(name, f"{day} is out of range. Give a date after {BEGINNING}, and up to {END}."))
    return day


def as_moment(name: str, value: Moment) -> int | dt.datetime:
    """A time without a zone is Johannesburg's. A date alone means the end of that day."""
    if isinstance(value, int):
        return value
    text = str(value).strip()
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
    if match := re.fullmatch(r"([0-9]{1,18}):([0-9a-f]{64})", str(value).strip().lower()):
        return Checkpoint(int(match[1]), match[2])
    raise Refused(Fault("checkpoint", f"{_brief(value)} is not SEQ:HASH. Copy it whole from ledger status."))


def as_count(name: str, value: int) -> int:
    if not 0 <= value < 10**18:
        raise Refused(Fault(name, f"{_brief(value)} is out of range. Give a whole number from 0 up."))
    return value


def as_amount(name: str, value: Decimal | int | str) -> Decimal:
    text = str(value).strip()
    if not re.fullmatch(r"[0-9]{1,15}(\.[0-9]{1,15})?", text) or not Decimal(text):
        raise Refused(Fault(name, f"{_brief(text)} is not an amount above zero. Write it as 45.45."))
    return Decimal(text)


def as_choice(name: str, value: str, *choices: str) -> str:
    if value.lower() not in choices:
        raise Refused(Fault(name, f"{_brief(value)} is not known. Give {' or '.join(choices)}."))
    return value.lower()


def as_text(name: str, value: str) -> str:
    """One printable line. The hash joins columns with line ends, so an actor must hold none."""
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


def _brief(value: object) -> str:
    return ascii(str(value)[:80])
