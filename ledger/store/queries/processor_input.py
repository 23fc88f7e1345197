"""One group of underlyings from one date on: what the processor is given, and the derived events that are active."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterator
from decimal import Decimal
from functools import cached_property
from typing import Any

from sqlalchemy import Select, Table, literal, select, union

from ledger.model.calendar import BEGINNING, DAY
from ledger.model.derived import ActionApplied
from ledger.model.facts import INSTRUCTIONS, TradeRecorded
from ledger.model.notices import Notices
from ledger.model.series import Holdings, Series
from ledger.model.timeline import Accounts
from ledger.processor.difference import Active, Difference, differences
from ledger.processor.market import Inputs, Instruction, Use
from ledger.store.queries import dependants
from ledger.store.queries.movements import exercises_in
from ledger.store.schema import TABLE_OF, consequences, movements, nominations, other_trades, outcomes, prices
from ledger.store.view import Condition, LedgerView


class Window:
    def __init__(self, view: LedgerView, underlyings: frozenset[str], start: dt.date) -> None:
        self._view, self._underlyings = view, underlyings
        self._start = max(start, BEGINNING + DAY)
        self._in_group = view.one_of(consequences.c.underlying, underlyings)
        self._is_given = movements.c.traded | (movements.c.date < self._start)  # and not for the processor to work out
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
            book=self,
        )

    def differences(self, notices: Notices, end: dt.date) -> Iterator[Difference]:
        query = select(consequences.c.date).where(self._in_group, consequences.c.date >= self._start).distinct()
        return differences(self.inputs(notices, end), self._view.connection.scalars(query), self._active_on)

    def _active_on(self, day: dt.date) -> Active:
        return self._view.active(consequences, self._in_group, consequences.c.date == day)

    @cached_property
    def _series(self) -> list[int]:
        """Also those that an action is yet to list, which have no underlying but may have facts already."""
        return self._view.series_in_codes_of(self._underlyings, self._start - DAY)

    def _closing_dates(self, end: dt.date) -> dict[str, set[dt.date]]:
        def dates(name: str, table: Table, *only: Condition) -> Select[str, Any]:
            return select(literal(name), table.c.date).where(table.c.date.between(self._start, end), *only)

        is_exercise = other_trades.c.kind.in_(("exercise", "assignment"))
        query = union(
            dates("exercises", other_trades, *self._of_group(other_trades), is_exercise),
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
        return self._view.holdings(self._view.numbered(series), up_to, accounts, self._is_given)

    def last_use(self, series: Collection[Series], before: dt.date) -> dt.date | None:
        key = frozenset(series), before
        if key not in self._last_uses:
            self._last_uses[key] = dependants.last_use(self._view, series, before)
        return self._last_uses[key]

    def first_use(self, series: Collection[Series], since: dt.date, before: dt.date) -> Use | None:
        uses = dependants.first_uses(self._view, series, since, before)
        return min(uses, key=_order_of_uses, default=None)

    def close(self, underlying: str, day: dt.date) -> Decimal | None:
        found = self._view.active(prices, prices.c.underlying == underlying, prices.c.date == day)
        return next((price.close for price in found.values()), None)

    @cached_property
    def _accounts(self) -> Accounts:
        return self._view.accounts()

    def accounts(self) -> Accounts:
        return self._accounts

    def codes_given(self) -> set[str]:
        in_group = self._view.one_of(outcomes.c.underlying, self._underlyings)
        records = self._view.active(outcomes, in_group, outcomes.c.date < self._start).values()
        return {code for record in records if isinstance(record, ActionApplied) for code in record.new_codes()}

    def exercises(self, day: dt.date) -> list[TradeRecorded]:
        return list(exercises_in(self._view, self._series, other_trades.c.date == day).values())

    def instructions(self, kind: type[Instruction], day: dt.date) -> list[Instruction]:
        table = TABLE_OF[kind]
        return list(self._view.active(table, table.c.date == day, *self._of_group(table)).values())


def notices_nominated_by(view: LedgerView, member: str) -> set[str]:
    """Every notice under which the member ever nominated, even if the nomination was taken back."""
    return set(view.connection.scalars(select(nominations.c.notice).where(nominations.c.member == member)))


def _order_of_uses(use: Use) -> tuple[object, ...]:
    """An action that waits names the first use in its way, and an accepted check holds that, so this order is fixed."""
    if isinstance(use, TradeRecorded):
        return use.date, use.series.order(), use.kind, use.ref, use.leg or ""
    return use.date, use.series.order(), "balance", str(use.quantity), use.account
