"""The roll-forward. Each expected figure is worked out by hand, or is what `positions` gives."""

from collections import Counter

import pytest
from harness import refused
from made_up import CONTRACTS, DIVIDEND, EX, EXPIRY, LDT, LISTINGS, PORTS, STATEMENT, action, deal, exercise, trade
from openings import traces_of_zulu
from work import work_of

from ledger.operations.declared.roll_forward import FIGURES

ACCOUNTS = "account,member,kind,valid_from\n"
COLUMNS = "opening_then", "restated", "opening", *FIGURES[:-1], "closing"


def rolled(book, start, end, **where):
    """Each row as its account, member and strike, with the figures that are not zero."""
    return {
        " ".join(map(str, filter(None, (row["account"], row["member"], row["strike"] and int(row["strike"]))))): {
            name: row[name] for name in COLUMNS if row.get(name)
        }
        for row in book.ledger.roll_forward(from_date=start, as_of=end, **where).to_dicts()
    }


def key(row):
    return row.account, row.member, row.contract, row.expiry, row.strike, row.right


def assert_sound(ledger, start, end, since, **where):
    """The ends are what `positions` gives, and each figure is the sum of the movements that it leads to."""
    period = {"from_date": start, "as_of": end, "since": since}
    rows = ledger.roll_forward(**period, **where).rows
    ends = {"opening": (start, None), "closing": (end, None), "opening_then": (start, since)}
    for column, (day, known_at) in ends.items():
        held = {key(each): each.quantity for each in ledger.positions(as_of=day, known_at=known_at, **where)}
        assert {key(row): getattr(row, column) for row in rows if getattr(row, column)} == held
    for figure in FIGURES:
        totals = Counter()
        for row in rows:
            totals[row.account, *key(row)[2:]] += getattr(row, figure)
        for each in ledger.roll_forward(**period, **where, figure=figure):
            totals[each.account, each.contract, each.expiry, each.strike, each.right] -= each.quantity
            assert each.seq or figure in ("transferred", "expired", "restated")
        assert not any(totals.values())


def test_each_movement_falls_in_the_column_of_its_cause(desks):
    book = desks
    book.load(DIVIDEND, PORTS + "2020-03-10,A1,A2\n")
    book.trades(
        deal("T3", 7, "2020-03-05"),
        deal("T4", -2, "2020-03-05", price=0),
        deal("BUST", 50, "2020-03-05"),
        deal("MOVED", -3, "2020-03-06", seller="AH", kind="transfer"),
        trade("BH", 4, date="2020-03-06", kind="opening"),
        exercise("X1", 8, "2020-03-09", option="100,call"),
        process_to="2020-03-12",
    )
    book.ledger.reverse("BUST", "not agreed")
    book.load(f"{STATEMENT}B1,ABCQ,{EXPIRY},,,-130\n", balances_on="2020-03-11")
    assert rolled(book, LDT, "2020-03-12") == {
        "A1 MA": {"opening": 100, "bought": 7, "sold": -2, "delivered": 8, "adjusted": 20, "transferred": -133},
        "A2 MA": {"transferred": 130, "closing": 130},
        "AH MA": {"transferred": 3, "closing": 3},
        "B1 MB": {"opening": -100, "bought": 2, "sold": -7, "delivered": -8, "adjusted": -20}
        | {"unexplained": 3, "closing": -130},
        "BH MB": {"transferred": 4, "closing": 4},
        "A1 MA 100": {"exercised": -8, "adjusted": 48, "transferred": -40},
        "A2 MA 100": {"transferred": 40, "closing": 40},
        "B1 MB 100": {"exercised": 8, "adjusted": -48, "closing": -40},
        "A1 MA 120": {"opening": 40, "adjusted": -40},
        "B1 MB 120": {"opening": -40, "adjusted": 40},
    }
    bought = book.ledger.roll_forward(from_date=LDT, as_of="2020-03-12", account="A1", figure="bought")
    assert [(each.ref, each.quantity) for each in bought] == [("T3", 7)]
    assert_sound(book.ledger, LDT, "2020-03-12", 0)


@pytest.mark.parametrize("processed", [False, True])
def test_a_position_is_held_on_its_expiry_date_and_expires_after_it(desk, processed):
    desk.trades(trade("A1", -5, date=EXPIRY, option="120,call", kind="abandon"))
    desk.process(to="2020-06-22" if processed else LDT)
    calls = {"account": "A1", "right": "call"}
    assert rolled(desk, LDT, EXPIRY, **calls) == {"A1 MA 120": {"opening": 40, "exercised": -5, "closing": 35}}
    assert rolled(desk, EXPIRY, "2020-06-22", **calls) == {"A1 MA 120": {"opening": 35, "expired": -35}}
    assert rolled(desk, "2020-06-19", "2020-06-22") == {}
    (line,) = desk.ledger.roll_forward(from_date=EXPIRY, as_of="2020-06-22", figure="expired", **calls)
    assert (line.quantity, line.seq is not None) == (-35, processed)
    assert " abandonment " in desk.run(f"explain A1 ABCQ --right call --as-of {EXPIRY}").stdout


def test_a_late_trade_restates_the_opening_and_what_followed_from_it(desk):
    desk.process(DIVIDEND)
    sent = desk.head
    desk.trades(deal("LATE", 10))
    future = {"account": "A1", "right": "future", "since": sent}
    figures = {"opening_then": 120, "restated": 12, "opening": 132, "closing": 132}
    assert rolled(desk, EX, "2020-03-05", **future) == {"A1 MA": figures}
    lines = desk.ledger.roll_forward(from_date=EX, as_of="2020-03-05", figure="restated", **future)
    assert [each.quantity for each in lines] == [10, -20, 22]


def test_an_account_that_changes_member_is_transferred_between_two_rows(desk):
    desk.load(ACCOUNTS + f"A1,MB,client,{EX}\nNEW,MA,client,2020-03-05\n")
    desk.trades(deal("T3", 5, EX), deal("T4", 1, "2020-03-05", "NEW"))
    assert rolled(desk, LDT, "2020-03-05", right="future") == {
        "A1 MA": {"opening": 100, "transferred": -100},
        "A1 MB": {"bought": 5, "transferred": 100, "closing": 105},
        "B1 MB": {"opening": -100, "sold": -6, "closing": -106},
        "NEW MA": {"bought": 1, "closing": 1},
    }
    (line,) = desk.ledger.roll_forward(from_date=LDT, as_of=EX, member="MA", right="future", figure="transferred")
    assert (line.type, str(line.effective_date), line.quantity) == ("account_moved", EX, -100)
    desk.load(ACCOUNTS + "A1,MA,client,2020-03-06\n")
    assert rolled(desk, LDT, "2020-03-06", account="A1", right="future") == {
        "A1 MA": {"opening": 100, "transferred": 5, "closing": 105},
        "A1 MB": {"bought": 5, "transferred": -5},
    }


def test_a_corrected_member_restates_the_opening_of_both_members(desk):
    sent = desk.head
    desk.correct(ACCOUNTS + "A1,MB,client,\n")
    assert rolled(desk, LDT, EX, account="A1", right="future", since=sent) == {
        "A1 MA": {"opening_then": 100, "restated": -100},
        "A1 MB": {"restated": 100, "opening": 100, "closing": 100},
    }


@pytest.mark.parametrize(("start", "end"), [("2020-02-04", "2020-02-17"), ("2020-02-16", EX), ("2020-02-24", EX)])
def test_a_member_sees_its_own_part_of_the_whole_report(planted, start, end):
    whole, own = planted.auditor.ledger, planted.member.ledger
    since = whole.events(ref="T1").rows[0].seq - 1
    period = {"from_date": start, "as_of": end}
    assert own.roll_forward(**period).rows == [row for row in whole.roll_forward(**period) if row.member == "A"] != []
    assert_sound(whole, start, end, since)
    assert_sound(own, start, end, since)
    for figure in FIGURES:
        assert not traces_of_zulu(repr(own.roll_forward(**period, since=since, figure=figure).rows))


def test_a_period_that_runs_backwards_and_a_restatement_with_no_moment_are_refused(desk):
    refused("backwards_period").by(desk.ledger.roll_forward, from_date=EX, as_of=LDT)
    assert refused("incompatible_arguments").by(desk.ledger.roll_forward, figure="restated").place == "since"


def test_a_days_work_does_not_grow_with_the_series_that_have_expired(desk):
    def work():
        return work_of(desk.db, lambda ledger: ledger.roll_forward(as_of=LDT))

    before, old = work(), {"date": "2020-02-03", "contract": "OLDQ", "expiry": "2020-02-20"}
    desk.load(CONTRACTS + "OLDQ,OLD,2020-02-20,,,100\n")
    desk.trades(*(deal(f"OLD{each}", 1, **old) for each in range(200)))
    assert work() <= before + 2


def test_a_code_that_returns_on_another_underlying_fits_the_one_of_its_period(desk):
    desk.trades(deal("T3", 5, contract="XYZQ"))
    desk.process(action("takeover; price = 130", underlying="XYZ"))
    desk.load(LISTINGS + f"XYZQ,NEW,{EXPIRY},,,100,2020-03-16,\n")
    desk.trades(deal("T4", 2, "2020-03-17", contract="XYZQ"))
    early, late = (LDT, "2020-03-10"), ("2020-03-10", "2020-03-20")
    assert rolled(desk, *early, account="A1", underlying="XYZ") == {"A1 MA": {"opening": 5, "adjusted": -5}}
    assert rolled(desk, *late, account="A1", underlying="NEW") == {"A1 MA": {"bought": 2, "closing": 2}}
    assert rolled(desk, *early, underlying="NEW") == rolled(desk, *late, underlying="XYZ") == {}
