"""A member sees its own accounts, on the dates when they were its own, and nothing else."""

import inspect
from contextlib import suppress

import pytest
from harness import Book, refused, sheets_of
from made_up import EX, LDT, RIGHTS, action, trade
from openings import traces_of_zulu

from ledger import Forbidden, Ledger, Refused

DATES = "2020-02-05", "2020-02-21", EX
OWN = {"A1", "A2", "AH", "COMER", "GOER", "MISLAID"}


def held(ledger, **where):
    return {row.account: row.quantity for row in ledger.positions(**where)}


def before_correction(planted):
    return planted.auditor.ledger.events(type="event_reversed", account="MISLAID").rows[0].seq - 1


def everything(ledger, **clocks):
    yield from (ledger.totals("member", **clocks), ledger.totals("contract", **clocks), ledger.changes(0, **clocks))
    yield from (ledger.margin(from_date="2020-02-01", **clocks), ledger.margin(by="member", since=0, **clocks))
    yield ledger.checks(all=True, **clocks)
    yield ledger.search("ZULU", **clocks)
    for name in (
        "positions",
        "contracts",
        "accounts",
        "actions",
        "status",
        "events",
        "balances",
        "expiry",
        "deliveries",
        "roll_forward",
        "members",
        "closed_days",
        "payments",
    ):
        yield getattr(ledger, name)(**clocks)
    for notice in ledger.actions(**clocks):
        yield ledger.action(notice.notice, **clocks)
    for account in sorted(OWN):
        for contract in ("ABCQ", "ABXQ"):
            with suppress(Refused):  # the code is not yet listed
                yield ledger.explain(account, contract, with_reversed=True, **clocks)


def test_a_filter_does_not_tell_who_recorded_an_event_or_which_refs_others_have(planted):
    member = planted.member.ledger
    with pytest.raises(Forbidden):
        member.events(actor="zulu-desk")
    assert member.events(ref="NO-SUCH-REF").warnings == []


def test_nothing_of_another_member_shows_at_any_moment(planted):
    assert traces_of_zulu(repr(next(everything(planted.auditor.ledger))))
    member = planted.member.ledger
    # Just before the correction, the ledger took ZULU-WRONG for A's, and had moved MISLAID's contracts to ZULU-H.
    moments = [{"known_at": before_correction(planted)}]
    moments += [{"as_of": day} for day in DATES]
    for clocks in moments:
        assert traces_of_zulu(repr(list(everything(member, **clocks)))) == [], clocks


def test_postgresql_gives_a_member_and_an_auditor_what_sqlite_gives(planted, new_postgres, tmp_path):
    def answers(house):
        member, auditor = house.member.ledger, house.auditor.ledger
        filters = {"actor": "zulu-desk"}, {"clearing_member": "A"}, {"member": "A"}, {"ref": "T1"}
        asked = [*everything(member, as_of=EX), *(auditor.events(**each) for each in filters)]
        asked += (member.events(**each) for each in ({"ref": "T1"}, {"notice": "R1"}, {"account": "A1"}))
        return list(map(repr, asked))

    planted.auditor.ledger.export(tmp_path / "log.jsonl")
    with Book(Ledger(new_postgres()), tmp_path, planted.tokens) as copy:
        copy.nobody.ledger.restore(tmp_path / "log.jsonl")
        assert answers(copy) == answers(planted)


def test_a_member_sees_all_that_is_its_own(planted):
    member, auditor = planted.member.ledger, planted.auditor.ledger
    assert held(member, as_of="2020-02-16") == {"A1": 100, "GOER": 40, "MISLAID": 20}
    assert held(member, as_of="2020-02-21") == {"A1": 100, "A2": -100, "COMER": 35, "MISLAID": 20}
    assert [each.seq for each in member.events()] == [each.seq for each in auditor.events(member="A")]
    sheet = member.action("R1")
    assert sheet.holdings.rows == auditor.action("R1", member="A").holdings.rows
    assert [(each.long, each.short, each.legs[0].long) for each in sheet.series] == [(155, 100, 155), (0, 1, 0)]


def test_a_member_is_told_of_the_checks_on_its_own_accounts(planted):
    whole, member = planted.auditor.ledger.checks(), planted.member.ledger
    own = [(row.kind, row.account) for row in member.checks()]
    assert own == [(row.kind, row.account) for row in whole if row.account in OWN] == [("exercise", "A2")]
    assert member.status().checks == 1 < len(whole)


def test_a_corrected_account_is_its_true_members_even_as_known_before_the_correction(planted):
    then = {"as_of": "2020-02-16", "known_at": before_correction(planted)}
    assert "ZULU-WRONG" in held(planted.auditor.ledger, member="A", **then)
    assert held(planted.member.ledger, **then) == {"A1": 100, "GOER": 40, "MISLAID": 20}


def test_an_explanation_starts_when_the_account_comes_and_ends_when_it_goes(planted):
    def story(account):
        rows = planted.member.ledger.explain(account, "ABCQ", as_of="2020-02-21")
        return [(str(row.effective_date), row.type, row.quantity, row.total) for row in rows]

    assert story("COMER") == [("2020-02-17", "account_moved", 30, 30), ("2020-02-19", "trade_recorded", 5, 35)]
    assert story("GOER") == [("2020-02-06", "trade_recorded", 40, 40), ("2020-02-16", "account_moved", -40, 0)]
    assert story("A2") == [("2020-02-20", "position_ported", -100, -100)]


def test_anothers_account_is_answered_as_one_that_does_not_exist(planted):
    answers = set()
    for where in ({"account": "ZULU-1"}, {"account": "ZULU-WRONG"}, {"account": "NONE"}, {"member": "ZULU"}):
        with refused("closed_to_members", Forbidden) as refusal:
            planted.member.ledger.positions(**where)
        answers.add(str(refusal.faults))
    assert len(answers) == 1 and not traces_of_zulu(*answers)


def test_whatever_has_not_been_opened_is_refused(planted, tmp_path):
    """A method that is added to `Ledger` fails here, unless it refuses a member or is walked by the test above."""
    opened = {"positions", "totals", "contracts", "accounts", "actions", "action", "status", "events", "follow"}
    opened |= {
        "balances",
        "explain",
        "changes",
        "checks",
        "margin",
        "statements",
        "whoami",
        "close",
        "expiry",
        "deliveries",
        "roll_forward",
        "members",
        "closed_days",
        "payments",
        "search",
    }
    for_the_owner = {"restore", "recover_user"}
    positions = planted.member.file("account,contract,quantity\nA1,ABCQ,1\n")
    values = {
        "export": [tmp_path / "log"],
        "close_day": [EX],
        "evidence": [tmp_path / "evidence"],
        "reconcile": [positions],
        "import_files": [positions],
        "import_rows": [[{"underlying": "ABC", "date": EX, "close": 1}]],
        "import_action": [{"notice": "N", "underlying": "ABC", "ex_date": EX, "step": [{"type": "split", "ratio": 2}]}],
        "add_user": ["new", "reader"],
    }
    keywords = {"policy": {"approval": False}, "acknowledge": {"kind": "finding", "reason": "known"}}
    for name, method in inspect.getmembers(planted.member.ledger, inspect.ismethod):
        if not name.startswith("_") and name not in opened | for_the_owner:
            parameters = inspect.signature(method).parameters.values()
            needed = [
                "1" for each in parameters if each.default is each.empty and each.kind is each.POSITIONAL_OR_KEYWORD
            ]
            with pytest.raises(Forbidden):
                method(*values.get(name, needed), **keywords.get(name, {}))


def test_a_member_nominates_for_itself_and_in_time(house, morning):
    house.approved(RIGHTS, action("split; ratio = 2", underlying="XYZ", ex_date="2020-03-06"))
    with refused("nomination_refused") as refusal:
        house.member.load(f"notice,member,date\nN1,A,{EX}\n")
    assert "N1" in refusal.fields["reason"]
    nomination = "notice,member,date\nR1,{}," + EX + "\n"
    for for_another in (nomination.format("B"), nomination.format("A") + f"R1,B,{EX}\n"):
        with pytest.raises(Forbidden):
            house.member.load(for_another)
    for more in ({"process_to": EX}, {"correct": "why"}, {"propose": True}):
        with pytest.raises(Forbidden):
            house.member.load(nomination.format("A"), **more)
    with refused("needs_approval"):
        house.operator.load(nomination.format("A"))
    morning.move_to("2020-03-06")
    with refused("nomination_refused") as refusal:
        house.member.load(nomination.format("A"))
    assert "R1" in refusal.fields["reason"]
    morning.move_to("2020-03-05")
    assert house.member.load(nomination.format("A")).appended["nomination_recorded"] == 1
    house.operator.process(to="2020-03-06")
    assert house.member.positions() == ["AH ABXQ x109 100"] and house.auditor.ledger.verify().ok


def test_a_members_receipt_says_nothing_of_the_rest_of_the_book(house):
    house.operator.trades(trade("B1", 777, contract="XYZQ", date=EX, ref="ZULU"))
    house.approved(RIGHTS, action("takeover; price = 50", notice="WAITS", underlying="XYZ", ex_date=LDT))
    assert traces_of_zulu(repr(house.operator.process(to=EX)))
    assert not traces_of_zulu(repr(house.member.load(f"notice,member,date\nR1,A,{EX}\n")))


def test_each_member_gets_a_workbook_of_its_own_part(planted, tmp_path):
    report = planted.auditor.ledger.statements(tmp_path / "out", from_date="2020-02-14")
    assert [each.member for each in report] == ["A", "B", "ZULU"]
    sheets = sheets_of(tmp_path / "out" / "A.xlsx")
    assert not traces_of_zulu(repr(sheets)) and traces_of_zulu(repr(sheets_of(tmp_path / "out" / "ZULU.xlsx")))
    assert {row["account"]: row["quantity"] for row in sheets["positions"]} == held(planted.member.ledger)
    assert [(row["account"], row["quantity"]) for row in sheets["movements"]][:2] == [("COMER", 5), ("A2", -100)]
    assert next((row["notice"], row["account"], row["before"]) for row in sheets["adjustments"]) == ("R1", "A1", 100)
    # 100 contracts of 100 at 11 become 100 of 109 at 12.
    assert sum(row["margin"] for row in sheets["margin"] if row["account"] == "A1") == 100 * 109 * 12 - 100 * 100 * 11
    assert [each.member for each in planted.member.ledger.statements(tmp_path / "own")] == ["A"]
    assert [each.name for each in (tmp_path / "own").iterdir()] == ["A.xlsx"]


def test_a_members_code_cannot_lead_its_workbook_out_of_the_folder(house, tmp_path):
    house.approved("account,member,kind\nC1,../C,client\n")
    house.auditor.ledger.statements(tmp_path / "out")
    assert sorted(each.name for each in (tmp_path / "out").iterdir()) == ["..%2FC.xlsx", "A.xlsx", "B.xlsx"]
