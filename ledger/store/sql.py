"""The few statements that are written separately for each database, because they must be fast."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache, lru_cache
from itertools import chain
from typing import Any, Literal

import msgspec
from sqlalchemy import (
    ARRAY,
    BigInteger,
    Column,
    ColumnElement,
    Connection,
    Date,
    Executable,
    Select,
    Subquery,
    Table,
    Text,
    any_,
    bindparam,
    cast,
    func,
    literal_column,
    select,
    tuple_,
)
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement
from sqlalchemy.types import UserDefinedType

from ledger.model.events import encode
from ledger.store.cache import check_statement
from ledger.store.connections import refuse_if_inherited

Row = tuple[Any, ...]
Rows = Mapping[Table, Sequence[Row]]
AnySelect = Select[*tuple[Any, ...]]

_ROWS_A_STATEMENT = 100, 1  # SQLite takes many rows in one statement faster than one in each
_ROWS_A_QUERY = 10_000  # PostgreSQL's driver holds a query's whole answer
_decode_numbers = msgspec.json.Decoder(dict[str, int]).decode


def insert(connection: Connection, rows: Rows) -> None:
    """Rows hold every column in order, with dates as ISO text. They go to the driver as they are."""
    refuse_if_inherited(connection)
    into_table = _insert_on_sqlite if connection.dialect.name == "sqlite" else _copy_to_postgresql
    cursor = connection.connection.cursor()
    for table, own in rows.items():
        into_table(cursor, table, own)
    cursor.close()


def _insert_on_sqlite(cursor: Any, table: Table, rows: Sequence[Row]) -> None:
    """OR FAIL spares SQLite a copy of each page that a statement changes. A failure undoes the whole write anyway."""
    marks, done = f"({', '.join('?' * len(table.columns))})", 0
    for size in _ROWS_A_STATEMENT:
        if starts := range(done, len(rows) - size + 1, size):
            statement = f"INSERT OR FAIL INTO {_with_columns(table)} VALUES {', '.join([marks] * size)}"
            cursor.executemany(statement, (list(chain.from_iterable(rows[start : start + size])) for start in starts))
            done = starts[-1] + size


def _copy_to_postgresql(cursor: Any, table: Table, rows: Sequence[Row]) -> None:
    with cursor.copy(f"COPY {_with_columns(table)} FROM STDIN") as copy:
        for row in rows:
            copy.write_row(row)


@cache
def _with_columns(table: Table) -> str:
    names = ", ".join(f'"{column.name}"' for column in table.columns)
    return f"{table.name} ({names})"


def update(connection: Connection, table: Table, columns: Sequence[str], rows: Sequence[Row]) -> None:
    """Each row holds the columns' new values, and then the `seq` of the row to change."""
    mark = "?" if connection.dialect.name == "sqlite" else "%s"
    changes = ", ".join(f"{column} = {mark}" for column in columns)
    connection.exec_driver_sql(f"UPDATE {table.name} SET {changes} WHERE seq = {mark}", rows)


def fetch(connection: Connection, query: Executable, **values: object) -> list[Row]:
    """The driver's own tuples, without SQLAlchemy's work on each. Select dates through `stored`."""
    with connection.execute(query, values) as result:
        return list(result.cursor.fetchall())


def fetch_often(connection: Connection, query: AnySelect, **values: object) -> list[Row]:
    """`fetch`, for a query that every write makes. It must be built only once, and take only text and numbers.

    SQLAlchemy takes several times as long to send such a query as SQLite takes to answer it.
    """
    if connection.dialect.name != "sqlite":
        return fetch(connection, query, **values)
    statement, constants = _compiled_for_sqlite(query)
    refuse_if_inherited(connection)
    check_statement(connection, None, statement)
    driver: Any = connection.connection.driver_connection
    return list(driver.execute(statement, constants | values))


@lru_cache(maxsize=256)
def _compiled_for_sqlite(query: AnySelect) -> tuple[str, dict[str, Any]]:
    from sqlalchemy.dialects import sqlite

    compiled = query.compile(dialect=sqlite.dialect(paramstyle="named"))
    return str(compiled), dict(compiled.params)


def scan(connection: Connection, table: Table, after: int | None, upto: int | None, size: int) -> Iterator[list[Row]]:
    """The rows between two numbers, or every row, in order and `size` at a time."""
    key, seq = table.primary_key, table.c.seq
    query = select(*stored(*table.columns)).order_by(*key).limit(_ROWS_A_QUERY)
    query = query if upto is None else query.where(seq <= upto)
    page = query if after is None else query.where(seq > after)
    while True:
        count = 0
        with connection.execute(page) as result:
            while rows := result.cursor.fetchmany(size):
                count, last = count + len(rows), rows[-1]
                yield list(rows)
        if count < _ROWS_A_QUERY:
            return
        page = query.where(tuple_(*key) >= last[: len(key)]).offset(1)  # ">" would miss a second row with that key


def fetch_nested(connection: Connection, query: Select[Any, Any, Any]) -> dict[int, dict[str, int]]:
    """Three columns, as the third by the second by the first. JSON is much quicker to take than so many rows."""
    outer, inner, value = (literal_column(each.name, each.type) for each in query.selected_columns)
    gather = func.json_group_object if connection.dialect.name == "sqlite" else func.json_object_agg
    nested = select(outer, cast(gather(inner, value), Text)).select_from(query.subquery()).group_by(outer)
    return {key: _decode_numbers(text) for key, text in fetch(connection, nested.order_by(outer))}


def shrink_page_cache(connection: Connection) -> None:
    """For a connection that reads each page about once, and so gains nothing from a large cache."""
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql("PRAGMA cache_size = -4096")


def distinct_values(column: Column[Any], *only: ColumnElement[bool]) -> Subquery:
    """Its one column is `value`. It hops along an index from each value to the next, where DISTINCT reads every row."""
    first = select(func.min(column).label("value")).where(column.is_not(None), *only).cte(recursive=True)
    following = select(func.min(column)).where(column > first.c.value, *only).scalar_subquery()
    values = first.union_all(select(following).where(first.c.value.is_not(None)))
    return select(values.c.value).where(values.c.value.is_not(None)).subquery()


def stored(*columns: ColumnElement[Any]) -> list[ColumnElement[Any]]:
    """The columns as `insert` takes them, with dates as ISO text on both databases."""
    return [cast(column, Text) if isinstance(column.type, Date) else column for column in columns]


class _JsonValues(FunctionElement[Any]):
    """Written out, because nearly every query has one, and SQLAlchemy is slow to build a subquery."""

    inherit_cache = True


@compiles(_JsonValues)
def _json_values(element: _JsonValues, compiler: SQLCompiler, **options: Any) -> str:
    return f"(SELECT value FROM json_each({compiler.process(element.clauses, **options)}))"


class _NumbersAsText(UserDefinedType[Any]):
    """An array of numbers, sent as text of no declared type, which PostgreSQL parses once.

    If it were declared as text and then cast, a plan that filters by it would parse it again for every row.
    """

    cache_ok = True

    def get_col_spec(self, **_: object) -> str:
        return "BIGINT[]"


_Form = Literal["json", "numbers", "few", "many"]


def one_of(connection: Connection, column: ColumnElement[Any], values: Iterable[object]) -> ColumnElement[bool]:
    """`column IN values`, with any number of values in a single parameter."""
    form, parameter = _as_parameter(connection, column, values)
    return _among(column, form, None, parameter)


def fetch_among(
    connection: Connection,
    query: AnySelect,
    wanted: Mapping[Column[Any], Iterable[object]],
    run: Callable[..., list[Row]] = fetch,
) -> list[Row]:
    """`one_of` for each column. Give the same `query` each time: building one takes longer than running it."""
    forms, parameters = [], {}
    for column, values in wanted.items():
        form, parameters[f"among_{column.name}"] = _as_parameter(connection, column, values)
        forms.append((column, form))
    return run(connection, _narrowed(query, *forms), **parameters)


@lru_cache(maxsize=256)
def _narrowed(query: AnySelect, *forms: tuple[Column[Any], _Form]) -> AnySelect:
    return query.where(*(_among(column, form, f"among_{column.name}") for column, form in forms))


def _as_parameter(connection: Connection, column: ColumnElement[Any], values: Iterable[object]) -> tuple[_Form, object]:
    given = list(values)
    if connection.dialect.name == "sqlite":
        return "json", encode(given).decode()
    if isinstance(column.type, BigInteger):  # as text, which psycopg passes much faster than a list
        return "numbers", f"{{{','.join(map(str, given))}}}"
    return "few" if len(given) <= 10 else "many", given


def _among(column: ColumnElement[Any], form: _Form, name: str | None, value: object = None) -> ColumnElement[bool]:
    if form == "json":
        return column.bool_op("IN")(_JsonValues(bindparam(name, value, Text)))
    if form == "numbers":
        return column == any_(cast(bindparam(name, value, _NumbersAsText()), _NumbersAsText()))
    array = bindparam(name, value, ARRAY(Text() if isinstance(column.type, Text) else column.type))
    # Without statistics, the planner takes ANY of many values to match the whole table. A join it does by index.
    return column == any_(array) if form == "few" else column.in_(select(func.unnest(array)))
