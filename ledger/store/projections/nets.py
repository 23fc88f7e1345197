"""Where a write's buys and sells do not cancel out. A balanced book puts next to nothing here.

A write is projected in chunks, and a replay in others. So a write may have several rows for one series and date, and
only their sum is fixed.
"""

from collections import Counter
from collections.abc import Sequence

from sqlalchemy import BigInteger, Connection, cast, func, select

from ledger.model.chain import Entry
from ledger.store import schema
from ledger.store.sql import Row, fetch, stored

Key = tuple[int, int, str, bool]  # the write's first event, a series, a date, and whether it is of ordinary trades


def rows_of(nets: dict[Key, int], entries: Sequence[Entry]) -> list[Row]:
    """Each row takes the number of its write's last event in this chunk."""
    uneven = [(key, net) for key, net in nets.items() if net]
    last_of = {entry[1]: entry[0] for entry in entries} if uneven else {}
    return [(last_of[batch], *rest, net) for (batch, *rest), net in uneven]


class NetsAudit:
    """Adds up the rows that a replay gives, and compares the sums with the table's."""

    def __init__(self) -> None:
        self._expected: Counter[Row] = Counter()

    def expect(self, rows: list[Row], entries: Sequence[Entry]) -> None:
        for seq, *key, net in rows:
            self._expected[entries[seq - entries[0][0]][1], *key] += net

    def add(self, other: "NetsAudit") -> None:
        self._expected.update(other._expected)

    def mismatch(self, connection: Connection) -> str | None:
        nets, events = schema.nets, schema.events
        keys = events.c.batch, nets.c.series, nets.c.date, nets.c.of_trades
        query = select(*stored(*keys), cast(func.sum(nets.c.quantity), BigInteger)).group_by(*keys)
        left = self._expected.copy()
        for *key, net in fetch(connection, query.select_from(nets.outerjoin(events, events.c.seq == nets.c.seq))):
            left[tuple(key)] -= net
        wrong = min((key[0] or 0 for key, net in left.items() if net), default=None)
        return None if wrong is None else f"Table nets does not add up for the write that begins at event {wrong}."
