"""Follows the chain, and stops at the first event that is not as it was written."""

from collections.abc import Sequence

import msgspec

from ledger.model.calendar import iso
from ledger.model.chain import GENESIS, Checkpoint, Entry, link
from ledger.model.events import TYPE_NAMES, VERSIONS, Event, decode


class Damaged(Exception):
    """The message names the first event that fails."""


class Replay:
    def __init__(self, last: Entry | None = None) -> None:
        """With `last`, it goes on from that event, and takes it on trust."""
        self.head, self._batch = Checkpoint(0, GENESIS), 1
        if last:
            seq, self._batch, *_, hash = last
            self.head = Checkpoint(seq, hash)

    def follow(self, entries: Sequence[Entry]) -> None:
        """Checks the numbers and the hashes."""
        last, previous = self.head
        for seq, batch, kind, version, date, recorded_at, actor, payload, hash in entries:
            if seq != last + 1:
                raise Damaged(f"Event {last + 1} is missing or out of place: the next one has the number {seq}.")
            if link(previous, seq, batch, kind, version, date, recorded_at, actor, payload) != hash:
                raise Damaged(
                    f"Event {seq} does not match its hash: it was altered, or moved, or the one before it was."
                )
            if batch != self._batch:
                if batch != seq:
                    raise Damaged(f"Event {seq} claims to be in a transaction that began at {batch}, which it is not.")
                self._batch = batch
            last, previous = seq, hash
        self.head = Checkpoint(last, previous)

    def events(self, entries: Sequence[Entry]) -> list[Event]:
        """As `follow`, and reads each payload."""
        self.follow(entries)
        events = []
        for seq, _, kind, version, date, _, _, payload, _ in entries:
            if version not in VERSIONS:
                raise Damaged(f"Event {seq} has version {version}, which this release does not know.")
            try:
                event = decode(payload)
            except (msgspec.DecodeError, RecursionError) as error:
                raise Damaged(f"Event {seq} cannot be read: {error}.") from None
            if TYPE_NAMES[type(event)] != kind or iso(event.date) != date:
                raise Damaged(f"Event {seq} has a type or effective date that differs from its payload's.")
            events.append(event)
        return events
