"""Movements one by one, what has moved since a given event, and the facts that move positions at a close."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection
from typing import Any, NamedTuple

from sqlalchemy import Table, func, select, true

from ledger.model.calendar import DAY, END
from ledger.model.derived import PositionMoved, PositionUnexplained
from ledger.model.events import TYPE_NAMES, Recorded
from ledger.model.facts import INSTRUCTIONS, BalanceRecorded, Fact, TradeRecorded
from ledger.model.series import Series
from ledger.store import schema
from ledger.store.cache import cached
from ledger.store.queries.expressions import IS_EXERCISE, NET_QUANTITY
from ledger.store.schema import (
    TABLE_OF,
    balances,
    derived,
    listings,
    movements,
    other_trades,
    ported,
    unexplained,
)
from ledger.store.sql import fetch
from ledger.store.view import Codes, Condition, LedgerView


def movements_of(
    view: LedgerView, series: Collection[int], accounts: Codes, as_of: dt.date, after: int = 0
) -> list[Recorded]:
    """The movements in these series, with those that were reversed and their reversals."""
    picked = select(movements.c.seq).where(
        *view.of_positions(series, accounts),
        movements.c.date <= as_of,
        movements.c.seq > after,
    )
    return view.recorded_among(picked)


def adjustments_by(view: LedgerView, notice: str) -> list[Any]:
    """The active derived events of one notice."""
    return list(view.active(derived, derived.c.notice == notice).values())


def exercises_in(view: LedgerView, series: Collection[int], *only: Condition) -> dict[int, TradeRecorded]:
    """The active exercises and assignments in these series."""
    return view.active(other_trades, view.one_of(other_trades.c.series, series), IS_EXERCISE, *only)


def first_differences(
    view: LedgerView, since: int, series: Collection[int] | None, accounts: Codes
) -> dict[Series, dt.date]:
    """For each series, the earliest date on which the movements after event `since` change one of these accounts.

    The movement that closes an expired position is dated the next day, and changes no date's positions.
    """
    expiry = select(schema.series.c.expiry).where(schema.series.c.seq == movements.c.series).scalar_subquery()
    # "+ 0" keeps SQLite from walking the whole position index for the sake of its order.
    changed = (
        select((movements.c.series + 0).label("number"), movements.c.date)
        .where(movements.c.seq > since, movements.c.seq <= view.known_at, movements.c.date <= expiry)
        .where(*view.of_positions(series, accounts))
        .group_by("number", movements.c.account, movements.c.date)
        .having(func.sum(movements.c.quantity) != 0)
        .subquery()
    )
    query = select(changed.c.number, func.min(changed.c.date)).group_by(changed.c.number)
    found = dict(view.connection.execute(query).all())
    return {each: found[number] for number, each in view.named(found).items()}


NewTrades = list[tuple[int, Series, str, dt.date]]


def traders_since(view: LedgerView, since: int, series: Collection[int]) -> NewTrades:
    """The number, series, account and date of each position's first new trade or reversal of a date, in order."""
    position = movements.c.series, movements.c.account, movements.c.date
    query = select(func.min(movements.c.seq), *position).group_by(*position)
    is_new_trade = movements.c.traded & (movements.c.seq > since)
    rows = view.connection.execute(query.where(view.one_of(movements.c.series, series), is_new_trade)).all()
    named = view.named(series)
    return sorted((seq, named[number], account, day) for seq, number, account, day in rows)


def accounts_moved_since(view: LedgerView, since: int, series: Collection[int]) -> dict[int, set[str]]:
    """For each of these series, the accounts with a new movement in it."""
    is_new = view.one_of(movements.c.series, series), movements.c.seq > since
    query = select(movements.c.series, movements.c.account).distinct().where(*is_new)
    found: dict[int, set[str]] = defaultdict(set)
    for number, account in fetch(view.connection, query):
        found[number].add(account)
    return found


def trades_by_date(view: LedgerView, series: int, after: dt.date) -> list[tuple[dt.date, str, int]]:
    """By how much each account's trades change its position on each later date, the latest first."""
    query = (
        select(movements.c.date, movements.c.account, NET_QUANTITY)
        .where(movements.c.series == series, movements.c.traded, movements.c.date > after)
        .where(movements.c.seq <= view.known_at)
        .group_by(movements.c.account, movements.c.date)
    )
    return sorted(((day, account, change) for day, account, change in view.connection.execute(query)), reverse=True)


def affected_series(view: LedgerView, since: int, among: Collection[int]) -> set[int]:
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


def balances_in(
    view: LedgerView, series: Collection[int] | None, accounts: Codes, as_of: dt.date
) -> dict[int, BalanceRecorded]:
    narrowed = view.narrowed((balances.c.series, series), (balances.c.account, accounts))
    return view.active(balances, balances.c.date <= as_of, *narrowed)


def balances_at(view: LedgerView, day: dt.date, accounts: Collection[str], up_to: int) -> dict[int, BalanceRecorded]:
    """These accounts' balances of one date, among the events up to that number."""
    is_earlier = balances.c.seq + 0 <= up_to  # so that the index of dates serves
    return view.active(balances, balances.c.date == day, view.one_of(balances.c.account, accounts), is_earlier)


def unexplained_in(
    view: LedgerView, series: Collection[int] | None, accounts: Codes, as_of: dt.date
) -> dict[int, PositionUnexplained]:
    found = view.active(unexplained, unexplained.c.date <= as_of, *view.narrowed((unexplained.c.series, series)))
    return {seq: each for seq, each in found.items() if accounts is None or each.account in accounts}


@cached(ported, unexplained)
def moved_at_close(view: LedgerView, dates: Collection[dt.date]) -> list[PositionMoved]:
    """The movements that the ports and balances of these dates made."""
    found = (view.active(table, view.one_of(table.c.date, dates)) for table in (ported, unexplained))
    return [move for moves in found for move in moves.values()]


@cached(*(TABLE_OF[kind] for kind in INSTRUCTIONS), other_trades, listings)
def first_unprocessed(view: LedgerView, after: dt.date, to: dt.date) -> dict[str, dt.date]:
    """The first date in the span of each kind of fact that moves positions at a close, by a phrase such as "A port"."""
    moves_more = (listings.c.delivers == "future") | listings.c.auto_exercise.is_not(None)
    delivering = select(listings.c.series).where(
        listings.c.series == other_trades.c.series, moves_more, view.is_active(listings)
    )
    kinds: dict[str, tuple[Table, Condition]] = {_with_article(kind): (TABLE_OF[kind], true()) for kind in INSTRUCTIONS}
    kinds["An exercise"] = other_trades, IS_EXERCISE & delivering.exists()
    firsts = (
        select(func.min(table.c.date))
        .where(table.c.date > after, table.c.date <= to, view.is_active(table), only)
        .scalar_subquery()
        for table, only in kinds.values()
    )
    automatic = listings.c.auto_exercise.is_not(None), view.is_active(listings)
    expiry = select(func.min(listings.c.expiry)).where(listings.c.expiry > after, listings.c.expiry <= to, *automatic)
    found = view.connection.execute(select(*firsts, expiry.scalar_subquery())).one()
    return {name: day for name, day in zip([*kinds, "The expiry"], found, strict=True) if day}


def _with_article(kind: type[Fact]) -> str:
    noun = TYPE_NAMES[kind].removesuffix("_recorded").replace("_", " ")
    return f"An {noun}" if noun[0] in "aeiou" else f"A {noun}"


class DateRange(NamedTuple):
    """From one listing of a series until its next, so it includes the day on which the listing ends."""

    series: int
    first_day: dt.date
    last_day: dt.date

    def holds(self, day: dt.date) -> bool:
        return self.first_day <= day <= self.last_day


def ranges_on_other_underlyings(view: LedgerView, series: Collection[int], underlying: str) -> list[DateRange]:
    """The dates on which any of these series is listed on another underlying, as a few series have been."""
    later = listings.alias("later")
    next_listing = select(later.c.date).where(
        later.c.series == listings.c.series, later.c.date > listings.c.date, view.is_active(later)
    )
    query = select(listings.c.series, listings.c.date, next_listing.order_by(later.c.date).limit(1).scalar_subquery())
    elsewhere = (
        view.one_of(listings.c.series, series),
        listings.c.underlying != underlying,
        view.is_active(listings),
    )
    found = view.connection.execute(query.where(*elsewhere))
    return [DateRange(number, first_day, until - DAY if until else END) for number, first_day, until in found]
