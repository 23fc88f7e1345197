"""Checks: what cannot be true of a clearing house's book. They are worked out from the log when asked for."""
