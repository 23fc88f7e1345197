"""Positions as they were known then, against now, with the cause of each difference."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection
from decimal import Decimal

from ledger.model.consequences import (
    PositionAdjusted,
    PositionDelivered,
    PositionMoved,
    PositionPorted,
    PositionUnexplained,
)
from ledger.model.errors import Refused
from ledger.model.events import Event, EventReversed
from ledger.model.series import Right, Series
from ledger.reports.moves import Moved
from ledger.reports.query import Query
from ledger.reports.report import Report, Row, terms
from ledger.store.queries.movements import moved_since, movements_of, touched_series
from ledger.store.queries.snapshot import Codes, Snapshot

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


def changes(query: Query, moment: int | dt.datetime) -> Report[Change]:
    now, then = query.snapshot, query.snapshot.at(moment)
    since = then.known_at
    if since > now.known_at:
        raise Refused(f"since is event {since}, which is after known_at, event {now.known_at}. Swap them.")
    series = touched_series(now, since, query.live_series())
    rows = between(then, now, query.as_of, series, query.accounts)
    moved = moved_since(now, since)
    if unseen := [day for series, day in moved.items() if not day <= query.as_of <= series.expiry]:
        query.warnings.append(
            f"Newer events also change positions that are not open on {query.as_of}: ask as of {min(unseen)}."
        )
    query.warn_of_unapplied()
    return query.report(Change, rows)


def between(then: Snapshot, now: Snapshot, day: dt.date, series: Collection[int], accounts: Codes) -> list[Change]:
    old, new = then.holdings(series, day, accounts), now.holdings(series, day, accounts)
    old_sizes, new_sizes = then.sizes(old, day), now.sizes(new, day)
    causes: dict[tuple[Series, str], dict[str, None]] = defaultdict(dict)
    restated = set()
    newer = (each.event for each in movements_of(now, series, accounts, day, after=then.known_at))
    for event in sorted(newer, key=lambda each: each.date):
        if isinstance(moved := event.event if isinstance(event, EventReversed) else event, Moved):
            key = moved.series, moved.account
            if isinstance(moved, PositionMoved) and moved is not event:
                restated.add((key, moved.date))
            elif isinstance(moved, PositionMoved) and (key, moved.date) in restated:
                continue  # the reversal before it has told the story
            causes[key][_cause(event)] = None

    rows = []
    for each in sorted(old.keys() | new.keys(), key=Series.order):
        was, is_now, size_pair = old.get(each, {}), new.get(each, {}), (old_sizes.get(each), new_sizes.get(each))
        resized = [_resizing(then, now, each, day)] if None not in size_pair and size_pair[0] != size_pair[1] else []
        for account in sorted(was.keys() | is_now.keys()):
            before, after = was.get(account, 0), is_now.get(account, 0)
            if before != after or resized:
                why = _in_brief([*causes[each, account]] or resized)
                rows.append(Change(day, account, *terms(each), before, after, after - before, *size_pair, why))
    return rows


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


def _resizing(then: Snapshot, now: Snapshot, series: Series, day: dt.date) -> str:
    old, new = _sized_by(then, series, day), _sized_by(now, series, day)
    if old == new:
        return f"size restated under notice {new}" if new else "size corrected"
    if old and new:
        return f"size by notice {new}, where it was by {old}"
    return f"size by notice {new}" if new else f"size no longer by notice {old}"


def _sized_by(snapshot: Snapshot, series: Series, day: dt.date) -> str | None:
    life = snapshot.timeline(snapshot.numbered([series])).latest(series, day)
    return life.listing.notice if life else None


def _in_brief(causes: list[str]) -> str:
    more = [f"and {len(causes) - MOST_CAUSES} more"] if len(causes) > MOST_CAUSES else []
    return "; ".join(causes[:MOST_CAUSES] + more)
