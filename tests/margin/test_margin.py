"""Variation margin, on made-up settlement prices. Each expected figure is worked out beside it."""

import json
from decimal import Decimal

import pytest
from harness import SAMPLES, codes, refused, rows_of
from made_up import CONTRACTS, EX, EXPIRY, LATER, LDT, action, prices, trade

from ledger import Ledger

NEXT_DAY = "2020-03-05"


def margins(book, **question):
    return [(row.account, row.margin) for row in book.ledger.margin(**question)]


@pytest.mark.sqlite_alone
def test_the_two_worked_cases_come_out_to_the_cent(five_notices):
    five_notices.import_files(SAMPLES / "settlements")
    (ihg,) = five_notices.margin(as_of="2014-07-01", account="ALPHA-1", contract="IHGG")
    assert str(ihg.margin) == "-395.06"  # 18 x 439.14 - 19 x 436.82
    june = [row for row in five_notices.margin(as_of="2014-03-31", account="ALPHA-1") if row.expiry.month == 6]
    assert [(row.contract, row.margin) for row in june] == [("ITUQ", -55_000), ("ITXQ", 54_945)]  # 10 x 110 x 49.95
    by_account = {row.account: row.margin for row in five_notices.action("F7100").margins}
    assert by_account["ALPHA-1"] == ihg.margin


def test_the_samples_price_every_ex_date(tmp_path):
    with Ledger(tmp_path / "ledger.db") as ledger:
        ledger.import_files(SAMPLES / "input", SAMPLES / "settlements", process_to="2015-06-30")
        for notice in ledger.actions():
            report = ledger.margin(as_of=notice.ex_date)
            assert {row.missing for row in report} == {None}
            assert codes(report.warnings) == (["total_not_zero"] if sum(row.margin for row in report) else [])


@pytest.mark.sqlite_alone
def test_a_price_is_corrected_like_any_fact_and_the_past_answer_stays(book):
    book.holds(A1=10, B1=-10)
    called = book.load(prices({LDT: 11, EX: 12})).head.seq
    book.load(prices({EX: "12.50"}), correct="mistyped")
    assert margins(book, as_of=EX) == [("A1", 1500), ("B1", -1500)]
    assert margins(book, as_of=EX, known_at=called) == [("A1", 1000), ("B1", -1000)]
    assert margins(book, as_of=LDT) == [("A1", 1000), ("B1", -1000)]  # from the beginning: bought at 10


def test_since_says_who_now_owes_whom(quick_book):
    book = quick_book
    book.holds(A1=10, A2=5, B1=-15)
    called = book.process(action("split; ratio = 2"), prices({LDT: 10, EX: 6})).head.seq
    book.holds(A1=3, B1=-3)
    owed = book.ledger.margin(as_of=EX, since=called)  # each contract gains 2 x 600 - 1000
    assert [(row.account, row.margin_then, row.margin, row.difference) for row in owed] == [
        ("A1", 2000, 2600, 600),
        ("B1", -3000, -3600, -600),
    ]
    by_member = book.ledger.margin(as_of=EX, since=called, by="member")
    assert [(row.member, row.margin_then, row.difference) for row in by_member] == [
        ("A", 3000, 600),
        ("B", -3000, -600),
    ]


def test_a_reversed_trade_leaves_no_row_and_is_owed_back(quick_book):
    quick_book.trades(trade("A1", 10, ref="BUST"))
    called = quick_book.load(prices({LDT: 11})).head.seq
    quick_book.ledger.reverse("BUST", "busted")
    assert margins(quick_book, as_of=LDT) == []
    assert [(row.margin, row.difference) for row in quick_book.ledger.margin(as_of=LDT, since=called)] == [(0, -1000)]


def test_since_warns_where_a_late_price_moves_the_start(quick_book):
    called = quick_book.holds(A1=1).load(prices({LDT: 10, NEXT_DAY: 13})).head.seq
    quick_book.load(prices({EX: 11}))
    assert "period_moved" in codes(quick_book.ledger.margin(as_of=NEXT_DAY, since=called).warnings)
    assert quick_book.ledger.margin(as_of=NEXT_DAY, since=called, from_date=LDT).rows == []


def test_a_missing_price_is_named_and_never_carried_forward(quick_book):
    quick_book.holds(A1=10).trades(trade("A1", 1, option="60,call"), trade("B1", 1))
    quick_book.load(prices({LDT: 10, EX: 11}), prices({LDT: 2}, option="60,call"))
    missing = f"the settlement price of ABCQ {EXPIRY} 60.00 call on {EX}"
    option = quick_book.ledger.margin(as_of=EX).rows[-1]
    assert (option.value_before, option.value_after, option.margin, option.missing) == (200, None, None, missing)
    totals = quick_book.ledger.margin(as_of=EX, by="member")
    assert [(row.member, row.margin, row.missing) for row in totals] == [("A", None, missing), ("B", 100, None)]


def test_an_expiry_pays_its_final_price_whether_processed_or_not(quick_book):
    quick_book.holds(A1=10).load(prices({LDT: 10, EXPIRY: 0}))
    before = quick_book.ledger.margin(as_of="2020-06-30", from_date=LDT).rows
    assert [(row.value_before, row.value_after, row.traded, row.margin) for row in before] == [(10_000, 0, 0, -10_000)]
    quick_book.process(to="2020-06-30")
    assert quick_book.ledger.margin(as_of="2020-06-30", from_date=LDT).rows == before


def test_a_takeover_is_paid_on_its_day_and_not_on_the_next(quick_book):
    quick_book.holds(A1=10).process(action("takeover; price = 12"), prices({LDT: 11}), prices({EX: 5}, "XYZQ"))
    assert margins(quick_book, as_of=EX) == [("A1", 1000)]
    assert margins(quick_book, as_of=NEXT_DAY) == []


@pytest.mark.sqlite_alone
def test_each_underlying_starts_at_its_own_last_price(book):
    book.holds(A1=1).trades(trade("A1", 1, contract="XYZQ"))
    book.load(prices({LDT: 10, EX: 11, NEXT_DAY: 13}), prices({LDT: 20, NEXT_DAY: 25}, "XYZQ"))
    assert [(str(row.from_date), row.margin) for row in book.ledger.margin(as_of=NEXT_DAY)] == [(EX, 200), (LDT, 500)]


def test_totals_never_mix_currencies(quick_book):
    quick_book.load(CONTRACTS.replace("\n", ",currency\n") + f"INRQ,IND,{EXPIRY},,,1,INR\n")
    quick_book.holds(A1=1).trades(trade("A1", 1, contract="INRQ"))
    quick_book.load(prices({LDT: 11}), prices({LDT: 15}, "INRQ"))
    totals = quick_book.ledger.margin(as_of=LDT, by="account")
    assert [(row.account, row.currency, row.margin) for row in totals] == [("A1", "INR", 5), ("A1", "ZAR", 100)]


def test_a_member_sees_only_its_own_part_of_the_period(quick_book):
    quick_book.holds(A1=1).load(prices({LDT: 10, EX: 11, NEXT_DAY: 13}))
    quick_book.load(f"account,member,kind,valid_from\nA1,B,client,{NEXT_DAY}\n")
    period = {"from_date": LDT, "as_of": NEXT_DAY}
    assert [margins(quick_book, member=member, **period) for member in "AB"] == [[("A1", 100)], [("A1", 200)]]


def test_a_clearing_member_sees_only_its_own_part_too(quick_book):
    quick_book.holds(A1=1).load(prices({LDT: 10, EX: 11, NEXT_DAY: 13}))
    quick_book.load(f"account,member,kind,clearing_member,valid_from\nA1,A,client,C,{NEXT_DAY}\n")
    period = {"from_date": LDT, "as_of": NEXT_DAY}
    assert margins(quick_book, **period) == [("A1", 300)]
    assert margins(quick_book, clearing_member="C", **period) == [("A1", 200)]


def test_a_change_of_member_cuts_each_market_at_its_own_last_close(quick_book):
    friday, holi, wednesday = "2020-03-06", "2020-03-10", "2020-03-11"  # the NSE was closed for Holi
    quick_book.holds(A1=1).trades(trade("A1", 1, contract="XYZQ"))
    quick_book.load(
        prices({friday: 10, holi: 11, wednesday: 13}),
        prices({friday: 20, "2020-03-09": 24, wednesday: 32}, "XYZQ"),
        f"account,member,kind,valid_from\nA1,B,client,{wednesday}\n",
    )
    rows = quick_book.ledger.margin(from_date=friday, as_of=wednesday)
    assert [(row.member, row.margin) for row in rows] == [("A", 100), ("B", 200), ("A", 400), ("B", 800)]


def test_a_takeover_is_never_priced_on_the_terms_before_a_split(quick_book):
    quick_book.holds(A1=1).trades(trade("A1", 1, option="60,call"))
    quick_book.process(action("split; ratio = 2", "takeover; price = 40"), prices({LDT: 79}))
    quick_book.load(prices({LDT: 19}, option="60,call"))
    assert margins(quick_book, as_of=EX) == [("A1", 100), ("A1", None)]  # 2 x 100 x 40 - 100 x 79
    quick_book.load(
        action("split; ratio = 2", notice="N2", top='replaces = "N1"'),
        action("takeover; price = 40", notice="N3", top='after = "N2"'),
    )
    assert margins(quick_book, as_of=EX, by="account") == [("A1", 200)]  # the call: 2 x 100 x (40 - 30) - 100 x 19


def test_a_worksheets_margin_covers_both_shares_of_a_merger(quick_book):
    quick_book.holds(A1=10).process(action('merger; ratio = 2; into = "XYZ"', top='new_codes = { ABCQ = "XYZQ" }'))
    assert quick_book.ledger.action("N1").margins == []
    quick_book.load(prices({LDT: 10}), prices({EX: "5.10"}, "XYZQ"))
    assert [(row.account, row.margin) for row in quick_book.ledger.action("N1").margins] == [("A1", 200)]


def test_a_price_that_is_undone_is_missing_again(book):
    book.holds(A1=1).load(prices({LDT: 10, EX: 11}))
    book.ledger.undo(book.ledger.events(type="settlement_recorded").rows[-1].seq, "wrong day")
    assert margins(book, as_of=EX) == [("A1", None)]


def test_a_dividend_after_another_notice_credits_what_that_one_left(quick_book):
    move = action(f"expiry_change; old_expiry = {EXPIRY}; new_expiry = 2020-06-19")
    dividend = action("special_dividend; amount = 2", notice="N2", top='rulebook = "nse"; after = "N1"')
    quick_book.holds(A1=10).process(move, dividend, prices({LDT: 10}), prices({EX: 8}).replace(EXPIRY, "2020-06-19"))
    assert margins(quick_book, as_of=EX) == [("A1", -10_000), ("A1", 10_000)]  # 10 x 100 x (8 + 2)


def test_no_digit_is_lost(quick_book):
    quick_book.load(CONTRACTS + f"BIGQ,BIG,{EXPIRY},,,100.0001\n")
    quick_book.trades(trade("A1", 999_999_999, contract="BIGQ", price="0"))
    quick_book.load(prices({LDT: "123456789012.12345678"}, "BIGQ"))
    exact = Decimal(f"{999_999_999 * 1000001 * 12345678901212345678}E-12")
    assert margins(quick_book, as_of=LDT) == margins(quick_book, as_of=LDT, by="account") == [("A1", exact)]


def test_a_period_or_a_comparison_that_runs_backwards_is_refused(quick_book):
    for backwards in {"from_date": LATER, "as_of": EX}, {"since": quick_book.head, "known_at": 0}:
        with refused("backwards_period"):
            quick_book.ledger.margin(**backwards)


def test_the_command_exits_1_while_a_price_is_missing(quick_book):
    quick_book.holds(A1=10).load(prices({LDT: 10}))
    result = quick_book.run(f"margin --as-of {EX} --format csv", exits=1)
    assert rows_of(result.stdout)[0]["margin"] == ""
    assert f"ABCQ {EXPIRY}" in result.stderr and EX in result.stderr
    quick_book.load(prices({EX: "9.995"}))
    result = quick_book.run(f"margin --as-of {EX} --format json --from {LDT} --by account")
    assert json.loads(result.stdout)["rows"][0]["margin"] == "-5.00"


@pytest.mark.sqlite_alone
def test_a_future_that_was_traded_in_cents_is_warned_of(book):
    book.load(prices({LDT: 11, EX: 110}))
    book.trades(trade("A1", 5, ref="FAIR"), trade("B1", -5, ref="FAIR"))
    assert book.ledger.margin(as_of=EX, from_date="2020-03-02").warnings == []  # only the later price is far from it
    book.trades(trade("A1", 5, ref="CENTS", price="1100"), trade("B1", -5, ref="CENTS", price="1100"))
    (warning,) = book.ledger.margin(as_of=LDT, by="member").warnings
    assert (warning.code, warning.fields["trades"].count("CENTS")) == ("odd_price", 1)
