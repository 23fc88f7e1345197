"""Whole-table work on the projections: comparing, emptying and recreating them."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import zip_longest

from sqlalchemy import BigInteger, Connection, Executable, Table, bindparam, inspect, select

from ledger.store import schema
from ledger.store.databases.grants import keeping_grants
from ledger.store.databases.guards import install_guards
from ledger.store.databases.indexes import mending_indexes
from ledger.store.databases.sql import Row, fetch, stored
from ledger.store.databases.statistics import analyze, install_analyzer
from ledger.store.databases.views import install_views
from ledger.store.projections.rows import Rows
from ledger.store.projections.series_numbers import SeriesNumbers

_MANY_EVENTS = 20_000
_HIGHEST = 2**63 - 1


def missing_tables(connection: Connection) -> list[str]:
    present = inspect(connection).get_table_names()
    return [table.name for table in schema.PROJECTIONS if table.name not in present]


def mismatches(
    connection: Connection, expected: Rows, after: int | None, upto: int | None
) -> Iterator[tuple[str, str]]:
    """For each projection whose rows in a span of numbers are not as expected: its name and its first wrong row."""
    first = -_HIGHEST - 1 if after is None else after + 1
    span = {"first": first, "last": _HIGHEST if upto is None else upto, "most": 1 if upto is None else _HIGHEST}
    for table in schema.PROJECTIONS:
        if table not in (schema.series, schema.nets):  # these two are compared whole, at the end
            found = fetch(connection, _rows_between(table), **span)
            yield from _first_mismatch(table, expected.get(table, []), found)


@cache
def _rows_between(table: Table) -> Executable:
    within = table.c.seq.between(bindparam("first", type_=BigInteger), bindparam("last", type_=BigInteger))
    query = select(*stored(*table.columns)).where(within).order_by(*table.primary_key)
    return query.limit(bindparam("most", type_=BigInteger))


def series_mismatches(connection: Connection, added: list[Row], spans: list[Row]) -> Iterator[tuple[str, str]]:
    """Against the `changes` of one replay, or of several that follow each other."""
    table, dates = schema.series, defaultdict(list)
    for number, *span in spans:
        dates[number].append(span)
    expected = [(*row[:-3], *_widest(dates[row[0]])) for row in added]
    return _first_mismatch(table, expected, fetch(connection, select(*stored(*table.columns)).order_by(table.c.seq)))


def _widest(spans: list[list[str | None]]) -> Row:
    firsts, lasts, trades = ([day for span in spans if (day := span[place])] for place in range(3))
    return min(firsts, default=None), max(lasts, default=None), max(trades, default=None)


def _first_mismatch(table: Table, expected: list[Row], found: list[Row]) -> Iterator[tuple[str, str]]:
    if expected == found:
        return
    # Where one event gives several rows, the database and Python may not order them alike.
    places = [table.c.keys().index(column.name) for column in table.primary_key]

    def key(row: Row) -> tuple[int, list[str]]:
        return row[0], [str(row[place]) for place in places]

    pairs = zip_longest(sorted(expected, key=key), sorted(found, key=key))
    difference = next((pair for pair in pairs if pair[0] != pair[1]), None)
    if difference is None:
        return
    want, have = difference
    if want is None or (have is not None and key(have) < key(want)):
        yield table.name, f"Table {table.name} has a row for event {have[0]} that the log does not give."
    elif have is None or key(have) > key(want):
        yield table.name, f"Table {table.name} lacks the row for event {want[0]}."
    else:
        name, right, wrong = next(each for each in zip(table.c.keys(), want, have, strict=True) if each[1] != each[2])
        yield table.name, f"Table {table.name}, row for event {want[0]}: {name} is {wrong}, but the log gives {right}."


def reset(connection: Connection) -> None:
    """Leaves every projection present and empty, and the indexes, views and guards as they should be."""
    with keeping_grants(connection):
        for table in schema.PROJECTIONS:
            table.create(connection, checkfirst=True)
        with mending_indexes(connection):
            for table in schema.PROJECTIONS:
                connection.execute(table.delete())  # not TRUNCATE, which would show readers an empty book
        install_views(connection)
    install_guards(connection)
    install_analyzer(connection)


def settle(connection: Connection, series_numbers: SeriesNumbers, appended: int) -> None:
    """Brings what lags behind the appends up to date: before a write reads much, and at its end."""
    series_numbers.save_spans(connection)
    if appended >= _MANY_EVENTS:
        analyze(connection)
