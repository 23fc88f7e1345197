"""Movements one by one, and what has moved since a given event."""

import datetime as dt
from collections.abc import Collection
from typing import Any

from sqlalchemy import func, select

from ledger.model.events import Recorded
from ledger.model.facts import TradeRecorded
from ledger.model.series import Series
from ledger.store.queries.snapshot import Codes, Condition, Snapshot
from ledger.store.schema import consequences, events, listings, movements, other_trades


def movements_of(
    snapshot: Snapshot, series: Collection[int], accounts: Codes, as_of: dt.date, after: int = 0
) -> list[Recorded]:
    """Reversed ones too, and their reversals."""
    picked = select(movements.c.seq).where(
        *snapshot.narrowed((movements.c.series, series), (movements.c.account, accounts)),
        movements.c.date <= as_of,
        movements.c.seq > after,
    )
    return sorted(snapshot.recorded(select(events).where(events.c.seq.in_(picked))))


def adjustments_by(snapshot: Snapshot, notice: str) -> list[Any]:
    """The consequences of one notice that stand."""
    return list(snapshot.standing(consequences, consequences.c.notice == notice).values())


def exercises_in(snapshot: Snapshot, series: Collection[int], *only: Condition) -> dict[int, TradeRecorded]:
    """Those that stand, and the assignments."""
    is_exercise = other_trades.c.kind.in_(("exercise", "assignment"))
    return snapshot.standing(other_trades, snapshot.one_of(other_trades.c.series, series), is_exercise, *only)


def moved_since(snapshot: Snapshot, since: int) -> dict[Series, dt.date]:
    """For each series with new movements, the earliest date among them."""
    # "+ 0" keeps SQLite from walking the whole position index for the sake of its order.
    series = (movements.c.series + 0).label("number")
    query = (
        select(series, func.min(movements.c.date))
        .where(movements.c.seq > since, movements.c.seq <= snapshot.known_at)
        .group_by("number")
    )
    found = dict(snapshot.connection.execute(query).all())
    return {each: found[number] for number, each in snapshot.named(found).items()}


def traders_since(snapshot: Snapshot, since: int, series: Collection[int], up_to: dt.date) -> dict[str, int]:
    """For each account with a new trade or reversal in these series, the first one's number."""
    query = (
        select(movements.c.account, func.min(movements.c.seq))
        .where(snapshot.one_of(movements.c.series, series), movements.c.traded)
        .where(movements.c.seq > since, movements.c.date <= up_to)
        .group_by(movements.c.account)
    )
    return dict(snapshot.connection.execute(query).all())


def touched_series(snapshot: Snapshot, since: int, among: Collection[int]) -> set[int]:
    """Those of the given series that have been moved or listed since."""
    queries = (
        select(table.c.series).where(snapshot.one_of(table.c.series, among), table.c.seq > since).distinct()
        for table in (movements, listings)
    )
    found = {number for query in queries for number in snapshot.connection.scalars(query)}
    unlisted = select(listings.c.series).where(
        snapshot.one_of(listings.c.series, among), snapshot.reversed_since(listings, since)
    )
    return found | set(snapshot.connection.scalars(unlisted))
