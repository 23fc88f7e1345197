"""The rows that events put in the projections. Writing, rebuilding and verifying all go through `project`."""

import datetime as dt
from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal

from sqlalchemy import Connection, Table

from ledger.model.access import ProposalApproved, ProposalRejected, RosterEvent, WriteProposed
from ledger.model.chain import Entry
from ledger.model.closes import DayClosed, MarginCalled
from ledger.model.derived import (
    ActionApplied,
    ActionWaiting,
    ContractTerminated,
    DerivedEvent,
    PositionAssigned,
    PositionExercised,
    PositionMoved,
    PositionPorted,
    PositionUnexplained,
    notice_of,
)
from ledger.model.events import (
    CheckAcknowledged,
    Event,
    EventReversed,
    FactReinstated,
    ProcessingAdvanced,
    SourceRecorded,
    is_derived,
)
from ledger.model.facts import ActionAnnounced, ContractListed, Fact, TradeRecorded
from ledger.model.series import Series, root_code
from ledger.store import schema
from ledger.store.series_numbers import SeriesNumbers
from ledger.store.sql import Row, Rows

# The write's first event, a series, a date, and whether the net is of ordinary trades.
_NetKey = tuple[int, int, str, bool]

_MANY_EVENTS = 20_000
_ALSO_INDEXED_IN: dict[type, Table] = {
    PositionExercised: schema.exercised,
    PositionAssigned: schema.exercised,
    PositionPorted: schema.ported,
    PositionUnexplained: schema.unexplained,
}


def project(entries: Sequence[Entry], events: Sequence[Event], numbers: SeriesNumbers) -> dict[Table, list[Row]]:
    """The rows that these events add. A large import spends much of its time here, so the loop calls little."""
    rows: dict[Table, list[Row]] = defaultdict(list)
    movements, derived = rows[schema.movements], rows[schema.derived]
    mention_trade = numbers.mention_trade
    nets: dict[_NetKey, int] = defaultdict(int)
    for (seq, batch, _, _, date, recorded_at, _, _, _), event in zip(entries, events, strict=True):
        if seq == batch:
            rows[schema.batches].append((seq, recorded_at))
        sign = 1
        if type(event) is EventReversed:  # here, much quicker than isinstance
            rows[schema.reversals].append((seq, event.reverses, event.cause, event.reason, int(event.undo)))
            event, sign = event.event, -1  # a reversed movement is a movement the other way
        if type(event) is TradeRecorded:
            series, quantity = mention_trade(event.series, seq, date), sign * event.quantity
            price, is_trade = None if event.price is None else str(event.price), event.kind == "trade"
            movements.append((seq, series, event.account, date, quantity, 1, event.ref, price, event.leg))
            if is_trade or event.kind != "abandon":  # What is abandoned lapses, and so does its other side.
                nets[batch, series, date, is_trade] += quantity
            is_ordinary = is_trade and event.price and date < recorded_at and event.date.weekday() < 5
            if not is_ordinary and sign == 1:
                rows[schema.other_trades].append((seq, event.kind, series, event.account, date))
        elif isinstance(event, PositionMoved):
            series, quantity, kind = numbers.mention(event.series, seq, date), sign * event.quantity, type(event)
            movements.append((seq, series, event.account, date, quantity, 0, *_ref_price_and_leg(event)))
            if event.NEEDS_ANOTHER_SIDE:
                nets[batch, series, date, False] += quantity
            if sign == 1:
                derived.append((seq, event.underlying, date, notice_of(event)))
                if kind in _ALSO_INDEXED_IN:
                    rows[_ALSO_INDEXED_IN[kind]].append((seq, series, date))
        elif sign == 1:
            for table, *values in _other_rows(event, seq, date, numbers):
                rows[table].append((seq, *values))
    rows[schema.nets] = _net_rows(nets, entries)
    return rows


def new_rows(entries: Sequence[Entry], events: Sequence[Event], numbers: SeriesNumbers) -> Rows:
    """As `project`, with the rows of any new series, and without the tables that gain no row."""
    numbers.numbered(filter(None, {getattr(event, "series", None) for event in events}))  # in one query, not one each
    rows = project(entries, events, numbers) | {schema.series: numbers.take_new_rows()}
    return {table: own for table, own in rows.items() if own}


def catch_up(connection: Connection, numbers: SeriesNumbers, appended: int) -> None:
    """Saves what appending leaves for later: the series' dates and, after many events, PostgreSQL's statistics.

    Without new statistics, its planner would go on planning for the small tables that it last saw.
    """
    numbers.save_spans(connection)
    if appended >= _MANY_EVENTS and connection.dialect.name == "postgresql":
        connection.exec_driver_sql("SELECT ledger_analyze()")


def _ref_price_and_leg(event: PositionMoved) -> Row:
    """Any kind of derived movement may store fields of these names. A property, which is not stored, does not count."""
    stored = event.__struct_fields__
    if "ref" not in stored and "price" not in stored:  # as for nearly all of an action's many movements
        return None, None, None
    ref, price, leg = (getattr(event, name) if name in stored else None for name in ("ref", "price", "leg"))
    return ref, None if price is None else str(price), leg


def _net_rows(nets: dict[_NetKey, int], entries: Sequence[Entry]) -> list[Row]:
    """Where a write's buys and sells do not cancel out. Each row takes the number of its write's last event here.

    A write and a replay divide the events into different chunks. So one write may have several rows for a series and
    date, and only their sum is fixed.
    """
    uneven = [(key, net) for key, net in nets.items() if net]
    last_of = {entry[1]: entry[0] for entry in entries} if uneven else {}
    return [(last_of[batch], *rest, net) for (batch, *rest), net in uneven]


def _other_rows(event: Event, seq: int, date: str, numbers: SeriesNumbers) -> list[Row]:
    """Each is a table, and its values after `seq`."""
    rows: list[Row] = []
    if isinstance(event, DerivedEvent) and is_derived(event):
        rows.append((schema.derived, event.underlying, date, notice_of(event)))
    if isinstance(event, Fact):
        values = (_stored(getattr(event, name), seq, numbers) for name in event.PROJECTION.columns)
        rows.append((schema.TABLE_OF[type(event)], *values))
    match event:
        case ContractListed():
            rows.append((schema.codes, root_code(event.series.contract), event.underlying))
        case ActionAnnounced(action=action):
            given = sorted(set(map(root_code, action.new_codes.values())))
            rows += ((schema.codes, code, action.underlying) for code in given)
        case ContractTerminated():
            rows.append((schema.terminations, numbers.mention(event.series, seq), date))
        case ActionApplied():
            rows.append((schema.outcomes, event.notice, event.underlying, date, "applied"))
        case ActionWaiting():
            rows.append((schema.outcomes, event.notice, event.underlying, date, "waiting"))
        case ProcessingAdvanced():
            rows.append((schema.processing, date))
        case MarginCalled():
            owner = event.account, event.member, event.clearing_member, event.currency
            rows.append((schema.payments, date, *owner, f"{event.margin:f}", f"{event.adjustment:f}", f"{event.due:f}"))
        case DayClosed():
            rows.append((schema.closes, date, *(_stored(day, seq, numbers) for day in (event.from_date, event.start))))
        case FactReinstated():
            rows.append((schema.reinstatements, event.original))
        case SourceRecorded():
            covered = event.spans[0].first, event.spans[-1].last
            rows.append((schema.sources, event.name, event.sha256, *covered, int(event.continued)))
        case CheckAcknowledged():
            rows.append((schema.acknowledgements, event.kind, event.check, event.figures))
        case WriteProposed():
            rows.append((schema.proposals, event.proposal, date, "pending", event.summary, event.digest))
        case ProposalApproved():
            rows.append((schema.proposals, event.proposal, date, "approved", None, None))
        case ProposalRejected():
            rows.append((schema.proposals, event.proposal, date, "rejected", event.reason, None))
        case _ if isinstance(event, RosterEvent):
            rows.append((schema.roster, date))
    return rows


def _stored(value: object, seq: int, numbers: SeriesNumbers) -> object:
    match value:
        case Series():
            return numbers.mention(value, seq)
        case Decimal():
            return f"{value:f}"
        case dt.date():
            return value.isoformat()
        case bool():
            return int(value)
    return value
