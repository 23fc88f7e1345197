"""Values: one cell to a date, a number, a code or a choice."""
