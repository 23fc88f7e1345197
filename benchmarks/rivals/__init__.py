"""Other ways to do the same work, which the benchmark runs beside the ledger."""

Book = dict[tuple[str, ...], int]  # by account, contract, expiry, strike and right, as the trades file writes them
