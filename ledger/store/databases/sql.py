"""The few statements that must be written apart for each database to be fast."""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

import msgspec
from sqlalchemy import (
    ARRAY,
    BigInteger,
    ColumnElement,
    Connection,
    Date,
    Executable,
    Select,
    Table,
    Text,
    any_,
    cast,
    func,
    literal,
    literal_column,
    select,
)
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement

from ledger.model.events import encode

Row = tuple[Any, ...]

_ROWS_A_STATEMENT = 100
_decode_numbers = msgspec.json.Decoder(dict[str, int]).decode


def insert(connection: Connection, table: Table, rows: Sequence[Row]) -> None:
    """Rows hold every column in order, with dates as ISO text. They go to the driver as they are."""
    names = ", ".join(f'"{column.name}"' for column in table.columns)
    if connection.dialect.name == "sqlite":
        _insert_on_sqlite(connection, f"INSERT OR FAIL INTO {table.name} ({names}) VALUES ", rows)
        return
    cursor: Any = connection.connection.cursor()
    with cursor, cursor.copy(f"COPY {table.name} ({names}) FROM STDIN") as copy:
        for row in rows:
            copy.write_row(row)


def _insert_on_sqlite(connection: Connection, opening: str, rows: Sequence[Row]) -> None:
    """OR FAIL spares SQLite a copy of each page that a statement changes. A failure undoes the whole write anyway."""
    marks = f"({', '.join('?' * len(rows[0]))})"
    whole = len(rows) - len(rows) % _ROWS_A_STATEMENT
    if whole:
        parts = (rows[start : start + _ROWS_A_STATEMENT] for start in range(0, whole, _ROWS_A_STATEMENT))
        statement = opening + ", ".join([marks] * _ROWS_A_STATEMENT)
        connection.exec_driver_sql(statement, [tuple(chain.from_iterable(part)) for part in parts])
    if rest := rows[whole:]:
        connection.exec_driver_sql(opening + marks, rest)


def update(connection: Connection, table: Table, columns: Sequence[str], rows: Sequence[Row]) -> None:
    """Each row holds the columns' new values, and then the `seq` of the row to change."""
    mark = "?" if connection.dialect.name == "sqlite" else "%s"
    changes = ", ".join(f"{column} = {mark}" for column in columns)
    connection.exec_driver_sql(f"UPDATE {table.name} SET {changes} WHERE seq = {mark}", rows)


def fetch(connection: Connection, query: Executable, **values: object) -> list[Row]:
    """The driver's own tuples, without SQLAlchemy's work on each. Select dates through `stored`."""
    with connection.execute(query, values) as result:
        return list(result.cursor.fetchall())


def fetch_nested(connection: Connection, query: Select[Any, Any, Any]) -> dict[int, dict[str, int]]:
    """Three columns, as the third by the second by the first. JSON is much quicker to take than so many rows."""
    outer, inner, value = (literal_column(each.name, each.type) for each in query.selected_columns)
    gather = func.json_group_object if connection.dialect.name == "sqlite" else func.json_object_agg
    nested = select(outer, cast(gather(inner, value), Text)).select_from(query.subquery()).group_by(outer)
    return {key: _decode_numbers(text) for key, text in fetch(connection, nested.order_by(outer))}


def cache_little(connection: Connection) -> None:
    """For a connection that reads each page about once."""
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql("PRAGMA cache_size = -4096")


def stored(*columns: ColumnElement[Any]) -> list[ColumnElement[Any]]:
    """The columns as `insert` takes them, with dates as ISO text on both databases."""
    return [cast(column, Text) if isinstance(column.type, Date) else column for column in columns]


class _JsonValues(FunctionElement[Any]):
    """Written out, because nearly every query has one, and SQLAlchemy is slow to build a subquery."""

    inherit_cache = True


@compiles(_JsonValues)
def _json_values(element: _JsonValues, compiler: SQLCompiler, **options: Any) -> str:
    return f"(SELECT value FROM json_each({compiler.process(element.clauses, **options)}))"


def one_of(connection: Connection, column: ColumnElement[Any], values: Iterable[object]) -> ColumnElement[bool]:
    """`column IN values`, with any number of values in a single parameter."""
    if connection.dialect.name == "sqlite":
        return column.bool_op("IN")(_JsonValues(encode(list(values)).decode()))
    if isinstance(column.type, BigInteger):  # as text, which psycopg passes much faster than a list
        return column == any_(cast(literal(f"{{{','.join(map(str, values))}}}"), ARRAY(BigInteger)))
    given = list(values)
    array = literal(given, ARRAY(Text() if isinstance(column.type, Text) else column.type))
    # Without statistics, the planner takes ANY of many values to match the whole table. A join it does by index.
    return column == any_(array) if len(given) <= 10 else column.in_(select(func.unnest(array)))
