"""Transactions on either database. Whatever goes wrong in a driver comes out as `Unavailable`."""

import os
import re
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal, TypeVar

from sqlalchemy import Connection, Text, column, select, table
from sqlalchemy.exc import DBAPIError
from sqlalchemy.exc import TimeoutError as PoolTimeout

from ledger.model.errors import Unavailable
from ledger.model.messages import Message, Remedy
from ledger.store import connections
from ledger.store.postgresql import PostgreSQL
from ledger.store.schema import REVISION
from ledger.store.sql import fetch_often
from ledger.store.sqlite import SQLite

T = TypeVar("T")
Backend = SQLite | PostgreSQL
Schema = Literal[
    "require",  # it must be there, at this release's version
    "create",  # it is made in the same transaction, if the database is new
    "upgrade",  # as "create", and an older one is migrated
    "own",  # the work is Alembic's, which sees to the schema itself
]

# Taken for a path, a mistyped URL or libpq's "host=... password=..." would put a password in messages and file names.
_MEANT_FOR_A_SERVER = re.compile(r"^postgres[\w+]*(:|//)|password\s*=", re.IGNORECASE)

_REVISION_STORED = select(column("version_num", Text)).select_from(table("alembic_version"))


class Database:
    def __init__(self, location: str, *, read_only: bool = False, wait: float = 30) -> None:
        scheme, is_url, rest = location.partition("://")
        self._backend: Backend
        self.location = location  # by which another process can open it
        if is_url and scheme.partition("+")[0] in ("postgresql", "postgres"):
            self._backend = PostgreSQL(location, read_only, wait)
        elif location and (scheme == "sqlite" if is_url else not _MEANT_FOR_A_SERVER.search(location)):
            path = Path(rest[1:] if is_url else location).expanduser()
            self._backend, self.location = SQLite(path, read_only, wait), str(path.absolute())
        else:
            template = "The database must be a file's path, or a URL that starts with postgresql://."
            raise Unavailable(Message("cannot_open_database", template))
        self.name = self._backend.name  # for messages, so it holds no password
        self._read_only, self._wait = read_only, wait
        self._turns: dict[int, threading.Lock] = {}  # by process, since a fork may copy a lock that is held

    def close(self) -> None:
        self._backend.close()

    def is_owner(self, connection: Connection) -> bool:
        """Whether this process owns the ledger, and is not merely allowed to write to it."""
        return self._backend.is_owner(connection)

    @contextmanager
    def read(self, *, schema: Literal["require", "own"] = "require") -> Iterator[Connection]:
        """One consistent view, whatever is written meanwhile."""
        with self._connect(self._backend, is_writing=False) as connection:
            self._backend.begin_reading(connection)
            if schema == "require":
                self._require_current(_revision(connection))
            yield connection

    def write(self, work: Callable[[Connection], T], *, schema: Schema = "require", commit: bool = True) -> T:
        """Runs `work` in one transaction, as the only writer."""
        backend = self._backend
        if self._read_only:
            raise Unavailable(Message("read_only", "{database} was opened read-only.", database=self.name))
        if schema != "require" and isinstance(backend, SQLite):
            if not backend.exists():
                with backend.draft() as draft:  # falls through if another writer creates the ledger first
                    result = self._write(draft, work, schema, commit)
                    if not commit or backend.adopt(draft):
                        return result
            backend.clear_drafts()
        return self._write(backend, work, schema, commit)

    def _write(self, backend: Backend, work: Callable[[Connection], T], schema: Schema, commit: bool) -> T:
        with self._taking_turns(), self._connect(backend, is_writing=True) as connection:
            backend.begin_writing(connection)
            revision = _revision(connection)
            is_new = schema != "require" and revision is None and not _holds_something_else(connection)
            if (is_new and schema != "own") or (schema == "upgrade" and revision not in (None, REVISION)):
                from ledger.store.ddl import migrate

                revision = migrate(connection, revision)
            if schema != "own" or (revision is None and not is_new):
                self._require_current(revision)
            result = work(connection)
            if commit:
                connections.refuse_if_inherited(connection)
                connection.commit()
                backend.after_commit()
            return result

    @contextmanager
    def _taking_turns(self) -> Iterator[None]:
        """Threads queue here. At SQLite's own lock they would poll, and sleep on while it was free."""
        turn = self._turns.setdefault(os.getpid(), threading.Lock())
        if not turn.acquire(timeout=self._wait):
            raise Unavailable(connections.busy(self.name, self._wait))
        try:
            yield
        finally:
            turn.release()

    @contextmanager
    def _connect(self, backend: Backend, is_writing: bool) -> Iterator[Connection]:
        try:
            with connections.using(backend.connect) as connection:
                yield connection
        except PoolTimeout:
            template = "{database} is busy: every connection to it is in use. Try again."
            raise Unavailable(Message("database_busy", template, database=self.name)) from None
        except (DBAPIError, backend.driver_error) as error:
            cause = error.orig if isinstance(error, DBAPIError) and error.orig else error
            raise Unavailable(backend.diagnose(cause, is_writing)) from None

    def _require_current(self, revision: str | None) -> None:
        if revision is None:
            template = "{database} is not a ledger. Check that it is the database you meant."
            remedy = Remedy("If it is empty, you can make a ledger in it", "upgrade")
            raise Unavailable(Message("not_a_ledger", template, remedy, database=self.name))
        if revision != REVISION:
            raise Unavailable(
                Message(
                    "other_schema_version",
                    "{database} has schema version {found}, and this release uses {expected}.",
                    Remedy("If the ledger is newer, install a newer release of position-ledger"),
                    Remedy("If it is older, upgrade it", "upgrade"),
                    database=self.name,
                    found=revision,
                    expected=REVISION,
                )
            )


def _revision(connection: Connection) -> str | None:
    if connection.dialect.name == "sqlite":
        exists = "SELECT 1 FROM sqlite_master WHERE name = 'alembic_version'"
    else:
        exists = "SELECT to_regclass('alembic_version')"
    if not (connection.info.get("has_a_version") or connection.exec_driver_sql(exists).scalar()):
        return None
    connection.info["has_a_version"] = True
    return next((revision for (revision,) in fetch_often(connection, _REVISION_STORED)), None)


def _holds_something_else(connection: Connection) -> bool:
    """A SQLite file belongs to one program. A PostgreSQL database may be shared."""
    tables = "SELECT 1 FROM sqlite_master WHERE type = 'table' AND name <> 'alembic_version'"
    return connection.dialect.name == "sqlite" and bool(connection.exec_driver_sql(tables).scalar())
