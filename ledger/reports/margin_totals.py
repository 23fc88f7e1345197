"""Margin added up for each account, member or clearing member, and margin then against margin now.

Currencies never mix.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from decimal import Decimal
from itertools import groupby
from operator import attrgetter
from typing import Any

from msgspec.structs import astuple

from ledger.model.facts import ActionAnnounced
from ledger.model.messages import Message, Remedy
from ledger.model.numbers import EXACT
from ledger.model.series import Right
from ledger.reports.imbalances import Amount, warn_unless_zero
from ledger.reports.margin import BEFORE_ALL, Margin, lacking, margin
from ledger.reports.query import Query
from ledger.reports.report import Report, Row, series_of
from ledger.rules.margin import Period, total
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


class ClearingMemberMargin(Row, frozen=True):
    clearing_member: str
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


class ClearingMemberMarginChange(Row, frozen=True):
    clearing_member: str
    currency: str
    margin_then: Decimal | None
    margin: Decimal | None
    difference: Decimal | None
    missing: str | None


_TOTAL_BY: dict[str, type[Row]] = {
    "account": AccountMargin,
    "member": MemberMargin,
    "clearing-member": ClearingMemberMargin,
}
_CHANGE_BY: dict[str | None, type[Row]] = {
    None: MarginChange,
    "account": AccountMarginChange,
    "member": MemberMarginChange,
    "clearing-member": ClearingMemberMarginChange,
}


def margin_report(
    query: Query, from_date: dt.date | None, by: str | None, since: int | dt.datetime | None
) -> Report[Any]:
    """Margin for each position, or its totals `by` owner. With `since`, only what has changed since then."""
    if by == "clearing-member":
        query = replace(query, by_clearer=True)
    then = None if since is None else margin(replace(query, view=query.earlier(since), warnings=[]), from_date)
    now = margin(query, from_date)
    warn_unless_zero(query, "variation margin", _by_series(now))
    if then is None:
        report = _totals(query, now.rows, by) if by else query.report(Margin, _plain(query, now.rows))
    else:
        if from_date is None:
            _warn_of_moved_start(query, then, now)
        report = _changes(query, then, now, by)
    starts = [from_date] if from_date else sorted(set(_starts(now).values()), reverse=True)
    return replace(report, starts=tuple(None if day == BEFORE_ALL else day for day in starts))


def _plain(query: Query, rows: list[Margin]) -> list[Margin]:
    """A clearing member is given the same columns as anyone else."""
    return [Margin(*astuple(row)[:-1]) for row in rows] if query.by_clearer else rows


def _by_series(report: Report[Margin]) -> Iterator[Amount]:
    """The total of each series' known margins, and None as well for a series in which some are not known."""
    for _, group in groupby(report, attrgetter("contract", "expiry", "strike", "right", "currency")):
        rows = list(group)
        period = Period(min(row.from_date or BEFORE_ALL for row in rows), report.as_of)
        known = [row.margin for row in rows if row.margin is not None]
        yield rows[0].currency, series_of(rows[0]), total(known), period
        if len(known) < len(rows):
            yield rows[0].currency, series_of(rows[0]), None, period


def on_ex_date(query: Query, announced: ActionAnnounced) -> list[AccountMargin]:
    """Each account's margin in the shares that an action names. It is empty until the previous close has a price."""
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
    return _totals(query, rows, "account").rows


def _totals(query: Query, margins: list[Margin], by: str) -> Report[Any]:
    row_type = _TOTAL_BY[by]
    groups = _grouped(margins, row_type)
    rows = []
    for key in _in_order(groups):
        figures = ((row.value_before, row.value_after, row.traded, row.margin) for row in groups[key])
        sums = map(total, zip(*figures, strict=True))
        rows.append(row_type(*key, *sums, lacking(groups[key])))
    return query.report(row_type, rows)


def _changes(query: Query, then: Report[Margin], now: Report[Margin], by: str | None) -> Report[Any]:
    """The rows that differ, and those that may, because they lack a price."""
    row_type = _CHANGE_BY[by]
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
    return query.report(row_type, rows)


def _grouped(margins: Iterable[Margin], row_type: type[Row]) -> dict[tuple[Any, ...], list[Margin]]:
    """Groups the rows by the columns of `row_type` that come before its figures."""
    columns = row_type.__struct_fields__
    key_of = attrgetter(*columns[: columns.index("currency") + 1])
    groups = defaultdict(list)
    for row in margins:
        groups[key_of(row)].append(row)
    return groups


def _in_order(keys: Iterable[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
    return sorted(keys, key=lambda key: [(part is not None, part) for part in key])


def _warn_of_moved_start(query: Query, then: Report[Margin], now: Report[Margin]) -> None:
    """A price that came late can move the default start, and then the two figures are for different periods."""
    old, new = _starts(then), _starts(now)
    if moved := sorted(contract for contract in old.keys() & new.keys() if old[contract] != new[contract]):
        template = "The period of {contract} does not start where it did then."
        remedy = Remedy("To compare like with like, give the start of the period", from_date=...)
        query.warnings.append(Message("period_moved", template, remedy, contract=moved[0]))


def _starts(report: Report[Margin]) -> dict[str, dt.date]:
    starts: dict[str, dt.date] = {}
    for row in report:
        starts[row.contract] = min(row.from_date or BEFORE_ALL, starts.get(row.contract, dt.date.max))
    return starts
