"""Who may close a day or change a closed one, and who sees what was called. Today is the made-up ex-date."""

from closing import ACCOUNTS, effect
from harness import codes, refused
from made_up import CONTRACTS, EX, EXPIRY, LDT, PORTS, TRADES, deal, prices, trade

TOMORROW = "2020-03-05"


def sections(receipt):
    return {each.title: each.rows for each in receipt.preview.sections}


def test_closing_is_routine_and_undoing_a_close_is_not(house):
    house.operator.load(prices({LDT: 11}))
    close = house.operator.ledger.close_day(LDT)
    objection = house.operator.undo(close.head.seq, dry_run=True).needs_approval
    assert {name: str(value) for name, value in objection.fields.items()} == {"date": LDT}
    refused("needs_approval").by(house.operator.undo, close.head.seq)
    proposed = house.operator.undo(close.head.seq, propose=True)
    assert len(proposed.preview.sections[0].rows) == len(close.payments)
    assert "account" not in proposed.preview.sections[0].columns
    assert house.approver.ledger.approve(proposed.proposal).voided == close.payments
    assert house.ledger.verify().problems == []


def test_a_first_close_from_a_date_needs_approval_of_its_very_figures(house):
    house.operator.load(prices({LDT: 11, EX: 12}))
    refused("needs_approval").by(house.operator.ledger.close_day, EX, from_date=LDT)
    assert house.operator.ledger.close_day(EX, from_date="start", dry_run=True).needs_approval is None
    first = house.operator.ledger.close_day(EX, from_date=LDT, propose=True)
    assert sections(first)["Payments"][0] == [EX, "A", "ZAR", "10000.00", "0.00", "10000.00"]
    house.operator.trades(deal("T2", 1, EX, price=11))
    refused("proposal_outdated").by(house.approver.ledger.approve, first.proposal)
    second = house.operator.ledger.close_day(EX, from_date=LDT, propose=True)
    approved = house.approver.ledger.approve(second.proposal)
    assert approved.payments[0].due == 10100
    assert [each.fields["ids"] for each in approved.warnings] == [[first.proposal]]
    assert (house.auditor.ledger.status().proposals, house.member.ledger.status().proposals) == (1, None)
    assert house.ledger.verify().problems == []


def test_a_fact_on_a_closed_day_needs_approval_and_the_approver_sees_the_money(house):
    house.operator.load(prices({LDT: 11, EX: 12}))
    house.operator.ledger.close_day(LDT)
    late = TRADES + deal("LATE", 7, LDT)
    refused("needs_approval").by(house.operator.load, late)
    refused("needs_approval").by(house.operator.load, prices({LDT: 5}, "XYZQ"))
    house.operator.load(f"{CONTRACTS}NEWQ,NEW,{EXPIRY},,,100\n", TRADES + deal("TODAY", 1, EX))
    proposed = house.operator.load(late, propose=True)
    assert sections(proposed)["Margin on closed days"] == [["A", "A", "ZAR", "700.00"], ["B", "B", "ZAR", "-700.00"]]
    assert codes(house.operator.ledger.close_day(EX).warnings) == ["proposals_pending"]
    refused("proposal_outdated").by(house.approver.ledger.approve, proposed.proposal)
    house.operator.ledger.reject(proposed.proposal, "the price has moved")
    assert effect(house.approved(late)) == {"A": 1400, "B": -1400}
    assert house.ledger.verify().problems == []


def test_processing_to_tomorrow_leaves_the_days_own_exercises_and_trades_routine(house):
    terms = {"expiry": EX, "option": "9,call"}
    house.operator.load(f"{CONTRACTS}ABCQ,ABC,{EX},9,call,100\n", TRADES + deal("C", 5, LDT, price=2, **terms))
    house.approved(f"{PORTS}{EX},B1,B2\n")
    house.operator.process(to=TOMORROW)
    exercised = trade("A1", -2, ref="E", date=EX, kind="exercise", price=0, **terms)
    assigned = trade("B1", 2, ref="E", date=EX, kind="assignment", price=0, **terms)
    assert house.operator.trades(exercised, assigned, deal("T2", 1, EX)).appended["event_reversed"]
    assert house.ledger.verify().problems == []


def test_a_member_sees_only_its_own_and_always_what_was_called_from_it(house):
    house.operator.load(prices({LDT: 11, EX: 12}))
    house.operator.ledger.close_day(LDT)
    house.approved(f"{ACCOUNTS}A1,B,client,,\n", correct="it was always B's")
    house.operator.ledger.close_day(EX)
    member = house.member.ledger
    seen = (row for day in (LDT, EX) for row in member.payments(by="account", as_of=day))
    assert [(row.account, row.member, row.due) for row in seen] == [("A1", "A", 10000), ("A1", "A", -10000)]
    refused("closed_to_members").by(member.payments, member="B")
    refused("closed_to_members").by(member.payments, account="B1")
    refused("closed_to_members").by(member.close_day, EX)
    assert "operator" not in {row.closed_by for row in member.closed_days()}
    assert member.events(type="margin_called").rows == []
