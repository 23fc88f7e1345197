"""What margin reads: settlement prices, and the movements of one period. None of it grows with earlier history."""

import datetime as dt
from collections.abc import Collection, Iterator
from decimal import Decimal
from typing import Any

from sqlalchemy import Date, exists, func, select

from ledger.model.calendar import BEGINNING
from ledger.model.derived import ActionApplied
from ledger.model.series import Series
from ledger.store import log, schema
from ledger.store.queries.expressions import IS_REVERSAL
from ledger.store.schema import events, listings, movements, outcomes, settlements
from ledger.store.sql import fetch
from ledger.store.view import Codes, Condition, LedgerView


def series_moved_by(view: LedgerView, account: str, expiring_from: dt.date) -> set[int]:
    """The series in which an account has a movement. It looks once into the index of each live series."""
    table = schema.series
    theirs = exists().where(movements.c.series == table.c.seq, movements.c.account == account)
    query = select(table.c.seq).where(table.c.expiry >= expiring_from, theirs)
    return {number for (number,) in fetch(view.connection, query)}


def settlements_on(view: LedgerView, day: dt.date, series: Collection[int] | None = None) -> dict[Series, Decimal]:
    query = select(settlements.c.series, settlements.c.settlement)
    query = query.where(settlements.c.date == day, view.is_active(settlements))
    query = query.where(*view.narrowed((settlements.c.series, series)))
    prices: dict[int, str] = dict(fetch(view.connection, query))
    return {series: Decimal(prices[number]) for number, series in view.named(prices).items()}


def last_priced(view: LedgerView, before: dt.date) -> dt.date | None:
    """The latest earlier date with any settlement price."""
    query = select(settlements.c.date).where(settlements.c.date < before, view.is_active(settlements))
    day: dt.date | None = view.connection.scalar(query.order_by(settlements.c.date.desc()).limit(1))
    return day


def last_priced_by_underlying(
    view: LedgerView, underlyings: Codes, before: dt.date, since: dt.date = BEGINNING
) -> dict[str, dt.date]:
    """As `last_priced`, for each of these that has such a date."""
    date = settlements.c.date
    of_a_listing = (
        select(date)
        .where(settlements.c.series == listings.c.series, date >= listings.c.date, date <= listings.c.expiry)
        .where(date >= since, date < before, view.is_active(settlements))
        .order_by(date.desc())
        .limit(1)
    )
    query = (
        select(listings.c.underlying, func.max(of_a_listing.scalar_subquery(), type_=Date))
        .where(*view.narrowed((listings.c.underlying, underlyings)), listings.c.expiry >= since)
        .where(view.is_active(listings))
        .group_by(listings.c.underlying)
    )
    return {underlying: day for underlying, day in view.connection.execute(query) if day}


def in_period(
    view: LedgerView, series: Collection[int], accounts: Codes, start: dt.date, end: dt.date
) -> list[Condition]:
    """Picks the movements after `start`, up to `end`. A series that has not moved since then is not searched."""
    table = schema.series
    moved = select(table.c.seq).where(view.one_of(table.c.seq, series), table.c.last_movement > start)
    numbers = [number for (number,) in fetch(view.connection, moved)]
    return [*view.of_positions(numbers, accounts), movements.c.date > start, movements.c.date <= end]


def movements_between(
    view: LedgerView, series: Collection[int], accounts: Codes, start: dt.date, end: dt.date
) -> Iterator[Any]:
    """The active movements after `start`, up to `end`. They stream, since a period may be all of history."""
    query = (
        select(movements.c.seq, events.c.version, events.c.payload)
        .outerjoin_from(movements, events, events.c.seq == movements.c.seq)  # so that no planner starts from the log
        .where(*in_period(view, series, accounts, start, end), view.is_active(movements), ~IS_REVERSAL)
    )
    with view.connection.execute(query.execution_options(yield_per=log.CHUNK)) as result:
        for rows in result.partitions():
            yield from (log.event_of(*row) for row in rows)


def accounts_changed_between(view: LedgerView, start: dt.date, end: dt.date) -> set[str]:
    """The accounts with a row, other than their first, that takes effect after `start` and by `end`.

    A row of the members table counts for each account whose clearing member it changes.
    """
    table, earlier = schema.accounts, schema.accounts.alias("earlier")
    not_first = exists().where(earlier.c.account == table.c.account, earlier.c.date < table.c.date)
    query = select(table.c.account).where(table.c.date > start, table.c.date <= end, not_first, view.is_active(table))
    changed = set(view.connection.scalars(query))
    if members := {each.member for each in view.member_table().rows if start < each.date <= end}:
        changed |= view.accounts(members=members).changing_between(start, end)
    return changed


def applied_between(view: LedgerView, start: dt.date, end: dt.date) -> list[ActionApplied]:
    within = outcomes.c.date > start, outcomes.c.date <= end
    return list(view.active(outcomes, outcomes.c.status == "applied", *within).values())
