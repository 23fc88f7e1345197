"""What was stored with a release, and what was written against it, go on working."""

import json
import shutil
from decimal import Decimal
from pathlib import Path

import psycopg
import pytest
from alembic import command
from alembic.config import Config
from harness import ROOT, SAMPLES, is_postgres, sql
from release_record import positions, public_names, reports

from ledger import Ledger
from ledger.model.events import TYPE_NAMES

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/names.txt"))
NOT_YET_RELEASED = set()  # A new type of event goes here, until its release is recorded.
BEFORE_CLOSES = ("1.0.0", "1.1.0")


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request, tmp_path):
    return Path(shutil.copytree(request.param, tmp_path / request.param.name))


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


def as_far_as(stored, found):
    """What was found, less the keys that a later release has added."""
    if isinstance(stored, dict):
        return {key: as_far_as(value, found[key]) for key, value in stored.items()}
    if isinstance(stored, list):
        return [as_far_as(*pair) for pair in zip(stored, found, strict=True)]
    return found


def check(ledger, release):
    answers = json.loads((release / "answers.json").read_text())
    head = str(ledger.init())
    assert ledger.verify(answers["head"]).problems == []
    found = {"head": head, "positions": positions(ledger)}
    if "reports" in answers:
        found["reports"] = reports(ledger, release / "statements")
    assert as_far_as(answers, found) == answers


def close_for_the_first_time(ledger):
    """ALPHA's IHGG goes from 219 at 436.82 to 218 at 439.14, and 100 more gain 2.32. Its 40 ITXQ of 110 gain 0.25."""
    ledger.import_files(SAMPLES / "settlements")
    due = {row.clearing_member: row.due for row in ledger.close_day("2014-07-01", from_date="2014-06-30").payments}
    assert due["ALPHA"] == Decimal("1400.94")
    assert sum(due.values()) == 0
    assert ledger.verify().problems == []


def test_a_stored_ledger_upgrades_verifies_gives_the_same_answers_and_can_be_closed(release, db, monkeypatch):
    if is_postgres(db):
        copy_to_postgres(str(release / "ledger.db"), db, monkeypatch)
    else:
        shutil.copy(release / "ledger.db", db)
    with Ledger(db) as ledger:
        check(ledger, release)
        if release.name in BEFORE_CLOSES:
            close_for_the_first_time(ledger)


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


@pytest.mark.parametrize("release", RELEASES[:2], ids=lambda folder: folder.name, indirect=True)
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
