"""Taking back one fact, a reversal or a whole write."""

import re

import pytest
from books import EXPIRY
from desk import DEALS, DIVIDEND, LISTINGS, PORTS, STATEMENT, deal, exercise, side

OPENED = ["ABCQ 100", "ABCQ 120.00 40"]


def advised(desk, seq, options=""):
    """The event that a refused undo says to undo first."""
    return re.search(r"Undo event (\d+) first", desk.undo(seq, options, code=2))[1]


@pytest.mark.parametrize(
    ("text", "options", "type"),
    [
        ("account,member,kind,valid_from\nA,MB,client,2020-03-03\n", "", "account_opened"),
        (DEALS + side("L", "A", 3, leg=1) + side("L", "C", 4, leg=2) + side("L", "B", -7, leg=3), "", "trade_recorded"),
        (DEALS + exercise("X", 5, "2020-03-03", option="120,call"), "", "trade_recorded"),
        (PORTS + "2020-03-10,A,C\n", "", "port_recorded"),
        (STATEMENT + f"A,ABCQ,{EXPIRY},,,7\n", "--balances-on 2020-03-10", "balance_recorded"),
        (DIVIDEND, "", "action_announced"),
    ],
    ids=["account", "legs", "exercise", "port", "balance", "notice"],
)
@pytest.mark.both_databases
def test_a_fact_is_undone_with_its_consequences_and_can_come_again(desks, text, options, type):
    def book():
        return desks.rows("positions --as-of 2020-04-01", "account member strike quantity")

    without = book()
    desks.load(text, options=f"{options} --process-to 2020-04-01")
    with_it, seq = book(), desks.last(type)
    desks.undo(seq)
    assert book() == without != with_it
    assert "already undone" in desks.undo(seq)
    desks.load(text, options=options)
    assert book() == with_it


def test_what_a_correction_replaced_stands_again_with_its_source(desks):
    first = desks.rows("events --ref T1", "seq")[0]
    desks.process(DIVIDEND)
    desks.correct(DEALS + deal("T1", 50))
    assert "Skipped 2 rows that the ledger has replaced since" in desks("import trades.csv")
    assert "Reinstated 2 facts" in desks.undo(advised(desks, first))
    trail = desks.rows("explain A ABCQ --right future --as-of 2020-04-01", "total source row")
    assert trail == ["100 trades.csv 2", "120"]
    desks.undo(first)  # its number still names it
    assert desks.holds() == ["ABCQ 100.00 48"]
    assert desks.ledger.verify().ok


def test_a_write_is_undone_only_after_the_correction_of_it(desks):
    desks.process(DEALS + deal("T3", 5), DIVIDEND)
    write = desks.last("trade_recorded")
    desks.correct(DEALS + deal("T3", 6))
    desks.undo(advised(desks, write, "--whole-write"), "--whole-write")
    assert desks.holds()[0] == "ABCQ 126"
    desks.undo(write, "--whole-write")
    assert desks.holds() == OPENED
    assert desks.rows("status", "processed_to") == ["2020-04-01"]


def test_undoing_a_reversed_trade_frees_its_ref(desk):
    desk("reverse T2 --reason busted")
    desk.undo(desk.last("trade_recorded"))
    desk("import trades.csv")
    assert desk.holds() == OPENED


def test_a_deal_that_was_booked_afresh_does_not_get_its_old_rows_back(desk):
    desk("reverse T1 --reason busted")
    reversal = desk.last("event_reversed")
    assert "That trade was reversed" in desk.load(DEALS + deal("T1", 60), code=2)
    desk.correct(DEALS + deal("T1", 60))
    desk.undo(advised(desk, reversal))
    desk.undo(reversal)
    assert desk.holds() == OPENED


def test_a_dry_run_lists_the_facts_that_would_go_and_writes_nothing(desk):
    desk.load("account,member,kind\nT,MA,client\n", DEALS + "".join(deal(f"N{n}", 1) for n in range(6)))
    head = desk.last("source_recorded")
    printed = desk.undo(head, "--whole-write --dry-run")
    assert "Would undo 13 facts: 1 account_opened, 12 trade_recorded." in printed
    assert re.search(rf"2020-03-02 +trade N0 +B +ABCQ {EXPIRY} +-1 +file\d+.csv, row 3", printed)
    assert "client account T of MA" in printed and "and 2 more" in printed
    assert desk.rows("status", "seq") == [str(head)]


def test_an_undo_names_what_rests_on_the_fact(desks):
    desks.load(PORTS + "2020-03-10,A,C\n")
    account, listing = (desks.rows(f"events --limit 1 {only}", "seq")[0] for only in ("--account C", "--contract ABCQ"))
    assert "port of A to C on 2020-03-10" in desks.undo(account, code=2)
    assert re.search(r"event \d+, trade T1: .* If it is real, keep the listing", desks.undo(listing, code=2))
    desks.undo(desks.last("port_recorded"))
    desks.undo(account)


def test_a_future_cannot_be_undone_from_under_the_exercise_that_delivers_it(desks):
    call = {"contract": "XYZQ", "option": "50,call"}
    future = desks.last("contract_listed")
    rows = deal("O", 5, **call) + exercise("X", 5, "2020-03-03", **call)
    desks.process(LISTINGS + f"XYZQ,XYZ,{EXPIRY},50,call,100,,future\n", DEALS + rows)
    assert "exercise X: it delivers XYZQ" in desks.undo(future, code=2)
    desks("reverse X --reason busted")
    reversal = desks.rows("events --ref X --type event_reversed", "seq")[0]
    desks.undo(future)
    assert "it delivers XYZQ" in desks.undo(reversal, code=2)


def test_a_notice_is_undone_with_the_series_kept(desk):
    desk.process(DIVIDEND, DEALS + deal("N", 5, "2020-03-05", option="100,call"))
    assert "add --keep-series" in desk.undo(desk.last("action_announced"), code=2)
    desk.undo(desk.last("action_announced"), "--keep-series")
    assert desk.holds() == ["ABCQ 100", "ABCQ 100.00 5", "ABCQ 120.00 40"]


def test_what_is_no_fact_is_refused_with_what_to_do_instead(desks):
    desks.process(DIVIDEND, PORTS + "2020-03-10,A,C\n")
    instead = {
        "position_created_at_zero": "consequence of notice DIV",
        "position_ported": "consequence of that date's port",
        "processing_advanced": "never goes back",
        "source_recorded": "add --whole-write",
    }
    for type, advice in instead.items():
        assert advice in desks.undo(desks.last(type), code=2)
    desks.undo(desks.last("port_recorded"))
    assert "itself an undo" in desks.undo(desks.last("event_reversed"), "--whole-write", code=2)
    assert "The log has no event 999" in desks.undo(999, code=2)
