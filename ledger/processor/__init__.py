"""Facts to derived events. Pure: the same facts always give the same events, and nothing is written here."""
