"""The clock and each market's business days. Dates are Johannesburg's, wherever the machine is."""

import datetime as dt
from dataclasses import dataclass
from functools import cache
from threading import Lock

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


def _dates(text: str) -> frozenset[dt.date]:
    return frozenset(map(dt.date.fromisoformat, text.split()))


# The years whose holidays the `holidays` library has in full. It lacks India's Hindu festivals after 2035.
_KNOWN_YEARS = {"XJSE": range(2000, 2101), "XNSE": range(2001, 2036)}

# The library lacks these. The NSE shut for a temple's consecration, and for two elections.
_OTHER_CLOSURES = {"XNSE": _dates("2024-01-22 2024-05-20 2024-11-20")}

# Weekends and holidays on which there was trading all the same.
_SPECIAL_SESSIONS = {
    "XNSE": _dates("2015-02-28 2020-02-01 2025-02-01 2026-02-01")  # the Union Budget
    | _dates("2024-01-20 2024-03-02 2024-05-18")  # other Saturdays
    | _dates("2015-11-11 2016-10-30 2017-10-19 2018-11-07 2019-10-27 2020-11-14")  # an hour's trading at Diwali
    | _dates("2021-11-04 2022-10-24 2023-11-12 2024-11-01 2025-10-21 2026-11-08")
}

# `is_plainly_open` uses these in place of the library: the days of the year that are often the JSE's holidays, and the
# weekdays that were declared one, mostly for an election.
_JSE_YEARLY = {(1, 1), (3, 21), (4, 27), (5, 1), (6, 16), (8, 9), (9, 24), (12, 16), (12, 25), (12, 26), (12, 27)}
_JSE_DECLARED = _dates(
    "2000-01-03 2004-04-14 2006-03-01 2008-05-02 2009-04-22 2011-05-18 2014-05-07 2016-08-03 2019-05-08 2021-11-01 "
    "2023-12-15 2024-05-29 2026-11-04"
)

_LIBRARY = Lock()  # it loads its modules and fills its tables on first use, and threads that meet there lose holidays


@dataclass(frozen=True, eq=False)
class Calendar:
    """The days on which one market trades."""

    name: str
    market: str | None  # its ISO 10383 code, or none if it shuts only at weekends

    def covers(self, day: dt.date) -> bool:
        """Whether all of that year's holidays are known."""
        return self.market is None or day.year in _KNOWN_YEARS[self.market]

    def is_business_day(self, day: dt.date) -> bool:
        return day.weekday() < 5 and (self.market is None or day not in _holidays(self.market, day.year))

    def has_session(self, day: dt.date) -> bool:
        """Whether a trade or a price can have this date. A special session does not count as a business day."""
        return self.is_business_day(day) or day in _SPECIAL_SESSIONS.get(self.market or "", ())

    def is_plainly_open(self, day: dt.date) -> bool:
        """A quick test that is true of most of the JSE's business days. False means only that it cannot tell.

        It cannot know of a holiday that is declared after this release.
        """
        if self is not JSE or day.weekday() > 4 or day.year not in _KNOWN_YEARS["XJSE"] or day in _JSE_DECLARED:
            return False
        may_be_easter = day.weekday() in (0, 4) and (3, 20) <= (day.month, day.day) <= (4, 26)
        causes = (day - DAY, day) if day.weekday() == 0 else (day,)  # a Sunday's holiday moves to the Monday
        return not may_be_easter and not any((each.month, each.day) in _JSE_YEARLY for each in causes)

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
def _holidays(market: str, year: int) -> frozenset[dt.date]:
    with _LIBRARY:
        import holidays  # slow to import, and most queries never need it

        known = frozenset(holidays.financial_holidays(market, years=year))
    return known | {day for day in _OTHER_CLOSURES.get(market, ()) if day.year == year}


JSE = Calendar("JSE", "XJSE")
NSE = Calendar("NSE", "XNSE")
MARKETS = {"ZAR": JSE, "INR": NSE}
_ANY_OTHER = Calendar("market", None)


def market_of(currency: str | None) -> Calendar:
    """A listing's market follows its currency."""
    return MARKETS.get(currency or "", _ANY_OTHER)


# The ledger's own days, such as how far ahead it may be processed, are the JSE's.
is_business_day = JSE.is_business_day
business_day_before = JSE.business_day_before
business_day_after = JSE.business_day_after
