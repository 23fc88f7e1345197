"""Other ways to keep the same book. Each is a program that loads the same trades, and a query for the book."""

Book = dict[tuple[str, ...], int]  # by account, contract, expiry, strike and right, as the trades file writes them
