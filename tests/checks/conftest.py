import pytest
from made_up import CONTRACTS, EXPIRY, deal_rows


@pytest.fixture
def held(book):
    """A1 is long, and B1 short, 100 futures and 40 calls at 120."""
    book.load(CONTRACTS + f"ABCQ,ABC,{EXPIRY},120,call,100\n")
    book.ledger.import_rows(deal_rows("F", 100, date="2020-02-03"), deal_rows("C", 40, date="2020-02-03", strike=120))
    return book
