"""One table and no ledger: `python -m benchmarks.rivals.plain_sql DB TRADES`. Nothing is validated or hashed."""

import csv
import sqlite3
import sys
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

BY_ACCOUNT = "account, contract, expiry, strike, option_right"  # an index in this order is read from end to end
BY_EXPIRY = "expiry, contract, strike, option_right, account"  # and in this one, only where series are live

_TABLE = """CREATE TABLE trades (
    ref {text}, date date, account {text}, contract {text}, expiry date, strike {text}, option_right {text},
    quantity integer, price {text}
)"""


def connect(db: str) -> Any:
    if "://" not in db:
        connection = sqlite3.connect(db)
        connection.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA cache_size = -65536")
        return connection
    import psycopg  # slow to import, and SQLite must not pay for it

    server = psycopg.connect(db)
    server.execute("SET jit = off")  # as the ledger does: compiling costs more than it saves
    return server


def load(db: str, trades: Path) -> None:
    with closing(connect(db)) as connection, trades.open(newline="") as file:
        if isinstance(connection, sqlite3.Connection):
            connection.execute(_TABLE.format(text="text"))
            rows = islice(csv.reader(file), 1, None)
            connection.executemany("INSERT INTO trades VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)
        else:
            connection.execute(_TABLE.format(text='text COLLATE "C"'))
            with connection.cursor().copy("COPY trades FROM STDIN (FORMAT csv, HEADER, NULL 'NULL')") as copy:
                while block := file.read(2**20):
                    copy.write(block)
        connection.commit()


def cover(db: str, order: str) -> None:
    """Makes the table's one index, which holds all that `book` reads."""
    with closing(connect(db)) as connection:
        connection.execute("DROP INDEX IF EXISTS covering")
        connection.execute(f"CREATE INDEX covering ON trades ({order}, date, quantity)")
        connection.commit()


def book(connection: Any, order: str, as_of: str) -> list[tuple[Any, ...]]:
    rows: list[tuple[Any, ...]] = connection.execute(
        f"SELECT {BY_ACCOUNT}, sum(quantity) FROM trades WHERE date <= '{as_of}' AND expiry >= '{as_of}' "
        f"GROUP BY {order} HAVING sum(quantity) <> 0"
    ).fetchall()
    return rows


if __name__ == "__main__":
    load(sys.argv[1], Path(sys.argv[2]))
