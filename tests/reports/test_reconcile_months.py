"""A position file may give a month in place of an expiry."""

import pytest
from made_up import EX


@pytest.mark.sqlite_alone
def test_a_spread_in_months_that_are_not_listed_does_not_cancel_out(book):
    rows = "A1,ABCQ,2020-06,7\nA1,ABCQ,2021-03,5\nA1,ABCQ,2021-06,-5\n"
    theirs = book.holds(A1=7).file("account,contract,expiry,quantity\n" + rows)
    (only,) = book.ledger.reconcile(theirs, as_of=EX)
    assert (only.account, only.contract, only.expiry) == ("A1", "ABCQ", None)
    assert "2021-03, 2021-06" in only.hint
