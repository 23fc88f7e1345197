"""An upgrade keeps the log, replays the projections from it, and keeps who may do what."""

import json
import shutil

import psycopg
import pytest
from alembic import command
from alembic.config import Config
from harness import ROOT, documented_grants, is_postgres, refused, sql
from made_up import TRADES, trade

from ledger import Ledger, Unavailable

FIRST_RELEASE = ROOT / "tests" / "releases" / "1.0.0"
HEAD = json.loads((FIRST_RELEASE / "answers.json").read_text())["head"]
VIEWS = "accounts", "contracts", "actions", "movements", "positions", "reversals"

on_postgresql = pytest.mark.parametrize("new_db", ["postgresql"], indirect=True)


@pytest.fixture
def old(db, tmp_path, monkeypatch):
    """The ledger that release 1.0.0 stored, on either database."""
    monkeypatch.setenv("LEDGER_DB", db)
    stored = str(shutil.copy(FIRST_RELEASE / "ledger.db", tmp_path / "stored.db" if is_postgres(db) else db))
    if is_postgres(db):
        command.upgrade(Config(ROOT / "alembic.ini"), "0001")
        tables = sql(stored, "SELECT name FROM sqlite_master WHERE type = 'table' AND name <> 'alembic_version'")
        with psycopg.connect(db) as connection:
            for (table,) in tables:
                with connection.cursor().copy(f"COPY {table} FROM STDIN") as copy:
                    for row in sql(stored, f"SELECT * FROM {table}"):
                        copy.write_row(row)
    return db


def test_alembic_upgrades_to_the_same_head_and_the_same_rows_in_each_view(old, ledger):
    before = {name: sql(old, f"SELECT * FROM audit_{name}") for name in VIEWS}
    sql(old, "DELETE FROM movements")  # so that only a replay can bring them back
    with refused("other_schema_version", Unavailable, found="0001"):
        ledger.status()
    command.upgrade(Config(ROOT / "alembic.ini"), "head")
    verification = ledger.verify(HEAD)
    assert (str(verification.head), verification.problems) == (HEAD, [])
    for name, rows in before.items():
        after = [row[: len(rows[0])] for row in sql(old, f"SELECT * FROM audit_{name}")]  # new columns come last
        assert sorted(after, key=str) == sorted(rows, key=str)


def test_an_upgrade_that_meets_a_damaged_event_changes_nothing(old, ledger):
    guard = "events_no_change ON events" if is_postgres(old) else "events_no_update"
    sql(old, f"DROP TRIGGER {guard}", "UPDATE events SET actor = 'x' WHERE seq = 30")
    before = sql(old, "SELECT * FROM audit_movements ORDER BY seq")
    with refused("database_damaged", Unavailable) as failure:
        ledger.init()
    assert failure.fields["damage"].fields["seq"] == 30
    assert sql(old, "SELECT version_num FROM alembic_version") == [("0001",)]
    assert sql(old, "SELECT * FROM audit_movements ORDER BY seq") == before


@on_postgresql
def test_the_roles_work_after_an_upgrade_without_new_grants(old, ledger, roles, tmp_path):
    first_grants = documented_grants().replace(", last_trade", "")  # as the manual of 1.0.0 had them
    as_reader, as_writer = (f"{old}%20-crole%3D{role}" for role in roles(old, first_grants))
    ledger.init()
    late = trade("ALPHA-1", 3, date="2014-06-02", contract="IHGG", expiry="2014-09-15")
    (tmp_path / "late.csv").write_text(TRADES + late)
    with Ledger(as_writer) as writer, Ledger(as_reader) as reader:
        head = writer.import_files(tmp_path / "late.csv").head
        assert reader.verify(head).ok
    for role, attempt in ((as_reader, "INSERT INTO movements DEFAULT VALUES"), (as_writer, "DELETE FROM movements")):
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            sql(role, attempt)


@on_postgresql
def test_a_view_of_the_users_own_is_named_and_never_dropped(old, ledger):
    sql(old, "CREATE VIEW large_positions AS SELECT * FROM audit_positions WHERE quantity > 100")
    with refused("unsuitable_database", Unavailable) as failure:
        ledger.init()
    assert "large_positions" in failure.fields["detail"]
    sql(old, "DROP VIEW large_positions")
    assert str(ledger.init()) == HEAD
