"""Workbooks are read as a person sees them. All the trades are made up."""

import datetime as dt
import io
import struct
import zipfile
from contextlib import suppress
from decimal import Decimal
from pathlib import Path

import openpyxl
import pytest
import xlsxwriter
from harness import refused
from hypothesis import given, settings
from hypothesis import strategies as st
from read_tables import find, read_files

from ledger.importing.formats import excel, scan
from ledger.model.errors import Refused
from ledger.model.tables import SeriesTerms, TradeRow

DAY = dt.date(2014, 3, 24)
HEADER = "ref,date,account,contract,quantity,price"
CELLS = ["T1", DAY, "007", "ITUQ", -10, 1207.1]
TRADE = TradeRow(DAY, "T1", "007", SeriesTerms("ITUQ"), -10, Decimal("1207.10"), "trade")
CALL = SeriesTerms("ITUQ", None, Decimal(60), "call")
WORKBOOKS = Path(__file__).with_name("workbooks")


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("workbooks") / "book"

    def read(content, **hints):
        path.write_bytes(content)
        return read_files(path, **hints)

    return read


@pytest.fixture(scope="module")
def code_and_row(read):
    """The first fault's code, and the end of its place."""

    def code_and_row(content):
        found = refused().by(read, content)
        return found.code, found.place.partition(", row ")[2]

    return code_and_row


def sample(name):
    return (WORKBOOKS / name).read_bytes()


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


def merged(rows, *ranges):
    """Unlike Excel, this leaves the values of the covered cells in the file, as LibreOffice can."""
    merges = "".join(f'<mergeCell ref="{each}"/>' for each in ranges)
    with xlsxwriter.Workbook(content := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row.split(","))
    new = f"</sheetData><mergeCells>{merges}</mergeCells>".encode()
    return repacked(content.getvalue(), lambda part: part.replace(b"</sheetData>", new))


class TestCells:
    def test_number_and_date_cells_read_as_they_are_shown(self, read):
        def pad(sheet):
            sheet["C2"].number_format = "000"

        row = ["T1", dt.datetime.combine(DAY, dt.time(23)), 7, "ITUQ", -10, 1207.1000000000001]
        assert repr(read(workbook(row, change=pad))) == repr([TRADE])

    def test_a_number_cell_is_exact_whatever_mark_the_text_cells_use(self, read):
        values = read(workbook([123456789012345, *CELLS[1:5], 6.125], [*CELLS[:5], "6,5"]))
        assert [(each.ref, str(each.price)) for each in values] == [("123456789012345", "6.125"), ("T1", "6.50")]

    @pytest.mark.parametrize(
        ("address", "value", "place"),
        [
            ("G2", "#N/A", "2, expiry"),
            ("A2", 12345678901234567, "2, ref"),
            ("A2", DAY, "2, ref"),
            ("E2", True, "2, quantity"),
        ],
    )
    def test_a_spoilt_cell_is_refused(self, code_and_row, address, value, place):
        def spoil(sheet):
            sheet["G1"], sheet[address] = "expiry", value

        assert code_and_row(workbook(CELLS, change=spoil))[1] == place

    def test_a_table_away_from_the_corner_keeps_its_row_numbers(self, code_and_row):
        content = workbook([*CELLS[:5], "#REF!"], change=lambda sheet: sheet.move_range("A1:F2", rows=3, cols=2))
        assert code_and_row(content)[1] == "5, price"

    @pytest.mark.parametrize("number_format", ["yyyy-mm-dd", "[h]:mm", 14])
    def test_a_date_cell_far_below_zero_is_refused_quietly(self, code_and_row, capfd, number_format):
        content = written(lambda book, sheet: sheet.write("B2", -1e20, book.add_format({"num_format": number_format})))
        assert code_and_row(content) == ("out_of_range", "2")
        assert capfd.readouterr().err == ""

    def test_a_large_amount_in_an_unread_column_is_no_date(self, read):
        def add(book, sheet):
            sheet.write_column("G1", ["Value", -1e12], book.add_format({"num_format": '[Red]#,##0 "IDR"'}))

        assert read(written(add)) == [TRADE]

    @pytest.mark.parametrize("suffix", ["xls", "xlsb", "ods"])
    def test_the_other_formats_are_read_as_xlsx_is(self, read, code_and_row, suffix):
        sound = sample(f"sound.{suffix}")
        assert read(sound) == [TRADE, TradeRow(dt.date(2014, 3, 25), "T2", "ZOË", CALL, 5, Decimal(6), "trade")]
        assert read(sound, columns={"ref": "ref+date"})[0].ref == "T1 2014-03-24 09:30:00"
        assert code_and_row(sample(f"errors.{suffix}"))[1] == "4, strike"

    def test_every_sheet_is_read_or_named(self, tmp_path):
        def add(sheet):
            sheet.parent.create_sheet("Notes").append(["Checked by Thandi"])
            sheet.parent.create_sheet("Blank")
            sheet.parent.copy_worksheet(sheet).sheet_state = "hidden"

        (path := tmp_path / "book.xlsx").write_bytes(workbook(CELLS, change=add))
        found = find(path)
        assert [table.name for table in found.tables] == [f"{path}, sheet Sheet", f"{path}, sheet Sheet Copy"]
        hidden, notes = found.warnings
        assert (hidden.code, hidden.fields) == ("hidden_sheet", {"sheet": f"{path}, sheet Sheet Copy"})
        assert notes.fields["name"] == f"{path}, sheet Notes"


class TestMergedCells:
    @pytest.mark.parametrize("suffix", ["xlsx", "xls", "xlsb", "ods"])
    def test_a_merged_value_counts_for_each_of_its_rows(self, read, suffix):
        assert read(sample(f"merged.{suffix}")) == [
            TradeRow(DAY, "T1", "A1", CALL, 10, Decimal(6), "trade"),
            TradeRow(DAY, "T1", "B1", CALL, -10, Decimal(6), "trade"),
            TradeRow(DAY, "T2", "A1", SeriesTerms("ITUQ"), 5, Decimal(54), "trade"),
        ]

    @pytest.mark.parametrize(("shown", "terms"), [("60,call", CALL), (",", SeriesTerms("ITUQ"))])
    def test_a_value_that_a_merge_hides_is_not_read(self, read, shown, terms):
        rows = [f"{HEADER},strike,right", f"T1,{DAY},A1,ITUQ,10,6,{shown}", f"T1,{DAY},B1,ITUQ,-10,6,70,put"]
        assert [trade.terms for trade in read(merged(rows, "G2:G3", "H2:H3"))] == [terms, terms]

    def test_a_row_that_is_two_rows_tall_counts_once(self, read):
        rows = ["account,contract,quantity", "A1,ITUQ,10", "", "B1,ITUQ,-10"]
        assert [each.quantity for each in read(merged(rows, "A2:A3", "B2:B3", "C2:C3", "A4:A1048576"))] == [10, -10]

    def test_merged_titles_totals_and_wide_columns_are_only_layout(self, read):
        rows = ["Trades", "", "ref,date,account,,contract,quantity,price", f"T1,{DAY},007,,ITUQ,-10,1207.10"]
        assert read(merged([*rows, "Total,,,,,-10"], "A1:G2", "C3:D3", "C4:D4", "A5:E5")) == [TRADE]

    def test_headings_may_be_two_rows_deep(self, read):
        rows = [f"{HEADER},Option", ",,,,,,strike,right", f"T1,{DAY},A1,ITUQ,10,6,60,call"]
        assert read(merged(rows, *(f"{column}1:{column}2" for column in "ABCDEF"), "G1:H1"))[0].terms == CALL

    def test_a_value_across_two_columns_that_are_read_is_refused(self, code_and_row):
        content = merged(["account,contract,long,short", "A1,ITUQ,5"], "C2:D2")
        assert code_and_row(content) == ("merged_across_columns", "2, short")

    def test_one_heading_over_two_columns_of_figures_is_refused(self, code_and_row):
        content = merged(["account,contract,quantity", "A1,ITUQ,10,4"], "C1:D1")
        assert code_and_row(content)[0] == "merged_across_columns"


class TestFormulas:
    @pytest.mark.parametrize("mode", ["auto", "manual", "auto_except_tables"])
    def test_the_zero_in_place_of_an_uncalculated_formula_is_no_price(self, read, code_and_row, mode):
        def priced(*result):
            def change(book, sheet):
                book.set_calc_mode(mode)
                sheet.write_formula("F2", "=120710/100", None, *result)

            return written(change)

        assert code_and_row(priced()) == ("uncalculated_formula", "2, price")
        assert read(priced(1207.1)) == [TRADE]

    def test_the_other_cells_of_an_array_formula_are_uncalculated_too(self, code_and_row):
        content = written(lambda book, sheet: sheet.write_array_formula("F2:F2", "{=G2*2}"))
        wider = repacked(content, lambda part: part.replace(b'ref="F2"', b'ref="E2:F2"'))
        assert code_and_row(wider) == ("uncalculated_formula", "2, quantity")

    @staticmethod
    def with_expiry(cell, is_calculated):
        def change(part):
            part = part.replace(b'<c r="G2"><v>1</v></c>', cell)
            return part.replace(b' fullCalcOnLoad="1"', b"") if is_calculated else part

        return repacked(written(lambda book, sheet: sheet.write_column("G1", ["expiry", 1])), change)

    @pytest.mark.parametrize(
        ("cell", "is_calculated"),
        [
            (b'<c r="G2"><f>B2</f><v/></c>', True),
            (b'<c r="G2" t="str"><f>B2</f></c>', True),
            (b'<c r="G2" t="inlineStr"><f>B2</f></c>', True),
            (b'<c r="G2" t="str"><f>B2</f><v></v></c>', False),
        ],
    )
    def test_a_formula_with_no_stored_value_is_no_empty_cell(self, code_and_row, cell, is_calculated):
        assert code_and_row(self.with_expiry(cell, is_calculated)) == ("uncalculated_formula", "2, expiry")

    def test_a_calculated_formula_may_give_empty_text_or_zero(self, read):
        assert read(self.with_expiry(b'<c r="G2" t="str"><f>B2</f><v></v></c>', is_calculated=True)) == [TRADE]
        content = written(lambda book, sheet: sheet.write_formula("F2", "=1-1"))
        assert read(repacked(content, lambda part: part.replace(b' fullCalcOnLoad="1"', b"")))[0].price == 0

    def test_an_ods_text_formula_needs_a_stored_value(self, code_and_row):
        old = b'office:value-type="string"><text:p>call</text:p>'
        new = b'office:value-type="string" table:formula="of:=[.A1]">'
        assert code_and_row(repacked(sample("merged.ods"), lambda part: part.replace(old, new))) == (
            "uncalculated_formula",
            "3, right",
        )

    def test_a_zero_from_a_formula_in_a_manual_xlsb_is_no_price(self, code_and_row):
        price = struct.pack("<BB4xI", 13, 8, 54 << 2 | 2)  # the record of the number 54
        formula = struct.pack("<BBI4xdHI3sI", 9, 29, 7, 0, 0, 3, b"\x1e\x36\0", 0)
        manual, end_of_book = b"\x9d\x01\x1a" + bytes(26), b"\x84\x01\x00"

        def change(part):
            return part[:-3] + manual + end_of_book if part.endswith(end_of_book) else part.replace(price, formula)

        assert code_and_row(repacked(sample("merged.xlsb"), change)) == ("uncalculated_formula", "5, price")


class TestLimitsAndDamage:
    @pytest.mark.parametrize("suffix", ["xls", "xlsb", "ods"])
    def test_the_other_formats_have_the_same_limits(self, read, code_and_row, suffix):
        assert refused().by(read, sample(f"far.{suffix}")).fields["limit"] == 8_000_000
        assert code_and_row(sample(f"sound.{suffix}")[:3000])[0] == "damaged_file"

    @pytest.mark.parametrize(
        "rows",
        [b"<row>" + b"<c><v>1</v></c>" * 101 + b"</row>", b'<row r="20"><c r="F20"><v>1</v></c></row>'],
        ids=["many values", "a far value"],
    )
    def test_too_many_cells_are_refused_before_any_is_parsed(self, code_and_row, monkeypatch, rows):
        content = repacked(workbook(CELLS), lambda part: part.replace(b"</sheetData>", rows + b"</sheetData>"))
        monkeypatch.setattr(scan, "MOST_CELLS", 100)
        monkeypatch.setattr(excel, "_scan_xlsx_sheet", None)
        assert code_and_row(content)[0] == "file_too_large"

    def test_a_workbook_that_would_swell_is_refused(self, code_and_row):
        padding = b" " * 12_000_000 + b"<sheetData>"
        assert (
            code_and_row(repacked(workbook(CELLS), lambda part: part.replace(b"<sheetData>", padding)))[0]
            == "file_too_large"
        )

    def test_an_ods_cell_repeated_a_million_times_is_refused(self, code_and_row):
        def repeat(part):
            return part.replace(b"<table:table-row ", b'<table:table-row table:number-rows-repeated="999999" ', 1)

        assert code_and_row(repacked(sample("sound.ods"), repeat))[0] == "file_too_large"

    def test_a_damaged_workbook_is_refused(self, code_and_row):
        assert code_and_row(workbook(CELLS)[:-100])[0] == "damaged_file"
        assert code_and_row(b"\xd0\xcf\x11\xe0" + bytes(600))[0] == "damaged_file"

    def test_an_xls_whose_sectors_form_a_loop_is_refused(self, code_and_row):
        chain = b"".join(sector.to_bytes(4, "little") for sector in (1, 2, 3))
        assert code_and_row(sample("sound.xls").replace(chain, chain[:8] + bytes(4)))[0] == "damaged_file"

    @settings(derandomize=True, deadline=None, database=None)
    @given(st.integers(0, 1200), st.integers(0, 9), st.text('<>/="cv19-.eA', max_size=5), st.just(workbook(CELLS)))
    def test_damage_inside_a_workbook(self, read, at, length, text, content):
        def damage(part):
            return part[:at] + text.encode() + part[at + length :] if b"<sheetData>" in part else part

        with suppress(Refused):
            assert len(read(repacked(content, damage))) <= 1
