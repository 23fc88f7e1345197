"""The sheets of an xlsx, xlsb, ods or xls workbook, as a person sees them. Numbers and dates keep their types."""

import datetime as dt
import io
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import IO, Any
from zipfile import ZipFile

import xlrd
from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from ledger.importing.cells import FUTURE, NOTHING
from ledger.importing.formats.archive import File
from ledger.importing.formats.excel import scan_xlsb, scan_xlsx
from ledger.importing.formats.grid import Cell, CellChunk, Unreadable, place, text_of
from ledger.importing.formats.scan import (
    MOST_UNPACKED,
    Area,
    PastLimit,
    SheetScan,
    check_packing,
    padded,
    scan_ods,
    within_limits,
)
from ledger.importing.formats.text import opened
from ledger.model.errors import Fault, Refused
from ledger.model.messages import Message

_CHUNK = 250  # rows
_COVERED = Unreadable(
    "",
    Message(
        "merged_across_columns",
        "The cell is merged with the one on its left. Unmerge them, and give each column its own value.",
    ),
)


class SheetGrid:
    """What the scan shows, laid over what calamine has stored. The scan of an xls sheet shows every value itself."""

    point_is_decimal = False
    ends_abruptly = False

    def __init__(self, path: File, sheet: str, scan: SheetScan, stored: CalamineSheet | None = None) -> None:
        self.name = f"{path}, sheet {sheet}"
        self.sheet, self.size, self.hidden = sheet, scan.height, scan.hidden
        self._scan, self._stored = scan, stored
        self._merges = scan.clipped_merges()

    def chunks(self) -> Iterator[CellChunk]:
        rows = _unmerged(self._rows(), self._merges) if self._merges else self._rows()
        done = 0
        while some := list(islice(rows, _CHUNK)):
            first, done = done + 1, done + len(some)
            yield CellChunk(range(first, done + 1), list(zip(*some, strict=True)), done)

    def _rows(self) -> Iterator[list[Cell]]:
        # Calamine starts at the first row, but at the first column that holds a value.
        start = self._stored.start if self._stored else None
        stored = self._stored.iter_rows() if self._stored and start else iter(())
        margin = [""] * start[1] if start else []
        for number in range(1, self.size + 1):
            try:
                if number in self._scan.bad_date_rows:
                    raise OverflowError("a date far below zero")
                row: list[object] = [*margin, *next(stored, ())]
            except (ValueError, OverflowError) as error:
                message = Message("out_of_range", "A date or a time in this row is out of range. Correct it.")
                raise Refused(Fault(place(self.name, number), message)) from error
            row += [""] * (self._scan.width - len(row))
            for column, cell in self._scan.shown.get(number, {}).items():
                row[column] = cell
            yield list(map(_cell, row))


def _unmerged(rows: Iterator[list[Cell]], merges: list[Area]) -> Iterator[list[Cell]]:
    """Gives a merged value to each of its rows, in its first column.

    A row that holds nothing else only makes the row above it taller, so it is left blank.
    """
    starting = defaultdict(list)
    for area in merges:
        starting[area.rows.start].append(area)
    from_above: list[tuple[Area, list[Cell]]] = []
    for number, row in enumerate(rows, 1):
        from_above = [(area, cells) for area, cells in from_above if number in area.rows]
        for area, _ in from_above:  # A merge may hide values in the cells that it covers.
            row[area.columns.start : area.columns.stop] = [""] * len(area.columns)
        new = [(area, _across(row[area.columns.start], len(area.columns))) for area in starting.get(number, ())]
        has_own_value = any(map(text_of, row))
        from_above += new
        for area, cells in from_above if has_own_value else ():
            row[area.columns.start : area.columns.stop] = cells
        yield row


def _across(value: Cell, width: int) -> list[Cell]:
    """Nothing says which column a value merged across several belongs to, unless it is a word like "n/a"."""
    word = text_of(value).lower()
    return [value, *["" if word in NOTHING or word in FUTURE else _COVERED] * (width - 1)]


def _cell(value: object) -> Cell:
    if isinstance(value, dt.datetime):
        return value if value.time() != dt.time() else value.date()  # The time may be all that tells two fills apart.
    if isinstance(value, str | float | dt.date | Unreadable):
        return value
    return float(value) if type(value) is int else str(value).upper()


def open_sheets(path: File, zipped: bool) -> list[SheetGrid]:
    """Every sheet that holds anything. The content decides the format, and the suffix does not."""
    with opened(path) as file:
        try:
            if zipped:
                return list(_zipped_sheets(path, file))
            return [SheetGrid(path, name, scan) for name, scan in within_limits(_scan_xls(file)).items() if scan.height]
        except PastLimit as limit:
            raise Refused(Fault(str(path), limit.message)) from None
        except Exception as error:  # zipfile, zlib, expat, xlrd and calamine each have their own, some undocumented.
            message = Message(
                "damaged_file",
                "The file is damaged or cut off, has a password, or is no workbook. Save it again as xlsx or CSV.",
            )
            raise Refused(Fault(str(path), message)) from error


def _zipped_sheets(path: File, file: IO[bytes]) -> Iterator[SheetGrid]:
    with ZipFile(file) as archive:
        check_packing(archive)
        scans = within_limits(chain(scan_xlsx(archive), scan_xlsb(archive), scan_ods(archive)))  # Only one finds any.
    if not scans:
        raise ValueError("another kind of archive, which calamine would open with none of these limits")
    file.seek(0)
    with CalamineWorkbook.from_filelike(file) as book:
        for each in book.sheets_metadata:
            if each.typ == SheetTypeEnum.WorkSheet and (scan := scans[each.name]).height:
                scan.hidden = each.visible != SheetVisibleEnum.Visible
                yield SheetGrid(path, each.name, scan, book.get_sheet_by_name(each.name))


def _scan_xls(file: IO[bytes]) -> Iterator[tuple[str, SheetScan]]:
    """An xls file has no checksum to reveal damage before calamine would crash on it, so xlrd reads it, in Python."""
    content = file.read(MOST_UNPACKED + 1)
    if len(content) > MOST_UNPACKED:
        raise PastLimit(MOST_UNPACKED, "bytes")
    _check_for_a_loop(content)
    options = {"formatting_info": True, "ragged_rows": True, "on_demand": True, "logfile": io.StringIO()}
    with xlrd.open_workbook(file_contents=content, **options) as book:
        for index, sheet in enumerate(book):
            merges = [Area(range(top + 1, end + 1), range(*columns)) for top, end, *columns in sheet.merged_cells]
            scan = SheetScan(merges=merges, hidden=bool(sheet.visibility))
            for number, row in enumerate(sheet.get_rows(), 1):
                # Cells that have only a format are no part of the table.
                if values := {column: _xls_value(cell, book) for column, cell in enumerate(row) if cell.value != ""}:
                    scan.include(number, max(values))
                    scan.shown[number] = values
            yield sheet.name, scan
            book.unload_sheet(index)


def _check_for_a_loop(content: bytes) -> None:
    """A small workbook is a chain of short sectors. If damage closes the chain, xlrd follows it for ever."""
    document = xlrd.compdoc.CompDoc(content, logfile=io.StringIO())
    for stream in document.dirlist:
        if stream.name.lower() in ("workbook", "book") and stream.tot_size < document.min_size_std_stream:
            sector, seen = stream.first_SID, set()
            while sector >= 0:
                if sector in seen:
                    raise ValueError("the sectors form a loop")
                seen.add(sector)
                sector = document.SSAT[sector]


def _xls_value(cell: Any, book: Any) -> object:
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code[cell.value]
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    if cell.ctype == xlrd.XL_CELL_NUMBER:
        number_format = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
        return padded(float(cell.value), number_format or "") or cell.value
    if cell.ctype == xlrd.XL_CELL_DATE:
        with suppress(OverflowError, ValueError):  # Left as a number, it is refused in its place.
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else moment
    return cell.value
