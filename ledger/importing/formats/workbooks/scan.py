"""A look at a zipped workbook before calamine reads it.

Calamine reads an error cell as empty, drops the zeros that a format puts before a number, panics at a date far below
zero, and lays a sheet out whole in memory, so that one far-off cell would end the process. A scan finds these first.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import IO
from xml.parsers import expat
from zipfile import ZipFile

MOST_UNPACKED = 250_000_000  # bytes
MOST_CELLS = 8_000_000  # from A1 to the last value, in all sheets together
MOST_ROWS = 1_048_576  # Excel's own limit
_MOST_PACKING = 200  # real workbooks unpack to about 10 times their size
_LEAST_DATE = -1e9  # days
_PADDING = re.compile("0{2,64}")
_DATE_LETTER = re.compile(r'(?>(?:"[^"]*"|\[(?![hms]+])[^]]*]|[\\_*].|[^dmyhs])*)[dmyhs]', re.IGNORECASE)
_BUILT_IN_DATES = dict.fromkeys((*range(14, 23), 45, 46, 47), "d")

Attributes = dict[str, str]


class PastLimit(Exception):
    """Says which limit the workbook is past."""


@dataclass
class SheetScan:
    """`shown` holds the text that calamine would lose: by row number, then by column counted from 0."""

    shown: dict[int, dict[int, str]] = field(default_factory=dict)
    wild_dates: set[int] = field(default_factory=set)  # rows that calamine must not be asked for
    height: int = 0
    width: int = 0
    characters: int = 0

    def reach(self, row: int, column: int) -> None:
        self.height, self.width = max(self.height, row), max(self.width, column + 1)
        if row > MOST_ROWS:
            raise PastLimit(f"{MOST_ROWS:,} rows in a sheet")

    def show(self, row: int, column: int, text: str) -> None:
        self.shown.setdefault(row, {})[column] = text

    def note_number(self, row: int, column: int, number: float, number_format: str) -> None:
        if text := padded(number, number_format):
            self.show(row, column, text)
        elif number < _LEAST_DATE and _DATE_LETTER.match(number_format):
            self.wild_dates.add(row)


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
    if unpacked > min(MOST_UNPACKED, max(packed * _MOST_PACKING, MOST_UNPACKED // 25)):
        raise PastLimit(f"{MOST_UNPACKED:,} bytes unpacked, or {_MOST_PACKING} times its packed size")
    if damaged := archive.testzip():  # This also shows that the sizes above are true.
        raise ValueError(damaged)


def check_cells(count: int) -> None:
    if count > MOST_CELLS:
        raise PastLimit(f"{MOST_CELLS:,} cells, counted from A1 to each sheet's last value")


def within_limits(scans: Iterable[tuple[str, SheetScan]]) -> dict[str, SheetScan]:
    found: dict[str, SheetScan] = {}
    cells = characters = 0
    for name, scan in scans:
        found[name] = scan
        cells, characters = cells + scan.height * scan.width, characters + scan.characters
        check_cells(cells)
        if characters > MOST_UNPACKED:
            raise PastLimit(f"{MOST_UNPACKED:,} characters of text")
    return found


def open_part(archive: ZipFile, part: str) -> IO[bytes] | None:
    names = {name.lower().replace("\\", "/"): name for name in archive.namelist()}  # as calamine matches them
    return archive.open(names[part.lower()]) if part.lower() in names else None


def linked_parts(archive: ZipFile, workbook: str) -> dict[str, str]:
    links = elements(archive, f"xl/_rels/{workbook}.rels", "Relationships", "Relationship")
    return {link["Id"]: "xl/" + link["Target"].removeprefix("/").removeprefix("xl/") for link in links}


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
    if file := open_part(archive, part):
        with file:
            parser.ParseFile(file)
