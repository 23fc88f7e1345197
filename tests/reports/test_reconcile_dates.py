"""A file of positions may say which date it is of."""

import pytest
from harness import offers, refused
from made_up import EX, EXPIRY, LATER, LDT


@pytest.mark.sqlite_alone
def test_a_row_of_another_date_gives_a_warning(book):
    theirs = book.file(f"account,contract,expiry,quantity,date\nA1,ABCQ,{EXPIRY},0,{LDT}\n")
    assert book.ledger.reconcile(theirs, as_of=LDT).warnings == []
    (warning,) = book.ledger.reconcile(theirs, as_of=EX).warnings
    assert (warning.code, warning.fields["dates"]) == ("statement_differs", LDT)


def test_the_statements_of_two_days_are_not_taken_for_lots(book):
    rows = f"date,account,contract,expiry,quantity\n{LDT},A1,ABCQ,{EXPIRY},3\n{LATER},A1,ABCQ,{EXPIRY},4\n"
    assert offers(refused("statement_differs").by(book.load, rows, balances_on=LDT).message) == ["balances"]
