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
    assert {line["type"] for line in lines if "type" in line} == set(TYPE_NAMES.values())
