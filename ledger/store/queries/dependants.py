"""The standing facts that rest on an account, a notice or a listing. Each kind of fact declares what it rests on."""

import datetime as dt
from collections.abc import Collection, Iterator
from typing import Any

from sqlalchemy import Column, Table, exists, func, select

from ledger.model.affected import Dependency, KnownNotice, ListedSeries, OpenAccount
from ledger.model.errors import MOST_FAULTS
from ledger.model.facts import KINDS
from ledger.model.series import Series
from ledger.store import schema
from ledger.store.schema import movements, reversals
from ledger.store.view import Condition, LedgerView

Span = tuple[dt.date, dt.date]


def on_accounts(view: LedgerView, accounts: Collection[str], before: dt.date) -> dict[int, Any]:
    """The first few that are dated before then."""
    found: dict[int, Any] = {}
    for table, column in _resting(OpenAccount):
        conditions = [view.one_of(column, accounts), table.c.date < before]
        # The index starts with the series, so for a few accounts naming them all turns a scan into seeks.
        if "series" in table.c and len(accounts) <= 10:
            conditions.append(view.one_of(table.c.series, view.series()))
        found |= _first_few(view, table, *conditions)
    return found


def on_notices(view: LedgerView, numbers: Collection[str]) -> dict[int, Any]:
    found: dict[int, Any] = {}
    for table, column in _resting(KnownNotice):
        found |= _first_few(view, table, view.one_of(column, numbers))
    return found


def uses_outside(view: LedgerView, series: Series, spans: list[Span], after: int = 0) -> dict[int, Any]:
    """The first few trades and balances in a series that are dated in none of the spans."""
    found: dict[int, Any] = {}
    for table, in_series in _uses(view, [series]):
        outside = (~table.c.date.between(first, last) for first, last in spans)
        found |= _first_few(view, table, in_series, table.c.seq + 0 > after, *outside)
    return found


def last_use(view: LedgerView, series: Collection[Series], before: dt.date) -> dt.date | None:
    queries = (
        select(func.max(table.c.date)).where(in_series, table.c.date < before, stands(view, table))
        for table, in_series in _uses(view, series)
    )
    return max(filter(None, map(view.connection.scalar, queries)), default=None)


def first_uses(view: LedgerView, series: Collection[Series], since: dt.date, before: dt.date) -> list[Any]:
    """The trades and balances of the first date in the span that has any."""
    found: list[Any] = []
    for table, in_series in _uses(view, series):
        in_span = in_series, table.c.date >= since, table.c.date < before, stands(view, table)
        if day := view.connection.scalar(select(func.min(table.c.date)).where(*in_span)):
            found += view.standing(table, *in_span, table.c.date == day).values()
    return found


def stands(view: LedgerView, table: Table) -> Condition:
    """The row is a fact that stands. `movements` also has rows for consequences and reversals."""
    if table is not movements:
        return view.stands(table)
    return movements.c.traded & view.stands(movements) & ~exists().where(reversals.c.seq == movements.c.seq)


def _uses(view: LedgerView, series: Collection[Series]) -> Iterator[tuple[Table, Condition]]:
    """A balance of zero is true of any series, so it uses none."""
    numbers = view.numbered(series)
    for table, column in _resting(ListedSeries):
        yield table, view.one_of(column, numbers) & (table.c.quantity != 0)


def _resting(on: type[Dependency]) -> Iterator[tuple[Table, Column[Any]]]:
    for kind in KINDS:
        table = schema.TABLE_OF[kind]
        yield from ((table, table.c[support.field]) for support in kind.DEPENDS_ON if type(support) is on)


def _first_few(view: LedgerView, table: Table, *conditions: Condition) -> dict[int, Any]:
    first = select(table.c.seq).where(stands(view, table), *conditions).order_by(table.c.seq + 0).limit(MOST_FAULTS)
    numbers = view.connection.scalars(first).all()
    return view.standing(table, view.one_of(table.c.seq, numbers)) if numbers else {}
