"""Writes: admit the new facts, then restate what follows from them, all in the caller's one transaction."""
