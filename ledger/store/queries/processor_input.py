"""One group of underlyings from one date on: what the processor is given, and the derived events that are active."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from decimal import Decimal
from functools import cached_property
from typing import Any

from sqlalchemy import Select, Table, literal, select, union

from ledger.model.calendar import BEGINNING, DAY
from ledger.model.derived import (
    ActionApplied,
    ContractTerminated,
    DerivedEvent,
    PositionAssigned,
    PositionExercised,
    PositionMoved,
)
from ledger.model.facts import INSTRUCTIONS, ContractListed, TradeRecorded
from ledger.model.notices import Notices
from ledger.model.series import Holdings, Series, add
from ledger.model.timeline import Accounts, Timeline, periods_of
from ledger.processor.day import derived_events
from ledger.processor.difference import Active, Difference, differences
from ledger.processor.market import Inputs, Instruction, Use
from ledger.rules.expiry import PriceSource
from ledger.store.queries import dependants, reach
from ledger.store.queries.expiry import (
    IS_EXERCISE_ROW,
    Exercise,
    FinalPrices,
    exercises_between,
    price_of,
    series_expiring,
)
from ledger.store.queries.movements import trades_by_date
from ledger.store.schema import TABLE_OF, derived, movements, nominations, other_trades, outcomes
from ledger.store.view import Condition, LedgerView


class Window:
    def __init__(self, view: LedgerView, underlyings: frozenset[str], start: dt.date) -> None:
        self._view, self._underlyings = view, underlyings
        self._start = max(start, BEGINNING + DAY)
        self._in_group = view.one_of(derived.c.underlying, underlyings)
        self._is_given = movements.c.traded | (movements.c.date < self._start)  # and not for the processor to work out
        self._running = _RunningHoldings(view, self._is_given)
        # The processor asks this on many dates, and its own events do not change the answer.
        self._last_uses: dict[tuple[frozenset[Series], dt.date], dt.date | None] = {}

    def inputs(self, notices: Notices, end: dt.date) -> Inputs:
        view, eve = self._view, self._start - DAY
        timeline = view.timeline(view.series(underlyings=self._underlyings, expiring_from=eve))
        listings = (period.listing for periods in timeline.periods.values() for period in periods)
        earlier = [each for each in view.waiting(self._underlyings) if each.date <= eve]
        dates = self._closing_dates(end)
        return Inputs(
            underlyings=self._underlyings,
            start=self._start,
            end=end,
            listed=timeline.listed_on(eve),
            coming=[listing for listing in listings if listing.date > eve and listing.notice is None],
            notices=notices,
            waiting={each.underlying: each.notice for each in reversed(earlier)},
            exercise_dates=dates["exercises"],
            instruction_dates={kind: dates[kind.__name__] for kind in INSTRUCTIONS},
            complete_statements=reach.complete_statements(view, self._start, end),
            book=self,
        )

    def differences(self, notices: Notices, end: dt.date) -> Iterator[Difference]:
        query = select(derived.c.date).where(self._in_group, derived.c.date >= self._start).distinct()
        return differences(self.inputs(notices, end), self._view.connection.scalars(query), self._active_on)

    def _active_on(self, day: dt.date) -> Active:
        return self._view.active(derived, self._in_group, derived.c.date == day)

    @cached_property
    def _series(self) -> list[int]:
        """Also those that an action is yet to list, which have no underlying but may have facts already."""
        return reach.series_in_codes_of(self._view, self._underlyings, self._start - DAY)

    def _closing_dates(self, end: dt.date) -> dict[str, set[dt.date]]:
        def dates(name: str, table: Table, *only: Condition) -> Select[str, Any]:
            return select(literal(name), table.c.date).where(table.c.date.between(self._start, end), *only)

        query = union(
            dates("exercises", other_trades, *self._of_group(other_trades), IS_EXERCISE_ROW),
            *(dates(kind.__name__, TABLE_OF[kind], *self._of_group(TABLE_OF[kind])) for kind in INSTRUCTIONS),
        )
        found = defaultdict(set)
        for name, day in self._view.connection.execute(query):
            found[name].add(day)
        return found

    def _of_group(self, table: Table) -> list[Condition]:
        """A fact that names no series, such as a port, applies to every group."""
        return [self._view.one_of(table.c.series, self._series)] if "series" in table.c else []

    def holdings(self, series: Collection[Series], up_to: dt.date, accounts: Collection[str] | None) -> Holdings:
        if accounts is None:
            return self._running.holdings(series, up_to)
        return self._view.holdings(self._view.numbered(series), up_to, accounts, self._is_given)

    def last_use(self, series: Collection[Series], before: dt.date) -> dt.date | None:
        key = frozenset(series), before
        if key not in self._last_uses:
            self._last_uses[key] = dependants.last_use(self._view, series, before)
        return self._last_uses[key]

    def first_use(self, series: Collection[Series], since: dt.date, before: dt.date) -> Use | None:
        uses = dependants.first_uses(self._view, series, since, before)
        return min(uses, key=_order_of_uses, default=None)

    def price(self, source: PriceSource, day: dt.date) -> Decimal | None:
        return price_of(self._view, source, day)

    @cached_property
    def _accounts(self) -> Accounts:
        return self._view.accounts()

    def accounts(self) -> Accounts:
        return self._accounts

    def applied(self) -> dict[str, ActionApplied]:
        in_group = self._view.one_of(outcomes.c.underlying, self._underlyings)
        records = self._view.active(outcomes, in_group, outcomes.c.date < self._start).values()
        return {record.notice: record for record in records if isinstance(record, ActionApplied)}

    def exercises(self, day: dt.date) -> list[TradeRecorded]:
        rows = self._view.active(
            other_trades, other_trades.c.date == day, *self._of_group(other_trades), IS_EXERCISE_ROW
        )
        return list(rows.values())

    def instructions(self, kind: type[Instruction], day: dt.date) -> list[Instruction]:
        table = TABLE_OF[kind]
        return list(self._view.active(table, table.c.date == day, *self._of_group(table)).values())


class _RunningHoldings:
    """Positions from trades, for ever later dates.

    Adding up a series' movements takes as long as its life so far. A series that many actions adjust is therefore added
    up only a few times, and then carried forward by its later trades.
    """

    _TIMES_ADDED_UP = 3

    def __init__(self, view: LedgerView, is_given: Condition) -> None:
        self._view, self._is_given = view, is_given
        self._date = BEGINNING
        self._times_asked: Counter[Series] = Counter()
        self._held: Holdings = {}
        self._later: dict[Series, list[tuple[dt.date, str, int]]] = {}  # the trades that `_held` lacks

    def holdings(self, series: Collection[Series], up_to: dt.date) -> Holdings:
        self._move_to(up_to)
        unread = [each for each in series if each not in self._later]
        found = self._view.holdings(self._view.numbered(unread), up_to, None, self._is_given) if unread else {}
        self._times_asked.update(unread)
        for each, held in found.items():
            if self._times_asked[each] >= self._TIMES_ADDED_UP and each.expiry > up_to:
                self._held[each] = held
                self._later[each] = trades_by_date(self._view, self._view.numbered([each])[0], up_to)
        return found | {each: dict(self._held[each]) for each in self._held.keys() & series}

    def _move_to(self, day: dt.date) -> None:
        if day < self._date:  # A trial run is over, and the window starts again.
            self._times_asked, self._held, self._later = Counter(), {}, {}
        self._date = day
        for series, later in list(self._later.items()):
            changes: Counter[str] = Counter()
            while later and later[-1][0] <= day:
                _, account, quantity = later.pop()
                changes[account] += quantity
            if series.expiry < day:
                del self._later[series]
                self._held.pop(series, None)
            elif changes:
                add(self._held, series, changes)


class Outlook:
    """The book up to a date, as it will be once it is processed that far. If it has been, this is the book itself."""

    def __init__(self, view: LedgerView, last: dt.date) -> None:
        self._view = view
        processed_to = view.processed_to() or BEGINNING
        self.is_preview = processed_to < last
        self._moves: dict[Series, list[PositionMoved]] = defaultdict(list)
        self._terms: dict[Series, list[ContractListed | ContractTerminated]] = defaultdict(list)
        for event in self._foreseen(processed_to, last) if self.is_preview else ():
            if isinstance(event, PositionMoved):
                self._moves[event.series].append(event)
            elif isinstance(event, ContractListed | ContractTerminated):
                self._terms[event.series].append(event)
        self._timeline = Timeline({})
        self.prices = FinalPrices(view, lambda series, day: self.listing(series, day) is not None)

    def _foreseen(self, processed_to: dt.date, last: dt.date) -> Iterator[DerivedEvent]:
        due = reach.underlyings_due(self._view, processed_to, last)
        notices, groups = reach.groups(self._view, ({underlying} for underlying in sorted(due)))
        for group in groups:
            for _, events in derived_events(Window(self._view, group, processed_to + DAY).inputs(notices, last)):
                yield from events

    def listing(self, series: Series, day: dt.date) -> ContractListed | None:
        self._read_listings([series])
        period = self._timeline.listed(series, day)
        return period.listing if period else None

    def expiring(self, first: dt.date, last: dt.date) -> list[ContractListed]:
        """The series that expire in this span, each on the terms of its last day."""
        recorded = self._view.named(series_expiring(self._view, first, last)).values()
        self._read_listings([*recorded, *self._terms])
        return [each for each in self._timeline.at_expiry() if first <= each.expiry <= last]

    def _read_listings(self, wanted: Collection[Series]) -> None:
        unread = [series for series in wanted if series not in self._timeline.periods]
        recorded = self._view.timeline_of(unread).periods if unread else {}
        for series in unread:
            events = [event for period in recorded.get(series, ()) for event in (period.listing, period.termination)]
            self._timeline.periods[series] = periods_of([*filter(None, events), *self._terms.get(series, ())])

    def holdings(self, series: Collection[Series], day: dt.date) -> Holdings:
        holdings = self._view.holdings(self._view.numbered(series), day)
        for each in self._moves.keys() & series:
            changes: Counter[str] = Counter()
            for move in self._moves[each]:
                changes[move.account] += move.quantity if move.date <= day else 0
            add(holdings, each, changes)
        return holdings

    def exercises(self, first: dt.date, last: dt.date) -> list[Exercise]:
        moves = (move for own in self._moves.values() for move in own if first <= move.date <= last)
        foreseen = (move for move in moves if isinstance(move, PositionExercised | PositionAssigned))
        return [*exercises_between(self._view, first, last), *foreseen]


def notices_nominated_by(view: LedgerView, member: str) -> set[str]:
    """Every notice under which the member ever nominated, even if the nomination was taken back."""
    return set(view.connection.scalars(select(nominations.c.notice).where(nominations.c.member == member)))


def _order_of_uses(use: Use) -> tuple[object, ...]:
    """An action that waits names the first use in its way, and an accepted check holds that, so this order is fixed."""
    if isinstance(use, TradeRecorded):
        return use.date, use.series.order(), use.kind, use.ref, use.leg or ""
    return use.date, use.series.order(), "balance", str(use.quantity), use.account
