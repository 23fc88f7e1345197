import pytest
from closing import close_to_thursday, trade_for_a_week


@pytest.fixture
def week(copied):
    return copied(trade_for_a_week)


@pytest.fixture
def closed(copied):
    """Closed to Thursday, when the future is back at the 530 that A1 paid."""
    return copied(close_to_thursday)
