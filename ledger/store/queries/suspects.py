"""The few rows from which the standing checks start. Each can be narrowed to some underlyings."""

import datetime as dt
from collections.abc import Collection
from functools import lru_cache
from typing import Any, Literal, NamedTuple

from sqlalchemy import BigInteger, ColumnElement, Select, Table, cast, exists, func, select

from ledger.model.calendar import BEGINNING, DAY, END
from ledger.model.derived import ActionApplied, ActionWaiting, ContractTerminated, PositionUnexplained
from ledger.model.events import Recorded
from ledger.model.facts import ContractListed, TradeRecorded
from ledger.model.series import Series
from ledger.store import schema
from ledger.store.databases.sql import AnySelect, fetch, fetch_among
from ledger.store.memory import remembered, remembered_by_key
from ledger.store.queries import dependants
from ledger.store.queries.versions import write_of
from ledger.store.schema import events, listings, movements, other_trades, outcomes, reversals, terminations
from ledger.store.view import Codes, Condition, LedgerView


class Net(NamedTuple):
    """By how much one date's rows in a series fail to cancel out: its ordinary trades, or else its other rows."""

    date: dt.date
    series: Series
    of_trades: bool
    quantity: int


def nets(view: LedgerView, underlyings: Codes) -> list[Net]:
    return _nets(view, _with_rows(view, underlyings, schema.nets, BEGINNING))


@remembered
def _nets(view: LedgerView, underlyings: Codes) -> list[Net]:
    table = schema.nets
    total, keys = cast(func.sum(table.c.quantity), BigInteger), (table.c.date, table.c.series, table.c.of_trades)
    query = select(*keys, total).where(table.c.seq + 0 <= view.known_at, *_on(view, table.c.series, underlyings))
    rows = view.connection.execute(query.group_by(*keys).having(total != 0).order_by(*keys)).all()
    named = view.named({row[1] for row in rows})
    return [Net(day, named[number], of_trades, quantity) for day, number, of_trades, quantity in rows]


def unusual_trades(view: LedgerView, underlyings: Codes, since: dt.date) -> dict[int, Recorded]:
    return _unusual_trades(view, _with_rows(view, underlyings, other_trades, since), since)


@remembered
def _unusual_trades(view: LedgerView, underlyings: Codes, since: dt.date) -> dict[int, Recorded]:
    conditions = other_trades.c.date >= since, *_on(view, other_trades.c.series, underlyings)
    return {each.seq: each for each in _recorded(view, other_trades, *conditions)}


def positions_at(view: LedgerView, unusual: Collection[int], days_before: Literal[0, 1]) -> dict[int, int]:
    """For each of these trades, its account's position in its series at that date's close, or at the one before."""
    own = other_trades.c
    total = select(cast(func.sum(movements.c.quantity), BigInteger)).where(
        movements.c.series == own.series,
        movements.c.account == own.account,
        movements.c.date < own.date if days_before else movements.c.date <= own.date,
        movements.c.seq + 0 <= view.known_at,
    )
    query = select(own.seq, total.scalar_subquery()).where(view.one_of(own.seq, unusual))
    return {seq: held or 0 for seq, held in fetch(view.connection, query)}


def futures_traded_beside(view: LedgerView, unusual: Collection[int]) -> dict[int, TradeRecorded]:
    own, option, future = other_trades.c, schema.series.alias("option"), schema.series.alias("future")
    number = select(future.c.seq).where(
        option.c.seq == own.series,
        future.c.contract == option.c.contract,
        future.c.expiry == option.c.expiry,
        future.c.strike.is_(None),
    )
    beside = movements.alias("beside")
    picked = select(beside.c.seq).where(
        view.one_of(own.seq, unusual),
        beside.c.series == number.correlate(other_trades).scalar_subquery(),
        beside.c.account == own.account,
        beside.c.date == own.date,
    )
    return _trades(view, picked)


def trades_after_ports(view: LedgerView, ports: Collection[int], underlyings: Codes) -> dict[int, TradeRecorded]:
    port, later = schema.ports.c, movements.alias("later")
    first = view.connection.scalar(select(func.min(port.date)).where(view.one_of(port.seq, ports)))
    series = view.series(underlyings=underlyings, expiring_from=first or BEGINNING)
    picked = select(later.c.seq).where(
        view.one_of(port.seq, ports),
        view.one_of(later.c.series, series),
        later.c.account == port.from_account,
        later.c.date > port.date,
    )
    return _trades(view, picked)


def _trades(view: LedgerView, picked: Select[int]) -> dict[int, TradeRecorded]:
    return view.standing(movements, movements.c.seq.in_(picked), dependants.stands(view, movements))


@remembered
def recorded_ports(view: LedgerView) -> list[Recorded]:
    return _recorded(view, schema.ports)


@remembered
def acknowledgements(view: LedgerView) -> list[Recorded]:
    return _recorded(view, schema.acknowledgements)


def unexplained_on(view: LedgerView, underlyings: Codes, since: dt.date) -> dict[int, PositionUnexplained]:
    return _unexplained_on(view, _with_rows(view, underlyings, schema.unexplained, since), since)


@remembered
def _unexplained_on(view: LedgerView, underlyings: Codes, since: dt.date) -> dict[int, PositionUnexplained]:
    table = schema.unexplained
    return view.standing(table, table.c.date >= since, *_on(view, table.c.series, underlyings))


def numbered_outcomes(view: LedgerView, underlyings: Codes) -> dict[str, tuple[int, ActionApplied | ActionWaiting]]:
    found = view.standing(outcomes) if underlyings is None else view.standing_with(outcomes.c.underlying, underlyings)
    return {outcome.notice: (seq, outcome) for seq, outcome in found.items()}


def trades_between(
    view: LedgerView, series: Collection[int], first: dt.date, last: dt.date
) -> dict[int, TradeRecorded]:
    in_span = view.one_of(movements.c.series, series), movements.c.date.between(first, last)
    return view.standing(movements, *in_span, dependants.stands(view, movements))


def first_movements(view: LedgerView, underlying: str, accounts: Collection[str]) -> dict[str, dt.date]:
    """Of those that stand, and of busted trades. An unexplained difference counts from the day after it."""
    again = movements.alias("again")
    is_corrected = exists().where(
        again.c.ref == movements.c.ref,
        view.stands(again),
        ~exists().where(reversals.c.seq == again.c.seq),
    )
    is_reversed = exists().where(
        reversals.c.reverses == movements.c.seq, ~reversals.c.undo, reversals.c.seq <= view.known_at
    )
    is_busted = movements.c.traded & is_reversed & ~is_corrected
    is_unexplained = exists().where(schema.unexplained.c.seq == movements.c.seq).label("is_unexplained")
    query = (
        select(movements.c.account, is_unexplained, func.min(movements.c.date))
        .where(view.one_of(movements.c.series, view.series(underlyings=[underlying])))
        .where(view.one_of(movements.c.account, accounts), view.stands(movements) | is_busted)
        .where(~exists().where(reversals.c.seq == movements.c.seq))
        .group_by(movements.c.account, "is_unexplained")
    )
    first: dict[str, dt.date] = {}
    for account, is_a_difference, day in view.connection.execute(query):
        first[account] = min(first.get(account, END), day + DAY if is_a_difference else day)
    return first


@remembered
def listed_after_applying(
    view: LedgerView, notice: str, underlying: str, ex_date: dt.date
) -> dict[int, ContractListed]:
    """The undated listings, live on the ex-date, whose series was first listed after the notice was first applied."""
    applied = select(func.min(outcomes.c.seq)).where(outcomes.c.notice == notice, outcomes.c.status == "applied")
    earlier = listings.alias("earlier")
    return view.standing(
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


def kept_series(view: LedgerView, underlyings: Codes) -> list[ContractListed]:
    """The listings that actions gave and no longer give, where a fact now lists that series from the same date."""
    found = _kept_series(view)
    return [each for each in found if underlyings is None or each.underlying in underlyings]


@remembered
def _kept_series(view: LedgerView) -> list[ContractListed]:
    kept = listings.alias("kept")
    is_kept = exists().where(
        kept.c.series == listings.c.series,
        kept.c.date == listings.c.date,
        kept.c.notice.is_(None),
        view.stands(kept),
    )
    picked = select(listings.c.seq).where(listings.c.notice.is_not(None), view.reversed_since(listings, 0), is_kept)
    found = view.recorded(select(events).where(events.c.seq.in_(picked)))
    return [each.event for each in sorted(found) if isinstance(each.event, ContractListed)]


def overturned_terminations(view: LedgerView, underlyings: Codes) -> list[tuple[ContractTerminated, range]]:
    """Those of temporary codes, each with the later write that reversed it."""
    query = select(reversals.c.seq).join(terminations, terminations.c.seq == reversals.c.reverses)
    picked = query.where(*_on(view, terminations.c.series, underlyings))
    found = []
    for each in view.recorded(select(events).where(events.c.seq.in_(picked))):
        reversal: Any = each.event
        if reversal.event.notice is None and reversal.reverses not in (write := write_of(view, each.seq)):
            found.append((reversal.event, write))
    return found


def _with_rows(view: LedgerView, underlyings: Codes, table: Table, since: dt.date) -> Codes:
    """Usually none, so that a feed asks the same question each time, whatever it has traded."""
    return None if underlyings is None else list(_have_rows(view, underlyings, table, since))


@remembered_by_key
def _have_rows(view: LedgerView, underlyings: Collection[str], table: Table, since: dt.date) -> dict[str, bool]:
    found = fetch_among(view.connection, _underlyings_in(table, since), {listings.c.underlying: underlyings})
    return {name: True for (name,) in found}


@lru_cache(maxsize=64)
def _underlyings_in(table: Table, since: dt.date) -> AnySelect:
    has_a_row = exists().where(table.c.series == listings.c.series, table.c.date >= since)
    return select(listings.c.underlying).where(has_a_row).distinct()


def _on(view: LedgerView, series: ColumnElement[Any], underlyings: Codes) -> list[Condition]:
    if underlyings is None:
        return []
    return [series.in_(select(listings.c.series).where(view.one_of(listings.c.underlying, underlyings)))]


def _recorded(view: LedgerView, table: Table, *conditions: Condition) -> list[Recorded]:
    picked = select(table.c.seq).where(view.stands(table), *conditions)
    return sorted(view.recorded(select(events).where(events.c.seq.in_(picked))))
