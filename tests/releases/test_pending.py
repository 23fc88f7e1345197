"""An upgrade in the middle of the day's work: what was proposed can be approved, and what was accepted stays so."""

import json
import shutil
from pathlib import Path

import pytest
from harness import cli
from record_pending import LAST_DAY, deal
from record_reasons import reasons
from surfaces import promises
from test_releases import copy_to_postgres

from ledger import Ledger
from ledger.model.frozen_wording import identity

FOLDER = Path(__file__).with_name("1.1.0-pending")
ANSWERS = json.loads((FOLDER / "answers.json").read_text())
TOKENS = ANSWERS["tokens"]
ACCEPTED = {id for id, _, _ in ANSWERS["accepted"]}


@pytest.fixture
def copy(tmp_path):
    return shutil.copy(FOLDER / "ledger.db", str(tmp_path / "pending.db"))


@pytest.fixture
def upgraded(db, copy, monkeypatch):
    """The stored ledger, as its admin and its approver hold it."""
    if db.startswith("postgres"):
        copy_to_postgres(copy, db, monkeypatch)
    else:
        shutil.copy(copy, db)
    with Ledger(db, token=TOKENS["admin"]) as admin, Ledger(db, token=TOKENS["approver"]) as approver:
        assert admin.upgrade().appended == {}
        yield admin, approver


def accepted_in(ledger):
    return {row.id for row in ledger.checks(all=True) if row.status != "open"}


def approve_every_proposal(admin, approver):
    for name, id in ANSWERS["proposals"].items():
        assert approver.approve(id).appended["proposal_approved"] == 1, name
    closed = {id for id, _, notice in ANSWERS["accepted"] if notice == "N-PPRICE"}  # a proposal brought its close
    assert accepted_in(admin) == ACCEPTED - closed | set(ANSWERS["proposed_checks"])
    assert admin.verify().problems == []


def book_a_late_trade_under_every_notice(admin, approver):
    """No check that was accepted reopens. A notice that waits has nothing to restate."""
    assert accepted_in(admin) == ACCEPTED
    approver.approve(ANSWERS["proposals"]["policy"])
    notices = {notice for _, kind, notice in ANSWERS["accepted"] if kind in ("finding", "waiting")} - {"N-UNLISTED"}
    shares = {notice.split("-")[1] for notice in notices}
    rows = [row for share in sorted(shares) for row in deal(f"LATE-{share}", share, 20, LAST_DAY, "A2", "B2")]
    receipt = admin.import_rows(rows)
    with_findings = {row.notice for row in admin.actions() if row.findings} & notices
    assert {each.notice for each in receipt.applied} >= with_findings != set()
    assert "action_waiting" not in receipt.appended
    assert accepted_in(admin) == ACCEPTED
    assert [row.detail for row in receipt.checks if row.kind in ("finding", "waiting")] == []


def test_a_check_of_every_kind_was_accepted():
    names = (FOLDER.with_name("1.1.0") / "further_names.txt").read_text().splitlines()
    assert {f"check {kind}" for _, kind, _ in ANSWERS["accepted"]} == {n for n in names if n.startswith("check ")}


def test_every_pending_proposal_can_be_approved(upgraded):
    approve_every_proposal(*upgraded)


def test_accepted_checks_stay_accepted_when_a_late_trade_restates_their_notices(upgraded):
    book_a_late_trade_under_every_notice(*upgraded)


def test_each_reason_for_waiting_has_the_identity_that_1_1_0_stored(tmp_path):
    found = {notice: identity(message) for notice, message in reasons(tmp_path / "ledger.db").items()}
    assert found == json.loads((FOLDER / "reasons.json").read_text())


def test_no_flag_default_route_or_key_has_gone(copy):
    with Ledger(copy, token=TOKENS["admin"]) as ledger:
        ledger.init()
    promised = set((FOLDER / "surfaces.txt").read_text().splitlines())
    assert promised - promises(copy, TOKENS) == set()


def test_the_environment_names_the_ledger_and_its_user(copy):
    with Ledger(copy, token=TOKENS["admin"]) as ledger:
        ledger.init()
        cli("reject 1 --reason unwanted", exits=2, db=copy)
        cli("reject 1 --reason unwanted", db=copy, token=TOKENS["approver"])
        assert ledger.proposal(1).proposal.decided_by == "approver"
