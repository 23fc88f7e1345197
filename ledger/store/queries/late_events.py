"""What the events after some moment can have changed in the margin up to a date.

Margin reads movements, prices, listings, applied actions and the accounts' owners. Each is looked for here, in the rows
that were added or reversed since that moment, and each answer gives the earliest date that is affected.
"""

import datetime as dt
from collections.abc import Collection, Iterator
from typing import Any

from sqlalchemy import Table, func, literal_column, select

from ledger.model.derived import ActionApplied
from ledger.model.facts import ContractListed
from ledger.model.series import Series
from ledger.store import log, schema
from ledger.store.schema import events, listings, movements, reversals
from ledger.store.sql import fetch, stored
from ledger.store.view import LedgerView

# The tables whose events can change the value of a position that has not moved.
VALUATION_TABLES = schema.settlements, schema.prices, listings, schema.terminations, schema.outcomes


def movements_since(view: LedgerView, since: int, last_day: dt.date) -> dict[tuple[int, str], dt.date]:
    """The earliest date of a new movement, for each series' number and account. A reversal is a movement too."""
    table = movements.c
    position = table.series + literal_column("0"), table.account  # "+ 0", so that no planner walks their index
    query = select(*position, func.min(*stored(table.date))).group_by(*position)
    rows = fetch(view.connection, query.where(table.seq.between(since + 1, view.known_at), table.date <= last_day))
    return {(number, account): dt.date.fromisoformat(day) for number, account, day in rows}


def series_revalued(now: LedgerView, then: LedgerView, last_day: dt.date) -> dict[int, dt.date]:
    """By number, the series in which a position that is unchanged may have another value."""
    found: dict[Series, dt.date] = {}
    for table in VALUATION_TABLES:
        for series, day in revalued_by(now, then, list(changed_in(now, then.known_at, table, last_day).values())):
            found[series] = min(day, found.get(series, day))
    table = schema.series
    moved = select(table.c.seq, table.c.first_movement).where(now.one_of(table.c.seq, now.numbered(found)))
    first_moved = {number: day for number, day in now.connection.execute(moved) if day and day <= last_day}
    return {number: max(found[series], first_moved[number]) for number, series in now.named(first_moved).items()}


def revalued_by(now: LedgerView, then: LedgerView, changed: list[Any]) -> Iterator[tuple[Series, dt.date]]:
    """The series that these prices, listings or actions value, and the options that take a final price from them."""
    sources: dict[Series | str, dt.date] = {}
    for event in sorted(changed, key=lambda each: each.date, reverse=True):
        if isinstance(event, ActionApplied):
            for each in event.adjustments:
                yield from ((series, event.date) for series in {each.series, *(leg.series for leg in each.legs)})
        elif series := getattr(event, "series", None):
            yield series, event.date
            if series.right is None:
                sources[series] = event.date
        elif hasattr(event, "close"):
            sources[event.underlying] = event.date
    for view in (then, now) if sources else ():
        for option in _options_that_deliver(view, sources):
            yield from (
                (option.series, sources[each]) for each in (option.future, option.underlying) if each in sources
            )


def _options_that_deliver(view: LedgerView, sources: dict[Series | str, dt.date]) -> list[ContractListed]:
    """Only these have a final price. The caller picks those that take it from one of the sources."""
    shares = [each for each in sources if isinstance(each, str)]
    futures = [each for each in sources if isinstance(each, Series)]
    first_day = min(sources.values())
    numbers = view.series(underlyings=shares, expiring_from=first_day) if shares else []
    numbers += view.series(contracts={each.contract for each in futures}, expiring_from=first_day) if futures else []
    found = view.active(listings, view.one_of(listings.c.series, numbers), listings.c.delivers.is_not(None))
    return [each for each in found.values() if each.series.right]


def delivering_shares(view: LedgerView, numbers: Collection[int] | None, last_day: dt.date) -> set[Series]:
    """Of these series, or of all, those that can have delivered shares by that date. A future must have expired."""
    among = [] if numbers is None else [view.one_of(listings.c.series, numbers)]
    found = view.active(listings, listings.c.delivers == "shares", *among).values()
    return {each.series for each in found if each.series.right or each.expiry <= last_day}


def accounts_with_new_owner(now: LedgerView, then: LedgerView, last_day: dt.date) -> dict[str, dt.date]:
    """The accounts whose member or clearing member on some date is not what it was. A new account is not among them."""
    names = {each.account for each in changed_in(now, then.known_at, schema.accounts, last_day).values()}
    if members := {each.member for each in changed_in(now, then.known_at, schema.members, last_day).values()}:
        names.update(each.account.account for each in now.accounts(members=members).periods())
    if not names:
        return {}
    old, new = then.accounts(names), now.accounts(names)
    found = {}
    changes = {(each.account.date, each.account.account) for side in (old, new) for each in side.periods()}
    for day, account in sorted(changes, reverse=True):
        was, is_now = old.of(account, day), new.of(account, day)
        if day <= last_day and was and is_now and (was.member, was.cleared_by) != (is_now.member, is_now.cleared_by):
            found[account] = day
    return found


def changed_in(view: LedgerView, since: int, table: Table, last_day: dt.date) -> dict[int, Any]:
    """The events of a projection, up to that date, that came or went after event `since`.

    Each is under its own number or, if it went, under that of its reversal.
    """
    span = since + 1, view.known_at
    columns = events.c.version, events.c.payload
    came = select(table.c.seq, *columns).select_from(table).where(table.c.seq.between(*span))
    went = select(reversals.c.seq, *columns).join_from(reversals, table, table.c.seq == reversals.c.reverses)
    went = went.where(reversals.c.seq.between(*span))
    found: dict[int, Any] = {}
    for query in (came, went):
        dated = query.join(events, events.c.seq == table.c.seq).where(events.c.effective_date <= last_day)
        found |= {row[0]: log.event_of(*row) for row in fetch(view.connection, dated)}
    return found
