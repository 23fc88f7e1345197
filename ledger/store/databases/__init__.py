"""SQLite and PostgreSQL: connections, transactions, guards, views, and what must be written apart for each."""
