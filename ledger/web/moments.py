"""Moments worth going back to: the latest writes, the turns in an action's life, and a position's restatements."""

from collections.abc import Iterable
from typing import NamedTuple

from ledger.api import Ledger
from ledger.reports.events import LogEvent
from ledger.reports.explain import Movement

MOST = 10


class Write(NamedTuple):
    """One command's transaction. Facts come before their consequences, so the first event says what it was about."""

    first: LogEvent
    last: int


def latest_writes(ledger: Ledger, known_at: int) -> list[Write]:
    """A number inside a transaction means the end of the one before, so each step back crosses one whole write."""
    writes: list[Write] = []
    while known_at and len(writes) < MOST:
        before = ledger.events(known_at=known_at - 1, limit=0).known_at
        writes.append(Write(ledger.events(after=before, limit=1).rows[0], known_at))
        known_at = before
    return writes


def turns(ledger: Ledger, notice: str, known_at: int) -> list[LogEvent]:
    """Oldest first. An action is applied anew each time that a late fact changes its figures."""
    found: list[LogEvent] = []
    for type in ("action_announced", "action_deferred", "action_applied", "action_cancelled"):
        found += ledger.events(type=type, notice=notice, known_at=known_at, newest_first=True, limit=MOST)
    return sorted(found, key=lambda event: event.seq)


def restatements(movements: Iterable[Movement]) -> list[Movement]:
    """One reversal from each write that undid any of these movements, newest first."""
    by_write = {each.recorded_at: each for each in movements if each.reverses}
    return sorted(by_write.values(), key=lambda each: each.seq or 0, reverse=True)[:MOST]
