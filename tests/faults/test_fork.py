"""A program forks, as `multiprocessing` does by default. Whatever either process was told is booked stays booked."""

import multiprocessing
import os
import secrets
import signal
import sqlite3
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import closing

import pytest
from harness import is_postgres, sql
from made_up import deal_rows
from processes import PATIENCE, SERVER
from selection import sqlite_alone
from workloads import HOLDERS, verified_log

from ledger import Ledger, Unavailable
from ledger.store import connections
from ledger.store.database import Database

on_sqlite = pytest.mark.parametrize("new_db", ["sqlite"], indirect=True)
own_or_inherited = pytest.mark.parametrize("inherits", [sqlite_alone(False), True], ids=["own", "inherited"])


@pytest.fixture
def db(market, new_db):
    return market.workloads["import"].set_up(new_db())


def as_a_program(story, *arguments):
    """Runs the story in a process of its own, which has none of pytest's threads or connections."""
    with ProcessPoolExecutor(1, SERVER, initializer=signal.alarm, initargs=(PATIENCE,)) as program:
        return program.submit(story, *arguments).result()


class Child:
    """A forked process that books a trade each time that it is asked to."""

    def __init__(self, ledger):
        self._pipe, theirs = multiprocessing.Pipe()
        self.id = os.fork()
        if self.id == 0:
            try:
                signal.alarm(PATIENCE)
                ledger = Ledger(ledger) if isinstance(ledger, str) else ledger
                while ref := theirs.recv():
                    theirs.send(book(ledger, ref))
                ledger.close()
            finally:
                os._exit(0)
        theirs.close()

    def book(self, ref):
        self._pipe.send(ref)
        return self._pipe.recv()

    def end(self):
        self._pipe.send(None)
        os.waitpid(self.id, 0)


def book(ledger, ref):
    """The ref if the trade was confirmed, and otherwise the error's code."""
    try:
        ledger.import_rows(deal_rows(ref, 1, seller=None))
    except Unavailable as error:
        return error.code
    return ref


def once(action):
    """A progress callback that acts the first time only, in the parent and in its child."""
    calls = []

    def progress(*_):
        calls.append(None)
        if len(calls) == 1:
            action()

    return progress


def booked(db):
    assert verified_log(db)
    return [ref for (ref,) in sql(db, "SELECT ref FROM movements ORDER BY seq")]


def take_turns(db, parent, child):
    """If the child holds no lock of its own, the parent's close removes the write-ahead log that the child uses."""
    answers = [child.book("C1")]
    parent.close()
    answers.append(child.book("C2"))
    with Ledger(db) as again:
        answers.append(book(again, "P1"))
    child.end()
    return answers


def assert_that_only_sqlite_refused_the_child(db, answers, earlier):
    assert booked(db) == [*earlier, *(answer for answer in answers if answer != "forked")]
    assert answers == (["C1", "C2", "P1"] if is_postgres(db) else ["forked", "forked", "P1"])


def fork_between_commands(db, inherits):
    parent = Ledger(db)
    book(parent, "P0")
    next(parent.follow())
    return take_turns(db, parent, Child(parent if inherits else db))


@own_or_inherited
def test_parent_and_child_both_write_after_a_fork_between_commands(db, inherits):
    assert as_a_program(fork_between_commands, db, inherits) == ["C1", "C2", "P1"]
    assert booked(db) == ["P0", "C1", "C2", "P1"]


def count_sessions_after_a_fork(db, name):
    parent = Ledger(f"{db}&application_name={name}")
    book(parent, "P0")
    child = Child(parent)
    assert (child.book("C1"), book(parent, "P1")) == ("C1", "P1")
    ((sessions,),) = sql(db, f"SELECT count(*) FROM pg_stat_activity WHERE application_name = '{name}'")
    child.end()
    return sessions


def test_on_postgresql_each_process_has_a_connection_of_its_own(market, new_postgres):
    db = market.workloads["import"].set_up(new_postgres())
    assert as_a_program(count_sessions_after_a_fork, db, secrets.token_hex(6)) >= 2


def fork_beside_a_thread_that_queries(db):
    parent, has_read, stop = Ledger(db), threading.Event(), threading.Event()
    connections.FORK_WAITS = PATIENCE  # however slow the machine is

    def query():
        while not stop.is_set():
            assert len(parent.accounts().rows) == HOLDERS
            has_read.set()

    with ThreadPoolExecutor(1) as thread:
        queries = thread.submit(query)
        has_read.wait()
        child = Child(parent)
        first = child.book("C0")
        stop.set()
        queries.result()
    return [first, *take_turns(db, parent, child)]


def test_a_fork_waits_for_the_query_of_another_thread(db):
    assert as_a_program(fork_beside_a_thread_that_queries, db) == ["C0", "C1", "C2", "P1"]
    assert booked(db) == ["C0", "C1", "C2", "P1"]


def fork_beside_a_thread_that_is_writing(db, inherits):
    is_writing, has_forked = threading.Event(), threading.Event()
    connections.FORK_WAITS = 0
    parent = Ledger(db, progress=once(lambda: (is_writing.set(), has_forked.wait())))
    with ThreadPoolExecutor(1) as thread:
        write = thread.submit(book, parent, "P0")
        is_writing.wait()
        child = Child(parent if inherits else db)
        has_forked.set()
        assert write.result() == "P0"
    return take_turns(db, parent, child)


@own_or_inherited
def test_a_fork_while_another_thread_is_still_writing_loses_nothing(db, inherits):
    answers = as_a_program(fork_beside_a_thread_that_is_writing, db, inherits)
    assert_that_only_sqlite_refused_the_child(db, answers, ["P0"])


def fork_in_a_callback(db, inherits):
    children = []
    parent = Ledger(db, progress=once(lambda: children.append(Child(parent if inherits else db))))
    book(parent, "P0")
    return take_turns(db, parent, *children)


@own_or_inherited
def test_a_fork_inside_a_write_loses_nothing(db, inherits):
    assert_that_only_sqlite_refused_the_child(db, as_a_program(fork_in_a_callback, db, inherits), ["P0"])


# It runs in a fresh interpreter, because only there does a child free all its objects as it exits.
CHILD_LEAVES_THE_CALLBACK = """
import os, sys
from ledger import Ledger, Unavailable

db, *files = sys.argv[1:]
steps = []

def fork(task, *_):
    steps.append(task)
    if task in steps[:-1]:
        return
    for how in ("exits", "returns"):
        if os.fork() == 0:
            print(how, flush=True)
            return sys.exit() if how == "exits" else None
        os.wait()

try:
    Ledger(db, progress=fork).import_files(*files)
    print("committed")
except Unavailable as error:
    print(error.code)
"""


def test_a_child_that_leaves_the_callback_neither_commits_nor_rolls_back_its_parents_write(market, new_db):
    db = new_db()
    line = [sys.executable, "-c", CHILD_LEAVES_THE_CALLBACK, db, market.reference, market.trades]
    *children, parent = subprocess.run(line, capture_output=True, text=True, timeout=PATIENCE).stdout.split() or [""]
    assert verified_log(db) == market.log
    assert parent == "committed"
    assert children == ["exits", "returns", "forked"] * max(1, len(children) // 3)


def go_on_in_the_child(db, next_step):
    """As after a fork in a signal handler, which no callback's guard would see. The parent then rolls back."""
    parent = os.getpid()

    def work(connection):
        connection.exec_driver_sql("DELETE FROM accounts")
        if os.fork():
            return os.waitstatus_to_exitcode(os.wait()[1])
        return connection.exec_driver_sql("COMMIT") if next_step == "statement" else None

    try:
        return Database(db).write(work, commit=False)
    except Unavailable as error:
        os._exit(7 if error.code == "forked" else 1)
    finally:
        if os.getpid() != parent:
            os._exit(0)


@pytest.mark.parametrize("next_step", ["statement", "result"])
def test_a_child_can_do_nothing_with_the_connection_that_its_parent_is_using(db, next_step):
    assert as_a_program(go_on_in_the_child, db, next_step) == 7
    assert booked(db) == []


def fork_beside_the_programs_own_connection(db):
    with closing(sqlite3.connect(db)) as own:
        own.execute("SELECT * FROM audit_positions").fetchall()
        child = Child(db)
        return take_turns(db, own, child)


@on_sqlite
def test_the_programs_own_connection_to_the_file_counts_too(db):
    assert_that_only_sqlite_refused_the_child(db, as_a_program(fork_beside_the_programs_own_connection, db), [])


def fork_to_write_elsewhere(db, other):
    children = []
    book(Ledger(db, progress=once(lambda: children.append(Child(other)))), "P0")
    return take_turns(other, Ledger(other), *children)


@on_sqlite
def test_a_child_that_was_forked_inside_a_write_may_use_another_file(market, db, new_db):
    other = market.workloads["import"].set_up(new_db())
    assert as_a_program(fork_to_write_elsewhere, db, other) == booked(other) == ["C1", "C2", "P1"]


def die_and_leave_a_child(db, note):
    def fork_and_die():
        note.write_text(str(Child(db).id))
        os.kill(os.getpid(), signal.SIGKILL)

    book(Ledger(db, progress=once(fork_and_die)), "P0")


def test_a_child_does_not_keep_the_lock_of_a_parent_that_was_killed(market, new_postgres, tmp_path):
    db, note = market.workloads["import"].set_up(new_postgres()), tmp_path / "child"
    parent = SERVER.Process(target=die_and_leave_a_child, args=(db, note))
    parent.start()
    parent.join()
    try:
        with Ledger(db, wait=10) as ledger:
            assert book(ledger, "P1") == "P1"
    finally:
        os.kill(int(note.read_text()), signal.SIGKILL)
    assert booked(db) == ["P1"]
