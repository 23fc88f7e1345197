import pytest
from harness import Book


@pytest.fixture
def blank(ledger, tmp_path):
    return Book(ledger, tmp_path)
