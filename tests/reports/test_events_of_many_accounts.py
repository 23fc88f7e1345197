"""The log of a member with many accounts is searched another way, which must find the same events."""

import pytest
from made_up import DIVIDEND, deal

from ledger.store.queries import log_search


@pytest.mark.both_databases
def test_looking_near_the_end_first_changes_no_answer(book, monkeypatch):
    book.trades(*(deal(f"T{number}", number) for number in range(1, 6)))
    book.process(DIVIDEND)
    book.ledger.reverse("T2", "never agreed")
    pages = [{"limit": limit, "before": before} for limit in (1, 3, 50) for before in (None, book.head - 6)]
    subjects = {}, {"notice": "N1"}, {"ref": "T2"}, {"contract": "ABCQ"}
    asked = [{"member": "A", "newest_first": True, **page, **subject} for page in pages for subject in subjects]
    as_few = [book.ledger.events(**each).rows for each in asked]
    monkeypatch.setattr(log_search, "_FEW_ACCOUNTS", 1)
    monkeypatch.setattr(log_search, "_RECENT_EVENTS", 5)
    assert [book.ledger.events(**each).rows for each in asked] == as_few
    assert [row.quantity for row in book.ledger.events(member="A", ref="T2")] == [2, -2]
