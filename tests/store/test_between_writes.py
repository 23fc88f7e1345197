"""What a long-lived Ledger keeps between writes is right after another writer, and after a rollback."""

import re
import traceback

import pytest
from books import CONTRACTS, EX, EXPIRY, LATER, action, trade
from every_event import add_every_other_type_of_event
from sqlalchemy import Engine, event

from ledger import Ledger, Refused

NEW_ACCOUNT = "account,member,kind\nC1,C,client\n"
NEW_STRIKE = CONTRACTS + f"ABCQ,ABC,{EXPIRY},90,call,100\n"


@pytest.fixture
def statements():
    """Each with whether a cached query ran it."""
    found = []

    def note(connection, cursor, statement, *_):
        frames = (frame for frame, _ in traceback.walk_stack(None))
        found.append((statement, any(frame.f_globals["__name__"] == "ledger.store.cache" for frame in frames)))

    event.listen(Engine, "before_cursor_execute", note)
    yield found
    event.remove(Engine, "before_cursor_execute", note)


def test_another_writers_notice_and_undo_are_seen(book, db):
    book.load(NEW_ACCOUNT)
    account = book.ledger.events(account="C1").rows[0].seq
    book.holds(A1=1, C1=1).ledger.undo(book.head, "a slip", whole_write=True)
    book.process()
    book.holds(A1=10)
    with Ledger(db) as other:
        other.import_files(book.file(action("split; ratio = 2")))
        other.undo(account, "never opened")
    assert book.holds(A1=1).position() == 22
    with pytest.raises(Refused, match="no account C1"):
        book.holds(C1=1)


@pytest.mark.parametrize("how", ["dry run", "refusal"])
def test_nothing_is_kept_of_a_write_that_was_rolled_back(book, how):
    rows = "ref,date,account,contract,expiry,strike,right,quantity,price\n" + trade("C1", 1, option="90,call")
    book.holds(A1=1)
    if how == "dry run":
        book.load(NEW_ACCOUNT, NEW_STRIKE, rows, dry_run=True)
    else:
        with pytest.raises(Refused):
            book.load(NEW_ACCOUNT, NEW_STRIKE, rows + trade("NOBODY", 1))
    with pytest.raises(Refused, match="no account C1"):
        book.holds(C1=1)
    with pytest.raises(Refused, match="not listed"):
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
    assert [text for text, is_cached in statements if is_cached] == []


def test_no_remembered_query_reads_what_an_ordinary_trade_changes(five_notices, statements):
    add_every_other_type_of_event(five_notices)
    remembered = {text for text, is_cached in statements if is_cached}
    assert len(remembered) > 15
    changing = r"\b(movements|batches|sources)\b|(first_movement|last_movement|last_trade) [<>=]"
    assert [text for text in remembered if re.search(changing, text)] == []
