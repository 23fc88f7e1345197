"""What holds for every book and every factor."""

import shutil
from fractions import Fraction

import pytest
from harness import Book
from hypothesis import given, settings
from hypothesis import strategies as st
from made_up import EX, action
from openings import list_the_market
from shortcuts import written_once

from ledger import Ledger
from ledger.rules.effect import scale

ACCOUNTS = ["A1", "A2", "A3", "AH", "B1", "B2", "B3"]
books = st.dictionaries(st.sampled_from(ACCOUNTS), st.integers(-500, 500).filter(bool), min_size=1)
factors = st.fractions(Fraction(1, 20), 20, max_denominator=1000)
policies = st.sampled_from(["nearest", "balanced", "member"])


def scaled(positions, factor, rounding):
    return scale(positions, factor, rounding, member_of=lambda account: account[0])


@given(books, factors)
def test_a_balanced_book_stays_balanced_under_balanced_rounding(positions, factor):
    assert sum(scaled({**positions, "BH": -sum(positions.values())}, factor, "balanced").values()) == 0


@given(books, factors, policies)
def test_no_account_is_a_whole_contract_from_its_exact_share(positions, factor, rounding):
    after = scaled(positions, factor, rounding)
    assert all(abs(after[account] - held * factor) < 1 for account, held in positions.items())


@given(books, factors, policies)
def test_shorts_mirror_longs(positions, factor, rounding):
    mirrored = scaled({account: -held for account, held in positions.items()}, factor, rounding)
    assert mirrored == {account: -held for account, held in scaled(positions, factor, rounding).items()}


@pytest.mark.parametrize(
    ("positions", "rounding", "after"),
    [
        ({"A1": 1, "A2": 3}, "balanced", {"A1": 1, "A2": 5}),  # equal fractions: the larger position
        ({"A2": 1, "A1": 1}, "balanced", {"A1": 2, "A2": 1}),  # equal positions: the lower code
        ({"A1": 1, "B1": 1}, "member", {"A1": 2, "B1": 2}),
    ],
)
def test_ties_are_broken_by_size_and_then_by_code(positions, rounding, after):
    assert scaled(positions, Fraction(3, 2), rounding) == after


# Each step at a spot of 60, with the price that a holder starts from and the theoretical price after it.
STEPS = [
    ("special_dividend; amount = 7", 60, 53),
    ("special_dividend; amount = 7; ordinary = 2", 58, 51),
    ("capital_repayment; amount = 1.5", 60, Fraction(117, 2)),
    ('split; ratio = "7/3"', 60, Fraction(180, 7)),
    ('consolidation; ratio = "2/9"', 60, 270),
    ("capitalisation_issue; new = 3; held = 11", 60, Fraction(330, 7)),
    ("unbundling; ratio = 0.3; child_spot = 20", 60, 54),
    ('merger; ratio = 0.7; into = "NEW"', 60, Fraction(600, 7)),
    ('name_change; into = "NEW"', 60, 60),
    ("rights_issue; new = 1; held = 4; price = 35", 60, 55),
]


@pytest.mark.parametrize(("step", "before", "after"), STEPS)
@settings(max_examples=4)
@given(books, policies)
def test_value_is_kept_up_to_the_rounding_that_the_worksheet_reports(
    tmp_path_factory, step, before, after, positions, rounding
):
    folder = tmp_path_factory.mktemp("value")
    listed = written_once(list_the_market, tmp_path_factory.getbasetemp()) / "ledger.db"
    with Ledger(shutil.copy(listed, folder)) as ledger:
        Book(ledger, folder).holds(**positions).process(action(step, top=f'spot = 60; rounding = "{rounding}"'))
        now = {row.account: row.quantity * Fraction(row.size) for row in ledger.positions(as_of=EX)}
        gains = {row.account: Fraction(row.rounding_gain) for row in ledger.action("N1").holdings}
    for account, held in positions.items():
        assert abs(now.get(account, 0) * after - held * 100 * before - gains[account]) <= Fraction(1, 100)
        # A rights issue rounds the size by up to half a share; any other step, the position by less than a contract.
        assert abs(gains[account]) < (abs(held) / 2 if "rights" in step else 100) * after
