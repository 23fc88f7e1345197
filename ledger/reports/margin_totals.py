"""Margin added up for each account or member, and margin then against margin now. Currencies never mix."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from decimal import Decimal
from operator import attrgetter
from typing import Any

from ledger.model.facts import ActionAnnounced
from ledger.model.series import Right
from ledger.reports.margin import Margin, lacking, margin
from ledger.reports.query import Query
from ledger.reports.report import Report, Row
from ledger.rules.margin import EXACT, total
from ledger.store.queries import margin_input


class AccountMargin(Row, frozen=True):
    account: str
    member: str
    currency: str
    value_before: Decimal | None
    value_after: Decimal | None
    traded: Decimal | None
    margin: Decimal | None
    missing: str | None


class MemberMargin(Row, frozen=True):
    member: str
    currency: str
    value_before: Decimal | None
    value_after: Decimal | None
    traded: Decimal | None
    margin: Decimal | None
    missing: str | None


class MarginChange(Row, frozen=True):
    account: str
    member: str
    contract: str
    expiry: dt.date
    strike: Decimal | None
    right: Right | None
    currency: str
    margin_then: Decimal | None
    margin: Decimal | None
    difference: Decimal | None
    missing: str | None


class AccountMarginChange(Row, frozen=True):
    account: str
    member: str
    currency: str
    margin_then: Decimal | None
    margin: Decimal | None
    difference: Decimal | None
    missing: str | None


class MemberMarginChange(Row, frozen=True):
    member: str
    currency: str
    margin_then: Decimal | None
    margin: Decimal | None
    difference: Decimal | None
    missing: str | None


ROW_TYPES = Margin, AccountMargin, MemberMargin, MarginChange, AccountMarginChange, MemberMarginChange


def margin_report(
    query: Query, from_date: dt.date | None, by: str | None, since: int | dt.datetime | None
) -> Report[Any]:
    if since is None:
        report = margin(query, from_date)
        return _totals(report, by) if by else report
    earlier = replace(query, view=query.earlier(since), warnings=[])
    return _changes(margin(earlier, from_date), margin(query, from_date), by)


def on_ex_date(query: Query, announced: ActionAnnounced) -> list[AccountMargin]:
    """Each account's margin in the shares that an action names. Nothing, until the close before it has a price."""
    action = announced.action
    priced = margin_input.last_priced_by_underlying(
        query.view, [action.underlying], action.ex_date, since=announced.last_day_to_trade
    )
    start = priced.get(action.underlying)
    if start is None:
        return []
    rows: list[Margin] = []
    for underlying in dict.fromkeys(filter(None, (action.underlying, action.into))):
        rows += margin(replace(query, as_of=action.ex_date, underlying=underlying, warnings=[]), start)
    return _totals(query.report(Margin, rows), "account").rows


def _totals(report: Report[Margin], by: str) -> Report[Any]:
    row_type: type[Row] = AccountMargin if by == "account" else MemberMargin
    groups = _grouped(report, row_type)
    rows = []
    for key in _in_order(groups):
        figures = ((row.value_before, row.value_after, row.traded, row.margin) for row in groups[key])
        sums = map(total, zip(*figures, strict=True))
        rows.append(row_type(*key, *sums, lacking(groups[key])))
    return Report(row_type, rows, report.as_of, report.known_at, report.warnings)


def _changes(then: Report[Margin], now: Report[Margin], by: str | None) -> Report[Any]:
    """The rows that differ, and those that may, because they lack a price."""
    row_type: type[Row] = MarginChange
    if by:
        row_type = AccountMarginChange if by == "account" else MemberMarginChange
    old, new = _grouped(then, row_type), _grouped(now, row_type)
    rows = []
    for key in _in_order(old.keys() | new.keys()):
        was, is_now = total(row.margin for row in old[key]), total(row.margin for row in new[key])
        if is_now is None:
            rows.append(row_type(*key, was, None, None, lacking(new[key])))
        elif was is None:
            rows.append(row_type(*key, None, is_now, None, f"at event {then.known_at}, {lacking(old[key])}"))
        elif was != is_now:
            rows.append(row_type(*key, was, is_now, total([is_now, EXACT.minus(was)]), None))
    return Report(row_type, rows, now.as_of, now.known_at, now.warnings + _moved_starts(then, now))


def _grouped(report: Report[Margin], row_type: type[Row]) -> dict[tuple[Any, ...], list[Margin]]:
    """By the columns of `row_type` that come before its figures."""
    columns = row_type.__struct_fields__
    key_of = attrgetter(*columns[: columns.index("currency") + 1])
    groups = defaultdict(list)
    for row in report:
        groups[key_of(row)].append(row)
    return groups


def _in_order(keys: Iterable[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
    return sorted(keys, key=lambda key: [(part is not None, part) for part in key])


def _moved_starts(then: Report[Margin], now: Report[Margin]) -> list[str]:
    """A price that came late can move the default start, and then the two figures are for different periods."""
    old, new = _starts(then), _starts(now)
    moved = sorted(contract for contract in old.keys() & new.keys() if old[contract] != new[contract])
    if not moved:
        return []
    return [f"The period of {moved[0]} does not start where it did then. To compare like with like, give --from."]


def _starts(report: Report[Margin]) -> dict[str, dt.date]:
    starts: dict[str, dt.date] = {}
    for row in report:
        starts[row.contract] = min(row.from_date or dt.date.min, starts.get(row.contract, dt.date.max))
    return starts
