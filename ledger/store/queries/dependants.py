"""The active facts that depend on an account, a notice or a listing, as each kind of fact declares.

A "use" of a series is a fact that depends on its listing, such as a trade or a balance. `seq + 0` stops a planner from
choosing the primary key, which would scan the table.
"""

import datetime as dt
from collections.abc import Collection, Iterator
from typing import Any

from sqlalchemy import Column, Table, exists, func, select

from ledger.model.affected import Dependency, KnownNotice, ListedSeries, OpenAccount
from ledger.model.errors import MOST_FAULTS
from ledger.model.facts import KINDS
from ledger.model.series import Series
from ledger.store import schema
from ledger.store.queries.expressions import IS_EXERCISE, IS_REVERSAL
from ledger.store.schema import movements, other_trades
from ledger.store.view import Condition, LedgerView, Span


def on_accounts(view: LedgerView, accounts: Collection[str], before: dt.date) -> dict[int, Any]:
    """The first few facts that name one of these accounts, and are dated before that date."""
    found: dict[int, Any] = {}
    for table, column in _columns_depending(OpenAccount):
        conditions = [view.one_of(column, accounts), table.c.date < before]
        # The index starts with the series, so for a few accounts naming them all turns a scan into seeks.
        if "series" in table.c and len(accounts) <= 10:
            conditions.append(view.one_of(table.c.series, view.series()))
        found |= _first_few(view, table, *conditions)
    return found


def on_notices(view: LedgerView, numbers: Collection[str]) -> dict[int, Any]:
    found: dict[int, Any] = {}
    for table, column in _columns_depending(KnownNotice):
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
        select(func.max(table.c.date)).where(in_series, table.c.date < before, is_active_fact(view, table))
        for table, in_series in _uses(view, series)
    )
    return max(filter(None, map(view.connection.scalar, queries)), default=None)


def first_uses(view: LedgerView, series: Collection[Series], since: dt.date, before: dt.date) -> list[Any]:
    """The trades and balances of the first date in the span that has any."""
    found: list[Any] = []
    for table, in_series in _uses(view, series):
        in_span = in_series, table.c.date >= since, table.c.date < before, is_active_fact(view, table)
        if day := view.connection.scalar(select(func.min(table.c.date)).where(*in_span)):
            found += view.active(table, *in_span, table.c.date == day).values()
    return found


def is_active_fact(view: LedgerView, table: Table) -> Condition:
    """The row is an active fact. `movements` also has rows for derived events and reversals."""
    if table is not movements:
        return view.is_active(table)
    return movements.c.traded & view.is_active(movements) & ~IS_REVERSAL


def exercises_added_to(view: LedgerView, since: int) -> set[str]:
    """The refs of the exercises and assignments that share their ref with a trade recorded after that event."""
    new = movements.alias("new")
    is_exercise = other_trades.c.seq == movements.c.seq, IS_EXERCISE
    has_exercise = exists().where(movements.c.ref == new.c.ref, exists().where(*is_exercise))
    return set(view.connection.scalars(select(new.c.ref).where(new.c.seq > since, new.c.traded, has_exercise)))


def _uses(view: LedgerView, series: Collection[Series]) -> Iterator[tuple[Table, Condition]]:
    """A balance of zero is true of any series, so it uses none."""
    numbers = view.numbered(series)
    for table, column in _columns_depending(ListedSeries):
        in_series = view.one_of(column, numbers)
        yield table, in_series & (table.c.quantity != 0) if "quantity" in table.c else in_series


def _columns_depending(on: type[Dependency]) -> Iterator[tuple[Table, Column[Any]]]:
    for kind in KINDS:
        table = schema.TABLE_OF[kind]
        yield from ((table, table.c[dependency.field]) for dependency in kind.DEPENDS_ON if type(dependency) is on)


def _first_few(view: LedgerView, table: Table, *conditions: Condition) -> dict[int, Any]:
    active = select(table.c.seq).where(is_active_fact(view, table), *conditions)
    numbers = view.connection.scalars(active.order_by(table.c.seq + 0).limit(MOST_FAULTS)).all()
    return view.active(table, view.one_of(table.c.seq, numbers)) if numbers else {}
