"""Ports, balances and exercises: the instruction is the fact, and the quantity follows every restatement."""

import pytest
from advice import codes, faults, load
from books import EXPIRY, LDT
from desk import DEALS, DIVIDEND, LISTINGS, PORTS, STATEMENT, deal, exercise, side


def state(desk, day, *rows, code=0):
    """A's statement. A row is "120,call,40"."""
    return desk.load(
        STATEMENT + "".join(f"A,ABCQ,{EXPIRY},{row}\n" for row in rows), options=f"--balances-on {day}", code=code
    )


def test_a_port_follows_the_cancellation_of_a_dividend(desk):
    desk.process(DIVIDEND, PORTS + "2020-03-10,A,C\n")
    assert desk.holds("C") == ["ABCQ 120", "ABCQ 100.00 48"]
    assert "port from A restated by cancellation of notice DIV" in desk("cancel DIV --reason withdrawn")
    assert (desk.holds("A"), desk.holds("C")) == ([], ["ABCQ 100", "ABCQ 120.00 40"])


def test_two_accounts_swap_with_the_trades_of_that_day(desk):
    desk.process(PORTS + "2020-03-10,A,C\n2020-03-10,C,A\n")
    assert "Restated" not in desk.load(DEALS + deal("T3", 7, "2020-03-10", buyer="C"))
    assert (desk.holds("A"), desk.holds("C")) == (["ABCQ 7"], ["ABCQ 100", "ABCQ 120.00 40"])


def test_impossible_ports_and_balances_are_refused(desk):
    found = faults(load, desk, PORTS + "2020-03-10,A,A\n2020-03-10,B,Z\n2020-03-11,A,B\n2020-03-11,A,C\n")
    assert set(codes(found)) == {"inconsistent_row", "unknown_account", "given_twice"}
    one, two = (f"A,ABCQ,{EXPIRY},,,{quantity}\n" for quantity in (1, 2))
    assert codes(faults(load, desk, STATEMENT + one + two, balances_on=LDT)) == ["given_twice"]
    state(desk, LDT, ",,1")
    assert codes(faults(load, desk, STATEMENT + two, balances_on=LDT)) == ["differs_from_ledger"]


def test_a_query_warns_of_each_instruction_that_is_not_processed(desks):
    desks.load(PORTS + "2020-03-10,A,C\n", DEALS + exercise("X", 1, LDT, option="120,call"))
    state(desks, "2020-03-05", ",,1")
    printed = desks("positions --as-of 2020-03-10")
    assert all(
        f"{what} is not yet applied" in printed
        for what in ("port of 2020-03-10", "balance of 2020-03-05", f"exercise of {LDT}")
    )
    assert "Warning" not in desks("positions --as-of 2020-03-02")


def test_the_unexplained_part_falls_to_nothing_as_trades_are_found(desks):
    desks("process --to 2020-04-01")
    state(desks, "2020-03-10", ",,130")
    state(desks, "2020-03-20", ",,0")
    for found, left in (
        (deal("F1", 10, "2020-03-05"), ["20", "-130 2020-03-10"]),
        (deal("F2", 20, "2020-03-10"), ["-130 2020-03-10"]),
        (deal("F3", -130, "2020-03-11"), []),
    ):
        desks.load(DEALS + found)
        assert desks.rows("balances --unexplained", "unexplained since") == left
        assert desks.holds(as_of="2020-03-10") == ["ABCQ 130", "ABCQ 120.00 40"]


def test_a_balance_on_the_last_day_to_trade_is_adjusted_and_followed_to_its_new_strike(desk):
    desk.process(DIVIDEND)
    state(desk, LDT, ",,50", "120,call,10")
    assert desk.holds() == ["ABCQ 60", "ABCQ 100.00 12"]
    state(desk, "2020-03-31", "100,call,13", "120,call,0")
    assert f"100.00 1 {LDT}" in desk.rows("balances --underlying ABC", "strike unexplained since")
    assert desk.rows("balances --contract XYZQ", "seq") == desk.rows("balances --member MB", "seq") == []


@pytest.mark.parametrize(("right", "futures"), [("call", 4), ("put", -4)])
def test_an_exercise_delivers_the_future_at_the_strike(desk, right, futures):
    option = {"contract": "XYZQ", "option": f"50,{right}"}
    listing = LISTINGS + f"XYZQ,XYZ,{EXPIRY},50,{right},100,,future\n"
    desk.process(listing, DEALS + deal("O", 4, **option) + exercise("X", 4, LDT, **option))
    delivered = desk.rows("events --type position_delivered", "account contract quantity price ref")
    assert sorted(delivered) == [f"A XYZQ {futures} 50.00 X", f"B XYZQ {-futures} 50.00 X"]


def test_explain_and_changes_follow_a_port_an_exercise_and_a_balance(desk):
    before = desk.last("source_recorded")
    desk.process(PORTS + "2020-03-05,A,C\n", DEALS + exercise("X", 8, "2020-03-06", holder="C", option="120,call"))
    desk.load(STATEMENT + f"C,ABCQ,{EXPIRY},,,110\n", options="--balances-on 2020-03-09")
    assert desk.rows("explain C ABCQ --right future --as-of 2020-04-01", "type account right total") == [
        "trade_recorded A 100",
        "trade_recorded A call 40",
        "position_ported A 0",
        "position_ported A call 0",
        "position_ported C 100",
        "position_ported C call 40",
        "trade_recorded C call 32",
        "position_delivered C 108",
        "position_unexplained C 110",
    ]
    assert desk.rows(f"changes --since {before} --as-of 2020-04-01 --member MA", "account after cause") == [
        "A 0 port to C",
        "C 110 port from A; delivery by X; balance of 2020-03-09",
        "A 0 port to C",
        "C 32 port from A; exercise X",
    ]


def test_a_deal_with_legs_is_corrected_whole(desk):
    desk.load(DEALS + side("L", "A", 10, leg=1) + side("L", "C", 20, leg=2) + side("L", "B", -30, leg=3))
    printed = desk.correct(DEALS + side("L", "A", 30, leg=1) + side("L", "B", -30, leg=3))
    assert "leg 2, 20 for C, is not in the correction" in printed
    assert (desk.holds("A")[0], desk.holds("C")) == ("ABCQ 130", [])
    desk.undo(desk.last("trade_recorded"))
    assert (desk.holds("A")[0], desk.holds("C")) == ("ABCQ 110", ["ABCQ 20"])
