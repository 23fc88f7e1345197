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
from ledger.store.databases.sql import Row
from ledger.store.projections import repair
from ledger.store.projections.nets import NetsAudit
from ledger.store.projections.rows import project
from ledger.store.projections.series_numbers import ReplayedNumbers, SeriesNumbers
from ledger.store.queries.snapshot import Snapshot

_TASK = "Checking events"
_STRETCHES_EACH = 12  # for each process, so that they finish at about the same time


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
    count = processes * _STRETCHES_EACH
    ends = sorted({events * part // count for part in range(count + 1)})
    return [Stretch(after or None, upto) for after, upto in pairwise(ends)]


def log_problems(
    snapshot: Snapshot, head: Checkpoint, progress: Progress, begun: Iterator[Findings] | None = None
) -> list[str]:
    """`begun` gives the findings of every stretch. One pass from the start names the first damage, if they find any."""
    if begun and _are_sound(snapshot, head, begun, progress):
        return []
    whole = check_stretch(snapshot, Stretch(None, head.seq), progress)
    if whole.damage:
        return [whole.damage]
    absent = {name: f"Table {name} is missing." for name in repair.missing_tables(snapshot.connection)}
    wrong = absent or dict(_whole_tables(snapshot, head, [whole])) | whole.wrong
    return [f"{wrong[name]} ledger rebuild mends it." for name in sorted(wrong)]


def check_stretch(snapshot: Snapshot, stretch: Stretch, progress: Progress = silent) -> Findings:
    connection, (after, upto) = snapshot.connection, stretch
    has_every_table = not repair.missing_tables(connection)
    replay = Replay(log.entry(connection, after) if after else None)
    found = Findings(replay.head, replay.head)
    numbers = ReplayedNumbers(connection, after) if after else SeriesNumbers(None)
    try:
        for entries in log.read(connection, after, upto):
            expected = project(entries, replay.events(entries), numbers)
            if has_every_table:
                found.wrong = dict(repair.mismatches(connection, expected, after, replay.head.seq)) | found.wrong
            found.nets.expect(expected[schema.nets], entries)
            after = replay.head.seq
            progress(_TASK, after, upto)
    except (Damaged, Unavailable) as damage:
        found.damage = str(damage)
        return found
    found.end = replay.head
    found.new_series, found.spans = numbers.changes()
    return found


def _are_sound(snapshot: Snapshot, head: Checkpoint, findings: Iterable[Findings], progress: Progress) -> bool:
    reached, parts = Replay().head, []
    for found in findings:
        if found.damage or found.wrong or found.start != reached:
            return False
        parts.append(found)
        reached = found.end
        progress(_TASK, reached.seq, head.seq)
    return reached == head and not any(_whole_tables(snapshot, head, parts))


def _whole_tables(snapshot: Snapshot, head: Checkpoint, parts: list[Findings]) -> Iterator[tuple[str, str]]:
    connection, nets = snapshot.connection, NetsAudit()
    for part in parts:
        nets.add(part.nets)
    if problem := nets.mismatch(connection):
        yield schema.nets.name, problem
    yield from repair.mismatches(connection, {}, head.seq or None, None)  # rows past the end of the log
    new_series, spans = (
        [row for part in parts for row in part.new_series],
        [row for part in parts for row in part.spans],
    )
    yield from repair.series_mismatches(connection, new_series, spans)
