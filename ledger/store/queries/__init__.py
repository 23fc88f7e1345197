"""Reading. Each query takes a `LedgerView`, and so sees the ledger as it was known at one event."""
