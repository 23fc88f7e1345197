"""Alembic alone makes the schema, and it makes the one that the code describes."""

import os
import subprocess
import sys

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from books import ROOT, is_postgres, sql

from ledger import Unavailable
from ledger.store.databases.database import Database
from ledger.store.schema import metadata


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


def test_a_ledger_of_an_unknown_version_is_refused_and_left_alone(five_notices, db):
    sql(db, "UPDATE alembic_version SET version_num = '9999'")
    for attempt in (five_notices.status, five_notices.init, five_notices.process):
        with pytest.raises(Unavailable, match="schema version 9999"):
            attempt()
