"""What comes after a close can open a check on a closed day. Each way is tried here. The books are made up."""

import datetime as dt
from types import SimpleNamespace

import pytest
from harness import Book, codes, kinds, refused
from made_up import CONTRACTS, EXPIRY, LISTINGS, PORTS, action, deal, deal_rows
from openings import list_the_market
from work import work_of

from ledger import Ledger
from ledger.checks import run
from ledger.model.calendar import business_day_after
from ledger.operations import closing

OLD, CLOSED, NEXT = "2020-02-12", "2020-05-04", "2020-05-05"
SETTLEMENTS = "date,contract,expiry,strike,right,settlement\n"

pytestmark = pytest.mark.sqlite_alone


@pytest.fixture(autouse=True)
def _no_margin(monkeypatch):
    """So that a day closes without its prices."""
    monkeypatch.setattr(closing, "work_out", lambda *_: SimpleNamespace(missing={}, calls=list))


def close(book, day=CLOSED):
    book.ledger.close_day(day, from_date="start")
    assert book.ledger.checks().rows == []


def opened(book):
    return [(row.kind, str(row.date)) for row in book.ledger.checks()]


def test_an_undone_acknowledgement_brings_its_check_back_and_stops_the_next_close(book):
    (check,) = book.trades(deal("SUNDAY", 1, "2020-02-09")).checks
    book.ledger.acknowledge(check.id, reason="agreed")
    close(book)
    assert kinds(book.undo(book.last("check_acknowledged")).checks) == ["calendar"]
    assert opened(book) == [("calendar", "2020-02-09")]
    refused("check_open", id=check.id).by(book.ledger.close_day, NEXT)


def test_a_close_that_is_undone_vouches_for_nothing(book, monkeypatch):
    monkeypatch.setattr(run, "LATEST_EVENTS", 0)
    close(book)
    assert "latest_events_only" not in codes(book.ledger.checks().warnings)
    book.undo(book.last("day_closed"))
    assert "latest_events_only" in codes(book.ledger.checks().warnings)


def test_a_late_price_shows_that_a_closed_days_trade_is_wrong(book):
    book.trades(deal("CENTS", 1, OLD, price=1000))
    close(book)
    book.load(f"{SETTLEMENTS}2020-02-11,ABCQ,{EXPIRY},,,10\n")
    assert opened(book) == [("implausible_price", OLD)]


def test_a_late_suspension_and_a_late_port_reach_series_that_have_expired(book):
    book.load(f"{CONTRACTS}ABCQ,ABC,2020-03-19,,,100\n")
    book.trades(deal("T", 1, OLD, expiry="2020-03-19"))
    close(book)
    book.load("member,clearing_member,status,valid_from\nA,A,suspended,2020-02-03\n", f"{PORTS}2020-02-03,B1,B2\n")
    assert opened(book) == [("suspended", OLD), ("stranded", OLD)]


def test_a_notice_that_is_still_to_come_reaches_back_to_its_last_day_to_trade(book):
    book.trades(deal("T", 1, CLOSED))
    close(book)
    book.load(action("split; ratio = 2", ex_date=NEXT, top="last_day_to_trade = 2020-04-30"))
    assert ("gap_trade", CLOSED) in opened(book)


def test_a_new_listing_has_its_earlier_prices_examined(book):
    book.load(f"{SETTLEMENTS}{OLD},ABCQ,{EXPIRY},30,put,3000\n")
    close(book)
    book.load(f"{CONTRACTS}ABCQ,ABC,{EXPIRY},30,put,100\n")
    assert opened(book) == [("implausible_price", OLD)]


def test_a_new_future_becomes_the_final_price_of_an_old_exercise(book):
    terms = {"expiry": "2020-09-17", "option": "5,call"}
    book.load(f"{LISTINGS}ABCQ,ABC,2020-09-17,5,call,100,,cash\n", f"underlying,date,close\nABC,{OLD},20\n")
    book.trades(deal("T", 1, OLD, price=15, **terms), deal("X", -1, OLD, price="", kind="exercise", **terms))
    close(book)
    book.load(f"{CONTRACTS}ABCQ,ABC,2020-09-17,,,100\n")
    assert opened(book) == [("final_price", OLD)]


def test_a_transfer_is_stranded_when_a_later_one_no_longer_empties_the_account(book):
    moves = ("OUT", -5, OLD), ("BACK", 5, NEXT)
    book.trades(*(deal(ref, quantity, day, "A1", "A2", kind="transfer") for ref, quantity, day in moves))
    close(book)
    book.trades(deal("T", 1, NEXT, "A1", "A2"))
    assert ("stranded", OLD) in opened(book)


def test_a_trade_looks_a_year_early_once_its_neighbour_is_busted(book):
    book.trades(deal("NOW", 1, "2020-04-01"), deal("NEAR", 1, "2019-04-10"), deal("EARLY", 1, "2019-02-12"))
    close(book)
    book.ledger.reverse("NEAR", "busted")
    assert opened(book) == [("past_date", "2019-02-12")]


def test_a_final_price_is_missed_on_the_day_after_its_own_close(ledger, tmp_path, morning):
    book = list_the_market(Book(ledger, tmp_path))
    morning.move_to(CLOSED)
    book.load(f"{LISTINGS}XYZQ,XYZ,{CLOSED},,,100,,shares\n")
    book.trades(deal("T", 1, OLD, contract="XYZQ", expiry=CLOSED))
    close(book)
    morning.move_to(NEXT)
    assert opened(book) == [("final_price", CLOSED)]


def test_status_drops_an_accepted_imbalance_once_its_ex_date_is_closed(book):
    book.trades(deal("ONE", 1), deal("TWO", 1, buyer="A2"))
    (check,) = book.process(action("split; ratio = 1.5")).checks
    book.ledger.acknowledge(check.id, reason="rounding")
    assert kinds(book.ledger.status().attention) == ["imbalance"]
    close(book)
    assert kinds(book.ledger.status().attention) == []


def _with_expiries(db, folder, count):
    """Each has eight options, which are traded and exercised, and one accepted check."""
    with list_the_market(Book(Ledger(db), folder)) as book:
        day, listings, trades, prices = dt.date(2019, 1, 3), [], [], []
        for number in range(count):
            day = business_day_after(day)
            prices.append({"underlying": "ABC", "date": day, "close": 100})
            for strike in range(50, 58):
                series = {"contract": "ABCQ", "expiry": day, "strike": strike, "right": "call"}
                listings.append(series | {"underlying": "ABC", "size": 100, "delivers": "cash", "auto_exercise": 0})
                terms = {"date": day, "expiry": day, "strike": strike}
                trades += deal_rows(f"T{number}-{strike}", 2, price=100 - strike, **terms)
                trades += deal_rows(f"X{number}-{strike}", -1, price="", kind="exercise", seller=None, **terms)
            trades += deal_rows(f"Z{number}", 1, price=200, **terms)
        book.ledger.import_rows(listings, trades, prices)
        book.process(to=CLOSED)
        book.ledger.acknowledge(*(row.id for row in book.ledger.checks()), reason="made up")
        close(book)
    return db


def test_ten_times_the_closed_history_costs_little_more_work(tmp_path):
    day = {
        "a trade": lambda ledger: ledger.import_rows(deal_rows("LIVE", 1, date=NEXT)),
        "a price": lambda ledger: ledger.import_rows([{"underlying": "ABC", "date": NEXT, "close": 10}]),
        "process": lambda ledger: ledger.process(NEXT),
        "a late trade": lambda ledger: ledger.import_rows(deal_rows("LATE", 1, date=CLOSED)),
        "checks": lambda ledger: ledger.checks(),
        "status": lambda ledger: ledger.status(),
        "a bust": lambda ledger: ledger.reverse("LIVE", "busted"),
        "a close": lambda ledger: ledger.close_day(NEXT),
    }
    young, old = (_with_expiries(tmp_path / f"{count}.db", tmp_path, count) for count in (2, 20))
    work = {name: (work_of(young, step), work_of(old, step)) for name, step in day.items()}
    assert {name: both for name, both in work.items() if both[1] > 1.3 * both[0] + 5} == {}
