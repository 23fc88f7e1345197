# shim
from ledger.checks.run import find_checks as standing

__all__ = ["standing"]
