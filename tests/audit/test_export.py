"""The export is the backup, and the way from one database to the other."""

from unittest.mock import ANY

import pytest
from harness import SAMPLES, refused

from ledger import Ledger, Unavailable


@pytest.fixture(scope="module")
def export(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    (folder / "names.csv").write_text(
        'account,member,kind,name\nÉ\\N,ALPHA,client,"Ünï ""\\t"" %s"\n', encoding="utf-8"
    )
    with Ledger(folder / "ledger.db", actor="back\\office") as ledger:
        ledger.import_files(SAMPLES / "input", folder / "names.csv", process_to="2015-06-30")
        ledger.import_files(SAMPLES / "later")
        ledger.export(folder / "log.jsonl")
    return folder / "log.jsonl"


def answers(ledger):
    clocks = {"as_of": "2014-07-01"}
    whole = ledger.events(), ledger.accounts(), ledger.actions(), ledger.status(), ledger.action("F6945")
    return *whole, ledger.positions(**clocks), ledger.positions(**clocks, known_at=150), ledger.contracts(**clocks)


def test_a_restored_ledger_gives_the_same_bytes_and_the_same_answers(export, ledger, tmp_path):
    head = ledger.restore(export)
    ledger.export(tmp_path / "again.jsonl")
    assert (tmp_path / "again.jsonl").read_bytes() == export.read_bytes()
    assert ledger.verify(head).ok
    with Ledger(export.with_name("ledger.db")) as original:
        assert answers(ledger) == answers(original)


@pytest.mark.parametrize(
    ("damage", "code", "fields"),
    [
        (lambda lines: lines[:-1], "damaged_file", {}),
        (lambda lines: [*lines[:50], lines[50][:40]], "damaged_file", {"line": 51}),
        (lambda lines: [*lines[:50], lines[-1]], "damaged_file", {"line": 51, "named": ANY, "head": (50, ANY)}),
        (lambda lines: [*lines[:50], *lines[51:]], "missing_event", {"seq": 51, "found": 52}),
        (lambda lines: [*lines[:23], lines[23].replace(b"2014", b"2013"), *lines[24:]], "damaged_event", {"seq": 24}),
        (lambda lines: lines * 2, "damaged_file", {"line": ANY}),
        (lambda lines: [], "damaged_file", {}),
        (lambda lines: [b"\xff\xfe\0"], "damaged_file", {"line": 1}),
    ],
)
def test_a_damaged_export_is_refused_whole(export, ledger, tmp_path, damage, code, fields):
    (tmp_path / "bad.jsonl").write_bytes(b"".join(damage(export.read_bytes().splitlines(keepends=True))))
    with refused() as refusal:
        ledger.restore(tmp_path / "bad.jsonl")
    found = refusal.fields["damage"]
    assert (found.code, found.fields) == (code, fields)
    with pytest.raises(Unavailable):
        ledger.status()


def test_only_an_empty_ledger_is_restored_into(export, five_notices):
    with refused("ledger_not_empty"):
        five_notices.restore(export)


def test_an_export_never_overwrites_a_database(export):
    with Ledger(export.with_name("ledger.db")) as ledger, refused("cannot_write"):
        ledger.export(export.with_name("ledger.db"))
