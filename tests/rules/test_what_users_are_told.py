"""What people are told about an action that waits, and what approvers and members may see of one that is applied."""

import pytest
from harness import refused
from made_up import EX, LATER, LDT, RIGHTS, action, trade
from openings import traces_of_zulu

from ledger import Forbidden, Ledger

NOMINATED_EX = "2020-03-06"


@pytest.mark.sqlite_alone
def test_an_action_that_waits_for_a_close_on_a_holiday_offers_last_day_to_trade(book):
    book.holds(A1=100, B1=-100).load("underlying,date,close\nABC,2020-03-02,120\n")
    (waiting,) = book.process(action("special_dividend; amount = 20")).waiting
    assert (waiting.message.code, waiting.message.fields) == ("close_needed", {"underlying": "ABC", "date": LDT})
    (check,) = book.ledger.checks(kind="waiting")
    for message in (waiting.message, check.detail):
        (remedy,) = (each for each in message.remedies if "last_day_to_trade" in each.text)
        assert (remedy.operation, remedy.arguments) == ("import_files", {"paths": ..., "correct": ...})

    book.load(action("special_dividend; amount = 20", top="last_day_to_trade = 2020-03-02"), correct="a holiday")
    assert book.position() == 120


@pytest.mark.parametrize("event", ["trade_recorded", "event_reversed"])
def test_a_proposed_undo_of_a_reversed_trade_or_of_its_reversal_can_be_approved(house, event):
    operator, approver = house.operator.ledger, house.approver.ledger
    approver.approve(operator.reverse("OLD", "busted", propose=True).proposal)
    seq = operator.events(type=event).rows[0].seq
    proposal = operator.undo(seq, "a mistake", propose=True).proposal
    house.operator.trades(trade("A2", 1, date=EX), trade("B2", -1, date=EX))  # so the undo's own events move
    with refused():
        operator.undo(seq, "a mistake", propose=True)  # it is known to be the same proposal

    approver.approve(proposal)
    assert house.auditor.position() == (100 if event == "event_reversed" else 0)
    assert house.auditor.ledger.verify().problems == []


@pytest.mark.parametrize("put_right", ["correction", "undo", "dated row", "nomination undone first"])
def test_a_member_cannot_read_what_its_nomination_took_from_an_account_given_to_it_by_mistake(quick_book, put_right):
    book, ledger = quick_book, quick_book.ledger
    accounts = "account,member,kind,valid_from\n"
    if put_right == "undo":
        book.load(accounts + "ZULU-1,ZULU,client,\nZULU-1,A,client,2020-02-03\n")
    else:
        book.load(accounts + "ZULU-1,A,client,\n")
    mistake = ledger.events(type="account_opened").rows[-1].seq
    book.trades(trade("ZULU-1", 777), trade("A1", 1000), trade("B1", -1777))
    before = book.head
    # The split doubles the house account's 1,777, so its movement tells the quantity as well.
    split = action("split; ratio = 2", notice="S1", ex_date="2020-03-10")
    book.process(RIGHTS, split, f"notice,member,date\nR1,A,{EX}\n")
    meanwhile = book.head
    assert book.position("AH") == 3554

    if put_right == "nomination undone first":
        ledger.undo(ledger.events(type="nomination_recorded").rows[0].seq, "a mistake")
        book.load(f"notice,member,date\nR1,A,{EX}\n")
    if put_right == "undo":
        ledger.undo(mistake, "it was never A's")
    else:
        since = "2020-02-03" if put_right == "dated row" else ""
        book.load(accounts + f"ZULU-1,ZULU,client,{since}\n", correct="it is ZULU's")
    with Ledger(book.folder / "ledger.db", token=ledger.add_user("admin", "admin").token) as admin:
        token = admin.add_user("a-desk", "reader", member="A").token

    with Ledger(book.folder / "ledger.db", token=token) as member:
        story = member.explain("AH", "ABXQ", with_reversed=True, as_of=LATER)
        seen = story, member.events(account="AH"), member.changes(before, as_of=LATER), member.action("R1")
        assert traces_of_zulu(repr(seen)) == []
        assert [row.total for row in story if row.account == "AH"][-1] == 2000
        assert member.positions(account="AH", as_of=NOMINATED_EX).rows[0].quantity == 1000
        with pytest.raises(Forbidden):
            member.positions(as_of=LATER, known_at=meanwhile)
        with pytest.raises(Forbidden):
            member.changes(meanwhile, as_of=LATER)
