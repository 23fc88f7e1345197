"""What callers hand to `Ledger`, as objects or as text, checked and in the one form that the rest uses."""

import datetime as dt
import getpass
import os
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from decimal import Decimal
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple, TypedDict, TypeVar

from ledger.access.callers import Token
from ledger.access.tokens import hash_of
from ledger.checks.kinds import KINDS
from ledger.importing.hints import NO_HINTS, Hints
from ledger.model import calendar
from ledger.model.access import Role
from ledger.model.calendar import BEGINNING, END, JOHANNESBURG
from ledger.model.chain import Checkpoint
from ledger.model.errors import Fault, Refused
from ledger.model.progress import Progress
from ledger.model.roster import ROLES, in_order
from ledger.model.series import code
from ledger.reports.query import Query
from ledger.store.view import LedgerView

LONGEST_TEXT = 1000
LONGEST_WAIT = 86_400

T = TypeVar("T")
DateLike = dt.date | str
Moment = int | dt.datetime | str
PathLike = str | os.PathLike[str]


class Clocks(TypedDict, total=False):
    as_of: DateLike | None  # the close of this business date; by default today
    known_at: Moment | None  # a sequence number or a time; by default now


class Filters(Clocks, total=False):
    account: str | None
    member: str | None
    contract: str | None
    underlying: str | None
    clearing_member: str | None


class ImportOptions(NamedTuple):
    process_to: DateLike | None
    correct: str | None
    keep_series: bool
    balances_on: DateLike | None = None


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


def as_date_to_process_to(value: DateLike, dry_run: bool) -> dt.date:
    day, today = as_date("the date to process to", value), calendar.today()
    if day > today and not dry_run and day > (limit := calendar.business_day_after(today)):
        raise Refused(f"{day} is past the next business day, {limit}. Give an earlier date, or preview with --dry-run.")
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


def as_flag(name: str, value: object) -> bool:
    """Text is refused, because Python takes "no" for true."""
    if isinstance(value, str) or _text(value) not in ("True", "False", "1", "0"):
        raise Refused(Fault(name, f"{_brief(value)} is not a bool. Give True or False."))
    return bool(value)


def as_hints(value: object) -> Hints:
    hints = value or NO_HINTS
    if not isinstance(hints, Hints):
        raise Refused(Fault("hints", f"{_brief(value)} is not a Hints. Give one, or leave it out."))
    return hints


def as_progress(value: Progress) -> Progress:
    if not callable(value):
        raise Refused(Fault("progress", "this is not a function. Give one of (task, done, total)."))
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


def as_kind_of_check(name: str, value: str) -> str:
    return as_choice(name, value, *KINDS)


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


def as_query(
    as_of: DateLike | None = None,
    known_at: Moment | None = None,
    account: str | None = None,
    member: str | None = None,
    contract: str | None = None,
    underlying: str | None = None,
    clearing_member: str | None = None,
) -> Callable[[LedgerView], Query]:
    """They are checked now, before the database is opened."""
    day = calendar.today() if as_of is None else as_date("as_of", as_of)
    moment = optional(as_moment, "known_at", known_at)
    filters = {
        "account": account,
        "member": member,
        "contract": contract,
        "underlying": underlying,
        "clearing_member": clearing_member,
    }
    codes: dict[str, Any] = {name: optional(as_code, name, value) for name, value in filters.items()}

    def query_of(view: LedgerView) -> Query:
        query = Query(view.at(moment), day, **codes)
        if isinstance(moment, dt.datetime) and moment > calendar.now():
            query.warnings.append("That time is still to come, so the same question may yet get another answer.")
        if isinstance(moment, dt.datetime) and not query.view.known_at:
            query.warnings.append("Nothing had been recorded by then. For a past business date, ask as of it.")
        return query

    return query_of


def as_user_name(name: str, value: str) -> str:
    """ASCII alone, so that no name can be made to look like another."""
    if not isinstance(value, str) or not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._@+-]{0,99}", value.strip()):
        message = f"{_brief(value)} cannot be a name. Give up to 100 plain letters and digits, with . _ @ + or -."
        raise Refused(Fault(name, message))
    return value.strip()


def as_roles(name: str, values: Sequence[str]) -> tuple[Role, ...]:
    if not values:
        raise Refused(Fault(name, f"give at least one of {', '.join(ROLES)}."))
    return in_order(as_choice(name, each, *ROLES) for each in values)


def as_token_hash(name: str, value: str) -> str:
    """A wrong one is not quoted, because it may be the token itself."""
    if not re.fullmatch(r"[0-9a-f]{64}", _text(value).lower()):
        raise Refused(Fault(name, "this is not a hash. Give the second line that ledger token prints."))
    return _text(value).lower()


def as_credential(token: str | None) -> Token | None:
    text = os.environ.get("LEDGER_USER_TOKEN", "") if token is None else token
    if not isinstance(text, str):
        raise Refused(Fault("token", f"this {type(text).__name__} is not text. Give it as a string."))
    return Token(hash_of(text)) if token is not None or text.strip() else None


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
