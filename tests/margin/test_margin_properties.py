"""Margin on seeded random histories, against a model that shares no code with the ledger."""

import os
from collections import defaultdict
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from random import Random

import pytest
from harness import Book
from made_up import EX, EXPIRY, LDT, action
from margin_model import DAYS, Market

from ledger import Ledger

EVE = DAYS[0].replace(day=1)
RUNS = int(os.environ.get("LEDGER_MARGIN_RUNS", "3"))


def load(ledger, market, folder):
    book = Book(ledger, folder)
    book.process(*market.files(), to=DAYS[-1])
    for day, text in market.balances.items():
        book.load(text, balances_on=day)


def added_up(amounts):
    totals = defaultdict(Fraction)
    for key, amount in amounts:
        totals[key] += Fraction(amount)
    return {key: amount for key, amount in totals.items() if amount}


def by_position(rows):
    return added_up(
        ((row.account, row.member, (row.contract, row.expiry, row.strike, row.right)), row.margin) for row in rows
    )


def check(ledger, market, balanced):
    def expected(days):
        return added_up((key[1:], amount) for key, amount in market.paid.items() if key[0] in days)

    daily = {day: ledger.margin(as_of=day, from_date=before).rows for before, day in pairwise([EVE, *DAYS])}
    for day, rows in daily.items():
        assert by_position(rows) == expected([day]), day
        assert not balanced or added_up((row.currency, row.margin) for row in rows) == {}
    for _ in range(3):
        first, last = sorted(market.random.sample(range(len(DAYS)), 2))
        days = DAYS[first + 1 : last + 1]
        period = by_position(ledger.margin(from_date=DAYS[first], as_of=DAYS[last]))
        assert period == by_position(row for day in days for row in daily[day]) == expected(days)
    for day in DAYS[:2]:  # no share can have been taken over before these
        assert by_position(ledger.margin(as_of=day)) == expected([day])


@pytest.mark.parametrize("seed", range(1, RUNS))
def test_days_add_up_a_balanced_book_sums_to_zero_and_the_model_agrees(seed, tmp_path):
    market = Market(seed, statements=seed % 2)
    with Ledger(tmp_path / "ledger.db") as ledger:
        load(ledger, market, tmp_path)
        check(ledger, market, balanced=not market.balances)


def test_the_model_agrees_on_both_databases(ledger, tmp_path):
    market = Market(0, statements=True)
    load(ledger, market, tmp_path)
    check(ledger, market, balanced=False)


@pytest.mark.parametrize(
    ("step", "rulebook", "price_after"),
    [
        ("special_dividend; amount = 12.5", "jse", "47.5"),
        ("special_dividend; amount = 12.5", "ratio", "47.5"),
        ("special_dividend; amount = 12.5", "nse", "47.5"),
        ("rights_issue; new = 1; held = 4; price = 35", "jse", "55"),
        ("rights_issue; new = 1; held = 4; price = 35", "nse", "55"),
        ('consolidation; ratio = "3/7"', "jse", "140"),
        ('consolidation; ratio = "3/7"', "nse", "140"),
        ("capitalisation_issue; new = 1; held = 3", "ratio", "45"),
    ],
)
def test_at_the_theoretical_price_margin_is_only_the_rounding_gain(quick_book, step, rulebook, price_after):
    random = Random(step + rulebook)
    accounts = "A1", "A2", "B1", "BH"
    quick_book.holds(**{account: random.choice([-1, 1]) * random.randint(1, 999) for account in accounts})
    prices = (f"{EX},{code},{EXPIRY},{price_after}\n" for code in ("ABCQ", "ABCQ-CA1"))
    quick_book.process(
        action(step, top=f'spot = 60; rulebook = "{rulebook}"'),
        f"date,contract,expiry,settlement\n{LDT},ABCQ,{EXPIRY},60\n" + "".join(prices),
    )
    sheet = quick_book.ledger.action("N1")
    assert len(sheet.margins) == 4
    for margin, holding in zip(sheet.margins, sheet.holdings, strict=True):
        assert abs(margin.margin - holding.rounding_gain) <= Decimal("0.005")  # the worksheet's values are in cents
