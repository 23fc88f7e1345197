"""An acknowledgement stores a check's id and figures. If either changed, a check that was accepted would open again.

`accepted_by_1.1.0.json` is what release 1.1.0 stored for this made-up book. Never change it.
"""

import json
from pathlib import Path

from harness import sql
from made_up import EX, EXPIRY, LATER, LDT, deal_rows, notice

from ledger import Ledger

SHARES = ("ONE", "DIV", "TWN", "JMP", "END", "OVL", "REV", "WAI", "GAP")


def listing(share, **more):
    return {"contract": f"{share}Q", "underlying": share, "expiry": EXPIRY, "size": 100, **more}


def announce(ledger, share, number=None, top=(), **terms):
    ledger.import_action(notice(number or share, top={"underlying": share, **dict(top)}, **terms), process_to=EX)


def make_every_mistake(ledger):
    names = [f"{member}{number}" for member in "AB" for number in range(1, 9)]
    accounts = [{"account": name, "member": name[0], "kind": "client"} for name in names]
    ledger.import_rows(accounts, [*map(listing, SHARES), listing("DIV", strike=120, right="call")])

    one = {"contract": "ONEQ"}
    ledger.import_rows(
        deal_rows("ALONE", 5, seller=None, date="2020-02-03", **one),
        deal_rows("OPENING", 3, kind="opening", **one) + deal_rows("EXERCISE", -1, kind="exercise", date=EX, **one),
        deal_rows("TRANSFER", 9, buyer="A3", seller="A4", kind="transfer", **one),
        deal_rows("AFTER", 2, buyer="A5", date=EX, **one) + deal_rows("AHEAD", 1, date="2020-06-01", **one),
    )
    ports = (LDT, "A5", "A6"), ("2021-03-03", "A7", "A8")
    ledger.import_rows([{"date": day, "from_account": old, "to_account": new} for day, old, new in ports])
    ledger.import_rows([{"account": "B1", "expiry": EXPIRY, "quantity": 7, **one}], balances_on=EX)

    ledger.import_rows(deal_rows("D1", 2, contract="DIVQ") + deal_rows("D2", 2, contract="DIVQ", buyer="A2"))
    ledger.import_rows(deal_rows("CALL", 5, contract="DIVQ", strike=120))
    announce(ledger, "DIV")
    ledger.import_rows(deal_rows("OLD", 1, contract="DIVQ", strike=120, date=EX))
    ledger.import_rows(*(deal_rows(f"Z{n}", n, contract="DIVQ", date=EX, price=0) for n in range(1, 5)))

    announce(ledger, "TWN", type="split", ratio=2, ex_date="2020-02-29")
    announce(ledger, "TWN", "TWIN", type="split", ratio=2, top={"after": "MISSING", "spot": None})
    ledger.import_rows(deal_rows("LATE", 1, contract="TWNQ", date=EX))
    ledger.import_rows([{"underlying": "JMP", "date": day, "close": x} for day, x in ((LDT, 120), (EX, 12000))])
    announce(ledger, "END", type="takeover", price=130)
    ledger.import_rows([listing("END", expiry="2024-06-20")])
    announce(ledger, "WAI", top={"spot": None})
    announce(ledger, "NONE", type="split", ratio=2)
    ledger.import_rows(deal_rows("GAP", 5, contract="GAPQ"))
    announce(ledger, "GAP", top={"last_day_to_trade": "2020-03-02"})

    ledger.import_rows(deal_rows("R", 10, contract="REVQ"))
    announce(ledger, "REV", type="rights_issue", new=1, held=4, price=35, top={"new_codes": {"REVQ": "REXQ"}})
    ledger.import_rows(deal_rows("OUT", -10, contract="REXQ", date=EX), process_to="2020-03-05")
    ledger.import_rows(*(deal_rows(f"IN{n}", 1, contract="REXQ", date="2020-03-05") for n in range(8)))

    ledger.import_action(notice("OVL", ex_date="2020-03-10", top={"underlying": "OVL", "rulebook": "nse"}))
    ledger.import_rows([listing("OVL", size=10, valid_from="2020-03-10")])
    ledger.process(LATER)


def accept_all(db):
    """The kind, id and figures of each acknowledgement, as the log stores them."""
    with Ledger(db, actor="owner") as ledger:
        make_every_mistake(ledger)
        token = ledger.add_user("ada", "admin", "operator").token
        ledger.recover_user("bob", "approver", "a lost token", token_hash="b" * 64)
    with Ledger(db, token=token) as ledger:
        ledger.acknowledge(*(row.id for row in ledger.checks()), reason="known")
    stored = (json.loads(each) for (each,) in sql(db, "SELECT payload FROM events WHERE type = 'check_acknowledged'"))
    return sorted([each["kind"], each["check"], each["figures"]] for each in stored)


def test_each_kind_keeps_the_id_and_the_figures_that_it_was_released_with(tmp_path, set_clock):
    set_clock(f"{LATER} 10:00")
    released = json.loads(Path(__file__).with_name("accepted_by_1.1.0.json").read_text())
    now = accept_all(str(tmp_path / "ledger.db"))
    assert len({kind for kind, _, _ in released}) == 19
    assert [each for each in released if each not in now] == []
