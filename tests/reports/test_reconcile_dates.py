"""A file of positions may say which date it is of."""

import pytest
from made_up import EX, EXPIRY, LDT


@pytest.mark.sqlite_alone
def test_a_row_of_another_date_gives_a_warning(book):
    theirs = book.file(f"account,contract,expiry,quantity,date\nA1,ABCQ,{EXPIRY},0,{LDT}\n")
    assert book.ledger.reconcile(theirs, as_of=LDT).warnings == []
    (warning,) = book.ledger.reconcile(theirs, as_of=EX).warnings
    assert (warning.code, warning.fields["dates"]) == ("statement_differs", LDT)
