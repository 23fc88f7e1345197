"""Files to facts. Nothing here knows what the ledger holds."""
