"""A price that cannot be right opens a check, and real prices do not. All is made up but `NSE_ROWS`."""

import csv
from decimal import Decimal

import pytest
from made_up import CONTRACTS, EX, EXPIRY, LDT, deal_rows, notice
from openings import list_the_market

pytestmark = pytest.mark.sqlite_alone

FUTURE = {"contract": "ABCQ", "expiry": EXPIRY}
CALL, PUT = ({**FUTURE, "strike": 500, "right": right} for right in ("call", "put"))


def _settle_at_540(book):
    list_the_market(book).load(CONTRACTS + "".join(f"ABCQ,ABC,{EXPIRY},500,{right},100\n" for right in ("call", "put")))
    book.ledger.import_rows([*mark(FUTURE, 540, LDT), *mark(FUTURE, 540, EX), *mark(FUTURE, 540, EXPIRY)])


@pytest.fixture
def ledger_at_540(filled):
    """The future settles at 540 on three days, and options at 500 are listed."""
    return filled(_settle_at_540).ledger


def mark(series, price, date=EX):
    return [{**series, "date": date, "settlement": price}]


def traded(series, price, date=EX, ref="T"):
    return [{**row, **series} for row in deal_rows(ref, 10, date=date, price=price)]


def opened_codes(ledger, receipt):
    assert receipt.checks == ledger.checks().rows
    assert {row.kind for row in receipt.checks} <= {"implausible_price"}
    return [row.detail.code for row in receipt.checks]


@pytest.mark.parametrize("priced", [mark, traded])
@pytest.mark.parametrize(
    ("series", "price", "found"),
    [
        (CALL, 4000, ["option_above_limit"]),
        (CALL, 540, ["option_above_limit"]),
        (CALL, "0.45", ["far_from_intrinsic_value"]),
        (CALL, 45, []),
        (PUT, 501, ["option_above_limit"]),
        (PUT, "0.05", []),
    ],
)
def test_an_option_has_limits(ledger_at_540, priced, series, price, found):
    assert opened_codes(ledger_at_540, ledger_at_540.import_rows(priced(series, price))) == found


@pytest.mark.parametrize(
    ("series", "price", "is_wrong"),
    [(CALL, 540, True), (CALL, 30, True), (CALL, 0, True), (PUT, 40, True), (CALL, "40.50", False), (PUT, 0, False)],
)
def test_an_option_expires_at_its_intrinsic_value(ledger_at_540, series, price, is_wrong):
    found = opened_codes(ledger_at_540, ledger_at_540.import_rows(mark(series, price, EXPIRY)))
    assert found == ["far_from_intrinsic_value"] * is_wrong


@pytest.mark.parametrize("priced", [mark, traded])
@pytest.mark.parametrize(("before", "price"), [("0.80", 80), (20, "0.20")])
def test_an_option_moves_a_hundredfold_while_its_future_stays(ledger_at_540, priced, before, price):
    ledger_at_540.import_rows(mark(PUT, before, LDT))
    assert opened_codes(ledger_at_540, ledger_at_540.import_rows(priced(PUT, price))) == ["far_from_other_prices"]


def test_a_crash_explains_a_hundredfold_rise_in_a_put(ledger_at_540):
    rows = [*mark(PUT, "0.80", EX), *mark(PUT, 105, "2020-03-05"), *mark(FUTURE, 400, "2020-03-05")]
    assert ledger_at_540.import_rows(rows).checks == []


@pytest.mark.parametrize("right_price", [mark(FUTURE, 540), [{"underlying": "ABC", "date": EX, "close": 540}]])
@pytest.mark.sqlite_alone
def test_the_evenings_price_shows_up_a_trade_in_cents_and_a_correction_closes_the_check(book, right_price):
    ledger = book.ledger
    assert ledger.import_rows(traded(FUTURE, 54100)).checks == []
    assert opened_codes(ledger, ledger.import_rows(right_price)) == ["far_from_other_prices"]
    assert opened_codes(ledger, ledger.import_rows(traded(FUTURE, 541), correct="cents")) == []


@pytest.mark.sqlite_alone
def test_with_no_other_price_a_future_is_compared_with_its_earlier_trades(book):
    ledger = book.ledger
    ledger.import_rows(traded(FUTURE, 540, LDT, "RIGHT"))
    assert opened_codes(ledger, ledger.import_rows(traded(FUTURE, "5.41"))) == ["far_from_other_prices"]
    assert ledger.import_rows(traded(FUTURE, 542, "2020-03-05", "NEXT")).checks == []


@pytest.mark.sqlite_alone
def test_a_first_settlement_price_is_compared_with_the_earlier_trades(book):
    ledger = book.ledger
    ledger.import_rows(traded(FUTURE, 540, LDT))
    assert opened_codes(ledger, ledger.import_rows(mark(FUTURE, 54100))) == ["far_from_other_prices"]
    assert opened_codes(ledger, ledger.import_rows(mark(FUTURE, 541), correct="cents")) == []


def test_prices_from_before_an_ex_date_are_not_compared(book):
    book.ledger.import_rows(traded(FUTURE, 540, LDT, "OLD"), mark(FUTURE, 540, LDT))
    book.ledger.import_action(notice(type="split", ratio=100, top={"spot": None}), process_to=EX)
    assert book.ledger.import_rows(traded(FUTURE, "5.40")).checks == []


def test_a_close_in_pounds_does_not_condemn_prices_in_rand(book):
    book.load(CONTRACTS + f"ABCQ,ABC,{EXPIRY},500,call,100\n")
    closes = [{"underlying": "ABC", "date": day, "close": 27} for day in (EX, EXPIRY)]
    trades = traded(FUTURE, 540) + traded(CALL, 45, ref="C")
    assert book.ledger.import_rows(closes, trades, mark(CALL, 40, EXPIRY)).checks == []


# From the National Stock Exchange of India's daily files: GAIL's February 2025 future and three of its options.
# The put at 140 really traded at 10.00. On the expiry date the file gives an option the share's price.
NSE_ROWS = """date,strike,right,low,high,settlement
2025-02-21,,,163.35,168.45,164.28
2025-02-21,140,put,0.10,0.10,0.05
2025-02-21,165,call,1.65,4.50,2.00
2025-02-21,170,put,3.35,7.05,6.70
2025-02-24,,,160.99,165.60,164.67
2025-02-24,140,put,0.05,10.00,0.05
2025-02-24,165,call,1.00,2.35,1.80
2025-02-24,170,put,5.25,9.50,5.80
2025-02-25,,,160.31,165.43,160.79
2025-02-25,140,put,0.05,0.05,0.05
2025-02-25,165,call,0.15,1.75,0.25
2025-02-25,170,put,5.10,9.15,9.20
2025-02-27,,,157.57,161.04,159.35
2025-02-27,140,put,0.05,0.05,159.35
2025-02-27,165,call,0.05,0.25,159.35
2025-02-27,170,put,11.60,12.65,159.35
"""


def test_real_prices_open_nothing_but_the_expiry_marks_that_hold_the_shares_price(book):
    ledger, gail = book.ledger, {"contract": "GAIL", "expiry": "2025-02-27"}
    listings, trades, marks = {}, [], []
    for number, row in enumerate(csv.DictReader(NSE_ROWS.splitlines())):
        series = {**gail, "strike": row["strike"] or None, "right": row["right"] or None}
        listings[row["strike"]] = {**series, "underlying": "GAIL", "size": 2350, "currency": "INR"}
        trades += (side for end in ("low", "high") for side in traded(series, row[end], row["date"], f"{end}{number}"))
        marks += mark(series, row["settlement"], row["date"])
    opened = ledger.import_rows(list(listings.values()), trades, marks).checks
    intrinsic = {row.strike: row.detail.fields["intrinsic"] for row in opened}
    assert (len(opened), intrinsic) == (3, {140: 0, 165: 0, 170: Decimal("10.65")})
    ledger.import_rows([{**row, "settlement": intrinsic[int(row["strike"])]} for row in marks[-3:]], correct="expiry")
    assert ledger.checks().rows == []
