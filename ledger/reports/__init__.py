"""Queries to typed rows, and rows to CSV, JSON and xlsx. A row's fields are the columns that scripts rely on."""
