"""A ledger in a PostgreSQL database."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any
from urllib.parse import unquote

from sqlalchemy import Connection, make_url
from sqlalchemy.exc import ArgumentError

from ledger.model.errors import Unavailable, missing_extra
from ledger.model.messages import Message
from ledger.store import connections
from ledger.store.connections import busy, disk_full, unusable

LEAST_VERSION = 13

# The server's settings that can stop a command, by the SQLSTATE that each gives.
_TIMEOUTS = {
    "25P03": "idle_in_transaction_session_timeout",
    "25P04": "transaction_timeout",
    "55P03": "lock_timeout",
    "57014": "statement_timeout",
}
_PASSWORDS = re.compile(r"(?<=://)[^:/]*:(.*)@|password=([^&]*)")
# Every query has an index made for it. The planner cannot know that a table is growing inside the transaction, and
# left to itself would scan the whole of it for each chunk of an import.
_PLANNER = {
    **dict.fromkeys(("enable_seqscan", "enable_bitmapscan", "enable_hashjoin", "enable_mergejoin", "jit"), "off"),
    **dict.fromkeys(("enable_indexscan", "enable_indexonlyscan", "enable_nestloop"), "on"),
    "max_parallel_workers_per_gather": "0",
    "cursor_tuple_fraction": "1",  # A cursor is always read to its end.
    "work_mem": "32MB",
}
# The ledger reads dates as ISO text, and `verify` compares names as the server prints them.
_OUTPUT = {"datestyle": "ISO", "quote_all_identifiers": "off"}
_SETTINGS = ", ".join(f"set_config('{name}', '{value}', true)" for name, value in (_PLANNER | _OUTPUT).items())

# In libpq's options a backslash makes the next character, such as a space, part of the value.
_SEARCH_PATH = re.compile(r"(?<!\S)(?:-c\s*|--)search[_-]path=((?:\\.|\S)*)", re.IGNORECASE)
# The ledger's schema is the first on the path that holds one, else the first. It then becomes the whole path, so that
# no table in a role's own schema, and no temporary one, can take the place of one of the ledger's.
_ENTER_SCHEMA = """
    SELECT set_config('search_path', quote_ident(name) || ', pg_temp', true) FROM (
        SELECT name FROM unnest(current_schemas(false)) WITH ORDINALITY AS path (name, place)
        WHERE NOT starts_with(name, 'pg_temp')
        ORDER BY to_regclass(quote_ident(name) || '.events') IS NULL
                 OR to_regclass(quote_ident(name) || '.alembic_version') IS NULL, place
        LIMIT 1) AS chosen"""
_COMMIT_DURABLY = (
    "SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off'"
)
# Only the caller's `wait` limits the wait for the writer's lock. The session's own timeout applies again afterwards.
_TAKE_LOCK = (
    "SET LOCAL statement_timeout = 0",
    "SELECT pg_advisory_xact_lock(hashtext('position-ledger ' || current_schema()))",
    "SET LOCAL statement_timeout TO DEFAULT",
)


class PostgreSQL:
    def __init__(self, url: str, read_only: bool, wait: float) -> None:
        passwords = [match[1] or match[2] or "" for match in _PASSWORDS.finditer(url)]
        # Parts of a password are secret too, since an unescaped @ makes the rest look like a host name.
        self._secrets = [part for each in passwords for part in (each, unquote(each), *each.split("@")) if part]
        self.name = _PASSWORDS.sub(lambda match: "password=***" if match[2] is not None else "***@", url)
        self._read_only, self._wait = read_only, wait
        try:
            import psycopg.sql
        except ImportError:
            raise Unavailable(missing_extra("PostgreSQL", "postgres")) from None
        self.driver_error: type[Exception] = psycopg.Error
        try:
            address = make_url(url).set(drivername="postgresql+psycopg")
            options, search_path = _without_search_path(address.normalized_query.get("options"))
            arguments: dict[str, object] = {"prepare_threshold": None, "client_encoding": "utf8"}
            # Everything is set for each transaction alone, because a pooler may give the next to another session.
            self._settings = [f"SELECT {_SETTINGS}"]
            if search_path is not None:
                arguments["options"] = options
                self._settings.append(f"SELECT set_config('search_path', {psycopg.sql.quote(search_path)}, true)")
            if "connect_timeout" not in address.query:
                arguments["connect_timeout"] = 10
            self._engine = connections.new_engine(address, connect_args=arguments, pool_pre_ping=True)
        except (ArgumentError, ValueError):
            template = "The database URL cannot be read. Write it as postgresql://USER@HOST/NAME."
            raise Unavailable(Message("cannot_open_database", template)) from None

    def close(self) -> None:
        connections.close_idle(self._engine)

    @contextmanager
    def connect(self) -> Iterator[Connection]:
        with self._engine.connect() as connection:
            if "is_suitable" not in connection.info:
                self._require_suitable(connection)
                connection.info["is_suitable"] = True
            yield connection

    def _require_suitable(self, connection: Connection) -> None:
        (version, *_) = connection.dialect.server_version_info or (0,)
        if int(version) < LEAST_VERSION:
            template = "{database} is on PostgreSQL {found}. Upgrade it to {least} or later."
            message = Message("unsuitable_database", template, database=self.name, found=version, least=LEAST_VERSION)
            raise Unavailable(message)
        encoding = connection.exec_driver_sql("SHOW server_encoding").scalar()
        connection.rollback()
        if encoding != "UTF8":
            template = (
                "{database} has the encoding {encoding}, and a ledger needs UTF8. Make a database with "
                "createdb -E UTF8 -T template0 NAME. If this one holds a ledger, move it there with pg_dump."
            )
            raise Unavailable(Message("unsuitable_database", template, database=self.name, encoding=encoding))

    def is_owner(self, connection: Connection) -> bool:
        owns_the_log = "SELECT pg_has_role(relowner, 'USAGE') FROM pg_class WHERE oid = to_regclass('events')"
        return bool(connection.exec_driver_sql(owns_the_log).scalar())

    def begin_reading(self, connection: Connection) -> None:
        self._begin(connection, "REPEATABLE_READ", read_only=True)

    def begin_writing(self, connection: Connection) -> None:
        """One writer at a time, so that numbers are taken in the order of commits and a reader misses none.

        READ COMMITTED, because a snapshot taken before the lock was won would show a stale head.
        """
        wait = f"SET LOCAL lock_timeout = {max(1, int(self._wait * 1000))}"
        statements = wait, _COMMIT_DURABLY, *_TAKE_LOCK, "SELECT pg_is_in_recovery()"
        (is_replica,) = self._begin(connection, "READ_COMMITTED", self._read_only, *statements)
        if is_replica:  # it may lag, so even "nothing to do" could be untrue
            raise Unavailable(self._is_read_only())

    def _begin(self, connection: Connection, level: str, read_only: bool, *then: str) -> tuple[Any, ...]:
        """Starts the transaction and runs these statements, in one round trip. Returns the last one's row."""
        from psycopg import IsolationLevel

        driver: Any = connection.connection.driver_connection
        driver.isolation_level, driver.read_only = IsolationLevel[level], read_only or None
        statements = *self._settings, _ENTER_SCHEMA, *then
        with connection.exec_driver_sql("; ".join(statements), execution_options={"no_parameters": True}) as result:
            cursor: Any = result.cursor
            rows = [cursor.fetchone()]
            while cursor.nextset():
                rows.append(cursor.fetchone() if cursor.description else None)
        if not rows[len(self._settings)]:
            template = (
                "{database} has no schema on its search_path that this role may use. "
                "Check the name, create the schema, or grant USAGE on it."
            )
            raise Unavailable(Message("unsuitable_database", template, database=self.name))
        return tuple(rows[-1] or ())

    def after_commit(self) -> None:
        pass

    def diagnose(self, error: Any, is_writing: bool) -> Message:
        """What the driver's error means for the user. An SQLSTATE's first two characters are its class."""
        state = getattr(error, "sqlstate", None) or "08"
        reason = str(error).partition("\n")[0]
        for secret in self._secrets:
            reason = reason.replace(secret, "***")
        if state.startswith(("08", "57P")):
            template = (
                "{database} cannot be reached, or the connection was lost: {reason}. "
                "A write is whole or absent, so it is safe to run the command again."
            )
            return Message("connection_lost", template, database=self.name, reason=reason)
        if state == "55P03" and is_writing:
            return busy(self.name, self._wait)
        if state == "53100":
            return disk_full(self.name)
        if state in _TIMEOUTS:
            template = (
                "{database} stopped the command: {reason}. Nothing is damaged, and nothing was written. "
                "Try again, or raise {setting} for this role."
            )
            return Message("database_busy", template, database=self.name, reason=reason, setting=_TIMEOUTS[state])
        if state.startswith(("40", "53")):  # a deadlock, a conflict on a replica, or too few resources
            template = (
                "{database} could not finish the command: {reason}. Nothing is damaged, and nothing was written. "
                "Try again."
            )
            return Message("database_busy", template, database=self.name, reason=reason)
        if state == "25006":
            return self._is_read_only()
        if state == "42501":
            template = (
                "{database} does not let this role do that. Nothing was written. "
                "Connect as a role with the right grants."
            )
            return Message("database_permission", template, database=self.name)
        if state == "42P07":
            template = (
                "{database} already has a table with one of the ledger's names. "
                "Give the ledger a database or schema of its own."
            )
            return Message("unsuitable_database", template, database=self.name)
        if state == "2BP01":
            template = (
                "{database} has a view of your own that depends on the ledger's. Nothing was written. "
                "Drop it, run this again, and create it again. The server says: {detail}"
            )
            detail = (error.diag.message_detail or reason).partition("\n")[0]
            return Message("unsuitable_database", template, database=self.name, detail=detail)
        # Only bad data, a broken constraint, a missing table or corruption can be put right by a rebuild.
        message = unusable(self.name, reason)
        return message if state.startswith(("22", "23", "42", "XX")) else message.with_remedies()

    def _is_read_only(self) -> Message:
        template = (
            "{database} is read-only. Nothing was written. Write to the primary server, as a role that may write."
        )
        return Message("read_only", template, database=self.name)


def _without_search_path(in_url: Sequence[str] | None) -> tuple[str, str | None]:
    """The other options, and the search path. A pooler would refuse that as an option, or drop it without a word."""
    options = " ".join(in_url) if in_url else os.environ.get("PGOPTIONS", "")
    paths = [re.sub(r"\\(.)", r"\1", path) for path in _SEARCH_PATH.findall(options)]
    return _SEARCH_PATH.sub("", options).strip(), paths[-1] if paths else None
