"""What goes straight in, what must be proposed, and what an approval books."""

import re
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest
from harness import codes, offers, refused
from made_up import DIVIDEND, EX, EXPIRY, LDT, LISTINGS, RIGHTS, TRADES, action, trade

from ledger import Forbidden, Ledger, Refused
from ledger.access import users
from ledger.operations import approval, writing
from ledger.operations.declared import imports, writes

NEXT_DAY = "2020-03-05"
CLOSES = "underlying,date,close\n"
SETTLEMENTS = "date,contract,expiry,settlement\n"


def of_kind(kind, quantity=1):
    return TRADES + trade("A1", quantity, date=EX, option="30,call", kind=kind)


def section(preview, title):
    (found,) = (each for each in preview.sections if each.title == title)
    return [dict(zip(found.columns, row, strict=True)) for row in found.rows]


def figures_that_changed(refusal):
    """Those that only the proposal's preview has, and those that only today's has."""
    then, now = (set(re.findall(r"\d[\d.]*", refusal.faults[1].message.fields[name])) for name in ("then", "now"))
    return then - now, now - then


ROUTINE = {
    "trades of three days": TRADES + "".join(trade("A1", 1, date=day) for day in (LDT, EX, NEXT_DAY)),
    "an exercise": of_kind("exercise", -1),
    "an assignment": of_kind("assignment"),
    "a close": f"{CLOSES}ABC,{LDT},120\n",
    "a settlement": f"{SETTLEMENTS}{LDT},ABCQ,{EXPIRY},121\n",
    "listings": f"{LISTINGS}NEWQ,NEW,{EXPIRY},,,100,,\nNEXQ,NEW,{EXPIRY},,,100,{NEXT_DAY},\n",
}
NOT_ROUTINE = {
    "an older trade": TRADES + trade("A1", 1, date=EX) + trade("A1", 1, date="2020-03-02"),
    "a later trade": TRADES + trade("A1", 1, date="2020-03-06"),
    "a transfer": of_kind("transfer"),
    "an opening": of_kind("opening"),
    "an older close": f"{CLOSES}ABC,2020-03-02,120\n",
    "an older settlement": f"{SETTLEMENTS}2020-03-02,ABCQ,{EXPIRY},121\n",
    "an older listing": f"{LISTINGS}NEWQ,NEW,{EXPIRY},,,100,2020-03-02,\n",
    "an account": "account,member,kind\nC1,C,client\n",
    "a port": f"date,from_account,to_account\n{EX},A1,B2\n",
    "a notice": DIVIDEND,
}


def test_what_is_routine_goes_straight_in(house):
    for text in ROUTINE.values():
        assert house.operator.load(text, process_to=EX).appended
    assert house.auditor.ledger.verify().ok


def test_anything_else_is_refused_until_it_is_proposed_and_approved(house):
    operator = house.operator
    for name, text in NOT_ROUTINE.items():
        head = operator.head
        with refused("needs_approval") as refusal:
            operator.load(text)
        assert offers(refusal.message) == ["propose"]
        tried = operator.load(text, dry_run=True)
        assert tried.needs_approval and operator.head == head, name
        assert house.approved(text).appended == tried.appended | {"proposal_approved": 1}
        assert not operator.load(text).appended  # a retry is no new write
    assert house.auditor.ledger.verify().ok


def test_the_previous_business_day_is_counted_over_a_weekend(house, morning):
    morning.move_to("2020-03-09")
    assert house.operator.trades(trade("A1", 1, date="2020-03-06")).appended


def test_a_trade_of_yesterday_is_not_routine_once_it_would_restate_or_replace(house):
    house.operator.trades(trade("A2", 5, ref="NEW"))
    with refused("needs_approval") as refusal:
        house.operator.trades(trade("A2", 6, ref="NEW"), correct="a mistake")
    assert "NEW" in refusal.fields["reason"]
    house.approved(DIVIDEND)
    assert house.operator.process(to=EX).applied
    with refused("needs_approval") as refusal:
        house.operator.trades(trade("A3", 10))
    assert EX in refusal.fields["reason"] and LDT not in refusal.fields["reason"]
    assert house.operator.trades(trade("A3", 10, date=EX)).appended


def test_a_close_that_a_notice_will_use_is_not_routine(house):
    house.approved(action("special_dividend; amount = 20"))
    with refused("needs_approval") as refusal:
        house.operator.load(f"{CLOSES}ABC,{LDT},120\n")
    assert "N1" in refusal.fields["reason"]
    assert house.operator.load(f"{CLOSES}ABC,{EX},100\nXYZ,{LDT},50\n").appended


def test_a_proposal_changes_nothing_and_shows_what_it_would_do(house):
    receipt = house.operator.load(DIVIDEND, process_to=EX, propose=True)
    assert receipt.appended == {"write_proposed": 1} and house.auditor.position() == 100
    preview = house.approver.ledger.proposal(receipt.proposal).preview
    assert "amount = 20" in section(preview, "New: action announced")[0]["steps"]
    accounts = section(preview, "Notice N1: accounts")
    assert [(row["account"], row["before"], row["after"]) for row in accounts] == [
        ("A1", "100", "120"),
        ("B1", "-100", "-120"),
    ]


def test_approval_books_the_rows_that_were_proposed_whatever_became_of_the_file(house):
    path = house.operator.file(TRADES + trade("A2", 7, date="2020-02-04", price="10.50"))
    id = house.operator.ledger.import_files(path, propose=True).proposal
    path.write_text(TRADES + trade("A2", 7000, date="2020-02-04"))
    house.approver.ledger.approve(id)
    (row,) = house.auditor.ledger.explain("A2", "ABCQ")
    assert (row.quantity, str(row.price), row.source, row.row, row.actor) == (7, "10.50", path.name, 2, "approver")


def test_every_kind_of_write_can_be_proposed(house):
    operator, approver = house.operator.ledger, house.approver.ledger
    house.approved(RIGHTS, f"notice,member,date\nR1,A,{EX}\n")
    statement = [{"account": "A1", "contract": "ABCQ", "quantity": 90}]
    approver.approve(operator.import_rows(statement, balances_on=LDT, propose=True).proposal)
    approver.approve(operator.process(propose=True).proposal)
    assert house.auditor.position() == 90
    reversal = approver.approve(operator.reverse("OLD", "busted", propose=True).proposal)
    assert house.auditor.position("B1") == 0
    approver.approve(operator.undo(reversal.head.seq, "wrong ref", whole_write=True, propose=True).proposal)
    assert house.auditor.position("B1") == -100
    approver.approve(operator.cancel("R1", "withdrawn", propose=True).proposal)
    sheet = approver.action("R1")
    assert sheet.status == "cancelled"
    assert [(each.id, each.proposed_by, each.decided_by) for each in sheet.approvals] == [
        (1, "operator", "approver"),
        (6, "operator", "approver"),
    ]
    assert approver.verify().ok


def test_nobody_approves_their_own_but_anyone_may_withdraw_it(house):
    id = house.deputy.load(DIVIDEND, propose=True).proposal
    with refused("own_proposal", Forbidden):
        house.deputy.ledger.approve(id)
    with refused("role_required", Forbidden):
        house.operator.ledger.reject(id, "not mine")
    house.approver.ledger.reject(id, "wrong amount")
    with refused("already_decided", status="rejected"):
        house.approver.ledger.approve(id)
    house.operator.ledger.reject(house.operator.load(DIVIDEND, propose=True).proposal, "too soon")
    assert [(each.id, each.status, each.decided_by, each.reason) for each in house.auditor.ledger.proposals()] == [
        (1, "rejected", "approver", "wrong amount"),
        (2, "rejected", "operator", "too soon"),
    ]


def test_the_same_cannot_be_pending_twice_even_from_another_file_in_another_order(house):
    rows = trade("A2", 7, date="2020-02-04"), trade("B2", -7, date="2020-02-04")
    house.operator.trades(*rows, propose=True)
    with refused("already_proposed", id=1):
        house.deputy.trades(*reversed(rows), propose=True)
    house.approver.ledger.approve(1)
    again = house.deputy.trades(*rows, propose=True)
    assert (again.proposal, again.appended, again.skipped) == (None, {}, 2)


def test_approval_is_refused_once_a_quantity_in_the_preview_differs(house):
    id = house.operator.load(DIVIDEND, process_to=EX, propose=True).proposal
    house.operator.trades(trade("A1", 10), trade("A1", 5, contract="XYZQ"))
    with refused("proposal_outdated") as refusal:
        house.approver.ledger.approve(id)
    assert figures_that_changed(refusal) == ({"100", "120"}, {"110", "132"})
    assert house.auditor.ledger.proposals().rows[0].status == "pending" and not house.auditor.ledger.actions()


def test_approval_is_refused_once_a_fact_that_it_replaces_differs(house):
    house.operator.load(f"{CLOSES}ABC,{LDT},120\n")
    first, second = (
        house.operator.load(f"{CLOSES}ABC,{LDT},{each}\n", correct="a mistake", propose=True) for each in (1, 2)
    )
    house.approver.ledger.approve(first.proposal)
    with refused("proposal_outdated") as refusal:
        house.approver.ledger.approve(second.proposal)
    then, now = figures_that_changed(refusal)
    assert "120.00" in then and "1.00" in now


def test_the_days_other_work_does_not_void_a_proposal(house, morning):
    coming, token_hash = house.operator.load(RIGHTS, propose=True).proposal, "0" * 64
    newcomer = house.admin.ledger.add_user("new", "reader", token_hash=token_hash, propose=True).proposal
    late = house.operator.trades(trade("A2", 7, date="2020-02-04"), process_to=EX, propose=True).proposal
    house.operator.trades(trade("A1", 10, date=EX), process_to=EX)
    morning.move_to(NEXT_DAY)
    for id in (coming, newcomer, late):
        house.approver.ledger.approve(id)
    assert house.auditor.ledger.verify().ok


def test_what_a_removed_user_proposed_is_not_approved(house):
    id = house.operator.load(DIVIDEND, propose=True).proposal
    house.approver.ledger.approve(house.admin.ledger.remove_user("operator", propose=True).proposal)
    with refused("proposal_outdated") as refusal:
        house.approver.ledger.approve(id)
    assert refusal.faults[1].message.fields == {"user": "operator", "role": "operator"}


def test_two_approvers_who_race_book_it_once(either_house):
    id = either_house.operator.trades(trade("A2", 7, date="2020-02-04"), propose=True).proposal
    start = Barrier(2)

    def approve(ledger):
        start.wait()
        try:
            return ledger.approve(id).appended["trade_recorded"]
        except Refused as error:
            return error.code, error.faults[0].message.fields["status"]

    with ThreadPoolExecutor() as pool:
        outcomes = set(pool.map(approve, (either_house.approver.ledger, either_house.deputy.ledger)))
    assert outcomes == {1, ("already_decided", "approved")} and either_house.auditor.position("A2") == 7
    assert either_house.auditor.ledger.verify().ok


def test_a_proposal_has_a_limit_and_its_faults_name_their_rows(house, monkeypatch):
    with refused("invalid_value") as refusal:
        house.operator.trades(trade("A1", 1), trade("A1", "many"), propose=True)
    assert refusal.place.endswith("row 3, quantity")
    monkeypatch.setattr(imports, "MOST_ROWS_PROPOSED", 2)
    with refused("proposal_too_large", limit="2 rows"):
        house.operator.trades(*(trade("A1", 1) for _ in range(3)), propose=True)
    monkeypatch.setattr(approval, "LARGEST_PROPOSAL", 100)
    with refused("proposal_too_large"):
        house.operator.trades(trade("A1", 1), propose=True)


@pytest.mark.sqlite_alone
def test_a_pending_proposal_outlives_an_export(house, db, tmp_path):
    id = house.operator.load(DIVIDEND, process_to=EX, propose=True).proposal
    house.auditor.ledger.export(tmp_path / "log")
    with Ledger(db, token=house.tokens["approver"]) as restored:
        restored.restore(tmp_path / "log")
        restored.approve(id)
        assert [row.quantity for row in restored.positions()] == [120, -120]


def test_verify_names_each_write_that_went_round_the_program(house, monkeypatch):
    """Whoever can write to the database can run a program with the rules taken out, as here."""
    old = {"date": "2020-02-04"}
    own = house.deputy.trades(trade("A2", 1, **old), propose=True).proposal
    swapped = house.operator.trades(trade("A2", 2, **old), propose=True).proposal
    monkeypatch.setattr(writing.Transaction, "why_not_routine", lambda write: None)
    monkeypatch.setattr(users, "require", lambda *_: None)
    monkeypatch.setattr(writing.transact, "__defaults__", ("require", users.identify))
    monkeypatch.setattr(approval, "same_name", lambda *_: False)
    monkeypatch.setattr(approval, "what_changed", lambda *_: None)

    def approve_something_else():
        monkeypatch.setattr(approval, "stored_write", lambda _: writes.Reverse(ref="OLD", reason="swapped"))
        house.approver.ledger.approve(swapped)

    expected = []
    for write, actor, problem in (
        (lambda: house.operator.load(DIVIDEND), "operator", "not_routine"),
        (lambda: house.nobody.trades(trade("A1", 1)), "login", "not_a_user"),
        (lambda: house.auditor.trades(trade("A1", 1)), "auditor", "lacked_role"),
        (lambda: house.deputy.ledger.approve(own), "deputy", "wrong_approver"),
        (approve_something_else, "approver", "not_as_proposed"),
        (lambda: house.admin.ledger.policy(approval=False), "admin", "no_approval"),
    ):
        expected.append((house.nobody.head + 1, actor, problem))
        write()
    house.operator.trades(trade("A1", 1, **old))  # approval is off by now
    problems = house.auditor.ledger.verify().problems
    assert set(codes(problems)) == {"unapproved_write"}
    assert [(each.fields["seq"], each.fields["actor"], each.fields["problem"]) for each in problems] == expected
