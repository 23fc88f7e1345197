"""Whether the projections hold exactly the rows that a replay of the log gives, and their indexes agree with them."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice, zip_longest

from sqlalchemy import BigInteger, Connection, Index, Table, cast, func, inspect, select

from ledger.model.chain import Entry
from ledger.model.messages import Message, Remedy
from ledger.store import schema
from ledger.store.sql import Row, Rows, fetch, scan, stored

REBUILD = Remedy("A rebuild from the log puts it right", "rebuild")

AT_ONCE = 250  # rows. So few stay in the CPU's cache, which saves a quarter of a replay's time

# The rows of `series` and `nets` are fixed only by the whole log, so `Totals` compares them.
_ROW_BY_ROW = [table for table in schema.PROJECTIONS if table not in (schema.series, schema.nets)]


_INDEX_COLUMNS = {
    "sqlite": """
        SELECT i.name, c.name FROM sqlite_master i, pragma_index_info(i.name) c
        WHERE i.type = 'index' ORDER BY i.name, c.seqno""",
    "postgresql": """
        SELECT relname, pg_get_indexdef(indexrelid, place, true)
        FROM pg_class JOIN pg_index ON indexrelid = oid, generate_series(1, indnkeyatts) AS place
        WHERE relname = ANY(%(names)s) AND relnamespace = to_regnamespace(quote_ident(current_schema())) AND indisvalid
        ORDER BY relname, place""",
}
_BY_INDEX = "SET LOCAL enable_seqscan = off; SET LOCAL enable_sort = off; SET LOCAL enable_incremental_sort = off"
_BY_TABLE = "SET LOCAL enable_seqscan = on; SET LOCAL enable_indexscan = off"

INDEXES = {str(index.name): index for table in schema.PROJECTIONS for index in table.indexes}


def missing_tables(connection: Connection) -> list[str]:
    present = inspect(connection).get_table_names()
    return [table.name for table in schema.PROJECTIONS if table.name not in present]


class Comparison:
    """Reads the rows of the events between two numbers, in step with a replay of those events."""

    def __init__(self, connection: Connection, after: int | None, upto: int | None) -> None:
        self._unread = {table: _rows(connection, table, after, upto) for table in _ROW_BY_ROW}
        self._wrong: dict[str, Message] = {}

    def expect(self, rows: Rows) -> None:
        for table, expected in rows.items():
            if table in self._unread:
                self._compare(table, expected, len(expected))

    def finish(self) -> dict[str, Message]:
        """The first wrong row of each table that has one."""
        for table in list(self._unread):
            self._compare(table, [], 1)
        return self._wrong

    def close(self) -> None:
        """Drops the queries that are under way, which must not outlast their connection."""
        self._unread.clear()

    def _compare(self, table: Table, expected: Sequence[Row], count: int) -> None:
        found = list(islice(self._unread[table], count))
        if found != expected:
            self._wrong[table.name] = _first_mismatch(table, expected, found)
            del self._unread[table]


@dataclass
class Totals:
    """What a replay gives for `nets` and `series`, which can be compared only once every segment is added in."""

    nets: Counter[Row] = field(default_factory=Counter)  # by write, series, date and whether it is of trades
    new_series: list[Row] = field(default_factory=list)
    spans: list[Row] = field(default_factory=list)

    def expect_nets(self, rows: list[Row], entries: Sequence[Entry]) -> None:
        for seq, *key, net in rows:
            self.nets[entries[seq - entries[0][0]][1], *key] += net

    def add(self, later: "Totals") -> None:
        self.nets.update(later.nets)
        self.new_series += later.new_series
        self.spans += later.spans

    def mismatches(self, connection: Connection, last_event: int) -> dict[str, Message]:
        """The first wrong row of these two tables, and of any other that has a row past the end of the log."""
        wrong = Comparison(connection, last_event or None, None).finish()
        if (seq := self._first_wrong_write(connection)) is not None:
            template = "Table {table} does not add up for the write that begins at event {seq}."
            wrong["nets"] = Message("damaged_table", template, REBUILD, table="nets", seq=seq)
        spans_of = defaultdict(list)
        for number, *span in self.spans:
            spans_of[number].append(span)
        expected = [(number, *terms, *_widest(spans_of[number])) for number, *terms, _, _, _ in self.new_series]
        if (found := list(_rows(connection, schema.series, None, None))) != expected:
            wrong["series"] = _first_mismatch(schema.series, expected, found)
        return wrong

    def _first_wrong_write(self, connection: Connection) -> int | None:
        nets, events = schema.nets, schema.events
        keys = events.c.batch, nets.c.series, nets.c.date, nets.c.of_trades
        query = select(*stored(*keys), cast(func.sum(nets.c.quantity), BigInteger)).group_by(*keys)
        left = self.nets.copy()
        for *key, net in fetch(connection, query.select_from(nets.outerjoin(events, events.c.seq == nets.c.seq))):
            left[tuple(key)] -= net
        return min((key[0] or 0 for key, net in left.items() if net), default=None)


def _rows(connection: Connection, table: Table, after: int | None, upto: int | None) -> Iterator[Row]:
    return chain.from_iterable(scan(connection, table, after, upto, AT_ONCE))


def _widest(spans: list[list[str | None]]) -> Row:
    first_movements = [day for day, _, _ in spans if day]
    last_movements = [day for _, day, _ in spans if day]
    last_trades = [day for _, _, day in spans if day]
    return min(first_movements, default=None), max(last_movements, default=None), max(last_trades, default=None)


def _first_mismatch(table: Table, expected: Sequence[Row], found: list[Row]) -> Message:
    def key(row: Row) -> tuple[int, list[str]]:
        return row[0], [str(value) for value in row[1 : len(table.primary_key)]]

    want, have = next(pair for pair in zip_longest(expected, found) if pair[0] != pair[1])
    if want is None or (have is not None and key(have) < key(want)):
        template = "Table {table} has a row for event {seq} that the log does not give."
        return Message("damaged_table", template, REBUILD, table=table.name, seq=have[0], problem="extra_row")
    if have is None or key(have) > key(want):
        template = "Table {table} lacks the row for event {seq}."
        return Message("damaged_table", template, REBUILD, table=table.name, seq=want[0], problem="missing_row")
    name, right, wrong = next(each for each in zip(table.c.keys(), want, have, strict=True) if each[1] != each[2])
    template = "Table {table}, row for event {seq}: {column} is {found}, but the log gives {expected}."
    cell = {"table": table.name, "seq": want[0], "column": name}
    return Message("damaged_table", template, REBUILD, **cell, found=wrong, expected=right)


def broken_indexes(connection: Connection) -> list[str]:
    """The indexes that are missing, are on other columns, or do not hold their table's rows.

    Queries read positions from an index alone, so a wrong one gives wrong answers.
    """
    is_sqlite = connection.dialect.name == "sqlite"
    unlike = _unlike_on_sqlite(connection) if is_sqlite else _unlike_on_postgresql(connection)
    return sorted(_redefined(connection) | unlike)


def _redefined(connection: Connection) -> set[str]:
    parameters = () if connection.dialect.name == "sqlite" else {"names": list(INDEXES)}
    found: dict[str, list[str]] = {name: [] for name in INDEXES}
    for name, column in connection.exec_driver_sql(_INDEX_COLUMNS[connection.dialect.name], parameters):
        found.setdefault(name, []).append(str(column).strip('"'))
    return {name for name, index in INDEXES.items() if found[name] != index.columns.keys()}


def _unlike_on_sqlite(connection: Connection) -> set[str]:
    """SQLite's findings end with the index's name. One that names none is about the pages, which all of them share."""
    unlike = set()
    for table in schema.PROJECTIONS:
        names = {str(index.name) for index in table.indexes}
        findings = connection.exec_driver_sql(f"PRAGMA integrity_check({table.name})").scalars().all()
        if findings != ["ok"]:
            unlike |= names & {finding.rpartition(" ")[2] for finding in findings} or names
    return unlike


def _unlike_on_postgresql(connection: Connection) -> set[str]:
    through_indexes = _digests(connection, _BY_INDEX, in_order=True)
    through_tables = _digests(connection, _BY_TABLE, in_order=False)
    return {name for name, *_ in through_indexes ^ through_tables}


def _digests(connection: Connection, settings: str, in_order: bool) -> set[tuple[str, int, int]]:
    """For each index: its name, the number of rows that it should hold, and a sum of their hashes."""
    # Text is twice as slow to hash. A record's hash is hashed again, as sums of it miss values swapped between rows.
    hashes_records = (connection.dialect.server_version_info or ()) >= (14,)
    digest = "hashint4(hash_record(entry))" if hashes_records else "hashtext(entry::text)"
    queries = [
        f"SELECT '{name}', count(*), sum({digest}) FROM ({_entries(index, in_order)}) AS entry"
        for name, index in INDEXES.items()
    ]
    with connection.begin_nested() as savepoint:
        connection.exec_driver_sql(settings)
        digests = set(map(tuple, connection.exec_driver_sql(" UNION ALL ".join(queries))))
        savepoint.rollback()  # undoes the settings
    return digests


def _entries(index: Index, in_order: bool) -> str:
    columns = ", ".join(f'"{column.name}"' for column in index.columns)
    condition = index.dialect_options["sqlite"]["where"]  # it is the same on both
    query = f"SELECT {columns} FROM {index.table} WHERE {'true' if condition is None else condition}"
    return f"{query} ORDER BY {columns} OFFSET 0" if in_order else query
