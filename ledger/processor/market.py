"""What is listed and held as the dates go by. The phases of a day read it, and it takes in what they give."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import NamedTuple

from ledger.model.calendar import DAY, END
from ledger.model.derived import Consequence, ContractTerminated, PositionMoved
from ledger.model.facts import ContractListed, Fact
from ledger.model.series import Holdings, Series, add
from ledger.processor.inputs import Inputs


class Rulings(NamedTuple):
    """What gives way to a later trade or balance: see `later_uses`."""

    in_the_way: dict[str, tuple[Series, Fact]]  # for a notice that must wait, a use of a series that it would end
    outlives: set[tuple[str, dt.date]]  # a temporary code that is still in use when a notice gives it again


class Market:
    def __init__(self, inputs: Inputs, rulings: Rulings) -> None:
        self.inputs, self.book, self.rulings = inputs, inputs.book, rulings
        self.day = inputs.start
        self.listed = {listing.series: listing for listing in inputs.listed}
        self.actions = [each for each in inputs.notices.in_force() if each.underlying in inputs.underlyings]
        self.waiting = dict(inputs.waiting)
        self.codes_given: set[str] = set()
        self.last_moved: dict[str, dt.date] = {}  # for a code, the date of its last consequence
        self.revisit: set[dt.date] = set()  # dates on which a temporary code may turn out to be unused
        self.covered: dict[str, Holdings] = {}  # for each of today's notices, the positions that it started from
        self.ending: dict[Series, str] = {}  # what today's actions end, and under which notice
        self.vacated: set[Series] = set()  # whose old terms today's actions have changed in place
        self._moved: Holdings = defaultdict(lambda: defaultdict(int))  # by the consequences so far
        self._first_days: dict[dt.date, dict[Series, ContractListed]] = defaultdict(dict)
        self._relisted: dict[Series, list[dt.date]] = defaultdict(list)
        for listing in inputs.coming:
            self._first_days[listing.date][listing.series] = listing
            self._relisted[listing.series].append(listing.date)

    @property
    def listed_today(self) -> dict[Series, ContractListed]:
        """The facts whose first day this is."""
        return self._first_days.get(self.day, {})

    def next_listing(self, series: Series) -> dt.date:
        """When a fact next lists the series. What is traded from then on belongs to that listing."""
        return min((day for day in self._relisted.get(series, ()) if day > self.day), default=END)

    def given_again(self, code: str, after: dt.date) -> dt.date:
        """When a notice next gives the code. What is traded from then on belongs to that notice's listings."""
        given = (each.date for each in self.actions if each.date > after and code in each.action.new_codes.values())
        return next((day for day in given if (code, day) not in self.rulings.outlives), END)

    def dates_ahead(self) -> set[dt.date]:
        expiries = {series.expiry + DAY for series in self.listed}
        return {*self._first_days, *(each.date for each in self.actions), *self.revisit, *expiries}

    def on(self, underlying: str) -> list[Series]:
        return [series for series, listing in self.listed.items() if listing.underlying == underlying]

    def at_opening(self, series: Collection[Series]) -> Holdings:
        """Positions before today's trades."""
        return self._holdings(series, self.day - DAY, None)

    def at_close(self, series: Collection[Series], accounts: Collection[str]) -> Holdings:
        return self._holdings(series, self.day, accounts)

    def take_in(self, events: Iterable[Consequence]) -> None:
        for event in events:
            if isinstance(event, PositionMoved):
                self._moved[event.series][event.account] += event.quantity
                self.last_moved[event.series.contract] = event.date
            elif isinstance(event, ContractListed):
                self.listed[event.series] = event
                self.last_moved[event.series.contract] = event.date
            elif isinstance(event, ContractTerminated):
                del self.listed[event.series]

    def forget_expired(self) -> None:
        for series in [each for each in self.listed if each.expiry < self.day]:
            del self.listed[series]
            self._moved.pop(series, None)

    def _holdings(self, series: Collection[Series], up_to: dt.date, accounts: Collection[str] | None) -> Holdings:
        holdings = self.book.holdings(series, up_to, accounts) if series else {}
        for each in self._moved.keys() & series:
            changes = self._moved[each]
            if accounts is not None:
                changes = {account: changes[account] for account in accounts if account in changes}
            add(holdings, each, changes)
        return holdings
