"""From a fact to its file and row, and following the log."""

import hashlib
import json
import shutil
from itertools import islice
from pathlib import Path

import pytest
from harness import ROOT, codes, refused, sql
from made_up import DIVIDEND, LISTINGS, TRADES, deal, trade

from ledger import Ledger
from ledger.model import tracing
from ledger.reports import events


@pytest.mark.sqlite_alone
def test_a_file_is_found_by_its_bytes_whatever_it_is_called(desks):
    shutil.copy("trades.csv", "renamed.csv")
    desks.run("import renamed.csv")  # it books nothing, so it is no source
    digest = hashlib.sha256(Path("trades.csv").read_bytes()).hexdigest()
    assert desks.rows("sources renamed.csv", "name sha256 kind rows booked") == [f"trades.csv {digest} trades 4 4"]
    Path("renamed.csv").write_text(TRADES)
    (warning,) = desks.run("sources renamed.csv", exits=1).messages
    assert (warning.code, warning.fields) == ("file_not_booked", {"problem": "never_booked"})


def test_a_source_counts_its_facts_that_were_undone_but_not_those_that_were_busted(desks):
    def undone(clock=""):
        return desks.rows(f"sources trades.csv {clock}", "booked undone")

    desks.run("reverse T1 --reason busted")
    assert undone() == ["4 0"]
    desks.undo(desks.last("event_reversed"))  # T1 is active again, as a copy
    before = desks.ledger.status().head.seq
    desks.undo(desks.last("trade_recorded"))
    assert (undone(), undone(f"--known-at {before}")) == (["4 2"], ["4 0"])
    assert desks.run("sources trades.csv").messages == []
    desks.undo(desks.ledger.events(ref="T2").rows[0].seq)
    assert undone() == ["4 4"]
    (warning,) = desks.run("sources trades.csv").messages
    assert (warning.code, warning.fields) == ("file_not_booked", {"problem": "undone"})


def test_rows_count_as_in_the_file_whatever_was_passed_over(desks):
    rows = [
        "Trades of the day\n",
        TRADES,
        trade("A1", 1, ref="N1"),
        deal("T1", 100),
        "\n",
        trade("A2", 2, ref="N2"),
        trade("A1", 3, ref="N3"),
    ]
    desks.run(["import", desks.file("".join(rows)), desks.file(DIVIDEND), "--actor", "feed"])
    assert desks.rows("events --actor feed --type trade_recorded", "ref row") == ["N1 3", "N2 7", "N3 8"]
    assert desks.rows("sources", "kind rows booked skipped")[-2:] == ["actions 1 1 0", "trades 5 3 2"]
    assert desks.rows("events --notice N1", "source row")[0].endswith(".toml")


def test_a_source_with_many_gaps_is_traced_across_several_events(monkeypatch):
    monkeypatch.setattr(tracing, "LONGEST_RUNS", 1)
    spans = []
    booked = [[2, 3, 7], [8, 9], [20]]
    for first, chunk in zip((11, 14, 30), booked, strict=True):
        tracing.extend(spans, first, chunk)
    parts = tracing.in_parts(spans)
    assert len(parts) == 3
    found = [
        next(filter(None, (tracing.row_of(part, seq) for part in parts)), None)
        for seq in (10, 11, 12, 13, 14, 15, 16, 30)
    ]
    assert found == [None, 2, 3, 7, 8, 9, None, 20]


def test_tracing_adds_under_3_percent_even_if_every_other_row_is_skipped(desk):
    rows = [trade("A1", 1 + n % 7, ref=f"N{n}") for n in range(2000)]
    desk.load(TRADES + "".join(rows[::2]))
    start = desk.last("source_recorded")
    desk.load(TRADES + "".join(rows))
    size = dict(sql(desk.db, f"SELECT type, sum(length(payload)) FROM events WHERE seq > {start} GROUP BY type"))
    assert size["source_recorded"] < 0.03 * size["trade_recorded"]
    assert desk.rows("events --ref N1999", "row") == ["2001"]


def test_rows_and_actions_from_memory_have_a_source_only_if_it_is_named(desk):
    row = {"date": "2020-03-03", "account": "A1", "contract": "XYZQ", "quantity": 1, "price": 2.5}
    split = {"notice": "S", "underlying": "XYZ", "ex_date": "2020-03-04", "step": [{"type": "split", "ratio": 2}]}
    with Ledger(desk.db) as ledger:
        ledger.import_rows([{"ref": "N1", **row}])
        receipt = ledger.import_rows(({"ref": ref, **row} for ref in ("N1", "N2")), source="feed")
        assert receipt.skipped_because == {"already there": 1}
        ledger.import_action(split, source="the exchange", process_to="2020-03-04")
        trail = ledger.explain("A1", "XYZQ", as_of="2020-03-04")
        assert [(each.total, each.source, each.row) for each in trail] == [
            (1, None, None),
            (2, "feed", 2),
            (4, None, None),
        ]
        assert [each.name for each in ledger.sources()][3:] == ["feed", "the exchange"]


def test_a_follower_gets_each_event_once_and_then_the_new_ones(desk, monkeypatch):
    writes = iter([deal("T3", 3), deal("T4", 4, buyer="A2"), deal("T5", 5)])
    monkeypatch.setattr(events, "FOLLOW_PAGE", 2)
    monkeypatch.setattr(events.time, "sleep", lambda _: desk.load(TRADES + next(writes)))
    with Ledger(desk.db) as ledger:
        followed = ledger.follow(type="trade_recorded", account="A1")
        assert [each.ref for each in islice(followed, 4)] == ["T1", "T2", "T3", "T5"]
        with refused("incompatible_arguments") as refusal:
            ledger.follow(known_at=1)
        assert refusal.place == "known_at"


def test_the_command_follows_one_ref_in_each_format(desk):
    lines = desk.run("events --ref t2 --follow --limit 2 --format json").output.splitlines()
    assert [json.loads(line)["row"] for line in lines] == [4, 5]
    assert desk.rows("events --ref T2 --follow --limit 2", "quantity") == ["40", "-40"]
    assert "trade T2  trades.csv  4" in desk.run("events --ref T2 --follow --limit 1").output
    assert "--output" in desk.run("events --follow --output log.csv", exits=2).stderr
    assert codes(desk.run("events --ref T9").messages) == ["unknown_trade"]


def test_a_fact_of_the_first_release_has_no_source_and_does_not_book_again_with_new_columns(desk):
    shutil.copyfile(ROOT / "tests" / "releases" / "1.0.0" / "ledger.db", desk.db)
    desk.run("init")
    account = "account,member,kind,valid_from\nALPHA-1,ALPHA,client,2014-01-02\n"
    listing = LISTINGS + "ITUQ,ITU,2014-06-19,,,100,2014-01-02,\n"
    trade = TRADES + "".join(
        f"T001,2014-03-24,{name},ITUQ,2014-06-19,,,{n},54.10,,1\n" for name, n in (("ALPHA-1", 10), ("DELTA-H", -10))
    )
    receipt = desk.load(account, listing, trade)
    assert (receipt.appended, codes(receipt.warnings)) == ({}, ["skipped_differing"] * 4)
    assert all("correct" in each.remedies[0].arguments for each in receipt.warnings)
    held = desk.holdings("ALPHA-1", "2014-03-31")
    desk.correct(account, listing, trade)
    assert desk.rows("events --ref T001 --type trade_recorded", "leg row") == ["", "", "1 2", "1 3"]
    assert desk.rows("accounts --account ALPHA-1", "valid_from") == ["2014-01-02"]
    assert desk.holdings("ALPHA-1", "2014-03-31") == held
    assert desk.ledger.verify().ok


@pytest.mark.sqlite_alone
def test_a_statements_date_is_among_its_options(desks):
    desks.run(
        [
            "import",
            desks.file("account,contract,quantity\nA1,ABCQ,100\n"),
            "--balances-on",
            "2020-03-03",
            "--lots",
            "add",
        ]
    )
    assert desks.ledger.sources().rows[-1].options == "--lots add --balances-on 2020-03-03"
