"""Counts the database's work, so that a test can hold it in proportion without timing anything."""

from itertools import count
from unittest.mock import patch

from ledger import Ledger
from ledger.store.sqlite import SQLite


def work_of(db, call):
    """How many hundreds of steps SQLite takes while `call` uses a newly opened ledger. It grows with the rows read."""
    steps, plain_open = count(), SQLite._open

    def counting_open(database, mode):
        connection = plain_open(database, mode)
        connection.set_progress_handler(lambda: next(steps) < 0, 100)
        return connection

    with patch.object(SQLite, "_open", counting_open), Ledger(db) as ledger:
        call(ledger)
    return next(steps)
