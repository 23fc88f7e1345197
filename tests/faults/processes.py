"""The command line in a real process that a test can watch, hold at a chosen step, and harm.

Processes are forked from a server that has done the slow work of starting. Forking pytest itself would hand them its
threads. Each notes its steps in a journal: SQL statements, rows of a COPY, links and removals.
"""

import ctypes
import gc
import multiprocessing
import os
import pickle
import re
import resource
import signal
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psycopg
from harness import telling_of_messages
from sqlalchemy import Engine, event

from ledger.cli import main
from ledger.store import sql

PATIENCE = 120  # seconds; only a hang takes this long

# Patterns for steps. A step is noted before it is taken.
ASKS_FOR_LOCK = "BEGIN IMMEDIATE|SELECT pg_advisory_xact_lock"
HOLDS_LOCK = "SELECT .*'alembic_version'"
WRITES_MOVEMENTS = "(INSERT OR FAIL INTO|COPY) movements"  # on PostgreSQL, in the middle of the COPY
COMMITS = "COMMIT"

SERVER = multiprocessing.get_context("forkserver")
SERVER.set_forkserver_preload(
    [
        *("warm_up", "processes", "pytest", "sqlalchemy.dialects.postgresql"),
        *("pydantic.main", "pydantic.type_adapter", "pydantic.types", "pydantic.fields"),  # Typer's, if installed
    ]
)


class Outcome(NamedTuple):
    code: int
    out: str
    err: str
    messages: list  # those that were put into words

    def says(self, exits, code=None, **fields):
        """One line on standard error, and its remedies: no traceback, and no warning of a library's."""
        lines = [line for line in self.err.splitlines() if not line.startswith(" ")]
        if (self.code, len(lines)) != (exits, 1):
            return False
        return code is None or any(
            each.code == code and each.fields.items() >= fields.items() and each.text in self.err
            for each in self.messages
        )


class Command:
    """Starts at once. It waits before the first step that matches `hold_at`, and calls `prepare` before anything."""

    def __init__(self, db, *arguments, hold_at=None, prepare=None):
        self._temporary = tempfile.TemporaryDirectory()
        self._folder = Path(self._temporary.name)
        for name in ("out", "err", "journal"):
            (self._folder / name).touch()
        line = [*map(str, arguments), "--db", str(db)]
        self._process = SERVER.Process(target=_child, args=(line, self._folder, hold_at, prepare), daemon=True)
        self._process.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.signal(signal.SIGKILL)
        self._process.join()
        self._temporary.cleanup()

    @property
    def is_running(self):
        return self._process.is_alive()

    def has_reached(self, step):
        return bool(re.search(f"^(?:{step})", (self._folder / "journal").read_text(), re.MULTILINE))

    def reach(self, step):
        wait_until(lambda: not self.is_running or self.has_reached(step))
        assert self.has_reached(step), self.finish()

    def release(self):
        (self._folder / "released").touch()

    def signal(self, number):
        if self.is_running:
            with suppress(ProcessLookupError):  # it may have ended since
                os.kill(self._process.pid, number)

    def finish(self):
        self._process.join(PATIENCE)
        assert not self.is_running, "the command hangs"
        out, err = ((self._folder / name).read_text() for name in ("out", "err"))
        messages = [pickle.loads(path.read_bytes()) for path in self._folder.glob("message*")]
        return Outcome(self._process.exitcode, out, err, messages)


def finished(db, *arguments, prepare=None):
    with Command(db, *arguments, prepare=prepare) as command:
        return command.finish()


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError
        time.sleep(0.005)


def limit_files(size, fatal=False):
    """The kernel refuses to write past `size` bytes of any file. If `fatal`, it kills the process in that write."""
    signal.signal(signal.SIGXFSZ, signal.SIG_DFL if fatal else signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


def drop_privileges():
    """Root gives up its capabilities, not its name, because another user might not be able to read Python itself."""
    if os.geteuid() == 0:
        version_3, this_process, none = 0x20080522, 0, (ctypes.c_uint32 * 6)()
        if ctypes.CDLL(None).capset((ctypes.c_uint32 * 2)(version_3, this_process), none):
            raise OSError("capset failed")


def _child(line, folder, hold_at, prepare):
    gc.freeze()  # a collection would copy every page that is shared with the server
    for number, name in enumerate(("out", "err"), 1):
        os.dup2(os.open(folder / name, os.O_WRONLY), number)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell turns it off for a background job
    journal, seen = os.open(folder / "journal", os.O_WRONLY), set()

    def step(text):
        if text not in seen:  # so that the journal stays below any limit on the size of files
            seen.add(text)
            os.write(journal, f"{text}\n".encode())
            if hold_at and re.match(hold_at, text):
                wait_until((folder / "released").exists)

    _watch(step)
    telling_of_messages(lambda each: (folder / f"message {each.code}").write_bytes(pickle.dumps(each))).start()
    if prepare:
        prepare()
    sys.stdout, sys.stderr = os.fdopen(1, "w", closefd=False), os.fdopen(2, "w", buffering=1, closefd=False)
    sys.argv[1:] = line
    main()


def _watch(step):
    def each_statement(_connection, _cursor, statements, *_):
        for statement in statements.split("; "):
            step(statement.strip()[:60])

    event.listen(Engine, "before_cursor_execute", each_statement)
    event.listen(Engine, "commit", lambda _: step("COMMIT"))
    sys.addaudithook(lambda name, _: name in ("sqlite3.connect", "os.link", "os.remove", "os.rename") and step(name))
    insert, write_row = sql._insert_on_sqlite, psycopg.Copy.write_row

    def tell_and_insert(cursor, table, rows):
        step(f"INSERT OR FAIL INTO {table.name}")
        insert(cursor, table, rows)

    def write_row_and_tell(copy, row):
        write_row(copy, row)
        if row[0] % 50 == 0:  # with the COPY open, and rows on both sides
            step(copy.cursor._query.query[:20].decode())

    sql._insert_on_sqlite, psycopg.Copy.write_row = tell_and_insert, write_row_and_tell
