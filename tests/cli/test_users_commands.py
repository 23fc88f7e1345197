"""Users and approval at the command line."""

import hashlib
import json
import re

from harness import cli, rows_of
from made_up import DIVIDEND, EX, LDT, TRADES, trade


def test_a_token_is_printed_alone_and_a_user_command_takes_the_database_from_before_it(tmp_path):
    db = tmp_path / "new.db"
    (token,) = cli(f"--db {db} user add first --role admin --role operator").stdout.splitlines()
    assert "LEDGER_USER_TOKEN" in cli(f"process --db {db}", 2).stderr
    (renewed,) = cli(f"user renew first --db {db}", token=token).stdout.splitlines()
    listed = rows_of(cli(f"users --format csv --db {db}", token=renewed).stdout)
    assert listed == [{"name": "first", "roles": "operator admin", "member": "", "clearing_member": ""}]


def test_nobody_is_told_to_run_what_its_role_may_not(house):
    house.approved(DIVIDEND, TRADES + trade("A1", -1, option="30,call", kind="exercise"))
    assert "ledger acknowledge c" in house.operator.run("checks", 1).stdout
    assert "ledger acknowledge" not in house.auditor.run("checks", 1).stdout
    assert "ledger process" in house.operator.run("positions").stderr
    for line, code in (("checks", 1), ("status", 0), ("positions", 0), (f"margin --from {LDT}", 1)):
        said = house.member.run(line, code).output
        assert "Ask the clearing house" in said
        assert not re.search("ledger (acknowledge|process|import)|Import ", said), said


def test_a_user_makes_its_own_token(house):
    token, hash = cli("token").stdout.split()
    assert hash == hashlib.sha256(token.encode()).hexdigest()
    assert (
        "Proposal 1 is pending"
        in house.admin.run(f"user add b --role reader --member b --token-hash {hash} --propose").stdout
    )
    house.approver.run("approve 1")
    assert [row["account"] for row in rows_of(house.holder_of(token).run("positions --format csv").stdout)] == ["B1"]
    assert house.holder_of(token).run("policy", 2) and house.auditor.run("policy").stdout == "Approval is on.\n"


def test_a_notice_goes_from_proposal_to_worksheet(house):
    line = f"import {house.operator.file(DIVIDEND)} --process-to {EX}"
    assert (
        "--propose" in house.operator.run(line, 2).stderr
        and "--propose" in house.operator.run(f"{line} --dry-run").stdout
    )
    house.operator.run(f"{line} --propose")
    assert "A1 ABCQ 2020-06-18 100 120" in " ".join(house.approver.run("proposals 1").stdout.split())
    assert json.loads(house.approver.run("proposals 1 --format json").stdout)["preview"]["sections"]
    house.operator.run("approve 1", 2)
    house.approver.run("approve 1")
    (row,) = rows_of(house.auditor.run("proposals --format csv").stdout)
    assert list(row)[:7] == ["id", "status", "proposed_by", "proposed_at", "summary", "decided_by", "reason"]
    sheet = house.auditor.run("action N1 --member A").stdout
    assert "proposal 1 by operator, approved by approver" in sheet and "A1" in sheet and "B1" not in sheet


def test_a_lost_approver_is_recovered_and_rejects(house, tmp_path):
    house.admin.run("user remove auditor --propose")
    (token,) = house.nobody.run("user recover stand-in --role approver --reason 'all on leave'").stdout.splitlines()
    assert "recovery" in house.auditor.run("checks", 1).stdout
    house.holder_of(token).run("reject 1 --reason 'still needed'")
    assert "rejected by stand-in" in house.auditor.run("proposals 1").stdout
    assert "A.xlsx" in house.member.run(f"statements {tmp_path / 'out'}").stdout
