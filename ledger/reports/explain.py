"""Why a position is what it is: its movements, and those of the positions that it came from."""

import datetime as dt
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from itertools import pairwise
from operator import attrgetter

from msgspec.structs import replace

from ledger.model.calendar import DAY
from ledger.model.derived import (
    PositionAdjusted,
    PositionDelivered,
    PositionPorted,
    PositionUnexplained,
    Predecessor,
)
from ledger.model.errors import Refused
from ledger.model.events import Event, EventReversed
from ledger.model.facts import TradeRecorded
from ledger.model.series import Right, Series
from ledger.reports.events import LogEvent, log_events
from ledger.reports.moves import Move, Moved, Turn, moves
from ledger.reports.query import Query
from ledger.reports.report import Report, Row
from ledger.store.queries.movements import movements_of
from ledger.store.schema import listings
from ledger.store.view import LedgerView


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
    source: str | None
    row: int | None
    size: Decimal | None


_AS_IN_THE_LOG = set(Movement.__struct_fields__) & set(LogEvent.__struct_fields__)


def explain(
    query: Query,
    expiry: dt.date | None = None,  # shim
    strike: Decimal | None = None,  # shim
    right: str | None = None,  # shim
    with_reversed: bool = False,
) -> Report[Movement]:
    """Each unexpired series of the contract that the account has moved in. Failing those, the expired ones."""
    view, day = query.view, query.as_of
    if not query.accounts_ever:
        raise Refused(f"The ledger has no account {query.account}. See ledger accounts.")

    def own_moves(series: list[int]) -> dict[Series, list[Move]]:
        found = defaultdict(list)
        for move in moves(view, movements_of(view, series, query.accounts_ever, day)):
            each = move.event.series
            fits = expiry in (None, each.expiry) and strike in (None, each.strike)
            if fits and right in (None, each.right or "future") and (move.stands or with_reversed):
                found[each].append(move)
        return found

    own = own_moves(query.live_series()) or own_moves(query.series(moved_by=day))
    if not own and not view.series([query.contract or ""]):
        raise Refused(f"The ledger has no contract {query.contract}. See ledger contracts.")
    if not own:
        query.warnings.append(f"{query.account} has no movement in {query.contract} up to {day}.")
    rows = []
    for series in sorted(own, key=Series.order):
        story = _rows(view, series, _with_predecessors(view, own[series], with_reversed), day)
        for resizing in _resizings(view, series, own[series], day):
            story.insert(bisect_left(story, resizing.effective_date, key=attrgetter("effective_date")), resizing)
        rows += story
    query.warn_of_unapplied()
    return query.report(Movement, rows)


def _with_predecessors(view: LedgerView, own: list[Move], with_reversed: bool) -> list[Move]:
    trail = {move.recorded.seq: move for move in own}
    newest = own
    while newest:
        # A predecessor's story ends as it hands over: what arrives or is traded there after that is another's.
        handovers: dict[tuple[Turn, Series], list[str]] = defaultdict(list)
        for move in newest:
            if move.stands and (predecessor := _predecessor(move.event)):
                handovers[move.turn, predecessor.series].append(predecessor.account)
        newest = []
        for (turn, series), accounts in handovers.items():
            for move in moves(view, movements_of(view, view.numbered([series]), accounts, turn.date)):
                if move.turn < turn and move.recorded.seq not in trail and (move.stands or with_reversed):
                    trail[move.recorded.seq] = move
                    newest.append(move)
    return sorted(trail.values(), key=Move.order)


def _predecessor(event: Moved) -> Predecessor | None:
    if isinstance(event, PositionAdjusted):
        return event.source
    if isinstance(event, PositionPorted) and event.arrives:
        return Predecessor(event.from_account, event.series)
    return Predecessor(event.account, event.option) if isinstance(event, PositionDelivered) else None


def _rows(view: LedgerView, series: Series, trail: list[Move], as_of: dt.date) -> list[Movement]:
    totals: dict[tuple[str, Series], int] = defaultdict(int)
    rows = []
    lines = log_events(view, [move.recorded for move in trail])
    for move, line in zip(trail, lines, strict=True):
        position = move.event.account, move.event.series
        totals[position] += line.quantity or 0
        rows.append(_movement(line, totals[position], _working(move.recorded.event), series))
    last = rows[-1]
    if series.expiry < as_of and last.total:
        rows.append(unrecorded(last, "position_expired", series.expiry + DAY, -last.total, 0, "not yet processed"))
    return rows


def _movement(line: LogEvent, total: int, working: str | None, explains: Series) -> Movement:
    shared = {name: getattr(line, name) for name in _AS_IN_THE_LOG}
    return Movement(**shared, total=total, working=working, explains=str(explains))


def unrecorded(like: Movement, type: str, day: dt.date, quantity: int, total: int, working: str) -> Movement:
    """A row of the same position that stands for no event, and is there so that the rows add up."""
    blank = dict.fromkeys(("seq", "price", "ref", "notice", "reverses", "recorded_at", "actor", "source", "row"))
    return replace(like, **blank, type=type, effective_date=day, quantity=quantity, total=total, working=working)


def _resizings(view: LedgerView, series: Series, own: list[Move], as_of: dt.date) -> Iterator[Movement]:
    """A future can get a new size without moving. Its new listing then stands in the story, as a change of nothing."""
    if series.right:
        return
    listed = view.standing(listings, view.one_of(listings.c.series, view.numbered([series])))
    in_order = sorted(listed, key=lambda seq: listed[seq].date)
    for earlier, seq in pairwise(in_order):
        old, new = listed[earlier], listed[seq]
        held = sum(move.event.quantity for move in own if move.stands and move.event.date < new.date)
        if held and new.notice and new.size != old.size and new.date <= as_of:
            (line,) = log_events(view, [view.event(seq)])
            row = _movement(line, held, f"size {old.size} becomes {new.size}", series)
            yield replace(row, account=own[0].event.account, quantity=0)


def _working(event: Event) -> str | None:
    match event:
        case EventReversed():
            return event.reason
        case PositionAdjusted(source=Predecessor() as source):
            nominated = "" if source.account == event.account else f"{source.account}, by nomination, "
            return f"from {nominated}{source.series}: {event.working}"
        case PositionAdjusted():
            return event.working
        case PositionDelivered() | PositionPorted() | PositionUnexplained():
            return event.describe()
        case TradeRecorded():
            kind = None if event.kind == "trade" else event.kind
            leg = event.leg and f"leg {event.leg}"
            return ", ".join(filter(None, (kind, leg))) or None
    return None
