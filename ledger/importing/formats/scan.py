"""A first look at a zipped workbook, before the calamine library reads it. The scans of xlsx and xlsb are in excel.py.

Calamine reads an error cell as empty, drops the zeros that a format puts before a number, and panics at a date far
below zero. It also lays a sheet out whole in memory, so that one far-off cell would end the process. A scan finds
all of these first, and the merged cells too.
"""

import io
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import IO, NamedTuple, cast
from xml.parsers import expat
from zipfile import ZipFile

import msgspec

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
_INLINE = ("text:span", "text:a")  # Their text is part of their paragraph's.
_BLOCK = 4096  # bytes
_PADDING = re.compile("0{2,64}")
_DATE_LETTER = re.compile(r'(?>(?:"[^"]*"|\[(?![hms]+])[^]]*]|[\\_*].|[^dmyhs])*)[dmyhs]', re.IGNORECASE)
_BUILT_IN_DATES = dict.fromkeys((*range(14, 23), 45, 46, 47), "d")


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
    filled: int = 0  # cells, by `show_in`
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
        self.filled += area.size  # Areas may overlap, so the size of the sheet does not limit this work.
        check_cells(self.filled)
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


def formats_of_styles(format_ids: Iterable[int], defined: Mapping[int, str]) -> dict[int, str]:
    """By style, the number formats that `note_number` looks for."""
    formats = (defined.get(each) or _BUILT_IN_DATES.get(each, "") for each in format_ids)
    return {style: each for style, each in enumerate(formats) if _PADDING.fullmatch(each) or _DATE_LETTER.match(each)}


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


class Element(msgspec.Struct, gc=False):
    tag: str  # without its namespace prefix
    attributes: dict[str, str]
    texts: list[str]  # its own text, in pieces
    parent: "Element"


def elements(archive: ZipFile, part: str) -> Iterator[Element]:
    """Each element of an XML part as it closes, so its children come before it. The part is never held whole."""
    closed: list[Element] = []
    current = Element("", {}, [], cast(Element, None))

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal current
        current = Element(tag.rpartition(":")[2], attributes, current.texts if tag in _INLINE else [], current)

    def end(tag: str) -> None:
        nonlocal current
        closed.append(current)
        current = current.parent

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = lambda text: current.texts.append(text)
    with open_part(archive, part) as file:
        following = file.read(_BLOCK)
        while block := following:
            following = file.read(_BLOCK)
            parser.Parse(block, not following)
            yield from closed
            closed.clear()


def scan_ods(archive: ZipFile) -> Iterator[tuple[str, SheetScan]]:
    """An ods cell holds the text that it shows beside its value. One element stands for a block of equal cells."""
    scan, row, column = SheetScan(), 1, 0
    text, length = None, 0  # of the cell's last paragraph, and of all its text
    for element in elements(archive, "content.xml"):
        attributes = element.attributes
        if element.tag == "p":
            paragraph = "".join(element.texts)
            text, length = paragraph, length + len(paragraph)
        elif element.tag == "s":
            length += int(attributes.get("text:c", 1))
        elif element.tag in ("annotation", "table-column"):  # A comment is no value, nor is a text box above the rows.
            text = None
        elif element.tag in _ODS_CELLS:
            area = Area(_repeated(element.parent, "rows", row), _repeated(element, "columns", column))
            if text or attributes.keys() & {"office:value-type", "table:formula"}:
                scan.characters += (length + len(attributes.get("office:string-value", ""))) * area.size
                _note_ods_cell(scan, area, element, text)
            column, text, length = area.columns.stop, None, 0
        elif element.tag == "table-row":
            row, column = _repeated(element, "rows", row).stop, 0
        elif element.tag == "table":
            yield attributes["table:name"], scan
            scan, row = SheetScan(), 1


def _repeated(element: Element, what: str, first: int) -> range:
    return range(first, first + max(1, int(element.attributes.get(f"table:number-{what}-repeated") or 1)))


def _note_ods_cell(scan: SheetScan, area: Area, cell: Element, text: str | None) -> None:
    scan.include(area.rows[-1], area.columns[-1])
    # A merge may hide a value in a cell that it covers.
    shown = "" if cell.tag == "covered-table-cell" else _what_calamine_loses(cell.attributes, text)
    if shown is not None:
        scan.show_in(area, shown)
    height, width = (int(cell.attributes.get(f"table:number-{what}-spanned", 1)) for what in ("rows", "columns"))
    if height * width > 1:
        scan.merges += [Area(range(top, top + height), range(left, left + width)) for top, left in product(*area)]


def _what_calamine_loses(attributes: dict[str, str], text: str | None) -> Cell | None:
    if text is None:
        has_result = any(name.endswith("value") for name in attributes)
        return UNCALCULATED if "table:formula" in attributes and not has_result else None
    if "table:formula" in attributes and text.startswith(("#", "Err:")):
        return text if text.startswith("#") else "#VALUE!"
    kind = attributes.get("office:value-type")
    if kind == "float" and _LEADING_ZERO.fullmatch(text) and float(text) == float(attributes["office:value"]):
        return text
    return text if text and kind in (None, "error") else None
