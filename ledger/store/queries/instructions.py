"""Ports, balances and exercises: the facts that act at the close of their date."""

import datetime as dt
from collections.abc import Collection

from sqlalchemy import func, select, true

from ledger.model.consequences import PositionMoved, PositionUnexplained
from ledger.model.facts import BalanceRecorded
from ledger.store.memory import remembered
from ledger.store.queries.snapshot import Codes, Snapshot
from ledger.store.schema import balances, listings, other_trades, ported, ports, unexplained


def balances_in(
    snapshot: Snapshot, series: Collection[int] | None, accounts: Codes, as_of: dt.date
) -> dict[int, BalanceRecorded]:
    narrowed = snapshot.narrowed((balances.c.series, series), (balances.c.account, accounts))
    return snapshot.standing(balances, balances.c.date <= as_of, *narrowed)


def unexplained_at(snapshot: Snapshot, pinned: dict[int, BalanceRecorded]) -> dict[int, PositionUnexplained]:
    """The differences in the series of these balances."""
    series = snapshot.numbered(each.series for each in pinned.values())
    return snapshot.standing(unexplained, snapshot.one_of(unexplained.c.series, series))


@remembered
def moved_at_close(snapshot: Snapshot, dates: Collection[dt.date]) -> list[PositionMoved]:
    """By the ports and balances of these dates."""
    found = (snapshot.standing(table, snapshot.one_of(table.c.date, dates)) for table in (ported, unexplained))
    return [move for moves in found for move in moves.values()]


@remembered
def first_unprocessed(snapshot: Snapshot, after: dt.date, to: dt.date) -> dict[str, dt.date]:
    """For each of the three that has a fact in the span, its first date. Only an exercise that delivers counts."""
    delivering = select(listings.c.series).where(
        listings.c.series == other_trades.c.series, listings.c.delivers.is_not(None), snapshot.stands(listings)
    )
    is_exercise = other_trades.c.kind.in_(("exercise", "assignment")) & delivering.exists()
    kinds = {"A port": (ports, true()), "A balance": (balances, true()), "An exercise": (other_trades, is_exercise)}
    firsts = (
        select(func.min(table.c.date))
        .where(table.c.date > after, table.c.date <= to, snapshot.stands(table), only)
        .scalar_subquery()
        for table, only in kinds.values()
    )
    found = snapshot.connection.execute(select(*firsts)).one()
    return {name: day for name, day in zip(kinds, found, strict=True) if day}
