"""A made-up week in March 2020, and how the tests of the close read its money."""

from collections import Counter

from made_up import TRADES, deal, prices
from openings import list_the_market

MON, TUE, WED, THU, FRI, SAT, SUN = (f"2020-03-0{day}" for day in range(2, 9))
NEXT_MON = "2020-03-09"
MARKS = {MON: 530, TUE: 531, WED: 533, THU: 530, FRI: 535, NEXT_MON: 536}

ACCOUNTS = "account,member,kind,clearing_member,valid_from\n"


def trade_for_a_week(book):
    """A1 buys 10 futures from B1 on Monday at 530. Every day has its price."""
    list_the_market(book).load(TRADES + deal("T1", 10, MON, price=530), prices(MARKS))


def close_to_thursday(book):
    trade_for_a_week(book)
    for day in (MON, TUE, WED, THU):
        book.ledger.close_day(day)


def dues(ledger, by="account", **where):
    """Each payment as its owners, then the margin, adjustment and due."""
    rows = ledger.payments(by=by, **where).to_dicts()
    owners = (" ".join(row[name] for name in ("account", "member") if name in row) for row in rows)
    return {owner: (row["margin"], row["adjustment"], row["due"]) for owner, row in zip(owners, rows, strict=True)}


def effect(receipt):
    return {row.member: row.difference for row in receipt.margin_effect}


def assert_dues_add_up(ledger):
    """All that has been due, to each account under each member, is its margin from the start."""
    closed, difference = ledger.closed_days().rows, Counter()
    for close in closed:
        for row in ledger.payments(by="account", as_of=close.date):
            difference[row.account, row.member, row.currency] += row.due
    for row in ledger.margin(from_date=closed[0].from_date or "2000-01-01", as_of=closed[-1].date):
        difference[row.account, row.member, row.currency] -= row.margin
    assert set(difference.values()) == {0}
    assert ledger.verify().problems == []
