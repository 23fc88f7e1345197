"""A ledger in a SQLite file."""

import glob
import os
import secrets
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from sqlalchemy import Connection, QueuePool, create_engine
from sqlalchemy.exc import OperationalError

from ledger.disk import sync_folder
from ledger.model.errors import Unavailable

_DIAGNOSES = {
    "SQLITE_BUSY": "is busy: another writer still held it after {wait:g} s. Try again, or give a longer --wait.",
    "SQLITE_FULL": "cannot grow, because the disk is full. Nothing was written. Free some space and try again.",
    "SQLITE_IOERR": "met a disk error, and the disk may be full. Nothing was written. Check it and try again.",
    "SQLITE_READONLY": (
        "is read-only. Nothing was written. Check the permissions of the file, its folder and its -wal and -shm files."
    ),
    "SQLITE_CANTOPEN": "cannot be opened. Check that it is a file, and the permissions of it and its folder.",
    "SQLITE_NOTADB": "is not a ledger. Give the path of a ledger, or of a new file.",
    "SQLITE_CORRUPT": "is damaged. Restore an export into a new ledger.",
}
_DRAFT_DIGITS = 16  # too many for a file of the user's to be taken for a draft
_SIDE_FILES = ("-journal", "-wal", "-shm")


class SQLite:
    driver_error: type[Exception] = sqlite3.Error

    def __init__(self, path: Path, read_only: bool, wait: float) -> None:
        self.name = str(path)
        self._path, self._mode, self._wait = path.absolute(), "ro" if read_only else "rw", wait
        self.engine = create_engine("sqlite://", creator=self._connect, poolclass=QueuePool, max_overflow=-1)

    def exists(self) -> bool:
        try:
            return self._path.exists()
        except OSError as error:
            raise Unavailable(f"{self.name} cannot be opened: {error.strerror}. Check its folder.") from None

    def _connect(self) -> sqlite3.Connection:
        options = f"mode={self._mode}"
        if not os.access(self._path.parent, os.W_OK) and not self._log_file().exists():
            options = "mode=ro&immutable=1"  # SQLite cannot even read in WAL mode where it cannot make its side files
        uri = f"{self._path.as_uri()}?{options}"
        # With no isolation level the driver sends no BEGIN of its own, and ours covers schema changes too.
        connection = sqlite3.connect(uri, uri=True, isolation_level=None, timeout=self._wait, check_same_thread=False)
        connection.executescript(
            "PRAGMA page_size = 16384; PRAGMA synchronous = FULL; "
            "PRAGMA cache_size = -65536; PRAGMA journal_size_limit = 67108864"
        )
        return connection

    def _log_file(self) -> Path:
        return self._path.with_name(f"{self._path.name}-wal")

    def begin_reading(self, connection: Connection) -> None:
        connection.exec_driver_sql("BEGIN")

    def begin_writing(self, connection: Connection) -> None:
        """Takes the lock at once: a transaction that reads first and writes later would fail instead of waiting."""
        deadline = time.monotonic() + self._wait
        connection.exec_driver_sql("PRAGMA busy_timeout = 100")  # short waits, because SQLite's own ignores Ctrl-C
        try:
            while True:
                try:
                    connection.exec_driver_sql("BEGIN IMMEDIATE")
                    return
                except OperationalError as error:
                    if _kind(error.orig) != "SQLITE_BUSY" or time.monotonic() >= deadline:
                        raise
        finally:
            connection.exec_driver_sql(f"PRAGMA busy_timeout = {int(self._wait * 1000)}")

    def after_commit(self) -> None:
        """WAL mode cannot be entered in a transaction. The write stands if this fails, and the next one tries again."""
        with suppress(sqlite3.Error), closing(self._connect()) as connection:
            connection.executescript("PRAGMA busy_timeout = 100; PRAGMA journal_mode = WAL")

    def diagnose(self, error: BaseException) -> str:
        return _DIAGNOSES.get(_kind(error), "").format(wait=self._wait)

    def without_secrets(self, text: str) -> str:
        return text

    @contextmanager
    def draft(self) -> Iterator["SQLite"]:
        """A new file under a passing name, so that a first command that fails leaves no ledger behind."""
        with suppress(OSError):
            if self._log_file().stat().st_size and not self.exists():
                raise Unavailable(f"{self.name}-wal is left from an earlier ledger. Put it with that, or delete it.")
        path = self._path.with_name(f"{self._path.name}.draft-{secrets.token_hex(_DRAFT_DIGITS // 2)}")
        try:
            path.touch(0o644)
        except OSError as error:
            raise Unavailable(f"{self.name} cannot be created: {error.strerror}. Check its folder.") from None
        draft = SQLite(path, read_only=False, wait=self._wait)
        try:
            yield draft
        except Unavailable:
            if not self.exists():  # else the writer that created the ledger may have cleared this draft away
                raise
        finally:
            draft.engine.dispose()
            for suffix in ("", *_SIDE_FILES):
                Path(f"{path}{suffix}").unlink(missing_ok=True)

    def clear_drafts(self) -> None:
        """Removes what killed commands left. Only once the ledger exists: no draft can then become it, dead or live."""
        drafts = f"{glob.escape(self._path.name)}.draft-{'[0-9a-f]' * _DRAFT_DIGITS}"
        for suffix in ("", *_SIDE_FILES):
            for path in self._path.parent.glob(drafts + suffix):
                with suppress(OSError):
                    path.unlink()

    def adopt(self, draft: "SQLite") -> bool:
        """Gives a finished draft this ledger's name, unless another writer has created the ledger meanwhile."""
        draft.engine.dispose()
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
