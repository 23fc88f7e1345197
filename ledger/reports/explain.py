"""Why a position is what it is: its movements, and those of the positions that it came from."""

import datetime as dt
from collections import defaultdict
from decimal import Decimal
from typing import NamedTuple

from msgspec.structs import replace

from ledger.model.calendar import DAY
from ledger.model.consequences import PositionAdjusted, PositionMoved, Predecessor
from ledger.model.errors import Refused
from ledger.model.events import Event, EventReversed, Recorded
from ledger.model.facts import TradeRecorded
from ledger.model.series import Right, Series
from ledger.reports.events import LogEvent, log_event
from ledger.reports.query import Query
from ledger.reports.report import Report, Row
from ledger.store.queries import log_search
from ledger.store.queries.snapshot import Snapshot

Moved = TradeRecorded | PositionMoved


class Movement(Row, frozen=True):
    """`total` runs within one account and series. `explains` names the series that was asked about."""

    seq: int | None
    effective_date: dt.date
    type: str
    account: str
    contract: str
    expiry: dt.date
    strike: Decimal | None
    right: Right | None
    quantity: int
    total: int
    price: Decimal | None
    ref: str | None
    notice: str | None
    working: str | None
    reverses: int | None
    recorded_at: str | None
    actor: str | None
    explains: str


_AS_IN_THE_LOG = set(Movement.__struct_fields__) & set(LogEvent.__struct_fields__)


class Move(NamedTuple):
    """A movement in the log. For a reversal, `event` is the movement that it undoes."""

    recorded: Recorded
    event: Moved
    stands: bool

    def order(self) -> tuple[dt.date, int, int, int]:
        """As things happen within a date, which after a restatement is not the order in which they were recorded."""
        event = self.event
        if isinstance(event, PositionAdjusted):
            return event.date, 2 if event.source else 1, event.step or 0, self.recorded.seq
        return event.date, 3 if isinstance(event, TradeRecorded) else 0, 0, self.recorded.seq


def moves(log: list[Recorded]) -> list[Move]:
    undone = {each.event.reverses for each in log if isinstance(each.event, EventReversed)}
    found = []
    for each in log:
        event = each.event.event if isinstance(each.event, EventReversed) else each.event
        if isinstance(event, Moved):
            found.append(Move(each, event, event is each.event and each.seq not in undone))
    return sorted(found, key=Move.order)


def explain(
    query: Query, expiry: dt.date | None, strike: Decimal | None, right: str | None, with_reversed: bool
) -> Report[Movement]:
    """Each unexpired series of the contract that the account has moved in. Failing those, the expired ones."""
    snapshot, day = query.snapshot, query.as_of
    if not query.accounts:
        raise Refused(f"The ledger has no account {query.account}. See ledger accounts.")

    def own_moves(series: list[int]) -> dict[Series, list[Move]]:
        found = defaultdict(list)
        for move in moves(log_search.movements_of(snapshot, series, query.accounts, day)):
            each = move.event.series
            fits = expiry in (None, each.expiry) and strike in (None, each.strike)
            if fits and right in (None, each.right or "future") and (move.stands or with_reversed):
                found[each].append(move)
        return found

    own = own_moves(query.live_series()) or own_moves(query.series(moved_by=day))
    if not own and not snapshot.series([query.contract or ""]):
        raise Refused(f"The ledger has no contract {query.contract}. See ledger contracts.")
    if not own:
        query.warnings.append(f"{query.account} has no movement in {query.contract} up to {day}.")
    rows = []
    for series in sorted(own, key=Series.order):
        rows += _rows(series, _with_sources(snapshot, own[series], with_reversed), day)
    query.warn_of_unapplied()
    return query.report(Movement, rows)


def _with_sources(snapshot: Snapshot, own: list[Move], with_reversed: bool) -> list[Move]:
    trail = {move.recorded.seq: move for move in own}
    newest = own
    while newest:
        sources: dict[tuple[dt.date, Series], list[str]] = defaultdict(list)
        for _, event, stands in newest:
            if stands and isinstance(event, PositionAdjusted) and event.source:
                sources[event.date, event.source.series].append(event.source.account)
        newest = []
        for (day, series), accounts in sources.items():
            for move in moves(log_search.movements_of(snapshot, snapshot.numbered([series]), accounts, day)):
                # The source's story ends as it is closed: what arrives or is traded there that day is another's.
                if move.order() < (day, 2) and move.recorded.seq not in trail and (move.stands or with_reversed):
                    trail[move.recorded.seq] = move
                    newest.append(move)
    return sorted(trail.values(), key=Move.order)


def _rows(series: Series, trail: list[Move], as_of: dt.date) -> list[Movement]:
    totals: dict[tuple[str, Series], int] = defaultdict(int)
    rows = []
    for recorded, event, _ in trail:
        line = log_event(recorded)
        totals[event.account, event.series] += line.quantity or 0
        shared = {name: getattr(line, name) for name in _AS_IN_THE_LOG}
        total, working = totals[event.account, event.series], _working(recorded.event)
        rows.append(Movement(**shared, total=total, working=working, explains=str(series)))
    last = rows[-1]
    if series.expiry < as_of and last.total:
        unrecorded = dict.fromkeys(("seq", "price", "ref", "notice", "reverses", "recorded_at", "actor"))
        closing = {"effective_date": series.expiry + DAY, "quantity": -last.total, "total": 0}
        rows.append(replace(last, **unrecorded, **closing, type="position_expired", working="not yet processed"))
    return rows


def _working(event: Event) -> str | None:
    match event:
        case EventReversed():
            return event.reason
        case PositionAdjusted(source=Predecessor() as source):
            nominated = "" if source.account == event.account else f"{source.account}, by nomination, "
            return f"from {nominated}{source.series}: {event.working}"
        case PositionAdjusted():
            return event.working
        case TradeRecorded() if event.kind != "trade":
            return event.kind
    return None
