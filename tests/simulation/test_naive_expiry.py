"""The model against the worked example in the rules, so that it is not judged by the ledger alone."""

from fractions import Fraction

import pytest
from naive_expiry import pro_rata
from naive_facts import DAY, DAYS, Account, Import, Listing, Series, Settlement, Trade
from naive_ledger import NaiveLedger
from naive_money import deliveries, margins

EXPIRY = DAYS[3]
FUTURE, CALL = Series("ABCQ", EXPIRY), Series("ABCQ", EXPIRY, Fraction(500), "call")
ACCOUNTS = {name: Account(name, name, "house") for name in "ABC"}


def expired(delivers, held, *rows):
    """The calls were last marked at 30, and the final price is 540."""
    listings = Listing(FUTURE, "ABC", 100, "shares"), Listing(CALL, "ABC", 100, delivers, auto_exercise=0)
    trades = [Trade(account, DAYS[0], account, CALL, quantity) for account, quantity in held.items()]
    prices = Settlement(EXPIRY - DAY, CALL, 30), Settlement(EXPIRY, FUTURE, 540)
    return NaiveLedger().after(Import((*ACCOUNTS.values(), *listings, *trades, *prices, *rows), EXPIRY)).history


def test_abandoned_calls_release_the_shorts_pro_rata():
    history = expired("future", {"A": 20, "B": -12, "C": -8}, Trade("X", EXPIRY, "A", CALL, -10, "abandon"))
    margin, delivered = margins(history, EXPIRY - DAY, EXPIRY), deliveries(history, EXPIRY - DAY, EXPIRY)
    assert history.expiries[CALL].lines == {"A": (20, 10, 10, 0, 0), "B": (-12, 0, 0, 6, 6), "C": (-8, 0, 0, 4, 4)}
    assert [history.positions[EXPIRY][name, FUTURE][-1] for name in "ABC"] == [10, -6, -4]
    assert [margin[name, CALL] for name in "ABC"] == [-60_000, 36_000, 24_000]
    assert [margin[name, FUTURE] for name in "ABC"] == [40_000, -24_000, -16_000]
    assert [delivered[EXPIRY, name, "ABC"] for name in "ABC"] == [(1000, -540_000), (-600, 324_000), (-400, 216_000)]


def test_the_largest_fractions_get_the_rest():
    assert pro_rata(7, {"A": 5, "B": 5, "C": 2}, ACCOUNTS) == {"A": 3, "B": 3, "C": 1}


@pytest.mark.parametrize(
    ("delivers", "margin", "delivered"), [("cash", 10_000, []), ("shares", -30_000, [(1000, -500_000)])]
)
def test_calls_that_deliver_cash_or_shares(delivers, margin, delivered):
    history = expired(delivers, {"A": 10})
    assert margins(history, EXPIRY - DAY, EXPIRY) == {("A", CALL): margin}
    assert list(deliveries(history, EXPIRY - DAY, EXPIRY).values()) == delivered
