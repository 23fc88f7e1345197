"""kill -9: a write is whole or absent, and running it again completes it."""

import random
import signal
import time
from functools import partial
from pathlib import Path

import pytest
from harness import is_postgres, sql
from processes import COMMITS, HOLDS_LOCK, WRITES_MOVEMENTS, Command, finished, limit_files, wait_until
from selection import sqlite_alone
from sqlalchemy import Engine, event
from workloads import backends_of, files_beside, verified_log

KILLS = 2  # at random, besides one after a known write and one around the commit


def rehearse(workload, db):
    """The log that an unharmed run leaves, and how long its transaction was open."""
    with Command(workload.set_up(db), *workload.line) as command:
        command.reach(HOLDS_LOCK)
        began = time.monotonic()
        command.reach(COMMITS)
        seconds = time.monotonic() - began
        assert command.finish().code == 0
    return verified_log(db), seconds


# On PostgreSQL every write is one transaction, so it is enough to kill one that makes the tables and one that does not.
@pytest.mark.parametrize("name", ["first import", "process", *map(sqlite_alone, ["init", "import", "restore"])])
def test_a_write_killed_at_any_moment_is_whole_or_absent_and_a_retry_completes_it(market, new_db, name):
    workload, chance = market.workloads[name], random.Random(name)
    whole, seconds = rehearse(workload, new_db())
    db = workload.set_up(new_db())
    absent = verified_log(db)
    assert absent != whole

    # Between the lock and the commit, which is held back so that a slow parent cannot miss the transaction.
    last_write = "INSERT INTO alembic_version" if name == "init" else WRITES_MOVEMENTS
    moments = [(HOLDS_LOCK, seconds * (part + chance.random()) / KILLS) for part in range(KILLS)]
    for step, delay in [*moments, (last_write, 0)]:
        with Command(db, *workload.line, hold_at=COMMITS) as command:
            command.reach(step)
            time.sleep(delay)
            command.signal(signal.SIGKILL)
            assert command.finish().code == -signal.SIGKILL
        assert verified_log(db) == absent

    with Command(db, *workload.line, hold_at=COMMITS) as command:
        command.reach(COMMITS)
        command.release()
        time.sleep(chance.uniform(0, 0.01))  # about as long as it takes to notice, and to commit
        command.signal(signal.SIGKILL)
    if is_postgres(db):
        wait_until(lambda: not backends_of(db))  # the server may still be committing for the dead
    found = verified_log(db)
    assert found in (absent, whole)

    retry = finished(db, *workload.line)
    assert retry.code == (2 if name == "restore" and found == whole else 0), retry
    assert verified_log(db) == whole
    assert files_beside(db) == []


def _die_at(size):
    """In a write to the ledger's own files. SQLite's scratch files, which could grow that far first, stay in memory."""
    event.listen(Engine, "connect", lambda connection, _: connection.execute("PRAGMA temp_store = MEMORY"))
    limit_files(size, fatal=True)


@pytest.mark.parametrize("name", ["import", "process", "restore"])
def test_sqlite_ignores_a_commit_that_was_only_partly_written(market, tmp_path, name):
    workload, chance = market.workloads[name], random.Random(name)
    db = workload.set_up(str(tmp_path / "ledger.db"))
    absent = verified_log(db)
    size = chance.randrange(35_000, 90_000)  # past the 32 kB of the -shm file
    assert finished(db, *workload.line, prepare=partial(_die_at, size)).code == -signal.SIGXFSZ
    assert size in [(tmp_path / file).stat().st_size for file in files_beside(db)]
    assert verified_log(db) == absent
    assert finished(db, *workload.line).code == 0
    assert len(verified_log(db)) > len(absent or ())


@pytest.mark.parametrize(("step", "is_made"), [(COMMITS, False), ("os.link", False), ("os.remove", True)])
def test_a_retry_clears_the_draft_of_a_killed_first_command_and_no_other_file(market, tmp_path, step, is_made):
    db, line = str(tmp_path / "ledger[1].db"), market.workloads["first import"].line
    Path(f"{db}.draft-20200304").write_text("the user's own")
    with Command(db, *line, hold_at=step) as command:
        command.reach(step)
    assert Path(db).exists() == is_made
    assert len(list(tmp_path.glob("*.draft-*"))) > 1
    assert finished(db, *line).code == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["ledger[1].db", "ledger[1].db.draft-20200304"]
    assert verified_log(db) == market.log


def test_a_file_left_without_its_write_ahead_log_gets_it_at_the_next_write(market, tmp_path):
    db = market.workloads["import"].set_up(str(tmp_path / "ledger.db"))
    sql(db, "PRAGMA journal_mode = DELETE")  # as after a kill just past the first commit into an empty file
    assert finished(db, "import", market.trades).code == 0
    assert sql(db, "PRAGMA journal_mode") == [("wal",)]


def test_a_killed_export_leaves_the_earlier_export_whole(market, db, tmp_path):
    market.workloads["process"].set_up(db)
    (export := tmp_path / "backup.jsonl").write_text("earlier")
    killed = finished(db, "export", export, prepare=partial(limit_files, 40_000, fatal=True))
    assert killed.code == -signal.SIGXFSZ
    assert [draft.stat().st_size for draft in tmp_path.glob(".backup.jsonl.*")] == [40_000]
    assert export.read_text() == "earlier"
