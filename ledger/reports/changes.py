"""Positions as they were known then, against now, with the cause of each difference."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection
from decimal import Decimal

from ledger.model.derived import (
    PositionAdjusted,
    PositionDelivered,
    PositionMoved,
    PositionPorted,
    PositionUnexplained,
)
from ledger.model.events import Event, EventReversed, Recorded, subject_of
from ledger.model.series import Right, Series
from ledger.reports.moves import Moved
from ledger.reports.query import Query
from ledger.reports.report import Report, Row, in_brief, terms
from ledger.store.queries.movements import moved_since, movements_of, touched_series
from ledger.store.view import Codes, LedgerView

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
    then, now = query.earlier(since), query.view
    series = touched_series(now, then.known_at, query.live_series())
    rows = between(then, now, query.as_of, series, query.accounts)
    moved = moved_since(now, then.known_at)
    if unseen := [day for series, day in moved.items() if not day <= query.as_of <= series.expiry]:
        query.warnings.append(
            f"Newer events also change positions that are not open on {query.as_of}: ask as of {min(unseen)}."
        )
    query.warn_of_unapplied()
    return query.report(Change, rows)


def between(then: LedgerView, now: LedgerView, day: dt.date, series: Collection[int], accounts: Codes) -> list[Change]:
    old, new = then.holdings(series, day, accounts), now.holdings(series, day, accounts)
    old_sizes, new_sizes = then.sizes(old, day), now.sizes(new, day)
    causes = _causes(movements_of(now, series, accounts, day, after=then.known_at))
    rows = []
    for each in sorted(old.keys() | new.keys(), key=Series.order):
        held_then, held_now = old.get(each, {}), new.get(each, {})
        sizes = old_sizes.get(each), new_sizes.get(each)
        resizing = _resizing(then, now, each, day) if is_resized(*sizes) else ""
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
    """For each series and account, in order of date."""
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
                continue  # the reversal before it has told the story
        causes[position].append(_cause(event))
    return causes


def _cause(event: Event) -> str:
    if isinstance(event, EventReversed) and isinstance(event.event, PositionMoved):
        return f"{_cause(event.event)} restated by {event.reason}"
    match event:
        case PositionAdjusted():
            return f"notice {event.notice}"
        case PositionPorted():
            return f"port from {event.from_account}" if event.arrives else f"port to {event.to_account}"
        case PositionDelivered():
            return f"delivery by {event.ref}"
        case PositionUnexplained():
            return f"balance of {event.date}"
    return event.describe()


def _resizing(then: LedgerView, now: LedgerView, series: Series, day: dt.date) -> str:
    old, new = _sized_by(then, series, day), _sized_by(now, series, day)
    if old == new:
        return f"size restated under notice {new}" if new else "size corrected"
    if old and new:
        return f"size by notice {new}, where it was by {old}"
    return f"size by notice {new}" if new else f"size no longer by notice {old}"


def _sized_by(view: LedgerView, series: Series, day: dt.date) -> str | None:
    life = view.timeline(view.numbered([series])).latest(series, day)
    return life.listing.notice if life else None
