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
from ledger.store.integrity import AT_ONCE, REBUILD, Comparison, ExpectedNets, missing_tables, series_mismatch
from ledger.store.projections import project
from ledger.store.series_numbers import ReplayedNumbers, SeriesNumbers
from ledger.store.sql import Row
from ledger.store.view import LedgerView

_TASK = "Checking events"
_SEGMENTS_A_PROCESS = 8


class Damaged(Exception):
    """The message names the first event that fails."""

    @property
    def message(self) -> Message:
        message: Message = self.args[0]
        return message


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
                raise Damaged(
                    Message(
                        "missing_event",
                        "Event {seq} is missing or out of place: the next one has the number {found}.",
                        seq=last + 1,
                        found=seq,
                    )
                )
            if link(previous, seq, batch, kind, version, date, recorded_at, actor, payload) != hash:
                raise Damaged(
                    Message(
                        "wrong_hash",
                        "Event {seq} does not match its hash: it was altered, or moved, or the one before it was.",
                        seq=seq,
                    )
                )
            if batch != self._batch:
                if batch != seq:
                    raise Damaged(
                        Message(
                            "damaged_event",
                            "Event {seq} claims to be in a transaction that began at {batch}, which it is not.",
                            seq=seq,
                            batch=batch,
                        )
                    )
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
                raise Damaged(
                    Message(
                        "damaged_event",
                        "Event {seq} has a type or effective date that differs from its payload's.",
                        seq=seq,
                    )
                )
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
    # The tables `nets` and `series` can be compared only at the end, with the findings of every segment.
    nets: ExpectedNets = field(default_factory=ExpectedNets)
    new_series: list[Row] = field(default_factory=list)
    spans: list[Row] = field(default_factory=list)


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
        wrong = {name: Message("missing_table", "Table {table} is missing.", REBUILD, table=name) for name in missing}
    else:
        wrong = _wrong_in_whole_tables(view, head, [whole]) | whole.wrong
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
                found.nets.expect(expected[schema.nets], entries)
            progress(_TASK, replay.head.seq, upto)
        found.end = replay.head
        found.wrong = {} if chain_only else tables.finish()
        found.new_series, found.spans = numbers.changes()
    except (Damaged, Unavailable) as damage:
        found.damage = damage.args[0]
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


def _wrong_in_whole_tables(view: LedgerView, head: Checkpoint, parts: list[Findings]) -> dict[str, Message]:
    connection, nets = view.connection, ExpectedNets()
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
