"""An event-sourced position ledger for a derivatives clearing house. `__all__` is the public API."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ledger.importing.hints import Hints
    from ledger.model.errors import Forbidden, LedgerError, Refused, Unavailable, Unidentified
    from ledger.operations.api import Ledger
    from ledger.operations.declared.notice_files import calculate, read_notice
    from ledger.operations.receipt import Receipt
    from ledger.reports.actions import Worksheet
    from ledger.reports.report import Report

__all__ = [
    "Forbidden",
    "Hints",
    "Ledger",
    "LedgerError",
    "Receipt",
    "Refused",
    "Report",
    "Unavailable",
    "Unidentified",
    "Worksheet",
    "calculate",
    "read_notice",
]

_HOMES = {
    "Forbidden": "model.errors",
    "Hints": "importing.hints",
    "Ledger": "operations.api",
    "LedgerError": "model.errors",
    "Receipt": "operations.receipt",
    "Refused": "model.errors",
    "Report": "reports.report",
    "Unavailable": "model.errors",
    "Unidentified": "model.errors",
    "Worksheet": "reports.actions",
    "calculate": "operations.declared.notice_files",
    "read_notice": "operations.declared.notice_files",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        # Imported on first use, so that "ledger --help" does not wait for SQLAlchemy.
        if name not in _HOMES:
            raise AttributeError(f"module 'ledger' has no attribute {name!r}")
        return getattr(import_module(f"ledger.{_HOMES[name]}"), name)
