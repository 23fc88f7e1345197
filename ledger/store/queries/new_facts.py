"""What has been recorded after a given event. A write asks this to learn what it has to restate."""

import datetime as dt
from collections.abc import Collection
from typing import Any

from sqlalchemy import func, select, union

from ledger.model.calendar import DAY
from ledger.model.events import Event
from ledger.model.series import Series
from ledger.store import schema
from ledger.store.queries.snapshot import Snapshot
from ledger.store.schema import actions, listings, movements, prices, reversals


def facts_since(snapshot: Snapshot, since: int) -> dict[int, Event]:
    """The new facts that may bear on an action, other than trades, and the corrections of such facts."""
    found: dict[int, Any] = {}
    for table in (schema.accounts, listings, actions, schema.cancellations, schema.nominations):
        found |= snapshot.standing(table, table.c.seq > since)
    is_spot = (actions.c.underlying == prices.c.underlying) & (actions.c.last_day_to_trade == prices.c.date)
    found |= snapshot.standing(prices, prices.c.seq > since, select(actions).where(is_spot).exists())
    is_movement = select(movements).where(movements.c.seq == reversals.c.seq).exists()
    return found | snapshot.standing(reversals, reversals.c.seq > since, ~is_movement)


def moved_since(snapshot: Snapshot, since: int) -> dict[Series, tuple[dt.date, int]]:
    """For each series with new movements, the earliest date among them and the first one's number."""
    # "+ 0" keeps SQLite from walking the whole position index for the sake of its order.
    series = (movements.c.series + 0).label("number")
    query = (
        select(series, func.min(movements.c.date), func.min(movements.c.seq))
        .where(movements.c.seq > since, movements.c.seq <= snapshot.known_at)
        .group_by("number")
    )
    found = {number: (day, seq) for number, day, seq in snapshot.connection.execute(query)}
    return {each: found[number] for number, each in snapshot.named(found).items()}


def traders_since(snapshot: Snapshot, since: int, series: Collection[int], before: dt.date) -> dict[str, int]:
    """For each account with a new trade or reversal in these series, the first one's number."""
    query = (
        select(movements.c.account, func.min(movements.c.seq))
        .where(snapshot.one_of(movements.c.series, series), movements.c.traded)
        .where(movements.c.seq > since, movements.c.date < before)
        .group_by(movements.c.account)
    )
    return dict(snapshot.connection.execute(query).all())


def underlyings_due(snapshot: Snapshot, after: dt.date, to: dt.date) -> set[str]:
    """Those on which something may happen in the span: an expiry, an ex-date, or the end of a temporary code."""
    own, sibling = schema.series, schema.series.alias()
    live = select(listings.c.underlying).where(listings.c.expiry >= after)
    expiring = live.where(listings.c.temporary.in_([False, True]), listings.c.expiry < to)  # so that the index serves
    going_ex = select(actions.c.underlying).where(actions.c.ex_date > after, actions.c.ex_date <= to)
    # A temporary code ends the day after its last use. One that was last used earlier is held, or has ended.
    temporary = live.join(own, own.c.seq == listings.c.series).where(listings.c.temporary.in_([True]))
    in_code = (sibling.c.contract == own.c.contract) & (sibling.c.expiry >= after - DAY)
    used = temporary.join(sibling, in_code).where((listings.c.date >= after) | (sibling.c.last_movement >= after))
    return set(snapshot.connection.scalars(union(expiring, going_ex, used)))


def first_temporary_listing(snapshot: Snapshot, underlyings: Collection[str], live_on: dt.date) -> dt.date | None:
    """When the oldest temporary code that still has an unexpired series was listed."""
    code = schema.series.c.contract
    in_group = select(listings).join(schema.series, listings.c.series == schema.series.c.seq)
    in_group = in_group.where(snapshot.one_of(listings.c.underlying, underlyings), snapshot.stands(listings))
    first = in_group.with_only_columns(code, func.min(listings.c.date)).where(listings.c.temporary).group_by(code)
    temporary = snapshot.connection.execute(first).all()
    return min((day for code, day in temporary if snapshot.series([code], expiring_from=live_on)), default=None)


def touched_series(snapshot: Snapshot, since: int, among: Collection[int]) -> set[int]:
    """Those of the given series that have been moved or listed since."""
    queries = (
        select(table.c.series).where(snapshot.one_of(table.c.series, among), table.c.seq > since).distinct()
        for table in (movements, listings)
    )
    return {number for query in queries for number in snapshot.connection.scalars(query)}
