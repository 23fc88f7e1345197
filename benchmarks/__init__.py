"""The ledger against its targets, beside its rivals. Run `python -m benchmarks`."""
