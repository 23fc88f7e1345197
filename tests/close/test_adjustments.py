"""Whatever changes a closed day is paid at the next close, and the closed day's own figures stay as they were."""

import pytest
from closing import (
    ACCOUNTS,
    FRI,
    MON,
    NEXT_MON,
    SAT,
    THU,
    TUE,
    WED,
    assert_dues_add_up,
    close_to_thursday,
    dues,
    effect,
)
from harness import codes, refused
from made_up import CONTRACTS, EXPIRY, PORTS, TRADES, action, deal, prices

LATE = deal("LATE", 7, TUE, price=500)


def test_a_late_trade_is_paid_at_the_next_close(filled):
    book = filled(close_to_thursday)
    sent = book.ledger.payments(by="account").rows
    assert effect(book.trades(LATE)) == {"A": 21000, "B": -21000}  # 7 x 100 x 30
    book.ledger.close_day(FRI)
    assert dues(book.ledger)["A1 A"] == (8500, 21000, 29500)
    assert book.ledger.payments(by="account", as_of=THU).rows == sent
    book.ledger.close_day(NEXT_MON)
    assert dues(book.ledger)["A1 A"] == (1700, 0, 1700)
    assert_dues_add_up(book.ledger)


# A1 holds 10 from 530. Wednesday settled at 533, Thursday at 530 and Friday, the last close, at 535.
CHANGES = {
    "a reversed trade": (lambda book: book.ledger.reverse("T1", "busted"), -5000),
    "an undone trade": (lambda book: book.undo(book.last("trade_recorded")), -5000),
    "a corrected trade": (lambda book: book.correct(TRADES + deal("T1", 10, MON, price=529)), 1000),
    "a trade moved past the close": (lambda book: book.correct(TRADES + deal("T1", 10, NEXT_MON, price=530)), -5000),
    "the last price": (lambda book: book.correct(prices({FRI: 537})), 2000),
    "an earlier price": (lambda book: book.correct(prices({WED: 534})), 0),
    "a size": (lambda book: book.correct(f"{CONTRACTS}ABCQ,ABC,{EXPIRY},,,110\n"), 500),
    "a port": (lambda book: book.load(f"{PORTS}{WED},A1,B2\n"), -2000),
    "an account's member": (lambda book: book.correct(f"{ACCOUNTS}A1,B,client,,\n"), -5000),
    "an account that moved": (lambda book: book.load(f"{ACCOUNTS}A1,B,client,,{THU}\n"), -2000),
    "a new account": (lambda book: book.load(f"{ACCOUNTS}A4,A,client,,\n"), 0),
}


@pytest.mark.parametrize("name", CHANGES)
def test_a_receipt_shows_the_adjustment_that_the_next_close_then_makes(closed, name):
    change, for_a = CHANGES[name]
    closed.ledger.close_day(SAT)
    assert effect(change(closed)) == ({"A": for_a, "B": -for_a} if for_a else {})
    closed.ledger.close_day(NEXT_MON)
    assert sum(row.adjustment for row in closed.ledger.payments(member="A")) == for_a
    assert_dues_add_up(closed.ledger)


def test_changes_of_every_sort_between_two_closes_are_each_paid_once(closed):
    closed.trades(LATE)
    closed.correct(prices({THU: 532}))
    closed.load(f"{ACCOUNTS}A1,B,client,,{THU}\n")
    closed.ledger.close_day(FRI)
    # A keeps the 7 up to Wednesday's 533, and is refunded Thursday's loss of 3 on the 10. B bears 1 on all 17.
    assert dues(closed.ledger)["A1 A"] == (0, 23100 + 3000, 26100)
    assert dues(closed.ledger)["A1 B"] == (5100, -1700, 3400)
    assert_dues_add_up(closed.ledger)


def test_a_late_change_of_clearing_member_refunds_one_and_charges_the_other(closed):
    receipt = closed.load(f"member,clearing_member,valid_from\nA,CM,{THU}\n")
    assert [(row.clearing_member, row.difference) for row in receipt.margin_effect] == [("A", 3000), ("CM", -3000)]
    paid = {row.clearing_member: row.due for row in closed.ledger.close_day(FRI).payments}
    assert paid == {"A": 3000, "B": -5000, "CM": 2000}
    assert [row.clearing_member for row in closed.ledger.payments(as_of=THU)] == ["A", "B"]


def test_a_late_notice_and_its_cancellation_are_each_adjusted(closed):
    closed.ledger.acknowledge(kind="price_jump", reason="made up")
    assert effect(closed.load(action("takeover; price = 540", ex_date=THU)))["A"] == 10000
    closed.ledger.close_day(FRI)
    assert dues(closed.ledger)["A1 A"] == (0, 10000, 10000)
    assert effect(closed.ledger.cancel("N1", "withdrawn"))["A"] == -5000
    closed.ledger.close_day(NEXT_MON)
    assert_dues_add_up(closed.ledger)


def test_a_corrected_final_price_adjusts_an_option_that_has_expired(closed):
    call = f"IDXQ,IDX,{FRI},500,call,100,cash,0\n"
    bought = deal("C", 2, FRI, "A2", contract="IDXQ", expiry=FRI, option="500,call", price=30)
    closed.load(CONTRACTS.replace("\n", ",delivers,auto_exercise\n") + call, TRADES + bought)
    refused("price_missing").by(closed.ledger.close_day, FRI)
    closed.load(f"underlying,date,close\nIDX,{FRI},540\n")
    closed.ledger.close_day(FRI)
    assert effect(closed.correct(f"underlying,date,close\nIDX,{FRI},545\n"))["A"] == 1000  # 2 x 100 x 5
    closed.ledger.close_day(NEXT_MON)
    assert_dues_add_up(closed.ledger)


def test_a_late_trade_needs_only_the_prices_of_the_closes_and_says_when_its_cost_is_unknown(closed):
    receipt = closed.trades(deal("X", 1, MON, contract="XYZQ", price=10))
    assert (effect(receipt), codes(receipt.warnings)) == ({"A": None, "B": None}, ["effect_unknown"])
    closed.load(prices({FRI: 13}, "XYZQ"))
    assert THU in refused("price_missing").by(closed.ledger.close_day, FRI).fields["missing"]
    closed.load(prices({THU: 12}, "XYZQ"))
    closed.ledger.close_day(FRI)
    assert effect(closed.trades(deal("Y", 1, THU, contract="XYZQ", price=11)))["A"] == 200  # Tuesday has no price.
    assert dues(closed.ledger)["A1 A"] == (5100, 200, 5300)


def test_the_command_line_shows_the_effect(closed):
    printed = closed.run(["import", closed.file(TRADES + LATE), "--dry-run"]).stdout
    assert "-21000.00" in printed.replace(",", "")
