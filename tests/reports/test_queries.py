"""Filters, totals, the log, explanations and reconciliation."""

import pytest
from harness import SAMPLES, Book, refused
from hypothesis import given, settings
from hypothesis import strategies as st
from made_up import CONTRACTS, EX, EXPIRY, LATER, LDT, action, trade
from openings import list_the_market

from ledger import Ledger


@pytest.mark.parametrize(
    ("where", "quantities"),
    [
        ({"account": " alpha-1 "}, [18, 40]),
        ({"member": "BRAVO"}, [995, -100]),
        ({"contract": "ITXQ"}, [40, -40]),
        ({"underlying": "ITU", "member": "DELTA"}, [-40]),
    ],
)
@pytest.mark.sqlite_alone
def test_filters_narrow_the_book(five_notices, where, quantities):
    assert [row.quantity for row in five_notices.positions(as_of="2014-07-01", **where)] == quantities


@pytest.mark.sqlite_alone
def test_a_filter_that_matches_nothing_says_so(five_notices):
    (warning,) = five_notices.positions(account="ALPHA-9").warnings
    assert (warning.code, warning.fields) == ("unknown_account", {"account": "ALPHA-9"})


@pytest.mark.sqlite_alone
def test_totals_keep_longs_and_shorts_apart(five_notices):
    by_member = five_notices.totals("member", as_of="2014-07-01", contract="IHGG")
    assert [(row.member, row.long, row.short) for row in by_member] == [
        ("ALPHA", 118, 0),
        ("BRAVO", 995, 100),
        ("DELTA", 0, 1013),
    ]
    (total,) = five_notices.totals("contract", as_of="2015-06-04", contract="RMSG")
    assert (total.long, total.short, total.net) == (60, 61, -1)


def test_the_log_can_be_filtered_and_paged(five_notices):
    five_notices.import_files(SAMPLES / "later")
    log = five_notices.events().rows
    assert [row.seq for row in log] == list(range(1, len(log) + 1))
    assert five_notices.events(after=10, limit=3).rows == log[10:13]
    assert five_notices.events(before=10, limit=2, newest_first=True).rows == [log[8], log[7]]
    for name, value in (("account", "ALPHA-1"), ("contract", "IHGG"), ("notice", "F7100"), ("type", "event_reversed")):
        assert five_notices.events(**{name: value}).rows == [row for row in log if getattr(row, name) == value] != []
    with refused() as refusal:
        five_notices.events(type="trade_record")
    assert refusal.fields["choices"].startswith("trade_recorded")


@pytest.mark.sqlite_alone
def test_explain_shows_the_arithmetic_and_who_recorded_it(five_notices):
    rows = five_notices.explain("ALPHA-1", "IHGG", as_of="2014-07-01")
    assert [(row.ref or row.notice, row.total, row.working, row.actor) for row in rows] == [
        ("T008", 19, None, "tests"),
        ("F7100", 20, "19 x 1.07761002565621 = 20.47, so 20", "tests"),
        ("F7100", 18, "20 x 0.92307 = 18.46, so 18", "tests"),
    ]


@pytest.mark.sqlite_alone
def test_explain_follows_codes_strikes_and_nominations_back_to_the_trades(five_notices):
    future = five_notices.explain("BRAVO-H", "ITXQ", right="future", as_of="2014-03-31").rows
    assert [(row.account, row.contract, row.ref) for row in future[:2]] == [
        ("BRAVO-1", "ITUQ", "T002"),
        ("BRAVO-2", "ITUQ", "T006"),
    ]
    assert future[-1].total == 18
    option = five_notices.explain("ALPHA-2", "ITXQ", strike="45.45", as_of="2014-03-31")
    assert [(str(row.strike), row.quantity) for row in option] == [("50.00", 12), ("50.00", -12), ("45.45", 12)]


@pytest.mark.sqlite_alone
def test_explain_shows_reversed_events_on_request(five_notices):
    five_notices.import_files(SAMPLES / "later")
    plain, whole = (
        five_notices.explain("ALPHA-1", "IHGG", as_of="2014-07-01", with_reversed=flag) for flag in (False, True)
    )
    assert [row.quantity for row in plain] == [19, 200, 17, -18]
    assert [row.quantity for row in whole] == [19, 200, 1, -1, 17, -2, 2, -18]


STEPS = ["split; ratio = 2", 'consolidation; ratio = "2/3"', "rights_issue; new = 1; held = 4; price = 35"]
trades = st.lists(
    st.tuples(
        st.integers(-9, 9).filter(bool),
        st.sampled_from([",", "30,call", "60,call"]),
        st.sampled_from(["2020-03-02", EX]),
    ),
    min_size=1,
    max_size=5,
)


@settings(max_examples=6)
@given(trades, trades, st.lists(st.sampled_from(STEPS), min_size=1, max_size=2), st.sampled_from(STEPS), st.booleans())
@pytest.mark.sqlite_alone
def test_explain_adds_up_to_positions(new_db, tmp_path, early, late, first, second, with_reversed):
    with Ledger(new_db()) as ledger:
        book = list_the_market(Book(ledger, tmp_path))
        book.trades(*(trade("A1", quantity, option=option, date=date) for quantity, option, date in early))
        book.process(action(*first, top="spot = 90"), action(second, notice="N2", ex_date=LATER, top="spot = 90"))
        book.trades(*(trade("A1", quantity, option=option, date=date) for quantity, option, date in late))
        for day in (EX, LATER, "2020-07-01"):
            for code in {row.contract for row in ledger.contracts(as_of=day)}:
                rows = ledger.explain("A1", code, as_of=day, with_reversed=with_reversed)
                last_rows = {row.explains: row for row in rows}.values()
                held = {row.strike: row.quantity for row in ledger.positions(as_of=day, contract=code)}
                assert {row.strike: row.total for row in last_rows if row.total} == held
                assert sum(row.quantity for row in rows) == sum(held.values())


@pytest.mark.parametrize(
    ("rows", "hints"),
    [
        ("ALPHA-1,IHGG,18\nALPHA-1,ITXQ,40\n", []),
        ("ALPHA-1,IHGG,19\nALPHA-1,ITXQ,40\n", ["the file's number is the position before notice F7100"]),
        ("ALPHA-1,IHGG,-18\nALPHA-1,ITXQ,40\n", ["the sign is flipped"]),
        (
            "ALPHA-1,IHGG,18\nALPHA-1,ITUQ,40\n",
            ["the file still uses the old code", "the file still uses the old code"],
        ),
        ("ALPHA-1,IHGG,18\nALPHA-1,ITXQ,40\nALPHA-1,NOPE,1\n", ["the ledger lists no such series"]),
        ("ALPHA-1,IHGG,7\nALPHA-1,ITXQ,40\n", ["None"]),
    ],
)
@pytest.mark.sqlite_alone
def test_reconcile_hints_at_an_evident_cause(five_notices, tmp_path, rows, hints):
    (tmp_path / "theirs.csv").write_text("account,contract,quantity\n" + rows)
    breaks = five_notices.reconcile(tmp_path / "theirs.csv", as_of="2014-07-01", account="ALPHA-1")
    assert [str(row.hint)[: len(hint)] for row, hint in zip(breaks, hints, strict=True)] == hints
    assert all(row.difference == row.ledger - row.file for row in breaks)


@pytest.mark.sqlite_alone
def test_reconcile_adds_up_lots_and_says_so(book):
    theirs = book.holds(A1=7).file("account,contract,quantity\nA1,ABCQ,4\nA1,ABCQ,3\n")
    breaks = book.ledger.reconcile(theirs, as_of=EX)
    assert breaks.rows == []
    (warning,) = breaks.warnings
    assert (warning.code, warning.fields["rows"], warning.fields["first_row"]) == ("lots_added_up", 2, 2)


@pytest.mark.sqlite_alone
def test_a_row_that_a_filter_leaves_out_is_counted(book):
    theirs = book.holds(A1=1, B1=2).file("account,contract,quantity\nB1,ABCQ,2\nA1,ABCQ,999\n")
    breaks = book.ledger.reconcile(theirs, as_of=EX, member="B")
    assert breaks.rows == []
    (warning,) = breaks.warnings
    assert (warning.code, warning.fields["count"]) == ("rows_filtered_out", 1)
    assert warning.fields["place"].endswith("row 3")


def test_a_filter_cannot_hide_a_row_that_the_ledger_cannot_place(book):
    theirs = book.holds(A1=1, B1=2).file("account,contract,quantity\nA1,ABCQ,7\nB1,ABCQ,2\nB9,ABCQ,5\nB1,NOPE,1\n")
    breaks = book.ledger.reconcile(theirs, as_of=EX, member="B", underlying="ABC")
    assert [(row.account, row.contract) for row in breaks] == [("B9", "ABCQ"), ("B1", "NOPE")]
    with refused("unknown_account"):
        book.ledger.reconcile(theirs, member="BB")


def test_reconcile_takes_the_underlying_of_each_series_and_not_of_its_code(quick_book):
    quick_book.process(action("takeover; price = 12"))
    quick_book.load(CONTRACTS.replace("\n", ",valid_from\n") + f"ABCQ,NEW,{EXPIRY},,,100,{LATER}\n")
    quick_book.trades(trade("A1", 5, date=LATER))
    theirs = quick_book.file("account,contract,quantity\nA1,ABCQ,5\n")
    for underlying, codes in ("NEW", []), ("ABC", ["rows_filtered_out"]):
        breaks = quick_book.ledger.reconcile(theirs, as_of=LATER, underlying=underlying)
        assert (breaks.rows, [warning.code for warning in breaks.warnings]) == ([], codes)


def test_a_position_in_an_account_that_is_not_yet_open_is_a_break_under_a_filter_too(quick_book):
    quick_book.holds(A1=1).load(f"account,member,kind,valid_from\nC1,C,client,{LATER}\n")
    theirs = quick_book.file("account,contract,quantity\nA1,ABCQ,1\nC1,ABCQ,2\n")
    assert [row.account for row in quick_book.ledger.reconcile(theirs, as_of=EX, account="C1")] == ["C1"]


def advised_dates(book, since, **where):
    warnings = book.ledger.changes(since, **where).warnings
    return [str(each.remedies[0].arguments["as_of"]) for each in warnings if each.code == "changes_on_other_date"]


@pytest.mark.sqlite_alone
def test_changes_advises_only_a_date_on_which_the_same_question_shows_a_change(book):
    start = book.head
    book.trades(trade("B1", 2, ref="BUST", date="2020-03-02"), trade("A1", 5), trade("A2", 1, date=EX))
    book.ledger.reverse("BUST", "busted")
    for as_of in "2020-02-03", "2020-07-01":  # before the trades, and after the expiry
        assert advised_dates(book, start, as_of=as_of) == [LDT]
        assert advised_dates(book, start, as_of=as_of, account="A2") == [EX]
        assert advised_dates(book, start, as_of=as_of, member="B") == []
        assert advised_dates(book, start, as_of=as_of, contract="XYZQ") == []
    assert advised_dates(book, start, as_of=EX) == []


def test_changes_gives_no_advice_for_an_expiry_that_was_only_processed(quick_book):
    start = quick_book.holds(A1=5).head
    quick_book.process(to="2020-06-19")
    assert advised_dates(quick_book, start, as_of="2020-06-19") == []


@pytest.mark.sqlite_alone
def test_another_size_is_a_break(book):
    (row,) = book.ledger.reconcile(book.holds(A1=1).file("account,contract,size,quantity\nA1,ABCQ,111,1\n"), as_of=EX)
    assert (row.difference, row.hint) == (0, "the file's size is 111, and the ledger's 100")


@pytest.mark.sqlite_alone
def test_explain_says_where_a_closed_position_went(book, five_notices):
    assert "in BRAVO-H, by nomination" in five_notices.explain("BRAVO-2", "ITUQ", as_of="2014-03-31").rows[-1].working
    book.trades(trade("A1", 4, option="60,call"))
    book.process(action("consolidation; ratio = 0.1"))
    assert book.ledger.explain("A1", "ABCQ", as_of=EX).rows[-1].working == "rounds to nothing: 4 x 0.1 = 0.40, so 0"
