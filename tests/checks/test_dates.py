"""A date that cannot be right opens a check. The books are made up, and the holidays are real."""

import datetime as dt
from concurrent.futures import ThreadPoolExecutor

import pytest
from harness import kinds
from made_up import EXPIRY, LDT, deal_rows, notice

from ledger.model import calendar
from ledger.model.calendar import JSE, NSE

pytestmark = pytest.mark.sqlite_alone

FUTURE = {"contract": "ABCQ", "expiry": EXPIRY}
LONG_DATED = {"contract": "LONG", "expiry": "2030-06-20"}


def trade_on(day, series=LONG_DATED, ref=None, **more):
    return [{**row, **series} for row in deal_rows(ref or f"T{day}", 1, date=day, **more)]


def settlement_on(day, series=LONG_DATED):
    return [{**series, "date": day, "settlement": 10}]


def close_on(day):
    return [{"underlying": "LNG", "date": day, "close": 10}]


def balance_on(day):
    return [{**LONG_DATED, "account": "A1", "date": day, "quantity": 0}]


def listed(book, currency="ZAR"):
    book.ledger.import_rows([{**LONG_DATED, "underlying": "LNG", "size": 100, "currency": currency}])
    return book.ledger


def opened(ledger, receipt):
    assert receipt.checks == ledger.checks().rows
    return [(row.kind, str(row.date)) for row in receipt.checks]


@pytest.mark.parametrize(
    ("currency", "shut", "is_open"),
    [
        ("ZAR", ["2025-06-16", "2025-02-01"], ["2025-02-26"]),  # Youth Day and a Saturday; an Indian holiday
        ("INR", ["2025-02-26", "2024-05-20"], ["2025-06-16", "2025-02-01"]),  # it traded on that Saturday
        ("USD", ["2025-02-02"], ["2025-06-16", "2025-02-26"]),
    ],
)
@pytest.mark.parametrize("dated", [trade_on, settlement_on, close_on])
def test_a_listings_currency_says_on_which_days_its_market_is_shut(book, set_clock, dated, currency, shut, is_open):
    set_clock("2031-01-06")
    ledger = listed(book, currency)
    receipt = ledger.import_rows([row for day in (*shut, *is_open) for row in dated(day)])
    assert [day for kind, day in opened(ledger, receipt) if kind == "calendar"] == shut


@pytest.mark.both_databases
def test_undoing_a_sundays_price_returns_its_margin_to_monday(book):
    ledger = book.ledger
    ledger.import_rows(deal_rows("T", 10, price=530))
    prices = ("2020-03-06", 530), ("2020-03-08", 550), ("2020-03-09", 550)
    (check,) = ledger.import_rows([{**FUTURE, "date": day, "settlement": price} for day, price in prices]).checks
    assert (check.kind, check.detail.code) == ("calendar", "market_shut")
    ledger.undo(check.detail.remedies[0].arguments["seq"], "as the check advises")
    assert ledger.checks().rows == []
    assert [row.margin for row in ledger.margin(as_of="2020-03-09", account="A1")] == [10 * 100 * 20]


def test_a_second_trade_on_a_shut_day_is_not_covered_by_accepting_the_first(book):
    ledger = listed(book)
    (check,) = ledger.import_rows(trade_on("2020-03-08", ref="T1")).checks
    seq = ledger.acknowledge(check.id, reason="agreed off the market").head.seq
    assert ledger.undo(seq, "it was not").checks == [check]
    ledger.acknowledge(check.id, reason="it was")
    assert kinds(ledger.import_rows(trade_on("2020-03-08", ref="T2")).checks) == ["calendar"]


def test_a_foreign_share_may_close_on_a_holiday_that_is_its_last_day_to_trade(book):
    book.ledger.import_action(notice(ex_date="2020-04-28", top={"last_day_to_trade": "2020-04-27"}))
    assert book.ledger.import_rows([{"underlying": "ABC", "date": "2020-04-27", "close": 120}]).checks == []


@pytest.mark.parametrize("dated", [settlement_on, close_on, balance_on])
def test_a_close_cannot_be_known_before_its_day(book, set_clock, dated):
    set_clock("2030-03-04 16:00")
    ledger = listed(book)
    for day in ("2030-03-04", "2030-03-05"):
        receipt = ledger.import_rows(dated(day), balances_on=day if dated is balance_on else None)
    assert opened(ledger, receipt) == [("future_date", "2030-03-05")]


@pytest.mark.both_databases
def test_a_trade_long_before_the_others_has_the_wrong_year(book):
    ledger = book.ledger
    ledger.import_rows(deal_rows("T1", 5))
    assert opened(ledger, ledger.import_rows(deal_rows("T2", 5, date="2019-03-04"))) == [("past_date", "2019-03-04")]
    assert opened(ledger, ledger.import_rows(deal_rows("T2", 5, date=LDT), correct="the year")) == []


def test_last_years_date_is_noticed_in_a_series_that_was_traded_all_that_year(book, set_clock):
    ledger = listed(book)
    set_clock("2030-01-08 10:00")
    months = [JSE.business_day_after(dt.date(2029, month, 8)) for month in range(1, 13)]
    assert ledger.import_rows([row for day in months for row in trade_on(day)]).checks == []
    assert opened(ledger, ledger.import_rows(trade_on("2029-01-08"))) == [("past_date", "2029-01-08")]


def test_a_series_that_is_seldom_traded_but_has_prices_is_in_order(book):
    rows = trade_on("2020-03-03") + trade_on("2021-03-03")
    assert listed(book).import_rows(rows, settlement_on("2020-03-03")).checks == []


@pytest.mark.parametrize("day", ["2024-01-22", "2024-05-20", "2024-11-20"])
def test_the_nse_was_shut_on_three_days_that_the_library_lacks(day):
    assert not NSE.is_business_day(dt.date.fromisoformat(day))


def test_a_year_with_only_some_of_its_holidays_is_not_trusted():
    assert [NSE.covers(dt.date(year, 6, 1)) for year in (2000, 2001, 2035, 2036)] == [False, True, True, False]


def test_threads_that_ask_at_once_lose_no_holiday():
    calendar._holidays.cache_clear()
    youth_days = [dt.date(year, 6, 16) for year in range(2000, 2060) for _ in range(4)]
    with ThreadPoolExecutor(4) as pool:
        assert not any(pool.map(JSE.is_business_day, youth_days))
