"""The rows that events put in the projections. Writing, rebuilding and verifying all go through `project`."""

from collections import defaultdict
from collections.abc import Sequence

from sqlalchemy import Connection, Table

from ledger.model.chain import Entry
from ledger.model.consequences import ActionApplied, ActionWaiting, Consequence, ContractTerminated, PositionMoved
from ledger.model.events import Event, EventReversed, ProcessingAdvanced, is_consequence
from ledger.model.facts import (
    AccountOpened,
    ActionAnnounced,
    ActionCancelled,
    ContractListed,
    NominationRecorded,
    PriceRecorded,
    TradeRecorded,
)
from ledger.store import schema
from ledger.store.databases.sql import Row, insert
from ledger.store.projections.series_numbers import SeriesNumbers

Rows = dict[Table, list[Row]]


def project(entries: Sequence[Entry], events: Sequence[Event], series_numbers: SeriesNumbers) -> Rows:
    rows: Rows = defaultdict(list)
    movements, mention = rows[schema.movements], series_numbers.mention
    for (seq, batch, _, _, date, recorded_at, _, _, _), event in zip(entries, events, strict=True):
        if seq == batch:
            rows[schema.batches].append((seq, recorded_at))
        sign = 1
        if isinstance(event, EventReversed):
            rows[schema.reversals].append((seq, event.reverses, event.cause, event.reason))
            event, sign = event.event, -1
        if isinstance(event, TradeRecorded):
            series, price = mention(event.series, seq, date), None if event.price is None else str(event.price)
            movements.append((seq, series, event.account, date, sign * event.quantity, 1, event.ref, price))
            continue
        if isinstance(event, PositionMoved):
            series, price = mention(event.series, seq, date), str(getattr(event, "price", "")) or None
            movements.append((seq, series, event.account, date, sign * event.quantity, 0, None, price))
        elif sign == 1:
            table, *values = _row(event, seq, date, series_numbers)
            rows[table].append((seq, *values))
        if sign == 1 and isinstance(event, Consequence) and is_consequence(event):
            rows[schema.consequences].append((seq, event.underlying, date, getattr(event, "notice", None)))
    return rows


def save_rows(
    connection: Connection, entries: Sequence[Entry], events: Sequence[Event], series_numbers: SeriesNumbers
) -> None:
    for table, rows in project(entries, events, series_numbers).items():
        if rows:
            insert(connection, table, rows)
    series_numbers.save(connection)


def _row(event: Event, seq: int, date: str, series_numbers: SeriesNumbers) -> Row:
    """The table of an event that moves no position, and its values after `seq`."""
    match event:
        case AccountOpened():
            return schema.accounts, event.account, event.member, event.kind, event.clearing_member, event.name
        case ContractListed():
            series, expiry = series_numbers.mention(event.series, seq), str(event.series.expiry)
            terms = f"{event.size:f}", event.currency, int(event.temporary)
            return schema.listings, series, event.underlying, expiry, date, *terms
        case ContractTerminated():
            return schema.terminations, series_numbers.mention(event.series, seq), date
        case PriceRecorded():
            return schema.prices, event.underlying, date, f"{event.close:f}"
        case ActionAnnounced(action=action):
            dates = date, str(event.last_day_to_trade)
            return schema.actions, action.notice, action.underlying, *dates, action.replaces, action.into, action.name
        case ActionCancelled():
            return schema.cancellations, event.notice, event.underlying
        case NominationRecorded():
            return schema.nominations, event.notice, event.member, date
        case ActionApplied():
            return schema.outcomes, event.notice, event.underlying, date, "applied"
        case ActionWaiting():
            return schema.outcomes, event.notice, event.underlying, date, "waiting"
        case ProcessingAdvanced():
            return schema.processing, date
    raise TypeError(f"{type(event).__name__} has no projection")
