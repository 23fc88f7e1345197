"""Whether the projections hold the rows that a replay of the log gives, and no others."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, islice, zip_longest

from sqlalchemy import Connection, Table, inspect

from ledger.store import schema
from ledger.store.projections.rows import Rows
from ledger.store.sql import Row, scan

AT_ONCE = 250  # rows. So few stay in the processor's cache, which saves a quarter of a replay's time

# The rows of the other two are fixed only by the whole log.
_ROW_BY_ROW = [table for table in schema.PROJECTIONS if table not in (schema.series, schema.nets)]


def missing_tables(connection: Connection) -> list[str]:
    present = inspect(connection).get_table_names()
    return [table.name for table in schema.PROJECTIONS if table.name not in present]


class Comparison:
    """Reads the rows of the events between two numbers, in step with a replay of those events."""

    def __init__(self, connection: Connection, after: int | None, upto: int | None) -> None:
        self._unread = {table: _rows(connection, table, after, upto) for table in _ROW_BY_ROW}
        self._wrong: dict[str, str] = {}

    def expect(self, rows: Rows) -> None:
        for table, expected in rows.items():
            if table in self._unread:
                self._compare(table, expected, len(expected))

    def finish(self) -> dict[str, str]:
        """The first wrong row of each table that has one."""
        for table in list(self._unread):
            self._compare(table, [], 1)
        return self._wrong

    def close(self) -> None:
        """Drops the queries that are under way, which must not outlast their connection."""
        self._unread.clear()

    def _compare(self, table: Table, expected: list[Row], count: int) -> None:
        found = list(islice(self._unread[table], count))
        if found != expected:
            self._wrong[table.name] = _first_mismatch(table, expected, found)
            del self._unread[table]


def series_mismatch(connection: Connection, added: list[Row], spans: list[Row]) -> str | None:
    """Against the `changes` of one replay, or of several that follow each other."""
    spans_of = defaultdict(list)
    for number, *span in spans:
        spans_of[number].append(span)
    expected = [(number, *terms, *_widest(spans_of[number])) for number, *terms, _, _, _ in added]
    found = list(_rows(connection, schema.series, None, None))
    return None if found == expected else _first_mismatch(schema.series, expected, found)


def _rows(connection: Connection, table: Table, after: int | None, upto: int | None) -> Iterator[Row]:
    return chain.from_iterable(scan(connection, table, after, upto, AT_ONCE))


def _widest(spans: list[list[str | None]]) -> Row:
    first_movements = [day for day, _, _ in spans if day]
    last_movements = [day for _, day, _ in spans if day]
    last_trades = [day for _, _, day in spans if day]
    return min(first_movements, default=None), max(last_movements, default=None), max(last_trades, default=None)


def _first_mismatch(table: Table, expected: list[Row], found: list[Row]) -> str:
    def key(row: Row) -> tuple[int, list[str]]:
        return row[0], [str(value) for value in row[1 : len(table.primary_key)]]

    want, have = next(pair for pair in zip_longest(expected, found) if pair[0] != pair[1])
    if want is None or (have is not None and key(have) < key(want)):
        return f"Table {table.name} has a row for event {have[0]} that the log does not give."
    if have is None or key(have) > key(want):
        return f"Table {table.name} lacks the row for event {want[0]}."
    name, right, wrong = next(each for each in zip(table.c.keys(), want, have, strict=True) if each[1] != each[2])
    return f"Table {table.name}, row for event {want[0]}: {name} is {wrong}, but the log gives {right}."
