"""Ports, balances and exercises: the instruction is the fact, and the quantity follows every restatement."""

import pytest
from harness import codes, refused
from made_up import DIVIDEND, EXPIRY, LDT, LISTINGS, PORTS, STATEMENT, TRADES, deal, exercise, trade


def state(desk, day, *rows):
    """A1's statement. A row is "120,call,40"."""
    desk.load(STATEMENT + "".join(f"A1,ABCQ,{EXPIRY},{row}\n" for row in rows), balances_on=day)


def test_a_port_follows_the_cancellation_of_a_dividend(desk):
    desk.process(DIVIDEND, PORTS + "2020-03-10,A1,A2\n")
    assert desk.holdings("A2") == ["ABCQ 120", "ABCQ 100.00 48"]
    restated = desk.ledger.cancel("N1", "withdrawn").restated
    assert any("port" in row.cause and "N1" in row.cause for row in restated if row.account == "A2")
    assert (desk.holdings("A1"), desk.holdings("A2")) == ([], ["ABCQ 100", "ABCQ 120.00 40"])


def test_two_accounts_swap_with_the_trades_of_that_day(desk):
    desk.process(PORTS + "2020-03-10,A1,A2\n2020-03-10,A2,A1\n")
    assert desk.trades(deal("T3", 7, "2020-03-10", buyer="A2")).restated == []
    assert (desk.holdings("A1"), desk.holdings("A2")) == (["ABCQ 7"], ["ABCQ 100", "ABCQ 120.00 40"])


def test_impossible_ports_and_balances_are_refused(desk):
    found = (
        refused()
        .by(desk.load, PORTS + "2020-03-10,A1,A1\n2020-03-10,B1,Z\n2020-03-11,A1,B1\n2020-03-11,A1,A2\n")
        .faults
    )
    assert set(codes(found)) == {"inconsistent_row", "unknown_account", "given_twice"}
    one, two = (f"A1,ABCQ,{EXPIRY},,,{quantity}\n" for quantity in (1, 2))
    assert codes(refused().by(desk.load, STATEMENT + one + two, balances_on=LDT).faults) == ["given_twice"]
    state(desk, LDT, ",,1")
    assert codes(refused().by(desk.load, STATEMENT + two, balances_on=LDT).faults) == ["differs_from_ledger"]


@pytest.mark.sqlite_alone
def test_a_query_warns_of_each_instruction_that_is_not_processed(desks):
    desks.load(PORTS + "2020-03-10,A1,A2\n", TRADES + exercise("X", 1, LDT, option="120,call"))
    state(desks, "2020-03-05", ",,1")
    warnings = desks.run("positions --as-of 2020-03-10").messages
    assert codes(warnings) == ["not_processed"] * 3
    assert {(each.fields["what"].split()[-1], str(each.fields["date"])) for each in warnings} == {
        ("port", "2020-03-10"),
        ("balance", "2020-03-05"),
        ("exercise", LDT),
    }
    assert desks.run("positions --as-of 2020-03-02").stderr == ""


@pytest.mark.sqlite_alone
def test_the_unexplained_part_falls_to_nothing_as_trades_are_found(desks):
    desks.run("process --to 2020-04-01")
    state(desks, "2020-03-10", ",,130")
    state(desks, "2020-03-20", ",,0")
    for found, left in (
        (deal("F1", 10, "2020-03-05"), ["20", "-130 2020-03-10"]),
        (deal("F2", 20, "2020-03-10"), ["-130 2020-03-10"]),
        (deal("F3", -130, "2020-03-11"), []),
    ):
        desks.load(TRADES + found)
        assert desks.rows("balances --unexplained", "unexplained since") == left
        assert desks.holdings(as_of="2020-03-10") == ["ABCQ 130", "ABCQ 120.00 40"]


def test_a_balance_on_the_last_day_to_trade_is_adjusted_and_followed_to_its_new_strike(desk):
    desk.process(DIVIDEND)
    state(desk, LDT, ",,50", "120,call,10")
    assert desk.holdings() == ["ABCQ 60", "ABCQ 100.00 12"]
    state(desk, "2020-03-31", "100,call,13", "120,call,0")
    assert f"100.00 1 {LDT}" in desk.rows("balances --underlying ABC", "strike unexplained since")
    assert desk.rows("balances --contract XYZQ", "seq") == desk.rows("balances --member MB", "seq") == []


@pytest.mark.parametrize(("right", "futures"), [("call", 4), ("put", -4)])
def test_an_exercise_delivers_the_future_at_the_strike(desk, right, futures):
    option = {"contract": "XYZQ", "option": f"50,{right}"}
    listing = LISTINGS + f"XYZQ,XYZ,{EXPIRY},50,{right},100,,future\n"
    desk.process(listing, TRADES + deal("O", 4, **option) + exercise("X", 4, LDT, **option))
    delivered = desk.rows("events --type position_delivered", "account contract quantity price ref")
    assert sorted(delivered) == [f"A1 XYZQ {futures} 50.00 X", f"B1 XYZQ {-futures} 50.00 X"]


def test_explain_and_changes_follow_a_port_an_exercise_and_a_balance(desk):
    before = desk.last("source_recorded")
    desk.process(PORTS + "2020-03-05,A1,A2\n", TRADES + exercise("X", 8, "2020-03-06", holder="A2", option="120,call"))
    desk.load(STATEMENT + f"A2,ABCQ,{EXPIRY},,,110\n", balances_on="2020-03-09")
    assert desk.rows("explain A2 ABCQ --right future --as-of 2020-04-01", "type account right total") == [
        "trade_recorded A1 100",
        "trade_recorded A1 call 40",
        "position_ported A1 0",
        "position_ported A1 call 0",
        "position_ported A2 100",
        "position_ported A2 call 40",
        "trade_recorded A2 call 32",
        "position_delivered A2 108",
        "position_unexplained A2 110",
    ]
    assert desk.rows(f"changes --since {before} --as-of 2020-04-01 --member MA", "account after cause") == [
        "A1 0 port to A2",
        "A2 110 port from A1; delivery by X; balance of 2020-03-09",
        "A1 0 port to A2",
        "A2 32 port from A1; exercise X",
    ]


def test_a_deal_with_legs_is_corrected_whole(desk):
    desk.load(
        TRADES + trade("A1", 10, ref="L", leg=1) + trade("A2", 20, ref="L", leg=2) + trade("B1", -30, ref="L", leg=3)
    )
    receipt = desk.correct(TRADES + trade("A1", 30, ref="L", leg=1) + trade("B1", -30, ref="L", leg=3))
    (warning,) = receipt.warnings
    assert (warning.code, warning.fields["account"], warning.fields["quantity"]) == ("leg_reversed", "A2", 20)
    assert (desk.holdings("A1")[0], desk.holdings("A2")) == ("ABCQ 130", [])
    desk.undo(desk.last("trade_recorded"))
    assert (desk.holdings("A1")[0], desk.holdings("A2")) == ("ABCQ 110", ["ABCQ 20"])
