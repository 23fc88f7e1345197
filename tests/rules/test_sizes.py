"""The exchange changes a contract's size, and an action says how a new size is rounded."""

from decimal import localcontext

import pytest
from harness import refused
from made_up import EX, EXPIRY, LATER, LDT, LISTINGS, action, deal, prices, trade

from ledger import Hints

pytestmark = pytest.mark.sqlite_alone


def to_size(size, top=""):
    return action(f"size_change; new_size = {size}", top=top)


def sizes(book, as_of=LATER, status="listed"):
    found = book.ledger.contracts(underlying="ABC", as_of=as_of)
    return {(row.contract, row.size) for row in found if row.status == status}


@pytest.mark.parametrize("rulebook", ["jse", "ratio", "nse"])
def test_13_lots_of_75_become_15_of_65(book, rulebook):
    book.load(f"{LISTINGS}IDX,IDX,{EXPIRY},,,75,,\nIDX,IDX,{EXPIRY},200,put,75,,\n")
    book.trades(deal("F", 13, contract="IDX"), deal("P", 26, contract="IDX", option="200,put"))
    book.process(action("size_change; new_size = 65", underlying="IDX", top=f'rulebook = "{rulebook}"'))
    assert book.positions(account="A1", as_of=LDT) == ["A1 IDX x75 13", "A1 IDX 200.00 x75 26"]
    assert book.positions(account="A1", as_of=EX) == ["A1 IDX x65 15", "A1 IDX 200.00 x65 30"]
    assert book.position("B1") == -45
    assert book.ledger.verify().ok


def test_series_that_nobody_holds_change_too_and_a_cancellation_takes_it_back(book):
    book.holds(A1=3).process(to_size(50))
    assert sizes(book) == {("ABCQ", 50)}
    book.trades(trade("A1", 4))
    assert book.position() == 14
    book.ledger.cancel("N1", "withdrawn")
    assert (sizes(book), book.position()) == ({("ABCQ", 100)}, 7)


def test_a_new_code_takes_the_place_of_the_old(book):
    book.holds(A1=3).process(to_size(50, 'new_codes = { ABCQ = "ABNQ" }'))
    assert book.positions() == ["A1 ABNQ x50 6"]
    assert sizes(book) == {("ABNQ", 50)}
    assert "finding" not in [each.kind for each in book.ledger.checks()]
    refused().by(book.trades, trade("A1", 1, date=LATER))
    book.trades(trade("A1", 1, date=LATER, contract="ABNQ", option="60,call"))


def test_margin_follows_the_shares_held(book):
    book.trades(deal("D", 3))
    book.process(to_size(50), prices({LDT: 10, EX: 11}))
    assert [row.margin for row in book.ledger.margin(account="A1", as_of=EX)] == [300 * (11 - 10)]


def test_the_near_months_may_run_out_on_the_old_size(book):
    far = "2020-09-17"
    book.load(
        "contract,underlying,expiry,strike,right,size,delivers,future_expiry\n"
        f"IDX,IDX,{EXPIRY},,,75,,\nIDX,IDX,{far},,,75,,\nIDX,IDX,{EXPIRY},200,put,75,future,{far}\n",
        "ref,date,account,contract,expiry,strike,right,quantity,price\n"
        f"N,{LDT},A1,IDX,{EXPIRY},,,26,9\nF,{LDT},A1,IDX,{far},,,13,9\nP,{LDT},A1,IDX,{EXPIRY},200,put,39,9\n",
    )
    book.process(action(f"size_change; new_size = 65; first_expiry = {far}", underlying="IDX"))
    held = book.ledger.positions(as_of=EX)
    assert {(row.size, row.quantity) for row in held} == {(75, 26), (65, 15), (65, 45)}
    assert book.ledger.verify().ok


def test_it_is_the_only_step(book):
    refused("invalid_step").by(book.load, action("split; ratio = 2", "size_change; new_size = 50"))
    refused("invalid_step").by(book.load, to_size(0))


DIVIDEND = "special_dividend; amount = 7"  # R = 0.93, and 100 / 0.93 = 107.526881...
RIGHTS = "rights_issue; new = 1; held = 4; price = 35"  # TOP = 87, IRV = 52, and CSM = 400 / 348 = 1.149425...


@pytest.mark.parametrize(
    ("step", "top", "size"),
    [
        (DIVIDEND, 'rulebook = "ratio"', "107.5269"),
        (DIVIDEND, 'rulebook = "ratio"; size_decimals = 0', "108"),
        (RIGHTS, "", "115"),
        (RIGHTS, "size_decimals = 2", "114.94"),
        (RIGHTS, 'rulebook = "nse"; size_decimals = 1', "114.9"),
    ],
)
def test_size_decimals_says_how_a_new_size_is_rounded(book, step, top, size):
    book.holds(A1=1).process(action(step, top=f"spot = 100; {top}"))
    assert [str(row.size) for row in book.ledger.positions(as_of=LATER)] == [size]


def test_spelling_out_the_default_is_the_same_notice(book):
    book.load(action(DIVIDEND, top='rulebook = "ratio"'))
    head = book.head
    book.load(action(DIVIDEND, top='rulebook = "ratio"; size_decimals = 4'))
    assert book.head == head


def test_the_callers_decimal_precision_plays_no_part(book):
    with localcontext(prec=2):
        book.trades(trade("A1", 1234500), hints=Hints(unit="shares"))
    assert book.position() == 12345
