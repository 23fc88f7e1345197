"""The log out to JSON Lines and back in.

An export has one line for each event and a last line that names the head, so a file that was cut off shows.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import IO, Literal

import msgspec
from msgspec.structs import astuple

from ledger.audit.replay import Damaged, Replay
from ledger.disk import open_for_reading
from ledger.model.chain import Checkpoint, Entry
from ledger.model.errors import Fault, Refused, Unavailable
from ledger.model.progress import Progress
from ledger.store import log
from ledger.store.databases.inserts import insert
from ledger.store.projections import repair
from ledger.store.view import LedgerView

LONGEST_LINE = 64 * 2**20
_CHUNK_BYTES = 8 * 2**20


class _Line(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    seq: int
    batch: int
    type: str
    version: int
    effective_date: str
    recorded_at: str
    actor: str
    payload: str
    hash: str


class _Ending(msgspec.Struct, forbid_unknown_fields=True):
    format: Literal["position-ledger/1"]
    events: int
    head: str


def export(view: LedgerView, file: IO[bytes], progress: Progress) -> Checkpoint:
    """A backup that could not be restored is worse than none, so the chain is checked on the way out."""
    replay, encoder = Replay(), msgspec.json.Encoder()
    total = log.head(view.connection).seq
    try:
        for entries in log.read(view.connection):
            replay.follow(entries)
            file.write(encoder.encode_lines([_Line(*entry) for entry in entries]))
            progress("Exporting events", replay.head.seq, total)
    except Damaged as damage:
        raise Unavailable(f"{damage} A damaged log is not exported. Keep a copy of the database as evidence.") from None
    file.write(encoder.encode_lines([_Ending("position-ledger/1", *replay.head)]))
    return replay.head


def restore(view: LedgerView, path: Path, progress: Progress) -> Checkpoint:
    connection, replay = view.connection, Replay()
    if (head := log.head(connection)).seq:
        raise Refused(f"The ledger already holds events, up to {head}. Restore into a new one, with another --db.")
    try:
        with open_for_reading(path) as file:
            size = path.stat().st_size
            for entries in _read(file, replay):
                insert(connection, log.rows_of(entries, replay.events(entries), view.series_numbers))
                progress("Restoring bytes", file.tell() if size else 0, size or None)
    except Damaged as damage:
        raise Refused(Fault(str(path), f"{damage} Nothing was restored. Use another copy of the export.")) from None
    except OSError as error:
        raise Refused(Fault(str(path), f"{error.strerror}. Check the path.")) from None
    repair.settle(connection, view.series_numbers, replay.head.seq)
    return replay.head


def _read(file: IO[bytes], replay: Replay) -> Iterator[list[Entry]]:
    """The caller takes `replay` through each chunk, so that it is at the head when the last line is checked."""
    decode = msgspec.json.Decoder(_Line).decode
    entries: list[Entry] = []
    size = 0
    for number, line in enumerate(iter(lambda: file.readline(LONGEST_LINE), b""), 1):
        try:
            entries.append(astuple(decode(line)))
        except (msgspec.DecodeError, UnicodeDecodeError):
            if entries:
                yield entries
            _check_ending(line, number, file, replay.head)
            return
        size += len(line)
        if len(entries) == log.CHUNK or size > _CHUNK_BYTES:
            yield entries
            entries, size = [], 0
    raise Damaged("The last line, which names the head, is missing: the file was cut off, or is not an export.")


def _check_ending(line: bytes, number: int, rest: IO[bytes], head: Checkpoint) -> None:
    try:
        ending = msgspec.json.decode(line, type=_Ending)
    except (msgspec.DecodeError, UnicodeDecodeError):
        raise Damaged(f"Line {number} is not a line of an export, or is cut off.") from None
    if (ending.events, ending.head) != head:
        raise Damaged(f"Line {number} names the head {ending.events}:{ending.head}, but the events end at {head}.")
    if rest.read(1024).strip():
        raise Damaged(f"There is more after line {number}, which should be the last.")
