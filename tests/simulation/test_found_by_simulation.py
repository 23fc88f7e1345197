"""Faults that came to light by comparing the ledger with the naive model, each cut down to a plain case."""

import pytest
from books import CONTRACTS, EX, EXPIRY, LATER, LDT, action, trade

from ledger import Refused

SPLIT = "split; ratio = 2"
RIGHTS = "rights_issue; new = 1; held = 4; price = 50"  # at a spot of 100, the size goes from 100 to 111
TO_NEWX = 'spot = 100; new_codes = { ABCQ = "NEWX", XYZQ = "NEWX" }'


def test_a_nomination_does_not_take_positions_in_an_acquirers_code(book):
    notice = action(RIGHTS, 'name_change; into = "NEW"', top=TO_NEWX)
    book.holds(A1=5).process(notice, f"notice,member,date\nN1,A,{LDT}\n")
    assert book.positions() == ["A1 NEWX x111 5"]


def test_a_correction_cannot_bring_back_a_notice_whose_date_is_taken(book):
    book.holds(A1=10).process(action(SPLIT), action(SPLIT, notice="N2", ex_date=LATER, top='replaces = "N1"'))
    book.load(action(SPLIT, notice="N3"))
    with pytest.raises(Refused, match=f"N3 already adjusts ABC on {EX}"):
        book.load(action(SPLIT, notice="N2", ex_date=LATER), correct="it replaces nothing")


def test_an_action_that_was_already_at_fault_does_not_block_its_own_mending(book):
    book.load(action("split; ratio = 1000", top="strike_decimals = 0"))
    book.trades(trade("A1", 1, option="30,call", ref="LOW"), trade("A1", 1, option="60,call", ref="HIGH"))
    assert book.process().waiting  # both strikes round to zero
    assert book.ledger.reverse("LOW", "booked in error").waiting
    assert not book.ledger.reverse("HIGH", "booked in error").waiting


def test_two_notices_cannot_give_one_code_to_two_underlyings(book):
    book.load(action(RIGHTS, top=TO_NEWX))
    with pytest.raises(Refused, match="N1 already gives NEWX to ABC"):
        book.load(action(RIGHTS, notice="N2", underlying="XYZ", top=TO_NEWX))


def test_a_code_stays_with_its_underlying_after_a_merger_has_ended_it(book):
    book.trades(trade("A1", 5, contract="XYZQ"))
    book.process(action('merger; ratio = 1; into = "ABC"', underlying="XYZ", top='new_codes = { XYZQ = "ABCQ" }'))
    with pytest.raises(Refused, match="XYZQ is already a code on XYZ"):
        book.load(action(RIGHTS, notice="N2", ex_date=LATER, top='spot = 100; new_codes = { ABCQ = "XYZQ" }'))


def test_an_action_at_fault_is_looked_at_again_when_another_underlyings_listing_changes(book):
    book.holds(A1=5).load(action(RIGHTS, top=TO_NEWX))
    book.load(f"{CONTRACTS}NEWX,XYZ,{EXPIRY},,,111\n")
    assert book.process().waiting
    (waiting,) = book.load(f"{CONTRACTS}NEWX,NEW,{EXPIRY},,,111\n", correct="wrong share").waiting
    assert "a code on NEW" in waiting.reason
    assert book.ledger.verify().ok


@pytest.mark.parametrize("order", [1, -1])
def test_of_two_nominations_on_one_date_that_of_the_newer_notice_holds(book, order):
    book.holds(A1=5).load("account,member,kind\nAH2,A,house\n", action(RIGHTS, top=f'replaces = "N0"; {TO_NEWX}'))
    for row in (f"N0,A,{LDT},AH", f"N1,A,{LDT},AH2")[::order]:
        book.process(f"notice,member,date,account\n{row}\n")
    assert book.positions() == ["AH2 NEWX x111 5"]
