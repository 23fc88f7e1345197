"""A first look at a zipped workbook, before the calamine library reads it. The scans of xlsx and xlsb are in excel.py.

Calamine reads an error cell as empty, drops the zeros that a format puts before a number, and panics at a date far
below zero. It also lays a sheet out whole in memory, so that one far-off cell would end the process. A scan finds
all of these first, and the merged cells too.
"""

import io
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import IO, NamedTuple
from xml.parsers import expat
from zipfile import ZipFile

from ledger.importing.formats.grid import Cell, Unreadable, past_limit
from ledger.model.messages import Message

MOST_UNPACKED = 250_000_000  # bytes
MOST_CELLS = 8_000_000  # from A1 to the last value, in all sheets together
MOST_ROWS = 1_048_576  # Excel's own limit

UNCALCULATED = Unreadable(
    "#UNCALCULATED",
    Message(
        "uncalculated_formula",
        "The formula has no stored result. Open the workbook in Excel, set its calculation to automatic, and save it.",
    ),
)

_MOST_PACKING = 200  # Real workbooks unpack to about 10 times their size.
_LEAST_DATE = -1e9  # days
_LEADING_ZERO = re.compile("0[0-9]+")
_ODS_CELLS = ("table-cell", "covered-table-cell")
_PADDING = re.compile("0{2,64}")
_DATE_LETTER = re.compile(r'(?>(?:"[^"]*"|\[(?![hms]+])[^]]*]|[\\_*].|[^dmyhs])*)[dmyhs]', re.IGNORECASE)
_BUILT_IN_DATES = dict.fromkeys((*range(14, 23), 45, 46, 47), "d")

Attributes = dict[str, str]


class PastLimit(Exception):
    def __init__(self, limit: int, unit: str) -> None:
        self.message = past_limit("workbook", limit, unit, "Save its tables as CSV.")


class Area(NamedTuple):
    """A block of cells. Here as in all scans, rows count from 1 and columns from 0."""

    rows: range
    columns: range

    @property
    def size(self) -> int:
        return len(self.rows) * len(self.columns)


@dataclass
class SheetScan:
    shown: dict[int, dict[int, object]] = field(default_factory=dict)  # what calamine would misread, by row and column
    bad_date_rows: set[int] = field(default_factory=set)  # Calamine must not be asked for these.
    merges: list[Area] = field(default_factory=list)
    height: int = 0
    width: int = 0
    characters: int = 0
    hidden: bool = False

    def include(self, row: int, column: int) -> None:
        """Grows the sheet to take in a cell that has a value."""
        if row > self.height or column >= self.width:
            self.height, self.width = max(self.height, row), max(self.width, column + 1)
            if row > MOST_ROWS:
                raise PastLimit(MOST_ROWS, "rows in a sheet")
            check_cells(self.height * self.width)

    def show(self, row: int, column: int, cell: Cell) -> None:
        self.shown.setdefault(row, {})[column] = cell

    def show_in(self, area: Area, cell: Cell) -> None:
        self.include(area.rows[-1], area.columns[-1])
        for row, column in product(*area):
            self.show(row, column, cell)

    def note_number(self, row: int, column: int, number: float, number_format: str) -> None:
        if text := padded(number, number_format):
            self.show(row, column, text)
        elif number < _LEAST_DATE and _DATE_LETTER.match(number_format):
            self.bad_date_rows.add(row)

    def clipped_merges(self) -> list[Area]:
        """A merge may reach far beyond the last value."""
        areas = [
            Area(range(down.start, min(down.stop, self.height + 1)), range(along.start, min(along.stop, self.width)))
            for down, along in self.merges
        ]
        check_cells(sum(area.size for area in areas))
        return [area for area in areas if area.size]


def padded(number: float, number_format: str) -> str | None:
    """A code in a format like 00000, with its zeros."""
    if _PADDING.fullmatch(number_format) and number.is_integer() and 0 <= number < 1e15:
        return f"{number:0{len(number_format)}.0f}"
    return None


def formats_of_styles(format_ids: Iterable[int], defined: Mapping[int, str]) -> list[str]:
    """Each style's number format if it is one that `note_number` looks for, or else empty text."""
    formats = (defined.get(each) or _BUILT_IN_DATES.get(each, "") for each in format_ids)
    return [each if _PADDING.fullmatch(each) or _DATE_LETTER.match(each) else "" for each in formats]


def check_packing(archive: ZipFile) -> None:
    unpacked = sum(part.file_size for part in archive.infolist())
    packed = sum(part.compress_size for part in archive.infolist())
    if unpacked > MOST_UNPACKED:
        raise PastLimit(MOST_UNPACKED, "bytes unpacked")
    if unpacked > max(packed * _MOST_PACKING, MOST_UNPACKED // 25):
        raise PastLimit(_MOST_PACKING, "times its packed size, when it is unpacked")
    if damaged := archive.testzip():  # This also shows that the sizes above are true.
        raise ValueError(damaged)


def check_cells(count: int) -> None:
    if count > MOST_CELLS:
        raise PastLimit(MOST_CELLS, "cells, counted from A1 to each sheet's last value")


def within_limits(scans: Iterable[tuple[str, SheetScan]]) -> dict[str, SheetScan]:
    found: dict[str, SheetScan] = {}
    cells = characters = 0
    for name, scan in scans:
        found[name] = scan
        cells, characters = cells + scan.height * scan.width, characters + scan.characters
        check_cells(cells)
        if characters > MOST_UNPACKED:
            raise PastLimit(MOST_UNPACKED, "characters of text")
    return found


def open_part(archive: ZipFile, part: str) -> IO[bytes]:
    """A part that is missing reads as empty."""
    names = {name.lower().replace("\\", "/"): name for name in archive.namelist()}  # as calamine matches them
    return archive.open(names[part.lower()]) if part.lower() in names else io.BytesIO()


def elements(archive: ZipFile, part: str, parent: str, child: str) -> list[Attributes]:
    found: list[Attributes] = []
    path = [""]

    def start(tag: str, attributes: Attributes) -> None:
        if (path[-1], tag) == (parent, child):
            found.append(attributes)
        path.append(tag)

    parse(archive, part, start, lambda tag: path.pop(), None)
    return found


def parse(
    archive: ZipFile,
    part: str,
    start: Callable[[str, Attributes], None],
    end: Callable[[str], object],
    text: Callable[[str], None] | None,
) -> None:
    """Streams a part, if it is there, through the handlers. They see tags without a namespace prefix."""
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler = lambda tag, attributes: start(tag.rpartition(":")[2], attributes)
    parser.EndElementHandler = lambda tag: end(tag.rpartition(":")[2])
    parser.CharacterDataHandler = text
    with open_part(archive, part) as file:
        if file.read(1):
            file.seek(0)
            parser.ParseFile(file)


def scan_ods(archive: ZipFile) -> list[tuple[str, SheetScan]]:
    scanner = _OdsScanner()
    parse(archive, "content.xml", scanner.start, scanner.end, scanner.text)
    return scanner.scans


class _OdsScanner:
    """An ods cell holds the text that it shows beside its value. One element stands for a block of equal cells."""

    def __init__(self) -> None:
        self.scans: list[tuple[str, SheetScan]] = []
        self._rows, self._columns = range(1, 1), range(0)
        self._cell: Attributes = {}
        self._text: str | None = None  # of the cell's last paragraph
        self._length = self._cells = 0
        self._in_paragraph = False

    def start(self, tag: str, attributes: Attributes) -> None:
        if tag == "table":
            self.scans.append((attributes["table:name"], SheetScan()))
            self._rows = range(1, 1)
        elif tag == "table-row":
            self._rows, self._columns = _next_range(self._rows, attributes.get("table:number-rows-repeated")), range(0)
        elif tag in _ODS_CELLS:
            self._columns = _next_range(self._columns, attributes.get("table:number-columns-repeated"))
            self._cell, self._text, self._length = attributes, None, len(attributes.get("office:string-value", ""))
        elif tag == "p":
            self._text, self._in_paragraph = "", True
        elif tag == "s":
            self._length += int(attributes.get("text:c", 1))

    def text(self, text: str) -> None:
        if self._in_paragraph:
            self._text = f"{self._text}{text}"
            self._length += len(text)

    def end(self, tag: str) -> None:
        if tag == "p":
            self._in_paragraph = False
        elif tag == "annotation":
            self._text = None
        elif tag in _ODS_CELLS and (self._text or self._cell.keys() & {"office:value-type", "table:formula"}):
            self._note_cell(self.scans[-1][1], is_covered=tag == "covered-table-cell")

    def _note_cell(self, scan: SheetScan, is_covered: bool) -> None:
        count = len(self._rows) * len(self._columns)
        self._cells += count
        check_cells(self._cells)
        scan.include(self._rows[-1], self._columns[-1])
        scan.characters += self._length * count
        # A merge may hide a value in a cell that it covers.
        if (shown := "" if is_covered else self._what_calamine_loses()) is not None:
            scan.show_in(Area(self._rows, self._columns), shown)
        height, width = (int(self._cell.get(f"table:number-{each}-spanned", 1)) for each in ("rows", "columns"))
        if height * width > 1:
            for row, column in product(self._rows, self._columns):
                scan.merges.append(Area(range(row, row + height), range(column, column + width)))

    def _what_calamine_loses(self) -> Cell | None:
        kind, text = self._cell.get("office:value-type"), self._text or ""
        if "table:formula" in self._cell:
            if text.startswith(("#", "Err:")):
                return text if text.startswith("#") else "#VALUE!"
            if self._text is None and not any(name.endswith("value") for name in self._cell):
                return UNCALCULATED
        if kind == "float" and _LEADING_ZERO.fullmatch(text) and float(text) == float(self._cell["office:value"]):
            return text
        return text if text and kind in (None, "error") else None


def _next_range(last: range, repeated: str | None) -> range:
    return range(last.stop, last.stop + max(1, int(repeated or 1)))
