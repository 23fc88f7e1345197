"""The tables that are made from the log: writing them, comparing them with it, and making them afresh."""
