"""When each series could be traded, and on what terms. A series that has ended can be listed again."""

import datetime as dt
from collections.abc import Iterable
from decimal import Decimal
from typing import Literal, NamedTuple

from ledger.model.calendar import DAY
from ledger.model.derived import ContractTerminated
from ledger.model.facts import ContractListed
from ledger.model.series import Right, Series

ContractStatus = Literal["listed", "expired", "terminated"]


class ListingPeriod(NamedTuple):
    """One unbroken stretch in which a series is listed on the same terms."""

    listing: ContractListed
    termination: ContractTerminated | None
    last_day: dt.date

    def status(self, day: dt.date) -> ContractStatus:
        if day <= self.last_day:
            return "listed"
        return "terminated" if self.termination else "expired"


class Timeline(NamedTuple):
    lives: dict[Series, list[ListingPeriod]]

    def latest(self, series: Series, day: dt.date) -> ListingPeriod | None:
        """The last life that had begun by `day`."""
        return next((life for life in reversed(self.lives.get(series, ())) if life.listing.date <= day), None)

    def listed(self, series: Series, day: dt.date) -> ListingPeriod | None:
        life = self.latest(series, day)
        return life if life and day <= life.last_day else None

    def fitting(self, strike: Decimal | None, right: Right | None, day: dt.date) -> list[Series]:
        """In a timeline of one contract: the series that a row without an expiry could mean on `day`."""
        fits = (each for each in self.lives if (each.strike, each.right) == (strike, right) and self.listed(each, day))
        return sorted(fits, key=Series.order)

    def listed_on(self, day: dt.date) -> list[ContractListed]:
        lives = (self.listed(series, day) for series in self.lives)
        return [life.listing for life in lives if life]


def lives_of(listings: Iterable[ContractListed], terminations: Iterable[ContractTerminated]) -> list[ListingPeriod]:
    """Of one series."""
    # Of two listings on one date, the action's is the later: it takes over from the file's.
    starts = sorted(listings, key=lambda event: (event.date, event.notice is not None))
    ends = sorted(terminations, key=lambda event: event.date)
    next_starts = [listing.date for listing in starts[1:]] + [dt.date.max]
    lives = []
    for listing, next_start in zip(starts, next_starts, strict=True):
        end = next((each for each in ends if listing.date <= each.date < next_start), None)
        over_on = end.date if end else next_start
        lives.append(ListingPeriod(listing, end, min(listing.series.expiry, over_on - DAY)))
    return lives
