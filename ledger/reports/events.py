"""The log as rows."""

import datetime as dt
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from decimal import Decimal
from difflib import get_close_matches
from typing import NamedTuple

from ledger.model.calendar import DAY
from ledger.model.consequences import PositionClosedAtZero, PositionCreatedAtZero, PositionMoved
from ledger.model.errors import Refused
from ledger.model.events import TYPE_NAMES, Event, EventReversed, Recorded
from ledger.model.facts import ContractListed, Fact, PortRecorded, TradeRecorded
from ledger.model.series import Right
from ledger.model.timeline import Timeline
from ledger.reports.query import Query
from ledger.reports.report import Report, Row, terms
from ledger.store.queries import log_search
from ledger.store.queries.snapshot import Snapshot
from ledger.store.queries.sources import Trace, traces
from ledger.store.queries.versions import write_of

FOLLOW_PAGE = 5000  # events
FOLLOW_PAUSE = 0.2  # seconds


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


class Page(NamedTuple):
    after: int
    before: int | None
    limit: int | None
    newest_first: bool


class Subject(NamedTuple):
    type: str | None
    notice: str | None
    ref: str | None
    actor: str | None


class Write(NamedTuple):
    """One command's transaction. Facts come before their consequences, so the first event says what it was about."""

    first: LogEvent
    last: int


def events(query: Query, dated: bool, subject: Subject, page: Page) -> Report[LogEvent]:
    """Unless `dated`, events that take effect in the future are shown too: a follower of the log must miss none."""
    type, notice, ref, actor = subject
    names = sorted(TYPE_NAMES.values())
    if type and type not in names:
        raise Refused(
            f"No event has the type {type}. Give one of {', '.join(get_close_matches(type, names) or names)}."
        )
    notices = query.snapshot.notices([notice] if notice else [])
    if notice and not notices.latest(notice):
        query.warnings.append(f"The ledger has no notice {notice}. Check the spelling.")
    is_of_whole_book = query.tenures is None  # a member must not learn which refs others have
    if ref and is_of_whole_book and not log_search.search(query.snapshot, log_search.EventFilter(ref=ref), 1, False):
        query.warnings.append(f"The ledger has no trade {ref}. Check the spelling.")
    series = query.series() if query.contract or query.underlying else None
    wanted = log_search.EventFilter(
        accounts=query.accounts_by_span,
        series=series,
        but_not=query.on_other_underlyings(series or ()),
        underlying=None if query.contract else query.underlying,
        notices=notices.chain(notice) if notice else None,
        type=type,
        as_of=query.as_of if dated else None,
        after=page.after,
        before=page.before,
        ref=ref,
        actor=actor,
    )
    found = log_search.search(query.snapshot, wanted, page.limit, page.newest_first)
    return query.report(LogEvent, log_events(query.snapshot, found))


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
    """Newest first."""
    snapshot = query.snapshot
    spans: list[range] = []
    last = snapshot.known_at
    while last and len(spans) < count:
        spans.append(write_of(snapshot, last))
        last = spans[-1].start - 1
    firsts = log_events(snapshot, [snapshot.event(span.start) for span in spans])
    return [Write(first, span[-1]) for first, span in zip(firsts, spans, strict=True)]


def movements(query: Query, start: dt.date) -> Report[LogEvent]:
    """Those of the accounts asked about, from the close of `start` to that of `as_of`, with their reversals."""
    spans: dict[log_search.Span, set[str]] = defaultdict(set)
    for (first, last), names in (query.accounts_by_span or {}).items():
        spans[max(first, start + DAY), min(last, query.as_of)] |= names
    found = log_search.search(query.snapshot, log_search.EventFilter(accounts=spans), None, False)
    return query.report(LogEvent, [each for each in log_events(query.snapshot, found) if each.quantity])


def log_events(snapshot: Snapshot, found: list[Recorded]) -> list[LogEvent]:
    traced = traces(snapshot, [each.seq for each in found if isinstance(each.event, Fact)])
    named = (getattr(_subject(each.event), "series", None) for each in found)
    timeline = snapshot.timeline(snapshot.numbered(filter(None, named)))
    return [_log_event(each, traced.get(each.seq), timeline) for each in found]


def _subject(event: Event) -> Event:
    return event.event if isinstance(event, EventReversed) else event


def _log_event(recorded: Recorded, trace: Trace | None, timeline: Timeline) -> LogEvent:
    """A column holds the field of that name, for each type of event that has one."""
    event = subject = recorded.event
    sign, reverses, cause = 1, None, None
    if isinstance(event, EventReversed):
        subject, sign, reverses, cause = event.event, -1, event.reverses, event.cause
    at_zero = isinstance(subject, PositionClosedAtZero | PositionCreatedAtZero)
    series = getattr(subject, "series", None)
    # A balance moves nothing itself, and the quantities in the log must add up to the positions.
    quantity = subject.quantity if isinstance(subject, TradeRecorded | PositionMoved) else None
    contract, expiry, strike, right = terms(series) if series else (None, None, None, None)
    life = timeline.latest(series, event.date) if series else None
    listing = subject if isinstance(subject, ContractListed) else life.listing if life else None
    prices = (getattr(subject, name, None) for name in ("price", "close", "settlement"))
    return LogEvent(
        seq=recorded.seq,
        recorded_at=recorded.recorded_at,
        effective_date=event.date,
        type=TYPE_NAMES[type(event)],
        account=subject.from_account if isinstance(subject, PortRecorded) else getattr(subject, "account", None),
        contract=contract,
        expiry=expiry,
        strike=strike,
        right=right,
        quantity=quantity and sign * quantity,
        price=Decimal(0) if at_zero else next((each for each in prices if each is not None), None),
        ref=getattr(subject, "ref", None),
        notice=getattr(subject, "notice", None),
        reverses=reverses,
        cause=cause,
        actor=recorded.actor,
        detail=event.describe(),
        source=trace.source if trace else None,
        row=trace.row if trace else None,
        underlying=getattr(subject, "underlying", None) or (listing.underlying if listing else None),
        size=listing.size if listing else None,
        leg=getattr(subject, "leg", None),
    )
