"""The sheets of an xlsx workbook, with their number and date cells kept as numbers and dates."""

import datetime as dt
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from zipfile import ZipFile

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from ledger.intake.formats.grid import Cell, Chunk
from ledger.intake.formats.xlsx_scan import SheetScan, TooLarge, scan_workbook
from ledger.model.errors import Fault, Refused

_CHUNK = 250  # rows


def open_sheets(path: Path) -> list["Sheet"]:
    """Every sheet that holds anything."""
    try:
        with ZipFile(path) as archive:
            scans = scan_workbook(archive)
        # From a file object, so that the content decides the format and the suffix does not.
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            return [
                Sheet(path, book.get_sheet_by_name(each.name), scans[each.name], each.visible)
                for each in book.sheets_metadata
                if each.typ == SheetTypeEnum.WorkSheet and scans[each.name].height
            ]
    except TooLarge as limit:
        raise Refused(Fault(str(path), f"The workbook is past the limit of {limit}. Save its tables as CSV.")) from None
    except Exception as error:  # zipfile, zlib, expat and calamine each have their own, and some undocumented
        raise _unreadable(str(path)) from error


def _unreadable(name: str) -> Refused:
    return Refused(Fault(name, "The file is damaged, cut off or not an xlsx workbook. Save it again as xlsx or CSV."))


class Sheet:
    def __init__(self, path: Path, sheet: CalamineSheet, scan: SheetScan, visible: SheetVisibleEnum) -> None:
        self.name = f"{path}, sheet {sheet.name}"
        self.sheet = sheet.name
        self.size = scan.height
        self.separator = ""
        self.ends_abruptly = False
        self.hidden = visible != SheetVisibleEnum.Visible
        self._sheet, self._scan = sheet, scan

    def chunks(self) -> Iterator[Chunk]:
        rows = self._rows()
        done = 0
        while some := list(islice(rows, _CHUNK)):
            first, done = done + 1, done + len(some)
            yield Chunk(range(first, done + 1), list(zip(*some, strict=True)), done)

    def _rows(self) -> Iterator[list[Cell]]:
        # Calamine starts at the first row, but at the first column that holds a value.
        margin: list[Cell] = [""] * (self._sheet.start or (0, 0))[1]
        stored = self._sheet.iter_rows()
        for number in range(1, self.size + 1):
            try:
                row = margin + [_cell(value) for value in next(stored, ())]
            except (ValueError, OverflowError) as error:  # a date cell that Python cannot hold
                raise _unreadable(f"{self.name}, row {number}") from error
            row += [""] * (self._scan.width - len(row))
            for column, error_text in self._scan.errors.get(number, {}).items():
                row[column] = error_text
            for column, digits in self._scan.padding.get(number, {}).items():
                if isinstance(value := row[column], float) and value.is_integer() and 0 <= value < 1e15:
                    row[column] = f"{value:0{digits}.0f}"
            yield row


def _cell(value: object) -> Cell:
    if isinstance(value, str | float):
        return value
    if isinstance(value, dt.date):
        return dt.date(value.year, value.month, value.day)
    return str(value).upper()
