"""`verify` works each close out again, so a forger gains nothing by recomputing the chain."""

import datetime as dt
from decimal import Decimal

import pytest
from closing import FRI, close_to_thursday
from msgspec.structs import replace

from ledger.model.closes import DayClosed, MarginCalled
from ledger.model.events import EventReversed
from ledger.operations.writing import transact
from ledger.store.queries.closes import called, closes

WEDNESDAY, THURSDAY, FRIDAY = (dt.date(2020, 3, day) for day in (4, 5, 6))
GAIN, NOTHING = Decimal(5000), Decimal(0)
TO_A = MarginCalled(FRIDAY, "A1", "A", "A", "ZAR", GAIN, NOTHING, GAIN)
TO_B = MarginCalled(FRIDAY, "B1", "B", "B", "ZAR", -GAIN, NOTHING, -GAIN)
CLOSE = DayClosed(FRIDAY, THURSDAY, None)


def reversed_(view, *numbers):
    return [
        EventReversed(each.date, seq, each, "forged", undo=True) for seq in numbers for each in [view.event(seq)[3]]
    ]


FORGERIES = {
    "nothing": (lambda view: [TO_A, TO_B, CLOSE], None),
    "an amount": (lambda view: [replace(TO_A, due=GAIN + 1), TO_B, CLOSE], "wrong_figure"),
    "an owner": (lambda view: [replace(TO_A, clearing_member="B"), TO_B, CLOSE], "wrong_figure"),
    "a figure left out": (lambda view: [TO_A, CLOSE], "call_missing"),
    "the start": (lambda view: [TO_A, TO_B, replace(CLOSE, start=WEDNESDAY)], "wrong_period"),
    "a figure with no close": (lambda view: [replace(TO_A, date=THURSDAY)], "apart_from_close"),
    "a figure taken back": (lambda view: reversed_(view, min(called(view, THURSDAY))), "apart_from_close"),
    "an earlier close taken back": (
        lambda view: reversed_(view, *called(view, WEDNESDAY), closes(view)[-2].seq),
        "wrong_period",
    ),
}


def problems_after(book, forge):
    """The forger appends through the program's own log, so the chain and the tables are sound."""
    book.process(to=FRI)
    transact(book.ledger._caller, lambda each: each.write.append(forge(each.write.view)), dry_run=False)
    return [(each.code, each.fields["problem"]) for each in book.ledger.verify().problems]


@pytest.mark.parametrize("name", FORGERIES)
def test_verify_finds_what_was_forged(closed, name):
    forge, problem = FORGERIES[name]
    assert problems_after(closed, forge) == ([("unsound_close", problem)] if problem else [])


def test_a_figure_that_is_taken_back_alone_is_found_on_either_database(filled):
    forge, problem = FORGERIES["a figure taken back"]
    assert problems_after(filled(close_to_thursday), forge) == [("unsound_close", problem)]
