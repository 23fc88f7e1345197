"""Users and approval at the command line."""

import hashlib
import json
import re
import shlex

import pytest
from books import EX, LDT, TRADES, rows_of, trade
from house import DIVIDEND
from typer.testing import CliRunner

from ledger.cli import app


@pytest.fixture
def cli(house):
    def run(user, line, code=0):
        environment = {"LEDGER_USER_TOKEN": house.tokens.get(user, user), "LEDGER_DB": house.db}
        result = CliRunner().invoke(app, shlex.split(line), env=environment, catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    return run


def test_a_token_is_printed_alone_and_a_user_command_takes_the_database_from_before_it(cli, tmp_path):
    db = tmp_path / "new.db"
    (token,) = cli(None, f"--db {db} user add first --role admin --role operator").stdout.splitlines()
    assert "LEDGER_USER_TOKEN" in cli(None, f"process --db {db}", 2).stderr
    (renewed,) = cli(token, f"user renew first --db {db}").stdout.splitlines()
    listed = rows_of(cli(renewed, f"users --format csv --db {db}").stdout)
    assert listed == [{"name": "first", "roles": "operator admin", "member": ""}]


def test_nobody_is_told_to_run_what_its_role_may_not(cli, house):
    house.approved(
        DIVIDEND, TRADES.replace("\n", ",kind\n") + trade("A1", -1, option="30,call").replace("\n", ",exercise\n")
    )
    assert "ledger acknowledge c" in cli("operator", "checks", 1).stdout
    assert "ledger acknowledge" not in cli("auditor", "checks", 1).stdout
    assert "ledger process" in cli("operator", "positions").stderr
    for line, code in (("checks", 1), ("status", 0), ("positions", 0), (f"margin --from {LDT}", 1)):
        said = cli("member", line, code).output
        assert "Ask the clearing house" in said
        assert not re.search("ledger (acknowledge|process|import)|Import ", said), said


def test_a_user_makes_its_own_token(cli):
    token, hash = cli(None, "token").stdout.split()
    assert hash == hashlib.sha256(token.encode()).hexdigest()
    assert (
        "Proposal 1 is pending"
        in cli("admin", f"user add b --role reader --member b --token-hash {hash} --propose").stdout
    )
    cli("approver", "approve 1")
    assert [row["account"] for row in rows_of(cli(token, "positions --format csv").stdout)] == ["B1"]
    assert cli(token, "policy", 2) and cli("auditor", "policy").stdout == "Approval is on.\n"


def test_a_notice_goes_from_proposal_to_worksheet(cli, house):
    line = f"import {house.operator.file(DIVIDEND)} --process-to {EX}"
    assert "--propose" in cli("operator", line, 2).stderr and "--propose" in cli("operator", f"{line} --dry-run").stdout
    cli("operator", f"{line} --propose")
    assert "A1 ABCQ 2020-06-18 100 120" in " ".join(cli("approver", "proposals 1").stdout.split())
    assert json.loads(cli("approver", "proposals 1 --format json").stdout)["preview"]["sections"]
    cli("operator", "approve 1", 2)
    cli("approver", "approve 1")
    (row,) = rows_of(cli("auditor", "proposals --format csv").stdout)
    assert list(row)[:7] == ["id", "status", "proposed_by", "proposed_at", "summary", "decided_by", "reason"]
    sheet = cli("auditor", "action N1 --member A").stdout
    assert "proposal 1 by operator, approved by approver" in sheet and "A1" in sheet and "B1" not in sheet


def test_a_lost_approver_is_recovered_and_rejects(cli, house, tmp_path):
    cli("admin", "user remove auditor --propose")
    (token,) = cli(None, "user recover stand-in --role approver --reason 'all on leave'").stdout.splitlines()
    assert "recovery" in cli("auditor", "checks", 1).stdout
    cli(token, "reject 1 --reason 'still needed'")
    assert "rejected by stand-in" in cli("auditor", "proposals 1").stdout
    assert "A.xlsx" in cli("member", f"statements {tmp_path / 'out'}").stdout
