"""Why a position is what it is (`explain`), and why it differs from what was known before (`changes`).

Each derived movement says for itself when in the day it happens, where it came from and how to describe it.
So a new kind of movement needs no edit here.
"""

import dataclasses
import datetime as dt
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Iterator
from decimal import Decimal
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

from msgspec.structs import replace

from ledger.model.calendar import DAY
from ledger.model.derived import Phase, PositionAdjusted, PositionMoved, notice_of
from ledger.model.errors import Refused
from ledger.model.events import Event, EventReversed, Recorded, subject_of
from ledger.model.facts import TradeRecorded
from ledger.model.messages import Message, Remedy
from ledger.model.series import Right, Series
from ledger.reports.events import LogEvent, Moved, log_events
from ledger.reports.query import Query, in_words, no_account, no_series
from ledger.reports.report import Report, Row, in_brief, terms
from ledger.store.queries.instructions import traces_of_instructions
from ledger.store.queries.movements import affected_series, first_differences, movements_of
from ledger.store.schema import listings
from ledger.store.view import Codes, LedgerView


class Turn(NamedTuple):
    """When a movement happens. Turns sort in the order of the business day."""

    date: dt.date
    phase: Phase
    notices_before: int = 0  # how many notices of the same date its own notice comes `after`
    arrives: bool = False  # all positions leave before any arrives


class Move(NamedTuple):
    """A movement in the log. For a reversal, `event` is the movement that it undoes."""

    recorded: Recorded
    event: Moved
    is_active: bool
    turn: Turn

    def order(self) -> tuple[Turn, int, int]:
        step = self.event.step if isinstance(self.event, PositionAdjusted) else None
        return self.turn, step or 0, self.recorded.seq


def moves(view: LedgerView, series: list[int], accounts: Codes, day: dt.date, with_reversed: bool) -> list[Move]:
    """The movements up to a date, in the order in which they happen. After a restatement, the log has another order."""
    log = movements_of(view, series, accounts, day)
    undone = {each.event.reverses for each in log if isinstance(each.event, EventReversed)}
    numbers = {notice_of(each.event) for each in log}
    notices = view.notices({each for each in numbers if each})
    notices_before: dict[str | None, int] = {
        each.notice: len(notices.predecessors(each)) for each in notices.in_force()
    }
    found = []
    for each in log:
        event = subject_of(each.event)
        is_active = not isinstance(each.event, EventReversed) and each.seq not in undone
        if isinstance(event, Moved) and (is_active or with_reversed):
            found.append(Move(each, event, is_active, _turn(event, notices_before)))
    return sorted(found, key=Move.order)


def _turn(event: Moved, notices_before: dict[str | None, int]) -> Turn:
    if isinstance(event, TradeRecorded):
        return Turn(event.date, Phase.TRADE)
    return Turn(event.date, event.phase(), notices_before.get(notice_of(event), 0), event.came_from() is not None)


# Why a position is what it is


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
    trade_kind: str | None = None
    reversed_by: int | None = None


ACCOUNT_MOVED = "account_moved"  # the type of a row that shows an account arrive from another member, or leave
_AS_IN_THE_LOG = set(Movement.__struct_fields__) & set(LogEvent.__struct_fields__)
_OF_AN_EVENT = _AS_IN_THE_LOG - {"effective_date", "type", "account", *Series.__struct_fields__, "quantity", "size"}


def explain(query: Query, with_reversed: bool) -> Report[Movement]:
    """The movements behind an account's positions in a contract, and behind the positions that those came from.

    It covers each unexpired series that the account has moved in or, if there is none, the expired ones.
    """
    view, day = query.view, query.as_of
    if not query.memberships:
        raise Refused(no_account(query.account_filters))

    def own_moves(series: list[int]) -> dict[Series, list[Move]]:
        found = defaultdict(list)
        for move in moves(view, series, query.accounts_ever, day, with_reversed):
            found[move.event.series].append(move)
        return found

    own = own_moves(query.live_series()) or own_moves(query.series(moved_by=day))
    if not own and not view.series([query.contract or ""]):
        raise Refused(no_series({"contract": query.contract}))
    if not own:
        template = "Up to {date}, {account} has no movement that fits {filters}."
        filters = in_words(query.series_filters)
        query.warnings.append(Message("no_movements", template, date=day, account=query.account, filters=filters))
    rows = []
    for series in sorted(own, key=Series.order):
        lines = _rows(view, series, _with_predecessors(view, own[series], with_reversed), day)
        for resizing in _resizings(view, series, own[series], day):
            lines.insert(bisect_left(lines, resizing.effective_date, key=attrgetter("effective_date")), resizing)
        rows += lines
    query.warn_of_unapplied()
    return query.report(Movement, rows)


def _with_predecessors(view: LedgerView, own: list[Move], with_reversed: bool) -> list[Move]:
    trail = {move.recorded.seq: move for move in own}
    newest = own
    while newest:
        # A predecessor is followed only up to its handover. What moves in it after that is no part of this position.
        handovers: dict[tuple[Turn, Series], list[str]] = defaultdict(list)
        for move in newest:
            if move.is_active and isinstance(move.event, PositionMoved) and (predecessor := move.event.came_from()):
                handovers[move.turn, predecessor.series].append(predecessor.account)
        newest = []
        for (turn, series), accounts in handovers.items():
            for move in moves(view, view.numbered([series]), accounts, turn.date, with_reversed):
                if move.turn < turn and move.recorded.seq not in trail:
                    trail[move.recorded.seq] = move
                    newest.append(move)
    return sorted(trail.values(), key=Move.order)


def _rows(view: LedgerView, series: Series, trail: list[Move], as_of: dt.date) -> list[Movement]:
    totals: dict[tuple[str, Series], int] = defaultdict(int)
    rows = []
    lines = log_events(view, [move.recorded for move in trail])
    traced = traces_of_instructions(view, [move.recorded for move in trail])
    for move, line in zip(trail, lines, strict=True):
        if trace := traced.get(line.seq):
            line = replace(line, source=trace.source, row=trace.row)
        position = move.event.account, move.event.series
        totals[position] += line.quantity or 0
        rows.append(as_movement(line, totals[position], working_of(move.recorded.event), series))
    last = rows[-1]
    if series.expiry < as_of and last.total:
        rows.append(unrecorded(last, "position_expired", series.expiry + DAY, -last.total, 0, "not yet processed"))
    return rows


def as_movement(line: LogEvent, total: int, working: str | None, explains: Series) -> Movement:
    shared = {name: getattr(line, name) for name in _AS_IN_THE_LOG}
    return Movement(**shared, total=total, working=working, explains=str(explains))


def unrecorded(like: Movement, type: str, day: dt.date, quantity: int, total: int, working: str) -> Movement:
    """A row of the same position that is not an event in the log, and is there so that the rows add up."""
    blank = dict.fromkeys(_OF_AN_EVENT)
    return replace(like, **blank, type=type, effective_date=day, quantity=quantity, total=total, working=working)


def _resizings(view: LedgerView, series: Series, own: list[Move], as_of: dt.date) -> Iterator[Movement]:
    """A future can get a new size without moving. Its new listing is then shown as a movement of zero."""
    if series.right:
        return
    listed = view.active(listings, view.one_of(listings.c.series, view.numbered([series])))
    in_order = sorted(listed, key=lambda seq: listed[seq].date)
    for earlier, seq in pairwise(in_order):
        old, new = listed[earlier], listed[seq]
        held = sum(move.event.quantity for move in own if move.is_active and move.event.date < new.date)
        if held and new.notice and new.size != old.size and new.date <= as_of:
            (line,) = log_events(view, [view.event(seq)])
            row = as_movement(line, held, f"size {old.size} becomes {new.size}", series)
            yield replace(row, account=own[0].event.account, quantity=0)


def working_of(event: Event) -> str | None:
    if isinstance(event, TradeRecorded):
        kind = None if event.kind == "trade" else event.kind.replace("_", "-")
        leg = event.leg and f"leg {event.leg}"
        return ", ".join(filter(None, (kind, leg))) or None
    if isinstance(event, EventReversed):
        return event.reason
    return event.explanation() if isinstance(event, PositionMoved) else None


# What has changed since an earlier moment

MOST_CAUSES = 8


class Change(Row, frozen=True):
    date: dt.date
    account: str
    contract: str
    expiry: dt.date
    strike: Decimal | None
    right: Right | None
    before: int
    after: int
    difference: int
    size_before: Decimal | None
    size_after: Decimal | None
    cause: str


def changes(query: Query, since: int | dt.datetime) -> Report[Change]:
    """The positions on `as_of` that differ from what was known at `since`, each with its cause."""
    then, now = query.earlier(since), query.view
    series = affected_series(now, then.known_at, query.live_series())
    rows = between(then, now, query.as_of, series, query.accounts)
    if day := _other_date_with_changes(query, then):
        template = "Positions have also changed on {date}, in a way that does not show on {as_of}."
        remedy = Remedy("To see those changes, ask as of that date", as_of=day)
        query.warnings.append(Message("changes_on_other_date", template, remedy, date=day, as_of=query.as_of))
    query.warn_of_unapplied()
    return query.report(Change, rows)


def _other_date_with_changes(query: Query, then: LedgerView) -> dt.date | None:
    """The first date on which the same question would show a change that comes after `as_of`, or has expired by it."""
    now = query.view
    series = query.series() if query.series_filters else None
    by_date = defaultdict(list)
    for each, day in first_differences(now, then.known_at, series, query.accounts_ever).items():
        if not day <= query.as_of <= each.expiry:
            by_date[day].append(each)
    if not (query.account_filters or query.underlying):
        return min(by_date, default=None)
    for day in sorted(by_date):
        # On that date, the account may be another member's, or the series on another underlying.
        other = dataclasses.replace(query, as_of=day, warnings=[])
        numbers = set(now.numbered(by_date[day])).intersection(other.live_series())
        if then.holdings(numbers, day, other.accounts) != now.holdings(numbers, day, other.accounts):
            return day
    return None


def between(then: LedgerView, now: LedgerView, day: dt.date, series: Collection[int], accounts: Codes) -> list[Change]:
    """The positions on one date that differ between two views of the ledger, in quantity or in size."""
    old, new = then.holdings(series, day, accounts), now.holdings(series, day, accounts)
    old_sizes, new_sizes = then.sizes(old, day), now.sizes(new, day)
    causes = _causes(movements_of(now, series, accounts, day, after=then.known_at))
    rows = []
    for each in sorted(old.keys() | new.keys(), key=Series.order):
        held_then, held_now = old.get(each, {}), new.get(each, {})
        sizes = old_sizes.get(each), new_sizes.get(each)
        resizing = _cause_of_new_size(then, now, each, day) if is_resized(*sizes) else ""
        for account in sorted(held_then.keys() | held_now.keys()):
            before, after = held_then.get(account, 0), held_now.get(account, 0)
            if before != after or resizing:
                cause = in_brief(causes[each, account], MOST_CAUSES) or resizing
                rows.append(Change(day, account, *terms(each), before, after, after - before, *sizes, cause))
    return rows


def is_resized(before: Decimal | None, after: Decimal | None) -> bool:
    """A series that nobody holds has no size to compare."""
    return before is not None and after is not None and before != after


def _causes(newer: list[Recorded]) -> dict[tuple[Series, str], list[str]]:
    """The causes of these movements, for each series and account, in order of date."""
    causes = defaultdict(list)
    restated = set()
    for event in sorted((each.event for each in newer), key=lambda each: each.date):
        moved = subject_of(event)
        if not isinstance(moved, Moved):
            continue
        position = moved.series, moved.account
        if isinstance(moved, PositionMoved):
            if isinstance(event, EventReversed):
                restated.add((position, moved.date))
            elif (position, moved.date) in restated:
                continue  # the reversal before it already gives the cause
        causes[position].append(_cause(event))
    return causes


def _cause(event: Event) -> str:
    if isinstance(event, EventReversed) and isinstance(event.event, PositionMoved):
        return f"{_cause(event.event)} restated by {event.reason}"
    return event.cause() if isinstance(event, PositionMoved) else event.describe()


def _cause_of_new_size(then: LedgerView, now: LedgerView, series: Series, day: dt.date) -> str:
    old, new = _sized_by(then, series, day), _sized_by(now, series, day)
    if old == new:
        return f"size restated under notice {new}" if new else "size corrected"
    if old and new:
        return f"size by notice {new}, where it was by {old}"
    return f"size by notice {new}" if new else f"size no longer by notice {old}"


def _sized_by(view: LedgerView, series: Series, day: dt.date) -> str | None:
    period = view.timeline_of([series]).latest(series, day)
    return period.listing.notice if period else None
