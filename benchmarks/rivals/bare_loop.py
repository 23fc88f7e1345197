"""The least that a hash-chained ledger could do: `python -m benchmarks.rivals.bare_loop DB TRADES`.

It parses, hashes and inserts each row, into tables with the ledger's indexes. Nothing is validated or checked.
"""

import csv
import sqlite3
import sys
from contextlib import closing
from hashlib import sha256
from itertools import islice
from pathlib import Path
from typing import Any

import msgspec

from benchmarks.rivals.plain_sql import connect

_SCHEMA = (
    """CREATE TABLE events (
        seq {key} PRIMARY KEY, batch bigint, type text, version integer, effective_date date, recorded_at text,
        actor text, payload text, hash text
    )""",
    """CREATE TABLE movements (
        seq {key} PRIMARY KEY, series bigint, account {code}, date date, quantity bigint, ref {code}, price text
    )""",
    "CREATE INDEX position_of ON movements (series, account, date, seq, quantity)",
    "CREATE INDEX ref_of ON movements (ref)",
)
_CHUNK = 10_000
_RECORDED_AT = "2024-12-31T18:00:00.000000Z"


def load(db: str, trades: Path) -> None:
    with closing(connect(db)) as connection, trades.open(newline="") as file:
        is_sqlite = isinstance(connection, sqlite3.Connection)
        types = {"key": "integer", "code": "text"} if is_sqlite else {"key": "bigint", "code": 'text COLLATE "C"'}
        for statement in _SCHEMA:
            connection.execute(statement.format(**types))
        rows, last_hash = enumerate(islice(csv.reader(file), 1, None), 1), "0" * 64
        numbers: dict[tuple[str, ...], int] = {}
        while chunk := list(islice(rows, _CHUNK)):
            events, movements = [], []
            for seq, (ref, date, account, contract, expiry, strike, right, quantity, price) in chunk:
                series = {"contract": contract, "expiry": expiry, "strike": strike or None, "right": right or None}
                trade = {"date": date, "ref": ref, "account": account, "series": series, "price": price}
                payload = msgspec.json.encode({"type": "trade_recorded", "quantity": int(quantity), **trade}).decode()
                text = f"{last_hash}\n{seq}\n1\ntrade_recorded\n1\n{date}\n{_RECORDED_AT}\nbench\n{payload}"
                last_hash = sha256(text.encode()).hexdigest()
                events.append((seq, 1, "trade_recorded", 1, date, _RECORDED_AT, "bench", payload, last_hash))
                number = numbers.setdefault((contract, expiry, strike, right), seq)
                movements.append((seq, number, account, date, int(quantity), ref, price))
            _insert(connection, "events", events)
            _insert(connection, "movements", movements)
        connection.commit()


def _insert(connection: Any, table: str, rows: list[Any]) -> None:
    if isinstance(connection, sqlite3.Connection):
        connection.executemany(f"INSERT INTO {table} VALUES ({', '.join('?' * len(rows[0]))})", rows)
        return
    with connection.cursor().copy(f"COPY {table} FROM STDIN") as copy:
        for row in rows:
            copy.write_row(row)


if __name__ == "__main__":
    load(sys.argv[1], Path(sys.argv[2]))
