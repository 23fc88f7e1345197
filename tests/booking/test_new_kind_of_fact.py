"""The manual's recipe for a new kind of fact, followed in a copy of the package for two made-up facts.

The plain one, a limit, takes its class and a migration. The one that moves positions, a handover of one series, takes
a derived event and a phase of the day as well.
"""

import os
import shutil
import subprocess
import sys

from harness import ROOT

from ledger.store.schema import REVISION

FACTS = '''
class LimitSet(Fact, frozen=True, tag="limit_set"):
    """The most contracts that an account may hold from `date`."""

    account: str
    most: int

    KEY = ("account", "date")
    LOOKUP = ("account",)
    PROJECTION = Projection("limits", ("date", "account", "most"), (("account",),))
    TABLE = TableKind("limits", Turn.PORTS, required=("date", "account", "most"), telling=("most",))
    DEPENDS_ON = (OpenAccount("account"),)

    def affects(self):
        return ()

    def routine(self):
        return "always"

    def describe(self):
        return f"limit of {self.most} for {self.account}"


class HandoverRecorded(Fact, frozen=True, tag="handover_recorded"):
    """Whatever `account` holds in one series at the close of `date` moves to `heir`."""

    account: str
    series: Series
    heir: str

    KEY = ("account", "series", "date")
    LOOKUP = ("series", "date")
    PROJECTION = Projection("handovers", ("date", "account", "series", "heir"), (("series", "date"),))
    TABLE = TableKind(
        "handovers",
        Turn.PORTS,
        required=("date", "account", "contract", "expiry", "heir"),
        optional=("strike", "right"),
        telling=("heir",),
    )
    DEPENDS_ON = (OpenAccount("account"), OpenAccount("heir"), ListedSeries("series"))
    IS_INSTRUCTION = True

    def affects(self):
        return (SeriesAtClose(self.series, self.date),)

    def describe(self):
        return f"handover of {self.series} from {self.account} to {self.heir}"


'''

DERIVED = """
class PositionHandedOver(PositionMoved, frozen=True, tag="position_handed_over"):
    PHASE = Phase.PORT

    def describe(self):
        return "handover"


DerivedEvent = PositionHandedOver | ("""

PHASE = """
from ledger.model.derived import PositionHandedOver
from ledger.model.facts import HandoverRecorded


def hand_over(market):
    for each in market.instructions(HandoverRecorded):
        series, old, new = each.series, each.account, each.heir
        if series in market.listed and (held := market.at_close([series], [old]).get(series, {}).get(old)):
            on = market.day, market.listed[series].underlying
            yield [PositionHandedOver(*on, old, series, -held), PositionHandedOver(*on, new, series, held)]


DAY_ORDER = (*DAY_ORDER[:-1], hand_over, DAY_ORDER[-1])
"""

MIGRATION = f"""
import sqlalchemy as sa
from alembic import op

revision, down_revision = "9999", "{REVISION}"


def table(name, index, **columns):
    seq = sa.Column("seq", sa.Integer, primary_key=True, autoincrement=False)
    op.create_table(name, seq, *(sa.Column(key, kind, nullable=False) for key, kind in columns.items()))
    op.create_index(f"ix_{{name}}_{{index[0]}}", name, index)


def upgrade():
    table("limits", ["account"], date=sa.Date, account=sa.Text, most=sa.BigInteger)
    table("handovers", ["series", "date"], date=sa.Date, account=sa.Text, series=sa.BigInteger, heir=sa.Text)
"""

USE = """
from pathlib import Path

from harness import Book, codes, refused
from made_up import DIVIDEND
from openings import open_the_desk

from ledger import Ledger

LIMIT = "date,account,most\\n2020-03-02,{},{}\\n"
HANDOVER = "date,account,contract,expiry,heir\\n2020-03-10,A1,ABCQ,2020-06-18,{}\\n"

desk = open_the_desk(Book(Ledger("ledger.db"), Path()))
ledger = desk.ledger


def futures():
    return {row.account: row.quantity for row in ledger.positions(as_of="2020-04-01") if not row.strike}


assert codes(refused().by(desk.load, LIMIT.format("Z", 500)).faults) == ["unknown_account"]
assert desk.load(LIMIT.format("A2", 500)).appended["limit_set"] == 1
assert desk.load(LIMIT.format("A2", 500)).appended == {}
assert codes(refused().by(desk.load, LIMIT.format("A2", 600)).faults) == ["differs_from_ledger"]
desk.load(LIMIT.format("A2", 600), correct="typo")
assert ledger.undo(desk.last("limit_set"), "it was right").reinstated.counts == {"limit_set": 1}
assert desk.load(LIMIT.format("A2", 500)).skipped_because == {"already there": 1}
assert codes(refused().by(ledger.undo, ledger.events(account="A2").rows[0].seq, "unused").faults) == ["still_needed"]

desk.load(HANDOVER.format("A2"), process_to="2020-03-05")
ledger.process("2020-04-01")
assert futures() == {"B1": -100, "A2": 100}
desk.load(DIVIDEND)  # a late notice, with a factor of 1.2
assert futures() == {"B1": -120, "A2": 120}
desk.load(HANDOVER.format("AH"), correct="wrong heir")
assert futures() == {"AH": 120, "B1": -120}
ledger.undo(desk.last("handover_recorded"), "it was right")
assert futures() == {"B1": -120, "A2": 120}
ledger.undo(desk.last("handover_recorded"), "it never happened")
assert futures() == {"A1": 120, "B1": -120}

admin = Ledger("ledger.db", token=ledger.add_user("admin", "admin").token)
desk.ledger, approver = (
    Ledger("ledger.db", token=admin.add_user(role, role).token) for role in ("operator", "approver")
)
admin.policy(approval=True)
assert desk.load(LIMIT.format("A1", 900)).appended["limit_set"] == 1  # it is routine
assert desk.load(HANDOVER.format("A2"), dry_run=True).needs_approval
approver.approve(desk.load(HANDOVER.format("A2"), LIMIT.format("B1", 900), propose=True).proposal)
ledger = desk.ledger
assert futures() == {"B1": -120, "A2": 120}

assert ledger.verify().ok
ledger.rebuild()
assert futures() == {"B1": -120, "A2": 120}
"""


def test_a_new_kind_of_fact_is_imported_corrected_undone_approved_and_verified(tmp_path):
    def edit(path, change):
        file = tmp_path / path
        file.write_text(change(file.read_text()))

    for folder in ("ledger", "migrations"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    edit("ledger/model/facts.py", lambda source: source.replace("\nKINDS: ", f"{FACTS}\nKINDS: "))
    edit("ledger/model/derived.py", lambda source: source.replace("\nDerivedEvent = (", DERIVED))
    edit("ledger/processor/day.py", lambda source: source + PHASE)
    (tmp_path / "migrations/versions/9999_made_up.py").write_text(MIGRATION)

    paths = os.pathsep.join(map(str, (tmp_path, ROOT / "tests")))
    command, environment = [sys.executable, "-c", USE], os.environ | {"PYTHONPATH": paths}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
