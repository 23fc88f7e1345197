"""Moments worth going back to: the latest writes, the turns in an action's life, and a position's restatements."""

from collections.abc import Iterable

from ledger.api import Ledger, latest_writes
from ledger.reports.events import LogEvent, Write
from ledger.reports.explain import Movement
from ledger.web.view import View

MOST = 10


def writes(view: View) -> list[Write] | None:
    """None for a member: most writes hold nothing that it may see."""
    return None if view.visitor.member else latest_writes(view.visitor.ledger, view.known_at, MOST)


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
