"""Reads that give events one by one, reversed ones included."""

import datetime as dt
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

from sqlalchemy import CompoundSelect, Table, exists, select, union_all

from ledger.model.calendar import END
from ledger.model.errors import MOST_FAULTS
from ledger.model.events import Recorded
from ledger.model.series import Series
from ledger.store import log, schema
from ledger.store.databases.sql import fetch
from ledger.store.queries.snapshot import Codes, Condition, Snapshot
from ledger.store.schema import events, movements, reversals


def standing_trade(snapshot: Snapshot) -> Condition:
    """For `movements`: a trade that stands, and not the row that reverses one."""
    return movements.c.traded & snapshot.stands(movements) & ~exists().where(reversals.c.seq == movements.c.seq)


def versions(snapshot: Snapshot, table: Table, **keys: Iterable[object]) -> list[tuple[int, Any, bool]]:
    """Every fact ever recorded with such keys, oldest first: its number, itself, and whether it stands."""
    query = (
        select(events.c.seq, events.c.version, events.c.payload, snapshot.stands(table))
        .join(table, table.c.seq == events.c.seq)
        .where(events.c.type != "event_reversed", *(snapshot.one_of(table.c[key], keys[key]) for key in keys))
    )
    rows = sorted(fetch(snapshot.connection, query))
    return [(seq, log.event_of(seq, version, payload), bool(stands)) for seq, version, payload, stands in rows]


def movements_of(
    snapshot: Snapshot, series: Collection[int], accounts: Codes, as_of: dt.date, after: int = 0
) -> list[Recorded]:
    picked = select(movements.c.seq).where(
        *snapshot.narrowed((movements.c.series, series), (movements.c.account, accounts)),
        movements.c.date <= as_of,
        movements.c.seq > after,
    )
    return sorted(snapshot.recorded(select(events).where(events.c.seq.in_(picked))))


def adjustments_by(snapshot: Snapshot, notice: str) -> list[Any]:
    """The consequences of one notice that stand."""
    return list(snapshot.standing(schema.consequences, schema.consequences.c.notice == notice).values())


def trades_outside(snapshot: Snapshot, series: Series, spans: list[tuple[dt.date, dt.date]]) -> dict[int, Any]:
    """The first few standing trades in a series that are dated in none of the spans."""
    outside = (~movements.c.date.between(first, last) for first, last in spans)
    in_series = snapshot.one_of(movements.c.series, snapshot.numbered([series]))
    query = select(movements.c.seq).where(in_series, standing_trade(snapshot), *outside).order_by(movements.c.seq + 0)
    return snapshot.standing(movements, movements.c.seq.in_(query.limit(MOST_FAULTS)))


def code_owners(snapshot: Snapshot, contracts: Iterable[str]) -> list[tuple[str, str]]:
    """Each of these codes, with every underlying that it is listed on."""
    code, listings = schema.series.c.contract, schema.listings
    query = select(code, listings.c.underlying).join(listings, listings.c.series == schema.series.c.seq).distinct()
    return fetch(snapshot.connection, query.where(snapshot.one_of(code, contracts), snapshot.stands(listings)))


@dataclass(frozen=True)
class EventFilter:
    """Each part that is given narrows the log."""

    accounts: Codes = None
    series: Collection[int] | None = None
    underlying: str | None = None  # adds that share's prices and notices to `series`
    notices: Codes = None
    type: str | None = None
    as_of: dt.date | None = None
    after: int = 0
    before: int | None = None


_FEW = 10

# Where to find each type without reading the whole log. Trades are most of it anyway.
_TABLE_OF_TYPE = {
    "account_opened": schema.accounts,
    "contract_listed": schema.listings,
    "contract_terminated": schema.terminations,
    "price_recorded": schema.prices,
    "action_announced": schema.actions,
    "action_cancelled": schema.cancellations,
    "action_applied": schema.outcomes,
    "action_waiting": schema.outcomes,
    "nomination_recorded": schema.nominations,
    "processing_advanced": schema.processing,
    "event_reversed": reversals,
}


def search(snapshot: Snapshot, wanted: EventFilter, limit: int | None, newest_first: bool) -> list[Recorded]:
    query, seq = select(events), events.c.seq
    if wanted.type:
        query = query.where(events.c.type == wanted.type)
        if wanted.type != "trade_recorded":
            table = _TABLE_OF_TYPE.get(wanted.type, schema.consequences)
            query, seq = query.join(table, table.c.seq == events.c.seq), table.c.seq
    query = query.where(seq > wanted.after, *(seq.in_(numbers) for numbers in _subjects(snapshot, wanted)))
    if wanted.before is not None:
        query = query.where(seq < wanted.before)
    if wanted.as_of:
        query = query.where(events.c.effective_date <= wanted.as_of)
    return snapshot.recorded(query.order_by(seq.desc() if newest_first else seq).limit(limit))


def _subjects(snapshot: Snapshot, wanted: EventFilter) -> list[CompoundSelect[Any]]:
    """For each subject asked about, the numbers of its events and of their reversals."""

    def having(column: str, values: Iterable[object], *tables: Table) -> list[tuple[Table, Condition]]:
        return [(table, snapshot.one_of(table.c[column], values)) for table in tables]

    subjects = []
    if wanted.accounts is not None:
        moved = snapshot.one_of(movements.c.account, wanted.accounts)
        if len(wanted.accounts) <= _FEW:  # the index starts with the series, so naming them all turns a scan into seeks
            series = snapshot.series(moved_by=END) if wanted.series is None else wanted.series
            moved &= snapshot.one_of(movements.c.series, series)
        subjects.append([(movements, moved), *having("account", wanted.accounts, schema.accounts)])
    if wanted.series is not None:
        subjects.append(having("series", wanted.series, movements, schema.listings, schema.terminations))
    if wanted.underlying:
        tables = schema.prices, schema.actions, schema.cancellations, schema.outcomes
        subjects[-1] += having("underlying", [wanted.underlying], *tables)
    if wanted.notices is not None:
        tables = schema.consequences, schema.actions, schema.cancellations, schema.nominations
        subjects.append(having("notice", wanted.notices, *tables))

    unions = []
    for subject in subjects:
        own = [select(table.c.seq).where(condition) for table, condition in subject]
        others = (numbers for numbers, (table, _) in zip(own, subject, strict=True) if table is not movements)
        undone = [select(reversals.c.seq).where(reversals.c.reverses.in_(numbers)) for numbers in others]
        unions.append(union_all(*own, *undone))
    return unions
