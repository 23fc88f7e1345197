"""Taking back one fact, a reversal or a whole write."""

import pytest
from advice import faults, follow, load, offers, refusal
from books import EXPIRY
from desk import DEALS, DIVIDEND, LISTINGS, PORTS, STATEMENT, deal, exercise, side

OPENED = ["ABCQ 100", "ABCQ 120.00 40"]


def undo(desk, seq, **options):
    return desk.ledger.undo(seq, "a mistake", **options)


def advised(desk, seq, **options):
    """The event that a refused undo says to undo first."""
    return refusal("changed_since", undo, desk, seq, **options).remedies[0].arguments["seq"]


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
def test_a_fact_is_undone_with_its_derived_events_and_can_come_again(desks, text, options, type):
    def book():
        return desks.rows("positions --as-of 2020-04-01", "account member strike quantity")

    without = book()
    desks.load(text, options=f"{options} --process-to 2020-04-01")
    with_it, seq = book(), desks.last(type)
    desks.undo(seq)
    assert book() == without != with_it
    assert undo(desks, seq).appended == {}
    desks.load(text, options=options)
    assert book() == with_it


def test_what_a_correction_replaced_is_active_again_with_its_source(desks):
    first = desks.rows("events --ref T1", "seq")[0]
    desks.process(DIVIDEND)
    desks.correct(DEALS + deal("T1", 50))
    assert desks.ledger.import_files("trades.csv").skipped_because["replaced since"] == 2
    assert undo(desks, advised(desks, int(first))).reinstated.counts == {"trade_recorded": 2}
    trail = desks.rows("explain A ABCQ --right future --as-of 2020-04-01", "total source row")
    assert trail == ["100 trades.csv 2", "120"]
    desks.undo(first)  # its number still names it
    assert desks.holds() == ["ABCQ 100.00 48"]
    assert desks.ledger.verify().ok


def test_a_write_is_undone_only_after_the_correction_of_it(desks):
    desks.process(DEALS + deal("T3", 5), DIVIDEND)
    write = desks.last("trade_recorded")
    desks.correct(DEALS + deal("T3", 6))
    desks.undo(advised(desks, write, whole_write=True), "--whole-write")
    assert desks.holds()[0] == "ABCQ 126"
    desks.undo(write, "--whole-write")
    assert desks.holds() == OPENED
    assert desks.rows("status", "processed_to") == ["2020-04-01"]


def test_undoing_a_reversed_trade_frees_its_ref(desk):
    desk("reverse T2 --reason busted")
    receipt = undo(desk, desk.last("trade_recorded"))
    assert (receipt.undone.counts, receipt.reinstated.counts) == ({"trade_recorded": 2}, {})
    desk("import trades.csv")
    assert desk.holds() == OPENED


def test_a_deal_that_was_booked_afresh_does_not_get_its_old_rows_back(desk):
    desk("reverse T1 --reason busted")
    reversal = desk.last("event_reversed")
    assert offers(refusal("differs_from_ledger", load, desk, DEALS + deal("T1", 60))) == ["undo", "import_files"]
    desk.correct(DEALS + deal("T1", 60))
    desk.undo(advised(desk, reversal))
    desk.undo(reversal)
    assert desk.holds() == OPENED


def test_a_dry_run_lists_the_facts_that_would_go_and_writes_nothing(desk):
    desk.load("account,member,kind\nT,MA,client\n", DEALS + "".join(deal(f"N{n}", 1) for n in range(6)))
    head = desk.last("source_recorded")
    undone = undo(desk, head, whole_write=True, dry_run=True).undone
    assert undone.counts == {"account_opened": 1, "trade_recorded": 12}
    assert [each.account for each in undone.first] == ["T", *"AB" * 5]
    assert desk.rows("status", "seq") == [str(head)]


def test_an_undo_names_what_depends_on_the_fact(desks):
    desks.load(PORTS + "2020-03-10,A,C\n")
    account, listing = (desks.rows(f"events --limit 1 {only}", "seq")[0] for only in ("--account C", "--contract ABCQ"))
    assert faults(undo, desks, int(listing))[0].place.endswith("trade T1")
    message = refusal("still_needed", undo, desks, int(account))
    assert message.fields["fact"] == "port of A to C on 2020-03-10"
    follow(desks, message)
    desks.undo(account)


def test_a_future_cannot_be_undone_from_under_the_exercise_that_delivers_it(desks):
    call = {"contract": "XYZQ", "option": "50,call"}
    future = desks.last("contract_listed")
    rows = deal("O", 5, **call) + exercise("X", 5, "2020-03-03", **call)
    desks.process(LISTINGS + f"XYZQ,XYZ,{EXPIRY},50,call,100,,future\n", DEALS + rows)
    assert refusal("future_not_listed", undo, desks, future).fields["contract"] == "XYZQ"
    desks("reverse X --reason busted")
    reversal = desks.rows("events --ref X --type event_reversed", "seq")[0]
    desks.undo(future)
    refusal("future_not_listed", undo, desks, int(reversal))


def test_a_notice_is_undone_with_the_series_kept(desk):
    desk.process(DIVIDEND, DEALS + deal("N", 5, "2020-03-05", option="100,call"))
    assert offers(refusal("series_still_used", undo, desk, desk.last("action_announced"))) == ["keep_series"]
    desk.undo(desk.last("action_announced"), "--keep-series")
    assert desk.holds() == ["ABCQ 100", "ABCQ 100.00 5", "ABCQ 120.00 40"]


def test_what_is_no_fact_is_refused_with_what_to_do_instead(desks):
    desks.process(DIVIDEND, PORTS + "2020-03-10,A,C\n")
    for type in ("position_created_at_zero", "position_ported", "processing_advanced"):
        refusal("cannot_undo", undo, desks, desks.last(type))
    assert offers(refusal("cannot_undo", undo, desks, desks.last("source_recorded"))) == ["whole_write"]
    desks.undo(desks.last("port_recorded"))
    refusal("cannot_undo", undo, desks, desks.last("event_reversed"), whole_write=True)
    assert len(faults(undo, desks, 999)) == 1
