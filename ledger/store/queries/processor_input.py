"""One group of underlyings from one date on: the facts that the processor is given, and what stands there."""

import datetime as dt
from collections.abc import Collection, Iterator, Mapping
from decimal import Decimal
from functools import cached_property

from sqlalchemy import func, select

from ledger.model.calendar import BEGINNING, DAY
from ledger.model.consequences import ActionApplied, ContractTerminated
from ledger.model.facts import AccountOpened
from ledger.model.notices import Notices
from ledger.model.series import Holdings, Series
from ledger.processor.consequences import new_codes
from ledger.processor.difference import Difference, Standing, differences
from ledger.processor.facts import Facts
from ledger.store.queries.log_search import standing_trade
from ledger.store.queries.snapshot import Snapshot
from ledger.store.schema import consequences, listings, movements, outcomes, prices, terminations


class Window:
    def __init__(self, snapshot: Snapshot, underlyings: frozenset[str], start: dt.date) -> None:
        self._snapshot, self._underlyings = snapshot, underlyings
        self._start = max(start, BEGINNING + DAY)
        self._in_group = snapshot.one_of(consequences.c.underlying, underlyings)

    def facts(self, notices: Notices, end: dt.date) -> Facts:
        snapshot, eve = self._snapshot, self._start - DAY
        series = snapshot.series(underlyings=self._underlyings, expiring_from=eve)
        listed = snapshot.timeline(series).listed_on(eve)
        ended: Mapping[int, ContractTerminated] = snapshot.standing(
            terminations, snapshot.one_of(terminations.c.series, series), terminations.c.date > eve
        )
        terminated = {(each.series.contract, each.date) for each in ended.values() if each.notice is None}
        earlier = [each for each in snapshot.waiting(self._underlyings) if each.date <= eve]
        waiting = {each.underlying: each.notice for each in reversed(earlier)}
        return Facts(self._underlyings, self._start, end, listed, notices, waiting, terminated, self)

    def differences(self, notices: Notices, end: dt.date) -> Iterator[Difference]:
        query = select(consequences.c.date).where(self._in_group, consequences.c.date >= self._start).distinct()
        return differences(self.facts(notices, end), self._snapshot.connection.scalars(query), self._standing_on)

    def _standing_on(self, day: dt.date) -> Standing:
        return self._snapshot.standing(consequences, self._in_group, consequences.c.date == day)

    def holdings(self, series: Collection[Series], before: dt.date) -> Holdings:
        settled = movements.c.traded | (movements.c.date < self._start)
        return self._snapshot.holdings(self._snapshot.numbered(series), before - DAY, None, settled)

    def last_trade(self, series: Collection[Series], before: dt.date) -> dt.date | None:
        snapshot = self._snapshot
        in_series = snapshot.one_of(movements.c.series, snapshot.numbered(series))
        query = select(func.max(movements.c.date)).where(in_series, movements.c.date < before, standing_trade(snapshot))
        day: dt.date | None = snapshot.connection.scalar(query)
        return day

    def close(self, underlying: str, day: dt.date) -> Decimal | None:
        found = self._snapshot.standing(prices, prices.c.underlying == underlying, prices.c.date == day)
        return next((price.close for price in found.values()), None)

    @cached_property
    def _accounts(self) -> dict[str, AccountOpened]:
        return self._snapshot.accounts()

    def accounts(self) -> Mapping[str, AccountOpened]:
        return self._accounts

    def codes_given(self) -> set[str]:
        in_group = self._snapshot.one_of(outcomes.c.underlying, self._underlyings)
        records = self._snapshot.standing(outcomes, in_group, outcomes.c.date < self._start).values()
        return {code for record in records if isinstance(record, ActionApplied) for code in new_codes(record)}

    def owners(self, contract: str) -> set[str]:
        snapshot = self._snapshot
        settled = (listings.c.date == BEGINNING) | ~snapshot.one_of(listings.c.underlying, self._underlyings)
        of_code = snapshot.one_of(listings.c.series, snapshot.series([contract]))
        query = select(listings.c.underlying).where(of_code, settled, snapshot.stands(listings)).distinct()
        return set(snapshot.connection.scalars(query))
