"""Many statements in one file, and statements that give all that an account held."""

import pytest
from harness import refused
from made_up import DIVIDEND, EXPIRY, LATER, trade

from ledger import Hints

FEB, MAR = "2020-02-28", "2020-03-31"


def statements(*rows):
    """A row is "date account quantity", and then a contract if it is not ABCQ."""
    cells = ([*row.split(), "ABCQ"][:4] for row in rows)
    return "date,account,quantity,contract\n" + "".join(",".join(each) + "\n" for each in cells)


def load(book, *rows, **options):
    return book.load(statements(*rows), **{"balances": True, "process_to": LATER} | options)


@pytest.mark.sqlite_alone
def test_each_row_counts_on_its_own_date(book):
    book.load(DIVIDEND)
    load(book, f"{MAR} A1 150", f"{FEB} A1 100")
    assert [book.position(as_of=day) for day in (FEB, "2020-03-30", MAR)] == [100, 120, 150]


@pytest.mark.sqlite_alone
def test_the_dates_are_read_in_one_order_or_refused(book):
    refused("ambiguous_value").by(load, book, "03/02/2020 A1 1")
    refused("missing_value").by(book.load, "date,account,contract,quantity\n,A1,ABCQ,1\n", balances=True)
    refused("missing_column").by(book.load, "account,contract,quantity\nA1,ABCQ,1\n", balances=True)
    load(book, "03/02/2020 A1 1", "28/02/2020 A1 2")
    assert [book.position(as_of=day) for day in ("2020-02-03", FEB)] == [1, 2]


@pytest.mark.sqlite_alone
def test_lots_are_added_up_within_each_date(book):
    load(book, f"{FEB} A1 1", f"{MAR} A1 10", f"{FEB} A1 2", hints=Hints(lots="add"))
    assert [book.position(as_of=day) for day in (FEB, MAR)] == [3, 10]


@pytest.mark.sqlite_alone
def test_equal_lots_that_name_their_series_differently_never_count_once(book):
    lots = f"account,contract,expiry,quantity\nA1,ABCQ,{EXPIRY},5\nA1,ABCQ,,5\n"
    refused("lots_not_added").by(book.load, lots, balances_on=FEB, hints=Hints(lots="add"))


@pytest.mark.sqlite_alone
@pytest.mark.parametrize("options", [{"balances_on": FEB}, {"balances": False, "complete": True}])
def test_options_that_do_not_go_together_are_refused(book, options):
    refused("incompatible_arguments").by(load, book, f"{FEB} A1 1", **options)


@pytest.mark.sqlite_alone
def test_a_complete_statement_clears_what_it_leaves_out_even_a_late_trade(book):
    receipt = load(book, f"{FEB} A1 5", f"{FEB} A1 7 XYZQ", f"{FEB} B1 -5", f"{MAR} A1 5", complete=True)
    assert book.positions(MAR) == ["A1 ABCQ x100 5", "B1 ABCQ x100 -5"]
    book.trades(trade("A1", 3, option="60,call"))
    assert (book.holdings(as_of="2020-03-30"), book.holdings()) == (["ABCQ 5", "ABCQ 60.00 3", "XYZQ 7"], ["ABCQ 5"])
    left_out = [(row.contract, row.unexplained) for row in book.ledger.balances(account="A1") if not row.balance]
    assert left_out == [("ABCQ", -3), ("XYZQ", -7)]
    assert book.ledger.verify().ok
    book.undo(receipt.head.seq - 1, whole_write=True)
    assert book.holdings() == ["ABCQ 60.00 3"]


@pytest.mark.sqlite_alone
def test_it_waits_for_processing_and_passes_over_what_expires_that_day(book):
    book.load("contract,underlying,expiry,size\nLONG,LNG,2020-12-17,1\n")
    book.trades(trade("A1", 3), trade("A1", 2, contract="XYZQ"), trade("A2", 2, contract="XYZQ"))
    book.process(to="2020-03-10")
    load(book, f"{MAR} A1 3", f"{EXPIRY} A2 1 LONG", complete=True, process_to=None)
    book.process(to=EXPIRY)
    assert book.positions(EXPIRY) == ["A1 ABCQ x100 3", "A2 LONG x1 1", "A2 XYZQ x100 2"]


@pytest.mark.sqlite_alone
def test_a_statement_can_be_made_complete_later_and_then_stays_so(book):
    book.trades(trade("A1", 2, contract="XYZQ"))
    load(book, f"{MAR} A1 5")
    load(book, f"{MAR} A1 5", complete=True)
    head = book.head
    load(book, f"{MAR} A1 5")
    load(book, f"{MAR} A1 5", complete=True)
    assert book.head == head
    load(book, f"{MAR} A1 6", correct="a mistake")
    assert book.holdings() == ["ABCQ 6"]


@pytest.mark.sqlite_alone
def test_an_earlier_balance_that_it_leaves_out_needs_a_correction(book):
    load(book, f"{MAR} A1 5", f"{MAR} A1 7 XYZQ")
    refused("balance_left_out", account="A1").by(load, book, f"{MAR} A1 5", complete=True)
    receipt = load(book, f"{MAR} A1 5", complete=True, correct="a mistake")
    assert book.holdings() == ["ABCQ 5"]
    book.undo(receipt.head.seq - 1, whole_write=True)
    assert book.holdings() == ["ABCQ 5", "XYZQ 7"]
    assert book.ledger.verify().ok


@pytest.mark.sqlite_alone
def test_it_can_be_proposed(house):
    house.approved(statements(f"{FEB} A1 1 XYZQ"), balances=True, complete=True, process_to=FEB)
    assert house.auditor.holdings() == ["XYZQ 1"]
