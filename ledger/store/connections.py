"""Which connections this process is using, so that neither a second thread nor a fork can misuse one.

A connection must never cross a fork. A child that used a PostgreSQL socket, even to roll back, would act in its
parent's transaction. With SQLite, the child's library believes that it holds the parent's locks on the file, though
locks are not inherited. Another process then takes the file for unused, and confirmed writes are lost.

So a fork first waits a moment for other threads, and closes every idle connection. The child never uses or closes a
connection that was still open, and may not open that SQLite file again.
"""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary, WeakSet

from sqlalchemy import Connection, Engine, create_engine, event

from ledger.model.errors import Unavailable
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


class _Process:
    """What belongs to one process alone. The child of a fork makes a new one."""

    def __init__(self) -> None:
        self.id = os.getpid()
        self.gate = threading.Condition()
        self.uses: set[_Use] = set()
        self.forking: set[int] = set()  # the threads that are about to fork
        self.background: WeakKeyDictionary[Connection, Future[None]] = WeakKeyDictionary()

    def other_threads_are_idle(self) -> bool:
        return all(use.thread == threading.get_ident() for use in self.uses)


@dataclass
class _Inherited:
    """What this process's ancestors had open when they forked."""

    connections: set[Connection] = field(default_factory=set)
    sqlite_files: set[tuple[int, int]] = field(default_factory=set)  # by device and inode
    busy_thread: bool = False  # it may have held one of SQLite's own mutexes, which nothing will now release


_process, _inherited = _Process(), _Inherited()
_engines: WeakSet[Engine] = WeakSet()


def new_engine(url: Any, **options: Any) -> Engine:
    engine = create_engine(url, **options)
    event.listen(engine, "before_cursor_execute", make_ready)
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
            if connection not in _inherited.connections:
                connection.invalidate()  # it may be halfway through a command, and could not take a ROLLBACK
            raise
        _refuse_if_inherited(connection)


def make_ready(connection: Connection, *_: object) -> None:
    """Comes before anything is sent on a connection."""
    _refuse_if_inherited(connection)
    finish_background_work(connection)


def start_background_work(connection: Connection, work: Callable[[], None]) -> None:
    """Runs `work` on a second thread. The connection still does one thing at a time: its next statement waits."""
    thread = ThreadPoolExecutor(1)
    _process.background[connection] = thread.submit(work)
    thread.shutdown(wait=False)


def finish_background_work(connection: Connection) -> None:
    """Waits for the second thread, and raises whatever stopped it."""
    if connection in _process.background:
        wait([_process.background[connection]])  # if Ctrl-C cuts this short, the rollback must still wait
        _process.background.pop(connection).result()


def can_open_with_sqlite(file: os.stat_result) -> bool:
    """False in a forked child whose SQLite library is not safe for this file."""
    return not _inherited.busy_thread and (file.st_dev, file.st_ino) not in _inherited.sqlite_files


def _refuse_if_inherited(connection: Connection) -> None:
    if connection in _inherited.connections:
        raise Unavailable(forked_during_a_command())


@contextmanager
def _in_use() -> Iterator[_Use]:
    if _process.id != os.getpid():  # a server written in C may fork without telling Python
        _after_fork_in_child()
    process, use = _process, _Use()
    try:
        with process.gate:
            # A new use lets a fork go first. A nested use must not, because the fork is waiting for the outer one.
            if process.forking and all(each.thread != use.thread for each in process.uses):
                process.gate.wait_for(lambda: not process.forking)
            process.uses.add(use)
        yield use
    finally:
        if process is _process:
            _end(use)


def _end(use: _Use) -> None:
    try:
        use.closing.close()
    finally:
        with _process.gate:
            _process.uses.discard(use)
            _process.gate.notify_all()


def _before_fork() -> None:
    _process.gate.acquire()
    _process.forking.add(threading.get_ident())
    _process.gate.wait_for(_process.other_threads_are_idle, FORK_WAITS)
    wait(list(_process.background.values()), FORK_WAITS)
    for engine in list(_engines):
        engine.pool.dispose()


def _after_fork_in_parent() -> None:
    _process.forking.discard(threading.get_ident())
    _process.gate.notify_all()
    _process.gate.release()


def _after_fork_in_child() -> None:
    global _process
    parent, _process = _process, _Process()
    is_inserting = not all(work.done() for work in parent.background.values())
    _inherited.busy_thread |= is_inserting or not parent.other_threads_are_idle()
    _inherited.sqlite_files |= _open_sqlite_files()
    if parent.uses or not parent.forking:  # otherwise every connection was closed before the fork
        _keep_for_ever([parent.uses, *(engine.pool for engine in _engines)])
    for engine in _engines:
        engine.dispose(close=False)
    for use in parent.uses:
        if use.connection and not (use.connection.closed or use.connection.invalidated):
            _abandon(use.connection)


def _abandon(connection: Connection) -> None:
    _inherited.connections.add(connection)
    if file := connection.info.get("file"):  # a new SQLite file is still empty, so it has no header to be found by
        _inherited.sqlite_files.add((file.st_dev, file.st_ino))
    if connection.dialect.name == "postgresql":
        # If the parent is killed, the server must see the socket close, or the writer's lock would stay taken.
        with suppress(connection.dialect.loaded_dbapi.Error), Path(os.devnull).open("rb") as nothing:
            os.dup2(nothing.fileno(), connection.connection.fileno(), inheritable=False)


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
