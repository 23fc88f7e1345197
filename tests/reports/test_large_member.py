"""A member with many accounts is read in another way, which must give the same answers."""

import pytest
from made_up import LDT, deal

from ledger.store import view


@pytest.mark.sqlite_alone
def test_reading_each_series_through_still_gives_only_the_members_accounts(book, monkeypatch):
    book.trades(deal("T1", 5))
    monkeypatch.setattr(view, "_MOST_SEEKS", 0)
    assert [(row.account, row.quantity) for row in book.ledger.positions(as_of=LDT, member="A")] == [("A1", 5)]
    assert [(row.account, row.bought) for row in book.ledger.roll_forward(as_of=LDT, member="A")] == [("A1", 5)]
