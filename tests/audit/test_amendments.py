"""Each amendment gives the old and new values, the reason, the maker and the approver."""

import re
import shutil

import pytest
from harness import ROOT, codes, refused
from made_up import CONTRACTS, DIVIDEND, EX, EXPIRY, LATER, LDT, PORTS, TRADES, action, deal, prices, trade

from ledger import Forbidden, Ledger

CORRECTED_ACCOUNT = "account,member,kind\nA2,B,client\n"


def amendments(book, columns="change account ref old new reason", **where):
    rows = book.ledger.amendments(**where)
    return [tuple(getattr(row, name) for name in columns.split()) for row in rows]


@pytest.mark.sqlite_alone
def test_a_fact_is_late_only_if_a_later_date_had_been_processed(book, set_clock):
    set_clock("2030-03-03T22:30")  # already the 4th in Johannesburg: ten years and two leap days after EX
    book.trades(deal("WITH-THE-PROCESSING", 1, "2020-03-02"), process_to=EX)
    book.trades(deal("SAME-DAY", 2, EX))
    book.load("account,member,kind\nNEW,A,client\n", f"{CONTRACTS}PQRQ,PQR,{EXPIRY},,,100\n")
    before = book.head
    file = book.file(TRADES + deal("LATE", 7, LDT, price="500"))
    book.ledger.import_files(file)
    assert amendments(book, "seq account new row") == [
        (before + 1, "A1", "quantity 7, price 500.00, kind trade", 2),
        (before + 2, "B1", "quantity -7, price 500.00, kind trade", 3),
    ]
    shared = amendments(book, "change days_late old reason proposed_by approved_by source")
    assert shared == [("late", 3653, None, None, "tests", None, file.name)] * 2
    book.process()
    assert amendments(book, "ref") == [("LATE",)] * 2
    assert amendments(book, known_at=before) == []


@pytest.mark.sqlite_alone
def test_every_kind_of_dated_fact_can_be_late_but_no_derived_event_is(book):
    book.holds(A1=100, B1=-100).process()
    book.load(
        DIVIDEND,
        "account,member,kind,valid_from\nNEW,A,client,2020-03-02\n",
        f"contract,underlying,expiry,size,valid_from\nPQRQ,PQR,{EXPIRY},100,{LDT}\n",
        f"{PORTS}{EX},A1,A2\n",
        f"underlying,date,close\nXYZ,{LDT},50\n",
        prices({LDT: 51}),
        f"notice,member,date\nN1,A,{LDT}\n",
    )
    book.load("account,contract,quantity\nB1,ABCQ,-5\n", balances_on=EX)
    found = dict(amendments(book, "type new"))
    assert found.pop("action_announced").startswith("underlying ABC, step 1 special_dividend (amount = 20), ")
    assert found == {
        "account_opened": "member A, kind client",
        "contract_listed": "underlying PQR, size 100, currency ZAR",
        "port_recorded": "from_account A1, to_account A2",
        "price_recorded": "underlying XYZ, close 50.00",
        "settlement_recorded": "settlement 51.00",
        "nomination_recorded": "member A",
        "balance_recorded": "quantity -5",
    }
    assert amendments(book, "change") == [("late",)] * 8


@pytest.mark.sqlite_alone
def test_a_correction_and_its_undoing_are_one_row_each(book):
    book.trades(trade("A1", 10, ref="T1"), process_to=LATER)
    book.correct(TRADES + trade("A2", 10, ref="T1", price="11"))
    right, wrong = "account A1, quantity 10, price 10.00", "account A2, quantity 10, price 11.00"
    (row,) = book.ledger.amendments()
    book.ledger.undo(row.seq, "it was right")
    assert amendments(book) == [
        ("corrected", "A2", "T1", right, wrong, "a mistake"),
        ("undone", "A1", "T1", wrong, right, "it was right"),
    ]
    assert len(amendments(book, account="A1")) == len(amendments(book, account="A2")) == 2


@pytest.mark.sqlite_alone
def test_a_reversal_can_be_undone_and_so_can_a_reversed_trade(book):
    whole = "quantity 10, price 10.00, kind trade"
    book.trades(trade("A1", 10, ref="T1"))
    book.ledger.undo(book.ledger.reverse("T1", "busted").head.seq, "the wrong ref")
    book.ledger.reverse("T1", "busted after all")
    book.ledger.undo(book.last("trade_recorded"), "never traded")
    assert amendments(book, "change old new reason row") == [
        ("reversed", whole, None, "busted", 2),
        ("undone", None, whole, "the wrong ref", 2),
        ("reversed", whole, None, "busted after all", 2),
        ("undone", whole, None, "never traded", 2),
    ]


@pytest.mark.sqlite_alone
def test_a_correction_shows_the_legs_that_it_adds_and_drops(book):
    def legs(**quantities):
        return TRADES + "".join(trade("A1", each, ref="T1", leg=leg) for leg, each in quantities.items())

    book.load(legs(A=1, B=2, C=3))
    book.correct(legs(A=1, B=2))
    book.correct(legs(A=5, D=4))
    assert amendments(book, "change old new") == [
        ("corrected", "quantity 3, price 10.00, kind trade, leg C", None),
        ("corrected", "quantity 1, leg A", "quantity 5, leg A"),
        ("corrected", None, "quantity 4, price 10.00, kind trade, leg D"),
        ("corrected", "quantity 2, price 10.00, kind trade, leg B", None),
    ]


@pytest.mark.sqlite_alone
def test_a_notice_is_corrected_replaced_and_cancelled(book):
    book.load(DIVIDEND)
    book.correct(DIVIDEND.replace("amount = 20", "amount = 21"))
    book.load(action("special_dividend; amount = 22", notice="N2", top='spot = 120; replaces = "N1"'))
    book.ledger.cancel("N2", "withdrawn")
    corrected, replaced, cancelled = amendments(book, "change notice reason old new")
    step = "step 1 special_dividend (amount = {})".format
    assert corrected == ("corrected", "N1", "a mistake", step(20), step(21))
    assert replaced[:2] == ("corrected", "N2")
    assert replaced[3:] == (f"notice N1, {step(21)}, replaces blank", f"notice N2, {step(22)}, replaces N1")
    assert cancelled[:3] == ("cancelled", "N2", "withdrawn")
    assert step(22) in cancelled[3]


@pytest.mark.sqlite_alone
def test_an_approved_amendment_names_its_maker_and_its_approver(either_house):
    house = either_house
    house.approved(TRADES + deal("OLD", 90, "2020-02-03"), correct="a typing error")
    house.operator.ledger.reverse("OLD", "still pending", propose=True)
    assert set(amendments(house.auditor, "reason proposed_by approved_by")) == {
        ("a typing error", "operator", "approver")
    }
    refused("closed_to_members", Forbidden).by(house.member.ledger.amendments)


@pytest.mark.sqlite_alone
def test_the_clocks_and_the_filters_narrow_the_list(book):
    book.process()
    book.trades(trade("A1", 1, ref="T1"), trade("B1", 2, ref="T2", date=EX, option="30,call"))
    middle = book.head
    book.trades(trade("B2", 3, ref="T3", date="2020-03-05", contract="XYZQ"))
    book.correct(CORRECTED_ACCOUNT)

    def found(**where):
        return " ".join(ref or account for ref, account in amendments(book, "ref account", **where))

    assert found() == "T1 T2 T3 A2"
    assert found(from_date=LDT, as_of=EX) == "T2 A2"  # An undated fact is in every period.
    assert (found(known_at=middle), found(since=middle)) == ("T1 T2", "T3 A2")
    assert (found(member="A"), found(member="B"), found(account="B1")) == ("T1 A2", "T2 T3 A2", "T2")
    assert (found(contract="ABCQ"), found(underlying="XYZ"), found(right="call")) == ("T1 T2", "T3", "T2")
    assert amendments(book, "date days_late old new", account="A2") == [(None, None, "member A", "member B")]
    assert codes(book.ledger.amendments(account="A9", contract="NO").warnings) == ["unknown_account", "unknown_series"]
    refused("backwards_period").by(book.ledger.amendments, from_date=EX, as_of=LDT)


def test_the_command_shows_the_old_and_new_values_with_the_reason(desk):
    desk.correct(TRADES + deal("T1", 90))
    assert "quantity 100 -> quantity 90. Reason: a mistake" in desk.run("amendments --account A1").stdout


@pytest.mark.parametrize(
    ("release", "source", "approved"), [("1.0.0", None, []), ("1.1.0", "trades.csv", [("admin", "approver")])]
)
def test_a_ledger_of_an_earlier_release_gives_its_amendments(release, source, approved, tmp_path):
    with Ledger(shutil.copy(ROOT / "tests" / "releases" / release / "ledger.db", tmp_path)) as ledger:
        ledger.init()
        rows = ledger.amendments().rows
    assert [(row.change, row.source) for row in rows if row.ref == "T100"] == [("late", source)] * 2
    assert {("corrected", "F6945"), ("cancelled", "278/2015")} <= {(row.change, row.notice) for row in rows}
    assert [(row.proposed_by, row.approved_by) for row in rows if row.approved_by] == approved


@pytest.mark.sqlite_alone
def test_a_give_up_follows_a_correction_and_its_undoing(book):
    book.trades(trade("A1", 10, ref="T1"), process_to=LATER)
    book.trades(deal("T1", 4, buyer="A2", seller="A1", kind="give_up", leg="G"))
    assert amendments(book, "change new", account="A2") == [("late", "quantity 4, price 10.00, kind give_up, leg G")]
    since = book.head
    book.correct(TRADES + trade("A1", 10, ref="T1", price="11"))
    book.undo(book.ledger.amendments(since=since).rows[0].seq)
    changes = [
        re.findall(r"(?:quantity|price) (-?\d+)", f"{old} {new}") for old, new in amendments(book, "old new")[2:]
    ]
    assert sorted(" ".join(each) for each in changes) == sorted(
        f"{quantity} {was} {quantity} {now}" for quantity in (10, 4, -4) for was, now in ((10, 11), (11, 10))
    )


@pytest.mark.sqlite_alone
def test_a_change_to_a_member_fits_the_filters_on_members(book):
    book.process("member,clearing_member\nA,C1\n")
    book.correct("member,clearing_member\nA,C2\n")
    book.load(f"member,clearing_member,status,valid_from\nB,C2,suspended,{LDT}\n")
    corrected = ("corrected", "member A, clearing_member C1", "member A, clearing_member C2")
    late = ("late", None, "member B, clearing_member C2, status suspended")
    assert amendments(book, "change old new", clearing_member="C2") == [corrected, late]
    assert amendments(book, "change old new", member="A") == [corrected]


def test_a_fact_of_a_closed_day_is_late_until_that_close_is_undone(book):
    book.load(TRADES + deal("T1", 5), prices({LDT: 11}), process_to=LDT)
    book.trades(deal("BEFORE", 1))
    close = book.ledger.close_day(LDT).head.seq
    book.trades(deal("CLOSED", 1))
    book.undo(close)
    book.trades(deal("REOPENED", 1))
    assert amendments(book, "change type ref") == [
        *[("late", "trade_recorded", "CLOSED")] * 2,
        ("undone", "day_closed", None),
    ]


@pytest.mark.sqlite_alone
def test_a_symbol_can_be_corrected_and_names_its_series_in_a_filter(book):
    listing = f"contract,underlying,expiry,size,symbol\nABCQ,ABC,{EXPIRY},100,{{}}\n".format
    book.process(listing("ABC20JUN"))
    book.correct(listing("ABC20JUNFUT"))
    assert amendments(book, "change type contract old new", contract="ABC20JUNFUT", as_of=LDT) == [
        ("corrected", "symbol_recorded", "ABCQ", "scheme symbol, symbol ABC20JUN", "scheme symbol, symbol ABC20JUNFUT")
    ]
