"""The console and JSON API. Each route parses its parameters, calls `Ledger`, and renders the answer."""
