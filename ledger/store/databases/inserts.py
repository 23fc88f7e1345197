"""Adding rows. Many are inserted on a second thread, while the writer goes on to prepare the next.

The connection still does one thing at a time, in the order asked: any other statement first waits for the rows.
"""

import sqlite3
from collections.abc import Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import cache
from itertools import chain
from typing import Any
from weakref import WeakKeyDictionary

from sqlalchemy import Connection, Table, event

from ledger.store.sql import Row

Rows = Mapping[Table, Sequence[Row]]

MANY_ROWS = 5_000
_ROWS_A_STATEMENT = 1000, 50, 1  # SQLite lets another thread run only while a statement does, so they are long
_CAN_SHARE_SQLITE = sqlite3.threadsafety == 3

_inserting: WeakKeyDictionary[Connection, Future[None]] = WeakKeyDictionary()


def insert(connection: Connection, rows: Rows) -> None:
    """Rows hold every column in order, with dates as ISO text. They go to the driver as they are."""
    finish_inserting(connection)
    is_sqlite = connection.dialect.name == "sqlite"
    into_table = _insert_on_sqlite if is_sqlite else _copy_to_postgresql
    cursor = connection.connection.cursor()

    def insert_all() -> None:
        for table, own in rows.items():
            into_table(cursor, table, own)
        cursor.close()

    if sum(map(len, rows.values())) < MANY_ROWS or (is_sqlite and not _CAN_SHARE_SQLITE):
        insert_all()
        return
    event.listen(connection, "before_cursor_execute", finish_inserting)
    thread = ThreadPoolExecutor(1)
    _inserting[connection] = thread.submit(insert_all)
    thread.shutdown(wait=False)


def finish_inserting(connection: Connection, *_: object) -> None:
    """Waits for the second thread, and raises whatever stopped it."""
    if connection in _inserting:
        wait([_inserting[connection]])  # if Ctrl-C cuts this short, the rollback must still wait
        _inserting.pop(connection).result()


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
