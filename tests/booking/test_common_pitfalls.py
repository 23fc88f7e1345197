"""Faults that other position keepers have shipped, each as a small case."""

import datetime as dt
import time

import pytest
from freezegun import freeze_time
from harness import refused
from made_up import EX, LDT, action, trade

pytestmark = pytest.mark.sqlite_alone

SPLIT = action("split; ratio = 2")


@pytest.mark.sqlite_alone
def test_an_action_is_applied_once(book):
    head = book.holds(A1=10).process(SPLIT).head
    assert book.process().head == book.process(SPLIT).head == head
    assert book.position() == 20


def test_the_same_action_under_a_second_number_is_refused(book):
    book.holds(A1=10).process(SPLIT)
    assert (
        refused("conflicting_notices").by(book.process, action("split; ratio = 2", notice="N2")).fields["other"] == "N1"
    )


@pytest.mark.both_databases
def test_a_ratio_is_held_exactly(book):
    book.holds(A1=9).process(action('consolidation; ratio = "1/6"'))
    assert book.position() == 2  # exactly 1.5; 0.1666666666 would give 1


def test_a_ratio_upside_down_is_refused(book):
    with refused("ratio_inverted", inverse="2/1"):
        book.load(action('split; ratio = "1/2"'))


def test_a_short_mirrors_a_long(book):
    book.holds(A1=3, B1=-3).process(action('split; ratio = "3/2"'))
    assert book.positions() == ["A1 ABCQ x100 5", "B1 ABCQ x100 -5"]


def test_the_position_is_rounded_and_not_each_trade(book):
    book.holds(A1=1).holds(A1=1).holds(A1=1).process(action('split; ratio = "3/2"'))
    assert book.position() == 5


def test_a_cancellation_restores_the_position_and_does_not_invert_the_ratio(book):
    book.holds(A1=14).process(action('consolidation; ratio = "1/10"'))
    assert book.position() == 1
    book.ledger.cancel("N1", "withdrawn")
    assert book.position() == 14


def test_a_back_dated_trade_goes_through_the_action(book):
    before = book.holds(A1=10).process(SPLIT).head.seq
    book.holds(A1=5)
    assert (book.position(), book.position(known_at=before)) == (30, 20)


def test_a_trade_on_the_ex_date_is_not_adjusted(book):
    book.trades(trade("A1", 10, date=LDT), trade("A1", 10, date=EX))
    book.process(SPLIT)
    assert (book.position(as_of=LDT), book.position(as_of=EX)) == (10, 30)


def test_option_series_move_at_once(book):
    book.trades(trade("A1", 1, option="60,call"), trade("A1", 4, option="30,call"))
    book.process(SPLIT)
    assert book.positions() == ["A1 ABCQ 15.00 x100 8", "A1 ABCQ 30.00 x100 2"]


def test_a_reversal_takes_the_date_of_its_trade(book):
    book.trades(trade("A1", 10, ref="X"), trade("B1", -10, ref="X"))
    book.ledger.reverse("X", "entered in error")
    assert book.positions(as_of=LDT) == []


def test_a_key_twice_in_one_file_is_booked_once_or_refused(book):
    book.trades(trade("A1", 10, ref="X"), trade("A1", 10, ref="X"))
    message = refused("given_twice").by(book.trades, trade("A1", 1, ref="Y"), trade("A1", 2, ref="Y")).message
    assert message.fields == {"fact": "trade Y", "field": "quantity", "was": "1", "now": "2"}
    assert book.position() == 10


@pytest.fixture(params=["UTC", "America/Los_Angeles", "Pacific/Kiritimati"])
def any_time_zone(request, monkeypatch):
    monkeypatch.setenv("TZ", request.param)
    time.tzset()
    yield
    monkeypatch.undo()
    time.tzset()


def test_today_is_johannesburgs(book, any_time_zone):
    book.holds(A1=10).load(SPLIT)
    # The tests' web server may be running. With its clock frozen, it would set a timer decades ahead and never stop.
    with freeze_time("2020-03-03 23:30:00Z", ignore=["asyncio"]):
        assert book.ledger.process().processed_to == dt.date(2020, 3, 4)
        assert [row.quantity for row in book.ledger.positions()] == [20]
