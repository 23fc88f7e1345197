"""The results that are more than one table."""

from ledger.cli.texts.attention import checks, status
from ledger.cli.texts.positions import changes, explanation
from ledger.cli.texts.proposals import proposal
from ledger.cli.texts.receipts import receipt
from ledger.cli.texts.worksheets import worksheet

__all__ = ["changes", "checks", "explanation", "proposal", "receipt", "status", "worksheet"]
