"""What was stored with a release, and what was written against it, go on working."""

import json
import shutil
from pathlib import Path

import psycopg
import pytest
from alembic import command
from alembic.config import Config
from harness import ROOT, is_postgres, sql
from release_record import positions, public_names

from ledger import Ledger
from ledger.model.events import TYPE_NAMES

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/names.txt"))
NOT_YET_RELEASED = {  # Recording the next release empties this.
    "day_closed",
    "margin_called",
    "member_recorded",
    "position_exercised",
    "position_assigned",
    "symbol_recorded",
}


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request, tmp_path):
    return Path(shutil.copytree(request.param, tmp_path / "release"))


def copy_to_postgres(stored, db, monkeypatch):
    """That release's schema, and its rows as they were stored, with none of today's code in between."""
    ((revision,),) = sql(stored, "SELECT version_num FROM alembic_version")
    monkeypatch.setenv("LEDGER_DB", db)
    command.upgrade(Config(ROOT / "alembic.ini"), revision)
    tables = sql(stored, "SELECT name FROM sqlite_master WHERE type = 'table' AND name <> 'alembic_version'")
    with psycopg.connect(db) as connection:
        for (table,) in tables:
            with connection.cursor().copy(f"COPY {table} FROM STDIN") as copy:
                for row in sql(stored, f"SELECT * FROM {table}"):
                    copy.write_row(row)


def check(ledger, release):
    answers = json.loads((release / "answers.json").read_text())
    assert str(ledger.init()) == answers["head"]
    assert ledger.verify(answers["head"]).problems == []
    for day, rows in positions(ledger).items():
        stored = answers["positions"][day]
        assert [{column: row[column] for column in old} for row, old in zip(rows, stored, strict=True)] == stored


def test_a_stored_ledger_opens_upgrades_and_verifies(release, db, monkeypatch):
    if is_postgres(db):
        copy_to_postgres(str(release / "ledger.db"), db, monkeypatch)
    else:
        shutil.copy(release / "ledger.db", db)
    with Ledger(db) as ledger:
        check(ledger, release)


def test_a_stored_export_restores(release, ledger):
    ledger.restore(release / "export.jsonl")
    check(ledger, release)


def test_no_public_name_flag_or_column_has_gone(release):
    with Ledger(release / "ledger.db") as ledger:
        ledger.init()
    promised = set((release / "names.txt").read_text().splitlines())
    assert promised - public_names(str(release / "ledger.db")) == set()


def test_the_stored_ledgers_hold_every_type_of_event():
    lines = [json.loads(line) for folder in RELEASES for line in (folder / "export.jsonl").read_text().splitlines()]
    assert {line["type"] for line in lines if "type" in line} == set(TYPE_NAMES.values()) - NOT_YET_RELEASED


def test_the_next_write_restates_nothing(release):
    with Ledger(release / "ledger.db") as ledger:
        before = ledger.init().seq
        ledger.import_rows([{"underlying": "EVR", "date": "2015-01-05", "close": "1.00"}])
        assert {row.type for row in ledger.events(after=before)} <= {"source_recorded", "price_recorded"}
        assert ledger.verify().ok


@pytest.mark.sqlite_alone
def test_a_listing_gets_the_terms_that_an_older_release_passed_over_only_by_correction(release):
    with Ledger(release / "ledger.db") as ledger:
        ledger.init()
        undated = ledger.contracts(as_of="2010-01-04")
        first = next(row for row in undated if row.strike is None)
        row = {name: getattr(first, name) for name in ("contract", "underlying", "expiry", "size", "currency")}
        again = ledger.import_rows([{**row, "delivers": "shares"}])
        assert again.warnings
        assert {each.delivers for each in ledger.contracts(as_of="2015-06-01", contract=first.contract)} == {None}
        ledger.import_rows([{**row, "delivers": "shares"}], correct="it is physically settled")
        assert "shares" in {each.delivers for each in ledger.contracts(as_of="2015-06-01", contract=first.contract)}
        assert ledger.verify().ok
