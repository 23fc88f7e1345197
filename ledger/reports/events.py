"""The log as rows."""

import datetime as dt
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from decimal import Decimal
from difflib import get_close_matches
from typing import NamedTuple

from ledger.model import derived as c
from ledger.model import facts as f
from ledger.model.calendar import DAY
from ledger.model.errors import Refused
from ledger.model.events import TYPE_NAMES, Event, EventReversed, Recorded, subject_of
from ledger.model.series import Right
from ledger.model.timeline import Timeline
from ledger.reports.moves import Moved
from ledger.reports.query import Query
from ledger.reports.report import Report, Row, terms
from ledger.store.queries import log_search
from ledger.store.queries.sources import Trace, traces
from ledger.store.queries.versions import write_of
from ledger.store.view import LedgerView

FOLLOW_PAGE = 5000  # events
FOLLOW_PAUSE = 0.2  # seconds

_InASeries = Moved | f.ContractListed | f.BalanceRecorded | f.SettlementRecorded | c.ContractTerminated
_OfAnAccount = Moved | f.AccountOpened | f.BalanceRecorded | f.NominationRecorded
_AboutANotice = f.ActionAnnounced | f.ActionCancelled | f.NominationRecorded
_OnAShare = c.Consequence | f.PriceRecorded | f.ActionAnnounced | f.ActionCancelled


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


def events(query: Query, is_dated: bool, subject: Subject, page: Page) -> Report[LogEvent]:
    """Unless `is_dated`, events that take effect in the future are shown too: a follower of the log must miss none."""
    type, notice, ref, actor = subject
    names = sorted(TYPE_NAMES.values())
    if type and type not in names:
        raise Refused(
            f"No event has the type {type}. Give one of {', '.join(get_close_matches(type, names) or names)}."
        )
    notices = query.view.notices([notice] if notice else [])
    if notice and not notices.latest(notice):
        query.warnings.append(f"The ledger has no notice {notice}. Check the spelling.")
    is_of_whole_book = query.tenures is None  # a member must not learn which refs others have
    if ref and is_of_whole_book and not log_search.search(query.view, log_search.EventFilter(ref=ref), 1, False):
        query.warnings.append(f"The ledger has no trade {ref}. Check the spelling.")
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
    )
    found = log_search.search(query.view, wanted, page.limit, page.newest_first)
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
    """Newest first."""
    view = query.view
    spans: list[range] = []
    last = view.known_at
    while last and len(spans) < count:
        spans.append(write_of(view, last))
        last = spans[-1].start - 1
    firsts = log_events(view, [view.event(span.start) for span in spans])
    return [Write(first, span[-1]) for first, span in zip(firsts, spans, strict=True)]


def movements(query: Query, start: dt.date) -> Report[LogEvent]:
    """Those of the accounts asked about, from the close of `start` to that of `as_of`, with their reversals."""
    spans: dict[log_search.Span, set[str]] = defaultdict(set)
    for (first, last), names in (query.accounts_by_span or {}).items():
        spans[max(first, start + DAY), min(last, query.as_of)] |= names
    found = log_search.search(query.view, log_search.EventFilter(accounts=spans), None, False)
    return query.report(LogEvent, [each for each in log_events(query.view, found) if each.quantity])


def log_events(view: LedgerView, found: list[Recorded]) -> list[LogEvent]:
    traced = traces(view, [each.seq for each in found if isinstance(each.event, f.Fact)])
    subjects = (subject_of(each.event) for each in found)
    timeline = view.timeline(view.numbered(each.series for each in subjects if isinstance(each, _InASeries)))
    return [_log_event(each, traced.get(each.seq), timeline) for each in found]


def _log_event(recorded: Recorded, trace: Trace | None, timeline: Timeline) -> LogEvent:
    """A reversal has the columns of the event that it takes back, with the opposite quantity."""
    event, subject = recorded.event, subject_of(recorded.event)
    reversal = event if isinstance(event, EventReversed) else None
    series = subject.series if isinstance(subject, _InASeries) else None
    contract, expiry, strike, right = terms(series) if series else (None, None, None, None)
    listing = _listing(subject, timeline)
    deal = subject if isinstance(subject, f.TradeRecorded | c.PositionDelivered) else None
    quantity = None  # a balance moves nothing itself, and the quantities in the log must add up to the positions
    if isinstance(subject, Moved):
        quantity = -subject.quantity if reversal else subject.quantity
    return LogEvent(
        seq=recorded.seq,
        recorded_at=recorded.recorded_at,
        effective_date=event.date,
        type=TYPE_NAMES[type(event)],
        account=_account(subject),
        contract=contract,
        expiry=expiry,
        strike=strike,
        right=right,
        quantity=quantity,
        price=_price(subject),
        ref=deal.ref if deal else None,
        notice=subject.notice if isinstance(subject, _AboutANotice) else c.notice_of(subject),
        reverses=reversal.reverses if reversal else None,
        cause=reversal.cause if reversal else None,
        actor=recorded.actor,
        detail=event.describe(),
        source=trace.source if trace else None,
        row=trace.row if trace else None,
        underlying=_underlying(subject, listing),
        size=listing.size if listing else None,
        leg=deal.leg if deal else None,
    )


def _listing(event: Event, timeline: Timeline) -> f.ContractListed | None:
    if isinstance(event, f.ContractListed):
        return event
    life = timeline.latest(event.series, event.date) if isinstance(event, _InASeries) else None
    return life.listing if life else None


def _account(event: Event) -> str | None:
    if isinstance(event, f.PortRecorded):
        return event.from_account
    return event.account if isinstance(event, _OfAnAccount) else None


def _underlying(event: Event, listing: f.ContractListed | None) -> str | None:
    if isinstance(event, _OnAShare):
        return event.underlying
    return listing.underlying if listing else None


def _price(event: Event) -> Decimal | None:
    match event:
        case f.TradeRecorded() | c.PositionClosedForCash() | c.PositionDelivered():
            return event.price
        case c.PositionClosedAtZero() | c.PositionCreatedAtZero():
            return Decimal(0)
        case f.PriceRecorded():
            return event.close
        case f.SettlementRecorded():
            return event.settlement
    return None
