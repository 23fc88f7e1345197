"""Whether each index agrees with its table. Queries read positions from an index alone, so a wrong one misleads."""

from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import Connection, Index

from ledger.store.schema import PROJECTIONS

_COLUMNS = {
    "sqlite": """
        SELECT i.name, c.name FROM sqlite_master i, pragma_index_info(i.name) c
        WHERE i.type = 'index' ORDER BY i.name, c.seqno""",
    "postgresql": """
        SELECT relname, pg_get_indexdef(indexrelid, place, true)
        FROM pg_class JOIN pg_index ON indexrelid = oid, generate_series(1, indnkeyatts) AS place
        WHERE relname = ANY(%(names)s) AND relnamespace = to_regnamespace(quote_ident(current_schema())) AND indisvalid
        ORDER BY relname, place""",
}
_THROUGH_INDEXES = (
    "SET LOCAL enable_seqscan = off; SET LOCAL enable_sort = off; SET LOCAL enable_incremental_sort = off"
)
_THROUGH_TABLES = "SET LOCAL enable_seqscan = on; SET LOCAL enable_indexscan = off"

_INDEXES = {str(index.name): index for table in PROJECTIONS for index in table.indexes}


def broken_indexes(connection: Connection) -> list[str]:
    """Those that are missing, are on other columns, or do not hold their table's rows."""
    is_sqlite = connection.dialect.name == "sqlite"
    unlike = _unlike_on_sqlite(connection) if is_sqlite else _unlike_on_postgresql(connection)
    return sorted(_redefined(connection) | unlike)


@contextmanager
def mending_indexes(connection: Connection) -> Iterator[None]:
    """Goes round the emptying of the tables. On PostgreSQL readers would wait for a new index, so a sound one stays."""
    names = list(_INDEXES) if connection.dialect.name == "sqlite" else broken_indexes(connection)
    for name in names:
        connection.exec_driver_sql(f"DROP INDEX IF EXISTS {name}")
    yield
    for name in names:
        _INDEXES[name].create(connection)


def _redefined(connection: Connection) -> set[str]:
    parameters = () if connection.dialect.name == "sqlite" else {"names": list(_INDEXES)}
    found: dict[str, list[str]] = {name: [] for name in _INDEXES}
    for name, column in connection.exec_driver_sql(_COLUMNS[connection.dialect.name], parameters):
        found.setdefault(name, []).append(str(column).strip('"'))
    return {name for name, index in _INDEXES.items() if found[name] != index.columns.keys()}


def _unlike_on_sqlite(connection: Connection) -> set[str]:
    """SQLite's findings end with the index's name. One that names none is about the pages, which all of them share."""
    unlike = set()
    for table in PROJECTIONS:
        names = {str(index.name) for index in table.indexes}
        findings = connection.exec_driver_sql(f"PRAGMA integrity_check({table.name})").scalars().all()
        if findings != ["ok"]:
            unlike |= names & {finding.rpartition(" ")[2] for finding in findings} or names
    return unlike


def _unlike_on_postgresql(connection: Connection) -> set[str]:
    through_indexes = _digests(connection, _THROUGH_INDEXES, in_order=True)
    through_tables = _digests(connection, _THROUGH_TABLES, in_order=False)
    return {name for name, *_ in through_indexes ^ through_tables}


def _digests(connection: Connection, settings: str, in_order: bool) -> set[tuple[str, int, int]]:
    """For each index: its name, the number of rows that it should hold, and a sum of their hashes."""
    # Text is twice as slow to hash. A record's hash is hashed again, as sums of it miss values swapped between rows.
    hashes_records = (connection.dialect.server_version_info or ()) >= (14,)
    digest = "hashint4(hash_record(entry))" if hashes_records else "hashtext(entry::text)"
    queries = [
        f"SELECT '{name}', count(*), sum({digest}) FROM ({_entries(index, in_order)}) AS entry"
        for name, index in _INDEXES.items()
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
