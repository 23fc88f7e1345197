"""A look at a workbook's XML before calamine reads it.

Calamine reads an error cell as empty, drops the zeros that a format puts before a number, and lays a sheet out
whole in memory, so that one far-off cell would end the process. The scan finds all three first.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import product
from string import ascii_uppercase
from xml.parsers import expat
from zipfile import ZipFile

from ledger.intake.formats.grid import UNCALCULATED

MOST_UNPACKED = 250_000_000  # bytes
MOST_CELLS = 8_000_000  # from A1 to the last value, in all sheets together
MOST_ROWS = 1_048_576  # Excel's own limit
_MOST_PACKING = 200  # real workbooks unpack to about 10 times their size

Attributes = dict[str, str]


class TooLarge(Exception):
    """Says which limit the workbook is past."""


@dataclass
class SheetScan:
    """What calamine would lose from one sheet. The keys are row numbers, then columns counted from 0."""

    errors: dict[int, dict[int, str]] = field(default_factory=dict)
    padding: dict[int, dict[int, int]] = field(default_factory=dict)
    height: int = 0
    width: int = 0
    characters: int = 0


def scan_workbook(archive: ZipFile) -> dict[str, SheetScan]:
    """By sheet name. Raises TooLarge, or whatever a damaged archive makes zipfile and expat raise."""
    unpacked = sum(part.file_size for part in archive.infolist())
    packed = sum(part.compress_size for part in archive.infolist())
    if unpacked > min(MOST_UNPACKED, max(packed * _MOST_PACKING, MOST_UNPACKED // 25)):
        raise TooLarge(f"{MOST_UNPACKED:,} bytes unpacked, or {_MOST_PACKING} times its packed size")
    if damaged := archive.testzip():  # This also shows that the sizes above are true.
        raise ValueError(damaged)
    links = _elements(archive, "xl/_rels/workbook.xml.rels", "Relationships", "Relationship")
    parts = {link["Id"]: link["Target"].removeprefix("/").removeprefix("xl/") for link in links}
    padding, lengths = _padding_by_style(archive), _shared_text_lengths(archive)
    scans = {}
    for sheet in _elements(archive, "xl/workbook.xml", "sheets", "sheet"):
        link = next(value for key, value in sheet.items() if key.endswith(":id"))
        scanner = _Scanner(padding, lengths)
        _parse(archive, f"xl/{parts[link]}", scanner.start, scanner.end, scanner.text)
        scans[sheet["name"]] = scanner.scan
        if sum(scan.height * scan.width for scan in scans.values()) > MOST_CELLS:
            raise TooLarge(f"{MOST_CELLS:,} cells, counted from A1 to each sheet's last value")
        if sum(scan.characters for scan in scans.values()) > MOST_UNPACKED:
            raise TooLarge(f"{MOST_UNPACKED:,} characters of text")
    if not scans:
        raise ValueError("another kind of archive, which calamine would open with none of these limits")
    return scans


_COLUMNS = {
    "".join(letters): index
    for index, letters in enumerate(name for size in (1, 2, 3) for name in product(ascii_uppercase, repeat=size))
}


class _Scanner:
    def __init__(self, padding: dict[str, int], lengths: list[int]) -> None:
        self.scan = SheetScan()
        self._padding, self._lengths = padding, lengths
        self._row, self._column = 0, -1
        self._cell: Attributes = {}
        self._inside: dict[str, str] = {}  # the text of the cell's value, formula and so on, by tag
        self._text = ""

    def start(self, tag: str, attributes: Attributes) -> None:
        self._text = ""
        if tag == "c":
            self._cell, self._inside = attributes, {}
            self._column += 1
            if address := attributes.get("r"):
                letters = address.rstrip("0123456789")
                self._row, self._column = int(address[len(letters) :]), _COLUMNS[letters.upper()]
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 1)), -1

    def text(self, text: str) -> None:
        self._text = text

    def end(self, tag: str) -> None:
        if tag != "c":
            self._inside[tag] = self._text
        elif self._inside:
            self._note_cell(self._cell.get("t", "n"), self._inside.get("v", ""))

    def _note_cell(self, kind: str, value: str) -> None:
        scan = self.scan
        scan.height, scan.width = max(scan.height, self._row), max(scan.width, self._column + 1)
        if self._row > MOST_ROWS:
            raise TooLarge(f"{MOST_ROWS:,} rows in a sheet")
        if kind == "s" and value:
            scan.characters += self._lengths[int(value)]
        elif kind == "e":
            scan.errors.setdefault(self._row, {})[self._column] = value or "#VALUE!"
        elif "f" in self._inside and kind == "n" and not value:
            scan.errors.setdefault(self._row, {})[self._column] = UNCALCULATED
        elif digits := self._padding.get(self._cell.get("s", "0")):
            scan.padding.setdefault(self._row, {})[self._column] = digits


def _padding_by_style(archive: ZipFile) -> dict[str, int]:
    """The styles whose format is like 00000, and how many digits each shows."""
    formats = _elements(archive, "xl/styles.xml", "numFmts", "numFmt")
    digits = {
        each["numFmtId"]: len(each["formatCode"]) for each in formats if re.fullmatch("0{2,64}", each["formatCode"])
    }
    styles = _elements(archive, "xl/styles.xml", "cellXfs", "xf")
    return {str(index): digits.get(style.get("numFmtId", ""), 0) for index, style in enumerate(styles)}


def _shared_text_lengths(archive: ZipFile) -> list[int]:
    """A text is stored once, but calamine copies it for each cell that shows it."""
    lengths = [0]

    def start(tag: str, attributes: Attributes) -> None:
        if int(attributes.get("uniqueCount", 0)) > MOST_CELLS:
            raise TooLarge(f"{MOST_CELLS:,} cells")

    def end(tag: str) -> None:
        if tag == "si":
            lengths.append(0)

    def text(text: str) -> None:
        lengths[-1] += len(text)

    _parse(archive, "xl/sharedStrings.xml", start, end, text)
    return lengths


def _elements(archive: ZipFile, part: str, parent: str, child: str) -> list[Attributes]:
    found: list[Attributes] = []
    path = [""]

    def start(tag: str, attributes: Attributes) -> None:
        if (path[-1], tag) == (parent, child):
            found.append(attributes)
        path.append(tag)

    _parse(archive, part, start, lambda tag: path.pop(), None)
    return found


def _parse(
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
    for name in archive.namelist():
        if name.lower().replace("\\", "/") == part.lower():  # as calamine matches them
            with archive.open(name) as file:
                parser.ParseFile(file)
