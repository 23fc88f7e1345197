"""What the checks leave out in order to stay quick, and how it is still found. The books are made up."""

import datetime as dt

import pytest
from made_up import deal_rows

from ledger.checks import run
from ledger.model import calendar
from ledger.model.calendar import DAY, JSE

SUNDAY = "2020-03-08"


def test_no_jse_holiday_is_taken_for_plainly_open_and_most_business_days_are():
    days = [dt.date(2000, 1, 1) + number * DAY for number in range(26 * 365)]
    plain = [day for day in days if JSE.is_plainly_open(day)]
    assert all(map(JSE.is_business_day, plain))
    assert len(plain) > 0.95 * sum(map(JSE.is_business_day, days))


@pytest.mark.sqlite_alone
def test_a_trade_on_an_ordinary_day_does_not_load_the_holidays(book, monkeypatch):
    monkeypatch.setattr(calendar, "_holidays", None)
    assert book.ledger.import_rows(deal_rows("T", 1, date="2020-02-12")).checks == []


@pytest.mark.sqlite_alone
def test_a_reversed_price_does_not_hide_the_same_mistake_later(book):
    ledger = book.ledger
    ledger.import_rows(deal_rows("FIRST", 1, date="2020-02-11", price="5.40"))
    ledger.import_rows(deal_rows("SECOND", 1, date="2020-02-11", price="5.40"))
    ledger.reverse("SECOND", "busted")
    ledger.import_rows(deal_rows("FIRST", 1, date="2020-02-11", price=540), correct="cents")
    (check,) = ledger.import_rows(deal_rows("THIRD", 1, date="2020-02-12", price="5.41")).checks
    assert (check.kind, check.detail.fields["level"]) == ("implausible_price", 540)


@pytest.mark.sqlite_alone
def test_a_check_of_an_old_trade_is_left_out_with_a_warning_and_can_still_be_found_and_accepted(book, monkeypatch):
    ledger = book.ledger
    (old,) = ledger.import_rows(deal_rows("OLD", 1, date=SUNDAY)).checks
    ledger.import_rows([row for number in range(5) for row in deal_rows(f"T{number}", 1)])
    (new,) = ledger.import_rows(deal_rows("NEW", 1, date="2020-03-15")).checks
    assert "latest_events_only" not in [each.code for each in ledger.checks().warnings]
    monkeypatch.setattr(run, "LATEST_EVENTS", 8)
    for report in (ledger.checks(), ledger.status().open_checks):
        assert report.rows == [new]
        assert "latest_events_only" in [each.code for each in report.warnings]
    assert ledger.checks(all=True).rows == ledger.checks(kind="calendar").rows == [new, old]
    ledger.acknowledge(old.id, reason="agreed off the market")
    assert [row.status for row in ledger.checks(all=True)] == ["open", "acknowledged"]
