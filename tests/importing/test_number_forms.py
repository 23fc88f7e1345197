from contextlib import suppress
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ledger.importing.cells import BadValue, parse_number

seeded = settings(derandomize=True, deadline=None, max_examples=150, database=None)


def problem(text, decimal):
    with pytest.raises(BadValue) as raised:
        parse_number(text, decimal)
    return raised.value.message


@pytest.mark.parametrize(
    ("text", "printed"),
    [
        ("1 207,14", "1207.14"),
        ("R 1 207.14", "1207.14"),
        ("R1\N{NO-BREAK SPACE}207,10", "1207.10"),
        ("1,207.14", "1207.14"),
        ("1.207,14", "1207.14"),
        ("1'207.14 ZAR", "1207.14"),
        ("1,207,000", "1207000"),
        ("1,5", "1.5"),
        ("0.125", "0.125"),
        ("1234,567", "1234.567"),
        (".5", "0.5"),
        ("(10)", "-10"),
        ("10-", "-10"),
        ("\N{MINUS SIGN}10", "-10"),
        ("-R 10", "-10"),
        ("R (10)", "-10"),
        ("+10", "10"),
        ("5.41e+01", "54.1"),
        ("1.07761002565621000", "1.07761002565621000"),
    ],
)
def test_a_number_that_settles_its_own_mark_keeps_its_digits(text, printed):
    assert f"{parse_number(text, None):f}" == printed


def test_three_digits_after_a_lone_mark_need_the_mark_named():
    assert parse_number("1,207", ".") == 1207
    assert parse_number("1,207", ",") == Decimal("1.207")
    assert problem("1,207", None).fields == {"value": "1,207", "meanings": "1.207 or 1207"}


def test_a_decimal_comma_is_never_dropped_as_a_thousands_mark():
    assert problem("1,5", ".").code == "invalid_value"


@pytest.mark.parametrize(
    "text",
    ["", "NaN", "inf", "1_000", "1 2", "1,20,7", "1,207 000", "(10", "-10-", "(-10)", "$5", "54c", "5%", "10²", "R"],
)
def test_what_is_not_plainly_a_number_is_refused(text):
    assert problem(text, None).code == "invalid_value"


@pytest.mark.parametrize("text", ["1e999", "1e-999", "1" * 16, "0." + "1" * 25])
def test_digits_and_exponents_are_limited(text):
    assert problem(text, ".").code == "out_of_range"


@seeded
@given(st.integers(-(10**14), 10**14), st.sampled_from([",.", ".,", " ,", " ."]))
def test_any_grouped_amount_reads_back(cents, marks):
    amount = Decimal(cents).scaleb(-2)
    assert parse_number(f"{amount:,}".translate(str.maketrans(",.", marks)), None) == amount


@seeded
@given(st.text() | st.text("0123456789.,' -+()eER"), st.sampled_from([None, ".", ","]))
def test_any_text_gives_a_finite_number_or_a_refusal(text, mark):
    with suppress(BadValue):
        assert parse_number(text, mark).is_finite()
