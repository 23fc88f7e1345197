"""The log as rows, and the sources that its facts came from.

A column shows the event's attribute of the same name, if it has one. So a new kind of event needs no edit here.
"""

import datetime as dt
import time
from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal
from difflib import get_close_matches
from typing import NamedTuple

from ledger.model.closes import DayClosed
from ledger.model.derived import PositionMoved
from ledger.model.errors import Fault, Refused
from ledger.model.events import TYPE_NAMES, EventReversed, Recorded, SourceRecorded, subject_of
from ledger.model.facts import ContractListed, Fact, TradeRecorded
from ledger.model.messages import Message, Remedy
from ledger.model.series import Right
from ledger.model.timeline import Timeline
from ledger.reports.query import Query
from ledger.reports.report import Report, Row, terms
from ledger.store.queries import log_search
from ledger.store.queries.log_search import Trace, recorded_sources, traces, undone_counts
from ledger.store.queries.versions import write_of
from ledger.store.view import LedgerView

FOLLOW_PAGE = 5000  # events
FOLLOW_PAUSE = 0.2  # seconds

Moved = TradeRecorded | PositionMoved  # every event that changes a position


class LogEvent(Row, frozen=True):
    seq: int
    recorded_at: str
    effective_date: dt.date
    type: str
    account: str | None
    contract: str | None
    expiry: dt.date | None
    strike: Decimal | None
    right: Right | None
    quantity: int | None
    price: Decimal | None
    ref: str | None
    notice: str | None
    reverses: int | None
    cause: int | None
    actor: str
    detail: str
    source: str | None
    row: int | None
    underlying: str | None
    size: Decimal | None
    leg: str | None
    trade_kind: str | None = None
    reversed_by: int | None = None


class Page(NamedTuple):
    """Which part of the log to give. `after` and `before` are sequence numbers."""

    after: int
    before: int | None
    limit: int | None
    newest_first: bool


class Subject(NamedTuple):
    """The filters that only the log has."""

    type: str | None
    notice: str | None
    ref: str | None
    actor: str | None
    active_only: bool


class Write(NamedTuple):
    """One command's transaction. It is about its first event, since facts come first, unless it ends in a close."""

    about: LogEvent
    seqs: range


def events(query: Query, is_dated: bool, subject: Subject, page: Page) -> Report[LogEvent]:
    """Unless `is_dated`, events that take effect in the future are shown too: a follower of the log must miss none."""
    type, notice, ref, actor, active_only = subject
    if type and type not in TYPE_NAMES.values():
        names = sorted(TYPE_NAMES.values())
        choices = ", ".join(get_close_matches(type, names) or names)
        template = "no event has the type {type}. Give one of {choices}."
        raise Refused(Fault("type", Message("unknown_choice", template, type=type, choices=choices)))
    notices = query.view.notices([notice] if notice else [])
    is_of_whole_book = not query.account_filters  # a member must not learn which refs others have
    if ref and is_of_whole_book and not log_search.search(query.view, log_search.EventFilter(ref=ref), 1, False):
        query.warnings.append(Message("unknown_trade", "There is no trade {ref}. Check the spelling.", ref=ref))
    series = query.series() if query.series_filters else None
    wanted = log_search.EventFilter(
        accounts=query.accounts_by_span,
        series=series,
        but_not=query.on_other_underlyings(series or ()),
        underlying=query.underlying if query.fits(None) else None,
        notices=notices.chain(notice) if notice else None,
        type=type,
        as_of=query.as_of if is_dated else None,
        after=page.after,
        before=page.before,
        ref=ref,
        actor=actor,
        active_only=active_only,
    )
    found = log_search.search(query.view, wanted, page.limit, page.newest_first)
    if notice and not notices.latest(notice):
        remedy = Remedy("Check the spelling against the list of notices", "actions")
        unknown = Message("unknown_notice", "There is no notice {notice}.", remedy, notice=notice)
        undone = Message("notice_undone", "Notice {notice} was undone, so it has no worksheet.", notice=notice)
        query.warnings.append(undone if found else unknown)
    return query.report(LogEvent, log_events(query.view, found))


def follow(read: Callable[[int, int], Report[LogEvent]], after: int) -> Iterator[LogEvent]:
    """Numbers are given out in the order of commits, so asking for what follows the last misses nothing."""
    while True:
        page = read(after, FOLLOW_PAGE)
        yield from page
        if len(page) == FOLLOW_PAGE:
            after = page.rows[-1].seq
        else:
            after = max(after, page.known_at)
            time.sleep(FOLLOW_PAUSE)


def latest_writes(query: Query, count: int) -> list[Write]:
    """The last few writes, newest first."""
    view = query.view
    spans: list[range] = []
    last = view.known_at
    while last and len(spans) < count:
        spans.append(write_of(view, last))
        last = spans[-1].start - 1
    ends = ((view.event(span[0]), view.event(span[-1])) for span in spans)
    about = [end if isinstance(end.event, DayClosed) else start for start, end in ends]
    return list(map(Write, log_events(view, about), spans))


def log_events(view: LedgerView, found: list[Recorded]) -> list[LogEvent]:
    traced = traces(view, [each.seq for each in found if isinstance(each.event, Fact)])
    return as_rows(view, found, traced, log_search.reversals_of(view, [each.seq for each in found]))


def as_rows(
    view: LedgerView, found: list[Recorded], traced: Mapping[int, Trace] = {}, reversed_by: Mapping[int, int] = {}
) -> list[LogEvent]:
    """A reader that shows neither the events' sources nor their later reversals is spared the search for them."""
    series = (getattr(subject_of(each.event), "series", None) for each in found)
    timeline = view.timeline(view.numbered(filter(None, series)))
    return [_log_event(each, traced.get(each.seq), timeline, reversed_by.get(each.seq)) for each in found]


def _log_event(recorded: Recorded, trace: Trace | None, timeline: Timeline, reversed_by: int | None) -> LogEvent:
    """A reversal has the columns of the event that it takes back, with the opposite quantity."""
    event, subject = recorded.event, subject_of(recorded.event)
    reversal = event if isinstance(event, EventReversed) else None
    series = getattr(subject, "series", None)
    contract, expiry, strike, right = terms(series) if series else (None, None, None, None)
    listing = subject if isinstance(subject, ContractListed) else None
    if series and not listing and (period := timeline.latest(series, subject.date)):
        listing = period.listing
    quantity = None  # a balance moves nothing itself, and the quantities in the log must add up to the positions
    if isinstance(subject, Moved):
        quantity = -subject.quantity if reversal else subject.quantity
    return LogEvent(
        seq=recorded.seq,
        recorded_at=recorded.recorded_at,
        effective_date=event.date,
        type=TYPE_NAMES[type(event)],
        account=getattr(subject, "account", None),
        contract=contract,
        expiry=expiry,
        strike=strike,
        right=right,
        quantity=quantity,
        price=getattr(subject, "price", None),
        ref=getattr(subject, "ref", None),
        notice=getattr(subject, "notice", None),
        reverses=reversal.reverses if reversal else None,
        cause=reversal.cause if reversal else None,
        actor=recorded.actor,
        detail=event.describe(),
        source=trace.source if trace else None,
        row=trace.row if trace else None,
        underlying=getattr(subject, "underlying", listing.underlying if listing else None),
        size=listing.size if listing else None,
        leg=getattr(subject, "leg", None),
        trade_kind=subject.kind if isinstance(subject, TradeRecorded) else None,
        reversed_by=reversed_by,
    )


class Source(Row, frozen=True):
    """One table of one write. `seq` is in that write, so it can be given to undo the whole write."""

    seq: int
    recorded_at: str
    actor: str
    name: str
    sha256: str
    kind: str
    rows: int
    booked: int
    skipped: int
    options: str | None
    sheet: str | None
    undone: int  # how many of the booked facts have since been undone


def sources(query: Query, sha256: str | None) -> Report[Source]:
    """Every table and action file that a fact came from, or only those of the file with this hash."""
    undone = undone_counts(query.view, sha256)
    rows = [
        Source(
            seq=seq,
            recorded_at=recorded_at,
            actor=actor,
            name=event.name,
            sha256=event.sha256,
            kind=event.kind,
            rows=event.rows,
            booked=event.booked,
            skipped=event.skipped,
            options=event.options,
            sheet=event.sheet,
            undone=undone[seq],
        )
        for seq, recorded_at, actor, event in recorded_sources(query.view, sha256)
        if isinstance(event, SourceRecorded)
    ]
    if sha256 and not rows:
        template = "Nothing was booked from a file with exactly these contents. Its rows may have come in another."
        query.warnings.append(Message("file_not_booked", template, problem="never_booked"))
    elif sha256 and all(row.undone >= row.booked for row in rows):
        template = "All that was booked from this file has since been undone."
        query.warnings.append(Message("file_not_booked", template, problem="undone"))
    return query.report(Source, rows)
