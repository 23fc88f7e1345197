"""`verify` on several cores says what it would on one."""

import os
import subprocess
import sys
import time
from itertools import product
from pathlib import Path

import pytest
from every_event import add_every_other_type_of_event
from harness import SAMPLES, is_postgres, sql

from ledger.audit import replay, workers
from ledger.audit.workers import Workers
from ledger.model.chain import Checkpoint
from ledger.model.progress import silent
from ledger.store import log, schema
from ledger.store.database import Database
from ledger.store.view import LedgerView

on_sqlite = pytest.mark.parametrize("new_db", ["sqlite"], indirect=True)


@pytest.fixture
def two_cores(monkeypatch):
    monkeypatch.setattr(workers, "EVENTS_EACH", 1)
    monkeypatch.setattr(workers, "cores", lambda: 2)


@pytest.fixture
def database(db):
    opened = Database(str(db))
    yield opened
    opened.close()


def segments_are_sound(database):
    with database.read() as connection:
        view, head = LedgerView(connection), log.head(connection)
        found = (replay.check_segment(view, each) for each in replay.segments(head.seq, 1))
        return replay._are_sound(view, head, found, silent)


@on_sqlite
def test_segments_vouch_for_a_sound_ledger_and_for_no_damaged_one(five_notices, db, database):
    five_notices.import_files(SAMPLES / "later")
    add_every_other_type_of_event(five_notices)
    assert segments_are_sound(database)
    sql(db, "DROP TRIGGER events_no_update")
    join = replay.segments(five_notices.status().head.seq, 1)[5].upto
    traded = "(SELECT {}(seq) FROM series WHERE last_trade IS NOT NULL)"
    changes = [("events", column, seq) for column, seq in product(["actor", "hash"], [join, join + 1])]
    changes += [("series", name, traded.format(end)) for name in schema.series.c.keys()[1:] for end in ("min", "max")]
    changes += [(table, "quantity", f"(SELECT max(seq) FROM {table})") for table in ("movements", "nets")]
    for table, column, seq in changes:
        sql(db, f"CREATE TABLE set_aside AS SELECT {column} FROM {table} WHERE seq = {seq} LIMIT 1")
        row = f"rowid = (SELECT min(rowid) FROM {table} WHERE seq = {seq})"
        sql(db, f"UPDATE {table} SET {column} = '1999-01-01' WHERE {row}")
        assert not segments_are_sound(database), (table, column, seq)
        sql(db, f"UPDATE {table} SET {column} = (SELECT * FROM set_aside) WHERE {row}", "DROP TABLE set_aside")
    assert segments_are_sound(database)
    sql(db, "INSERT INTO series (seq, contract, expiry) VALUES (1, 'GHOST', '2030-01-01')")
    assert not segments_are_sound(database)
    sql(db, "DELETE FROM series WHERE seq = 1", "UPDATE series SET strike = x'00'")
    assert not segments_are_sound(database)


def results_once_a_worker_has_answered(team, work):
    deadline = time.monotonic() + 60
    while time.monotonic() < deadline:
        results = team.map(work, ["first", "last"])
        time.sleep(0.2)
        if (found := list(results))[-1][0] != os.getpid():
            return found
    raise AssertionError("no worker answered")


def who_and_what(view, part):
    return os.getpid(), part, view.processed_to()


def test_a_worker_sees_the_ledger_as_its_caller_does(five_notices, database, two_cores, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parent)
    before = five_notices.status().processed_to
    with database.read() as connection:
        head = log.head(connection)
        five_notices.process("2020-01-02")
        with Workers(LedgerView(connection), head, database.location) as team:
            found = results_once_a_worker_has_answered(team, who_and_what)
    assert [each[1:] for each in found] == [("first", before), ("last", before)]
    assert [process.poll() is None for process in team._started] == [False]


@on_sqlite
def test_the_caller_does_the_work_of_a_worker_that_finds_another_log(five_notices, database, two_cores):
    with (
        database.read() as connection,
        Workers(LedgerView(connection), Checkpoint(5, "f" * 64), database.location) as team,
    ):
        results = team.map(who_and_what, "abc")
        assert team._started[0].wait(60) == 0
        assert [each[:2] for each in results] == [(os.getpid(), part) for part in "abc"]


@pytest.mark.sqlite_alone
def test_the_first_damaged_event_is_named(five_notices, db, two_cores):
    assert five_notices.verify().ok
    last = five_notices.status().head.seq
    sql(db, "DROP TRIGGER events_no_change ON events" if is_postgres(db) else "DROP TRIGGER events_no_update")
    sql(db, f"UPDATE events SET actor = 'x' WHERE seq IN (30, {last})")
    problem = five_notices.verify().problems[0]
    assert (problem.code, problem.fields["seq"]) == ("damaged_event", 30)


@on_sqlite
def test_a_small_ledger_starts_no_process(five_notices, monkeypatch):
    monkeypatch.delattr(subprocess, "Popen")
    assert five_notices.verify().ok


@on_sqlite
def test_a_program_that_embeds_python_is_not_started_again(five_notices, two_cores, monkeypatch):
    monkeypatch.setattr(sys, "executable", "/usr/bin/uwsgi")
    monkeypatch.delattr(subprocess, "Popen")
    assert five_notices.verify().ok
