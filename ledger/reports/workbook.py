"""Rows as an Excel workbook that is fit to print. Users' text stays text, and is never taken for a formula."""

import datetime as dt
import io
from collections.abc import Callable, Collection, Iterable, Sequence, Sized
from decimal import Decimal
from itertools import chain, islice
from textwrap import wrap
from typing import IO, Any, Literal, NamedTuple

import xlsxwriter
from xlsxwriter.utility import xl_rowcol_to_cell_fast
from xlsxwriter.worksheet import Worksheet

from ledger.model.errors import Refused
from ledger.model.messages import Message
from ledger.reports.formats import Values, cell

MOST_XLSX_ROWS = 1_048_575  # Excel's limit, less the header

_ROWS_IN_MEMORY = 20_000  # A longer workbook goes through temporary files, which is slower.
_ROWS_MEASURED = 20  # for the width of a column
_WIDEST = 100  # characters
_LINE_HEIGHT = 15  # points
_DAY_ZERO = dt.date(1899, 12, 31).toordinal()
_A4 = 9
_NUMBER = int | Decimal

Style = Literal["plain", "title", "heading", "header", "total", "text"]

_STYLES: dict[Style, dict[str, object]] = {
    "plain": {},
    "title": {"bold": True, "font_size": 16},
    "heading": {"bold": True, "font_size": 13},
    "header": {"bold": True, "bottom": 1, "text_wrap": True},
    "total": {"bold": True},
    "text": {"text_wrap": True, "valign": "top"},
}
_DATE = {"num_format": "yyyy-mm-dd", "align": "left"}
_MONEY = {"num_format": "#,##0.00########"}  # An amount is exact, so it may have more than two decimals.


class Tab(NamedTuple):
    """A sheet that is one table."""

    name: str
    columns: Sequence[str]
    values: Values
    amounts: Collection[str] = ()  # the columns that hold money


class Line(NamedTuple):
    style: Style
    values: Sequence[object] = ()


class Page(NamedTuple):
    """A sheet that is laid out for a person to read. Every decimal on it is money."""

    name: str
    widths: Sequence[int]
    values: Sequence[Line]


class Figure(str):
    """Text among numbers, such as their heading. It goes on the right as they do."""


def write_workbook(file: IO[bytes], sheets: Sequence[Tab | Page], title: str, made: dt.datetime | None = None) -> None:
    """The title is the printed page's header. With the time that it was `made`, the same cells give the same bytes."""
    rows = sum(len(each.values) if isinstance(each.values, Sized) else MOST_XLSX_ROWS for each in sheets)
    is_short = rows < _ROWS_IN_MEMORY
    packed = io.BytesIO()  # XlsxWriter would hide a failure to write behind an error of its own
    with xlsxwriter.Workbook(packed, {"in_memory" if is_short else "constant_memory": True}) as workbook:
        workbook.set_properties({"title": title} | ({"created": made} if made else {}))
        formats = _Formats(workbook)
        for each in sheets:
            sheet = workbook.add_worksheet(each.name, _QuickSheet if is_short else Worksheet)
            sheet.set_header("&L" + title.replace("&", "&&"))
            sheet.set_footer("&L&A&RPage &P of &N")
            sheet.set_paper(_A4)
            sheet.set_landscape()
            sheet.fit_to_pages(1, 0)
            if isinstance(each, Tab):
                _write_table(sheet, each, formats)
            else:
                _write_page(sheet, each, formats)
    file.write(packed.getbuffer())


class _QuickSheet(Worksheet):  # type: ignore[misc]
    """A sheet in memory that holds only numbers, dates and shared strings, none of which has anything to escape.

    XlsxWriter's general way of saving cells makes a day's statements a fifth slower. A test compares the two.
    """

    def _write_cell(self, row: int, column: int, cell: Any) -> None:
        place, style = xl_rowcol_to_cell_fast(row, column), f' s="{cell.format._get_xf_index()}"' if cell.format else ""
        if hasattr(cell, "string"):
            self.fh.write(f'<c r="{place}"{style} t="s"><v>{cell.string}</v></c>')
        else:
            self.fh.write(f'<c r="{place}"{style}><v>{cell.number:.16G}</v></c>')

    def _write_rows(self) -> None:
        super()._write_rows()
        self.table.clear()  # A sheet is part of a cycle, so its cells would otherwise wait for the garbage collector.

    def _calculate_spans(self) -> None:
        """They are an optional hint to the program that reads the file."""


class _Formats(dict[tuple[Style, type], Any]):
    """The format for a type of value in a style. Each is added to the workbook when it is first needed."""

    def __init__(self, workbook: Any) -> None:
        self._workbook = workbook

    def __missing__(self, key: tuple[Style, type]) -> Any:
        style, kind = key
        of_kind = {Decimal: _MONEY, Figure: {"align": "right"}}.get(kind, _DATE if issubclass(kind, dt.date) else {})
        properties = _STYLES[style] | of_kind
        self[key] = self._workbook.add_format(properties) if properties else None
        return self[key]


class _Writers(dict[type, Callable[[int, int, Any, Any], object]]):
    """For each type of value, what writes it at a row and a column, in a format."""

    def __init__(self, sheet: Any) -> None:
        self._sheet = sheet
        self[str] = sheet.write_string

    def __missing__(self, kind: type) -> Callable[[int, int, Any, Any], object]:
        sheet = self._sheet
        if issubclass(kind, dt.date):
            self[kind] = lambda row, column, day, format: sheet.write_number(row, column, _serial(day), format)
        elif issubclass(kind, _NUMBER):
            self[kind] = sheet.write_number
        else:
            self[kind] = lambda row, column, value, format: sheet.write_string(row, column, cell(value), format)
        return self[kind]


def _serial(day: dt.date) -> int:
    """Excel counts days from 1 January 1900, and takes that year for a leap year."""
    days = day.toordinal() - _DAY_ZERO
    return days if days < 60 else days + 1


def _write_table(sheet: Any, tab: Tab, formats: _Formats) -> None:
    rows = iter(tab.values)
    first = list(islice(rows, _ROWS_MEASURED))
    for column, name in enumerate(tab.columns):
        sample = [row[column] for row in first]
        is_money, is_number = name in tab.amounts, any(isinstance(each, _NUMBER) for each in sample)
        longest = max(len(name), 17 if is_money else 10, *(len(cell(each)) for each in sample))
        sheet.set_column(column, column, min(longest + 2, _WIDEST))
        sheet.write_string(0, column, name, formats["header", Figure if is_number else str])
    sheet.freeze_panes(1, 0)
    sheet.repeat_rows(0)
    as_date, writers = formats["plain", dt.date], _Writers(sheet)
    as_other = [formats["plain", Decimal] if name in tab.amounts else None for name in tab.columns]
    for number, row in _numbered(chain(first, rows), 1):
        for column, value in enumerate(row):
            if value is not None:
                writers[type(value)](number, column, value, as_date if isinstance(value, dt.date) else as_other[column])


def _write_page(sheet: Any, page: Page, formats: _Formats) -> None:
    sheet.hide_gridlines(2)
    writers = _Writers(sheet)
    for column, width in enumerate(page.widths):
        sheet.set_column(column, column, width)
    for number, (style, values) in _numbered(page.values, 0):
        if style == "text":  # Not every program makes a row tall enough for text that wraps.
            lines = max(
                len(wrap(each, width))
                for each, width in zip(values, page.widths, strict=False)
                if isinstance(each, str)
            )
            sheet.set_row(number, _LINE_HEIGHT * lines)
        for column, value in enumerate(values):
            if value is not None:
                writers[type(value)](number, column, value, formats[style, type(value)])


def _numbered(rows: Iterable[Any], first: int) -> Iterable[tuple[int, Any]]:
    for number, row in enumerate(rows, first):
        if number > MOST_XLSX_ROWS:
            template = "An Excel sheet holds {most:,} rows at most. Narrow the query, or use CSV."
            raise Refused(Message("too_large_for_format", template, most=MOST_XLSX_ROWS))
        yield number, row
