"""What a close made due, read as it was recorded, and added up for each clearing member, member or account."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from decimal import Decimal
from operator import attrgetter
from typing import Any

from ledger.model.closes import MarginCalled
from ledger.model.messages import Message, Remedy
from ledger.model.series import Series
from ledger.reports.closing import Workings, work_out
from ledger.reports.imbalances import Amount, warn_unless_zero
from ledger.reports.margin import BEFORE_ALL
from ledger.reports.query import Query, no_account
from ledger.reports.report import R, Report, Row, series_of
from ledger.rules.margin import Period, total
from ledger.store.queries.closes import called, close_before, last_close


class Payment(Row, frozen=True):
    date: dt.date
    clearing_member: str
    currency: str
    margin: Decimal
    adjustment: Decimal
    due: Decimal


class MemberPayment(Row, frozen=True):
    date: dt.date
    member: str
    clearing_member: str
    currency: str
    margin: Decimal
    adjustment: Decimal
    due: Decimal


class AccountPayment(Row, frozen=True):
    date: dt.date
    account: str
    member: str
    clearing_member: str
    currency: str
    margin: Decimal
    adjustment: Decimal
    due: Decimal


_BY: dict[str, type[Row]] = {"clearing-member": Payment, "member": MemberPayment, "account": AccountPayment}


def payments(query: Query, by: str) -> Report[Any]:
    """The filters are on the owners that the close recorded, whoever holds the accounts now."""
    view, row_type = query.view, _BY[by]
    close = last_close(view, query.as_of)
    if close is None:
        remedy = Remedy("Close a day", "close_day", date=...)
        if last_close(view):  # An earlier day can no longer be closed.
            remedy = Remedy("See which days are closed", "closed_days")
        query.warnings.append(Message("not_closed", "No day up to {date} is closed.", remedy, date=query.as_of))
        return query.report(row_type, [])
    calls = called(view, close.date, account=query.account, member=query.member, clearing_member=query.clearing_member)
    if query.account_filters:
        if not calls and not replace(query, by_clearer=True, warnings=[]).memberships:
            query.warnings.append(no_account(query.account_filters))
    elif not is_balanced(calls.values()):
        then = view.at(close.seq)
        workings = work_out(then, close.date, close.start, close_before(then, close.date))
        query.warnings += why_not_zero(Query(then, close.date), workings, close.start)
    return query.report(row_type, added_up(calls.values(), row_type))


def added_up(calls: Iterable[MarginCalled], row_type: type[R]) -> list[R]:
    """The columns of `row_type` before its three figures say whose totals each row has."""
    owner_of = attrgetter(*row_type.__struct_fields__[:-3])
    groups = defaultdict(list)
    for call in calls:
        groups[owner_of(call)].append((call.margin, call.adjustment, call.due))
    return [row_type(*owner, *map(total, zip(*groups[owner], strict=True))) for owner in sorted(groups)]


def is_balanced(calls: Collection[MarginCalled]) -> bool:
    currencies = {call.currency for call in calls}
    return not any(total(call.due for call in calls if call.currency == each) for each in currencies)


def why_not_zero(query: Query, workings: Workings, start: dt.date | None) -> list[Message]:
    """A warning for each currency in which what is due does not add up to zero, with the causes."""
    warn_unless_zero(query, "the amount due", _by_series(workings, start))
    return query.warnings


def _by_series(workings: Workings, start: dt.date | None) -> Iterator[Amount]:
    amounts = defaultdict(list)
    starts: dict[tuple[str, Series], dt.date] = {}
    for row in workings.margins:
        key = row.currency, series_of(row)
        amounts[key].append(row.margin)
        starts[key] = min(row.from_date or BEFORE_ALL, starts.get(key, workings.date))
    for each in workings.adjustments:
        amounts[each.currency, each.series].append(each.amount)
        starts[each.currency, each.series] = start or BEFORE_ALL
    return ((*key, total(own), Period(starts[key], workings.date)) for key, own in amounts.items())
