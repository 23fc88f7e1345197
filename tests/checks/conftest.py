import pytest
from made_up import CONTRACTS, EXPIRY, deal_rows
from openings import list_the_market


def _hold_futures_and_calls(book):
    list_the_market(book).load(CONTRACTS + f"ABCQ,ABC,{EXPIRY},120,call,100\n")
    book.ledger.import_rows(deal_rows("F", 100, date="2020-02-03"), deal_rows("C", 40, date="2020-02-03", strike=120))


@pytest.fixture
def held(filled):
    """A1 is long, and B1 short, 100 futures and 40 calls at 120."""
    return filled(_hold_futures_and_calls)
