"""The log and its projections, on SQLite and PostgreSQL. The only place with SQL."""
