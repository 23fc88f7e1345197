"""Faults that came to light by comparing the ledger with the naive model, each cut down to a plain case."""

import pytest
from harness import refused
from made_up import CONTRACTS, EX, EXPIRY, LATER, LDT, action, trade

SPLIT = "split; ratio = 2"
RIGHTS = "rights_issue; new = 1; held = 4; price = 50"  # at a spot of 100, the size goes from 100 to 111
TO_NEWX = 'spot = 100; new_codes = { ABCQ = "NEWX", XYZQ = "NEWX" }'


@pytest.fixture
def book(quick_book):
    """On SQLite only: these are rules of booking, and the simulation itself runs on both databases."""
    return quick_book


def test_a_nomination_does_not_take_positions_in_an_acquirers_code(book):
    notice = action(RIGHTS, 'name_change; into = "NEW"', top=TO_NEWX)
    book.holds(A1=5).process(notice, f"notice,member,date\nN1,A,{LDT}\n")
    assert book.positions() == ["A1 NEWX x111 5"]


def test_a_correction_cannot_bring_back_a_notice_whose_date_is_taken(book):
    book.holds(A1=10).process(action(SPLIT), action(SPLIT, notice="N2", ex_date=LATER, top='replaces = "N1"'))
    book.load(action(SPLIT, notice="N3"))
    with refused("conflicting_notices"):
        book.load(action(SPLIT, notice="N2", ex_date=LATER), correct="it replaces nothing")


def test_an_action_that_was_already_at_fault_does_not_block_its_own_correction(book):
    book.load(action("split; ratio = 1000", top="strike_decimals = 0"))
    book.trades(trade("A1", 1, option="30,call", ref="LOW"), trade("A1", 1, option="60,call", ref="HIGH"))
    assert book.process().waiting  # both strikes round to zero
    assert book.ledger.reverse("LOW", "booked in error").waiting
    assert not book.ledger.reverse("HIGH", "booked in error").waiting


def test_two_notices_cannot_give_one_code_to_two_underlyings_at_once(book):
    book.holds(A1=5).trades(trade("A1", 5, contract="XYZQ", ref="X"))
    book.load(action(RIGHTS, top=TO_NEWX))
    with refused("new_code_on_other_share"):
        book.load(action(RIGHTS, notice="N2", underlying="XYZ", top=TO_NEWX))


def test_an_action_at_fault_is_looked_at_again_when_another_underlyings_listing_changes(book):
    book.holds(A1=5).load(action(RIGHTS, top=TO_NEWX))
    book.load(f"{CONTRACTS}NEWX,XYZ,{EXPIRY},,,111\n")
    assert book.process().waiting
    (waiting,) = book.load(f"{CONTRACTS}NEWX,NEW,{EXPIRY},,,111\n", correct="wrong share").waiting
    assert waiting.message.code == "new_code_on_other_share"
    assert "NEW" in waiting.message.fields.values()
    assert book.ledger.verify().ok


@pytest.mark.parametrize("order", [1, -1])
def test_of_two_nominations_on_one_date_that_of_the_newer_notice_holds(book, order):
    book.holds(A1=5).load("account,member,kind\nAH2,A,house\n", action(RIGHTS, top=f'replaces = "N0"; {TO_NEWX}'))
    for row in (f"N0,A,{LDT},AH", f"N1,A,{LDT},AH2")[::order]:
        book.process(f"notice,member,date,account\n{row}\n")
    assert book.positions() == ["AH2 NEWX x111 5"]


NSE = 'rulebook = "nse"'
DATED = "contract,underlying,expiry,strike,right,size,valid_from\n"
TAKEOVER = "takeover; price = 70"
SECOND_EX, AFTER_BOTH = "2020-03-09", "2020-03-12"


def test_an_action_waits_for_a_trade_in_a_series_that_a_later_action_does_not_bring_back(book):
    book.trades(trade("A1", 1, option="30,call", date=AFTER_BOTH, ref="LATE"))
    second = action("split; ratio = 5", notice="N2", ex_date=SECOND_EX, top=NSE)
    book.load(action("split; ratio = 3", top=NSE), second)
    message = book.process().waiting[0].message
    assert (message.code, message.fields["ref"]) == ("trade_after_termination", "LATE")
    assert book.positions() == ["A1 ABCQ 30.00 x100 1"]


def test_an_action_stops_waiting_once_a_later_one_brings_the_traded_series_back(book):
    book.trades(trade("A1", 1, option="60,call", date=AFTER_BOTH))
    second = action("consolidation; ratio = 0.5", notice="N2", ex_date=SECOND_EX, top=NSE)
    book.load(action(SPLIT, top=NSE), second)
    message = book.process(to=EX).waiting[0].message
    assert "process" in [remedy.operation for remedy in message.remedies]
    assert not book.process().waiting
    assert book.ledger.verify().ok


def test_a_temporary_code_outlives_a_notice_that_gives_it_again_to_nobody(book):
    book.holds(A1=5).process(action(RIGHTS, top=TO_NEWX), to=EX)
    book.trades(trade("A1", -5, contract="NEWX", date=EX), trade("A2", 2, contract="NEWX", date=AFTER_BOTH))
    book.load(action(RIGHTS, notice="N2", ex_date=SECOND_EX, top=TO_NEWX))
    book.process()
    assert book.positions() == ["A2 NEWX x111 2"]


@pytest.mark.parametrize(
    ("valid_from", "code"), [(EX, "ex_date_listing_differs"), (AFTER_BOTH, "overlapping_listings")]
)
def test_a_listing_cannot_give_another_size_than_the_action_did(book, valid_from, code):
    book.holds(A1=5).process(action(SPLIT, top=NSE))
    with refused(code):
        book.load(f"{DATED}ABCQ,ABC,{EXPIRY},,,10,{valid_from}\n")


def test_a_change_in_place_does_not_free_the_code_for_another_share(book):
    book.holds(A1=5).load(action(SPLIT, top=NSE))
    with refused("overlapping_listings"):
        book.load(f"{DATED}ABCQ,XYZ,{EXPIRY},,,200,{AFTER_BOTH}\n")


def test_a_takeover_cannot_be_cancelled_from_under_the_codes_next_listing(book):
    book.holds(A1=5).process(action(TAKEOVER), f"{DATED}ABCQ,XYZ,{EXPIRY},,,10,{AFTER_BOTH}\n")
    with refused("code_on_two_underlyings"):
        book.ledger.cancel("N1", "called off")


def test_a_correction_cannot_leave_two_notices_of_one_day_out_of_line(book):
    book.load(action(SPLIT), *(action(SPLIT, notice=f"N{n}", top=f'after = "N{n - 1}"') for n in (2, 3)))
    with refused("conflicting_notices"):
        book.load(action(SPLIT, notice="N2", ex_date=LATER), correct="another day")


def test_undoing_a_busted_trade_does_not_bring_back_its_first_version(book):
    book.trades(trade("A1", 5, ref="T"))
    book.trades(trade("A1", 6, ref="T"), correct="a mistake")
    book.ledger.reverse("T", "busted")
    book.ledger.undo(book.ledger.events(type="trade_recorded").rows[-1].seq, "never happened")
    assert book.positions() == []
    book.trades(trade("A1", 7, ref="T"))
    assert book.positions() == ["A1 ABCQ x100 7"]


def test_a_future_cannot_be_undone_from_under_an_exercise_that_delivers_it(book):
    book.load(f"{CONTRACTS.strip()},delivers\nXYZQ,XYZ,{EXPIRY},30,call,100,future\n")
    book.trades(trade("A1", -1, contract="XYZQ", option="30,call", kind="exercise"))
    future = book.ledger.events(type="contract_listed", contract="XYZQ").rows[0]
    with refused("future_not_listed"):
        book.ledger.undo(future.seq, "a mistake")


PORT = f"date,from_account,to_account\n{LDT},A1,"
BY_MEMBER = action("split; ratio = 1.5", top='rounding = "member"')


def test_a_port_to_an_unknown_account_is_refused_before_a_later_action_asks_for_its_member(book):
    book.holds(A1=5).process(BY_MEMBER)
    with refused("unknown_account"):
        book.load(f"{PORT}NOBODY\n")


def test_a_notice_after_an_unbundling_starts_from_the_spun_off_shares_price(book):
    unbundling = action(
        'unbundling; ratio = 1; child_spot = 20; into = "XYZ"', top=TO_NEWX.partition(", XYZQ")[0] + " }"
    )
    dividend = action("special_dividend; amount = 10", notice="N2", underlying="XYZ", top='after = "N1"')
    book.holds(A1=5).process(unbundling, dividend)
    assert book.positions() == ["A1 ABCQ x100 5", "A1 NEWX x100 10"]  # 5 x 20 / (20 - 10)


def test_an_undo_cannot_put_a_code_on_two_underlyings_at_once(book):
    book.load(f"{CONTRACTS}DEFQ,ABC,{EXPIRY},,,100\n")
    book.load(f"{CONTRACTS}DEFQ,DEF,{EXPIRY},,,100\n", correct="the wrong share")
    correction = book.ledger.events(type="contract_listed", contract="DEFQ").rows[-1].seq
    book.load(f"{CONTRACTS}DEFQ,DEF,{EXPIRY},30,call,100\n")
    with refused("code_on_two_underlyings"):
        book.ledger.undo(correction, "a mistake")
    book.load(f"{CONTRACTS}DEFQ,ABC,{EXPIRY},,,100\nDEFQ,ABC,{EXPIRY},30,call,100\n", correct="as advised")
    assert {row.underlying for row in book.ledger.contracts(as_of=EX, contract="DEFQ")} == {"ABC"}


def test_a_takeover_cannot_be_cancelled_once_another_series_has_its_code_on_another_share(book):
    takeover = action("takeover; price = 50", notice="N0", underlying="XYZ", ex_date="2020-03-02")
    book.load(takeover, f"{DATED}XYZQ,ABC,{EXPIRY},70,call,100,{LDT}\n")
    with refused("code_on_two_underlyings"):
        book.ledger.cancel("N0", "the bid failed")


def test_a_temporary_code_that_was_resized_in_place_can_go_to_another_share_once_it_has_ended(book):
    book.holds(A1=5).process(action(RIGHTS, top=TO_NEWX), action(SPLIT, notice="N2", top=NSE, ex_date="2020-03-05"))
    book.trades(trade("A1", -5, date="2020-03-06", contract="NEWX"))
    with refused("code_on_two_underlyings"):
        book.load(f"{DATED}NEWX,XYZ,{EXPIRY},70,call,100,2020-03-06\n")
    book.load(f"{DATED}NEWX,XYZ,{EXPIRY},70,call,100,2020-03-09\n")
    assert not book.ledger.checks(kind="overlap").rows


def test_a_strike_that_nobody_holds_does_not_give_its_terms_to_one_that_is_held(book):
    heading = f"{CONTRACTS.strip()},delivers,auto_exercise\n"
    book.load(f"{heading}DEFQ,DEF,{EXPIRY},40,call,100,cash,0\nDEFQ,DEF,{EXPIRY},42,call,100,shares,\n")
    book.trades(trade("A1", 5, contract="DEFQ", option="40,call"))
    book.process(action(SPLIT, underlying="DEF", top=f"{NSE}; tick = 10"))  # both strikes become 20
    (listed,) = (row for row in book.ledger.contracts(as_of=LATER, contract="DEFQ") if row.status == "listed")
    assert (listed.strike, listed.delivers, listed.auto_exercise) == (20, "cash", 0)


# A short simulation seldom comes across these two.


def test_a_move_to_another_member_restates_the_rounding_within_members(book):
    book.holds(A1=1, A2=1).process(BY_MEMBER)
    assert book.position("A2") == 1  # 1.5 + 1.5 = 3, and the tie goes to A1
    book.load(f"account,member,kind,valid_from\nA2,B,client,{LDT}\n")
    assert book.position("A2") == 2


def test_a_balance_shows_the_account_after_that_dates_port(book):
    statement = f"account,contract,expiry,quantity\nB1,ABCQ,{EXPIRY},5\n"
    book.holds(A1=5).load(f"{PORT}B1\n", statement, balances_on=LDT, process_to=EX)
    assert book.positions() == ["B1 ABCQ x100 5"]


def test_an_expiry_change_does_not_end_a_series_that_another_notice_of_its_date_fills(book):
    renaming = action('name_change; into = "NEW"', top='new_codes = { ABCQ = "NEWQ" }')
    change = action(f"expiry_change; old_expiry = {EXPIRY}; new_expiry = 2020-06-17", notice="N2", underlying="NEW")
    book.holds(A1=5).process(renaming, change)
    assert book.positions() == ["A1 NEWQ x100 5"]
    listed = [(str(row.expiry), row.status) for row in book.ledger.contracts(contract="NEWQ", as_of=LATER)]
    assert listed == [(str(EXPIRY), "listed")]
    assert [row.notice for row in book.ledger.checks(kind="idle_notice")] == ["N2"]
