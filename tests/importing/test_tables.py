"""Text files and workbooks, from paths to values."""

import datetime as dt
import io
import os
import re
import zipfile
from contextlib import suppress
from decimal import Decimal
from pathlib import Path

import openpyxl
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from ledger.importing.files import find_files
from ledger.importing.hints import Hints
from ledger.importing.kinds import SHAPES
from ledger.model.calendar import BEGINNING
from ledger.model.errors import Faults, Refused
from ledger.model.facts import AccountOpened, ContractListed, NominationRecorded, PriceRecorded
from ledger.model.series import Series
from ledger.model.tables import PositionRow, SeriesTerms, TradeRow

DAY, EXPIRY = dt.date(2014, 3, 24), dt.date(2014, 6, 19)
HEADER = "ref,date,account,contract,quantity,price"
ROW = "T1,2014-03-24,007,ITUQ,-10,1207.10"
TRADE = TradeRow(DAY, "T1", "007", SeriesTerms("ITUQ"), -10, Decimal("1207.10"), "trade")
CLEAN = f"{HEADER}\n{ROW}\n"
CELLS = ["T1", DAY, "007", "ITUQ", -10, 1207.1]
WORKBOOKS = Path(__file__).with_name("workbooks")

seeded = settings(derandomize=True, deadline=None, database=None)


def find(*paths, **hints):
    faults = Faults()
    found = find_files(paths, Hints(**hints), faults)
    faults.refuse_if_any()
    return found


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "file.csv"

    def read(content, **hints):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        faults = Faults()
        values = [value for table in find(path, **hints).tables for rows in table.rows(faults) for _, value in rows]
        faults.refuse_if_any()
        return values

    return read


@pytest.fixture(scope="module")
def refusal(read):
    def refusal(content, **hints):
        with pytest.raises(Refused) as refused:
            read(content, **hints)
        return str(refused.value)

    return refusal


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


def written(change):
    """By XlsxWriter, which pandas uses."""
    with xlsxwriter.Workbook(content := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write_row("A1", HEADER.split(","))
        sheet.write_row("A2", ["T1", str(DAY), *CELLS[2:]])
        change(book, sheet)
    return content.getvalue()


def repacked(content, change):
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(out := io.BytesIO(), "w", 8) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)))
    return out.getvalue()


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
                ContractListed(BEGINNING, Series("ITUQ", EXPIRY, Decimal("50.00"), "call"), "ITU", Decimal(100), "ZAR"),
            ),
            ("Ticker,Date,Close,Volume\nITV,2014-03-24,47.9,5\n", PriceRecorded(DAY, "ITV", Decimal("47.90"))),
            ("notice,member,date,account\nf1,B,2014-03-24,b-h\n", NominationRecorded(DAY, "F1", "B", "B-H")),
            ("account,contract,quantity,price\nA,ITUQ,0,5\n", PositionRow("A", SeriesTerms("ITUQ"), 0)),
            (
                "Date,Account,Contract,Position,Price\n2014-03-24,A,ITUQ,3,5\n",
                PositionRow("A", SeriesTerms("ITUQ"), 3),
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
    def test_trades_that_lack_a_column_pass_for_nothing_else(self, refusal, column):
        message = refusal(CLEAN.replace(column, "other"))
        assert "trades" in message
        assert f"--column {column}=" in message

    def test_trades_with_an_underlying_do_not_pass_for_prices(self, refusal):
        assert "no column for" in refusal("x,date,account,underlying,y,price\nT1,2014-03-24,A,ITU,1,5\n")

    def test_a_heading_can_be_named(self, read):
        assert read(CLEAN.replace("quantity", "Aantal"), columns={"quantity": "aantal"}) == [TRADE]

    def test_a_named_heading_must_exist_and_be_given_to_a_column_of_ours(self, refusal):
        assert "No table has a column" in refusal(CLEAN, columns={"side": "Dirn"})
        assert "must be one of" in refusal(CLEAN, columns={"colour": "ref"})

    def test_competing_headings_are_settled_by_the_user(self, read, refusal):
        text = f"Qty,{HEADER}\n5,{ROW}\n"
        assert '"Qty" and "quantity" could each be' in refusal(text)
        assert read(text, columns={"quantity": "Qty"})[0].quantity == 5
        assert "2 columns are headed" in refusal(f"price,{HEADER}\n5,{ROW}\n")

    def test_a_price_in_cents_is_not_taken_for_rand(self, refusal):
        assert "no column for price" in refusal(CLEAN.replace("price", "Price (c)"))

    def test_sides_or_rights_under_an_unknown_heading_are_not_ignored(self, read, refusal):
        assert "--column side=" in refusal(trades("20140324;5;1;S", more=";Dirn"))
        assert "--column right=" in refusal(trades("20140324;5;1;50;call", more=";K;Flavour"))
        assert read(trades("20140324;5;1;Sell", more=";Type"))[0].quantity == -5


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
        ("text", "fault"),
        [
            (f"{CLEAN}T2,2014-03-24,007,IT", "row 3: The row has 4 of the header's 6"),
            (f"{CLEAN}T2,2014-03-24,A,ITUQ,1,54,10\n", "row 3: The row has 7 values"),
            (f"{HEADER},note\n{ROW},\nT2,2014-03-24,A,ITUQ,1,54,10,\n", "row 3: The row has 8 values"),
            (f'{CLEAN}T2,2014-03-24,A,ITUQ,1,"54', "row 3: A quote opens here and never closes"),
            (f'{HEADER},note\n{ROW},"\n{ROW},"\n', "row 2: A quote opens here and takes in the next row"),
            (f'{HEADER},note\n{ROW},"a\n{ROW},"b"\n', "row 2: A quote is not closed"),
            (CLEAN + f"{ROW}\n" * 5 + ROW[:-4], 'row 8: The file stops at "120"'),
            (f"{ROW}\n{CLEAN}", "row 1: This row is above the header"),
            ("underlying,date,close\nTOTAL,,47.95\n", "row 2, date: The value is missing"),
            (CLEAN + "x" * 100_001, "row 3: The row is past the limit"),
            (CLEAN + "," * 1000, "row 3: The row is past the limit"),
            (CLEAN + '"' + "x\n" * 100_000, "row 3: A quote"),
            (" \n", "The file is empty"),
        ],
        ids=lambda value: value[-30:],
    )
    def test_a_damaged_file_is_refused_at_its_row(self, refusal, text, fault):
        assert fault in refusal(text)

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
        with pytest.raises(Refused) as refused:
            faults.refuse_if_any()
        places = [fault.place.removeprefix(f"{path}, row ") for fault in refused.value.faults]
        assert places == ["2, date", "2, quantity", "4, quantity"]


class TestConventions:
    def test_a_late_row_settles_the_day_order_and_the_mark_for_the_first(self, read):
        first = read(trades("01/07/2014;1;1,207", *["20140324;1;5"] * 1000, "07/13/2014;1;2,5"))[0]
        assert (first.date, first.price) == (dt.date(2014, 1, 7), Decimal("1.207"))

    def test_an_unsettled_table_asks_once_for_the_option(self, read, refusal):
        text = trades("01/07/2014;1,000;5", "02/07/2014;2,000;5")
        assert refusal(text).count("row") == 1
        assert '--date-order "dmy" for 2014-07-01' in refusal(text)
        assert '--decimal "." for 1000' in refusal(text, date_order="dmy")
        first = read(text, date_order="dmy", decimal=".")[0]
        assert (first.date, first.quantity) == (dt.date(2014, 7, 1), 1000)

    @pytest.mark.parametrize(
        ("first", "last"), [("13/07/2014;1;5", "07/13/2014;1;5"), ("20140324;1;5.10", "20140324;1;5,10")]
    )
    def test_a_table_that_contradicts_itself_is_refused(self, refusal, first, last):
        assert "is not written like" in refusal(trades(*[first] * 1000, last))

    def test_a_table_that_contradicts_the_option_is_refused(self, refusal):
        assert 'does not fit --decimal ","' in refusal(CLEAN, decimal=",")

    def test_between_commas_a_point_is_a_decimal_point(self, read, refusal):
        assert read(trades("20140324;1;6.125", separator=","))[0].price == Decimal("6.125")
        assert "--decimal" in refusal(trades("20140324;1;6.125"))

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
    def test_a_side_at_odds_with_the_sign_is_refused(self, refusal, rows):
        assert f"row {len(rows) + 1}" in refusal(trades(*(f"20140324;{row}" for row in rows), more=";side"))

    @pytest.mark.parametrize("cells", [";", "0;F", "0.00;Future", "-;-", "NULL;NULL"])
    def test_a_future_may_say_so_under_strike_and_right(self, read, cells):
        assert read(trades(f"20140324;1;1;{cells}", more=";strike;right"))[0].terms == SeriesTerms("ITUQ")

    @pytest.mark.parametrize(("cells", "column"), [("50;", "right"), ("50;F", "right"), ("0;call", "strike")])
    def test_strike_and_right_come_together(self, refusal, cells, column):
        assert f"row 2, {column}:" in refusal(trades(f"20140324;1;1;{cells}", more=";strike;right"))

    def test_only_a_trade_needs_a_price(self, read, refusal):
        assert read(trades("20140324;1;;Opening", more=";kind"))[0].price is None
        assert "A trade needs a price" in refusal(trades("20140324;1;;", more=";kind"))

    @pytest.mark.parametrize(
        ("good", "bad", "fault"),
        [
            ("T1", "1.2E+11", "lost digits"),
            ("T1", "1.2E11", "lost digits"),
            ("T1", "#N/A", "spreadsheet's error"),
            ("T1", "T\x1b[31m", r'"T\x1b[31m" holds a control character'),
            ("T1", '"T\n1"', "control character"),
            ("T1", "T" * 65, "limit of 64"),
            ("-10", "1.5", "not a whole number"),
            ("-10", "1000000001", "limit"),
            ("1207.10", "-1", "below zero"),
        ],
    )
    def test_a_spoilt_value_is_refused(self, refusal, good, bad, fault):
        assert fault in refusal(CLEAN.replace(good, bad))

    def test_a_leg_is_the_same_however_its_number_is_spelled(self, read):
        rows = (f"{DAY};1;1;{leg}" for leg in ("1", "01", "1.0", "10", "1a", ""))
        assert [each.leg for each in read(trades(*rows, more=";leg"))] == ["1", "1", "1", "10", "1A", None]

    def test_equal_terms_are_one_object(self, read):
        first, second = read(CLEAN + ROW)
        assert first.terms is second.terms


class TestWorkbooks:
    def test_number_and_date_cells_read_as_they_are_shown(self, read):
        def pad(sheet):
            sheet["C2"].number_format = "000"

        row = ["T1", dt.datetime.combine(DAY, dt.time(23)), 7, "ITUQ", -10, 1207.1000000000001]
        assert repr(read(workbook(row, change=pad))) == repr([TRADE])

    def test_a_number_cell_is_exact_whatever_mark_the_text_cells_use(self, read):
        values = read(workbook([123456789012345, *CELLS[1:5], 6.125], [*CELLS[:5], "6,5"]))
        assert [(each.ref, str(each.price)) for each in values] == [("123456789012345", "6.125"), ("T1", "6.50")]

    @pytest.mark.parametrize(
        ("address", "value", "fault"),
        [
            ("G2", "#N/A", 'row 2, expiry: "#N/A" is a spreadsheet\'s error'),
            ("G2", "=B2+90", "row 2, expiry: The formula has no stored result"),
            ("A2", 12345678901234567, 'row 2, ref: "1.23456789012346e+16" has lost digits'),
            ("A2", DAY, "row 2, ref: The code has been turned into the date"),
            ("E2", True, "row 2, quantity"),
            ("XFD1048576", "far", "past the limit"),
        ],
    )
    def test_a_spoilt_cell_is_refused(self, refusal, address, value, fault):
        def spoil(sheet):
            sheet["G1"], sheet[address] = "expiry", value

        assert fault in refusal(workbook(CELLS, change=spoil))

    def test_a_table_away_from_the_corner_keeps_its_row_numbers(self, refusal):
        content = workbook([*CELLS[:5], "#REF!"], change=lambda sheet: sheet.move_range("A1:F2", rows=3, cols=2))
        assert 'sheet Sheet, row 5, price: "#REF!"' in refusal(content)

    def test_dates_that_excel_has_half_converted_are_refused(self, refusal):
        content = workbook(["T1", dt.date(2014, 1, 7), *CELLS[2:]], ["T2", "13/07/2014", *CELLS[2:]])
        assert "swapped days and months" in refusal(content)

    def test_every_sheet_is_read_or_named(self, tmp_path):
        def add(sheet):
            sheet.parent.create_sheet("Notes").append(["Checked by Thandi"])
            sheet.parent.create_sheet("Blank")
            sheet.parent.copy_worksheet(sheet).sheet_state = "hidden"

        (path := tmp_path / "book.xlsx").write_bytes(workbook(CELLS, change=add))
        found = find(path)
        assert [table.name for table in found.tables] == [f"{path}, sheet Sheet", f"{path}, sheet Sheet Copy"]
        hidden, notes = found.warnings
        assert "Sheet Copy is hidden" in hidden
        assert "Notes was not read" in notes

    def test_a_sheet_of_trades_that_lacks_a_column_is_no_mere_note(self, refusal):
        def add(sheet):
            sheet.parent.copy_worksheet(sheet)["A1"] = "other"

        assert "sheet Sheet Copy, row 1" in refusal(workbook(CELLS, change=add))

    def test_a_workbook_that_would_swell_is_refused(self, refusal):
        padded = repacked(
            workbook(CELLS), lambda part: part.replace(b"<sheetData>", b" " * 12_000_000 + b"<sheetData>")
        )
        assert "past the limit" in refusal(padded)

    def test_a_damaged_workbook_is_refused(self, refusal):
        assert "damaged" in refusal(workbook(CELLS)[:-100])
        assert "has a password" in refusal(b"\xd0\xcf\x11\xe0" + bytes(600))

    @pytest.mark.parametrize("suffix", ["xls", "xlsb", "ods"])
    def test_the_other_formats_are_read_as_xlsx_is(self, read, refusal, suffix):
        sound, errors, far = ((WORKBOOKS / f"{name}.{suffix}").read_bytes() for name in ("sound", "errors", "far"))
        call = SeriesTerms("ITUQ", None, Decimal(60), "call")
        assert read(sound) == [TRADE, TradeRow(dt.date(2014, 3, 25), "T2", "ZOË", call, 5, Decimal(6), "trade")]
        assert read(sound, columns={"ref": "ref+date"})[0].ref == "T1 2014-03-24 09:30:00"
        assert re.search("sheet Trades, row 4, strike: .* a spreadsheet's error", refusal(errors))
        assert "past the limit of 8,000,000 cells" in refusal(far)
        assert "damaged" in refusal(sound[:3000])

    def test_an_xls_whose_sectors_form_a_loop_is_refused(self, refusal):
        chain = b"".join(sector.to_bytes(4, "little") for sector in (1, 2, 3))
        assert "damaged" in refusal((WORKBOOKS / "sound.xls").read_bytes().replace(chain, chain[:8] + bytes(4)))

    def test_an_ods_cell_repeated_a_million_times_is_refused(self, refusal):
        def repeat(part):
            return part.replace(b"<table:table-row ", b'<table:table-row table:number-rows-repeated="999999" ', 1)

        assert "past the limit" in refusal(repacked((WORKBOOKS / "sound.ods").read_bytes(), repeat))

    def test_the_zero_that_stands_for_an_uncalculated_formula_is_no_price(self, read, refusal):
        def priced(*result):
            return written(lambda book, sheet: sheet.write_formula("F2", "=120710/100", None, *result))

        assert "row 2, price: The formula has no stored result" in refusal(priced())
        assert read(priced(1207.1)) == [TRADE]
        calculated = repacked(priced(), lambda part: part.replace(b' fullCalcOnLoad="1"', b""))
        assert read(calculated)[0].price == 0

    @pytest.mark.parametrize("number_format", ["yyyy-mm-dd", "[h]:mm", 14])
    def test_a_date_cell_far_below_zero_is_refused_quietly(self, refusal, capfd, number_format):
        content = written(lambda book, sheet: sheet.write("B2", -1e20, book.add_format({"num_format": number_format})))
        assert "row 2: A date or a time in this row is out of range" in refusal(content)
        assert capfd.readouterr().err == ""

    def test_a_large_amount_in_an_unread_column_is_no_date(self, read):
        def add(book, sheet):
            sheet.write_column("G1", ["Value", -1e12], book.add_format({"num_format": '[Red]#,##0 "IDR"'}))

        assert read(written(add)) == [TRADE]


class TestFolders:
    def test_a_folder_is_walked_once_and_what_is_not_read_is_named(self, tmp_path):
        (tmp_path / "b").mkdir()
        (tmp_path / "b" / "loop").symlink_to(tmp_path)
        files = {"b/2.CSV": CLEAN, "a.txt": CLEAN, "F1.toml": "", "README.md": "", "notes.txt": "Dear all,\nSee these."}
        for name, text in (files | {".hidden.csv": "", "~$book.xlsx": ""}).items():
            (tmp_path / name).write_text(text)
        found = find(tmp_path, tmp_path / "a.txt")
        assert [Path(table.name).name for table in found.tables] == ["F1.toml", "a.txt", "2.CSV"]
        assert [table.kind for table in found.tables] == ["actions", "trades", "trades"]
        readme, notes = found.warnings
        assert "README.md" in readme
        assert "notes.txt" in notes

    @pytest.mark.parametrize("name", ["other.csv", "other.txt"])
    def test_a_table_of_no_known_kind_is_a_fault_in_a_folder(self, tmp_path, name):
        (tmp_path / "trades.csv").write_text(CLEAN)
        (tmp_path / name).write_text("a;b;c\n1;2;3\n")
        with pytest.raises(Refused, match=rf"{name}: It is no table of a known kind.*--column"):
            find(tmp_path)

    def test_a_path_that_gives_nothing_is_a_fault(self, tmp_path):
        (tmp_path / "README.md").write_text("Hello")
        for name, cause in [("", "nothing to import"), ("README.md", "known kind"), ("lost.csv", "no such file")]:
            with pytest.raises(Refused, match=cause):
                find(tmp_path / name)

    @pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="this system has no named pipes")
    def test_a_pipe_is_refused_without_waiting_for_it(self, tmp_path):
        os.mkfifo(tmp_path / "pipe")
        with pytest.raises(Refused, match="Save the data to a file"):
            find(tmp_path / "pipe")

    def test_a_last_number_that_could_be_cut_is_warned_of(self, tmp_path):
        (path := tmp_path / "trades.csv").write_text(CLEAN.rstrip())
        assert "no line end" in find(path).warnings[0]


class TestAnythingGivesValuesOrARefusal:
    @seeded
    @given(st.sampled_from([b"", b"PK\x03\x04", b"\xff\xfe", CLEAN.encode()]), st.binary())
    def test_bytes(self, read, start, content):
        with suppress(Refused):
            assert all(value.quantity for value in read(start + content))

    @seeded
    @given(st.sampled_from(list(SHAPES.values())), st.data())
    def test_cells(self, read, shape, data):
        cell = st.sampled_from(["", "1", "1,207", "01/02/03", "20140324", "call", "house", '="', '=""']) | st.text()
        rows = data.draw(st.lists(st.tuples(*[cell] * len(shape.columns)), max_size=3))
        with suppress(Refused):
            assert None not in read("\n".join(map(";".join, [shape.columns, *rows])))

    @seeded
    @given(st.integers(0, 1200), st.integers(0, 9), st.text('<>/="cv19-.eA', max_size=5), st.just(workbook(CELLS)))
    def test_damage_inside_a_workbook(self, read, at, length, text, content):
        def damage(part):
            return part[:at] + text.encode() + part[at + length :] if b"<sheetData>" in part else part

        with suppress(Refused):
            assert len(read(repacked(content, damage))) <= 1


def test_the_example_in_the_manual_reads_as_a_trade(read):
    manual = (Path(__file__).parents[2] / "docs" / "files.md").read_text(encoding="utf-8")
    example = manual.split("```csv\n")[1].split("```")[0]
    assert read(example) == [TradeRow(DAY, "T001", "ALPHA-1", SeriesTerms("ITUQ"), 10, Decimal("1207.14"), "trade")]
