import datetime as dt
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ledger.importing.cells import BadValue
from ledger.importing.dates import date_readings, parse_date

seeded = settings(derandomize=True, deadline=None, max_examples=150, database=None)


def problem(text):
    with pytest.raises(BadValue) as raised:
        parse_date(text)
    return raised.value.message


@pytest.mark.parametrize(
    "text",
    [
        "2014-06-30",
        "2014/6/30",
        "30/06/2014",
        "6/30/2014 11:59 PM",
        "30.06.2014",
        "20140630",
        "20140630 170000",
        "30-Jun-14",
        "30JUN2014:17:00:00",
        "30th June 2014",
        "Monday, June 30, 2014",
        "30 Junie 2014 17h00",
        "2014-06-30 23:59:59.999",
        "2014-06-30T00:30:00+02:00",
    ],
)
def test_the_usual_spellings_give_the_same_date(text):
    assert parse_date(text) == dt.date(2014, 6, 30)


@pytest.mark.parametrize(
    ("text", "day"),
    [
        ("2014-06-10T21:59:59Z", 10),
        ("2014-06-10T22:00:00Z", 11),
        ("2014-06-10 6:00 PM -0400", 11),
        ("2014-06-10 05:00 GMT+8", 9),
    ],
)
def test_a_time_with_a_zone_gives_the_date_in_johannesburg(text, day):
    assert parse_date(text) == dt.date(2014, 6, day)


def test_a_date_that_reads_both_ways_needs_the_order_named():
    assert date_readings("01/07/2014")["dmy"] == dt.date(2014, 7, 1)
    assert date_readings("01/07/2014")["mdy"] == dt.date(2014, 1, 7)
    assert problem("01/07/2014").fields["meanings"] == "2014-01-07 or 2014-07-01"


def test_a_short_year_could_come_first_so_the_order_is_asked_for():
    assert date_readings("14/06/30")["dmy"] == dt.date(2030, 6, 14)
    assert problem("14/06/30").fields["meanings"] == "2014-06-30 or 2030-06-14"


def test_a_short_year_lies_between_1970_and_2069():
    assert [parse_date(f"1 Jan {year}").year for year in (69, 70)] == [2069, 1970]


@pytest.mark.parametrize(
    "text",
    ["", "2014-02-30", "Jun-14", "June 2014", "30062014", "2014-06-30 25:00", "2014-06-30 10:00 EST"],
)
def test_what_is_not_plainly_a_date_is_refused(text):
    assert problem(text).code == "invalid_value"


@pytest.mark.parametrize("text", ["1900-01-01", "01/01/1900", "30 Dec 1899", "2200-01-01", "9999-12-31"])
def test_a_date_past_the_limits_is_told_the_first_and_last_that_are_taken(text):
    message = problem(text)
    assert message.code == "out_of_range"
    assert [message.fields["first"], message.fields["last"]] == [parse_date("1900-01-02"), parse_date("2199-12-31")]


def test_a_serial_number_is_named_as_one():
    assert problem("41820").code == "damaged_value"


@seeded
@given(
    st.dates(dt.date(1970, 1, 1), dt.date(2069, 12, 31)),
    st.sampled_from(["%Y%m%d", "%d/%m/%Y", "%d.%m.%y", "%d-%b-%y", "%A %d %B %Y", "%b %d, %Y"]),
)
def test_any_date_reads_back(day, form):
    assert date_readings(day.strftime(form))["dmy"] == day


@seeded
@given(st.text() | st.text("0123456789/-.: TZ+jun"))
def test_any_text_gives_a_date_in_range_or_a_refusal(text):
    with suppress(BadValue):
        assert all(1900 <= day.year <= 2199 for day in date_readings(text).values())
