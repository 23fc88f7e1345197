"""The statements' balances, and how much of each the other movements do not yet explain."""

import datetime as dt
from decimal import Decimal

from ledger.model.calendar import BEGINNING
from ledger.model.series import Right, Series
from ledger.reports.query import Query
from ledger.reports.report import Report, Row, terms
from ledger.store.queries.instructions import balances_in, unexplained_at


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
    series = query.series() if query.contract or query.underlying else None
    found = balances_in(snapshot, series, query.accounts_ever, query.as_of)
    gaps = unexplained_at(snapshot, found).values()
    gap_of = {(gap.date, gap.account, gap.series): gap.quantity for gap in gaps}
    processed_to = snapshot.processed_to() or BEGINNING
    previous: dict[tuple[str, Series], dt.date] = {}
    rows = []
    for seq, each in sorted(found.items(), key=lambda item: (item[1].date, item[1].series.order(), item[1].account)):
        gap = gap_of.get((each.date, each.account, each.series), 0) if each.date <= processed_to else None
        since = previous.get((each.account, each.series))
        previous[each.account, each.series] = each.date
        if query.covers(each.account, each.date) and (gap != 0 or not only_unexplained):
            rows.append(Balance(each.date, each.account, *terms(each.series), each.quantity, gap, since, seq))
    query.warn_of_unapplied()
    return query.report(Balance, rows)
