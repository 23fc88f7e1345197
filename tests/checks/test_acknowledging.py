"""Who accepted what, under both clocks, and how the list is shown."""

import pytest
from harness import kinds, refused
from made_up import CONTRACTS, EX, LATER, LDT, deal_rows, notice

from ledger import Ledger

pytestmark = pytest.mark.sqlite_alone


@pytest.fixture
def check(held):
    return held.ledger.import_rows(deal_rows("T9", 20, seller=None)).checks[0]


@pytest.mark.sqlite_alone
def test_an_auditor_sees_what_was_open_then_and_who_accepted_it(held, check, db):
    ledger, opened_at = held.ledger, held.head
    with Ledger(db, actor="night shift") as other:
        other.acknowledge(check.id, reason="the other side is abroad")
    assert (ledger.checks().rows, ledger.status().checks) == ([], 0)
    (row,) = ledger.checks(all=True)
    assert (row.status, row.acknowledged_by, row.reason) == ("acknowledged", "night shift", "the other side is abroad")
    assert ledger.checks(known_at=opened_at).rows == [check]
    assert ledger.checks(known_at=opened_at - 1, all=True).rows == []
    assert ledger.checks(as_of="2020-03-02", all=True).rows == []
    assert ledger.acknowledge(check.id, reason="again").appended == {}
    assert ledger.verify().ok


def test_a_check_whose_figures_change_is_open_again(held, check):
    held.ledger.acknowledge(check.id, reason="known")
    assert [row.id for row in held.ledger.import_rows(deal_rows("T10", 1, seller=None)).checks] == [check.id]


@pytest.mark.sqlite_alone
def test_a_kind_is_accepted_for_good_until_that_is_undone(held, check):
    ledger = held.ledger
    seq = ledger.acknowledge(kind="unbalanced", reason="a member's own book").head.seq
    assert ledger.import_rows(deal_rows("T10", 1, seller=None, strike=60)).checks == []
    assert kinds(ledger.undo(seq, "the wrong ledger").checks) == ["unbalanced"] * 2


@pytest.mark.parametrize(
    ("ids", "kind"),
    [(["cnothing1"], None), (["cnothing2-3"], None), (["cnothing2-99-20209999"], None), ([], None), ([], "unbalance")],
)
def test_only_what_is_open_can_be_acknowledged(held, check, ids, kind):
    head = held.head
    with refused():
        held.ledger.acknowledge(*ids, kind=kind, reason="a mistake")
    assert held.head == head


def test_a_dry_run_warns_of_what_it_would_open_and_a_later_write_does_not_repeat_it(held):
    ledger, rows = held.ledger, deal_rows("T9", 20, seller=None)
    assert kinds(ledger.import_rows(rows, dry_run=True).checks) == ["unbalanced"]
    assert ledger.checks().rows == []
    ledger.import_rows(rows)
    assert ledger.import_rows(deal_rows("T10", 1)).warnings == []


def open_many(held, strikes, **how):
    """An exercise of what was not held opens a check for A1 and another for B1, in each strike."""
    held.load(CONTRACTS + "".join(f"ABCQ,ABC,2020-06-18,{strike},call,100\n" for strike in strikes))
    return held.ledger.import_rows(
        [row for each in strikes for row in deal_rows(f"X{each}", -1, strike=each, kind="exercise")], **how
    )


def test_many_of_one_kind_are_summed_up_and_the_id_in_a_receipt_accepts_only_that_writes(held):
    ledger = held.ledger
    open_many(held, range(200, 203))
    receipt = open_many(held, range(300, 325))
    assert [row.count for row in receipt.checks] == [1] * 10 + [40]
    open_many(held, [400])
    assert (ledger.status().checks, len(ledger.checks(kind="exercise"))) == (58, 58)
    ledger.acknowledge(receipt.checks[-1].id, reason="known")
    assert ledger.status().checks == 18
    again = ledger.acknowledge(receipt.checks[-1].id, reason="known")
    assert (again.appended, [each.code for each in again.warnings]) == ({}, ["already_done"])


@pytest.mark.parametrize(
    ("where", "left"),
    [({}, 0), ({"account": "A1"}, 25), ({"member": "B", "underlying": "ABC"}, 25), ({"as_of": LATER}, 0)],
)
def test_every_id_in_a_list_can_be_acknowledged_one_after_another(held, where, left):
    ledger = held.ledger
    open_many(held, range(200, 225))
    *singles, summary = ledger.checks(**where)
    assert summary.count == 40 - left
    ledger.acknowledge(*(row.id for row in singles), reason="known")
    ledger.acknowledge(summary.id, reason="known")
    assert (ledger.checks(**where).rows, ledger.status().checks) == ([], left)
    assert ledger.acknowledge(ledger.checks(all=True, **where).rows[-1].id, reason="again").appended == {}


def test_a_check_of_an_earlier_date_is_accepted_though_later_dates_add_to_its_figures(held, check):
    held.ledger.import_rows(deal_rows("T10", 1, seller=None, date=LATER))
    (earlier,) = held.ledger.checks(as_of=EX)
    held.ledger.acknowledge(earlier.id, reason="known")
    assert held.ledger.checks(as_of=EX).rows == []


def test_checks_do_not_depend_on_the_order_of_the_facts(held, new_db, tmp_path):
    held.ledger.export(tmp_path / "start.jsonl")
    writes = [
        lambda ledger: ledger.import_rows(deal_rows("T1", 7, seller=None)),
        lambda ledger: ledger.import_rows(deal_rows("T2", 5, strike=120, date=EX)),
        lambda ledger: ledger.import_action(notice()),
        lambda ledger: ledger.import_rows(deal_rows("O", 3, kind="opening", date=LDT)),
        lambda ledger: ledger.process(LATER),
    ]
    with Ledger(new_db()) as other:
        other.restore(tmp_path / "start.jsonl")
        for write, opposite in zip(writes, reversed(writes), strict=True):
            write(held.ledger)
            opposite(other)
        assert [row.id for row in other.checks()] == [row.id for row in held.ledger.checks()]
        assert set(kinds(other.checks())) >= {"unbalanced", "vacated_series", "double_opening"}


def test_the_commands_say_all_clear_only_when_nothing_is_open(held, check):
    def run(line, exits=0):
        printed = held.run(line, exits).stdout
        return "Nothing needs attention" in printed, check.id in printed

    assert run("checks", exits=1) == run("status") == (False, True)
    assert run("checks --account A2") == (False, False)
    run(f"acknowledge {check.id} --reason known")
    assert run("checks") == run("status") == (True, False)
    assert run("checks --all") == (True, True)
    held.ledger.import_action(notice())  # due, and not processed
    assert run("checks") == run("status") == (False, False)
