"""Whether every close, and every figure that it called, follows from the log as it was then."""

from collections.abc import Iterator
from itertools import pairwise, zip_longest

from ledger.audit.workers import Workers
from ledger.model import calendar
from ledger.model.closes import DayClosed
from ledger.model.messages import Message
from ledger.model.progress import Progress
from ledger.reports.closing import work_out
from ledger.store.queries import closes
from ledger.store.view import LedgerView


def unsound_closes(view: LedgerView, workers: Workers, progress: Progress) -> Iterator[Message]:
    """A close that was undone is judged too, since payments may have been made on it."""
    recorded = closes.ever_recorded(view)
    for done, found in enumerate(workers.findings(_problem_with, recorded), 1):
        if found:
            yield found
        progress("Working out closes", done, len(recorded))
    yield from _changed_afterwards(view)


def _problem_with(view: LedgerView, seq: int) -> Message | None:
    then = LedgerView(view.connection, seq)
    _, recorded_at, _, close = then.event(seq)
    if not isinstance(close, DayClosed):
        raise RuntimeError("The table of closes must be verified before the closes are.")
    previous = closes.last_close(LedgerView(view.connection, seq - 1))
    follows_on = (previous.date, previous.start) if previous else (close.start, close.start)
    latest = min(then.processed_to() or calendar.BEGINNING, calendar.date_of(recorded_at))
    is_in_order = (close.from_date or calendar.BEGINNING) < close.date <= latest
    if (close.from_date, close.start) != follows_on or not is_in_order:
        return _unsound(seq, "wrong_period", "has dates that the ledger would have refused")
    workings = work_out(then, close.date, close.start, previous)
    if workings.missing:
        return _unsound(seq, "price_missing", f"closes {close.date} without {min(workings.missing)}")
    for stored, wanted in zip_longest(closes.called(then, close.date).items(), workings.calls()):
        if stored is None:
            return _unsound(seq, "call_missing", f"lacks a figure that the log gives: {wanted.describe()}")
        if stored[1] != wanted:
            instead = wanted.describe() if wanted else "no such figure"
            return _unsound(stored[0], "wrong_figure", f"records {stored[1].describe()}. The log gives {instead}")
    return None


def _changed_afterwards(view: LedgerView) -> Iterator[Message]:
    """Figures come only with their close, and go only with it. Only the latest close can go."""
    for earlier, close in pairwise([None, *closes.closes(view)]):
        if close and close.from_date != (earlier.date if earlier else close.start):
            yield _unsound(close.seq, "wrong_period", "runs from a close that has been undone")
    for seq in closes.calls_apart_from_their_close(view):
        yield _unsound(seq, "apart_from_close", "is a figure that was added or taken back without its close")


def _unsound(seq: int, problem: str, words: str) -> Message:
    return Message("unsound_close", "Event {seq} {words}.", seq=seq, problem=problem, words=words)
