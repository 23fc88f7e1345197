"""Commands, formats and exit codes."""

import datetime as dt
import json
import os
import pty
import re
import sqlite3
import subprocess
import sys

import openpyxl
import pytest
import typer
from harness import FIVE_NOTICES, SAMPLES, cli, codes, in_a_process, rows_of, sql
from made_up import EX, TRADES, action, trade

from ledger.cli import app


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def _morning_run(book):
    book.run(["import", SAMPLES / "input", "--process-to", "2015-06-30", "--actor", "morning run"])


@pytest.fixture
def loaded(copied):
    return copied(_morning_run)


def test_csv_is_the_expected_file(db):
    cli(["--db", db, "import", SAMPLES / "input", "--process-to", "2015-06-30"])
    printed = cli(["positions", "--as-of", "2014-03-31", "--format", "csv", "--db", db]).stdout
    assert printed == (FIVE_NOTICES / "2014-03-31.csv").read_text()


def test_json_has_decimals_as_text_and_quantities_as_numbers(loaded):
    answer = json.loads(loaded.run("positions --as-of 2014-03-31 --account ALPHA-2 --format json").stdout)
    assert list(answer) == ["as_of", "known_at", "rows"]
    assert [(row["strike"], row["size"], row["quantity"]) for row in answer["rows"]] == [
        (None, "110", 7),
        ("45.45", "110", 12),
    ]
    status = json.loads(loaded.run("status --format json").stdout)
    assert (status["seq"], status["processed_to"], status["findings"]) == (answer["known_at"], "2015-06-30", 1)
    assert not any(isinstance(value, list | dict) for value in status.values())


@pytest.mark.parametrize(
    ("command", "shown"),
    [
        ("positions --as-of 2014-07-01", "995"),
        ("positions --by member --as-of 2014-07-01", "1013"),
        ("contracts", "terminated"),
        ("accounts --member DELTA", "DELTA-H"),
        ("actions", "022/2015"),
        ("action 022/2015", "48128"),
        ("status", "357/2015"),
        ("events --notice F7100", "morning run"),
        ("explain ALPHA-1 IHGG", "19 x 1.07761002565621 = 20.47, so 20"),
        ("changes --since 0 --as-of 2014-07-01", "notice F7100"),
    ],
)
def test_each_query_prints_each_format_and_names_its_clocks(loaded, command, shown):
    for format in ("table", "csv", "json"):
        assert shown in loaded.run([*command.split(), "--format", format]).stdout
    assert "known at event 152" in loaded.run(command).stdout
    loaded.run([*command.split(), "--output", "result.xlsx"])
    assert any(shown in str(value) for row in openpyxl.load_workbook("result.xlsx").active.values for value in row)


def test_a_name_that_looks_like_rich_text_stays_text_in_a_workbook(tmp_path):
    name = "<r><t>Smith</t></r>"
    (tmp_path / "a.csv").write_text(f"account,member,kind,name\nA1,M,client,{name}\n")
    cli("import a.csv")
    cli("accounts --output accounts.xlsx")
    _, row = openpyxl.load_workbook("accounts.xlsx").active.values
    assert name in row


def test_users_text_never_becomes_a_formula_and_shorts_stay_numbers(tmp_path):
    name = "=SUM(A1)"
    (tmp_path / "a.csv").write_text(f"account,member,kind\n{name},@M,client\n")
    (tmp_path / "t.csv").write_text(TRADES + trade(name, -3, date="2014-06-02", contract="IHGG", expiry=""))
    cli(["import", "a.csv", "t.csv", SAMPLES / "input" / "contracts.csv"])
    for output in ("book.csv", "book.xlsx"):
        cli(["positions", "--as-of", "2014-06-02", "--output", output])
        assert "(none)" in cli(["reconcile", output, "--as-of", "2014-06-02"]).stdout
    (row,) = rows_of((tmp_path / "book.csv").read_text())
    assert (row["account"], row["member"], row["quantity"]) == (f"'{name}", "'@M", "-3")
    cells = openpyxl.load_workbook("book.xlsx").active[2]
    assert (cells[0].value, cells[0].data_type, cells[3].value.date(), cells[7].value) == (
        name,
        "s",
        dt.date(2014, 9, 15),
        -3,
    )


def test_the_whole_log_streams_in_pages(loaded, monkeypatch):
    whole = loaded.run("events --format json").stdout
    monkeypatch.setattr("ledger.cli.commands._EVENTS_IN_MEMORY", 10)
    assert loaded.run("events --format json").stdout == whole
    assert [row["seq"] for row in rows_of(loaded.run("events --after 5 --limit 25 --format csv").stdout)] == list(
        map(str, range(6, 31))
    )


def test_a_write_says_what_it_restated(loaded):
    tried = loaded.run(["import", SAMPLES / "later", "--dry-run"]).stdout
    done = loaded.run(["import", SAMPLES / "later"]).stdout
    assert "nothing was written" in tried
    for text in (tried, done):
        assert ["ALPHA-1", "IHGG", "2014-09-15", "18", "218"] in [line.split()[1:6] for line in text.splitlines()]


def test_finding_something_exits_1(loaded, tmp_path):
    loaded.run(["reconcile", FIVE_NOTICES / "2014-07-01.csv", "--as-of", "2014-07-01"])
    assert (
        "before notice F7100"
        in loaded.run(["reconcile", FIVE_NOTICES / "2014-06-30.csv", "--as-of", "2014-07-01"], exits=1).stdout
    )
    (tmp_path / "waits.toml").write_text(action("special_dividend; amount = 1"))
    loaded.run("import waits.toml")
    assert loaded.run(f"process --to {EX}", exits=1).messages[0].code == "close_needed"
    sql("ledger.db", "DELETE FROM prices")
    assert loaded.run("verify", exits=1).messages[0].fields["table"] == "prices"


@pytest.mark.parametrize(
    ("command", "code", "named"),
    [
        ("positions --as-of 01/07/2014", "invalid_argument", "--as-of: "),
        ("positions --known-at yesterday", "invalid_argument", "--known-at: "),
        ("positions --known-at 99999999999999999999999", "invalid_argument", "--known-at: "),
        ("positions --output nowhere/book.csv", "cannot_write", "nowhere/book.csv: "),
        ("positions --output ledger.db", "cannot_write", "ledger.db: "),
        ("events --after 99999999999999999999999", "invalid_argument", "--after: "),
        ("action F1", "unknown_notice", "F1"),
        ("cancel F1 --reason x", "unknown_notice", "F1"),
        ("reverse T999 --reason x", "unknown_trade", "T999"),
        ("explain NOBODY IHGG", "unknown_account", "NOBODY"),
        ("explain ALPHA-1 NOPE", "unknown_series", "NOPE"),
        ("import missing.csv", "file_not_found", "missing.csv: "),
        ("import . --correct", "incompatible_arguments", "--reason"),
        ("import . --column qty", "invalid_argument", "--column"),
        ("process --to 2199-01-01", "too_far_ahead", "2199-01-01"),
        ("verify --checkpoint 12", "invalid_argument", "--checkpoint: "),
        ("restore missing.jsonl --db new.db", "unreadable_file", "missing.jsonl"),
    ],
)
def test_a_refusal_exits_2_and_says_where(loaded, command, code, named):
    result = loaded.run(command, exits=2)
    assert (codes(result.messages), result.stdout) == ([code], "")
    assert named in result.stderr


def test_neither_a_read_nor_a_failed_first_write_leaves_a_database(tmp_path):
    assert codes(cli("positions", exits=3).messages) == ["no_ledger"]
    cli("process", exits=3)
    cli(["import", SAMPLES / "later"], exits=2)
    cli(["import", SAMPLES / "input", "--process-to", "2015-06-30", "--dry-run"])
    cli(["calc", SAMPLES / "input" / "F7100-ihg.toml"])
    assert list(tmp_path.iterdir()) == []


def test_a_file_that_is_not_a_ledger_is_left_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("not a database, but long enough to be taken for the start of one\n" * 9)
    sqlite3.connect(tmp_path / "other.db").executescript("CREATE TABLE things (name)").connection.close()
    for name in ("notes.txt", "other.db"):
        before = (tmp_path / name).read_bytes()
        for command in (["status"], ["init"], ["import", SAMPLES / "input"]):
            assert codes(cli([*command, "--db", name], exits=3).messages) == ["not_a_ledger"]
        assert (tmp_path / name).read_bytes() == before


def test_the_database_comes_from_the_option_then_the_environment(tmp_path, monkeypatch):
    monkeypatch.setenv("LEDGER_DB", "a?b%40#.db")
    cli("init")
    cli("--db given.db init")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a?b%40#.db", "given.db"]


def test_the_demo_keeps_out_of_a_real_ledgers_folder(loaded):
    assert codes(loaded.run("demo .", exits=2).messages) == ["would_overwrite"]


def test_help_imports_nothing_slow():
    imported = in_a_process("--help", env={**os.environ, "PYTHONPROFILEIMPORTTIME": "1"}).stderr
    assert "ledger.cli" in imported
    assert [name for name in ("sqlalchemy", "alembic", "psycopg", "holidays", "rich") if f" {name}\n" in imported] == []


def test_a_query_imports_nothing_that_only_a_write_needs():
    code = "import sys, ledger.operations.api, ledger.cli.results, ledger.reports.book; print(*sys.modules)"
    imported = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "ledger.reports.book" in imported
    assert not imported & {"ledger.audit", "ledger.booking", "ledger.importing", "ledger.operations.writing"}


def test_progress_is_drawn_on_a_terminal_and_not_in_a_pipe(loaded):
    script = "import ledger.cli.options as p; p.PATIENCE = 0; import ledger.cli as c; c.main()"
    command = [sys.executable, "-c", script, "verify"]
    assert subprocess.run(command, capture_output=True).stderr == b""
    ours, theirs = pty.openpty()
    subprocess.run(command, stdout=subprocess.DEVNULL, stderr=theirs, env={**os.environ, "TERM": "xterm"}, check=True)
    os.close(theirs)
    with os.fdopen(ours, "rb", buffering=0) as terminal:
        assert b"100%" in terminal.read(65536)


def test_the_help_lists_every_command_under_one_task():
    listed = re.findall(r"^  ([a-z-]+)  ", cli("--help").stdout.partition("Start:")[2], re.MULTILINE)
    assert sorted(listed) == sorted(typer.main.get_command(app).commands)
