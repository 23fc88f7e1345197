"""A suspended member may not trade, though its positions can be moved. And a member has one clearing member."""

import pytest
from harness import kinds, refused
from made_up import EX, LDT, PORTS, TRADES, deal

MEMBERS = "member,clearing_member,valid_from,status\n"
ACCOUNTS = "account,member,kind,clearing_member,valid_from\n"


@pytest.mark.parametrize("rows", [f"A,CM,{EX},suspended\n", f"A,CM,,\nCM,,{EX},suspended\n"])
def test_a_trade_for_a_suspended_member_or_clearing_member_needs_approval_and_opens_a_check(house, rows):
    refused("needs_approval").by(house.operator.load, MEMBERS + rows)
    house.approved(MEMBERS + rows)
    assert house.operator.trades(deal("BEFORE", 1, LDT), deal("OTHERS", 1, EX, "B2")).checks == []
    refused("needs_approval").by(house.operator.trades, deal("T1", 1, EX))
    (check,) = house.approved(TRADES + deal("T1", 1, EX)).checks
    assert (check.kind, check.account, str(check.date)) == ("suspended", "A1", EX)
    assert kinds(house.member.ledger.checks()) == ["suspended"] and house.auditor.ledger.verify().ok


def test_a_suspension_that_comes_late_finds_the_trades_until_it_ends(book):
    book.trades(deal("T1", 5, LDT), deal("T2", 5, EX))
    assert kinds(book.load(f"{MEMBERS}A,CM,{LDT},suspended\n").checks) == ["suspended", "suspended"]
    book.load(f"{MEMBERS}A,CM,{EX},active\n")
    assert [str(each.date) for each in book.ledger.checks()] == [LDT]


@pytest.mark.sqlite_alone
def test_a_suspended_members_positions_can_be_ported_and_transferred(book):
    book.trades(deal("T1", 5, LDT))
    book.load(f"{MEMBERS}A,CM,{EX},suspended\n")
    book.process(TRADES + deal("MOVE", 2, EX, "B2", "A1", kind="transfer"), f"{PORTS}{EX},A1,B3\n")
    assert book.positions() == ["B1 ABCQ x100 -5", "B2 ABCQ x100 2", "B3 ABCQ x100 3"]
    assert book.ledger.checks().rows == []


@pytest.mark.sqlite_alone
def test_a_check_opens_while_a_members_accounts_fall_under_different_clearing_members(book):
    (check,) = book.load(f"{ACCOUNTS}A4,A,client,C1,{LDT}\n").checks
    assert (check.kind, str(check.date), check.detail.fields["clearing_members"]) == (
        "clearing_member",
        LDT,
        ["A", "C1"],
    )
    book.load(f"{MEMBERS}A,C1,,\n")
    assert book.ledger.checks().rows == []
    assert [str(each.date) for each in book.load(f"{MEMBERS}A,C2,{EX},\n").checks] == [EX]


@pytest.mark.sqlite_alone
def test_a_trade_may_not_name_another_member_even_one_that_has_no_account(book):
    book.load(f"{MEMBERS}C,CM,,\n")
    with refused("wrong_member", owner="A", member="C"):
        book.load(f"ref,date,account,member,contract,quantity,price\nT1,{LDT},A1,C,ABCQ,1,10\n")
