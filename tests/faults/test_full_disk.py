"""No room left: the command says so, and what was there before is whole."""

import os
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import pytest
from harness import sql
from processes import finished, limit_files
from sqlalchemy import Engine, event
from workloads import files_beside, verified_log


@pytest.mark.parametrize(
    ("name", "room"),
    [("init", 6_000), ("import", 6_000), ("import", 50_000), ("process", 50_000), ("restore", 50_000)],
)
def test_a_write_that_does_not_fit_in_its_file_is_absent(market, tmp_path, name, room):
    workload = market.workloads[name]
    db = workload.set_up(str(tmp_path / "ledger.db"))
    before = verified_log(db)
    outcome = finished(db, *workload.line, prepare=partial(limit_files, room))
    assert outcome.says(3, "disk_error"), outcome
    assert verified_log(db) == before
    assert files_beside(db) == []


def test_a_commit_holds_when_only_the_copy_from_the_write_ahead_log_does_not_fit(market, tmp_path):
    db = market.workloads["process"].set_up(str(tmp_path / "ledger.db"))
    no_growth = partial(limit_files, Path(db).stat().st_size)
    (accounts := tmp_path / "accounts.csv").write_text(
        "account,member,kind\n" + "".join(f"B{number},M1,client\n" for number in range(100))
    )
    assert finished(db, "import", accounts, prepare=no_growth).code == 0
    assert Path(f"{db}-wal").stat().st_size > 0
    assert len(verified_log(db)) == len(market.log) + 100 + 1  # the accounts, and their source


def _allow_no_more_pages():
    event.listen(Engine, "connect", lambda connection, _: connection.execute("PRAGMA max_page_count = 1"))


def test_sqlite_s_own_report_of_a_full_disk_is_explained(market, tmp_path):
    """A limit on a file's size gives another error than a full disk does. A limit on pages gives the same."""
    db = market.workloads["import"].set_up(str(tmp_path / "ledger.db"))
    before = verified_log(db)
    outcome = finished(db, "import", market.trades, prepare=_allow_no_more_pages)
    assert outcome.says(3, "disk_error"), outcome
    assert verified_log(db) == before


@contextmanager
def on_a_full_disk(db, table):
    """Puts /dev/full in place of an empty table's file, so that the kernel tells the server that there is no space."""
    where = f"SELECT current_setting('data_directory') || '/' || pg_relation_filepath('{table}')"
    [(name,)] = sql(db, "CHECKPOINT", where)  # a later checkpoint would try to sync the device
    file, aside = Path(name), Path(f"{name}.aside")
    file.rename(aside)
    file.symlink_to("/dev/full")
    try:
        yield
    finally:
        aside.replace(file)


@pytest.mark.skipif("LEDGER_TEST_POSTGRES" in os.environ, reason="it changes the server's files, so it needs our own")
def test_a_write_that_does_not_fit_on_the_server_is_absent(market, new_postgres):
    db = market.workloads["import"].set_up(new_postgres())
    before = verified_log(db)
    with on_a_full_disk(db, "movements"):
        outcome = finished(db, "import", market.trades)
    assert outcome.says(3, "disk_error"), outcome
    assert verified_log(db) == before
    assert finished(db, "import", market.trades).code == 0
    assert len(verified_log(db)) == len(market.log)


@pytest.mark.parametrize("line", [["export"], ["events", "--format", "json", "--output"]], ids=["export", "query"])
def test_a_result_that_does_not_fit_leaves_the_earlier_file_whole(market, db, tmp_path, line):
    market.workloads["process"].set_up(db)
    (folder := tmp_path / "backups").mkdir()
    (folder / "latest").write_text("earlier")
    outcome = finished(db, *line, folder / "latest", prepare=partial(limit_files, 40_000))
    assert outcome.code == 2
    assert outcome.err.startswith(f"{folder / 'latest'}: ")
    assert "File too large" in outcome.err
    assert outcome.err.endswith(".\nRefused, and nothing was written.\n")
    assert {path.name: path.read_text() for path in folder.iterdir()} == {"latest": "earlier"}
