"""Replays the log, to check the hash chain and that the projections agree with it.

A long log is checked in segments, on several cores. A segment trusts the event before it and the numbers of earlier
series. The segment that holds those checks them, so the log is sound if every segment is, and if they join up.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import msgspec

from ledger.model.calendar import iso
from ledger.model.chain import GENESIS, Checkpoint, Entry, link
from ledger.model.errors import Unavailable
from ledger.model.events import TYPE_NAMES, VERSIONS, Event, decode
from ledger.model.messages import Message
from ledger.model.progress import Progress, silent
from ledger.store import log, schema
from ledger.store.integrity import AT_ONCE, REBUILD, Comparison, Totals, missing_tables
from ledger.store.projections import project
from ledger.store.series_numbers import ReplayedNumbers, SeriesNumbers
from ledger.store.view import LedgerView

_TASK = "Checking events"
_SEGMENTS_A_PROCESS = 8


class Damaged(Unavailable):
    """The message names the first event that fails."""


class Replay:
    """Follows the chain, and stops at the first event that is not as it was written."""

    def __init__(self, last: Entry | None = None) -> None:
        """With `last`, it trusts that event and goes on from there."""
        self.head, self._batch = Checkpoint(0, GENESIS), 1
        if last:
            seq, self._batch, *_, hash = last
            self.head = Checkpoint(seq, hash)

    def follow(self, entries: Sequence[Entry]) -> None:
        """Checks the numbers and the hashes."""
        last, previous = self.head
        for seq, batch, kind, version, date, recorded_at, actor, payload, hash in entries:
            if seq != last + 1:
                template = "Event {seq} is missing or out of place: the next one has the number {found}."
                raise Damaged(Message("missing_event", template, seq=last + 1, found=seq))
            if link(previous, seq, batch, kind, version, date, recorded_at, actor, payload) != hash:
                template = "Event {seq} does not match its hash: it was altered, or moved, or the one before it was."
                raise Damaged(Message("damaged_event", template, seq=seq))
            if batch != self._batch:
                if batch != seq:
                    template = "Event {seq} claims to be in a transaction that began at {batch}, which it is not."
                    raise Damaged(Message("damaged_event", template, seq=seq, batch=batch))
                self._batch = batch
            last, previous = seq, hash
        self.head = Checkpoint(last, previous)

    def events(self, entries: Sequence[Entry]) -> list[Event]:
        """As `follow`, and reads each payload."""
        self.follow(entries)
        events = []
        for seq, _, kind, version, date, _, _, payload, _ in entries:
            if version not in VERSIONS:
                raise Damaged(log.unknown_version(seq, version))
            try:
                event = decode(payload)
            except (msgspec.DecodeError, RecursionError) as error:
                raise Damaged(log.unreadable(seq, error)) from None
            if TYPE_NAMES[type(event)] != kind or iso(event.date) != date:
                template = "Event {seq} has a type or effective date that differs from its payload's."
                raise Damaged(Message("damaged_event", template, seq=seq))
            events.append(event)
        return events


class Segment(NamedTuple):
    after: int | None  # None also includes any row that is numbered below 1
    upto: int


@dataclass
class Findings:
    """What the replay of one segment found."""

    start: Checkpoint
    end: Checkpoint
    damage: Message | None = None  # to the chain
    wrong: dict[str, Message] = field(default_factory=dict)  # the first wrong row of each table
    totals: Totals = field(default_factory=Totals)


def segments(events: int, processes: int) -> list[Segment]:
    """Divides the log. The segments grow shorter towards the end, so that the processes finish together."""
    count = processes * _SEGMENTS_A_PROCESS
    ends = sorted({events - events * left**2 // count**2 for left in range(count + 1)})
    return [Segment(after or None, upto) for after, upto in pairwise(ends)]


def log_problems(
    view: LedgerView, head: Checkpoint, progress: Progress, by_segment: Iterator[Findings] | None = None
) -> list[Message]:
    """Clean findings for every segment are enough. Otherwise one pass finds the damage."""
    if by_segment and _are_sound(view, head, by_segment, progress):
        return []
    missing = missing_tables(view.connection)
    whole = check_segment(view, Segment(None, head.seq), progress, chain_only=bool(missing))
    if whole.damage:
        return [whole.damage]
    if missing:
        wrong = {name: Message("damaged_table", "Table {table} is missing.", REBUILD, table=name) for name in missing}
    else:
        wrong = whole.totals.mismatches(view.connection, head.seq) | whole.wrong
    return [wrong[name] for name in sorted(wrong)]


def check_segment(
    view: LedgerView, segment: Segment, progress: Progress = silent, chain_only: bool = False
) -> Findings:
    connection, (after, upto) = view.connection, segment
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
                found.totals.expect_nets(expected[schema.nets], entries)
            progress(_TASK, replay.head.seq, upto)
        found.end = replay.head
        found.wrong = {} if chain_only else tables.finish()
        found.totals.new_series, found.totals.spans = numbers.changes()
    except Unavailable as damage:
        found.damage = damage.message
    finally:
        tables.close()
    return found


def _are_sound(view: LedgerView, head: Checkpoint, findings: Iterable[Findings], progress: Progress) -> bool:
    reached, totals = Replay().head, Totals()
    for found in findings:
        if found.damage or found.wrong or found.start != reached:
            return False
        totals.add(found.totals)
        reached = found.end
        progress(_TASK, reached.seq, head.seq)
    return reached == head and not totals.mismatches(view.connection, head.seq)
