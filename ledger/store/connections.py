"""Which connections this process is using, so that a fork cannot misuse one.

A connection must never cross a fork. A child that used a PostgreSQL socket, even to roll back, would act in its
parent's transaction. With SQLite, the child's library believes that it holds the parent's locks on the file, though
locks are not inherited. Another process then takes the file for unused, and confirmed writes are lost.

So a fork first waits a moment for other threads, and closes every idle connection. The child never uses or closes a
connection that was still open, and may not open that SQLite file again.
"""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from weakref import WeakSet

from sqlalchemy import Connection, Engine, create_engine, event

from ledger.model.errors import Unavailable
from ledger.model.messages import Message, Remedy
from ledger.model.progress import forked_during_a_command
from ledger.store import disk
from ledger.store.cache import check_statement

FORK_WAITS = 2  # seconds. The other thread may itself be waiting for the one that forks


@dataclass(eq=False)
class _Use:
    """One thread's use of a database, from before it has a connection until it has given that back."""

    thread: int = field(default_factory=threading.get_ident)
    closing: ExitStack = field(default_factory=ExitStack)
    connection: Connection | None = None


@dataclass(eq=False)
class _Process:
    """What belongs to one process alone. The child of a fork makes a new one."""

    # What this process's ancestors had open when they forked
    inherited: frozenset[Connection] = frozenset()
    inherited_files: frozenset[tuple[int, int]] = frozenset()  # SQLite's, by device and inode
    lost_a_thread: bool = False  # it may have held one of SQLite's own mutexes, which nothing will now release

    id: int = field(default_factory=os.getpid)
    gate: threading.Condition = field(default_factory=threading.Condition)
    uses: set[_Use] = field(default_factory=set)
    forking: set[int] = field(default_factory=set)  # the threads that are about to fork

    def other_threads_are_idle(self) -> bool:
        return all(use.thread == threading.get_ident() for use in self.uses)


_latest = _Process()  # after a fork this may still be the parent's, so ask `_process` for it
_starting: dict[int, AbstractContextManager[bool]] = {}  # by process, since a fork may copy a lock that is held
_engines: WeakSet[Engine] = WeakSet()


def _process() -> _Process:
    """A server that is written in C may fork without telling Python, so this looks for a fork every time."""
    global _latest
    if _latest.id != os.getpid():
        with _starting.setdefault(os.getpid(), threading.RLock()):
            if _latest.id != os.getpid():
                _latest = _child_of(_latest)
    return _latest


def new_engine(url: Any, **options: Any) -> Engine:
    engine = create_engine(url, **options)
    event.listen(engine, "before_cursor_execute", refuse_if_inherited)
    event.listen(engine, "before_cursor_execute", check_statement)
    with _in_use():
        _engines.add(engine)
    return engine


def close_idle(engine: Engine) -> None:
    with _in_use():
        engine.pool.dispose()


@contextmanager
def using(connect: Callable[[], AbstractContextManager[Connection]]) -> Iterator[Connection]:
    """As `with connect()`, but the child of a fork leaves the connection untouched, and gets no result from it."""
    with _in_use() as use:
        connection = use.connection = use.closing.enter_context(connect())
        try:
            yield connection
        except KeyboardInterrupt:
            if connection not in _process().inherited:
                connection.invalidate()  # it may be halfway through a command, and could not take a ROLLBACK
            raise
        refuse_if_inherited(connection)


def can_open_with_sqlite(file: os.stat_result) -> bool:
    """False in a forked child whose SQLite library is not safe for this file."""
    process = _process()
    return not process.lost_a_thread and (file.st_dev, file.st_ino) not in process.inherited_files


def refuse_if_inherited(connection: Connection, *_: object) -> None:
    """Comes before anything is sent on a connection."""
    if connection in _process().inherited:
        raise Unavailable(forked_during_a_command())


@contextmanager
def _in_use() -> Iterator[_Use]:
    process, use = _process(), _Use()
    try:
        with process.gate:
            # A new use lets a fork go first, unless the fork is this thread's own, or is waiting for an outer use.
            if process.forking and use.thread not in process.forking | {each.thread for each in process.uses}:
                process.gate.wait_for(lambda: not process.forking)
            process.uses.add(use)
        yield use
    finally:
        if process is _process():
            try:
                use.closing.close()
            finally:
                with process.gate:
                    process.uses.discard(use)
                    process.gate.notify_all()


def _before_fork() -> None:
    process = _process()
    process.gate.acquire()
    process.forking.add(threading.get_ident())
    process.gate.wait_for(process.other_threads_are_idle, FORK_WAITS)
    for engine in list(_engines):
        engine.pool.dispose()


def _after_fork_in_parent() -> None:
    process = _process()
    process.forking.discard(threading.get_ident())
    process.gate.notify_all()
    process.gate.release()


def _after_fork_in_child() -> None:
    if _latest.forking:
        _latest.id = 0  # in a namespace of its own, a child may have the same id as its parent
    _process()


def _child_of(parent: _Process) -> _Process:
    """Sets aside, unclosed, every connection that the parent had."""
    _keep_for_ever([parent.uses, *(engine.pool for engine in _engines)])
    for engine in _engines:
        engine.dispose(close=False)
    in_use = {each for use in parent.uses if (each := use.connection) and not (each.closed or each.invalidated)}
    files = _open_sqlite_files()
    for connection in in_use:
        if file := connection.info.get("file"):  # a new SQLite file is still empty, so it has no header to be found by
            files.add((file.st_dev, file.st_ino))
        if connection.dialect.name == "postgresql":
            # If the parent is killed, the server must see the socket close, or the writer's lock would stay taken.
            with suppress(connection.dialect.loaded_dbapi.Error), Path(os.devnull).open("rb") as nothing:
                os.dup2(nothing.fileno(), connection.connection.fileno(), inheritable=False)
    lost_a_thread = parent.lost_a_thread or not parent.other_threads_are_idle()
    return _Process(parent.inherited | in_use, parent.inherited_files | files, lost_a_thread)


def _open_sqlite_files() -> set[tuple[int, int]]:
    """The program's own connections count too, since they share the one SQLite library."""
    found = set()
    with suppress(OSError):
        for descriptor in {int(each.name) for each in Path("/dev/fd").iterdir()} - disk.descriptors_held_open():
            with suppress(OSError):
                status = os.fstat(descriptor)
                if status.st_size and os.pread(descriptor, 15, 0) == b"SQLite format 3":
                    found.add((status.st_dev, status.st_ino))
    return found


def _keep_for_ever(objects: object) -> None:
    """Freeing a connection rolls it back and closes it. Python frees even a global's objects when it exits."""
    import ctypes

    ctypes.pythonapi.Py_IncRef(ctypes.py_object(objects))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_parent=_after_fork_in_parent, after_in_child=_after_fork_in_child)


# The failures that both databases have


def busy(database: str, wait: float) -> Message:
    template = "{database} is busy: another writer still held it after {wait:g} s."
    remedy = Remedy("Try again, or wait longer", wait=...)
    return Message("database_busy", template, remedy, database=database, wait=wait)


def disk_full(database: str) -> Message:
    template = "{database} cannot grow, because the disk is full. Nothing was written. Free some space and try again."
    return Message("disk_error", template, database=database)


def unusable(database: str, reason: str) -> Message:
    template = "{database} cannot be used: {reason}."
    remedy = Remedy("If a table is missing or damaged, rebuild the tables from the log", "rebuild")
    return Message("database_unusable", template, remedy, database=database, reason=reason)
