"""The statements' balances, and how much of each the other movements do not yet explain."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Iterable
from decimal import Decimal

from ledger.model.calendar import BEGINNING
from ledger.model.facts import BalanceRecorded
from ledger.model.series import Right, Series
from ledger.reports.query import Query
from ledger.reports.report import Report, Row, terms
from ledger.store.queries.instructions import balances_in, unexplained_at
from ledger.store.queries.snapshot import Snapshot


class Balance(Row, frozen=True):
    """`unexplained` arose after the statement of `since`, and is None until the date is processed."""

    date: dt.date
    account: str
    contract: str
    expiry: dt.date
    strike: Decimal | None
    right: Right | None
    balance: int
    unexplained: int | None
    since: dt.date | None
    seq: int


def balances(query: Query, only_unexplained: bool) -> Report[Balance]:
    snapshot = query.snapshot
    found = balances_in(snapshot, None, query.accounts_ever, query.as_of)  # in every series, for the sake of `since`
    gaps = unexplained_at(snapshot, found).values()
    gap_of = {(gap.date, gap.account, gap.series): gap.quantity for gap in gaps}
    processed_to = snapshot.processed_to() or BEGINNING
    statements = _Statements(snapshot, found.values())
    is_asked = _filter(query)
    rows = []
    for seq, each in sorted(found.items(), key=lambda item: (item[1].date, item[1].series.order(), item[1].account)):
        gap = gap_of.get((each.date, each.account, each.series), 0) if each.date <= processed_to else None
        if is_asked(each) and (gap != 0 or not only_unexplained):
            since = statements.last_before(each.account, each.series, each.date)
            rows.append(Balance(each.date, each.account, *terms(each.series), each.quantity, gap, since, seq))
    query.warn_of_unapplied()
    return query.report(Balance, rows)


def _filter(query: Query) -> Callable[[BalanceRecorded], bool]:
    """The member and the underlying are those of the balance's own date."""
    if not query.contract and not query.underlying:
        return lambda balance: query.covers(balance.account, balance.date)
    timeline = query.snapshot.timeline(query.series())

    def is_asked(balance: BalanceRecorded) -> bool:
        life = timeline.latest(balance.series, balance.date)
        is_on_it = life is not None and query.underlying in (None, life.listing.underlying)
        return is_on_it and query.covers(balance.account, balance.date)

    return is_asked


class _Statements:
    """The dates on which each position was stated, followed back through the actions that changed its series."""

    def __init__(self, snapshot: Snapshot, stated: Iterable[BalanceRecorded]) -> None:
        self._dates: dict[tuple[str, Series], list[dt.date]] = defaultdict(list)
        for each in stated:
            self._dates[each.account, each.series].append(each.date)
        self._came_from: dict[Series, list[tuple[Series, dt.date]]] = defaultdict(list)
        for applied in snapshot.applied_since(0):
            for old in applied.adjustments:
                for new in {leg.series for leg in old.legs} - {old.series}:
                    self._came_from[new].append((old.series, applied.date))

    def last_before(
        self, account: str, series: Series, day: dt.date, passed: tuple[Series, ...] = ()
    ) -> dt.date | None:
        """Two actions may move a strike there and back, so the series already `passed` are not tried again."""
        own = max((each for each in self._dates[account, series] if each < day), default=None)
        older = (
            self.last_before(account, old, ex_date, (*passed, series))
            for old, ex_date in self._came_from[series]
            if ex_date <= day and old not in passed
        )
        return own or max(filter(None, older), default=None)
