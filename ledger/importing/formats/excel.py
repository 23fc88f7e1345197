"""The scans of Excel's two zipped formats: xlsx, whose parts are XML, and xlsb, whose parts are binary records.

A program that cannot calculate stores 0 or nothing as a formula's result. It then asks Excel to calculate on opening,
or sets calculation to manual. In a workbook with either setting, such a result is taken for a placeholder.
"""

import re
from collections.abc import Iterator
from itertools import dropwhile, product
from string import ascii_uppercase
from struct import unpack_from
from zipfile import ZipFile

from ledger.importing.formats.scan import (
    MOST_CELLS,
    UNCALCULATED,
    Area,
    Attributes,
    SheetScan,
    check_cells,
    elements,
    formats_of_styles,
    open_part,
    parse,
)

_COLUMNS = {
    "".join(letters): index
    for index, letters in enumerate(name for size in (1, 2, 3) for name in product(ascii_uppercase, repeat=size))
}
_CELL_WITH_VALUE = re.compile(rb'<c r="([A-Z]{1,3}[0-9]+)"[^<>/]*><[vfi]')

# The kinds of xlsb record, as [MS-XLSB] numbers them.
_ROW, _SHARED_TEXT, _FORMAT, _STYLE = 0, 19, 44, 47
_DIMENSION, _SHEET, _CALCULATION, _MERGE, _CELL_STYLES = 148, 156, 157, 176, 617
_BLANK, _PACKED_NUMBER, _NUMBER, _TEXT_INDEX, _TEXT_FORMULA, _NUMBER_FORMULA = 1, 2, 5, 7, 8, 9
_ERRORS = (3, 11)
_CELLS, _SHORT_CELLS = range(1, 12), range(12, 19)  # A short cell leaves out its column, which is the next one.
_SMALLEST_CELL = 7  # bytes


def scan_xlsx(archive: ZipFile) -> Iterator[tuple[str, SheetScan]]:
    links = _linked_parts(archive, "workbook.xml")
    parts = {
        sheet["name"]: links[next(value for key, value in sheet.items() if key.endswith(":id"))]
        for sheet in elements(archive, "xl/workbook.xml", "sheets", "sheet")
    }
    check_cells(sum(_fewest_cells(archive, part) for part in parts.values()))
    formats, lengths = _xlsx_formats(archive), _shared_text_lengths(archive)
    has_placeholders = any(
        each.get("fullCalcOnLoad") in ("1", "true") or each.get("calcMode") == "manual"
        for each in elements(archive, "xl/workbook.xml", "workbook", "calcPr")
    )
    for name, part in parts.items():
        scanner = _XlsxScanner(formats, lengths, has_placeholders)
        parse(archive, part, scanner.start, scanner.end, scanner.text)
        yield name, scanner.scan


def _fewest_cells(archive: ZipFile, part: str) -> int:
    """A lower bound on a sheet's cells, from a search of its bytes. Parsing one that is past the limit takes long."""
    count, sample = 0, SheetScan()
    with open_part(archive, part) as file:
        while block := file.read(1 << 20):
            count += sum(map(block.count, (b"</v>", b"</is>", b"</x:v>", b"</x:is>")))
            for address in _CELL_WITH_VALUE.findall(block[-10_000:]):
                sample.include(*_row_and_column(address.decode()))
    return max(count, sample.height * sample.width)


class _XlsxScanner:
    def __init__(self, formats: dict[str, str], lengths: list[int], has_placeholders: bool) -> None:
        self.scan = SheetScan()
        self._formats, self._lengths, self._has_placeholders = formats, lengths, has_placeholders
        self._row, self._column = 0, -1
        self._cell: Attributes = {}
        self._formula: Attributes = {}
        self._inside: dict[str, str] = {}  # the text of the cell's value, formula and so on, by tag
        self._text = ""
        self._array_cells = 0

    def start(self, tag: str, attributes: Attributes) -> None:
        self._text = ""
        if tag == "c":
            self._cell, self._inside = attributes, {}
            self._column += 1
            if address := attributes.get("r"):
                self._row, self._column = _row_and_column(address)
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 1)), -1
        elif tag == "f":
            self._formula = attributes
        elif tag == "mergeCell":
            self.scan.merges.append(_area(attributes["ref"]))

    def text(self, text: str) -> None:
        self._text = text

    def end(self, tag: str) -> None:
        if tag != "c":
            self._inside[tag] = self._text
            self._text = ""
        elif self._inside:
            self._note_cell(self._cell.get("t", "n"), self._inside.get("v", ""))

    def _note_cell(self, kind: str, value: str) -> None:
        scan, row, column = self.scan, self._row, self._column
        scan.include(row, column)
        if kind == "s" and value:
            scan.characters += self._lengths[int(value)]
        elif kind == "e":
            scan.show(row, column, value or "#VALUE!")
        elif "f" in self._inside and self._lacks_result(kind):
            self._note_uncalculated()
        elif kind == "n" and value and (number_format := self._formats.get(self._cell.get("s", "0"))):
            scan.note_number(row, column, float(value), number_format)

    def _lacks_result(self, kind: str) -> bool:
        """Empty text is a true result of a text formula, such as =IF(A1, "call", "")."""
        result = self._inside.get("v", self._inside.get("t"))
        if result is None or (not result and kind not in ("str", "inlineStr")):
            return True
        return self._has_placeholders and result in ("", "0", "0.0")

    def _note_uncalculated(self) -> None:
        self.scan.show(self._row, self._column, UNCALCULATED)
        if self._formula.get("t") in ("array", "dataTable"):  # Only the first cell of its range holds the formula.
            area = _area(self._formula["ref"])
            self._array_cells += area.size
            check_cells(self._array_cells)
            self.scan.show_in(area, UNCALCULATED)


def _row_and_column(address: str) -> tuple[int, int]:
    letters = address.rstrip("0123456789")
    return int(address[len(letters) :]), _COLUMNS[letters.upper()]


def _area(addresses: str) -> Area:
    """From a range such as B2:C3, or a single address."""
    rows, columns = zip(*map(_row_and_column, addresses.replace("$", "").split(":")), strict=True)
    return Area(range(min(rows), max(rows) + 1), range(min(columns), max(columns) + 1))


def _linked_parts(archive: ZipFile, workbook: str) -> dict[str, str]:
    links = elements(archive, f"xl/_rels/{workbook}.rels", "Relationships", "Relationship")
    return {link["Id"]: "xl/" + link["Target"].removeprefix("/").removeprefix("xl/") for link in links}


def _xlsx_formats(archive: ZipFile) -> dict[str, str]:
    formats = elements(archive, "xl/styles.xml", "numFmts", "numFmt")
    defined = {int(each["numFmtId"]): each["formatCode"] for each in formats}
    used = (int(style.get("numFmtId", 0)) for style in elements(archive, "xl/styles.xml", "cellXfs", "xf"))
    return {str(style): each for style, each in enumerate(formats_of_styles(used, defined))}


def _shared_text_lengths(archive: ZipFile) -> list[int]:
    """A text is stored once, but calamine copies it for each cell that shows it."""
    lengths = [0]

    def start(tag: str, attributes: Attributes) -> None:
        check_cells(int(attributes.get("uniqueCount", 0)))

    def end(tag: str) -> None:
        if tag == "si":
            lengths.append(0)

    def text(text: str) -> None:
        lengths[-1] += len(text)

    parse(archive, "xl/sharedStrings.xml", start, end, text)
    return lengths


def scan_xlsb(archive: ZipFile) -> Iterator[tuple[str, SheetScan]]:
    parts, formats = _linked_parts(archive, "workbook.bin"), _xlsb_formats(archive)
    texts = _records(archive, "xl/sharedStrings.bin")
    lengths = [len(_text(record, 1)) for kind, record in texts if kind == _SHARED_TEXT]
    workbook = list(_records(archive, "xl/workbook.bin"))
    has_placeholders = any(_is_manual_or_stale(record) for kind, record in workbook if kind == _CALCULATION)
    for kind, record in workbook:
        if kind == _SHEET:
            link = _text(record, 8)
            scan = _scan_xlsb_sheet(_content(archive, parts[link]), formats, lengths, has_placeholders)
            yield _text(record, 12 + 2 * len(link)), scan


def _is_manual_or_stale(calculation: bytes) -> bool:
    is_automatic, calculates_on_opening = _integer(calculation, 4), _integer(calculation, 24) & 1
    return bool(calculates_on_opening or not is_automatic)


def _scan_xlsb_sheet(content: bytes, formats: dict[int, str], lengths: list[int], has_placeholders: bool) -> SheetScan:
    scan = SheetScan()
    row, column = 1, -1
    for kind, record in _split_records(content):
        if kind in _CELLS:
            column, record = _integer(record), record[4:]
        elif kind in _SHORT_CELLS:
            column, kind = column + 1, kind - len(_CELLS)
        else:
            if kind == _ROW:
                row, column = _integer(record) + 1, -1
            elif kind == _MERGE:
                scan.merges.append(_xlsb_area(record))
            elif kind == _DIMENSION and len(content) > MOST_CELLS * _SMALLEST_CELL:
                # A sheet may overstate its size, so it is believed only if it has the bytes for that many cells.
                check_cells(_xlsb_area(record).size)
            continue
        style, value = int.from_bytes(record[:3], "little"), record[4:]
        if kind != _BLANK:
            scan.include(row, column)
        if kind == _TEXT_INDEX:
            scan.characters += lengths[_integer(value)]
        elif kind in _ERRORS:
            scan.show(row, column, "#VALUE!")
        elif has_placeholders and _is_placeholder(kind, value):
            scan.show(row, column, UNCALCULATED)
        elif kind in (_PACKED_NUMBER, _NUMBER, _NUMBER_FORMULA) and formats.get(style):
            number = _unpacked(_integer(value)) if kind == _PACKED_NUMBER else unpack_from("<d", value)[0]
            scan.note_number(row, column, number, formats[style])
    return scan


def _is_placeholder(kind: int, value: bytes) -> bool:
    return (kind == _NUMBER_FORMULA and not any(value[:8])) or (kind == _TEXT_FORMULA and not _text(value, 0))


def _xlsb_area(record: bytes) -> Area:
    top, bottom, left, right = unpack_from("<4I", record)
    return Area(range(top + 1, bottom + 2), range(left, right + 1))


def _xlsb_formats(archive: ZipFile) -> dict[int, str]:
    records = list(_records(archive, "xl/styles.bin"))
    defined = {unpack_from("<H", record)[0]: _text(record, 2) for kind, record in records if kind == _FORMAT}
    of_cells = dropwhile(lambda each: each[0] != _CELL_STYLES, records)
    used = (unpack_from("<H", record, 2)[0] for kind, record in of_cells if kind == _STYLE)
    return dict(enumerate(formats_of_styles(used, defined)))


def _records(archive: ZipFile, part: str) -> Iterator[tuple[int, bytes]]:
    return _split_records(_content(archive, part))


def _content(archive: ZipFile, part: str) -> bytes:
    with open_part(archive, part) as file:
        return file.read()


def _split_records(content: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at < len(content):
        kind, at = _varying_integer(content, at)
        size, at = _varying_integer(content, at)
        yield kind, content[at : at + size]
        at += size


def _varying_integer(content: bytes, at: int) -> tuple[int, int]:
    """Seven bits to a byte, lowest first. Gives the value, and where it ends."""
    value = 0
    for count, byte in enumerate(content[at : at + 4]):
        value |= (byte & 0x7F) << 7 * count
        if byte < 0x80:
            return value, at + count + 1
    raise ValueError("a record is cut off")


def _unpacked(packed: int) -> float:
    """The low two bits say whether the rest is an integer or the top of a double, and whether it is in hundredths."""
    bits = (packed & ~3).to_bytes(4, "little")
    number: float = unpack_from("<i", bits)[0] / 4 if packed & 2 else unpack_from("<d", bytes(4) + bits)[0]
    return number / 100 if packed & 1 else number


def _integer(record: bytes, at: int = 0) -> int:
    return int.from_bytes(record[at : at + 4], "little")


def _text(record: bytes, at: int) -> str:
    return record[at + 4 : at + 4 + 2 * _integer(record, at)].decode("utf-16-le", "replace")
