"""What `Database` needs of SQLite and of PostgreSQL, and the failures that they have in common."""

from contextlib import AbstractContextManager
from typing import Protocol

from sqlalchemy import Connection

from ledger.model.messages import Message, Remedy


class Backend(Protocol):
    name: str  # for messages, so it holds no password
    driver_error: type[Exception]

    def connect(self) -> AbstractContextManager[Connection]: ...

    def close(self) -> None: ...

    def is_owner(self, connection: Connection) -> bool: ...

    def begin_reading(self, connection: Connection) -> None: ...

    def begin_writing(self, connection: Connection) -> None:
        """Waits until this is the only writer."""

    def after_commit(self) -> None: ...

    def diagnose(self, error: BaseException, is_writing: bool) -> Message:
        """What the driver's error means for the user."""


def busy(database: str, wait: float) -> Message:
    return Message(
        "database_busy",
        "{database} is busy: another writer still held it after {wait:g} s.",
        Remedy("Try again, or wait longer", wait=...),
        database=database,
        wait=wait,
    )


def disk_full(database: str) -> Message:
    return Message(
        "disk_full",
        "{database} cannot grow, because the disk is full. Nothing was written. Free some space and try again.",
        database=database,
    )


def unusable(database: str, reason: str) -> Message:
    return Message(
        "database_unusable",
        "{database} cannot be used: {reason}.",
        Remedy("If a table is missing or damaged, rebuild the tables from the log", "rebuild"),
        database=database,
        reason=reason,
    )
