# shim
import harness
from harness import is_postgres  # noqa: F401
from made_up import CONTRACTS, EX, EXPIRY, LATER, LDT, TRADES, action, trade  # noqa: F401
from openings import list_the_market


def Book(ledger, folder):  # noqa: N802
    return list_the_market(harness.Book(ledger, folder))
