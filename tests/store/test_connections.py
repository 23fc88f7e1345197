"""A connection is never misused after a fork that Python is not told of, or after an ill-timed Ctrl-C."""

import subprocess
import sys

import pytest
from harness import sql

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it calls the C library's fork")
on_sqlite = pytest.mark.parametrize("new_db", ["sqlite"], indirect=True)

START = """
import ctypes, os, sys, threading, time
fork_in_c = ctypes.PyDLL(None).fork  # as a server that is written in C forks, with none of Python's hooks
"""
OPEN = """
from ledger import Unavailable
from ledger.store import connections
from ledger.store.database import Database
database = Database(sys.argv[1])
"""


def output_of(program, db):
    line = [sys.executable, "-u", "-c", START + program, str(db)]
    return subprocess.run(line, capture_output=True, text=True, timeout=60, check=True).stdout.split()


@on_linux
@pytest.mark.both_databases
def test_a_child_that_was_forked_in_c_neither_commits_nor_rolls_back_its_parents_write(book, db):
    program = """
def work(connection):
    connection.exec_driver_sql("DELETE FROM accounts")
    if fork_in_c():
        os.wait()
        print(connection.exec_driver_sql("SELECT count(*) FROM accounts").scalar())
        os._exit(0)  # without committing
try:
    database.write(work)
    print("committed")
except Unavailable as error:
    print(error.code)
os._exit(0)
"""
    accounts = sql(db, "SELECT * FROM accounts ORDER BY seq")
    assert output_of(OPEN + program, db) == ["forked", "0"]
    assert sql(db, "SELECT * FROM accounts ORDER BY seq") == accounts != []


@on_linux
@on_sqlite
def test_no_thread_of_such_a_child_uses_an_inherited_connection_while_another_is_still_finding_them(book, db):
    program = """
def write(database):
    try:
        database.write(lambda connection: None)
        os.write(1, b"written ")
    except Unavailable as error:
        os.write(1, f"{error.code} ".encode())

other = Database(sys.argv[1])
write(other)
if fork_in_c():
    os.wait()
else:
    find = connections._open_sqlite_files
    connections._open_sqlite_files = lambda: time.sleep(0.2) or find()
    first = threading.Thread(target=write, args=[database])
    first.start()
    write(other)
    first.join()
    os._exit(0)
"""
    assert output_of(OPEN + program, db) == ["written", "forked", "forked"]


@on_linux
@on_sqlite
def test_a_programs_own_fork_hook_may_close_the_ledger(book, db):
    hook = "import signal; signal.alarm(15); os.register_at_fork(before=lambda: database.close())"
    program = """
if os.fork() == 0:
    print(database.write(lambda connection: "written"))
    os._exit(0)
os.wait()
"""
    assert output_of(hook + OPEN + program, db) == ["written"]
