"""The standing facts that rest on an account, a notice or a listing. Each kind of fact declares what it rests on."""

import datetime as dt
from collections.abc import Collection, Iterator
from typing import Any

from sqlalchemy import Column, Table, exists, func, select

from ledger.model.errors import MOST_FAULTS
from ledger.model.facts import KINDS
from ledger.model.series import Series
from ledger.model.touches import KnownNotice, ListedSeries, OpenAccount, Support
from ledger.store import schema
from ledger.store.queries.snapshot import Condition, Snapshot
from ledger.store.schema import movements, reversals

Span = tuple[dt.date, dt.date]


def on_accounts(snapshot: Snapshot, accounts: Collection[str], before: dt.date) -> dict[int, Any]:
    """The first few that are dated before then."""
    found: dict[int, Any] = {}
    for table, column in _resting(OpenAccount):
        conditions = [snapshot.one_of(column, accounts), table.c.date < before]
        # The index starts with the series, so for a few accounts naming them all turns a scan into seeks.
        if "series" in table.c and len(accounts) <= 10:
            conditions.append(snapshot.one_of(table.c.series, snapshot.series()))
        found |= _first_few(snapshot, table, *conditions)
    return found


def on_notices(snapshot: Snapshot, numbers: Collection[str]) -> dict[int, Any]:
    found: dict[int, Any] = {}
    for table, column in _resting(KnownNotice):
        found |= _first_few(snapshot, table, snapshot.one_of(column, numbers))
    return found


def uses_outside(snapshot: Snapshot, series: Series, spans: list[Span], after: int = 0) -> dict[int, Any]:
    """The first few trades and balances in a series that are dated in none of the spans."""
    found: dict[int, Any] = {}
    for table, in_series in _uses(snapshot, [series]):
        outside = (~table.c.date.between(first, last) for first, last in spans)
        found |= _first_few(snapshot, table, in_series, table.c.seq + 0 > after, *outside)
    return found


def last_use(snapshot: Snapshot, series: Collection[Series], before: dt.date) -> dt.date | None:
    queries = (
        select(func.max(table.c.date)).where(in_series, table.c.date < before, stands(snapshot, table))
        for table, in_series in _uses(snapshot, series)
    )
    return max(filter(None, map(snapshot.connection.scalar, queries)), default=None)


def first_uses(snapshot: Snapshot, series: Collection[Series], since: dt.date, before: dt.date) -> list[Any]:
    """The trades and balances of the first date in the span that has any."""
    found: list[Any] = []
    for table, in_series in _uses(snapshot, series):
        in_span = in_series, table.c.date >= since, table.c.date < before, stands(snapshot, table)
        if day := snapshot.connection.scalar(select(func.min(table.c.date)).where(*in_span)):
            found += snapshot.standing(table, *in_span, table.c.date == day).values()
    return found


def stands(snapshot: Snapshot, table: Table) -> Condition:
    """The row is a fact that stands. `movements` also has rows for consequences and reversals."""
    if table is not movements:
        return snapshot.stands(table)
    return movements.c.traded & snapshot.stands(movements) & ~exists().where(reversals.c.seq == movements.c.seq)


def _uses(snapshot: Snapshot, series: Collection[Series]) -> Iterator[tuple[Table, Condition]]:
    """A balance of zero is true of any series, so it uses none."""
    numbers = snapshot.numbered(series)
    for table, column in _resting(ListedSeries):
        yield table, snapshot.one_of(column, numbers) & (table.c.quantity != 0)


def _resting(on: type[Support]) -> Iterator[tuple[Table, Column[Any]]]:
    for kind in KINDS:
        table = schema.TABLE_OF[kind]
        yield from ((table, table.c[support.field]) for support in kind.RESTS_ON if type(support) is on)


def _first_few(snapshot: Snapshot, table: Table, *conditions: Condition) -> dict[int, Any]:
    first = select(table.c.seq).where(stands(snapshot, table), *conditions).order_by(table.c.seq + 0).limit(MOST_FAULTS)
    numbers = snapshot.connection.scalars(first).all()
    return snapshot.standing(table, snapshot.one_of(table.c.seq, numbers)) if numbers else {}
