"""A large write goes in batch by batch. It is still whole or absent, however it ends."""

from itertools import count

import pytest
from harness import is_postgres, refused, sql
from made_up import TRADES, trade
from selection import sqlite_alone

from ledger import Ledger, Unavailable

DEALS = 400


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr("ledger.importing.table._BATCH", 100)
    monkeypatch.setattr("ledger.importing.formats.text._BLOCK", 2000)


def sides(account, quantity):
    return [trade(account, quantity, ref=f"D{number}") for number in range(DEALS)]


def side_by_side():
    return [row for deal in zip(sides("A1", 3), sides("B1", -3), strict=True) for row in deal]


def assert_nothing_was_written(book, db, head):
    assert sql(db, "SELECT (SELECT max(seq) FROM events), (SELECT count(*) FROM movements)") == [(head, 0)]
    assert book.holds(A1=2).position() == 2
    assert book.ledger.verify().ok


def test_every_row_is_booked_once_and_no_deal_is_left_uneven_between_batches(book, db):
    rows = side_by_side()
    book.trades(*rows)
    assert book.trades(*rows).skipped == 2 * DEALS
    assert (book.position("A1"), book.position("B1")) == (3 * DEALS, -3 * DEALS)
    assert sql(db, "SELECT count(*) FROM nets") == [(0,)]
    assert book.ledger.verify().ok


def test_known_rows_are_skipped_after_a_batch_of_new_ones(book):
    rows = side_by_side()
    book.trades(*rows[300:])
    assert book.trades(*rows).skipped == 2 * DEALS - 300
    assert book.position("A1") == 3 * DEALS


@pytest.mark.parametrize("apart", [sqlite_alone(110), sqlite_alone(220), DEALS])
def test_sides_that_disagree_are_found_however_far_apart(book, db, apart):
    head, rows = book.head, sides("A1", 3)
    rows.insert(apart, trade("B1", -4, ref="D0"))
    with refused() as refusal:
        book.trades(*rows)
    assert (refusal.code, refusal.fields["ref"]) == ("sides_disagree", "D0")
    assert_nothing_was_written(book, db, head)


def test_a_dry_run_leaves_no_row_behind(book, db):
    head = book.head
    assert book.trades(*side_by_side(), dry_run=True).appended["trade_recorded"] == 2 * DEALS
    assert_nothing_was_written(book, db, head)


@pytest.mark.parametrize("stop", [KeyboardInterrupt, sqlite_alone(RuntimeError)])
def test_a_stop_while_rows_are_being_inserted_leaves_none(book, db, stop):
    batches = count()

    def interrupt(*_):
        if next(batches) == 3:
            raise stop

    head, file = book.head, book.file(TRADES + "".join(side_by_side()))
    with Ledger(db, progress=interrupt) as ledger, pytest.raises(stop):
        ledger.import_files(file)
    assert_nothing_was_written(book, db, head)


@pytest.mark.parametrize("ref", ["D0", f"D{DEALS - 1}"])
def test_a_failure_to_insert_fails_the_write(book, db, ref):
    head = book.head
    sql(db, f"CREATE UNIQUE INDEX one_side_only ON movements (ref) WHERE ref = '{ref}'")
    failure = refused(None, Unavailable).by(book.trades, *side_by_side())
    assert ("one_side_only" if is_postgres(db) else "UNIQUE") in failure.fields["reason"]  # the database's own words
    assert_nothing_was_written(book, db, head)
