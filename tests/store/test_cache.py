"""What a Ledger caches is right after an append, after another writer, and after a rollback."""

import re
from contextlib import closing
from datetime import date

import pytest
from every_event import add_every_other_type_of_event
from harness import refused
from made_up import CONTRACTS, EX, EXPIRY, LATER, TRADES, action, trade
from sqlalchemy import Engine, event, func, select

from ledger import Ledger
from ledger.model.events import ProcessingAdvanced
from ledger.store import cache, schema
from ledger.store.cache import cached
from ledger.store.database import Database
from ledger.store.log import Log
from ledger.store.view import BetweenWrites, LedgerView

NEW_ACCOUNT = "account,member,kind\nC1,C,client\n"
NEW_STRIKE = CONTRACTS + f"ABCQ,ABC,{EXPIRY},90,call,100\n"


@pytest.fixture
def statements():
    """Each statement, with the tables that its query declares if that is a cached one."""
    found = []

    def note(connection, cursor, statement, *_):
        found.append((statement, cache._declared.get()))

    event.listen(Engine, "before_cursor_execute", note)
    yield found
    event.remove(Engine, "before_cursor_execute", note)


def test_another_writers_notice_and_undo_are_seen(book, db):
    book.load(NEW_ACCOUNT)
    account = book.ledger.events(account="C1").rows[0].seq
    book.holds(A1=1, C1=1).ledger.undo(book.head, "a mistake", whole_write=True)
    book.process()
    book.holds(A1=10)
    with Ledger(db) as other:
        other.import_files(book.file(action("split; ratio = 2")))
        other.undo(account, "never opened")
    assert book.holds(A1=1).position() == 22
    with refused("unknown_account", account="C1"):
        book.holds(C1=1)


@pytest.mark.parametrize("how", ["dry run", "refusal"])
def test_nothing_is_cached_of_a_write_that_was_rolled_back(book, how):
    rows = TRADES + trade("C1", 1, option="90,call")
    book.holds(A1=1)
    if how == "dry run":
        book.load(NEW_ACCOUNT, NEW_STRIKE, rows, dry_run=True)
    else:
        with refused():
            book.load(NEW_ACCOUNT, NEW_STRIKE, rows + trade("NOBODY", 1))
    with refused("unknown_account", account="C1"):
        book.holds(C1=1)
    with refused("unknown_series"):
        book.trades(trade("A1", 1, option="90,call"))
    assert book.ledger.verify().ok


def test_a_dry_runs_dates_do_not_hide_a_later_trade(book):
    book.trades(trade("A1", 1, date=LATER))
    book.trades(trade("A1", 1, date=EX), dry_run=True)
    book.trades(trade("A1", 5, date=EX))
    assert book.position(as_of=EX) == 5


def test_an_ordinary_trade_reads_no_reference_data_again(book, statements):
    book.process(action("split; ratio = 2"), to=EX)
    for ref in ("T1", "T2", "T3"):
        statements.clear()
        book.trades(trade("A1", 1, date=LATER, ref=ref), trade("B1", -1, date=LATER, ref=ref))
    assert statements
    assert [text for text, declared in statements if declared] == []


def test_a_cached_query_that_reads_the_dates_of_series_declares_movements(five_notices, statements):
    add_every_other_type_of_event(five_notices)
    without_movements = {text for text, declared in statements if declared and schema.movements not in declared}
    assert len(without_movements) > 15
    assert [text for text in without_movements if re.search(r"(_movement|last_trade) [<>=]", text)] == []


def count_of(table):
    return lambda view: view.connection.scalar(select(func.count(table.c.seq)))


@pytest.fixture
def in_a_write(quick_book, tmp_path):
    """The view and the log of a write that is rolled back."""
    with closing(Database(str(tmp_path / "ledger.db"))) as database:

        def run(work):
            def with_log(connection):
                view, end = BetweenWrites().resume(connection)
                work(view, Log(connection, end, view.series_numbers, view.cache, "tests"))

            database.write(with_log, commit=False)

        yield run


def test_an_append_clears_only_the_answers_about_its_own_tables(in_a_write, statements):
    accounts, days = (cached(table)(count_of(table)) for table in (schema.accounts, schema.processing))

    def work(view, log):
        assert (accounts(view), days(view)) == (8, 0)
        log.append([ProcessingAdvanced(date(2020, 1, 2))])
        statements.clear()
        assert (accounts(view), days(view)) == (8, 1)
        assert len(statements) == 1

    in_a_write(work)


def test_a_view_from_before_the_write_and_the_writers_own_keep_their_answers_apart(in_a_write):
    def work(view, log):
        before = view.before(log.began_at)
        assert before.processed_to() is None
        log.append([ProcessingAdvanced(date(2020, 1, 2))])
        answers = [each.processed_to() for each in (before, view, view.before(log.began_at))]
        assert answers == [None, date(2020, 1, 2), None]

    in_a_write(work)


@pytest.mark.parametrize(
    "query", [count_of(schema.processing), count_of(schema.processing.alias()), LedgerView.processed_to]
)
def test_a_cached_query_may_read_only_the_tables_that_it_declares(in_a_write, query):
    def work(view, log):
        view.processed_to()  # an inner query counts even when its answer is cached
        with pytest.raises(RuntimeError, match="does not declare: processing"):
            cached(schema.accounts)(query)(view)

    in_a_write(work)
