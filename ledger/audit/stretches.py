"""The chain and the projections, checked against each other over the whole log or a stretch at a time.

A stretch takes on trust the event before it and the numbers of earlier series. The stretch that holds those checks
them, so the log is sound if every stretch is, and if they join up.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from ledger.audit.replay import Damaged, Replay
from ledger.model.chain import Checkpoint
from ledger.model.errors import Unavailable
from ledger.model.progress import Progress, silent
from ledger.store import log, schema
from ledger.store.projections.comparison import AT_ONCE, Comparison, missing_tables, series_mismatch
from ledger.store.projections.nets import NetsAudit
from ledger.store.projections.rows import project
from ledger.store.projections.series_numbers import ReplayedNumbers, SeriesNumbers
from ledger.store.sql import Row
from ledger.store.view import LedgerView

_TASK = "Checking events"
_STRETCHES_EACH = 8  # for each process


class Stretch(NamedTuple):
    after: int | None  # None also takes in any row that is numbered below 1
    upto: int


@dataclass
class Findings:
    start: Checkpoint
    end: Checkpoint
    damage: str | None = None  # to the chain
    wrong: dict[str, str] = field(default_factory=dict)  # the first wrong row of each table
    # These are compared whole, at the end.
    nets: NetsAudit = field(default_factory=NetsAudit)
    new_series: list[Row] = field(default_factory=list)
    spans: list[Row] = field(default_factory=list)


def stretches(events: int, processes: int) -> list[Stretch]:
    """They grow shorter towards the end, so that the processes finish at about the same time."""
    count = processes * _STRETCHES_EACH
    ends = sorted({events - events * left**2 // count**2 for left in range(count + 1)})
    return [Stretch(after or None, upto) for after, upto in pairwise(ends)]


def log_problems(
    view: LedgerView, head: Checkpoint, progress: Progress, begun: Iterator[Findings] | None = None
) -> list[str]:
    """`begun` gives the findings of every stretch. One pass from the start names the first damage, if they find any."""
    if begun and _are_sound(view, head, begun, progress):
        return []
    missing = missing_tables(view.connection)
    whole = check_stretch(view, Stretch(None, head.seq), progress, chain_only=bool(missing))
    if whole.damage:
        return [whole.damage]
    if missing:
        wrong = {name: f"Table {name} is missing." for name in missing}
    else:
        wrong = _wrong_in_whole_tables(view, head, [whole]) | whole.wrong
    return [f"{wrong[name]} ledger rebuild mends it." for name in sorted(wrong)]


def check_stretch(
    view: LedgerView, stretch: Stretch, progress: Progress = silent, chain_only: bool = False
) -> Findings:
    connection, (after, upto) = view.connection, stretch
    replay = Replay(log.entry(connection, after) if after else None)
    found = Findings(replay.head, replay.head)
    tables = Comparison(connection, after, upto)
    try:
        numbers = ReplayedNumbers(view.series_numbers.stored, after) if after else SeriesNumbers(None)
        for entries in log.read(connection, after, upto, AT_ONCE):
            events = replay.events(entries)
            if not chain_only:
                expected = project(entries, events, numbers)
                tables.expect(expected)
                found.nets.expect(expected[schema.nets], entries)
            progress(_TASK, replay.head.seq, upto)
        found.end = replay.head
        found.wrong = {} if chain_only else tables.finish()
        found.new_series, found.spans = numbers.changes()
    except (Damaged, Unavailable) as damage:
        found.damage = str(damage)
    finally:
        tables.close()
    return found


def _are_sound(view: LedgerView, head: Checkpoint, findings: Iterable[Findings], progress: Progress) -> bool:
    reached, parts = Replay().head, []
    for found in findings:
        if found.damage or found.wrong or found.start != reached:
            return False
        parts.append(found)
        reached = found.end
        progress(_TASK, reached.seq, head.seq)
    return reached == head and not _wrong_in_whole_tables(view, head, parts)


def _wrong_in_whole_tables(view: LedgerView, head: Checkpoint, parts: list[Findings]) -> dict[str, str]:
    connection, nets = view.connection, NetsAudit()
    new_series: list[Row] = []
    spans: list[Row] = []
    for part in parts:
        nets.add(part.nets)
        new_series += part.new_series
        spans += part.spans
    wrong = Comparison(connection, head.seq or None, None).finish()  # rows past the end of the log
    if problem := nets.mismatch(connection):
        wrong[schema.nets.name] = problem
    if problem := series_mismatch(connection, new_series, spans):
        wrong[schema.series.name] = problem
    return wrong
