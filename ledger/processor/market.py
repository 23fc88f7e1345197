"""What the processor is given, and what is listed and held as the dates go by.

It is given the facts about a group of underlyings, for a window of dates. A group holds the underlyings that a merger
or a shared code ties together. Whatever took effect before the window is taken as it was recorded.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple, Protocol, TypeVar

from ledger.model.calendar import DAY, END
from ledger.model.derived import ActionApplied, ContractTerminated, DerivedEvent, PositionMoved
from ledger.model.facts import BalanceRecorded, ContractListed, Fact, TradeRecorded
from ledger.model.notices import Notices
from ledger.model.series import Holdings, Series, add
from ledger.model.timeline import Accounts
from ledger.rules.expiry import PriceSource, left_by_rounding

Instruction = TypeVar("Instruction", bound=Fact)
Use = TradeRecorded | BalanceRecorded
"""What needs its series to be listed: a trade, or a balance other than zero."""


class Book(Protocol):
    """Trades can run to millions, so the processor asks for their sums instead of being handed them."""

    def holdings(self, series: Collection[Series], up_to: dt.date, accounts: Collection[str] | None) -> Holdings:
        """Positions from every trade dated up to then, and every derived event from before the window."""

    def last_use(self, series: Collection[Series], before: dt.date) -> dt.date | None: ...

    def first_use(self, series: Collection[Series], since: dt.date, before: dt.date) -> Use | None: ...

    def price(self, source: PriceSource, day: dt.date) -> Decimal | None: ...

    def applied(self) -> dict[str, ActionApplied]:
        """The actions that were applied before the window, by their notices."""

    def accounts(self) -> Accounts: ...

    def exercises(self, day: dt.date) -> list[TradeRecorded]:
        """That date's rows of exercises, assignments and abandonments."""

    def instructions(self, kind: type[Instruction], day: dt.date) -> list[Instruction]:
        """That date's facts of a kind for which the processor moves positions, such as its ports."""


@dataclass(frozen=True)
class Inputs:
    underlyings: frozenset[str]
    start: dt.date
    end: dt.date
    listed: Collection[ContractListed]  # on the eve of the window
    coming: Collection[ContractListed]  # the facts that list a series from a later date
    notices: Notices
    waiting: Mapping[str, str]  # for an underlying, a notice from before the window that is not yet applied
    exercise_dates: Collection[dt.date]
    instruction_dates: Mapping[type[Fact], Collection[dt.date]]
    complete_statements: Mapping[dt.date, Collection[str]]  # the accounts that hold only what their balances give
    book: Book


class LaterUses(NamedTuple):
    """The later trades and balances that keep a series from ending. A trial run of the window finds them."""

    blocking: dict[str, Use]  # for a notice that must wait, a use of a series that it would end
    codes_in_use: set[tuple[str, dt.date]]  # a temporary code that is still in use when a notice gives it again


class Market:
    """The phases of a day read it, and it applies the events that they give."""

    def __init__(self, inputs: Inputs, later_uses: LaterUses) -> None:
        self.inputs, self.book, self.later_uses = inputs, inputs.book, later_uses
        self.day = inputs.start
        self.listed = {listing.series: listing for listing in inputs.listed}
        self.actions = [each for each in inputs.notices.in_force() if each.underlying in inputs.underlyings]
        self.waiting = dict(inputs.waiting)
        self.codes_given: set[str] = set()
        self.last_moved: dict[str, dt.date] = {}  # for a code, the date of its last derived event
        self.revisit: set[dt.date] = set()  # dates on which a temporary code may turn out to be unused
        self.covered: dict[str, Holdings] = {}  # for each of today's notices, the positions that it started from
        self.ending: dict[Series, str] = {}  # what today's actions end, and under which notice
        self.vacated: set[Series] = set()  # whose old terms today's actions have changed in place
        self._applied: dict[str, ActionApplied] = {}  # in the window so far
        self._moved: Holdings = defaultdict(lambda: defaultdict(int))  # by the derived events so far
        self._first_days: dict[dt.date, dict[Series, ContractListed]] = defaultdict(dict)
        self._relisted: dict[Series, list[dt.date]] = defaultdict(list)
        for listing in inputs.coming:
            self._first_days[listing.date][listing.series] = listing
            self._relisted[listing.series].append(listing.date)

    @property
    def listed_today(self) -> dict[Series, ContractListed]:
        """The listings from files whose first day is today."""
        return self._first_days.get(self.day, {})

    def instructions(self, kind: type[Instruction]) -> list[Instruction]:
        """Today's facts of this kind."""
        is_due = self.day in self.inputs.instruction_dates.get(kind, ())
        return self.book.instructions(kind, self.day) if is_due else []

    def exercise_rows(self) -> list[TradeRecorded]:
        return self.book.exercises(self.day) if self.day in self.inputs.exercise_dates else []

    def price_today(self, source: PriceSource) -> Decimal | None:
        """A future that is not listed has none, since it could not be delivered."""
        return self.book.price(source, self.day) if isinstance(source, str) or source in self.listed else None

    @cached_property
    def applied_before(self) -> dict[str, ActionApplied]:
        return self.book.applied()

    def left_by_rounding(self, series: Series) -> int:
        """How far the longs exceed the shorts only because corporate actions rounded them."""
        applied = self.applied_before | self._applied
        in_order = (applied[each.notice].adjustments for each in self.actions if each.notice in applied)
        return left_by_rounding(in_order).get(series, 0)

    def next_listing(self, series: Series) -> dt.date:
        """When a fact next lists the series. What is traded from then on belongs to that listing."""
        return min((day for day in self._relisted.get(series, ()) if day > self.day), default=END)

    def given_again(self, code: str, after: dt.date) -> dt.date:
        """When a notice next gives the code. What is traded from then on belongs to that notice's listings."""
        given = (each.date for each in self.actions if each.date > after and code in each.action.new_codes.values())
        return next((day for day in given if (code, day) not in self.later_uses.codes_in_use), END)

    def dates_ahead(self) -> set[dt.date]:
        expiries = {series.expiry + DAY for series in self.listed}
        automatic = {each.expiry for each in self.listed.values() if each.auto_exercise is not None}
        return {*self._first_days, *(each.date for each in self.actions), *self.revisit, *expiries, *automatic}

    def on(self, underlying: str) -> list[Series]:
        return [series for series, listing in self.listed.items() if listing.underlying == underlying]

    def at_opening(self, series: Collection[Series]) -> Holdings:
        """Positions before today's trades."""
        return self._holdings(series, self.day - DAY, None)

    def at_close(self, series: Collection[Series], accounts: Collection[str] | None) -> Holdings:
        return self._holdings(series, self.day, accounts)

    def apply(self, events: Iterable[DerivedEvent]) -> None:
        for event in events:
            if isinstance(event, PositionMoved):
                self._moved[event.series][event.account] += event.quantity
                self.last_moved[event.series.contract] = event.date
            elif isinstance(event, ContractListed):
                self.listed[event.series] = event
                self.last_moved[event.series.contract] = event.date
            elif isinstance(event, ContractTerminated):
                del self.listed[event.series]
            elif isinstance(event, ActionApplied):
                self._applied[event.notice] = event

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
