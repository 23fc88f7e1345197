"""The ledger against its targets, beside the eventsourcing library and plain SQL. Run `python -m benchmarks`."""
