"""Ports, balances and exercises: the facts that act at the close of their date."""

import datetime as dt
from collections.abc import Collection

from sqlalchemy import func, select, true

from ledger.model.derived import PositionMoved, PositionUnexplained
from ledger.model.facts import BalanceRecorded
from ledger.store.memory import remembered
from ledger.store.schema import balances, listings, other_trades, ported, ports, unexplained
from ledger.store.view import Codes, LedgerView


def balances_in(
    view: LedgerView, series: Collection[int] | None, accounts: Codes, as_of: dt.date
) -> dict[int, BalanceRecorded]:
    narrowed = view.narrowed((balances.c.series, series), (balances.c.account, accounts))
    return view.standing(balances, balances.c.date <= as_of, *narrowed)


def unexplained_at(view: LedgerView, pinned: dict[int, BalanceRecorded]) -> dict[int, PositionUnexplained]:
    """The differences in the series of these balances."""
    series = view.numbered(each.series for each in pinned.values())
    return view.standing(unexplained, view.one_of(unexplained.c.series, series))


@remembered
def moved_at_close(view: LedgerView, dates: Collection[dt.date]) -> list[PositionMoved]:
    """By the ports and balances of these dates."""
    found = (view.standing(table, view.one_of(table.c.date, dates)) for table in (ported, unexplained))
    return [move for moves in found for move in moves.values()]


@remembered
def first_unprocessed(view: LedgerView, after: dt.date, to: dt.date) -> dict[str, dt.date]:
    """For each of the three that has a fact in the span, its first date. Only an exercise that delivers counts."""
    delivering = select(listings.c.series).where(
        listings.c.series == other_trades.c.series, listings.c.delivers.is_not(None), view.stands(listings)
    )
    is_exercise = other_trades.c.kind.in_(("exercise", "assignment")) & delivering.exists()
    kinds = {"A port": (ports, true()), "A balance": (balances, true()), "An exercise": (other_trades, is_exercise)}
    firsts = (
        select(func.min(table.c.date))
        .where(table.c.date > after, table.c.date <= to, view.stands(table), only)
        .scalar_subquery()
        for table, only in kinds.values()
    )
    found = view.connection.execute(select(*firsts)).one()
    return {name: day for name, day in zip(kinds, found, strict=True) if day}
