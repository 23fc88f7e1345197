"""A release may reword anything. It restates nothing, reopens no check, voids no proposal, and shows no secret."""

import shutil
from typing import get_args

import pytest
from harness import refused
from record_pending import DIVIDEND, LAST_DAY, LATER, RIGHTS, SPLIT, TAKEOVER, Market, close, deal, nomination, notice
from test_pending import ACCEPTED, ANSWERS, FOLDER, TOKENS, accepted_in

from ledger import Ledger
from ledger.access import preview
from ledger.model import messages
from ledger.model.events import Event
from ledger.processor import adjustment
from ledger.rules import effect
from ledger.rules.sheet import Sheet

SHARES = "FOVER", "FNOCODE", "NOMINEE", "WCLOSE", "WTRADE"


def in_other_words(text):
    return " ".join(["that", "is,", *reversed(text.split())])


@pytest.fixture
def reword_everything(monkeypatch):
    def reword(owner, name):
        original = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *arguments: in_other_words(original(*arguments)))

    def reword_all():
        reword(messages, "fill")
        reword(messages.Remedy, "in_words")
        reword(effect, "_in_words")
        reword(adjustment, "_move_in_words")
        for kind in get_args(Event):
            reword(kind, "describe")
        write, table, headings = Sheet.write, preview._table, preview._headings
        monkeypatch.setattr(Sheet, "write", lambda sheet, *texts: write(sheet, *map(in_other_words, texts)))
        monkeypatch.setattr(preview, "_table", lambda title, *more, **rest: table(title.upper(), *more, **rest))
        monkeypatch.setattr(preview, "_headings", lambda names: [name.upper() for name in headings(names)])

    return reword_all


def open_market(ledger):
    market = Market(ledger)
    kinds = {"1": "client", "2": "client", "H": "house"}
    market.rows([{"account": m + end, "member": m, "kind": kind} for m in "AB" for end, kind in kinds.items()])
    return market


def written_today(db):
    """A small copy of the story that 1.1.0 recorded. Returns the tokens, the accepted checks and the proposals."""
    with Ledger(db, token="") as owner:
        market = open_market(owner)
        market.adjust("FOVER", DIVIDEND | {"published": {"factor": "1.25"}}, override="confirmed")
        market.adjust("FNOCODE", SPLIT)
        market.adjust("NOMINEE", RIGHTS, new_codes={"NOMINEEQ": "NOMINEEXQ"})
        market.adjust("WCLOSE", DIVIDEND, spot=None)
        market.adjust("WTRADE", TAKEOVER)
        market.hold("PDUE")
        nominations = [nomination(share, member) for share in ("FNOCODE", "NOMINEE") for member in "AB"]
        market.rows(nominations, deal("W", "WTRADE", 5, "2020-03-10"))
        owner.process(LATER)
        tokens = {"admin": owner.add_user("admin", "admin", "operator").token}
    with Ledger(db, token=tokens["admin"]) as admin:
        tokens["approver"] = admin.add_user("approver", "approver").token
        tokens["member"] = admin.add_user("a-desk", "reader", member="A").token
        proposed, *others = (row.id for row in admin.checks() if row.kind in ("finding", "waiting"))
        admin.acknowledge(*others, reason="known")
        due = notice("PDUE", DIVIDEND | {"amount": 17, "published": {"factor": "1.165"}}, override="confirmed")
        proposals = admin.import_action(due, propose=True), admin.acknowledge(proposed, reason="seen", propose=True)
        return tokens, {proposed, *others}, [each.proposal for each in proposals]


def written_by_1_1_0(db):
    shutil.copy(FOLDER / "ledger.db", db)
    with Ledger(db, token=TOKENS["admin"]) as admin:
        admin.upgrade()
    proposals = [ANSWERS["proposals"][name] for name in ("notice that is due", "acknowledge checks", "policy")]
    tokens = TOKENS | {"member": "made up, and public: the desk of A"}
    return tokens, ACCEPTED | set(ANSWERS["proposed_checks"]), proposals


def seen_by(member):
    """Which findings member A is shown, and whether it is told where its nominated position went."""
    findings = {share: len(member.action(f"N-{share}").calculation.findings) for share in ("FOVER", "FNOCODE")}
    return findings, [
        row.working == "(withheld)" for row in member.explain("A1", "NOMINEEQ", right="future", as_of=LATER)
    ]


@pytest.mark.parametrize("write", [written_today, written_by_1_1_0])
def test_a_ledger_goes_on_after_everything_is_reworded(write, reword_everything, tmp_path):
    db = tmp_path / "ledger.db"
    tokens, accepted, proposals = write(db)
    reword_everything()
    with (
        Ledger(db, token=tokens["admin"]) as admin,
        Ledger(db, token=tokens["approver"]) as approver,
        Ledger(db, token=tokens["member"]) as member,
    ):
        assert seen_by(member) == ({"FOVER": 0, "FNOCODE": 1}, [False, False])
        for id in proposals:
            approver.approve(id)

        # A2 and B2 had no position, so only the three applied notices' own records are reversed.
        late = admin.import_rows(
            [row for share in SHARES for row in deal(f"L-{share}", share, 20, LAST_DAY, "A2", "B2")]
        )
        assert late.appended["event_reversed"] == late.appended["action_applied"] == 3
        assert "action_waiting" not in late.appended
        assert admin.action("N-FOVER").calculation.findings[0].count("that is,") > 0

        assert accepted_in(admin) == accepted
        assert seen_by(member) == ({"FOVER": 0, "FNOCODE": 1}, [False, False])
        assert admin.verify().problems == []


@pytest.mark.parametrize("write", [written_today, written_by_1_1_0])
def test_a_working_is_restated_when_only_its_figures_change(write, tmp_path):
    db = tmp_path / "ledger.db"
    tokens, _, proposals = write(db)
    with Ledger(db, token=tokens["admin"]) as admin, Ledger(db, token=tokens["approver"]) as approver:
        # The proposed notice's spot was 120, and a close of 121 adds a finding to what its approver saw.
        approver.approve(proposals[-1])
        admin.import_rows([close("PDUE", 121)])
        with refused():
            approver.approve(proposals[0])

        # 100 x 1.251 still rounds to 125.
        corrected = notice("FOVER", DIVIDEND | {"published": {"factor": "1.251"}}, override="confirmed")
        admin.import_action(corrected, correct="a third decimal")
        *_, adjusted = admin.explain("A1", "FOVERQ", right="future", as_of=LATER)
        assert adjusted.working.startswith("100 x 1.251 = 125.10")

        # Publishing the factor changes no position, price or finding: only a line of the calculation.
        admin.import_action(notice("FNOCODE", SPLIT | {"published": {"factor": "2.000"}}), correct="as published")
        assert any("2.000" in line.working for line in admin.action("N-FNOCODE").calculation.lines)
