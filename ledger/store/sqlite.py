"""A ledger in a SQLite file."""

import glob
import os
import secrets
import sqlite3
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, NullPool, QueuePool
from sqlalchemy.exc import OperationalError

from ledger.model.errors import Unavailable
from ledger.model.messages import Message, Remedy
from ledger.store import connections
from ledger.store.connections import busy, disk_full, unusable
from ledger.store.disk import sync_folder

LEAST_VERSION = (3, 34)

_DRAFT_DIGITS = 16  # too many for a file of the user's to be taken for a draft
_SIDE_FILES = ("-journal", "-wal", "-shm")


class SQLite:
    driver_error: type[Exception] = sqlite3.Error

    def __init__(self, path: Path, read_only: bool, wait: float, name: str | None = None) -> None:
        if sqlite3.sqlite_version_info < LEAST_VERSION:
            template = "This Python has SQLite {found}. Use one with {least} or later."
            least = ".".join(map(str, LEAST_VERSION))
            raise Unavailable(Message("unsuitable_database", template, found=sqlite3.sqlite_version, least=least))
        self.name = name or str(path)
        self._has_cleared_drafts = False
        self._given, self._mode, self._wait = path.absolute(), "ro" if read_only else "rw", wait
        self._engine = connections.new_engine(
            "sqlite://", creator=lambda: self._open(self._mode), poolclass=QueuePool, max_overflow=-1
        )
        # Never pooled: such a connection assumes that the file never changes, and would answer from its cache.
        self._unlocked_engine = connections.new_engine(
            "sqlite://", creator=lambda: self._open("ro&immutable=1"), poolclass=NullPool
        )

    @property
    def _path(self) -> Path:
        """The path after any symbolic links, because that is where SQLite keeps the side files."""
        return Path(os.path.realpath(self._given))

    def exists(self) -> bool:
        return self._status() is not None

    def _status(self) -> os.stat_result | None:
        try:
            return self._given.stat()
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            raise self._unreachable("opened", error) from None

    def _unreachable(self, action: str, error: OSError) -> Unavailable:
        template = "{database} cannot be {action}: {reason}. Check its folder."
        message = Message("cannot_open_database", template, database=self.name, action=action, reason=error.strerror)
        return Unavailable(message)

    def close(self) -> None:
        connections.close_idle(self._engine)

    def connect(self) -> AbstractContextManager[Connection]:
        status = self._status()
        if status is None:
            template = "{database} does not exist. Check the path."
            remedy = Remedy("To start a new ledger there, import into it, or create it empty", "upgrade")
            raise Unavailable(Message("no_ledger", template, remedy, database=self.name))
        if not connections.can_open_with_sqlite(status):
            template = (
                "This process was forked while its parent was using SQLite, so it cannot safely open {database}. "
                "Nothing was written. Fork when no command is running and your own connections to it are closed, "
                "or use the start method 'spawn' or 'forkserver'."
            )
            raise Unavailable(Message("forked", template, database=self.name))
        if not self._has_side_files():
            if not os.access(self._path.parent, os.W_OK):
                return self._connect_unlocked(status)
            if status.st_nlink > 1:
                self._refuse_if_open_by_another_name()
        return self._connect_pooled(status)

    @contextmanager
    def _connect_pooled(self, status: os.stat_result) -> Iterator[Connection]:
        with self._engine.connect() as connection:
            opened = connection.info.setdefault("file", status)
            if not os.path.samestat(opened, status):  # a write would go to a file that nobody can find
                connection.invalidate()
                self.close()
                template = "{database} was replaced while it was open. Nothing was written. Try again."
                raise Unavailable(Message("database_changed", template, database=self.name))
            yield connection

    @contextmanager
    def _connect_unlocked(self, before: os.stat_result) -> Iterator[Connection]:
        """SQLite cannot lock where it cannot make its side files. A read is valid only if the file stays the same."""
        try:
            with self._unlocked_engine.connect() as connection:
                yield connection
        finally:
            after = self._status()
            if after is None or (after.st_mtime_ns, after.st_size) != (before.st_mtime_ns, before.st_size):
                template = "{database} was written to while it was being read. Nothing is damaged. Try again."
                raise Unavailable(Message("database_changed", template, database=self.name))

    def _refuse_if_open_by_another_name(self) -> None:
        """Each hard link would get side files of its own, and so not see what is written through the other."""
        try:
            with closing(sqlite3.connect(f"{self._path.as_uri()}?mode=rw", uri=True, timeout=1)) as probe:
                probe.executescript("PRAGMA locking_mode = EXCLUSIVE; PRAGMA schema_version")
        except sqlite3.Error as error:
            if _kind(error) == "SQLITE_BUSY" and not self._has_side_files():
                template = (
                    "{database} is a hard link to a ledger that is open by another name. "
                    "Use that name, or a symbolic link to it."
                )
                message = Message("cannot_open_database", template, database=self.name, problem="hard_link")
                raise Unavailable(message) from None

    def _open(self, mode: str) -> sqlite3.Connection:
        uri = f"{self._path.as_uri()}?mode={mode}"
        # With no isolation level the driver sends no BEGIN of its own, and ours covers schema changes too.
        connection = sqlite3.connect(uri, uri=True, isolation_level=None, timeout=self._wait, check_same_thread=False)
        connection.executescript(
            "PRAGMA page_size = 16384; PRAGMA cache_size = -65536; PRAGMA journal_size_limit = 67108864; "
            "PRAGMA synchronous = FULL; PRAGMA fullfsync = ON"  # on macOS a plain fsync stops at the drive's cache
        )
        return connection

    def _has_side_files(self) -> bool:
        if os.path.lexists(f"{self._given}-wal") and not self._given.is_symlink():
            return True  # This is the usual case, and following the links in a path is slow.
        path = os.path.realpath(self._given)
        return any(os.path.lexists(f"{path}{suffix}") for suffix in ("-wal", "-journal"))

    def is_owner(self, connection: Connection) -> bool:
        status = self._status()
        return os.name == "nt" or (status is not None and os.geteuid() in (0, status.st_uid))

    def begin_reading(self, connection: Connection) -> None:
        connection.exec_driver_sql("BEGIN")

    def begin_writing(self, connection: Connection) -> None:
        """Takes the lock at once: a transaction that reads first and writes later would fail instead of waiting."""
        deadline = time.monotonic() + self._wait
        driver: Any = connection.connection.driver_connection
        driver.execute("PRAGMA busy_timeout = 100").close()  # short waits, because SQLite's own ignores Ctrl-C
        try:
            while True:
                try:
                    connection.exec_driver_sql("BEGIN IMMEDIATE")
                    return
                except OperationalError as error:
                    if _kind(error.orig) != "SQLITE_BUSY" or time.monotonic() >= deadline:
                        raise
        finally:
            driver.execute(f"PRAGMA busy_timeout = {int(self._wait * 1000)}").close()

    def after_commit(self) -> None:
        """Enters WAL mode, which cannot be done in a transaction. If this fails, the next write tries again."""
        if os.path.lexists(f"{self._given}-wal"):
            return
        with suppress(sqlite3.Error), closing(self._open(self._mode)) as connection:
            connection.executescript("PRAGMA busy_timeout = 100; PRAGMA journal_mode = WAL")

    def diagnose(self, error: BaseException, is_writing: bool) -> Message:
        """What the driver's error means for the user."""
        match _kind(error):
            case "SQLITE_BUSY":
                return busy(self.name, self._wait)
            case "SQLITE_FULL":
                return disk_full(self.name)
            case "SQLITE_IOERR":
                template = (
                    "{database} met a disk error, and the disk may be full. Nothing was written. "
                    "Check the disk and try again."
                )
                return Message("disk_error", template, database=self.name)
            case "SQLITE_READONLY":
                template = (
                    "{database} is read-only. Nothing was written. "
                    "Check the permissions of the file, its folder and its -wal and -shm files."
                )
                return Message("read_only", template, database=self.name)
            case "SQLITE_CANTOPEN":
                template = (
                    "{database} cannot be opened. Check that it is a file, and the permissions of it and its folder."
                )
                return Message("cannot_open_database", template, database=self.name)
            case "SQLITE_NOTADB":
                template = "{database} is not a ledger. Give the path of a ledger, or of a new file."
                return Message("not_a_ledger", template, database=self.name)
            case "SQLITE_CORRUPT":
                template = "{database} is damaged. Restore an export into a new ledger."
                return Message("database_damaged", template, database=self.name)
        return unusable(self.name, str(error).partition("\n")[0])

    @contextmanager
    def draft(self) -> Iterator["SQLite"]:
        """A new file under a temporary name, so that a first command that fails leaves no ledger behind."""
        with suppress(OSError):
            if Path(f"{self._path}-wal").stat().st_size and not self.exists():
                template = "{database}-wal is left from an earlier ledger. Move it to that ledger, or delete it."
                raise Unavailable(Message("cannot_open_database", template, database=self.name))
        path = self._path.with_name(f"{self._path.name}.draft-{secrets.token_hex(_DRAFT_DIGITS // 2)}")
        try:
            path.touch(0o644)
        except OSError as error:
            raise self._unreachable("created", error) from None
        draft, creator = SQLite(path, read_only=False, wait=self._wait, name=self.name), os.getpid()
        try:
            yield draft
        except Unavailable:
            # If the ledger exists by now, the writer that created it may have cleared this draft away.
            if not self.exists() or os.getpid() != creator:
                raise
        finally:
            if os.getpid() == creator:  # a forked child leaves the draft to its parent
                draft.close()
                for suffix in ("", *_SIDE_FILES):
                    Path(f"{path}{suffix}").unlink(missing_ok=True)

    def clear_drafts(self) -> None:
        """Removes the drafts that killed commands left. Call it once the ledger exists, as no draft is needed then."""
        if self._has_cleared_drafts:
            return
        self._has_cleared_drafts = True
        drafts = f"{glob.escape(self._path.name)}.draft-{'[0-9a-f]' * _DRAFT_DIGITS}"
        for suffix in ("", *_SIDE_FILES):
            for path in self._path.parent.glob(drafts + suffix):
                with suppress(OSError):
                    path.unlink()

    def adopt(self, draft: "SQLite") -> bool:
        """Gives a finished draft this ledger's name, unless another writer has created the ledger meanwhile."""
        draft.close()
        try:
            os.link(draft._path, self._path)  # unlike a rename, it never overwrites
        except OSError:
            if self.exists():
                return False
            draft._path.rename(self._path)  # a file system without links
        sync_folder(self._path.parent)
        self.clear_drafts()
        return True


def _kind(error: BaseException | None) -> str:
    return "_".join(getattr(error, "sqlite_errorname", "").split("_")[:2])
