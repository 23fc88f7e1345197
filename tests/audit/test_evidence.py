"""The folder of evidence passes its own script, and fails it after any forgery that the folder's page says it shows."""

import ast
import errno
import hashlib
import io
import json
import re
import runpy
import shutil
import subprocess
import sys
from decimal import Decimal
from typing import get_args
from zipfile import ZipFile

import pytest
from every_event import add_every_other_type_of_event
from harness import ROOT, SAMPLES, Book, bearer, cli, refused, rows_of
from made_up import DIVIDEND, EX, EXPIRY, LATER, LDT, TRADES, deal, prices, trade
from openings import open_the_desk

from ledger import Forbidden, Ledger
from ledger.audit import check
from ledger.model.derived import DerivedEvent, PositionMoved
from ledger.model.events import TYPE_NAMES
from ledger.model.tables import TradeKind


def outcome(folder, *arguments):
    """None if the folder's own script passes it, or else the reason why it fails."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setattr(sys, "argv", ["check.py", *map(str, arguments)])
        try:
            runpy.run_path("check.py", run_name="__main__")
        except SystemExit as exit:
            return exit.code
    return None


def edit(folder, name, old, new):
    """As a forger would: the sums are then made to match."""
    text = (folder / name).read_text()
    edited = re.sub(old, new, text, count=1)
    assert edited != text
    (folder / name).write_text(edited)
    sum_again(folder)


def sum_again(folder):
    files = sorted(path for path in folder.iterdir() if path.name != "SHA256SUMS")
    sums = (f"{hashlib.sha256(path.read_bytes()).hexdigest()}  {path.name}\n" for path in files)
    (folder / "SHA256SUMS").write_text("".join(sums))


def hash_again(folder):
    """Makes the log agree with itself, and the page with the log."""
    *events, ending = map(json.loads, (folder / "log.jsonl").read_text().splitlines())
    previous = "0" * 64
    for event in events:
        text = "\n".join([previous, *(str(value) for name, value in event.items() if name != "hash")])
        previous = event["hash"] = hashlib.sha256(text.encode()).hexdigest()
    lines = [*events, ending | {"events": len(events), "head": previous}]
    (folder / "log.jsonl").write_text("".join(f"{json.dumps(line)}\n" for line in lines))
    edit(folder, "README.md", r"head: .*", f"head: {len(events)}:{previous}")


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """A1 buys 100 futures and 40 calls, and then late 10 more futures. A dividend makes them 132 and 48."""
    place = tmp_path_factory.mktemp("evidence")
    with Book(Ledger(place / "ledger.db", actor="tests"), place) as book:
        early = open_the_desk(book).process(DIVIDEND).head
        late = book.trades(deal("LATE", 10)).head
        book.ledger.evidence(place / "whole", from_date=LDT, as_of=LATER)
        book.ledger.evidence(place / "short", from_date=LDT, as_of=LATER, known_at=early.seq)
    return place, early, late


@pytest.fixture
def folder(made, tmp_path):
    return shutil.copytree(made[0] / "whole", tmp_path / "evidence")


def test_the_script_needs_only_python_and_exits_with_0_or_1(made, folder):
    def run(*arguments):
        line = [sys.executable, "-I", "-S", folder / "check.py", *map(str, arguments)]
        result = subprocess.run(line, capture_output=True, text=True, cwd=folder.parent)
        return result.returncode, result.stderr.count("\n")

    _, early, late = made
    assert run(early, "--checkpoint", late) == (0, 0)
    (folder / "log.jsonl").write_bytes(b"\xff")
    sum_again(folder)
    assert run() == (1, 1)


def test_the_script_is_written_for_python_3_7_and_its_standard_library():
    script = ast.parse((ROOT / "ledger" / "audit" / "check.py").read_text(), feature_version=(3, 7))
    imports = [node for node in ast.walk(script) if isinstance(node, ast.Import | ast.ImportFrom)]
    modules = {getattr(node, "module", node.names[0].name).partition(".")[0] for node in imports}
    assert modules <= sys.stdlib_module_names


def test_the_script_knows_every_kind_of_movement():
    derived = {TYPE_NAMES[kind] for kind in get_args(DerivedEvent) if issubclass(kind, PositionMoved)}
    assert derived | set(get_args(TradeKind)) <= {"trade", *check.CAUSE_OF}
    assert derived == {name for name in TYPE_NAMES.values() if name.startswith("position_")}


def test_the_folder_holds_the_periods_figures(folder):
    future = next(row for row in rows_of((folder / "roll-forward.csv").read_text()) if not row["strike"])
    assert [future[name] for name in ("account", "opening", "adjusted", "closing")] == ["A1", "110", "22", "132"]
    # The late trade is dated before the period, but an auditor must see that it changed the opening.
    assert [row["ref"] for row in rows_of((folder / "amendments.csv").read_text()) if row["ref"]] == ["LATE"] * 2
    described = set(re.findall(r"^\| `(.*?)` \|", (folder / "README.md").read_text(), re.MULTILINE))
    assert described | {"README.md", "SHA256SUMS"} == {path.name for path in folder.iterdir()}


A1_FUTURE = rf"A1,MA,ABCQ,{EXPIRY},,,"
FORGERIES = {
    "a figure, in a row that still adds up": ("roll-forward.csv", ",110,0,0,0,0,22,", ",110,2,0,0,0,20,", "Row 2 of"),
    "a member": ("roll-forward.csv", "A1,MA", "A1,MB", "Row 2 of"),
    "a dropped row": ("roll-forward.csv", A1_FUTURE + ".*\n", "", "lacks the row of A1"),
    "a repeated row": ("roll-forward.csv", f"({A1_FUTURE}.*\n)", r"\1\1", "Row 3 of"),
    "an added row": ("roll-forward.csv", r"\Z", f"A2,MA,ABCQ,{EXPIRY},,,1,0,0,0,0,0,0,0,0,1\n", "does not give it"),
    "an added cell": ("roll-forward.csv", ",110,", ",999,110,", "Row 2 of"),
    "swapped headings": ("roll-forward.csv", "bought,sold", "sold,bought", "columns"),
    "an opening position": ("opening-positions.csv", ",110", ",111", "Row 2 of opening"),
    "a closing position": ("closing-positions.csv", ",132", ",131", "Row 2 of closing"),
    "the start of the period": ("README.md", f"from:  {LDT}", f"from:  {EX}", "roll-forward.csv"),
    "the end of the period": ("README.md", f"as of: {LATER}", "as of: 2020-12-31", "roll-forward.csv"),
    "a second period": ("README.md", r"\Z", "\n    as of: 2020-12-31\n", "once"),
    "the head": ("README.md", r"head:  \d", "head:  9", "not the head"),
    "an event": ("log.jsonl", "LATE", "LATER", "was altered"),
    "a dropped event": ("log.jsonl", '.*"seq":2,.*\n', "", "Event 2 "),
    "a cut tail": ("log.jsonl", r".*\n(.*\n)\Z", r"\1", "cut off"),
    "a cut last line": ("log.jsonl", r".*\n\Z", "", "cut off"),
    "an event after the last line": ("log.jsonl", r"\Z", "{}\n", "goes on"),
    "a line that is no event": ("log.jsonl", r"\A", "7\n", "damaged"),
}


@pytest.mark.parametrize("forgery", FORGERIES)
def test_an_edit_shows_though_the_sums_match(folder, forgery):
    *change, reason = FORGERIES[forgery]
    edit(folder, *change)
    assert reason in outcome(folder)


def test_a_file_that_is_changed_added_or_missing_shows(folder):
    (folder / "notes.txt").write_text("An auditor's own notes do no harm.")
    assert outcome(folder) is None
    (folder / "extra.csv").touch()
    assert "extra.csv" in outcome(folder)
    (folder / "extra.csv").replace(folder / "sources.csv")
    assert "sources.csv does not match" in outcome(folder)
    (folder / "sources.csv").unlink()
    assert "missing" in outcome(folder)


def test_a_rewritten_chain_shows_by_its_figures_or_else_by_a_checkpoint(made, folder):
    _, early, late = made
    edit(folder, "log.jsonl", "LATE", "LATER")
    hash_again(folder)
    assert outcome(folder, early) is None
    assert str(late) in outcome(folder, early, late)
    edit(folder, "log.jsonl", r'quantity\\":10,', r'quantity\\":11,')
    hash_again(folder)
    assert "roll-forward.csv" in outcome(folder)


def test_only_a_checkpoint_shows_a_folder_that_was_made_from_a_shortened_log(made):
    place, early, late = made
    assert outcome(place / "short", early) is None
    assert str(late) in outcome(place / "short", late, early)
    assert "not a whole checkpoint" in outcome(place / "short", late.seq)


@pytest.mark.sqlite_alone
def test_the_script_agrees_with_the_ledger_on_every_type_of_event(ledger, tmp_path, monkeypatch):
    monkeypatch.setattr("ledger.reports.roll_forward.SERIES_AT_ONCE", 7)
    ledger.import_files(SAMPLES / "input", process_to="2015-06-30")
    add_every_other_type_of_event(ledger)
    for start, end in (("2014-01-01", "2016-01-01"), ("2015-06-10", "2015-06-11")):
        ledger.evidence(tmp_path / start, from_date=start, as_of=end)
        assert outcome(tmp_path / start) is None


def test_the_folder_holds_the_payments_of_each_close_in_its_period(desk, tmp_path):
    days = {LDT: 11, EX: 13, "2020-03-05": 12, "2020-03-06": 20}
    desk.load(prices(days), prices(dict.fromkeys(days, 10), option="120,call"))
    for day in days:
        desk.ledger.close_day(day)
    desk.ledger.evidence(tmp_path / "evidence", from_date=LDT, as_of="2020-03-05")
    paid = rows_of((tmp_path / "evidence" / "payments.csv").read_text())
    assert [(row["date"], Decimal(row["due"])) for row in paid if row["account"] == "A1"] == [
        (EX, 100 * 100 * 2),
        ("2020-03-05", 100 * 100 * -1),
    ]


def test_the_script_follows_accounts_that_change_member_and_names_like_formulas(quick_book, tmp_path):
    book, after_expiry = quick_book, "2020-06-19"
    moves = f"=X,-M,client,\n=X,A,client,{EX}\nA1,B,client,{after_expiry}\nB1,A,client,2020-06-22\n"
    book.load("account,member,kind,valid_from\n" + moves, TRADES + deal("T1", 5) + trade("=X", 3, option="60,call"))
    book.correct(f"account,member,kind,valid_from\n=X,B,client,{EX}\n")
    for start, end in ((LDT, EX), (EX, EXPIRY), (EXPIRY, after_expiry), ("2020-01-01", "2020-12-31")):
        book.ledger.evidence(tmp_path / start, from_date=start, as_of=end)
        assert outcome(tmp_path / start) is None
    assert "'=X,'-M," in (tmp_path / LDT / "roll-forward.csv").read_text()


def test_the_folder_appears_whole_or_not_at_all(desk, tmp_path, monkeypatch):
    def fill_the_disk(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    parent = tmp_path / "audits"
    (parent / "empty").mkdir(parents=True)
    refused("backwards_period").by(desk.ledger.evidence, parent / "new", from_date=LATER, as_of=LDT)
    with monkeypatch.context() as patch:
        patch.setattr("ledger.audit.backup.export", fill_the_disk)
        refused("cannot_write").by(desk.ledger.evidence, parent / "new")
    assert [path.name for path in parent.rglob("*")] == ["empty"]
    cli(["evidence", parent / "empty", "--from", LDT], db=desk.db)
    for taken in (parent / "empty", parent / "empty" / "log.jsonl", desk.db):
        refused("would_overwrite").by(desk.ledger.evidence, taken)
    assert outcome(parent / "empty") is None


def test_over_http_it_is_a_zip_and_a_member_cannot_ask_for_it(house, serve, tmp_path):
    refused("closed_to_members", Forbidden).by(house.member.ledger.evidence, tmp_path / "member")
    assert not (tmp_path / "member").exists()
    client, address = serve(house.db), f"/api/evidence?from=2020-01-31&as_of={LDT}"
    assert client.get(address, headers=bearer(house.tokens["member"])).status_code == 403
    auditor = bearer(house.tokens["auditor"])
    assert client.get(f"{address}&folder=elsewhere", headers=auditor).status_code == 400
    ZipFile(io.BytesIO(client.get(address, headers=auditor).content)).extractall(tmp_path / "unpacked")
    assert outcome(tmp_path / "unpacked", house.nobody.ledger.status().head) is None
