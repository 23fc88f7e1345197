"""The statements' balances, and how much of each the other movements do not yet explain."""

import datetime as dt
from collections import defaultdict
from decimal import Decimal

from ledger.model.calendar import BEGINNING, END
from ledger.model.facts import BalanceRecorded
from ledger.model.series import Right, Series
from ledger.model.timeline import Timeline
from ledger.reports.query import Query
from ledger.reports.report import Report, Row, terms
from ledger.store.queries.instructions import balances_in, unexplained_at
from ledger.store.view import LedgerView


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
    view, lineage = query.view, _Lineage(query.view)
    timeline = view.timeline(query.series()) if query.series_filters else None
    # The series that these came from are read too, for the sake of `since`.
    series = view.numbered(old for each in timeline.lives for old in lineage.of(each, END)) if timeline else None
    found = balances_in(view, series, query.accounts_ever, query.as_of)
    gaps = unexplained_at(view, found).values()
    gap_of = {(gap.date, gap.account, gap.series): gap.quantity for gap in gaps}
    processed_to = view.processed_to() or BEGINNING
    stated: dict[tuple[str, Series], list[dt.date]] = defaultdict(list)
    rows = []
    for seq, each in sorted(found.items(), key=lambda item: (item[1].date, item[1].series.order(), item[1].account)):
        gap = gap_of.get((each.date, each.account, each.series), 0) if each.date <= processed_to else None
        stated[each.account, each.series].append(each.date)
        if _is_asked(query, timeline, each) and (gap != 0 or not only_unexplained):
            held_in = lineage.of(each.series, each.date).items()
            earlier = (day for old, left_on in held_in for day in stated[each.account, old] if day < left_on)
            since = max(earlier, default=None)
            rows.append(Balance(each.date, each.account, *terms(each.series), each.quantity, gap, since, seq))
    query.warn_of_unapplied()
    return query.report(Balance, rows)


def _is_asked(query: Query, timeline: Timeline | None, balance: BalanceRecorded) -> bool:
    """The member and the underlying are those of the balance's own date."""
    if not query.fits(balance.series):
        return False
    if timeline:
        life = timeline.latest(balance.series, balance.date)
        if life is None or query.underlying not in (None, life.listing.underlying):
            return False
    return query.covers(balance.account, balance.date)


class _Lineage:
    """The series from which actions have moved positions into each other one."""

    def __init__(self, view: LedgerView) -> None:
        self._came_from: dict[Series, list[tuple[Series, dt.date]]] = defaultdict(list)
        for applied in view.applied_since(0):
            for old in applied.adjustments:
                for leg in old.legs:
                    self._came_from[leg.series].append((old.series, applied.date))

    def of(self, series: Series, day: dt.date) -> dict[Series, dt.date]:
        """The series with that date, and each that its positions were in before, with the date when they left."""
        left_on, unread = {series: day}, [series]
        while unread:
            new = unread.pop()
            for old, ex_date in reversed(self._came_from[new]):
                if ex_date <= left_on[new] and old not in left_on:
                    left_on[old] = ex_date
                    unread.append(old)
        return left_on
