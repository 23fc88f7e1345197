"""Files, frames and rows to typed rows. Nothing here knows what the ledger holds."""
