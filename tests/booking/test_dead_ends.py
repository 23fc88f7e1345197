"""Ordinary mistakes and events must have a way out. Each test follows the advice that it is given."""

from unittest.mock import ANY

import pytest
from harness import advises, codes, offers, refused
from made_up import DIVIDEND, EX, EXPIRY, LISTINGS, PORTS, TAKEOVER, TRADES, action, deal, exercise, trade

from ledger import Hints

NOMINATION = "notice,member,date\nRI,MA,2020-03-02\n"
RIGHTS = action(
    "rights_issue; new = 1; held = 4; price = 60", notice="RI", top='spot = 120; new_codes = { ABCQ = "ABXQ" }'
)
RENAMING = action('name_change; into = "NEW"', notice="NEW", top='new_codes = { ABCQ = "NEWQ" }')


@pytest.mark.parametrize(("code", "underlying"), [("ABCQ", "ABC"), ("ABZQ", "ABC"), ("ABCQ", "QQQ")])
def test_a_share_or_a_code_returns_after_a_takeover(desk, code, underlying):
    desk.process(TAKEOVER)
    listing, trade = (
        f"{code},{underlying},2024-06-20,,,50,{{}},\n",
        deal("N", 5, "2024-02-01", contract=code, expiry="2024-06-20"),
    )
    assert advises(refused().by(desk.load, LISTINGS + listing.format(""), TRADES + trade).message, "valid_from")
    desk.process(LISTINGS + listing.format("2024-01-02"), TRADES + trade, to="2024-03-01")
    assert desk.holdings(as_of="2024-03-01") == [f"{code} 5"]
    assert (
        desk.rows(f"contracts --contract {code} --as-of 2024-03-01", "underlying size status")[-1]
        == f"{underlying} 50 listed"
    )
    assert desk.holdings(as_of="2020-03-03") == ["ABCQ 100", "ABCQ 120.00 40"]


def test_a_code_is_on_one_underlying_at_a_time_and_a_mistake_in_it_can_be_corrected(desk):
    september = "XYZQ,XZY,2020-09-17,,,100,{},\n"
    for valid_from in ("2020-04-01", ""):
        message = refused("code_on_two_underlyings").by(desk.load, LISTINGS + september.format(valid_from)).message
        assert offers(message) == ["import_files"]
    desk.correct(LISTINGS + september.format("") + f"XYZQ,XZY,{EXPIRY},,,100,,\n")
    assert desk.rows("contracts --contract XYZQ", "underlying") == ["XZY", "XZY"]


def test_an_expiry_moves(desk):
    change = action(f"expiry_change; old_expiry = {EXPIRY}; new_expiry = 2020-06-23", ex_date="2020-06-01")
    old, new = (TRADES + deal("S", -4, "2020-06-22", expiry=each) for each in (EXPIRY, "2020-06-23"))
    assert advises(refused("series_ended", expiry=EXPIRY).by(desk.load, old).message, "expiry_change")
    assert advises(refused("unknown_series").by(desk.load, new).message, "expiry_change")
    assert offers(refused("series_not_yet_listed", notice="N1").by(desk.load, change, new).message) == ["process_to"]
    assert (
        "2020-06-23"
        in refused("series_ended", cause=ANY)
        .by(desk.load, change, old, process_to="2020-06-01")
        .message.remedies[0]
        .text
    )
    desk.process(change, new, to="2020-06-01")
    for day, held in ("2020-05-29", f"{EXPIRY} 100"), ("2020-06-22", "2020-06-23 96"):
        assert desk.rows(f"positions --account A1 --as-of {day}", "expiry quantity")[0] == held


def test_a_listing_with_a_mistyped_expiry_is_undone(desk):
    no_expiry = "ref,date,account,contract,quantity,price\nN,2020-03-03,A1,XYZQ,5,10\n"
    desk.load(LISTINGS + "XYZQ,XYZ,2020-06-08,,,100,,\n")
    with refused("ambiguous_series"):
        desk.load(no_expiry)
    desk.undo(desk.last("contract_listed"))
    desk.load(no_expiry)
    assert desk.rows("contracts --contract XYZQ", "expiry") == [EXPIRY]


def test_a_nomination_for_the_wrong_member_is_undone(desks):
    desks.process(RIGHTS, NOMINATION)
    assert (desks.holdings("A1"), desks.holdings("AH")[0]) == ([], "ABXQ 100")
    desks.undo(desks.last("nomination_recorded"))
    assert (desks.holdings("A1")[0], desks.holdings("AH")) == ("ABXQ 100", [])


@pytest.mark.parametrize("correct", [None, "again"])
def test_a_trade_that_was_reversed_by_mistake_says_how_to_come_back(desk, correct):
    desk.ledger.reverse("T1", "busted")
    receipt = desk.ledger.import_files("trades.csv", correct=correct)
    assert receipt.skipped_because == {"reversed since": 2, "already there": 2}
    assert codes(receipt.warnings) == ["skipped_reversed"] * 2
    desk.follow(receipt.warnings[0])
    assert (desk.holdings("A1")[0], desk.holdings("B1")[0]) == ("ABCQ 100", "ABCQ -100")


def test_a_test_systems_file_is_undone_whole_and_its_refs_are_free(desk):
    desk.load("account,member,kind\nTEST,MA,client\n", TRADES + deal("T3", 7, buyer="TEST") + deal("T4", 9))
    desk.undo(desk.rows("sources", "seq")[-1], whole_write=True)
    desk.load(TRADES + deal("T3", 1) + deal("T4", 2))
    assert desk.holdings("B1")[0] == "ABCQ -103"
    assert "TEST" not in desk.rows("accounts", "account")


def test_a_withdrawn_dividend_keeps_the_strike_that_has_traded(desks):
    in_new_strike = TRADES + deal("N", 5, "2020-03-05", option="100,call")
    assert offers(refused("unknown_series").by(desks.load, in_new_strike).message) == []
    assert offers(refused("unknown_series").by(desks.load, in_new_strike, DIVIDEND).message) == ["process_to"]
    desks.process(in_new_strike, DIVIDEND)
    assert offers(refused("still_needed", series=ANY).by(desks.ledger.cancel, "N1", "withdrawn").message) == [
        "keep_series"
    ]
    desks.run("cancel N1 --reason withdrawn --keep-series")
    assert desks.holdings() == ["ABCQ 100", "ABCQ 100.00 5", "ABCQ 120.00 40"]
    desks.undo(desks.last("action_cancelled"))
    assert desks.holdings() == ["ABCQ 120", "ABCQ 100.00 53"]
    assert desks.ledger.verify().ok


def test_a_temporary_code_that_went_flat_trades_again(desk):
    rights = action(
        "rights_issue; new = 1; held = 4; price = 60", underlying="XYZ", top='spot = 120; new_codes = { XYZQ = "XYXQ" }'
    )
    flat = deal("O", 10, contract="XYZQ") + deal("F", -10, "2020-03-05", contract="XYXQ")
    desk.process(rights, TRADES + flat, to="2020-03-06")
    assert desk.rows("contracts --contract XYXQ --as-of 2020-03-06", "status") == ["terminated"]
    desk.process(TRADES + deal("N", 3, "2020-03-06", contract="XYXQ"))
    assert desk.holdings()[-1] == "XYXQ 3"


def test_a_trade_after_a_takeover_holds_up_only_its_own_underlying(desk):
    split = action("split; ratio = 2", underlying="XYZ")
    desk.load(TAKEOVER, split, TRADES + deal("LATE", 4, "2020-03-06") + deal("X", 3, contract="XYZQ"))
    assert [(each.notice, each.faulty) for each in desk.ledger.process("2020-04-01").waiting] == [("TO", True)]
    assert desk.holdings()[-1] == "XYZQ 6"
    assert desk.load(TRADES + deal("LATE", 4, "2020-03-03"), correct="wrong date").applied[0].notice == "TO"
    assert desk.holdings() == ["XYZQ 6"]


def test_a_spin_off_and_a_name_change_share_a_day(desk):
    spin_off = action(
        'unbundling; ratio = 0.5; child_spot = 20; into = "KID"', top='spot = 120; new_codes = { ABCQ = "KIDQ" }'
    )
    with refused("conflicting_notices"):
        desk.load(spin_off, RENAMING)
    with refused("after_share_ends", notice="N1", other="NEW"):
        desk.process('after = "NEW"\n' + spin_off, RENAMING)
    desk.process(spin_off, 'after = "N1"\n' + RENAMING)
    assert {"KIDQ 50", "NEWQ 100"} <= set(desk.holdings())


def test_a_client_moves_to_another_member_on_a_date(desk):
    assert advises(
        refused("differs_from_ledger").by(desk.load, "account,member,kind\nA1,MB,client\n").message, "valid_from"
    )
    desk.process(f"account,member,kind,valid_from\nA1,MB,client,{EX}\n", RIGHTS, NOMINATION)
    assert desk.rows("positions --account A1 --as-of 2020-03-03", "member") == ["MA", "MA"]
    assert desk.rows(f"positions --account A1 --as-of {EX}", "member") == ["MB", "MB"]  # so MA could not nominate it


@pytest.mark.parametrize(
    ("rows", "held"),
    [
        ([("A1", 10, {}), ("A2", 20, {}), ("B1", -30, {})], ["ABCQ 110", "ABCQ 120.00 40"]),
        ([("A1", -9, {}), ("A1", 9, {"contract": "XYZQ"})], ["ABCQ 91", "ABCQ 120.00 40", "XYZQ 9"]),
    ],
    ids=["allocation", "roll"],
)
def test_legs_are_one_deal(desk, rows, held):
    without_legs = TRADES + "".join(trade(name, quantity, ref="L", **series) for name, quantity, series in rows)
    assert all(advises(fault.message, "leg") for fault in refused().by(desk.load, without_legs).faults)
    legs = (trade(name, quantity, ref="L", leg=leg, **series) for leg, (name, quantity, series) in enumerate(rows, 1))
    desk.load(TRADES + "".join(legs))
    assert desk.holdings() == held
    desk.run("reverse L --reason busted")
    assert desk.rows("positions --as-of 2020-04-01", "quantity") == ["100", "-100", "40", "-40"]


def test_an_exercise_comes_with_its_future_as_a_leg_unless_the_option_delivers(desk):
    def both(strike):
        return (
            TRADES + exercise("X", 5, "2020-03-03", option=f"{strike},call", leg=1) + deal("X", 5, "2020-03-03", leg=2)
        )

    with refused("booked_twice", future=ANY):
        desk.load(both(120))
    desk.load(TRADES + exercise("Y", 1, "2020-03-03", option="120,call", leg=1))
    with refused("booked_twice", future=ANY):
        desk.load(TRADES + deal("Y", 1, "2020-03-03", leg=2))
    desk.ledger.reverse("Y", "busted")
    desk.process(LISTINGS + f"ABCQ,ABC,{EXPIRY},90,call,100,,\n", TRADES + deal("O", 5, option="90,call"), both(90))
    assert desk.holdings() == ["ABCQ 105", "ABCQ 120.00 40"]


def test_deal_numbers_that_start_again_each_day_are_joined_to_the_date(desk):
    first, second = (
        f"Deal,Date,account,contract,quantity,price\n1,2020-03-0{day},A1,XYZQ,{quantity},10\n"
        for day, quantity in ((2, 5), (3, 7))
    )
    desk.run(f"import {desk.file(first)} --column ref=Deal")
    message = refused("differs_from_ledger").by(desk.load, second, hints=Hints(columns={"ref": "Deal"})).message
    assert offers(message) == ["hints", "correct"]
    for _ in range(2):  # the first day is in the ledger under its bare number
        desk.run(f"import {desk.file(first)} {desk.file(second)} --column ref=Date+Deal")
        assert desk.holdings()[-1] == "XYZQ 12"


def test_another_fill_of_a_booked_deal_is_added_and_none_is_lost_in_silence(desk):
    assert offers(refused("differs_from_ledger").by(desk.load, TRADES + deal("T1", 5)).message) == [
        "import_files",
        "correct",
    ]
    alone = desk.load(TRADES + deal("T1", 5, leg=2), correct="fill", dry_run=True)
    assert [(each.code, each.fields["quantity"]) for each in alone.warnings] == [
        ("leg_reversed", 100),
        ("leg_reversed", -100),
    ]
    assert desk.load(TRADES + deal("T1", 100, leg=1) + deal("T1", 5, leg=2), correct="fill").warnings == []
    assert desk.holdings()[0] == "ABCQ 105"


def test_a_correction_of_a_key_says_that_the_wrong_fact_is_still_active(desk):
    desk.process(PORTS + "2020-03-10,A1,A2\n")
    wrong = desk.last("port_recorded")
    assert "nothing_corrected" in codes(desk.load(PORTS + "2020-03-12,A1,A2\n", correct="wrong date").warnings)
    desk.undo(wrong)
    assert (desk.holdings(as_of="2020-03-11")[0], desk.holdings(as_of="2020-03-12")) == ("ABCQ 100", [])


def test_a_trade_in_an_ended_code_is_told_the_new_one(desk):
    desk.process(RENAMING)
    assert (
        "NEWQ"
        in refused("series_ended", cause=ANY)
        .by(desk.load, TRADES + deal("N", 1, "2020-03-09"))
        .message.remedies[0]
        .text
    )


def test_a_position_past_the_limit_is_refused(desk):
    splits = (
        action("split; ratio = 1000", notice=f"S{n}", underlying="XYZ", ex_date=f"2020-03-1{n}") for n in range(4)
    )
    with refused("position_too_large"):
        desk.process(TRADES + deal("H", 10**9, contract="XYZQ"), *splits)
    assert desk.rows("actions", "notice") == []


@pytest.mark.sqlite_alone
def test_a_notice_that_follows_another_asks_for_the_close_that_the_first_starts_from(book):
    first = action("split; ratio = 2", ex_date="2020-03-11", top='rulebook = "nse"')  # The NSE was shut on the 10th.
    second = action("special_dividend; amount = 1", notice="N2", ex_date="2020-03-11", top='after = "N1"')
    (waiting,) = book.holds(A1=5).process(first, second, to="2020-03-12").waiting
    assert str(waiting.message.fields["date"]) == "2020-03-09"
    assert book.load("underlying,date,close\nABC,2020-03-09,60\n").waiting == []
