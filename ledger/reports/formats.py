"""Rows as CSV, JSON and xlsx. Users' text stays text in each: a spreadsheet never takes it for a formula."""

import csv
import datetime as dt
import io
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import IO, Any, NamedTuple

from msgspec import Struct
from msgspec.structs import astuple

from ledger.model.errors import Refused
from ledger.model.events import encode

MOST_XLSX_ROWS = 1_048_575  # Excel's limit, less the header

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")

Values = Iterable[Sequence[object]]


class Tab(NamedTuple):
    """One sheet of a workbook."""

    name: str
    columns: Sequence[str]
    values: Values


def values_of(rows: Iterable[Struct]) -> Values:
    return map(astuple, rows)


def cell(value: object) -> str:
    if value is None:
        return ""
    return f"{value:f}" if isinstance(value, Decimal) else str(value)


def write_csv(file: IO[bytes], columns: Sequence[str], values: Values) -> None:
    text = io.TextIOWrapper(file, encoding="utf-8", newline="")
    try:
        writer = csv.writer(text, lineterminator="\n")
        if columns:  # rows that go on from earlier ones have no header
            writer.writerow(columns)
        writer.writerows([_csv_cell(value) for value in row] for row in values)
    finally:
        text.detach()  # flushes, and leaves the caller's file open


def _csv_cell(value: object) -> str:
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else cell(value)


def write_json(file: IO[bytes], heading: Mapping[str, object], rows: Iterable[Struct] | None = None) -> None:
    """The heading's keys, then `rows` if there are any to give, written as they come."""
    if rows is None:
        file.write(encode(heading) + b"\n")
        return
    file.write(encode(heading)[:-1] + b',"rows":[')
    for index, row in enumerate(rows):
        file.write((b",\n" if index else b"\n") + encode(row))
    file.write(b"\n]}\n")


def write_xlsx(file: IO[bytes], columns: Sequence[str], values: Values, title: str) -> None:
    write_workbook(file, [Tab("ledger", columns, values)], title)


def write_workbook(file: IO[bytes], tabs: Iterable[Tab], title: str) -> None:
    """The title, which names the two clocks, is the printed page's header and a property of the workbook."""
    import xlsxwriter

    packed = io.BytesIO()  # XlsxWriter would hide a failure to write behind an error of its own
    with xlsxwriter.Workbook(packed, {"constant_memory": True}) as workbook:
        workbook.set_properties({"title": title})
        for tab in tabs:
            _add_sheet(workbook, tab, title)
    file.write(packed.getbuffer())


def _add_sheet(workbook: Any, tab: Tab, title: str) -> None:
    sheet = workbook.add_worksheet(tab.name)
    sheet.set_header("&L" + title.replace("&", "&&"))
    as_date = workbook.add_format({"num_format": "yyyy-mm-dd"})
    sheet.set_column(0, len(tab.columns) - 1, 14)
    sheet.write_row(0, 0, tab.columns, workbook.add_format({"bold": True, "bottom": 1}))
    sheet.freeze_panes(1, 0)
    for number, row in enumerate(tab.values, 1):
        if number > MOST_XLSX_ROWS:
            raise Refused(f"A worksheet holds {MOST_XLSX_ROWS:,} rows at most. Narrow the query, or use CSV.")
        for column, value in enumerate(row):
            if isinstance(value, int | Decimal):
                sheet.write_number(number, column, value)
            elif isinstance(value, dt.date):
                sheet.write_datetime(number, column, value, as_date)
            elif value is not None:
                sheet.write_string(number, column, str(value))
