"""Moments worth going back to: the latest writes, the turns in an action's life, and a position's restatements."""

from collections.abc import Iterable
from typing import NamedTuple

from ledger.api import Ledger
from ledger.reports.events import LogEvent
from ledger.reports.explain import Movement
from ledger.web.view import View

MOST = 10


class Write(NamedTuple):
    """One command's transaction. Facts come before their consequences, so the first event says what it was about."""

    first: LogEvent
    last: int


def latest_writes(view: View) -> list[Write] | None:
    """A number inside a transaction means the end of the one before, so each step back crosses one whole write."""
    if view.visitor.member:  # most writes hold nothing that it may see
        return None
    ledger, known_at = view.visitor.ledger, view.known_at
    writes: list[Write] = []
    while known_at and len(writes) < MOST:
        # The write's last fact, and the record of its source, stand for the whole write.
        earlier = (ledger.events(known_at=seq, limit=0).known_at for seq in reversed(range(known_at)))
        before = next(seq for seq in earlier if seq < known_at)
        writes.append(Write(ledger.events(after=before, limit=1).rows[0], known_at))
        known_at = before
    return writes


def turns(ledger: Ledger, notice: str, known_at: int) -> list[LogEvent]:
    """Oldest first. A restatement shows as a new application or, if the totals still hold, as a reversal."""
    found: list[LogEvent] = []
    for type in ("action_announced", "action_waiting", "action_applied", "action_cancelled"):
        found += ledger.events(type=type, notice=notice, known_at=known_at, newest_first=True, limit=MOST)
    shown = {event.recorded_at for event in found}
    for _ in range(MOST):
        undone = ledger.events(type="event_reversed", notice=notice, known_at=known_at, newest_first=True, limit=1)
        if not undone:
            break
        found += [event for event in undone if event.recorded_at not in shown]
        known_at = undone.rows[0].seq - 1  # the end of the write before
    return sorted(found, key=lambda event: event.seq)


def restatements(movements: Iterable[Movement]) -> list[Movement]:
    """One reversal from each write that undid any of these movements, newest first."""
    by_write = {each.recorded_at: each for each in movements if each.reverses}
    return sorted(by_write.values(), key=lambda each: each.seq or 0, reverse=True)[:MOST]
