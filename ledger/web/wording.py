"""How the console writes a value, and how it reads one that was typed just as a page shows it."""

import datetime as dt
import re
from decimal import Decimal

from ledger.model import calendar
from ledger.web.requests import typed_date

_NUMBER = r"[0-9]{1,3}(?:,[0-9]{3})+|[0-9]+"
_EVENT = re.compile(rf"(?:.*\bevents? )?(?:(?:{_NUMBER})(?:\u2013| to ))?({_NUMBER})\)?", re.IGNORECASE)
_SECOND = re.compile(r"([0-9-]{10})[ T]([0-9]{2}:[0-9]{2}:[0-9]{2})")
_SERIES = re.compile(r"(.+) ([0-9]{4}-[0-9]{2}-[0-9]{2})(?: ([0-9,.]+) (call|put))?", re.IGNORECASE)


def figure(value: int | Decimal | None) -> str:
    return "" if value is None else format(Decimal(value), ",f")


def local_time(timestamp: str) -> str:
    return f"{dt.datetime.fromisoformat(timestamp).astimezone(calendar.JOHANNESBURG):%Y-%m-%d %H:%M:%S}"


def typed_number(text: str) -> str:
    """A comma is dropped only between thousands, so that 1,5 is refused and never read as 15."""
    return text.replace(",", "") if re.fullmatch(rf"(?:{_NUMBER})(?:\.[0-9]+)?", text) else text


def typed_moment(text: str) -> str:
    """A page shows a time to the second, so that time takes in all that was recorded during the second."""
    if event := _EVENT.fullmatch(text):
        return typed_number(event[1])
    text = text.removesuffix("SAST").strip()
    if second := _SECOND.fullmatch(text):
        return f"{second[1]}T{second[2]}.999999"
    return text if ":" in text else typed_date(text)


def typed_series(text: str) -> dict[str, str]:
    """The four filters of a series that is written out, such as ABCQ 2020-06-18 30 call. Otherwise, none."""
    series = _SERIES.fullmatch(" ".join(text.split()))
    if not series:
        return {}
    contract, expiry, strike, right = series.groups("")
    return {"contract": contract, "expiry": expiry, "strike": typed_number(strike), "right": right.lower() or "future"}
