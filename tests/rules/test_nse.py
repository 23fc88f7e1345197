"""The NSE's rulebook through the whole ledger. Figures with a share's name are the NSE's; accounts are made up."""

import datetime as dt
import json
from decimal import Decimal
from unittest.mock import ANY

import pytest
from harness import ROOT, Book, codes, refused, sql
from made_up import CONTRACTS, EX, EXPIRY, LATER, LDT, action, trade
from openings import list_the_market

from ledger import Hints

CASES = json.loads((ROOT / "tests" / "cases" / "nse.json").read_text())["cases"]
NSE = 'rulebook = "nse"'
SPLIT = action("split; ratio = 2", top=NSE)


@pytest.fixture
def book(quick_book):
    """The rules know no database."""
    return quick_book


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["underlying"])
def test_every_strike_size_and_margin_is_as_the_exchange_published(book, case):
    share, last_day, ex_date = case["underlying"], case["last_day_to_trade"], case["ex_date"]
    prices = case.get("futures_settlements", {})
    expiries = list(prices) or [str(dt.date.fromisoformat(ex_date) + dt.timedelta(28))]
    series = [(expiry, ",") for expiry in expiries] + [(expiries[-1], f"{strike},call") for strike in case["strikes"]]
    kind, *terms = (value if key == "type" else f'{key} = "{value}"' for key, value in case["step"].items())
    spot = f"spot = {case['spot']}" if kind == "rights_issue" else ""
    book.load(
        "contract,underlying,expiry,strike,right,size,currency\n"
        + "".join(f"{share},{share},{expiry},{option},{case['old_size']},INR\n" for expiry, option in series)
    )
    # Each series has its own quantity, which tells it apart afterwards.
    book.trades(
        *(
            trade("A1", quantity, date=last_day, contract=share, expiry=expiry, option=option)
            for quantity, (expiry, option) in enumerate(series, 1)
        )
    )
    book.process(action("; ".join([kind, *terms]), underlying=share, ex_date=ex_date, top=f"{NSE}; {spot}"), to=ex_date)

    after = sorted(book.ledger.positions(as_of=ex_date), key=lambda row: row.quantity)
    assert [row.quantity for row in after] == list(range(1, len(series) + 1))
    assert [row.strike for row in after if row.right] == [Decimal(strike) for strike in case["strikes"].values()]
    assert {(row.contract, row.size) for row in after} == {(share, case["new_size"])}
    assert {row.size for row in book.ledger.positions(as_of=last_day)} == {case["old_size"]}
    assert str(book.ledger.action("N1").last_day_to_trade) == last_day
    assert book.ledger.verify().ok

    if prices:
        rows = (
            f"{last_day},{share},{each},{old}\n{ex_date},{share},{each},{new}\n" for each, (old, new) in prices.items()
        )
        book.load("date,contract,expiry,settlement\n" + "".join(rows))
        dividend = Decimal(case["step"].get("amount", 0))
        each_contract = [
            Decimal(new) * case["new_size"] - (Decimal(old) - dividend) * case["old_size"]
            for old, new in prices.values()
        ]
        futures = [row for row in book.ledger.margin(as_of=ex_date) if row.right is None]
        assert [(row.margin, row.currency) for row in futures] == [
            (quantity * margin, "INR") for quantity, margin in enumerate(each_contract, 1)
        ]
        assert share != "KOTAKBANK" or futures[0].margin == -11_680


def sizes(book, as_of):
    rows = book.ledger.contracts(underlying="ABC", as_of=as_of)
    return [(row.strike, row.size) for row in rows if row.status == "listed"]


def test_every_live_series_changes_whether_held_or_not(book):
    book.holds(A1=10).process(SPLIT)
    assert sizes(book, LDT) == [(None, 100), (30, 100), (60, 100)]
    assert sizes(book, EX) == [(None, 200), (15, 200), (30, 200)]
    with refused("series_ended", cause=ANY) as refusal:
        book.trades(trade("A1", 1, date=EX, option="60,call"))
    assert "N1" in refusal.fields["cause"]


def test_a_trade_of_the_ex_date_has_the_new_size(book):
    book.holds(A1=10).trades(trade("B1", 3, date=EX, option="30,call"))
    book.process(SPLIT)
    assert book.positions(as_of=EX) == ["A1 ABCQ x200 10", "B1 ABCQ 30.00 x200 3"]
    assert book.positions(as_of=LDT) == ["A1 ABCQ x100 10"]


def test_a_late_trade_is_adjusted_like_the_others(book):
    book.trades(trade("A1", 4, option="60,call"))
    book.process(SPLIT)
    book.trades(trade("A1", 2, option="60,call"), trade("A1", 5, option="30,call"), trade("B1", 7))
    assert book.positions() == ["B1 ABCQ x200 7", "A1 ABCQ 15.00 x200 5", "A1 ABCQ 30.00 x200 6"]
    assert book.ledger.verify().ok


def test_a_cancellation_brings_the_old_terms_back(book):
    book.holds(A1=10).trades(trade("A1", 4, option="60,call"))
    applied = book.process(SPLIT).head.seq
    book.ledger.cancel("N1", "withdrawn")
    assert book.positions() == ["A1 ABCQ x100 10", "A1 ABCQ 60.00 x100 4"]
    assert sizes(book, LATER) == [(None, 100), (30, 100), (60, 100)]
    assert book.positions(known_at=applied) == ["A1 ABCQ x200 10", "A1 ABCQ 30.00 x200 4"]
    future = book.ledger.changes(applied, as_of=EX).rows[0]
    assert (future.strike, future.difference, future.size_before, future.size_after) == (None, 0, 200, 100)
    assert "N1" in future.cause
    assert book.ledger.verify().ok


def test_a_corrected_size_is_adjusted_anew(book):
    book.holds(A1=10).process(SPLIT)
    book.load(CONTRACTS + f"ABCQ,ABC,{EXPIRY},,,150\n", correct="mistyped")
    assert book.positions(as_of=LDT) + book.positions() == ["A1 ABCQ x150 10", "A1 ABCQ x300 10"]


def test_a_dividend_that_takes_a_listed_strike_to_zero_is_refused(book):
    with refused() as refusal:
        book.load(action("special_dividend; amount = 30", top=NSE))
    assert codes(refusal.faults) == ["dividend_not_below_strike"]


@pytest.mark.sqlite_alone
def test_each_query_and_view_has_the_size_of_its_own_date(ledger, db, tmp_path):
    book, shares = list_the_market(Book(ledger, tmp_path)), Hints(unit="shares")
    before = book.holds(A1=10).head
    book.process(SPLIT)
    book.trades(trade("A1", 200), trade("A1", 200, date=EX), hints=shares)
    assert book.positions(as_of=LDT) + book.positions() == ["A1 ABCQ x100 12", "A1 ABCQ x200 13"]
    assert [row.size for day in (LDT, EX) for row in ledger.totals("member", as_of=day)] == [100, 200]
    story = [(row.quantity, row.total, row.size, row.notice) for row in ledger.explain("A1", "ABCQ", as_of=EX)]
    assert story == [(10, 10, 100, None), (2, 12, 100, None), (0, 12, 200, "N1"), (1, 13, 200, None)]
    assert [row.size for row in ledger.explain("A1", "ABCQ", as_of=LDT)] == [100, 100]
    changed = [(row.size_before, row.size_after) for day in (LDT, EX) for row in ledger.changes(before, as_of=day)]
    assert changed == [(100, 100), (100, 200)]
    for day, held in ((LDT, 1200), (EX, 2600)):
        statement = book.file(f"account,contract,expiry,quantity\nA1,ABCQ,{EXPIRY},{held}\n")
        assert ledger.reconcile(statement, hints=shares, as_of=day).rows == []
    assert sql(db, "SELECT size FROM audit_movements ORDER BY effective_date") == [("100",), ("100",), ("200",)]
    listings = sql(db, "SELECT size, superseded_on FROM audit_contracts WHERE contract = 'ABCQ' AND strike IS NULL")
    assert sorted((size, str(until)) for size, until in listings) == [("100", EX), ("200", "None")]
