"""A series that many actions adjust, with trades between them."""

import datetime as dt

import pytest
from harness import Book
from made_up import EXPIRY, deal, deal_rows, notice
from openings import list_the_market
from work import work_of

from ledger import Ledger

FIRST = dt.date(2019, 1, 8)


def week(number):
    return FIRST + dt.timedelta(weeks=number)


def doubling(number):
    return notice(f"N{number}", ex_date=week(number), amount=60)  # half of the spot


@pytest.mark.sqlite_alone
def test_each_action_covers_the_trades_before_it(book):
    book.trades(*(deal(f"T{each}", 1, week(each) - dt.timedelta(days=1)) for each in range(8)))
    book.trades(deal("ON-THE-DAY", 1, week(6)))
    for each in range(8):
        book.ledger.import_action(doubling(each))
    book.process(to=EXPIRY)
    assert book.position() == sum(2**doublings for doublings in range(1, 9)) + 2
    book.ledger.reverse("T5", "a mistake")
    assert book.position() == 512 - 2**3
    assert book.ledger.verify().ok


@pytest.mark.sqlite_alone
def test_a_late_trade_costs_in_proportion_to_the_actions_after_it(tmp_path):
    def work(actions):
        with Book(Ledger(tmp_path / f"{actions}.db"), tmp_path) as book:
            list_the_market(book).load("account,member,kind\n" + "".join(f"C{n},C,client\n" for n in range(100)))
            book.trades(*(deal(f"T{n}", 100, FIRST, f"C{n}", f"C{n + 50}") for n in range(50)))
            for each in range(1, actions + 1):
                book.ledger.import_action(notice(f"N{each}", ex_date=week(each), amount=2))
            book.process(to=EXPIRY)
        return work_of(book.db, lambda ledger: ledger.import_rows(deal_rows("LATE", 100, date=FIRST)))

    assert work(32) < 5 * work(8)
