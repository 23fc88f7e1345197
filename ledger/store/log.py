"""Appending to the log, and reading it back as it is stored."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator, Sequence
from operator import attrgetter
from typing import NamedTuple

import msgspec
from sqlalchemy import Connection, select

from ledger.model import calendar
from ledger.model.chain import GENESIS, Checkpoint, Entry, link
from ledger.model.errors import Unavailable
from ledger.model.events import TYPE_NAMES, VERSIONS, Event, decode, encode_lines
from ledger.model.messages import Message, Remedy
from ledger.store import projections, schema
from ledger.store.cache import Cache
from ledger.store.series_numbers import SeriesNumbers
from ledger.store.sql import Rows, fetch_often, insert, scan

CHUNK = 10_000  # events held in memory at once

_events = schema.events
_LAST = select(_events.c.seq, _events.c.hash, _events.c.recorded_at).order_by(_events.c.seq.desc()).limit(1)


class End(NamedTuple):
    """The last event, and when it was recorded."""

    head: Checkpoint
    recorded_at: str


class Log:
    """The log during one write. Make it once the writer's lock is held, because it reads the clock."""

    def __init__(
        self, connection: Connection, end: End, series_numbers: SeriesNumbers, cache: Cache, actor: str
    ) -> None:
        self._connection, self._series_numbers, self._actor = connection, series_numbers, actor
        self._cache = cache
        self.head = end.head
        self.began_at = self.head.seq
        self.appended: Counter[type] = Counter()
        self.dates: set[dt.date] = set()  # on which the appended events take effect
        self._caught_up_to = self.head.seq
        # Recorded time never goes back, even if the clock does.
        self.recorded_at = max(calendar.timestamp(calendar.now()), end.recorded_at)

    def append(self, events: Sequence[Event]) -> None:
        batch, recorded_at, actor = self.began_at + 1, self.recorded_at, self._actor
        for start in range(0, len(events), CHUNK):
            chunk, entries = events[start : start + CHUNK], []
            seq, hash = self.head
            payloads = encode_lines(chunk).decode().split("\n")  # JSON holds no bare line end
            for event, payload in zip(chunk, payloads, strict=False):
                seq += 1
                kind, version, date = TYPE_NAMES[type(event)], event.VERSION, calendar.iso(event.date)
                hash = link(hash, seq, batch, kind, version, date, recorded_at, actor, payload)
                entries.append((seq, batch, kind, version, date, recorded_at, actor, payload, hash))
            rows = rows_of(entries, chunk, self._series_numbers)
            insert(self._connection, rows)
            self._cache.invalidate(rows, seq)
            self.head = Checkpoint(seq, hash)
            self.appended.update(map(type, chunk))
            self.dates.update(map(attrgetter("date"), chunk))

    def catch_up(self) -> None:
        """Saves what appending leaves for later. Call it before a write reads much, and at its end."""
        projections.catch_up(self._connection, self._series_numbers, self.head.seq - self._caught_up_to)
        if self.head.seq > self._caught_up_to:
            self._cache.invalidate([schema.movements], self.head.seq)  # for the queries that read the series' dates
        self._caught_up_to = self.head.seq


def rows_of(entries: Sequence[Entry], events: Sequence[Event], series_numbers: SeriesNumbers) -> Rows:
    """What these events add to the log and to the projections."""
    return {_events: entries, **projections.new_rows(entries, events, series_numbers)}


def end_of(connection: Connection) -> End:
    ((seq, hash, recorded_at),) = fetch_often(connection, _LAST) or [(0, GENESIS, "")]
    return End(Checkpoint(seq, hash), recorded_at)


def head(connection: Connection, known_at: int | None = None) -> Checkpoint:
    last = connection.execute(_LAST if known_at is None else _LAST.where(_events.c.seq <= known_at)).first()
    return Checkpoint(last.seq, last.hash) if last else Checkpoint(0, GENESIS)


def read(
    connection: Connection, after: int | None = None, upto: int | None = None, size: int = CHUNK
) -> Iterator[list[Entry]]:
    return scan(connection, _events, after, upto, size)


def entry(connection: Connection, seq: int) -> Entry | None:
    return next((entries[0] for entries in read(connection, seq - 1, seq)), None)


def event_of(seq: int, version: int, payload: str) -> Event:
    if version not in VERSIONS:
        raise Unavailable(unknown_version(seq, version))
    try:
        return decode(payload)
    except (msgspec.DecodeError, TypeError) as error:
        raise Unavailable(unreadable(seq, error).with_remedies(Remedy("Find the first damage", "verify"))) from None


def unknown_version(seq: int, version: int) -> Message:
    template = "Event {seq} has version {version}, which this release does not know. Install a newer release."
    return Message("unknown_event_version", template, seq=seq, version=version)


def unreadable(seq: int, error: Exception) -> Message:
    return Message("damaged_event", "Event {seq} cannot be read: {reason}.", seq=seq, reason=str(error))
