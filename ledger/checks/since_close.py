"""Where a check can be open, once a day has been closed.

A close is refused while a check dated on or before it is open. So a check that is open now either has a later date, or
was opened by something recorded since. Most checks depend only on what is dated on or before them, on their own
underlying, so a late fact reaches back to its own date there. The facts that reach further are named below.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from sqlalchemy import Column, Table, exists, func, select, union_all

from ledger.checks.context import TEN_MONTHS, Focus, Scope
from ledger.model.calendar import BEGINNING, DAY, END
from ledger.store import schema
from ledger.store.queries.closes import Close, last_close
from ledger.store.schema import accounts, acknowledgements, listings, movements, reversals, settlements
from ledger.store.sql import AnySelect, stored
from ledger.store.view import Condition, LedgerView

Reach = tuple[str | None, dt.date]  # an underlying, or None for all, and the first date to examine there


def since_close(view: LedgerView, on_or_before: dt.date = END) -> Scope | None:
    """Where a check may have opened since the last close by that date. None if there is no such close."""
    close = last_close(view, on_or_before)
    if close is None:
        return None
    late = [*_dated_rows(view, close), *_listings(view, close), *_notices(view, close), *_same_deals(view, close)]
    kinds = frozenset(_kinds_for_the_whole_book(view, close))
    return (
        Focus(since=close.date + DAY),
        Focus(since=close.date, kinds=frozenset(["final_price"])),  # It opens only once its day is past.
        *_focuses(late, close),
        *_focuses(_months_before_reversals(view, close), close, kinds=frozenset(["past_date"])),
        *([Focus(kinds=kinds)] if kinds else []),
    )


def _focuses(reach: Iterable[Reach], close: Close, kinds: frozenset[str] | None = None) -> Iterator[Focus]:
    """The underlyings that are examined from the same date share a focus."""
    first: dict[str | None, dt.date] = {}
    for underlying, day in reach:
        first[underlying] = min(day, first.get(underlying, day))
    for_all = min(first.get(None, END), close.date + DAY)
    if for_all <= close.date:
        yield Focus(since=for_all, kinds=kinds)
    by_date = defaultdict(set)
    for underlying, day in first.items():
        if underlying and day < for_all:
            by_date[day].add(underlying)
    for day, underlyings in sorted(by_date.items()):
        yield Focus(frozenset(underlyings), day, kinds=kinds)


def _dated_rows(view: LedgerView, close: Close) -> Iterator[Reach]:
    """The movements, balances, prices, ends of series and outcomes of notices added or reversed since."""
    for table in (movements, schema.balances, settlements, schema.terminations, schema.prices, schema.outcomes):
        is_late = stored(table.c.date)[0] <= str(close.date)  # as text, so that no planner walks the index of dates
        for rows in (_added(view, close, table), _reversed(view, close, table)):
            yield from _first_dates(view, table, rows & is_late)


def _listings(view: LedgerView, close: Close) -> Iterator[Reach]:
    """An undated listing holds from the beginning, so it could open a check on any date.

    But new series are listed without a date every day, and those that cannot affect the past are left out.
    """
    old, new = listings.alias("old"), listings.c
    was_there = old.c.seq + 0 <= close.seq
    is_first = ~exists().where(was_there, old.c.series == new.series)
    beside = was_there, old.c.underlying == new.underlying
    in_known_market = exists().where(
        *beside,
        old.c.expiry >= close.date,
        old.c.date == BEGINNING,
        old.c.currency == new.currency,
        view.is_active(old),
    )
    is_future = exists().where(schema.series.c.seq == new.series, schema.series.c.strike.is_(None))
    is_delivered = exists().where(
        *beside, old.c.delivers.is_not(None), func.coalesce(old.c.future_expiry, old.c.expiry) == new.expiry
    )
    has_no_past = (new.date == BEGINNING) & is_first & in_known_market & ~(is_future & is_delivered)
    added = _added(view, close, listings)
    yield from _first_dates(view, listings, added & ~has_no_past)
    yield from _first_dates(view, listings, _reversed(view, close, listings))
    # A price or a balance may have been recorded before its series was listed.
    if known := view.connection.scalars(select(new.series).where(added, new.series + 0 <= close.seq, is_first)).all():
        for table in (settlements, schema.balances):
            yield from _first_dates(view, table, view.one_of(table.c.series, known))


def _notices(view: LedgerView, close: Close) -> Iterator[Reach]:
    """A notice matters from its last day to trade. So does the one that it replaces, or a cancellation withdraws."""
    numbers = {*_changed(view, close, schema.actions.c.notice), *_changed(view, close, schema.cancellations.c.notice)}
    for notices in (view.notices(numbers), view.before(close.seq).notices(numbers)) if numbers else ():
        for number in {each for own in map(notices.chain, numbers) for each in own} & notices.announced.keys():
            yield from ((name, notices.announced[number].last_day_to_trade) for name in notices.underlyings(number))


def _same_deals(view: LedgerView, close: Close) -> Iterator[Reach]:
    """A row that is taken back may have explained another with its ref, of an earlier date."""
    gone = movements.alias("gone")
    refs = select(gone.c.ref).where(gone.c.seq.in_(_reversed_numbers(view, close)))
    return _first_dates(view, movements, movements.c.ref.in_(refs))


def _months_before_reversals(view: LedgerView, close: Close) -> Iterator[Reach]:
    """A trade looks a year early only if no other is near it. So what is taken back matters for the months before."""
    for table in (movements, settlements):
        for underlying, day in _first_dates(view, table, _reversed(view, close, table)):
            yield underlying, day - TEN_MONTHS


def _kinds_for_the_whole_book(view: LedgerView, close: Close) -> Iterator[str]:
    """The kinds that are examined in the whole book, after a change that has no underlying."""
    yield from view.connection.scalars(select(acknowledgements.c.kind).where(_reversed(view, close, acknowledgements)))
    old = accounts.alias("old")
    was_open = exists().where(old.c.account == accounts.c.account, old.c.seq + 0 <= close.seq)
    if _changed(view, close, schema.members.c.seq) or _changed(view, close, accounts.c.seq, was_open):
        yield "suspended"
    if _changed(view, close, schema.ports.c.seq):
        yield "stranded"


def _changed(view: LedgerView, close: Close, column: Column[Any], *only: Condition) -> list[Any]:
    """This column of the rows that were added or reversed since."""
    queries = (select(column).where(which(view, close, column.table), *only) for which in (_added, _reversed))
    return list(view.connection.scalars(union_all(*queries)))


def _added(view: LedgerView, close: Close, table: Table) -> Condition:
    return table.c.seq.between(close.seq + 1, view.known_at)


def _reversed(view: LedgerView, close: Close, table: Table) -> Condition:
    """The row was there at the close, and has been reversed."""
    return table.c.seq.in_(_reversed_numbers(view, close))


def _reversed_numbers(view: LedgerView, close: Close) -> AnySelect:
    return select(reversals.c.reverses).where(_added(view, close, reversals), reversals.c.reverses + 0 <= close.seq)


def _first_dates(view: LedgerView, table: Table, rows: Condition) -> Iterator[Reach]:
    """A series counts for every underlying that it has had, and for all if it was never listed."""
    if "series" not in table.c:
        return iter(view.connection.execute(select(table.c.underlying, table.c.date).where(rows).distinct()))
    number = (table.c.series + 0).label("number")  # "+ 0", so that no planner walks their index
    days = select(number, func.min(table.c.date).label("first")).where(rows).group_by("number").subquery()
    listed = listings.alias("listed")
    query = select(listed.c.underlying, days.c.first).outerjoin_from(days, listed, listed.c.series == days.c.number)
    return iter(view.connection.execute(query.distinct()))
