"""Movements one by one, and what has moved since a given event."""

import datetime as dt
from collections.abc import Collection
from typing import Any

from sqlalchemy import func, select

from ledger.model.events import Recorded
from ledger.model.facts import TradeRecorded
from ledger.model.series import Series
from ledger.store.schema import consequences, events, listings, movements, other_trades
from ledger.store.view import Codes, Condition, LedgerView


def movements_of(
    view: LedgerView, series: Collection[int], accounts: Codes, as_of: dt.date, after: int = 0
) -> list[Recorded]:
    """Reversed ones too, and their reversals."""
    picked = select(movements.c.seq).where(
        *view.narrowed((movements.c.series, series), (movements.c.account, accounts)),
        movements.c.date <= as_of,
        movements.c.seq > after,
    )
    return sorted(view.recorded(select(events).where(events.c.seq.in_(picked))))


def adjustments_by(view: LedgerView, notice: str) -> list[Any]:
    """The consequences of one notice that stand."""
    return list(view.standing(consequences, consequences.c.notice == notice).values())


def exercises_in(view: LedgerView, series: Collection[int], *only: Condition) -> dict[int, TradeRecorded]:
    """Those that stand, and the assignments."""
    is_exercise = other_trades.c.kind.in_(("exercise", "assignment"))
    return view.standing(other_trades, view.one_of(other_trades.c.series, series), is_exercise, *only)


def moved_since(view: LedgerView, since: int) -> dict[Series, dt.date]:
    """For each series with new movements, the earliest date among them."""
    # "+ 0" keeps SQLite from walking the whole position index for the sake of its order.
    series = (movements.c.series + 0).label("number")
    query = (
        select(series, func.min(movements.c.date))
        .where(movements.c.seq > since, movements.c.seq <= view.known_at)
        .group_by("number")
    )
    found = dict(view.connection.execute(query).all())
    return {each: found[number] for number, each in view.named(found).items()}


def traders_since(view: LedgerView, since: int, series: Collection[int], up_to: dt.date) -> dict[str, int]:
    """For each account with a new trade or reversal in these series, the first one's number."""
    query = (
        select(movements.c.account, func.min(movements.c.seq))
        .where(view.one_of(movements.c.series, series), movements.c.traded)
        .where(movements.c.seq > since, movements.c.date <= up_to)
        .group_by(movements.c.account)
    )
    return dict(view.connection.execute(query).all())


def touched_series(view: LedgerView, since: int, among: Collection[int]) -> set[int]:
    """Those of the given series that have been moved or listed since."""
    queries = (
        select(table.c.series).where(view.one_of(table.c.series, among), table.c.seq > since).distinct()
        for table in (movements, listings)
    )
    found = {number for query in queries for number in view.connection.scalars(query)}
    unlisted = select(listings.c.series).where(
        view.one_of(listings.c.series, among), view.reversed_since(listings, since)
    )
    return found | set(view.connection.scalars(unlisted))
