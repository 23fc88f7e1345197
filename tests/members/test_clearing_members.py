"""Who clears an account on a date, and the filters and totals that follow from it. All figures are made up."""

import pytest
from harness import Book, codes, refused
from made_up import CONTRACTS, EXPIRY, TRADES, deal, prices

pytestmark = pytest.mark.sqlite_alone

MEMBERS = "member,clearing_member,valid_from,name,status\n"
MON, TUE, WED, THU = (f"2020-03-0{day}" for day in (2, 3, 4, 5))


@pytest.fixture
def market(ledger, tmp_path):
    """A1 is long 10 and A2 long 5 against B1, from 100. The price is then 101, 103 and 107."""
    book = Book(ledger, tmp_path)
    book.load(
        "account,member,kind,clearing_member\nA1,A,client,\nA2,A,client,OWN\nB1,B,client,\n",
        f"{CONTRACTS}ABCQ,ABC,{EXPIRY},,,100\n",
        TRADES + deal("T1", 10, MON, price=100) + deal("T2", 5, MON, "A2", price=100),
        prices({MON: 100, TUE: 101, WED: 103, THU: 107}),
    )
    return book


def margin_by_clearer(book, **where):
    rows = book.ledger.margin(by="clearing-member", from_date=MON, as_of=THU, **where)
    return {row.clearing_member: row.margin for row in rows}


@pytest.mark.sqlite_alone
def test_an_account_has_its_own_clearing_member_or_else_its_members_on_that_date(market):
    market.load(f"{MEMBERS}A,C1,,Alpha,\nA,C2,{WED},Alpha,\n")
    for day, of_a1 in (TUE, "C1"), (WED, "C2"):
        found = {row.account: row.clearing_member for row in market.ledger.accounts(as_of=day)}
        assert found == {"A1": of_a1, "A2": "OWN", "B1": None}
        assert market.positions(as_of=day, clearing_member=of_a1) == ["A1 ABCQ x100 10"]
    assert market.positions(as_of=WED, clearing_member="C1") == []
    assert market.rows(f"members --as-of {WED}", "member clearing_member name status valid_from") == [
        f"A C2 Alpha active {WED}"
    ]


def test_a_change_of_clearing_member_splits_margin_at_the_close_before_it(market):
    before = market.head
    market.load(f"{MEMBERS}A,C1,,,\nA,C2,{WED},,\n")
    assert margin_by_clearer(market) == {"B": -10_500, "C1": 1000, "C2": 6000, "OWN": 3500}  # A1: 10 x 100 x (1, 6)
    assert margin_by_clearer(market, clearing_member="C2") == {"C2": 6000}
    assert [row.margin for row in market.ledger.margin(account="A1", from_date=MON, as_of=THU)] == [1000, 6000]
    changes = market.ledger.margin(by="clearing-member", since=before, from_date=MON, as_of=THU)
    assert {row.clearing_member: row.difference for row in changes} == {"A": -7000, "C1": 1000, "C2": 6000}


def test_a_member_with_no_clearing_member_clears_for_itself_in_totals(market):
    assert margin_by_clearer(market) == {"A": 7000, "B": -10_500, "OWN": 3500}
    assert margin_by_clearer(market, clearing_member="B") == {"B": -10_500}
    assert market.rows(f"positions --by clearing-member --as-of {THU}", "clearing_member net") == [
        "A 10",
        "B -15",
        "OWN 5",
    ]


def test_a_ledger_with_no_members_table_answers_as_release_1_1_did(market):
    market.load(f"account,member,kind,clearing_member,valid_from\nA2,A,client,NEW,{WED}\n")
    assert market.positions(clearing_member="B") == []
    assert [row.margin for row in market.ledger.margin(account="A2", from_date=MON, as_of=THU)] == [3500]
    assert margin_by_clearer(market, account="A2") == {"OWN": 500, "NEW": 3000}
    market.load(f"{MEMBERS}A,C1,,,\n")
    assert market.positions(clearing_member="B") == ["B1 ABCQ x100 -15"]


def test_a_new_name_or_status_does_not_split_margin(market):
    market.load(f"{MEMBERS}A,C1,,Alpha,\nA,C1,{WED},Alpha Bank,suspended\n")
    assert [row.margin for row in market.ledger.margin(account="A1", from_date=MON, as_of=THU)] == [7000]


def test_deliveries_are_netted_for_each_clearing_member(market):
    market.load(
        f"{MEMBERS}A,C1,,,\nB,C1,,,\n",
        f"contract,underlying,expiry,size,delivers\nXYZQ,XYZ,{THU},100,shares\n",
        TRADES
        + deal("X1", 3, MON, contract="XYZQ", expiry=THU)
        + deal("X2", 2, MON, "A2", contract="XYZQ", expiry=THU),
        f"date,contract,expiry,settlement\n{THU},XYZQ,{THU},12\n",
    )
    rows = market.ledger.deliveries(by="clearing-member", as_of=THU)
    assert [(row.clearing_member, row.shares, row.cash) for row in rows] == [("C1", -200, 2400), ("OWN", 200, -2400)]


def test_a_row_is_skipped_corrected_and_undone_as_any_fact_is(market):
    def clearer(**clocks):
        return [row.clearing_member for row in market.ledger.members(**clocks)]

    market.load(f"{MEMBERS}A,C1,,,\n")
    first = market.head
    assert market.load(f"{MEMBERS}A,C1,,,ACTIVE\n").appended == {}
    refused("differs_from_ledger").by(market.load, f"{MEMBERS}A,C2,,,\n")
    market.correct(f"{MEMBERS}A,C2,,,\n")
    assert (clearer(), clearer(known_at=first)) == (["C2"], ["C1"])
    market.undo(market.last("member_recorded"))
    assert clearer() == ["C1"]
    assert market.ledger.verify().ok


@pytest.mark.parametrize("header", ["account,member,clearing_member", "Acct Ref,member,kind,clearing_member"])
def test_an_accounts_table_that_lacks_a_column_does_not_pass_for_members(book, header):
    row = ",".join("X" * (header.count(",") + 1))
    assert codes(refused().by(book.load, f"{header}\n{row}\n").faults) == ["missing_column"]


def test_a_title_above_the_header_is_not_taken_for_a_member(book):
    book.load(f"List of members\n{MEMBERS}A,,,,\n")
    assert [(row.member, row.clearing_member) for row in book.ledger.members()] == [("A", None)]
