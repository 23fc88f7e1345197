"""Where the contenders keep their data: each in a SQLite file or a PostgreSQL schema of its own."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psycopg

from benchmarks import postgres

_SETTINGS = {"shared_buffers": "2GB", "max_wal_size": "8GB"}  # the defaults suit a far smaller database
_SHOWN = (*_SETTINGS, "work_mem", "fsync", "synchronous_commit", "full_page_writes")


class SQLite:
    name = "SQLite"

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def describe(self) -> str:
        return f"SQLite {sqlite3.sqlite_version}, WAL, synchronous=FULL"

    def create(self, name: str) -> str:
        self.drop(name)
        return str(self._folder / f"{name}.db")

    def drop(self, name: str) -> None:
        for suffix in ("", "-wal", "-shm"):
            (self._folder / f"{name}.db{suffix}").unlink(missing_ok=True)

    def settle(self, name: str) -> None:
        """Nothing is left to do once the last connection has closed."""


class PostgreSQL:
    name = "PostgreSQL"

    def __init__(self, url: str) -> None:
        self._url = url

    def describe(self) -> str:
        version, *values = (_execute(self._url, f"SHOW {name}")[0][0] for name in ("server_version", *_SHOWN))
        return ", ".join([f"PostgreSQL {version}", *map("=".join, zip(_SHOWN, values, strict=True))])

    def create(self, name: str) -> str:
        self.drop(name)
        _execute(self._url, f"CREATE SCHEMA ledger_bench_{name}")
        return f"{self._url}{'&' if '?' in self._url else '?'}options=-csearch_path%3Dledger_bench_{name}"

    def drop(self, name: str) -> None:
        _execute(self._url, f"DROP SCHEMA IF EXISTS ledger_bench_{name} CASCADE")

    def settle(self, name: str) -> None:
        """Does now what the server would soon do by itself, so that it does not fall in the next measurement."""
        tables = (
            f"SELECT format('%I.%I', schemaname, tablename) FROM pg_tables WHERE schemaname = 'ledger_bench_{name}'"
        )
        for (table,) in _execute(self._url, tables):
            _execute(self._url, f"VACUUM ANALYZE {table}")
        with suppress(psycopg.errors.InsufficientPrivilege):
            _execute(self._url, "CHECKPOINT")


Database = SQLite | PostgreSQL


@contextmanager
def postgresql(folder: Path) -> Iterator[PostgreSQL]:
    """The server in LEDGER_BENCH_POSTGRES, else one of our own."""
    if url := os.environ.get("LEDGER_BENCH_POSTGRES"):
        yield PostgreSQL(url)
        return
    folder.chmod(folder.stat().st_mode | 0o111)  # under root, the server runs as another user
    with postgres.server(folder / "postgres", None, **_SETTINGS) as url:
        yield PostgreSQL(url)


def _execute(url: str, statement: str) -> list[tuple[Any, ...]]:
    with psycopg.connect(url, autocommit=True) as connection:
        cursor = connection.execute(statement)
        return cursor.fetchall() if cursor.description else []
