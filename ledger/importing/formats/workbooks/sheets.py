"""The sheets of a workbook, with their number and date cells kept as numbers and dates."""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import IO
from zipfile import ZipFile

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from ledger.importing.formats.grid import Cell, CellChunk, place
from ledger.importing.formats.text import opened
from ledger.importing.formats.workbooks.ods import scan_ods
from ledger.importing.formats.workbooks.scan import PastLimit, SheetScan, check_packing, within_limits
from ledger.importing.formats.workbooks.xls import read_xls
from ledger.importing.formats.workbooks.xlsb import scan_xlsb
from ledger.importing.formats.workbooks.xlsx import scan_xlsx
from ledger.model.errors import Fault, Refused

_CHUNK = 250  # rows


@dataclass
class SheetGrid:
    path: Path
    sheet: str
    hidden: bool
    size: int
    width: int
    stored_rows: Callable[[], Iterable[Sequence[object]]]
    point_is_decimal: bool = False
    ends_abruptly: bool = False

    def __post_init__(self) -> None:
        self.name = f"{self.path}, sheet {self.sheet}"

    def chunks(self) -> Iterator[CellChunk]:
        rows = self._rows()
        done = 0
        while some := list(islice(rows, _CHUNK)):
            first, done = done + 1, done + len(some)
            yield CellChunk(range(first, done + 1), list(zip(*some, strict=True)), done)

    def _rows(self) -> Iterator[list[Cell]]:
        stored = iter(self.stored_rows())
        for number in range(1, self.size + 1):
            try:
                row = list(map(_cell, next(stored)))
            except (ValueError, OverflowError) as error:
                message = "A date or a time in this row is out of range. Correct it."
                raise Refused(Fault(place(self.name, number), message)) from error
            yield row + [""] * (self.width - len(row))


def open_sheets(path: Path, zipped: bool) -> list[SheetGrid]:
    """Every sheet that holds anything. The content decides the format, and the suffix does not."""
    with opened(path) as file:
        try:
            sheets = _zipped_sheets(path, file) if zipped else _xls_sheets(path, file)
            return [sheet for sheet in sheets if sheet.size]
        except PastLimit as limit:
            message = f"The workbook is past the limit of {limit}. Save its tables as CSV."
            raise Refused(Fault(str(path), message)) from None
        except Exception as error:  # zipfile, zlib, expat, xlrd and calamine each have their own, some undocumented
            message = "The file is damaged or cut off, has a password, or is no workbook. Save it again as xlsx or CSV."
            raise Refused(Fault(str(path), message)) from error


def _xls_sheets(path: Path, file: IO[bytes]) -> Iterator[SheetGrid]:
    for name, hidden, rows in read_xls(file):
        yield SheetGrid(path, name, hidden, len(rows), max(map(len, rows), default=0), rows.__iter__)


def _zipped_sheets(path: Path, file: IO[bytes]) -> Iterator[SheetGrid]:
    with ZipFile(file) as archive:
        check_packing(archive)
        scans = within_limits(chain(scan_xlsx(archive), scan_xlsb(archive), scan_ods(archive)))  # Only one finds any.
    if not scans:
        raise ValueError("another kind of archive, which calamine would open with none of these limits")
    file.seek(0)
    with CalamineWorkbook.from_filelike(file) as book:
        for each in book.sheets_metadata:
            if each.typ == SheetTypeEnum.WorkSheet and (scan := scans[each.name]).height:
                rows = partial(_mended_rows, book.get_sheet_by_name(each.name), scan)
                hidden = each.visible != SheetVisibleEnum.Visible
                yield SheetGrid(path, each.name, hidden, scan.height, scan.width, rows)


def _mended_rows(sheet: CalamineSheet, scan: SheetScan) -> Iterator[list[object]]:
    # Calamine starts at the first row, but at the first column that holds a value.
    _, first_column = sheet.start or (0, 0)
    margin = [""] * first_column
    stored = sheet.iter_rows() if sheet.start else iter(())
    for number in range(1, scan.height + 1):
        if number in scan.wild_dates:
            raise OverflowError("a date far below zero")
        row: list[object] = [*margin, *next(stored, ())]
        row += [""] * (scan.width - len(row))
        for column, text in scan.shown.get(number, {}).items():
            row[column] = text
        yield row


def _cell(value: object) -> Cell:
    if isinstance(value, dt.datetime):
        return value if value.time() != dt.time() else value.date()  # The time may be all that tells two fills apart.
    if isinstance(value, str | float | dt.date):
        return value
    return float(value) if type(value) is int else str(value).upper()
