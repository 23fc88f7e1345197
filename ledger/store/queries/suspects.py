"""The few rows from which the standing checks start. Each can be narrowed to some underlyings."""

import datetime as dt
from collections.abc import Collection
from functools import lru_cache
from typing import Any, Literal, NamedTuple

from sqlalchemy import BigInteger, ColumnElement, Select, Table, cast, exists, func, select

from ledger.model.calendar import BEGINNING, DAY, END
from ledger.model.consequences import ActionApplied, ActionWaiting, ContractTerminated, PositionUnexplained
from ledger.model.events import Recorded
from ledger.model.facts import ContractListed, TradeRecorded
from ledger.model.series import Series
from ledger.store import schema
from ledger.store.databases.sql import AnySelect, fetch, fetch_among
from ledger.store.memory import remembered, remembered_by_key
from ledger.store.queries import dependants
from ledger.store.queries.snapshot import Codes, Condition, Snapshot
from ledger.store.queries.versions import write_of
from ledger.store.schema import events, listings, movements, other_trades, outcomes, reversals, terminations


class Net(NamedTuple):
    """By how much one date's rows in a series fail to cancel out: its ordinary trades, or else its other rows."""

    date: dt.date
    series: Series
    of_trades: bool
    quantity: int


def nets(snapshot: Snapshot, underlyings: Codes) -> list[Net]:
    return _nets(snapshot, _with_rows(snapshot, underlyings, schema.nets, BEGINNING))


@remembered
def _nets(snapshot: Snapshot, underlyings: Codes) -> list[Net]:
    table = schema.nets
    total, keys = cast(func.sum(table.c.quantity), BigInteger), (table.c.date, table.c.series, table.c.of_trades)
    query = select(*keys, total).where(
        table.c.seq + 0 <= snapshot.known_at, *_on(snapshot, table.c.series, underlyings)
    )
    rows = snapshot.connection.execute(query.group_by(*keys).having(total != 0).order_by(*keys)).all()
    named = snapshot.named({row[1] for row in rows})
    return [Net(day, named[number], of_trades, quantity) for day, number, of_trades, quantity in rows]


def unusual_trades(snapshot: Snapshot, underlyings: Codes, since: dt.date) -> dict[int, Recorded]:
    return _unusual_trades(snapshot, _with_rows(snapshot, underlyings, other_trades, since), since)


@remembered
def _unusual_trades(snapshot: Snapshot, underlyings: Codes, since: dt.date) -> dict[int, Recorded]:
    conditions = other_trades.c.date >= since, *_on(snapshot, other_trades.c.series, underlyings)
    return {each.seq: each for each in _recorded(snapshot, other_trades, *conditions)}


def positions_at(snapshot: Snapshot, unusual: Collection[int], days_before: Literal[0, 1]) -> dict[int, int]:
    """For each of these trades, its account's position in its series at that date's close, or at the one before."""
    own = other_trades.c
    total = select(cast(func.sum(movements.c.quantity), BigInteger)).where(
        movements.c.series == own.series,
        movements.c.account == own.account,
        movements.c.date < own.date if days_before else movements.c.date <= own.date,
        movements.c.seq + 0 <= snapshot.known_at,
    )
    query = select(own.seq, total.scalar_subquery()).where(snapshot.one_of(own.seq, unusual))
    return {seq: held or 0 for seq, held in fetch(snapshot.connection, query)}


def futures_traded_beside(snapshot: Snapshot, unusual: Collection[int]) -> dict[int, TradeRecorded]:
    own, option, future = other_trades.c, schema.series.alias("option"), schema.series.alias("future")
    number = select(future.c.seq).where(
        option.c.seq == own.series,
        future.c.contract == option.c.contract,
        future.c.expiry == option.c.expiry,
        future.c.strike.is_(None),
    )
    beside = movements.alias("beside")
    picked = select(beside.c.seq).where(
        snapshot.one_of(own.seq, unusual),
        beside.c.series == number.correlate(other_trades).scalar_subquery(),
        beside.c.account == own.account,
        beside.c.date == own.date,
    )
    return _trades(snapshot, picked)


def trades_after_ports(snapshot: Snapshot, ports: Collection[int], underlyings: Codes) -> dict[int, TradeRecorded]:
    port, later = schema.ports.c, movements.alias("later")
    first = snapshot.connection.scalar(select(func.min(port.date)).where(snapshot.one_of(port.seq, ports)))
    series = snapshot.series(underlyings=underlyings, expiring_from=first or BEGINNING)
    picked = select(later.c.seq).where(
        snapshot.one_of(port.seq, ports),
        snapshot.one_of(later.c.series, series),
        later.c.account == port.from_account,
        later.c.date > port.date,
    )
    return _trades(snapshot, picked)


def _trades(snapshot: Snapshot, picked: Select[int]) -> dict[int, TradeRecorded]:
    return snapshot.standing(movements, movements.c.seq.in_(picked), dependants.stands(snapshot, movements))


@remembered
def recorded_ports(snapshot: Snapshot) -> list[Recorded]:
    return _recorded(snapshot, schema.ports)


@remembered
def acknowledgements(snapshot: Snapshot) -> list[Recorded]:
    return _recorded(snapshot, schema.acknowledgements)


def unexplained_on(snapshot: Snapshot, underlyings: Codes, since: dt.date) -> dict[int, PositionUnexplained]:
    return _unexplained_on(snapshot, _with_rows(snapshot, underlyings, schema.unexplained, since), since)


@remembered
def _unexplained_on(snapshot: Snapshot, underlyings: Codes, since: dt.date) -> dict[int, PositionUnexplained]:
    table = schema.unexplained
    return snapshot.standing(table, table.c.date >= since, *_on(snapshot, table.c.series, underlyings))


def numbered_outcomes(snapshot: Snapshot, underlyings: Codes) -> dict[str, tuple[int, ActionApplied | ActionWaiting]]:
    found = (
        snapshot.standing(outcomes)
        if underlyings is None
        else snapshot.standing_with(outcomes.c.underlying, underlyings)
    )
    return {outcome.notice: (seq, outcome) for seq, outcome in found.items()}


def trades_between(
    snapshot: Snapshot, series: Collection[int], first: dt.date, last: dt.date
) -> dict[int, TradeRecorded]:
    in_span = snapshot.one_of(movements.c.series, series), movements.c.date.between(first, last)
    return snapshot.standing(movements, *in_span, dependants.stands(snapshot, movements))


def first_movements(snapshot: Snapshot, underlying: str, accounts: Collection[str]) -> dict[str, dt.date]:
    """Of those that stand, and of busted trades. An unexplained difference counts from the day after it."""
    again = movements.alias("again")
    is_corrected = exists().where(
        again.c.ref == movements.c.ref,
        snapshot.stands(again),
        ~exists().where(reversals.c.seq == again.c.seq),
    )
    is_reversed = exists().where(
        reversals.c.reverses == movements.c.seq, ~reversals.c.undo, reversals.c.seq <= snapshot.known_at
    )
    is_busted = movements.c.traded & is_reversed & ~is_corrected
    is_unexplained = exists().where(schema.unexplained.c.seq == movements.c.seq).label("is_unexplained")
    query = (
        select(movements.c.account, is_unexplained, func.min(movements.c.date))
        .where(snapshot.one_of(movements.c.series, snapshot.series(underlyings=[underlying])))
        .where(snapshot.one_of(movements.c.account, accounts), snapshot.stands(movements) | is_busted)
        .where(~exists().where(reversals.c.seq == movements.c.seq))
        .group_by(movements.c.account, "is_unexplained")
    )
    first: dict[str, dt.date] = {}
    for account, is_a_difference, day in snapshot.connection.execute(query):
        first[account] = min(first.get(account, END), day + DAY if is_a_difference else day)
    return first


@remembered
def listed_after_applying(
    snapshot: Snapshot, notice: str, underlying: str, ex_date: dt.date
) -> dict[int, ContractListed]:
    """The undated listings, live on the ex-date, whose series was first listed after the notice was first applied."""
    applied = select(func.min(outcomes.c.seq)).where(outcomes.c.notice == notice, outcomes.c.status == "applied")
    earlier = listings.alias("earlier")
    return snapshot.standing(
        listings,
        listings.c.underlying == underlying,
        listings.c.expiry >= ex_date,
        listings.c.date == BEGINNING,
        ~exists().where(
            earlier.c.series == listings.c.series,
            earlier.c.date == BEGINNING,
            earlier.c.seq < applied.scalar_subquery(),
        ),
    )


def kept_series(snapshot: Snapshot, underlyings: Codes) -> list[ContractListed]:
    """The listings that actions gave and no longer give, where a fact now lists that series from the same date."""
    found = _kept_series(snapshot)
    return [each for each in found if underlyings is None or each.underlying in underlyings]


@remembered
def _kept_series(snapshot: Snapshot) -> list[ContractListed]:
    kept = listings.alias("kept")
    is_kept = exists().where(
        kept.c.series == listings.c.series,
        kept.c.date == listings.c.date,
        kept.c.notice.is_(None),
        snapshot.stands(kept),
    )
    picked = select(listings.c.seq).where(listings.c.notice.is_not(None), snapshot.reversed_since(listings, 0), is_kept)
    found = snapshot.recorded(select(events).where(events.c.seq.in_(picked)))
    return [each.event for each in sorted(found) if isinstance(each.event, ContractListed)]


def overturned_terminations(snapshot: Snapshot, underlyings: Codes) -> list[tuple[ContractTerminated, range]]:
    """Those of temporary codes, each with the later write that reversed it."""
    query = select(reversals.c.seq).join(terminations, terminations.c.seq == reversals.c.reverses)
    picked = query.where(*_on(snapshot, terminations.c.series, underlyings))
    found = []
    for each in snapshot.recorded(select(events).where(events.c.seq.in_(picked))):
        reversal: Any = each.event
        if reversal.event.notice is None and reversal.reverses not in (write := write_of(snapshot, each.seq)):
            found.append((reversal.event, write))
    return found


def _with_rows(snapshot: Snapshot, underlyings: Codes, table: Table, since: dt.date) -> Codes:
    """Usually none, so that a feed asks the same question each time, whatever it has traded."""
    return None if underlyings is None else list(_have_rows(snapshot, underlyings, table, since))


@remembered_by_key
def _have_rows(snapshot: Snapshot, underlyings: Collection[str], table: Table, since: dt.date) -> dict[str, bool]:
    found = fetch_among(snapshot.connection, _underlyings_in(table, since), {listings.c.underlying: underlyings})
    return {name: True for (name,) in found}


@lru_cache(maxsize=64)
def _underlyings_in(table: Table, since: dt.date) -> AnySelect:
    has_a_row = exists().where(table.c.series == listings.c.series, table.c.date >= since)
    return select(listings.c.underlying).where(has_a_row).distinct()


def _on(snapshot: Snapshot, series: ColumnElement[Any], underlyings: Codes) -> list[Condition]:
    if underlyings is None:
        return []
    return [series.in_(select(listings.c.series).where(snapshot.one_of(listings.c.underlying, underlyings)))]


def _recorded(snapshot: Snapshot, table: Table, *conditions: Condition) -> list[Recorded]:
    picked = select(table.c.seq).where(snapshot.stands(table), *conditions)
    return sorted(snapshot.recorded(select(events).where(events.c.seq.in_(picked))))
