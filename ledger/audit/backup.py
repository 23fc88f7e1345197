"""Exporting the log as JSON Lines, restoring it, and rebuilding the other tables from it.

An export has one line for each event and a last line that names the head, so a file that was cut off shows.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import IO, Literal

import msgspec
from msgspec.structs import astuple

from ledger.audit.replay import Damaged, Replay
from ledger.model.chain import Checkpoint, Entry
from ledger.model.errors import Fault, Refused, Unavailable
from ledger.model.messages import Message
from ledger.model.progress import Progress
from ledger.store import ddl, log, projections
from ledger.store.disk import open_for_reading
from ledger.store.sql import insert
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
    total = log.head(view.connection, view.known_at).seq
    try:
        for entries in log.read(view.connection, upto=total):
            replay.follow(entries)
            file.write(encoder.encode_lines([_Line(*entry) for entry in entries]))
            file.flush()  # if the callback forks, the child must have nothing buffered to write again
            progress("Exporting events", replay.head.seq, total)
    except Damaged as damage:
        template = "{damage} A damaged log is not exported. Keep a copy of the database as evidence."
        raise Unavailable(Message("database_damaged", template, damage=damage.message)) from None
    file.write(encoder.encode_lines([_Ending("position-ledger/1", *replay.head)]))
    return replay.head


def restore(view: LedgerView, path: Path, progress: Progress) -> Checkpoint:
    connection, replay = view.connection, Replay()
    if (head := log.head(connection)).seq:
        template = "The ledger already holds events, up to {head}. Restore into a new database."
        raise Refused(Message("ledger_not_empty", template, head=head))
    try:
        with open_for_reading(path) as file:
            size = path.stat().st_size
            for entries in _read(file, replay):
                insert(connection, log.rows_of(entries, replay.events(entries), view.series_numbers))
                progress("Restoring bytes", file.tell() if size else 0, size or None)
    except Damaged as damage:
        template = "{damage} Nothing was restored. Use another copy of the export."
        message = Message("damaged_file", template, damage=damage.message)
        raise Refused(Fault(str(path), message)) from None
    except OSError as error:
        message = Message("unreadable_file", "{cause}. Check the path.", cause=error.strerror)
        raise Refused(Fault(str(path), message)) from None
    projections.catch_up(connection, view.series_numbers, replay.head.seq)
    return replay.head


def rebuild(view: LedgerView, progress: Progress) -> Checkpoint:
    """Makes the projections, indexes, views and guards afresh from the log."""
    connection, replay = view.connection, Replay()
    total = log.head(connection).seq
    ddl.reset_projections(connection)
    try:
        for entries in log.read(connection):
            insert(connection, projections.new_rows(entries, replay.events(entries), view.series_numbers))
            progress("Replaying events", replay.head.seq, total)
    except Damaged as damage:
        template = "{damage} Nothing was changed. Restore an export into a new ledger."
        raise Unavailable(Message("database_damaged", template, damage=damage.message)) from None
    projections.catch_up(connection, view.series_numbers, total)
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
    template = "The last line, which names the head, is missing: the file was cut off, or is not an export."
    raise Damaged(Message("damaged_file", template))


def _check_ending(line: bytes, number: int, rest: IO[bytes], head: Checkpoint) -> None:
    try:
        ending = msgspec.json.decode(line, type=_Ending)
    except (msgspec.DecodeError, UnicodeDecodeError):
        template = "Line {line} is not a line of an export, or is cut off."
        raise Damaged(Message("damaged_file", template, line=number)) from None
    if (named := Checkpoint(ending.events, ending.head)) != head:
        template = "Line {line} names the head {named}, but the events end at {head}."
        raise Damaged(Message("damaged_file", template, line=number, named=named, head=head))
    if rest.read(1024).strip():
        template = "There is more after line {line}, which should be the last."
        raise Damaged(Message("damaged_file", template, line=number))
