import pytest
from every_event import ADMIN_TOKEN


@pytest.fixture(autouse=True)
def as_the_stored_admin(monkeypatch):
    """A stored ledger may have users. One that has none pays no heed to a token."""
    monkeypatch.setenv("LEDGER_USER_TOKEN", ADMIN_TOKEN)
