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
FOLDERS = sorted(Path(__file__).parent.glob("*-pending"))


def answers_in(folder):
    return json.loads((folder / "answers.json").read_text())


@pytest.fixture
def folder():
    return FOLDER


@pytest.fixture
def copy(folder, tmp_path):
    return shutil.copy(folder / "ledger.db", str(tmp_path / "pending.db"))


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


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_check_of_every_kind_was_accepted(folder):
    names = (folder.with_name(folder.name.removesuffix("-pending")) / "further_names.txt").read_text().splitlines()
    accepted = {f"check {kind}" for _, kind, _ in answers_in(folder)["accepted"]}
    assert accepted == {name for name in names if name.startswith("check ")}


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_every_pending_proposal_can_be_approved_and_accepted_checks_stay_accepted(folder, upgraded):
    (admin, approver), answers = upgraded, answers_in(folder)
    for name, id in answers["proposals"].items():
        assert approver.approve(id).appended["proposal_approved"] == 1, name
    still_found = {id for id, _, notice in answers["accepted"] if notice != "N-PPRICE"}  # A proposal brought its close.
    assert accepted_in(admin) == still_found | set(answers["proposed_checks"])
    assert admin.verify().problems == []


def test_accepted_checks_stay_accepted_when_a_late_trade_restates_their_notices(upgraded):
    book_a_late_trade_under_every_notice(*upgraded)


def test_each_reason_for_waiting_has_the_identity_that_1_1_0_stored(tmp_path):
    found = {notice: identity(message) for notice, message in reasons(tmp_path / "ledger.db").items()}
    assert found == json.loads((FOLDER / "reasons.json").read_text())


@pytest.mark.parametrize("folder", FOLDERS[-1:], ids=lambda folder: folder.name)
def test_no_flag_default_route_or_key_has_gone(copy):
    """Each release's story holds the one before, so the latest ledger can keep the promises of them all."""
    with Ledger(copy, token=TOKENS["admin"]) as ledger:
        ledger.init()
    promised = {line for each in FOLDERS for line in (each / "surfaces.txt").read_text().splitlines()}
    assert promised - promises(copy, TOKENS) == set()


def test_the_environment_names_the_ledger_and_its_user(copy):
    with Ledger(copy, token=TOKENS["admin"]) as ledger:
        ledger.init()
        cli("reject 1 --reason unwanted", exits=2, db=copy)
        cli("reject 1 --reason unwanted", db=copy, token=TOKENS["approver"])
        assert ledger.proposal(1).proposal.decided_by == "approver"
