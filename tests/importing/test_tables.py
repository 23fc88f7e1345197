"""Tables, from a file to typed rows, with no ledger. All the data is made up."""

import datetime as dt
import io
from contextlib import suppress
from decimal import Decimal
from pathlib import Path

import openpyxl
import pytest
from harness import hints_offered, refused
from hypothesis import given, settings
from hypothesis import strategies as st
from read_tables import find

from ledger.model.calendar import BEGINNING
from ledger.model.errors import Faults, Refused
from ledger.model.facts import TABLES, AccountOpened, NominationRecorded, PriceRecorded
from ledger.model.series import Series
from ledger.model.tables import ListingRow, PositionRow, SeriesTerms, TradeRow

DAY, EXPIRY = dt.date(2014, 3, 24), dt.date(2014, 6, 19)
HEADER = "ref,date,account,contract,quantity,price"
ROW = "T1,2014-03-24,007,ITUQ,-10,1207.10"
TRADE = TradeRow(DAY, "T1", "007", SeriesTerms("ITUQ"), -10, Decimal("1207.10"), "trade")
CLEAN = f"{HEADER}\n{ROW}\n"
CELLS = ["T1", DAY, "007", "ITUQ", -10, 1207.1]

seeded = settings(derandomize=True, deadline=None, database=None)


def read_all(*paths, **hints):
    found, faults = find(*paths, **hints), Faults()
    values = [value for table in found.tables for rows in table.rows(faults) for _, value in rows]
    faults.refuse_if_any()
    return values, found.warnings


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")

    def save(content, name="file.csv"):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return folder / name

    return save


@pytest.fixture(scope="module")
def read(save):
    return lambda content, **hints: read_all(save(content), **hints)[0]


@pytest.fixture(scope="module")
def warnings(save):
    def warnings(*contents, **hints):
        return read_all(*(save(content, f"{n}.csv") for n, content in enumerate(contents, 1)), **hints)[1]

    return warnings


@pytest.fixture(scope="module")
def only_fault(read):
    """The one fault of a file, with the file's name taken off its place."""

    def only_fault(content, **hints):
        (fault,) = refused().by(read, content, **hints).faults
        return fault._replace(place=fault.place.split("file.csv")[-1].removeprefix(", "))

    return only_fault


def quantities(values):
    return [value.quantity for value in values]


def trades(*rows, more="", separator=";"):
    """A trades file from the date, quantity, price and further cells of each row."""
    lines = [f"T{number};{date};A;ITUQ;{rest}" for number, (date, rest) in enumerate(row.split(";", 1) for row in rows)]
    return "\n".join([HEADER.replace(",", ";") + more, *lines, ""]).replace(";", separator)


def workbook(*rows, change=None):
    book = openpyxl.Workbook()
    for row in (HEADER.split(","), *rows):
        book.active.append(row)
    if change:
        change(book.active)
    book.save(content := io.BytesIO())
    return content.getvalue()


class TestKinds:
    @pytest.mark.parametrize(
        ("text", "value"),
        [
            (CLEAN, TRADE),
            (
                "Account No,Member,Type,Clearing Member,Name\na-1,alpha,Client,,Zoë  Smit\n",
                AccountOpened(BEGINNING, "A-1", "ALPHA", "client", None, "Zoë Smit"),
            ),
            (
                "contract,underlying,expiry,strike,Call/Put,size\nITUQ,ITU,2014-06-19,50,C,100.00\n",
                ListingRow(BEGINNING, Series("ITUQ", EXPIRY, Decimal("50.00"), "call"), "ITU", Decimal(100), "ZAR"),
            ),
            ("Ticker,Date,Close,Volume\nITV,2014-03-24,47.9,5\n", PriceRecorded(DAY, "ITV", Decimal("47.90"))),
            ("notice,member,date,account\nf1,B,2014-03-24,b-h\n", NominationRecorded(DAY, "F1", "B", "B-H")),
            ("account,contract,quantity,price\nA,ITUQ,0,5\n", PositionRow("A", SeriesTerms("ITUQ"), 0)),
            (
                "Date,Account,Contract,Position,Price\n2014-03-24,A,ITUQ,3,5\n",
                PositionRow("A", SeriesTerms("ITUQ"), 3, None, (DAY,)),
            ),
            (
                "account,member,contract,expiry,strike,right,size,quantity\n'=A,M,ITUQ,2014-06-19,9.694,put,100,-3\n",
                PositionRow("=A", SeriesTerms("ITUQ", EXPIRY, Decimal("9.694"), "put"), -3, Decimal(100)),
            ),
        ],
    )
    def test_the_kind_is_told_from_the_columns(self, read, text, value):
        assert repr(read(text)) == repr([value])  # repr, so that 50.00 is not 50

    @pytest.mark.parametrize("column", HEADER.split(","))
    def test_trades_that_lack_a_column_pass_for_nothing_else(self, only_fault, column):
        message = only_fault(CLEAN.replace(column, "other")).message
        assert (message.code, message.fields) == ("missing_column", {"kind": "trades", "columns": column})
        assert hints_offered(message)[0] == {"columns": {column: ...}}

    def test_trades_with_an_underlying_do_not_pass_for_prices(self, only_fault):
        assert only_fault("x,date,account,underlying,y,price\nT1,2014-03-24,A,ITU,1,5\n").code == "missing_column"

    def test_a_heading_can_be_named(self, read):
        assert read(CLEAN.replace("quantity", "Aantal"), columns={"quantity": "aantal"}) == [TRADE]

    def test_a_named_heading_must_exist_and_be_given_to_a_column_of_ours(self, only_fault):
        assert only_fault(CLEAN, columns={"side": "Dirn"}).code == "unknown_heading"
        assert only_fault(CLEAN, columns={"colour": "ref"}).code == "unknown_choice"

    def test_competing_headings_are_settled_by_the_user(self, read, only_fault):
        text = f"Qty,{HEADER}\n5,{ROW}\n"
        (choice,) = hints_offered(only_fault(text).message)
        assert quantities(read(text, **choice)) == [5]
        assert only_fault(f"price,{HEADER}\n5,{ROW}\n").code == "competing_headings"

    def test_a_price_in_cents_is_not_taken_for_rand(self, only_fault):
        assert only_fault(CLEAN.replace("price", "Price (c)")).message.fields["columns"] == "price"

    @pytest.mark.parametrize("more", ["contract", "Symbol", "Qty", "contract,quantity", "ref,contract,quantity,price"])
    def test_a_port_moves_whole_accounts(self, only_fault, more):
        cells = ",".join("1" for _ in more.split(","))
        assert only_fault(f"date,from_account,to_account,{more}\n{DAY},A,B,{cells}\n").code == "foreign_column"

    @pytest.mark.parametrize(
        ("kind", "text", "heading"),
        [
            ("prices", f"underlying,date,close,Strike\nITU,{DAY},5,1\n", "Strike"),
            ("accounts", "account,member,kind,Qty\nA,M,client,1\n", "Qty"),
            ("contracts", f"contract,underlying,expiry,size,A/C\nITUQ,ITU,{EXPIRY},100,A\n", "A/C"),
            ("settlements", f"date,contract,expiry,settlement,account\n{DAY},ITUQ,{EXPIRY},5,A\n", "account"),
        ],
    )
    def test_a_table_that_is_nearly_of_a_kind_is_told_what_is_in_the_way(self, save, only_fault, kind, text, heading):
        message = only_fault(text).message
        assert (message.code, message.fields["kind"]) == ("foreign_column", kind)
        assert hints_offered(message) == [{"ignore": [heading]}]
        assert find(save(text), ignore=[heading]).tables[0].kind == kind

    def test_a_header_below_row_100_is_told_the_limit(self, read, only_fault):
        assert read("Title\n" * 99 + CLEAN) == [TRADE]
        assert only_fault("Title\n" * 100 + CLEAN).message.fields == {"row": 101, "limit": 100}

    def test_of_headings_two_rows_deep_the_lower_row_is_read(self, read, warnings):
        text = f"{HEADER},Option,\n{HEADER},strike,right\n{ROW},50,call\n"
        assert read(text)[0].terms == SeriesTerms("ITUQ", None, Decimal(50), "call")
        assert warnings(text) == []


class TestAColumnCountsWhateverElseItIsUsedFor:
    USES = pytest.mark.parametrize("use", ["ref=date+{}", "ref={}+ref", "ref={}", "leg={}", "leg=ref+{}"])

    @staticmethod
    def using(use, heading):
        return {"columns": [use.format(heading)]}

    @USES
    @pytest.mark.parametrize("heading", ["Action", "Type", "Side", "B/S", "Direction"])
    def test_a_sale_is_still_a_sale(self, read, use, heading):
        text = trades("20140324;5;1;Buy", "20140324;3;1;Sell", more=f";{heading}")
        assert quantities(read(text, **self.using(use, heading))) == [5, -3]

    @USES
    @pytest.mark.parametrize("heading", ["Type", "Kind"])
    def test_an_exercise_is_still_an_exercise(self, read, use, heading):
        text = trades("20140324;5;1;Trade", "20140324;-3;1;Exercise", more=f";{heading}")
        assert [each.kind for each in read(text, **self.using(use, heading))] == ["trade", "exercise"]

    @USES
    def test_an_expiry_is_still_the_expiry(self, read, use):
        text = trades(f"20140324;5;1;{EXPIRY}", more=";Maturity")
        assert read(text, **self.using(use, "Maturity"))[0].terms.expiry == EXPIRY

    @USES
    @pytest.mark.parametrize(
        ("heading", "value", "code"), [("Status", "Cancelled", "void_row"), ("Dirn", "S", "unread_column")]
    )
    def test_it_is_still_asked_about(self, only_fault, use, heading, value, code):
        assert only_fault(trades(f"20140324;5;1;{value}", more=f";{heading}"), **self.using(use, heading)).code == code

    def test_sides_under_a_usual_heading_for_a_ref_are_asked_about(self, only_fault):
        text = trades("20140324;5;1;Sell", more=";Trade")
        assert only_fault(text, columns={"ref": "ref+Trade"}).code == "unread_column"

    def test_one_heading_over_sides_and_kinds_gives_neither_in_silence(self, read, only_fault):
        text = trades("20140324;5;1;Buy", "20140324;3;1;Exercise", more=";Action")
        assert only_fault(text, map={"side": {"Exercise": "sell"}}).message.fields["column"] == "kind"
        as_kind = {"columns": {"kind": "Action"}, "map": {"kind": {"Buy": "trade"}}}
        assert only_fault(text, **as_kind).message.fields["column"] == "side"

    def test_ignoring_a_heading_as_advised_does_not_lose_the_side_that_it_gives(self, read, only_fault):
        text = trades("20140324;5;1;Sell", "20140324;3;1;Exercise", more=";Action")
        meanings = {"side": {"Exercise": "sell"}}
        ignore = hints_offered(only_fault(text, map=meanings).message)[1]
        assert quantities(read(text, map=meanings, **ignore)) == [-5, -3]

    def test_codes_for_sides_in_a_joined_ref_are_warned_of(self, warnings):
        text = trades("20140324;5;1;K", "20140324;3;1;V", more=";Sens")
        assert [each.code for each in warnings(text, columns={"ref": "ref+Sens"})] == ["no_side"]

    def test_a_heading_that_is_named_for_another_meaning_loses_its_own(self, read):
        (position,) = read("account,contract,Size\nA,ITUQ,5\n", columns={"quantity": "Size"})
        assert (position.quantity, position.size) == (5, None)

    def test_an_account_may_be_called_short(self, read):
        assert read(CLEAN.replace("007", "SHORT"))[0].account == "SHORT"


class TestWhatIsNotReadIsWatched:
    @pytest.mark.parametrize(
        ("heading", "value"),
        [
            ("Status", "Cancelled on request"),
            ("Status", "Rejected - no margin"),
            ("Status", "Busted by the exchange after close"),
            ("Status", "Failed: not enough margin"),
            ("Note", "The desk asked twice, and after a long call with the exchange the whole trade was made void"),
            ("Note", "Good till cancelled order, rejected"),
            ("Entry", "TradeCancel"),
            ("Entry", "TRADECANCELED"),
            ("Entry", "CXL_BY_USER"),
            ("Rejected", "Y"),
            ("Cancelled by the exchange", "1"),
        ],
    )
    def test_a_row_that_may_not_have_happened_is_asked_about(self, read, only_fault, heading, value):
        text = trades("20140324;5;1;", f"20140324;3;1;{value}", more=f";{heading}")
        fault = only_fault(text)
        assert (fault.place, fault.code, fault.message.fields["value"]) == ("row 3", "void_row", value)
        leave_out, count = hints_offered(fault.message)
        assert (quantities(read(text, **leave_out)), quantities(read(text, **count))) == ([5], [5, 3])

    @pytest.mark.parametrize(
        ("heading", "value"),
        [
            *(("TIF", each) for each in ("Good Till Cancelled", "GOOD_TIL_CANCELED", "Good-'til-Cancel")),
            ("TIF", "ImmediateOrCancel"),
            ("Note", "A robust annual hedge, to avoid a pending expiry"),
            ("Cancelled", "No"),
            ("Cancellation fee", "0.00"),
        ],
    )
    def test_a_type_of_order_or_a_plain_no_is_no_cancellation(self, read, heading, value):
        assert quantities(read(trades(f"20140324;5;1;{value}", more=f";{heading}"))) == [5]

    def test_a_withdrawn_price_is_asked_about(self, only_fault):
        assert only_fault(f"underlying,date,close,Status\nITU,{DAY},5,Withdrawn\n").code == "void_row"

    @pytest.mark.parametrize(
        ("heading", "usual", "last", "column"),
        [
            ("Dirn", "", "S", "side"),
            ("Action", "Other", "You sold", "side"),
            ("Type", "Future", "P", "right"),
            ("Flavour", "Future", "Call", "right"),
            ("Event", "Trade", "Exercise", "kind"),
        ],
    )
    def test_a_side_a_right_or_a_kind_is_asked_about_however_late_it_comes(
        self, only_fault, heading, usual, last, column
    ):
        fault = only_fault(trades(*[f"20140324;5;1;{usual}"] * 1100, f"20140324;5;1;{last}", more=f";{heading}"))
        assert (fault.place, hints_offered(fault.message)[0]) == ("row 1102", {"columns": {column: heading}})

    @pytest.mark.parametrize("hints", [{}, {"where": ["Status=Filled"]}, {"where": ["Status!=Cancelled"]}])
    def test_a_status_that_was_never_calculated_is_refused(self, only_fault, hints):
        content = workbook([*CELLS, '=IF(E2<0,"Cancelled","Filled")'], change=lambda sheet: sheet.cell(1, 7, "Status"))
        assert only_fault(content, **hints).code == "uncalculated_formula"


class TestAHintThatPassesATableBy:
    WITH = f"Date,Deal,Ticket,{HEADER[9:]},Sens,Status\n{DAY},D1,1,A,ITUQ,5,1,V,Filled\n"
    WITHOUT = f"Date,Ticket,{HEADER[9:]},expiry\n{DAY},2,A,ITUQ,-5,1,{EXPIRY}\n"

    @pytest.mark.parametrize(
        "hints",
        [
            {"columns": {"ref": "Date+Deal"}},
            {"where": ["Status=Filled"]},
            {"set": {"expiry": "2014-09-18"}},
            {"columns": {"side": "Sens"}, "map": {"side": {"V": "sell"}}},
        ],
    )
    def test_it_is_warned_of_with_the_name_of_the_file(self, warnings, hints):
        found = warnings(self.WITH, self.WITHOUT, **hints)
        assert {(each.code, Path(each.fields["table"]).name) for each in found} == {("hint_not_used", "2.csv")}

    def test_a_hint_for_the_trades_is_not_meant_for_the_accounts_beside_them(self, warnings):
        hints = {"columns": {"account": "Clnt", "ref": "Date+Deal"}, "where": ["Status=Filled"]}
        assert warnings(self.WITH.replace("account", "Clnt"), "account,member,kind\nA,M,client\n", **hints) == []

    def test_a_hint_that_only_a_table_of_another_kind_could_use_is_warned_of(self, warnings):
        (warning,) = warnings(CLEAN, "account,member,Type\nA,M,client\n", columns={"side": "Type"})
        assert Path(warning.fields["table"]).name == "1.csv"


class TestColumnsThatAreOnlyCrossChecked:
    @pytest.mark.parametrize(
        ("more", "cells", "member"),
        [
            ("Member", "alpha", "ALPHA"),
            ("Trading Member;Member", "beta;alpha", "ALPHA"),
            ("Member ID;Member Code", "7;alpha", None),
            ("Broker", "beta", None),
            ("Member", "#N/A", None),
        ],
    )
    def test_a_trade_carries_its_member(self, read, more, cells, member):
        assert read(trades(f"20140324;5;1;{cells}", more=f";{more}"))[0].member == member

    @pytest.mark.parametrize(
        ("cell", "dates"), [("24/03/2014", (DAY,)), ("3/24/2014", (DAY,)), ("last Monday", ()), ("", ())]
    )
    def test_a_position_carries_its_date(self, read, cell, dates):
        assert read(f"account,contract,expiry,quantity,As at\nA,ITUQ,19/06/2014,5,{cell}\n")[0].dates == dates

    def test_a_date_that_reads_two_ways_is_carried_as_both(self, read):
        text = "date,account,contract,quantity\n04/03/2014,A,ITUQ,5\n"
        assert read(text)[0].dates == (dt.date(2014, 3, 4), dt.date(2014, 4, 3))
        assert read(text, date_order="dmy")[0].dates == (dt.date(2014, 3, 4),)

    def test_lots_of_two_dates_are_warned_of(self, warnings):
        text = f"date,account,contract,quantity\n{DAY},A,ITUQ,5\n2014-03-25,A,ITUQ,5\n"
        assert [each.code for each in warnings(text, lots="add")] == ["lots_added_up"]

    def test_a_member_that_is_set_for_new_accounts_is_not_claimed_for_the_trades(self, save):
        paths = save("account,kind\nA,client\n", "accounts.csv"), save(CLEAN)
        assert [each.member for each in read_all(*paths, set={"member": "M"})[0]] == ["M", None]


class TestLayout:
    @pytest.mark.parametrize(
        "content",
        [
            CLEAN.rstrip(),
            CLEAN.encode("utf-8-sig"),
            CLEAN.replace(",", "\t").encode("utf-16"),
            CLEAN.replace("\n", "\r"),
            CLEAN.replace("\n", "\r\r\n") + "\x1a",
            CLEAN.replace(",", " | "),
            CLEAN.replace("\n", ",\n"),
            "sep=~\n" + CLEAN.replace(",", "~"),
            f"{HEADER}\n{ROW},\n",
            f"Trades; March\nAccount,007\n\n{HEADER}\n---,---\n,,,,,\n{ROW}\n   \n{HEADER}\nTotal,,,,-10,\n",
            f'{HEADER},note\n"t1" , "2014-03-24","=""007""", ituq ,(10),"R 1,207.10","two\nlines"\n',
            "Price (ZAR);Qty;B/S;Contract Code;A/C;Trade Date;Deal ID\n1 207,1;10;S;ITUQ;007;24/03/2014 09:00;T1\n",
        ],
    )
    def test_an_ordinary_file_reads_as_a_clean_one(self, read, content):
        assert read(content) == [TRADE]

    @pytest.mark.parametrize(
        ("text", "place", "code"),
        [
            (f"{CLEAN}T2,2014-03-24,007,IT", "row 3", "wrong_row_width"),
            (f"{CLEAN}T2,2014-03-24,A,ITUQ,1,54,10\n", "row 3", "wrong_row_width"),
            (f"{HEADER},note\n{ROW},\nT2,2014-03-24,A,ITUQ,1,54,10,\n", "row 3", "wrong_row_width"),
            (CLEAN + f"{ROW}\n" * 5 + ROW[:-4], "row 8", "file_cut_off"),
            (f"{ROW}\n{CLEAN}", "row 1", "misplaced_header"),
            ("underlying,date,close\nTOTAL,,47.95\n", "row 2, date", "missing_value"),
        ],
        ids=lambda value: value[-30:],
    )
    def test_a_damaged_file_is_refused_at_its_row(self, only_fault, text, place, code):
        fault = only_fault(text)
        assert (fault.place, fault.code) == (place, code)

    def test_a_last_number_that_could_be_cut_is_warned_of(self, warnings):
        assert [each.code for each in warnings(CLEAN.rstrip())] == ["file_cut_off"]

    def test_rows_are_numbered_as_in_an_editor_through_a_long_file(self, tmp_path):
        path = tmp_path / "long.csv"
        path.write_text(f"Title\n\n{HEADER},note\n" + f'{ROW},"a\nb"\n' * 1000 + f"{ROW},\n" * 6000)
        (table,) = find(path).tables
        reports = []
        chunks = list(table.rows(Faults(), lambda task, done, total: reports.append(done / total)))
        assert [number for rows in chunks for number, _ in rows] == [*range(4, 2004, 2), *range(2004, 8004)]
        assert len(chunks) == 2
        assert 0 < reports[0] < reports[-1] == 1
        assert table.place(14, "contract") == f"{path}, row 14, contract"

    def test_bad_rows_are_all_reported_and_left_out(self, tmp_path):
        path = tmp_path / "bad.csv"
        path.write_text(trades("never;x;1", "20140324;2;1", "20140324;0;1"))
        faults = Faults()
        assert [number for rows in find(path).tables[0].rows(faults) for number, _ in rows] == [3]
        with refused() as refusal:
            faults.refuse_if_any()
        places = [fault.place.removeprefix(f"{path}, row ") for fault in refusal.faults]
        assert places == ["2, date", "2, quantity", "4, quantity"]


class TestConventions:
    def test_a_late_row_settles_the_day_order_and_the_mark_for_the_first(self, read):
        first = read(trades("01/07/2014;1;1,207", *["20140324;1;5"] * 1000, "07/13/2014;1;2,5"))[0]
        assert (first.date, first.price) == (dt.date(2014, 1, 7), Decimal("1.207"))

    def test_an_unsettled_table_asks_once_for_the_option(self, read, only_fault):
        text = trades("01/07/2014;1,000;5", "02/07/2014;2,000;5")
        assert hints_offered(only_fault(text).message) == [{"date_order": "dmy"}, {"date_order": "mdy"}]
        assert hints_offered(only_fault(text, date_order="dmy").message) == [{"decimal": "."}, {"decimal": ","}]
        first = read(text, date_order="dmy", decimal=".")[0]
        assert (first.date, first.quantity) == (dt.date(2014, 7, 1), 1000)

    @pytest.mark.parametrize(
        ("first", "last"), [("13/07/2014;1;5", "07/13/2014;1;5"), ("20140324;1;5.10", "20140324;1;5,10")]
    )
    def test_a_table_that_contradicts_itself_is_refused(self, only_fault, first, last):
        assert only_fault(trades(*[first] * 1000, last)).code == "mixed_conventions"

    def test_a_table_that_contradicts_the_option_is_refused(self, only_fault):
        assert only_fault(CLEAN, decimal=",").code == "mixed_conventions"

    def test_between_commas_a_point_is_a_decimal_point(self, read, only_fault):
        assert read(trades("20140324;1;6.125", separator=","))[0].price == Decimal("6.125")
        assert only_fault(trades("20140324;1;6.125")).code == "ambiguous_value"

    def test_a_price_has_one_spelling_however_it_is_read(self, read):
        for printed, stored in [("05.10", "5.10"), ("5.100", "5.10"), ("5.125", "5.125"), ("5", "5.00")]:
            assert str(read(trades(f"20140324;1;{printed}"), decimal=".")[0].price) == stored


class TestCells:
    @pytest.mark.parametrize(
        "rows", [("5;1;buy", "5;1;Sell"), ("5;1;B", "-5;1;S"), ("5;1;", "-5;1;"), ("5;1;long", "5;1;short")]
    )
    def test_a_sale_is_negative_once(self, read, rows):
        values = read(trades(*(f"20140324;{row}" for row in rows), more=";side"))
        assert [value.quantity for value in values] == [5, -5]

    @pytest.mark.parametrize("rows", [("-5;1;buy",), ("5;1;sell", "-5;1;sell"), ("5;1;sell", "5;1;")])
    def test_a_side_at_odds_with_the_sign_is_refused(self, only_fault, rows):
        fault = only_fault(trades(*(f"20140324;{row}" for row in rows), more=";side"))
        assert (fault.place.split(",")[0], fault.code) == (f"row {len(rows) + 1}", "inconsistent_row")

    @pytest.mark.parametrize("cells", [";", "0;F", "0.00;Future", "-;-", "NULL;NULL"])
    def test_a_future_may_say_so_under_strike_and_right(self, read, cells):
        assert read(trades(f"20140324;1;1;{cells}", more=";strike;right"))[0].terms == SeriesTerms("ITUQ")

    @pytest.mark.parametrize(("cells", "column"), [("50;", "right"), ("50;F", "right"), ("0;call", "strike")])
    def test_strike_and_right_come_together(self, only_fault, cells, column):
        assert only_fault(trades(f"20140324;1;1;{cells}", more=";strike;right")).place == f"row 2, {column}"

    def test_an_empty_column_of_sides_is_warned_of_unless_the_quantities_have_signs(self, warnings):
        assert [each.code for each in warnings(trades("20140324;5;1;", more=";side"))] == ["no_side"]
        assert warnings(trades("20140324;5;1;", "20140324;-5;1;", more=";side")) == []

    def test_only_a_trade_needs_a_price(self, read, only_fault):
        assert read(trades("20140324;1;;Opening", more=";kind"))[0].price is None
        assert only_fault(trades("20140324;1;;", more=";kind")).place == "row 2, price"

    @pytest.mark.parametrize(
        ("good", "bad", "code"),
        [
            ("T1", "1.2E+11", "damaged_value"),
            ("T1", "1.2E11", "damaged_value"),
            ("T1", "#N/A", "invalid_value"),
            ("T1", '"T\n1"', "invalid_value"),
            ("T1", "T" * 65, "out_of_range"),
            ("-10", "1.5", "invalid_value"),
            ("-10", "1000000001", "out_of_range"),
            ("1207.10", "-1", "out_of_range"),
        ],
    )
    def test_a_damaged_value_is_refused(self, only_fault, good, bad, code):
        assert only_fault(CLEAN.replace(good, bad)).code == code

    def test_a_message_shows_a_control_character_without_sending_it_to_the_terminal(self, only_fault):
        message = only_fault(CLEAN.replace("T1", "T\x1b[31m")).message
        assert message.fields["value"] == "T\x1b[31m"
        assert message.isprintable()

    def test_a_leg_is_the_same_however_its_number_is_spelled(self, read):
        rows = (f"{DAY};1;1;{leg}" for leg in ("1", "01", "1.0", "10", "1a", ""))
        assert [each.leg for each in read(trades(*rows, more=";leg"))] == ["1", "1", "1", "10", "1A", None]

    def test_equal_terms_are_one_object(self, read):
        first, second = read(CLEAN + ROW)
        assert first.terms is second.terms


class TestSheets:
    def test_dates_that_excel_has_half_converted_are_refused(self, only_fault):
        content = workbook(["T1", dt.date(2014, 1, 7), *CELLS[2:]], ["T2", "13/07/2014", *CELLS[2:]])
        assert only_fault(content).code == "damaged_value"

    def test_a_sheet_of_trades_that_lacks_a_column_is_no_mere_note(self, only_fault):
        def add(sheet):
            sheet.parent.copy_worksheet(sheet)["A1"] = "other"

        assert only_fault(workbook(CELLS, change=add)).place == "sheet Sheet Copy, row 1"

    def test_a_heading_that_is_merged_over_two_columns_of_figures_is_refused(self, only_fault):
        content = workbook([*CELLS, 1207.2], change=lambda sheet: sheet.merge_cells("F1:G1"))
        assert only_fault(content).code == "merged_across_columns"


class TestAnythingGivesValuesOrARefusal:
    @seeded
    @given(st.sampled_from([b"", b"PK\x03\x04", b"\xff\xfe", CLEAN.encode()]), st.binary())
    def test_bytes(self, read, start, content):
        with suppress(Refused):
            assert all(value.quantity for value in read(start + content))

    @seeded
    @given(st.sampled_from([table for table in TABLES.values() if table.required]), st.data())
    def test_cells(self, read, shape, data):
        cell = st.sampled_from(["", "1", "1,207", "01/02/03", "20140324", "call", "house", '="', '=""']) | st.text()
        rows = data.draw(st.lists(st.tuples(*[cell] * len(shape.columns)), max_size=3))
        with suppress(Refused):
            assert None not in read("\n".join(map(";".join, [shape.columns, *rows])))


def test_the_example_in_the_manual_reads_as_a_trade(read):
    manual = (Path(__file__).parents[2] / "docs" / "files.md").read_text(encoding="utf-8")
    example = manual.split("```csv\n")[1].split("```")[0]
    assert read(example) == [TradeRow(DAY, "T001", "ALPHA-1", SeriesTerms("ITUQ"), 10, Decimal("1207.14"), "trade")]
