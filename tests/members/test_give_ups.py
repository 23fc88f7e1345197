"""A give-up moves part of a trade to another account, on the trade's date and at its price. All figures are made up."""

import pytest
from harness import codes, kinds, refused
from made_up import EX, LDT, TRADES, deal, prices

pytestmark = pytest.mark.sqlite_alone

MONDAY = "2020-03-02"


def give_up(quantity=3, to="A2", giver="A1", leg="G1", ref="T1", **terms):
    return deal(ref, quantity, buyer=to, seller=giver, **{"kind": "give_up", "leg": leg, "price": "", **terms})


@pytest.fixture
def traded(book):
    """A1 bought 10 at 100 from B1."""
    book.trades(deal("T1", 10, price=100))
    return book


@pytest.fixture
def given(traded):
    traded.trades(give_up())
    return traded


def held(book, as_of=EX):
    return {row.account: row.quantity for row in book.ledger.positions(as_of=as_of)}


def terms(book, account="A2"):
    """The date, price and quantity of each of the account's movements."""
    rows = book.ledger.explain(account, "ABCQ", as_of=EX)
    return [(str(row.effective_date), row.price, row.quantity) for row in rows]


def last_row(book, account):
    return book.ledger.events(type="trade_recorded", account=account).rows[-1].seq


@pytest.mark.both_databases
def test_it_comes_later_and_takes_the_trades_date_and_price(traded):
    receipt = traded.trades(give_up(date=EX))
    assert (codes(receipt.warnings), receipt.checks) == (["give_up_terms"], [])
    assert held(traded, LDT) == {"A1": 7, "A2": 3, "B1": -10}
    traded.load(prices({LDT: 104}))
    margin = {row.account: row.margin for row in traded.ledger.margin(as_of=LDT)}
    assert margin == {"A1": 2800, "A2": 1200, "B1": -4000}  # 4 x 100 on each contract
    assert traded.ledger.explain("A2", "ABCQ").rows[0].working == "give-up, leg G1"


def test_it_may_be_in_a_table_before_its_trade_which_needs_no_price_column(book):
    table = (
        f"ref,date,account,contract,quantity,kind,leg\nT1,{LDT},A1,ABCQ,-3,Give up,G\nT1,{LDT},A2,ABCQ,3,give-up,G\n"
    )
    assert book.load(table, TRADES + deal("T1", 10, price=100)).warnings == []
    assert terms(book) == [(LDT, 100, 3)]
    assert book.ledger.explain("A2", "ABCQ").rows[0].row == 3


@pytest.mark.parametrize(
    "rows, code",
    [
        (give_up(ref="T9"), "unknown_trade"),
        (give_up(contract="XYZQ"), "unknown_trade"),
        (give_up(leg=""), "missing_value"),
        (give_up(to="A1"), "sides_disagree"),
        (give_up(to="Z9"), "unknown_account"),
        (give_up().replace(",-3,", ",-4,"), "sides_disagree"),
    ],
)
def test_a_faulty_one_is_refused(traded, rows, code):
    refused(code).by(traded.trades, rows)


@pytest.mark.both_databases
def test_it_follows_a_correction_that_does_not_repeat_it_and_the_undoing_of_that(given):
    before = given.head
    given.correct(TRADES + deal("T1", 12, MONDAY, price=101))
    assert terms(given) == [(MONDAY, 101, 3)] and held(given) == {"A1": 9, "A2": 3, "B1": -12}
    assert held(given, MONDAY) != {} and given.positions(as_of=MONDAY, known_at=before) == []
    again = given.trades(give_up(price=100))
    assert (again.appended, again.warnings) == ({}, [])
    given.undo(last_row(given, "B1"))
    assert terms(given) == [(LDT, 100, 3)] and held(given) == {"A1": 7, "A2": 3, "B1": -10}
    assert given.ledger.verify().ok


def test_one_that_came_after_a_correction_goes_back_with_it(traded):
    corrected = traded.correct(TRADES + deal("T1", 10, price=101)).head.seq
    traded.trades(give_up())
    traded.undo(corrected, whole_write=True)
    assert terms(traded) == [(LDT, 100, 3)]


def test_it_follows_the_trade_to_another_contract(given):
    given.correct(TRADES + deal("T1", 10, contract="XYZQ"))
    assert given.holdings("A2") == ["XYZQ 3"]
    assert given.trades(give_up()).skipped_because == {"replaced since": 2}


def test_it_is_reversed_with_the_trade_and_comes_back_with_it(given):
    reversal = given.ledger.reverse("T1", "busted").head.seq
    assert held(given) == {}
    assert given.trades(give_up()).skipped_because == {"reversed since": 2}
    refused("deal_was_reversed").by(given.trades, give_up(leg="G2"))
    given.undo(reversal)
    assert held(given) == {"A1": 7, "A2": 3, "B1": -10}


@pytest.mark.parametrize("whole_write", [False, True])
def test_it_is_undone_with_the_trade_which_frees_its_leg(given, whole_write):
    given.undo(last_row(given, "B1"), whole_write=whole_write)
    assert held(given) == {}
    given.trades(deal("T1", 5), give_up(2))
    assert held(given) == {"A1": 3, "A2": 2, "B1": -5}


@pytest.mark.parametrize("whole_write", [False, True])
def test_it_is_undone_alone_even_after_it_has_followed_a_correction(given, whole_write):
    first = last_row(given, "A2")
    corrected = given.correct(TRADES + deal("T1", 10, price=101)).head.seq
    given.undo(first if whole_write else last_row(given, "A2"), whole_write=whole_write)
    assert held(given) == {"A1": 10, "B1": -10}
    given.undo(corrected, whole_write=True)
    assert terms(given, "A1") == [(LDT, 100, 10)] and given.ledger.verify().ok


def test_the_write_of_a_reversed_trade_and_its_give_up_is_undone(book):
    booked = book.trades(deal("T1", 10), give_up()).head.seq
    book.ledger.reverse("T1", "busted")
    book.undo(booked, whole_write=True)
    assert book.trades(deal("T1", 10), give_up()).appended["trade_recorded"] == 4


def test_it_is_corrected_alone_and_that_is_undone_at_the_trades_present_price(given):
    refused("differs_from_ledger").by(given.trades, give_up(4))
    given.correct(TRADES + give_up(to="A3"))
    assert held(given) == {"A1": 7, "A3": 3, "B1": -10}
    given.correct(TRADES + deal("T1", 10, price=101))
    given.undo(last_row(given, "A3"))
    assert terms(given) == [(LDT, 101, 3)] and held(given) == {"A1": 7, "A2": 3, "B1": -10}


def test_in_a_deal_with_legs_it_is_part_of_the_leg_whose_price_it_gives(book):
    first, second = deal("T1", 6, price=100, leg="1"), deal("T1", 4, price=102, leg="2")
    book.trades(first, second)
    refused("ambiguous_give_up").by(book.trades, give_up())
    refused("inconsistent_row").by(book.trades, give_up(price=102, leg="2"))
    book.trades(give_up(price=102))
    book.correct(TRADES + first + second.replace("102", "103"))
    assert terms(book) == [(LDT, 103, 3)]
    dropped = book.correct(TRADES + first)
    assert held(book) == {"A1": 6, "B1": -6} and codes(dropped.warnings).count("leg_reversed") == 4
    book.undo(dropped.head.seq, whole_write=True)
    assert terms(book) == [(LDT, 103, 3)]


def test_undoing_a_correction_that_merged_the_legs_puts_it_back_in_its_own(book):
    book.trades(deal("T1", 6, price=100, leg="1"), deal("T1", 4, price=102, leg="2"), give_up(price=102))
    merged = book.correct(TRADES + deal("T1", 10, price=100))
    assert terms(book) == [(LDT, 100, 3)]
    book.undo(merged.head.seq, whole_write=True)
    assert terms(book) == [(LDT, 102, 3)]


def test_giving_up_more_than_was_traded_opens_a_check_until_the_trade_is_corrected(given):
    assert given.trades(give_up(2, to="A3", giver="A2", leg="G2"), give_up(7, leg="G3")).checks == []
    (check,) = given.trades(give_up(1, leg="G4")).checks
    assert (check.kind, check.account) == ("give_up", "A1")
    given.correct(TRADES + deal("T1", 11, price=100))
    assert kinds(given.ledger.checks()) == []


def test_so_does_giving_up_from_an_account_that_is_not_in_the_trade(traded):
    assert kinds(traded.trades(give_up(giver="A3")).checks) == ["give_up"]


def test_it_is_routine_while_its_trade_is_current(house):
    house.operator.trades(deal("T1", 10, EX))
    assert house.operator.trades(give_up(date=EX)).appended["trade_recorded"] == 2
    late = TRADES + give_up(ref="OLD", date=EX)
    refused("needs_approval").by(house.operator.load, late)
    house.approved(late)
    assert house.auditor.position("A2") == 6 and house.auditor.ledger.verify().ok
