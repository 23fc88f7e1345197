"""A ledger in a PostgreSQL database."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any
from urllib.parse import unquote

from sqlalchemy import Connection, create_engine, make_url
from sqlalchemy.exc import ArgumentError

from ledger.model.errors import Unavailable, missing_extra

LEAST_VERSION = 13

_READ_ONLY = "is read-only. Nothing was written. Write to the primary server, as a role that may write."
# By SQLSTATE, or by the two characters of its class.
_DIAGNOSES = {
    "55P03": "is busy: another writer still held it after {wait:g} s. Try again, or give a longer --wait.",
    "53100": "cannot grow, because the disk is full. Nothing was written. Free some space and try again.",
    "57014": "cancelled the command, by request or at its statement_timeout. Nothing was written. Try again.",
    "25006": _READ_ONLY,
    "42501": "does not let this role do that. Nothing was written. Connect as a role with the right grants.",
    "42P07": "already has a table with one of the ledger's names. Give the ledger a database or schema of its own.",
    "2BP01": (
        "has a view of your own that rests on the ledger's. Nothing was written. "
        "Drop it, run this again, and create it again. The server says: {detail}"
    ),
    "40": "gave way to other work: {reason}. Nothing is damaged, and nothing was written. Try again.",
    "53": "is short of resources: {reason}. Nothing was written. Try again.",
}
_PASSWORDS = re.compile(r"(?<=://)[^:/]*:(.*)@|password=([^&]*)")
# Every query has an index made for it. The planner cannot know that a table is growing inside the transaction, and
# left to itself would scan the whole of it for each chunk of an import.
_OFF = "enable_seqscan", "enable_bitmapscan", "enable_hashjoin", "enable_mergejoin", "jit"
_VALUES = dict.fromkeys(_OFF, "off") | {"max_parallel_workers_per_gather": "0", "work_mem": "32MB", "datestyle": "ISO"}
_SETTINGS = ", ".join(f"set_config('{name}', '{value}', true)" for name, value in _VALUES.items())

# In libpq's options a backslash makes the next character, such as a space, part of the value.
_SEARCH_PATH = re.compile(r"(?<!\S)(?:-c\s*|--)search[_-]path=((?:\\.|\S)*)", re.IGNORECASE)
# The ledger's schema is the first on the path that holds one, else the first. It then becomes the whole path, so that
# no table in a role's own schema, and no temporary one, can stand in for one of the ledger's.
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
_LOCK = "SELECT pg_advisory_xact_lock(hashtext('position-ledger ' || current_schema())), pg_is_in_recovery()"


class PostgreSQL:
    def __init__(self, url: str, read_only: bool, wait: float) -> None:
        passwords = [match[1] or match[2] or "" for match in _PASSWORDS.finditer(url)]
        # The parts too: an unescaped @ makes the rest of a password look like a host name.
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
            self._engine = create_engine(address, connect_args=arguments, pool_pre_ping=True)
        except (ArgumentError, ValueError):
            raise Unavailable("The database URL cannot be read. Write it as postgresql://USER@HOST/NAME.") from None

    def close(self) -> None:
        self._engine.dispose()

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
            raise Unavailable(f"{self.name} is on PostgreSQL {version}. Upgrade it to {LEAST_VERSION} or later.")
        encoding = connection.exec_driver_sql("SHOW server_encoding").scalar()
        connection.rollback()
        if encoding != "UTF8":
            raise Unavailable(
                f"{self.name} has the encoding {encoding}, and a ledger needs UTF8. Make a database with "
                "createdb -E UTF8 -T template0 NAME. If this one holds a ledger, move it there with pg_dump."
            )

    def is_own(self, connection: Connection) -> bool:
        owns_the_log = "SELECT pg_has_role(relowner, 'USAGE') FROM pg_class WHERE oid = to_regclass('events')"
        return bool(connection.exec_driver_sql(owns_the_log).scalar())

    def begin_reading(self, connection: Connection) -> None:
        self._begin(connection, "REPEATABLE_READ", read_only=True)

    def begin_writing(self, connection: Connection) -> None:
        """One writer at a time, so that numbers are taken in the order of commits and a reader misses none.

        READ COMMITTED, because a snapshot taken before the lock was won would show a stale head.
        """
        wait = f"SELECT set_config('lock_timeout', '{max(1, int(self._wait * 1000))}', true)"
        _, is_replica = self._begin(connection, "READ_COMMITTED", self._read_only, wait, _COMMIT_DURABLY, _LOCK)
        if is_replica:  # it may lag, so even "nothing to do" could be untrue
            raise Unavailable(f"{self.name} {_READ_ONLY}")

    def _begin(self, connection: Connection, level: str, read_only: bool, *then: str) -> tuple[Any, ...]:
        """In one round trip. Returns the last statement's row."""
        from psycopg import IsolationLevel

        driver: Any = connection.connection.driver_connection
        driver.isolation_level, driver.read_only = IsolationLevel[level], read_only or None
        statements = *self._settings, _ENTER_SCHEMA, *then
        with connection.exec_driver_sql("; ".join(statements), execution_options={"no_parameters": True}) as result:
            rows = [result.cursor.fetchone()]
            while result.cursor.nextset():
                rows.append(result.cursor.fetchone())
        if not rows[len(self._settings)]:
            raise Unavailable(
                f"{self.name} has no schema on its search_path that this role may use. "
                "Check the name, create the schema, or grant USAGE on it."
            )
        return tuple(rows[-1] or ())

    def after_commit(self) -> None:
        pass

    def diagnose(self, error: BaseException) -> str:
        state = getattr(error, "sqlstate", None) or "08"
        reason = self.without_secrets(str(error).partition("\n")[0])
        if state.startswith(("08", "57P")):
            return (
                f"cannot be reached, or the connection was lost: {reason}. "
                "A write is whole or absent, so it is safe to run the command again."
            )
        detail = str(error).partition("DETAIL:")[2].strip().partition("\n")[0]
        diagnosis = _DIAGNOSES.get(state) or _DIAGNOSES.get(state[:2], "")
        return diagnosis.format(wait=self._wait, reason=reason, detail=detail)

    def without_secrets(self, text: str) -> str:
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return text


def _without_search_path(in_url: Sequence[str] | None) -> tuple[str, str | None]:
    """The other options, and the search path. A pooler would refuse that as an option, or drop it without a word."""
    options = " ".join(in_url) if in_url else os.environ.get("PGOPTIONS", "")
    paths = [re.sub(r"\\(.)", r"\1", path) for path in _SEARCH_PATH.findall(options)]
    return _SEARCH_PATH.sub("", options).strip(), paths[-1] if paths else None
