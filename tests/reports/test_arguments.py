"""A caller's arguments: a whole number of any type works, and a value of the wrong kind is refused by name."""

from decimal import Decimal

import numpy as np
import pytest
from harness import SAMPLES, refused

from ledger import Ledger, calculate, read_notice

WRONG = object(), b"\xff", [1], {"a": 1}, -1, float("nan"), 10**5000, "a\0b"


@pytest.fixture(scope="module")
def ledger(tmp_path_factory):
    with Ledger(tmp_path_factory.mktemp("arguments") / "ledger.db") as ledger:
        ledger.import_files(SAMPLES / "input", process_to="2015-06-30")
        yield ledger


@pytest.mark.parametrize("whole", [np.int64, np.uint16, np.float64, Decimal])
def test_a_whole_number_of_any_type_is_a_sequence_number(ledger, whole):
    assert [event.seq for event in ledger.events(after=whole(5), before=whole(9))] == [6, 7, 8]
    assert [event.seq for event in ledger.events(limit=whole(2))] == [1, 2]
    head = ledger.status().head.seq
    assert ledger.positions(known_at=whole(head)).known_at == head


SPLIT = {"notice": "N1", "underlying": "IHG", "ex_date": "2015-06-01", "step": [{"type": "split", "ratio": 2}]}
CALLS = {
    "import_files": ([SAMPLES / "input"], "process_to correct hints balances_on keep_series"),
    "import_rows": ([], "source process_to correct hints balances_on"),
    "import_action": ([SPLIT], "source process_to correct"),
    "undo": ([1, "a mistake"], "whole_write keep_series"),
    "process": ([], "to"),
    "reverse": (["T1", "a mistake"], ""),
    "cancel": (["F7100", "withdrawn"], "keep_series"),
    "positions": ([], "as_of known_at account member contract underlying"),
    "totals": (["member"], ""),
    "checks": ([], "kind"),
    "action": (["F7100"], ""),
    "events": ([], "type notice after before limit ref actor clearing_member"),
    "follow": ([0], "type notice ref actor account known_at"),
    "sources": (["trades.csv"], "known_at"),
    "balances": ([], "as_of account contract clearing_member"),
    "explain": (["ALPHA-1", "IHGG"], "expiry strike right"),
    "changes": ([1], ""),
    "reconcile": (["positions.csv"], "hints"),
    "verify": ([], "checkpoint"),
    "export": (["backup.jsonl"], ""),
    "restore": (["backup.jsonl"], ""),
}


def assert_each_wrong_value_is_refused(function, arguments, keywords):
    for wrong in WRONG:
        for place in range(len(arguments)):
            with refused():
                function(*arguments[:place], wrong, *arguments[place + 1 :])
        for keyword in keywords.split():
            with refused():
                function(*arguments, **{keyword: wrong})


@pytest.mark.parametrize("method", CALLS)
def test_a_method_refuses_a_value_of_the_wrong_kind(ledger, method):
    head = ledger.status().head
    assert_each_wrong_value_is_refused(getattr(ledger, method), *CALLS[method])
    assert ledger.status().head == head


def test_the_word_no_does_not_undo_a_whole_write(ledger):
    with refused() as refusal:
        ledger.undo(1, "a mistake", whole_write="no", dry_run=True)
    assert [fault.place for fault in refusal.faults] == ["whole_write"]


def test_the_functions_refuse_a_value_of_the_wrong_kind():
    assert_each_wrong_value_is_refused(Ledger, ["ledger.db"], "actor wait progress")
    assert_each_wrong_value_is_refused(calculate, [next(SAMPLES.glob("input/**/*.toml"))], "spot")
    assert_each_wrong_value_is_refused(read_notice, ["notice.txt"], "")
