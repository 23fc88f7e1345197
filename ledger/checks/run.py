"""Runs the checks, over the whole book or where one may have opened, and tells which have been accepted."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from functools import cache, partial
from operator import attrgetter
from typing import NamedTuple

from sqlalchemy import select

from ledger.checks import kinds
from ledger.checks.check import Check, Finder
from ledger.checks.context import CheckContext, Focus, PricesTraded, Scope
from ledger.checks.since_close import since_close
from ledger.model import calendar
from ledger.model.access import UserRecovered
from ledger.model.calendar import END
from ledger.model.events import EventReversed, ProcessingAdvanced, SourceRecorded
from ledger.model.facts import Fact, PortRecorded, TradeRecorded
from ledger.model.series import Series
from ledger.store import log
from ledger.store.cache import cached
from ledger.store.schema import acknowledgements, reversals
from ledger.store.sql import fetch
from ledger.store.view import LedgerView

WHOLE_BOOK: Scope = (Focus(),)
LATEST_EVENTS = 100_000


class Found(NamedTuple):
    check: Check
    acknowledgement: int | None  # the event that accepted it


class Written(NamedTuple):
    """What a write changed, as far as the checks need to know."""

    began_at: int  # the last event before the write
    appended: Collection[type]
    first_date: dt.date  # the earliest that it changed or newly processed, leaving aside what has no date
    has_withdrawn: bool  # a fact or an acknowledgement was reversed, or reinstated
    series: Collection[Series]  # those in which it has a trade or a balance
    traders: Collection[str]
    prices_traded: PricesTraded


def find_checks(
    view: LedgerView,
    today: dt.date,
    horizon: dt.date = END,
    scope: Scope = WHOLE_BOOK,
    only: Collection[str] | None = None,
) -> list[Found]:
    """The gravest kinds first, and within a kind the latest. `only` names the kinds that are wanted."""
    contexts = [CheckContext(view, today, horizon, focus) for focus in scope]
    by_kind: dict[str, dict[tuple[str, str], Check]] = defaultdict(dict)  # a check may be found more than once
    for finder in kinds.FINDERS:
        for context in contexts if only is None or finder.kind in only else ():
            for check in _found_by(finder, context):
                by_kind[finder.kind].setdefault((check.id, check.figures), check)
    latest_first = partial(sorted, key=attrgetter("date", "id"), reverse=True)
    found = with_acknowledgements(view, [check for own in by_kind.values() for check in latest_first(own.values())])
    return found if horizon == END else _accepted_with_later_dates(view, today, scope, found)


def _found_by(finder: Finder, context: CheckContext) -> Iterator[Check]:
    """A context that is narrowed to some underlyings lacks the notices that may explain a check on another."""
    focus, underlyings = context.focus, context.underlyings
    if _is_triggered(finder.triggers, focus.appended) and (focus.kinds is None or finder.kind in focus.kinds):
        for each in finder.find(context):
            if each.date <= context.horizon and (underlyings is None or each.underlying in (None, *underlyings)):
                yield replace(each, kind=finder.kind)


@cache
def _is_triggered(triggers: tuple[type, ...], appended: frozenset[type] | None) -> bool:
    return appended is None or any(issubclass(each, triggers) for each in appended)


def usual_scope(view: LedgerView, as_of: dt.date) -> Scope:
    """With no close, it leaves out older trades and prices, since examining each of them takes ever longer."""
    if scope := since_close(view, as_of):
        return scope
    return (Focus(after=max(0, log.head(view.connection, view.known_at).seq - LATEST_EVENTS)),)


def find_checks_including(view: LedgerView, today: dt.date, ids: Collection[str]) -> list[Found]:
    """It examines the whole book only if one of these ids is not found without that."""
    scope = usual_scope(view, today)
    found = find_checks(view, today, scope=scope)
    is_any_missing = set(ids) - {check.id for check, _ in found}
    return find_checks(view, today) if is_any_missing and scope != WHOLE_BOOK else found


def in_the_way_of_closing(view: LedgerView, day: dt.date) -> list[Check]:
    """The open checks up to that date. Their figures are those of the whole book, or they could not be accepted."""
    found = find_checks(view, calendar.today(), scope=since_close(view) or WHOLE_BOOK)
    return [check for check in still_open(found) if check.date <= day]


def still_open(found: Iterable[Found]) -> list[Check]:
    return [check for check, accepted in found if not accepted]


def newly_open(checks: list[Check], before: Iterable[Found]) -> list[Check]:
    """Leaves out the checks that were open before, with the same figures."""
    were_open = {(check.id, check.figures) for check in still_open(before)}
    return [check for check in checks if (check.id, check.figures) not in were_open]


def with_acknowledgements(view: LedgerView, checks: list[Check]) -> list[Found]:
    accepted = _acknowledged(view, [check.id for check in checks]) if checks else {}
    return [
        Found(check, accepted.get((check.kind, check.id, check.stored_figures), accepted.get((check.kind, None, None))))
        for check in checks
    ]


def _accepted_with_later_dates(view: LedgerView, today: dt.date, scope: Scope, found: list[Found]) -> list[Found]:
    """An acknowledgement holds the figures of the whole book. It also covers what they were up to an earlier date."""
    ids = [check.id for check in still_open(found)]
    doubtful = {kind for kind, id, _ in _acknowledged(view, ids) if id}
    whole = find_checks(view, today, END, scope, only=doubtful) if doubtful else []
    in_whole = {check.id: accepted for check, accepted in whole}
    return [Found(check, accepted or in_whole.get(check.id)) for check, accepted in found]


def opened_by(view: LedgerView, written: Written) -> list[Check]:
    """The checks that are open after a write, and were not open with the same figures before it."""
    if not written.appended:
        return []
    today, scope = calendar.today(), _scope_of(view, written)
    after = still_open(find_checks(view, today, END, scope))
    if not after:
        return []
    before = find_checks(view.before(written.began_at), today, END, scope, only={check.kind for check in after})
    return newly_open(after, before)


def horizon_of(view: LedgerView, as_of: dt.date) -> dt.date:
    """Whoever asks as of the day of the last write, or later, is also told of what is dated ahead."""
    last = view.last_event()
    return END if last is None or as_of >= calendar.date_of(last.recorded_at) else as_of


def acknowledgement_of_kind(view: LedgerView, kind: str) -> int | None:
    """The event that accepted every check of this kind."""
    return _acknowledged(view, []).get((kind, None, None))


def _scope_of(view: LedgerView, written: Written) -> Scope:
    if written.has_withdrawn:
        # Taking a fact back may open any check, so all dates since the close are examined. Earlier trades and prices
        # need another look only if an acknowledgement was undone.
        not_closed = since_close(view) or WHOLE_BOOK
        undone = select(reversals.c.reverses).where(reversals.c.seq > written.began_at)
        is_undone = select(acknowledgements.c.seq).where(acknowledgements.c.seq.in_(undone))
        if fetch(view.connection, is_undone.limit(1)):
            return not_closed
        return tuple(focus._replace(after=written.began_at, is_write=True) for focus in not_closed)
    appended = frozenset(written.appended) - {SourceRecorded}
    besides_trades = appended - {TradeRecorded}
    underlyings = None
    if not any(issubclass(each, Fact | ProcessingAdvanced | UserRecovered) for each in besides_trades):
        periods = view.timeline_of(written.series).periods.values()
        underlyings = frozenset(period.listing.underlying for own in periods for period in own)
    focus = Focus(
        underlyings=underlyings,
        since=written.first_date,
        traders=None if PortRecorded in appended else frozenset(written.traders),
        traded=None if besides_trades else frozenset(written.series),
        appended=None if EventReversed in appended else appended,
        after=written.began_at,
        is_write=True,
        prices_traded=written.prices_traded,
    )
    return (focus,)


@cached(acknowledgements)
def _acknowledged(view: LedgerView, ids: Collection[str]) -> dict[tuple[str, str | None, str | None], int]:
    """The events that accept these checks, or a whole kind, by kind, id and figures."""
    table = acknowledgements.c
    is_wanted = table.check_id.is_(None) | view.one_of(table.check_id, ids)
    query = select(table.kind, table.check_id, table.figures, table.seq).where(
        is_wanted, view.is_active(acknowledgements)
    )
    return {(kind, id, figures): seq for kind, id, figures, seq in fetch(view.connection, query.order_by(table.seq))}
