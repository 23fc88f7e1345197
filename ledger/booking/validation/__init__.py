"""From typed rows to facts in the log: what is new, what the ledger already has, and what is refused."""
