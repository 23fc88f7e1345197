"""When each series could be traded, and on what terms. A terminated series can be listed again by a later action."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal
from typing import Literal, NamedTuple

from ledger.model.calendar import DAY
from ledger.model.consequences import ContractTerminated
from ledger.model.facts import ContractListed
from ledger.model.series import Right, Series

ContractStatus = Literal["listed", "expired", "terminated"]


class Life(NamedTuple):
    """One unbroken stretch in which a series is listed."""

    listing: ContractListed
    termination: ContractTerminated | None

    @property
    def last_day(self) -> dt.date:
        return self.termination.date - DAY if self.termination else self.listing.series.expiry

    def status(self, day: dt.date) -> ContractStatus:
        if day <= self.last_day:
            return "listed"
        return "terminated" if self.termination else "expired"


class Timeline:
    def __init__(self, listings: Iterable[ContractListed], terminations: Iterable[ContractTerminated]) -> None:
        ends: dict[Series, list[ContractTerminated]] = defaultdict(list)
        for termination in sorted(terminations, key=lambda event: event.date):
            ends[termination.series].append(termination)
        self.lives: dict[Series, list[Life]] = {}
        for listing in sorted(listings, key=lambda event: event.date):
            end = next((end for end in ends.get(listing.series, ()) if end.date > listing.date), None)
            self.lives.setdefault(listing.series, []).append(Life(listing, end))

    def latest(self, series: Series, day: dt.date) -> Life | None:
        """The last life that had begun by `day`."""
        return next((life for life in reversed(self.lives.get(series, ())) if life.listing.date <= day), None)

    def listed(self, series: Series, day: dt.date) -> Life | None:
        life = self.latest(series, day)
        return life if life and day <= life.last_day else None

    def fitting(self, strike: Decimal | None, right: Right | None, day: dt.date) -> list[Series]:
        """In a timeline of one contract: the series that a row without an expiry could mean on `day`."""
        fits = (each for each in self.lives if (each.strike, each.right) == (strike, right) and self.listed(each, day))
        return sorted(fits, key=Series.order)

    def listed_on(self, day: dt.date) -> list[ContractListed]:
        return [life.listing for series in self.lives if (life := self.listed(series, day))]
