"""Values and events. Pure: nothing here reads a file or a database."""
