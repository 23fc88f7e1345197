"""Reading. Each query takes a snapshot, and so sees the ledger as it was known at one event."""
