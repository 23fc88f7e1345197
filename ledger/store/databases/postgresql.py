"""A ledger in a PostgreSQL database."""

import re
from urllib.parse import unquote

from sqlalchemy import Connection, create_engine, make_url, text
from sqlalchemy.exc import ArgumentError

from ledger.model.errors import Unavailable, missing_extra

_DIAGNOSES = {
    "55P03": "is busy: another writer still held it after {wait:g} s. Try again, or give a longer --wait.",
    "53100": "cannot grow, because the disk is full. Nothing was written. Free some space and try again.",
    "57014": "cancelled the command, by request or at its statement_timeout. Nothing was written. Try again.",
    "25006": "is read-only. Nothing was written. Write to the primary server, as a role that may write.",
    "42501": "does not let this role do that. Nothing was written. Connect as a role with the right grants.",
    "42P07": "already has a table with one of the ledger's names. Give the ledger a database or schema of its own.",
}
_PASSWORDS = re.compile(r"(?<=://)[^:/]*:(.*)@|password=([^&]*)")
# Every query has an index made for it. The planner cannot know that a table is growing inside the transaction, and
# left to itself would scan the whole of it for each chunk of an import.
_OFF = "enable_seqscan", "enable_bitmapscan", "enable_hashjoin", "enable_mergejoin", "jit"
_VALUES = dict.fromkeys(_OFF, "off") | {"max_parallel_workers_per_gather": "0", "work_mem": "32MB", "datestyle": "ISO"}
_SETTINGS = ", ".join(f"set_config('{name}', '{value}', true)" for name, value in _VALUES.items())


class PostgreSQL:
    def __init__(self, url: str, read_only: bool, wait: float) -> None:
        passwords = [match[1] or match[2] or "" for match in _PASSWORDS.finditer(url)]
        # The parts too: an unescaped @ makes the rest of a password look like a host name.
        self._secrets = [part for each in passwords for part in (each, unquote(each), *each.split("@")) if part]
        self.name = _PASSWORDS.sub(lambda match: "password=***" if match[2] is not None else "***@", url)
        self._read_only, self._wait = read_only, wait
        try:
            import psycopg
        except ImportError:
            raise Unavailable(missing_extra("PostgreSQL", "postgres")) from None
        self.driver_error: type[Exception] = psycopg.Error
        try:
            address = make_url(url).set(drivername="postgresql+psycopg")
            options = {"prepare_threshold": None} | (
                {} if "connect_timeout" in address.query else {"connect_timeout": 10}
            )
            self.engine = create_engine(address, connect_args=options, pool_pre_ping=True)
        except (ArgumentError, ValueError):
            raise Unavailable("The database URL cannot be read. Write it as postgresql://USER@HOST/NAME.") from None

    def exists(self) -> bool:
        return True

    def begin_reading(self, connection: Connection) -> None:
        connection.exec_driver_sql(f"SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY; SELECT {_SETTINGS}")

    def begin_writing(self, connection: Connection) -> None:
        """One writer at a time, so that numbers are taken in the order of commits and a reader misses none.

        READ COMMITTED, because a snapshot taken before the lock was won would show a stale head.
        """
        access = " READ ONLY" if self._read_only else ""
        connection.exec_driver_sql(
            f"SET TRANSACTION ISOLATION LEVEL READ COMMITTED{access}; "
            f"SET LOCAL lock_timeout = {max(1, int(self._wait * 1000))}; SELECT {_SETTINGS}; "
            "SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off'"
        )
        connection.execute(text("SELECT pg_advisory_xact_lock(hashtext('position-ledger ' || current_schema()))"))

    def after_commit(self) -> None:
        pass

    def diagnose(self, error: BaseException) -> str:
        state = getattr(error, "sqlstate", None) or "08"
        if state.startswith(("08", "57P")):
            reason = self.without_secrets(str(error).partition("\n")[0])
            return (
                f"cannot be reached, or the connection was lost: {reason}. "
                "A write is whole or absent, so it is safe to run the command again."
            )
        return _DIAGNOSES.get(state, "").format(wait=self._wait)

    def without_secrets(self, text: str) -> str:
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return text
