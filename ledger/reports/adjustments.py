"""By how much the events after some moment changed the margin of days that were already closed.

Margin is worked out twice, as known then and as known now, but only for the positions that those events can have
changed, and only from just before the earliest date that they changed. So the work follows what changed.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterator
from decimal import Decimal
from typing import Any, NamedTuple

from ledger.model.calendar import DAY
from ledger.model.messages import Remedy
from ledger.model.numbers import EXACT
from ledger.model.series import Series
from ledger.reports.margin import margin_in_series
from ledger.reports.query import Query
from ledger.rules.margin import Period, total
from ledger.store.queries import late_events
from ledger.store.view import LedgerView


class Difference(NamedTuple):
    """One position's margin under one owner, as known now less as known then. It is None if a price is `missing`."""

    account: str
    member: str
    clearing_member: str
    currency: str
    series: Series
    amount: Decimal | None
    missing: str | None
    remedies: list[Remedy]


class Scope(NamedTuple):
    """Positions that may have changed, and the earliest date on which they may have. None means all."""

    series: Collection[int] | None
    accounts: Collection[str] | None
    first_day: dt.date


def differences(now: LedgerView, since: int, period: Period) -> list[Difference]:
    """Each position whose margin over the period is not what it was at event `since`, or may not be."""
    then = LedgerView(now.connection, since)
    found: dict[tuple[Any, ...], Difference] = {}
    for scope in scopes(now, then, period.end):
        # A position may be in several scopes, and only the one that begins earliest has the whole of its difference.
        done = {(each.account, each.series) for each in found.values()}
        for each in _in_scope(now, then, period, scope):
            if (each.account, each.series) not in done:
                found[each[:5]] = each
    return [each for each in found.values() if each.amount != 0]


def scopes(now: LedgerView, then: LedgerView, last_day: dt.date) -> list[Scope]:
    """Where the events between the two views may have changed margin. The scope that begins earliest comes first."""
    scopes = []
    if moved := late_events.movements_since(now, then.known_at, last_day):
        scopes.append(Scope({number for number, _ in moved}, {account for _, account in moved}, min(moved.values())))
    if revalued := late_events.series_revalued(now, then, last_day):
        scopes.append(Scope(revalued, None, min(revalued.values())))
    if with_new_owner := late_events.accounts_with_new_owner(now, then, last_day):
        scopes.append(Scope(None, with_new_owner, min(with_new_owner.values())))
    return sorted(scopes, key=lambda each: each.first_day)


def _in_scope(now: LedgerView, then: LedgerView, period: Period, scope: Scope) -> Iterator[Difference]:
    # A change of owner splits margin at the close before it. At the close before that, nothing differs between then
    # and now. So the positions' value there cancels out, and no price is needed for it.
    unchanged = scope.first_day - 2 * DAY
    span = Period(max(period.start, unchanged), period.end)
    numbers = now.series(expiring_from=span.start, moved_by=span.end) if scope.series is None else scope.series
    amounts: dict[tuple[Any, ...], list[Decimal | None]] = defaultdict(list)
    missing: dict[tuple[Any, ...], tuple[str, list[Remedy]]] = {}
    for view, sign in ((then, -1), (now, 1)):
        query = Query(view, span.end, by_clearer=True, is_closing=True)
        if scope.accounts is not None:
            query.memberships = list(view.accounts(scope.accounts).periods())
        for series, rows, remedies in margin_in_series(query, span, numbers, unvalued_on=unchanged):
            row: Any
            for row in rows:
                key = row.account, row.member, row.clearing_member, row.currency, series
                amounts[key].append(None if row.margin is None else EXACT.multiply(sign, row.margin))
                if row.missing:
                    missing[key] = row.missing, remedies
    for key, own in amounts.items():
        yield Difference(*key, total(own), *missing.get(key, (None, [])))
