"""The clock and the JSE's business days. Dates are Johannesburg's, wherever the machine stands."""

import datetime as dt
from collections.abc import Container
from functools import cache

JOHANNESBURG = dt.timezone(dt.timedelta(hours=2), "SAST")  # no daylight saving since 1944
DAY = dt.timedelta(days=1)
BEGINNING = dt.date(1900, 1, 1)  # the effective date of what holds on every date, such as an account
END = dt.date(2199, 12, 31)

iso = cache(dt.date.isoformat)  # a million events have few dates


def now() -> dt.datetime:
    return dt.datetime.now(dt.UTC)


def today() -> dt.date:
    return now().astimezone(JOHANNESBURG).date()


def timestamp(moment: dt.datetime) -> str:
    """UTC text of fixed width, so that text order is time order."""
    return moment.astimezone(dt.UTC).isoformat(timespec="microseconds").replace("+00:00", "Z")


@cache
def _closures() -> Container[dt.date]:
    import holidays  # slow to import, and queries never need it

    return holidays.financial_holidays("XJSE")


def is_business_day(day: dt.date) -> bool:
    return day.weekday() < 5 and day not in _closures()


def business_day_before(day: dt.date) -> dt.date:
    return _next_open(day, -DAY)


def business_day_after(day: dt.date) -> dt.date:
    return _next_open(day, DAY)


def _next_open(day: dt.date, step: dt.timedelta) -> dt.date:
    day += step
    while not is_business_day(day):
        day += step
    return day
