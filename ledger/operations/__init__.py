"""Every command and query, each declared once, and `Ledger`, which runs them."""
