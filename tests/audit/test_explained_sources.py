"""A port's and a balance's lines in `explain` name their file and row, as a trade's do."""

from made_up import EX, LATER, PORTS


def lines(book, account, **options):
    rows = book.ledger.explain(account, "ABCQ", as_of=LATER, **options)
    return [(row.account, row.quantity, row.source, row.row) for row in rows if row.type.startswith("position_")]


def test_a_port_and_a_balance_are_traced_to_the_row_that_was_then_active(book):
    book.holds(A1=10, B1=-10).process()
    first = book.file(f"{PORTS}{EX},B2,B3\n{EX},A1,A2\n")
    statement = book.file("account,contract,quantity\nB2,ABCQ,0\nB3,ABCQ,0\nB1,ABCQ,-12\n")
    book.ledger.import_files(first, statement, balances_on=EX)
    assert lines(book, "A2") == [("A1", -10, first.name, 3), ("A2", 10, first.name, 3)]
    assert lines(book, "B1") == [("B1", -2, statement.name, 4)]
    second = book.file(f"{PORTS}{EX},A1,A3\n")
    book.ledger.import_files(second, correct="the wrong account")
    assert lines(book, "A1", with_reversed=True) == [("A1", -10, first.name, 3), ("A1", -10, second.name, 2)]
    book.undo(book.last("port_recorded"))
    assert lines(book, "A1") == [("A1", -10, first.name, 3)]


def test_a_series_that_a_complete_statement_leaves_out_is_traced_to_its_file(book):
    book.holds(A1=10).process()
    statement = book.file("account,contract,quantity\nA1,XYZQ,4\n")
    book.ledger.import_files(statement, balances_on=EX, complete=True)
    assert lines(book, "A1") == [("A1", -10, statement.name, None)]
