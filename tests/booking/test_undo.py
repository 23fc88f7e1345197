"""Taking back one fact, a reversal or a whole write."""

from unittest.mock import ANY

import pytest
from harness import codes, offers, refused
from made_up import DIVIDEND, EXPIRY, LISTINGS, PORTS, STATEMENT, TRADES, deal, exercise, trade

OPENED = ["ABCQ 100", "ABCQ 120.00 40"]


def advised(desk, seq, **options):
    """The event that a refused undo says to undo first."""
    return refused("changed_since").by(desk.undo, seq, **options).message.remedies[0].arguments["seq"]


@pytest.mark.parametrize(
    ("text", "options", "type"),
    [
        ("account,member,kind,valid_from\nA1,MB,client,2020-03-03\n", "", "account_opened"),
        (
            TRADES + trade("A1", 3, ref="L", leg=1) + trade("A2", 4, ref="L", leg=2) + trade("B1", -7, ref="L", leg=3),
            "",
            "trade_recorded",
        ),
        (TRADES + exercise("X", 5, "2020-03-03", option="120,call"), "", "trade_recorded"),
        (PORTS + "2020-03-10,A1,A2\n", "", "port_recorded"),
        (STATEMENT + f"A1,ABCQ,{EXPIRY},,,7\n", "--balances-on 2020-03-10", "balance_recorded"),
        (DIVIDEND, "", "action_announced"),
    ],
    ids=["account", "legs", "exercise", "port", "balance", "notice"],
)
@pytest.mark.both_databases
def test_a_fact_is_undone_with_its_derived_events_and_can_come_again(desks, text, options, type):
    def book():
        return desks.rows("positions --as-of 2020-04-01", "account member strike quantity")

    without = book()
    desks.run(f"import {desks.file(text)} {options} --process-to 2020-04-01")
    with_it, seq = book(), desks.last(type)
    desks.run(f"undo {seq} --reason mistaken")
    assert book() == without != with_it
    assert desks.undo(seq).appended == {}
    desks.run(f"import {desks.file(text)} {options}")
    assert book() == with_it


@pytest.mark.sqlite_alone
def test_what_a_correction_replaced_is_active_again_with_its_source(desks):
    first = desks.rows("events --ref T1", "seq")[0]
    desks.process(DIVIDEND)
    desks.correct(TRADES + deal("T1", 50))
    assert desks.ledger.import_files("trades.csv").skipped_because["replaced since"] == 2
    assert desks.undo(advised(desks, int(first))).reinstated.counts == {"trade_recorded": 2}
    trail = desks.rows("explain A1 ABCQ --right future --as-of 2020-04-01", "total source row")
    assert trail == ["100 trades.csv 2", "120"]
    desks.undo(first)  # its number still names it
    assert desks.holdings() == ["ABCQ 100.00 48"]
    assert desks.ledger.verify().ok


def test_a_write_is_undone_only_after_the_correction_of_it(desks):
    desks.process(TRADES + deal("T3", 5), DIVIDEND)
    write = desks.last("trade_recorded")
    desks.correct(TRADES + deal("T3", 6))
    desks.undo(advised(desks, write, whole_write=True), whole_write=True)
    assert desks.holdings()[0] == "ABCQ 126"
    desks.run(f"undo {write} --reason mistaken --whole-write")
    assert desks.holdings() == OPENED
    assert desks.rows("status", "processed_to") == ["2020-04-01"]


def test_undoing_a_reversed_trade_frees_its_ref(desk):
    desk.run("reverse T2 --reason busted")
    receipt = desk.undo(desk.last("trade_recorded"))
    assert (receipt.undone.counts, receipt.reinstated.counts) == ({"trade_recorded": 2}, {})
    desk.run("import trades.csv")
    assert desk.holdings() == OPENED


def test_a_deal_that_was_booked_afresh_does_not_get_its_old_rows_back(desk):
    desk.run("reverse T1 --reason busted")
    reversal = desk.last("event_reversed")
    assert offers(refused("differs_from_ledger").by(desk.load, TRADES + deal("T1", 60)).message) == [
        "undo",
        "import_files",
    ]
    desk.correct(TRADES + deal("T1", 60))
    desk.undo(advised(desk, reversal))
    desk.undo(reversal)
    assert desk.holdings() == OPENED


def test_a_dry_run_lists_the_facts_that_would_go_and_writes_nothing(desk):
    desk.load("account,member,kind\nT,MA,client\n", TRADES + "".join(deal(f"N{n}", 1) for n in range(6)))
    head = desk.last("source_recorded")
    undone = desk.undo(head, whole_write=True, dry_run=True).undone
    assert undone.counts == {"account_opened": 1, "trade_recorded": 12}
    assert [each.account for each in undone.first] == ["T", *["A1", "B1"] * 5]
    assert desk.rows("status", "seq") == [str(head)]


def test_an_undo_names_what_depends_on_the_fact(desks):
    desks.load(PORTS + "2020-03-10,A1,A2\n")
    account, listing = (
        desks.rows(f"events --limit 1 {only}", "seq")[0] for only in ("--account A2", "--contract ABCQ")
    )
    assert refused().by(desks.undo, int(listing)).place.endswith("trade T1")
    message = refused("still_needed").by(desks.undo, int(account)).message
    assert message.fields["fact"] == "port of A1 to A2 on 2020-03-10"
    desks.follow(message)
    desks.undo(account)


def test_a_future_cannot_be_undone_from_under_the_exercise_that_delivers_it(desks):
    call = {"contract": "XYZQ", "option": "50,call"}
    future = desks.last("contract_listed")
    rows = deal("O", 5, **call) + exercise("X", 5, "2020-03-03", **call)
    desks.process(LISTINGS + f"XYZQ,XYZ,{EXPIRY},50,call,100,,future\n", TRADES + rows)
    assert refused("future_not_listed").by(desks.undo, future).fields["contract"] == "XYZQ"
    desks.run("reverse X --reason busted")
    reversal = desks.rows("events --ref X --type event_reversed", "seq")[0]
    desks.undo(future)
    with refused("future_not_listed"):
        desks.undo(int(reversal))


def test_a_notice_is_undone_with_the_series_kept(desk):
    desk.process(DIVIDEND, TRADES + deal("N", 5, "2020-03-05", option="100,call"))
    assert offers(refused("still_needed", series=ANY).by(desk.undo, desk.last("action_announced")).message) == [
        "keep_series"
    ]
    desk.run(f"undo {desk.last('action_announced')} --reason mistaken --keep-series")
    assert desk.holdings() == ["ABCQ 100", "ABCQ 100.00 5", "ABCQ 120.00 40"]


def test_undoing_a_source_takes_back_that_file_alone_and_restores_what_it_replaced(desks):
    desks.trades(trade("A2", 1, ref="X"), trade("A2", 20, ref="Y"))
    first, second = trade("A2", 2, ref="X") + trade("A2", 300), trade("A2", 40, ref="Y") + trade("A2", 5000)
    before = desks.position("A2") - 21
    desks.correct(TRADES + first, TRADES + second)
    source = desks.ledger.sources().rows[-2].seq
    desks.undo(source)
    assert desks.position("A2") - before == 1 + 40 + 5000
    assert [each.undone for each in desks.ledger.sources().rows[-2:]] == [2, 0]
    assert codes(desks.undo(source).warnings) == ["already_done"] and desks.ledger.verify().ok


def test_one_of_several_complete_statements_is_not_undone_alone(desk):
    files = (f"{STATEMENT}{account},ABCQ,{EXPIRY},,,7\n" for account in ("A1", "B1"))
    desk.load(*files, balances_on="2020-03-10", complete=True)
    assert offers(refused("cannot_undo").by(desk.undo, desk.last("source_recorded")).message) == ["whole_write"]


def test_what_is_no_fact_is_refused_with_what_to_do_instead(desks):
    desks.process(DIVIDEND, PORTS + "2020-03-10,A1,A2\n")
    for type in ("position_created_at_zero", "position_ported", "processing_advanced"):
        with refused("cannot_undo"):
            desks.undo(desks.last(type))
    desks.undo(desks.last("port_recorded"))
    with refused("cannot_undo"):
        desks.undo(desks.last("event_reversed"), whole_write=True)
    assert len(refused().by(desks.undo, 999).faults) == 1
