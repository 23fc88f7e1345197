"""Alembic alone makes the schema, and it makes the one that the code describes."""

import io
import os
import subprocess
import sys

import pytest
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.util import CommandError
from harness import ROOT, is_postgres, refused, sql

from ledger import Unavailable
from ledger.store.database import Database
from ledger.store.schema import REVISION, metadata


def test_the_migrations_match_the_table_definitions(ledger, db):
    ledger.init()
    database = Database(db)
    with database.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []
    database.close()
    assert ledger.verify().ok  # the guards too


def test_alembic_upgrade_head_works_from_the_checkout(ledger, db):
    subprocess.run(
        [sys.executable, "-m", "alembic", "upgrade", "head"], cwd=ROOT, env={**os.environ, "LEDGER_DB": db}, check=True
    )
    assert ledger.verify().ok
    assert is_postgres(db) or sql(db, "PRAGMA journal_mode") == [("wal",)]


def test_alembic_refuses_to_print_sql_or_go_down_and_creates_nothing_when_it_only_looks(tmp_path, monkeypatch):
    db, printed = tmp_path / "ledger.db", io.StringIO()
    monkeypatch.setenv("LEDGER_DB", str(db))
    config = Config(ROOT / "alembic.ini", stdout=printed)
    with pytest.raises(SystemExit, match="cannot be printed as SQL"):
        command.upgrade(config, "head", sql=True)
    with pytest.raises(SystemExit, match="does not exist"):
        command.current(config)
    assert list(tmp_path.iterdir()) == []
    command.upgrade(config, "head")
    with pytest.raises(CommandError, match="never downgraded"):
        command.downgrade(config, "base")
    command.current(config)
    assert printed.getvalue() == f"{REVISION} (head)\n"


def test_alembic_leaves_another_programs_database_alone(tmp_path, monkeypatch):
    db = str(tmp_path / "other.db")
    sql(db, "CREATE TABLE customers (name)")
    monkeypatch.setenv("LEDGER_DB", db)
    with pytest.raises(SystemExit, match="is not a ledger"):
        command.upgrade(Config(ROOT / "alembic.ini"), "head")
    assert sql(db, "SELECT name FROM sqlite_master") == [("customers",)]


def test_a_ledger_of_an_unknown_version_is_refused_and_left_alone(five_notices, db):
    sql(db, "UPDATE alembic_version SET version_num = '9999'")
    for attempt in (five_notices.status, five_notices.init, five_notices.process):
        with refused("other_schema_version", Unavailable, found="9999"):
            attempt()
