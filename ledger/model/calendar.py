"""The clock and each market's business days. Dates are Johannesburg's, wherever the machine stands."""

import datetime as dt
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from holidays import HolidayBase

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


def date_of(timestamp: str) -> dt.date:
    return dt.datetime.fromisoformat(timestamp).astimezone(JOHANNESBURG).date()


@dataclass(frozen=True)
class Calendar:
    """The days on which one market trades."""

    name: str
    market: str  # its ISO 10383 code

    def covers(self, day: dt.date) -> bool:
        """Whether that year's holidays are known. In any other year, every weekday counts as a business day."""
        closures = _closures(self.market)
        return closures.start_year <= day.year <= closures.end_year

    def is_business_day(self, day: dt.date) -> bool:
        return day.weekday() < 5 and day not in _closures(self.market)

    def business_day_before(self, day: dt.date) -> dt.date:
        return self._next_open(day, -DAY)

    def business_day_after(self, day: dt.date) -> dt.date:
        return self._next_open(day, DAY)

    def _next_open(self, day: dt.date, step: dt.timedelta) -> dt.date:
        day += step
        while not self.is_business_day(day):
            day += step
        return day


@cache
def _closures(market: str) -> "HolidayBase":
    import holidays  # slow to import, and queries never need it

    return holidays.financial_holidays(market)


JSE = Calendar("JSE", "XJSE")

# The ledger's own days, such as how far ahead it may be processed, are the JSE's.
is_business_day = JSE.is_business_day
business_day_before = JSE.business_day_before
business_day_after = JSE.business_day_after
