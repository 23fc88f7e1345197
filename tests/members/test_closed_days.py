"""Clearing members and give-ups at the close of day. All figures are made up."""

import pytest
from harness import sheets_of
from made_up import EX, LDT, TRADES, deal, prices

pytestmark = pytest.mark.sqlite_alone

MEMBERS = "member,clearing_member\n"


@pytest.fixture
def closed(book):
    """A1 bought 10 at 100 from B1, and the day closed at 104. So NORTH was paid 4,000, and ZULU paid it."""
    book.load(f"{MEMBERS}A,NORTH\nB,ZULU\n", TRADES + deal("T1", 10, price=100), prices({LDT: 104, EX: 105}))
    book.ledger.close_day(LDT)
    return book


def due(ledger, **where):
    return {row.clearing_member: (row.margin, row.adjustment) for row in ledger.payments(**where)}


def test_a_corrected_clearing_member_is_charged_and_the_wrong_one_sees_only_what_was_called_from_it(closed):
    effect = closed.correct(f"{MEMBERS}A,SOUTH\n").margin_effect
    assert {row.clearing_member: row.difference for row in effect} == {"NORTH": -4000, "SOUTH": 4000}
    closed.ledger.close_day(EX)
    assert due(closed.ledger) == {"NORTH": (0, -4000), "SOUTH": (1000, 4000), "ZULU": (-1000, 0)}

    admin = closed.holder_of(closed.ledger.add_user("admin", "admin").token).ledger
    for name in "NORTH", "SOUTH":
        closed.tokens[name] = admin.add_user(name, "reader", clearing_member=name).token
    north, south = closed.NORTH.ledger, closed.SOUTH.ledger
    assert (due(north, as_of=LDT), due(north)) == ({"NORTH": (4000, 0)}, {"NORTH": (0, -4000)})
    assert north.positions(as_of=EX).rows == north.roll_forward(from_date=LDT, as_of=EX).rows == []
    assert [row.account for row in south.roll_forward(from_date=LDT, as_of=EX)] == ["A1"]
    for ledger, other in (north, "SOUTH"), (south, "NORTH"):
        (statement,) = ledger.statements(closed.folder / other, as_of=EX)
        cells = repr(sheets_of(statement.file))
        assert [name for name in (other, "ZULU", "B1") if name in cells] == []


def test_a_give_up_after_the_close_is_paid_at_the_next(closed):
    closed.trades(deal("T1", 3, buyer="B2", seller="A1", kind="give_up", leg="G1", price=""))
    closed.ledger.close_day(EX)
    assert due(closed.ledger) == {"NORTH": (700, -1200), "ZULU": (-700, 1200)}  # 3 x 100 x 4 moves
