"""What a member is sent. Sizes are 100, and each expected amount is plain arithmetic."""

import datetime as dt
import time
from pathlib import Path

import openpyxl
import pytest
from harness import Book, bearer, codes, refused, sheets_of
from made_up import EXPIRY, LISTINGS, PORTS, action, deal, exercise, prices
from openings import traces_of_zulu
from work import work_of

from ledger import Forbidden, Ledger
from ledger.reports import workbook

MON, TUE, WED, THU = "2020-03-02", "2020-03-03", "2020-03-04", "2020-03-05"
FUTURE = f"ABCQ {EXPIRY}"
ACCOUNTS = "account,member,kind,name,valid_from\n"
MEMBERS = "member,clearing_member,name\n"


def close_tuesday(book):
    """A1 bought 10 futures at 530 from ZULU-1, and Tuesday is closed at 530. BANK clears for A and B."""
    book.load(
        ACCOUNTS + "A1,A,client,Acme Fund,\nA2,A,client,,\nB1,B,client,,\nZULU-1,ZULU,client,,\n",
        MEMBERS + "A,BANK,Acme Brokers\nB,BANK,\n",
        LISTINGS + f"ABCQ,ABC,{EXPIRY},,,100,,\nABCQ,ABC,{EXPIRY},500,call,100,,shares\n",
        prices({MON: 530, TUE: 530, WED: 535, THU: 535}),
    )
    book.trades(deal("T1", 10, MON, "A1", "ZULU-1", price=530))
    book.ledger.close_day(TUE, from_date="start")
    return book


@pytest.fixture
def closed(copied):
    return copied(close_tuesday)


def file_of(book, day, who="A", **options):
    whose = {"clearing_member" if who == "BANK" else "member": who}
    (row,) = book.ledger.statements(book.folder / "out", as_of=day, **whose, **options)
    return Path(row.file)


def summary(file):
    """Each line that is not blank, as the cells that are not empty. A date is given as text."""
    rows = openpyxl.load_workbook(file).worksheets[0].values
    lines = [[str(each.date()) if isinstance(each, dt.datetime) else each for each in row] for row in rows]
    return [cells for line in lines if (cells := [each for each in line if each is not None])]


def causes(lines):
    """The lines of the section on closed days, without their times and event numbers."""
    section = lines[lines.index(["Changes to closed days"]) + 3 : lines.index(["Roll-forward of positions"])]
    return [line[:-2] if "SAST" in str(line) else line for line in section]


def test_a_late_trade_is_restated_named_and_paid_as_an_adjustment(ledger, tmp_path):
    book = close_tuesday(Book(ledger, tmp_path))
    book.trades(deal("LATE", 7, MON, "A1", "ZULU-1", price=500))
    book.ledger.close_day(WED)
    file = file_of(book, WED)
    lines, sheets = summary(file), sheets_of(file)
    assert list(sheets) == ["summary", "positions", "movements", "adjustments", "margin", "deliveries", "notes"]
    assert ["You receive ZAR 29,500.00."] in lines
    assert ["A1", "Acme Fund", "ZAR", 17 * 100 * 5, 7 * 100 * 30, 29_500] in lines
    header = lines.index(["Account", "Series", "Opening, as sent", "Restated", "Today", "Closing"])
    assert lines[header + 1] == ["A1", FUTURE, 10, 7, 0, 17]
    assert causes(lines) == [
        ["A1", FUTURE, 7, "ZAR", 21_000],
        ["Trade LATE at 500.00, booked after its day was closed", MON, 7],
    ]
    assert lines[-1] == [str(book.ledger.closed_days().rows[-1].checkpoint)]
    assert [row["margin"] for row in sheets["margin"]] == [8_500]
    assert not traces_of_zulu(repr(sheets))
    assert ["You pay ZAR 29,500.00."] in summary(file_of(book, WED, "ZULU"))


def test_a_corrected_price_and_a_reversed_trade_are_each_named(closed):
    closed.correct(prices({TUE: 532}))
    closed.ledger.close_day(WED)
    assert causes(summary(file_of(closed, WED))) == [
        ["A1", FUTURE, "ZAR", 10 * 100 * 2],
        ["Taken back: a settlement price of 530.00", TUE],
        ["Recorded since: a settlement price of 532.00", TUE],
    ]
    closed.ledger.reverse("T1", "ZULU did not agree")
    closed.ledger.close_day(THU)
    lines = summary(file_of(closed, THU))
    assert causes(lines) == [["A1", FUTURE, -10, "ZAR", -10 * 100 * 5], ["Trade T1 at 530.00, reversed", MON, -10]]
    assert ["A1", FUTURE, 10, -10, 0, 0] in lines and not traces_of_zulu(repr(lines))


def test_a_corrected_currency_is_named_and_an_undated_listing_has_no_date(closed):
    closed.ledger.close_day(WED)
    closed.correct(f"contract,underlying,expiry,size,currency\nABCQ,ABC,{EXPIRY},100,USD\n")
    closed.ledger.close_day(THU)
    position, (old,), (new,) = causes(summary(file_of(closed, THU)))[:3]
    assert position == ["A1", FUTURE, "ZAR", -10 * 100 * 5]
    assert "ZAR" in old and "USD" in new


def test_a_cancelled_notice_is_named_without_its_reason(closed):
    closed.load(action("special_dividend; amount = 20", ex_date=WED, top="spot = 120"))
    closed.ledger.close_day(WED)
    closed.ledger.cancel("N1", "ZULU objected")
    closed.ledger.close_day(THU)
    lines = summary(file_of(closed, THU))
    assert causes(lines) == [
        ["A1", FUTURE, -2, "ZAR", -2 * 100 * 535],
        ["Taken back: notice N1 (cancellation of notice N1)", WED, -2],
        ["Taken back: the effect of notice N1", WED],
    ]
    assert not traces_of_zulu(repr(lines))


def test_a_closed_days_statement_never_changes(closed, monkeypatch):
    closed.trades(deal("T2", 3, WED, "A1", "B1", price=531), deal("LATE", 7, MON, "A1", "ZULU-1", price=500))
    closed.ledger.close_day(WED)
    at_the_close = closed.head
    sent = {who: file_of(closed, WED, who).read_bytes() for who in ("A", "BANK")}
    closed.correct(ACCOUNTS + "A1,ZULU,client,Zulu Fund,\n", MEMBERS + "A,ZULU,Renamed\n", prices({TUE: 1, WED: 2}))
    closed.correct(LISTINGS.replace("\n", ",symbol\n") + f"ABCQ,ABC,{EXPIRY},,,200,,,ABC20JUN\n")
    closed.ledger.reverse("T2", "not agreed")
    try:
        with monkeypatch.context() as elsewhere:
            elsewhere.setenv("TZ", "Pacific/Auckland")
            time.tzset()
            assert {who: file_of(closed, WED, who).read_bytes() for who in sent} == sent
    finally:
        time.tzset()
    assert file_of(closed, WED, known_at=at_the_close).read_bytes() == sent["A"]
    closed.ledger.statements(closed.folder / "all", as_of=WED)
    assert (closed.folder / "all" / "A.xlsx").read_bytes() == sent["A"]
    admin = closed.holder_of(closed.ledger.add_user("admin", "admin").token)
    user = closed.holder_of(admin.ledger.add_user("acme", "reader", member="A").token)
    assert file_of(user, WED).read_bytes() == sent["A"]


def test_a_corrected_member_is_refunded_and_sees_no_more_of_the_account(closed):
    closed.correct(prices({TUE: 532}))
    closed.ledger.close_day(WED)
    closed.correct(ACCOUNTS + "A1,ZULU,client,Zulu Fund,\nA2,ZULU,client,,\n")
    closed.trades(deal("ZULU-LATE", 777, TUE, "A1", "B1", price=530))
    closed.ledger.close_day(THU)
    report = closed.ledger.statements(closed.folder / "all", as_of=THU)
    assert [each.member for each in report] == ["A", "B", "ZULU"]
    lines = summary(report.rows[0].file)
    assert ["You pay ZAR 5,000.00."] in lines and ["A1", FUTURE, 10, -10, 0, 0] in lines
    assert causes(lines)[1] == ["The record of the account's member or clearing member was corrected"]
    assert not traces_of_zulu(repr(sheets_of(report.rows[0].file)))
    assert not closed.ledger.statements(closed.folder / "one", as_of=THU, member="A").warnings


def test_a_late_trade_from_before_an_account_came_is_not_named_to_its_new_member(closed):
    closed.load(ACCOUNTS + f"ZULU-1,ZULU,client,,\nCOMER,ZULU,client,,\nCOMER,A,client,,{TUE}\n")
    closed.ledger.close_day(WED)
    closed.trades(deal("ZULU-LATE", 4, MON, "COMER", "ZULU-1", price=498.7))
    closed.ledger.close_day(THU)
    assert causes(summary(file_of(closed, THU))) == [
        ["COMER", FUTURE, 4, "ZAR", 4 * 100 * 5],
        ["The position with which the account came to you was corrected"],
    ]


def test_a_day_that_is_not_closed_is_provisional_and_starts_at_the_last_close(closed):
    closed.trades(deal("LATE", 7, MON, "A1", "ZULU-1", price=500), deal("T2", -2, WED, "A1", "B1", price=535))
    lines = summary(file_of(closed, THU))
    assert lines[0] == [f"Provisional statement for {THU}"]
    assert ["Total", "ZAR", 17 * 100 * 5] in lines and ["A1", FUTURE, 10, 7, -2, 15, -2] in lines
    before = closed.head
    closed.ledger.close_day(THU)
    final = closed.head
    assert summary(file_of(closed, THU, known_at=before)) == lines
    closed.undo(final)
    statuses = [closed.ledger.statements(closed.folder, as_of=THU, known_at=at).rows[0].status for at in (final, None)]
    assert statuses == ["final", "provisional"]


def test_a_provisional_reprint_does_not_show_an_account_to_the_wrong_member(closed):
    closed.trades(deal("ZULU-T2", 777, WED, "A2", "B1", price=535))
    then = closed.head
    closed.correct(ACCOUNTS + "A2,ZULU,client,,\n")
    report = closed.ledger.statements(closed.folder / "all", as_of=WED, known_at=then)
    found = {each.member: bool(traces_of_zulu(repr(sheets_of(each.file)["movements"]))) for each in report}
    assert found == {"A": False, "B": True, "ZULU": True}


def test_a_longer_period_has_the_same_amount_due(closed):
    closed.ledger.close_day(WED)
    lines = summary(file_of(closed, WED, from_date="2020-02-28"))
    assert ["You receive ZAR 5,000.00."] in lines and ["A1", FUTURE, 0, 10, 10, 10] in lines
    assert refused("incompatible_arguments").by(file_of, closed, WED, from_date=WED).place == "from_date"


def test_a_clearing_member_gets_its_members_totals_and_deliveries(closed):
    call = {"option": "500,call"}
    closed.load(prices({WED: 40}, **call), PORTS + f"{WED},ZULU-1,B1\n")
    closed.trades(
        deal("T2", 5, WED, "A2", "B1", price=38, **call), exercise("X1", 2, WED, "A2", "B1", price="", **call)
    )
    closed.ledger.close_day(WED)
    report = closed.ledger.statements(closed.folder, as_of=WED, by="clearing-member")
    assert [each.clearing_member for each in report] == ["BANK", "ZULU"]
    lines, sheets = summary(report.rows[0].file), sheets_of(report.rows[0].file)
    options = 3 * 100 * 40 - 5 * 100 * 38
    assert ["Member's total", "A", "ZAR", 5_000 + options, 0, 5_000 + options] in lines
    assert ["Member's total", "B", "ZAR", -options, 0, -options] in lines and ["Total", "ZAR", 5_000, 0, 5_000] in lines
    delivered = [(row["account"], row["shares"], row["cash"]) for row in sheets["deliveries"]]
    assert delivered == [("A2", 200, -100_000), ("B1", -200, 100_000)]
    assert [row["what"] for row in sheets["movements"]] == ["Trade", "Trade", "Exercise", "Assignment", "Ported"]
    assert not traces_of_zulu(repr(sheets))
    refused("incompatible_arguments").by(closed.ledger.statements, closed.folder, by="clearing-member", member="A")


def test_a_member_with_two_clearing_members_is_told_each_ones_part(closed):
    closed.ledger.close_day(WED)
    closed.load(f"member,clearing_member,valid_from\nA,OTHER,{WED}\n")
    closed.ledger.close_day(THU)
    lines = summary(file_of(closed, THU))
    first = lines.index(["Nothing is due in ZAR."]) + 1
    parts = [["Through BANK: You pay ZAR 5,000.00."], ["Through OTHER: You receive ZAR 5,000.00."]]  # 10 x 100 x 5
    assert lines[first : first + 2] == parts


def test_the_next_statement_says_that_a_close_was_undone(closed):
    closed.ledger.undo(closed.ledger.close_day(WED).head.seq, "too early")
    for day in (WED, THU):
        closed.ledger.close_day(day)
    assert WED in str(sheets_of(file_of(closed, WED))["notes"][1:])
    assert sheets_of(file_of(closed, THU))["notes"][1:] == sheets_of(file_of(closed, TUE))["notes"][1:] == []


def deliver_on_wednesday(book):
    """A1 has 2 futures that deliver 200 shares at 540 on Wednesday, which is closed."""
    close_tuesday(book).load(LISTINGS + f"DEFQ,DEF,{WED},,,100,,shares\n", final_price(540))
    book.trades(f"D1,{WED},A1,DEFQ,{WED},,,2,530,,\nD1,{WED},ZULU-1,DEFQ,{WED},,,-2,530,,\n")
    book.ledger.close_day(WED)


def final_price(price):
    return f"date,contract,expiry,settlement\n{WED},DEFQ,{WED},{price}\n"


def delivery_changes(book, who="A"):
    lines = summary(file_of(book, THU, who))
    if ["Changes to deliveries"] not in lines:
        return []
    return lines[lines.index(["Changes to deliveries"]) + 4 : lines.index(["Roll-forward of positions"])]


def test_a_change_to_a_closed_days_delivery_is_warned_of_and_listed(ledger, tmp_path):
    book = Book(ledger, tmp_path)
    deliver_on_wednesday(book)
    assert not book.trades(deal("LATE", 7, MON, "A1", "ZULU-1", price=500)).warnings
    assert codes(book.correct(final_price(541)).warnings) == ["deliveries_changed"]
    book.trades(f"D2,{WED},A1,DEFQ,{WED},,,3,530,,\nD2,{WED},B1,DEFQ,{WED},,,-3,530,,\n")
    book.ledger.close_day(THU)
    assert delivery_changes(book) == [["A1", "DEF", WED, 300, "ZAR", -500 * 541 + 200 * 540]]
    assert delivery_changes(book, "B") == [["B1", "DEF", WED, -300, "ZAR", 300 * 541]]
    assert delivery_changes(book, "ZULU") == [["ZULU-1", "DEF", WED, 0, "ZAR", 200 * 1]]


def test_a_delivery_follows_a_corrected_clearing_member(copied):
    book = copied(deliver_on_wednesday)
    assert codes(book.correct(MEMBERS + "A,OTHER,\n").warnings) == ["deliveries_changed"]
    book.ledger.close_day(THU)
    assert delivery_changes(book, "BANK") == [["A1", "DEF", WED, -200, "ZAR", 200 * 540]]
    assert delivery_changes(book) == []


def test_an_exercise_that_is_worked_out_again_to_the_same_effect_is_no_cause(closed):
    closed.load(LISTINGS.replace("\n", ",auto_exercise\n") + f"ABCQ,ABC,{WED},500,call,100,,cash,0\n")
    closed.load(f"underlying,date,close\nABC,{WED},540\n")
    closed.trades(f"C1,{WED},A1,ABCQ,{WED},500,call,2,30,,\nC1,{WED},B1,ABCQ,{WED},500,call,-2,30,,\n")
    closed.ledger.close_day(WED)
    closed.correct(f"underlying,date,close\nABC,{WED},541\n")
    closed.ledger.close_day(THU)
    position, *reasons = causes(summary(file_of(closed, THU)))
    assert position[-1] == 2 * 100 * 1
    assert [line[1:] for line in reasons] == [[WED], [WED]]  # the old close and the new, and no contracts


def test_a_user_gets_its_own_statement_and_no_other(closed, serve):
    admin = closed.holder_of(closed.ledger.add_user("admin", "admin").token).ledger
    bank = closed.holder_of(admin.add_user("bank", "reader", clearing_member="BANK").token)
    member = closed.holder_of(admin.add_user("acme", "reader", member="A").token)
    assert [each.clearing_member for each in bank.ledger.statements(closed.folder, as_of=TUE)] == ["BANK"]
    refused("closed_to_members", Forbidden).by(file_of, bank, TUE, "A")
    refused("closed_to_members", Forbidden).by(file_of, member, TUE, "BANK")
    answer = serve(closed.db).get(f"/api/statement?clearing_member=BANK&as_of={TUE}", headers=bearer(bank.token))
    assert answer.content == file_of(closed, TUE, "BANK").read_bytes()
    assert serve(closed.db).get(f"/api/statement?as_of={TUE}", headers=bearer(bank.token)).content == answer.content


def test_a_note_is_only_on_the_statements_that_it_concerns(closed):
    closed.trades(deal("ZULU-T2", 1, WED, "B1", "ZULU-1", price=53_500))
    closed.trades(deal("ZULU-T3", 1, WED, "B1", "ZULU-1", option="500,call"))
    report = closed.ledger.statements(closed.folder, as_of=WED)
    assert {"odd_price", "margin_unknown"} <= set(codes(report.warnings))
    assert {each.member: len(sheets_of(each.file)["notes"]) - 1 for each in report} == {"A": 0, "B": 2, "ZULU": 2}


def test_users_text_stays_text(closed):
    closed.correct(MEMBERS + "A,BANK,=1+1\n", ACCOUNTS + "A1,A,client,=SUM(A1),\n")
    cells = [cell for row in openpyxl.load_workbook(file_of(closed, WED)).worksheets[0].rows for cell in row]
    assert [cell.data_type for cell in cells if str(cell.value).startswith("=")] == ["s", "s"]


def test_the_quick_way_of_saving_cells_gives_what_xlsxwriters_own_does(closed, monkeypatch):
    def cells():
        sheets = openpyxl.load_workbook(file_of(closed, TUE))
        return [(each.value, each.number_format, each.font.b) for sheet in sheets for row in sheet for each in row]

    quick = cells()
    monkeypatch.setattr(workbook, "_ROWS_IN_MEMORY", 0)
    assert quick == cells()


def test_the_work_grows_with_neither_the_history_nor_the_members_times_the_series(tmp_path):
    def work(members, old_trades):
        folder = tmp_path / f"{members}-{old_trades}"
        folder.mkdir()
        with Book(Ledger(folder / "ledger.db"), folder) as book:
            strikes = [f"{strike},call" for strike in range(1, 101)]
            book.load(
                "account,member,kind\n" + "".join(f"A{each},M{each % members},client\n" for each in range(10)),
                LISTINGS + "".join(f"ABCQ,ABC,{EXPIRY},{each},100,,\n" for each in strikes),
                LISTINGS + "OLDQ,OLD,2020-02-20,,,100,,\n",
            )
            old = {"date": "2020-02-03", "contract": "OLDQ", "expiry": "2020-02-20", "seller": "A2"}
            book.trades(*(deal(f"OLD{each}", 1, **old) for each in range(old_trades)))
            book.trades(*(deal(f"T{each[:-5]}", 1, TUE, seller="A2", option=each) for each in strikes))
            book.load(prices({}) + "".join(f"{TUE},ABCQ,{EXPIRY},{each},10\n" for each in strikes))
            book.ledger.close_day(TUE, from_date=MON)
        return work_of(book.db, lambda ledger: ledger.statements(folder, as_of=TUE))

    usual = work(2, 50)
    assert work(10, 50) < 1.2 * usual and work(2, 500) < 1.05 * usual


def test_one_accounts_margin_reads_no_listing_or_price_of_a_series_that_it_never_held(closed):
    def work():
        return work_of(closed.db, lambda ledger: ledger.margin(account="A1", as_of=WED))

    before, strikes = work(), [f"{strike},put" for strike in range(1, 501)]
    listings = LISTINGS + "".join(f"ABCQ,ABC,{EXPIRY},{each},100,,\n" for each in strikes)
    closed.load(listings, prices({}) + "".join(f"{WED},ABCQ,{EXPIRY},{each},1\n" for each in strikes))
    closed.trades(*(deal(f"P{each[:-4]}", 1, WED, "A2", "B1", option=each, price=1) for each in strikes))
    assert (work() - before) * 100 < 20 * len(strikes)  # One look into an index takes about a dozen steps.
