"""The scans of Excel's two zipped formats: xlsx, whose parts are XML, and xlsb, whose parts are binary records.

A program that cannot calculate stores 0 or nothing as a formula's result. It then asks Excel to calculate on opening,
or sets calculation to manual. In a workbook with either setting, such a result is taken for a placeholder.
"""

import re
from collections.abc import Iterator
from itertools import dropwhile, product
from string import ascii_uppercase
from struct import unpack_from
from typing import NamedTuple
from zipfile import ZipFile

from ledger.importing.formats.scan import (
    MOST_CELLS,
    UNCALCULATED,
    Area,
    Element,
    SheetScan,
    check_cells,
    elements,
    formats_of_styles,
    open_part,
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


class _Book(NamedTuple):
    """What the sheets of a workbook share."""

    formats: dict[int, str]  # by style
    lengths: list[int]  # of the shared texts
    has_placeholders: bool


def scan_xlsx(archive: ZipFile) -> Iterator[tuple[str, SheetScan]]:
    links = _linked_parts(archive, "workbook.xml")
    parts = {
        sheet["name"]: links[next(value for key, value in sheet.items() if key.endswith(":id"))]
        for sheet in _children(archive, "xl/workbook.xml", "sheets", "sheet")
    }
    check_cells(sum(_fewest_cells(archive, part) for part in parts.values()))
    has_placeholders = any(
        each.get("fullCalcOnLoad") in ("1", "true") or each.get("calcMode") == "manual"
        for each in _children(archive, "xl/workbook.xml", "workbook", "calcPr")
    )
    book = _Book(_xlsx_formats(archive), _shared_text_lengths(archive), has_placeholders)
    for name, part in parts.items():
        yield name, _scan_xlsx_sheet(elements(archive, part), book)


def _fewest_cells(archive: ZipFile, part: str) -> int:
    """A lower bound on a sheet's cells, from a search of its bytes. Parsing one that is past the limit takes long."""
    count, sample = 0, SheetScan()
    with open_part(archive, part) as file:
        while block := file.read(1 << 20):
            count += sum(map(block.count, (b"</v>", b"</is>", b"</x:v>", b"</x:is>")))
            for address in _CELL_WITH_VALUE.findall(block[-10_000:]):
                sample.include(*_row_and_column(address.decode()))
    return max(count, sample.height * sample.width)


def _scan_xlsx_sheet(sheet: Iterator[Element], book: _Book) -> SheetScan:
    scan, row, column = SheetScan(), 1, -1
    inside: dict[str, Element] = {}  # the cell's value, formula and so on, by tag
    for element in sheet:
        if element.tag in ("v", "f", "t", "is"):
            inside[element.tag] = element
        elif element.tag == "c":
            if address := element.attributes.get("r"):
                row, column = _row_and_column(address)
            else:
                row, column = int(element.parent.attributes.get("r", row)), column + 1
            if inside:
                _note_xlsx_cell(scan, row, column, element.attributes, inside, book)
                inside = {}
        elif element.tag == "row":
            row, column = int(element.attributes.get("r", row)) + 1, -1
        elif element.tag == "mergeCell":
            scan.merges.append(_area(element.attributes["ref"]))
    return scan


def _note_xlsx_cell(
    scan: SheetScan, row: int, column: int, cell: dict[str, str], inside: dict[str, Element], book: _Book
) -> None:
    scan.include(row, column)
    kind, result = cell.get("t", "n"), inside.get("v") or inside.get("t")
    value = "".join(result.texts) if result else ""
    # Empty text is a true result of a text formula, such as =IF(A1, "call", "").
    has_result = result and (value or kind in ("str", "inlineStr"))
    if kind == "s" and value:
        scan.characters += book.lengths[int(value)]
    elif kind == "e":
        scan.show(row, column, value or "#VALUE!")
    elif "f" in inside and (not has_result or (book.has_placeholders and value in ("", "0", "0.0"))):
        scan.show(row, column, UNCALCULATED)
        formula = inside["f"].attributes
        if formula.get("t") in ("array", "dataTable"):  # Only the first cell of its range holds the formula.
            scan.show_in(_area(formula["ref"]), UNCALCULATED)
    elif kind == "n" and value and (number_format := book.formats.get(int(cell.get("s") or 0))):
        scan.note_number(row, column, float(value), number_format)


def _children(archive: ZipFile, part: str, parent: str, tag: str) -> list[dict[str, str]]:
    return [each.attributes for each in elements(archive, part) if (each.parent.tag, each.tag) == (parent, tag)]


def _row_and_column(address: str) -> tuple[int, int]:
    letters = address.rstrip("0123456789")
    return int(address[len(letters) :]), _COLUMNS[letters.upper()]


def _area(addresses: str) -> Area:
    """From a range such as B2:C3, or a single address."""
    rows, columns = zip(*map(_row_and_column, addresses.replace("$", "").split(":")), strict=True)
    return Area(range(min(rows), max(rows) + 1), range(min(columns), max(columns) + 1))


def _linked_parts(archive: ZipFile, workbook: str) -> dict[str, str]:
    links = _children(archive, f"xl/_rels/{workbook}.rels", "Relationships", "Relationship")
    return {link["Id"]: "xl/" + link["Target"].removeprefix("/").removeprefix("xl/") for link in links}


def _xlsx_formats(archive: ZipFile) -> dict[int, str]:
    formats = _children(archive, "xl/styles.xml", "numFmts", "numFmt")
    defined = {int(each["numFmtId"]): each["formatCode"] for each in formats}
    used = (int(style.get("numFmtId", 0)) for style in _children(archive, "xl/styles.xml", "cellXfs", "xf"))
    return formats_of_styles(used, defined)


def _shared_text_lengths(archive: ZipFile) -> list[int]:
    """A text is stored once, but calamine copies it for each cell that shows it."""
    lengths = [0]
    for element in elements(archive, "xl/sharedStrings.xml"):
        lengths[-1] += sum(map(len, element.texts))
        if element.tag == "si":
            lengths.append(0)
        elif element.tag == "sst":  # Calamine makes room for as many texts as this claims.
            check_cells(int(element.attributes.get("uniqueCount", 0)))
    return lengths


def scan_xlsb(archive: ZipFile) -> Iterator[tuple[str, SheetScan]]:
    parts = _linked_parts(archive, "workbook.bin")
    texts = _records(archive, "xl/sharedStrings.bin")
    lengths = [len(_text(record, 1)) for kind, record in texts if kind == _SHARED_TEXT]
    workbook = list(_records(archive, "xl/workbook.bin"))
    has_placeholders = any(_is_manual_or_stale(record) for kind, record in workbook if kind == _CALCULATION)
    book = _Book(_xlsb_formats(archive), lengths, has_placeholders)
    for kind, record in workbook:
        if kind == _SHEET:
            link = _text(record, 8)
            yield _text(record, 12 + 2 * len(link)), _scan_xlsb_sheet(_content(archive, parts[link]), book)


def _is_manual_or_stale(calculation: bytes) -> bool:
    is_automatic, calculates_on_opening = _integer(calculation, 4), _integer(calculation, 24) & 1
    return bool(calculates_on_opening or not is_automatic)


def _scan_xlsb_sheet(content: bytes, book: _Book) -> SheetScan:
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
            scan.characters += book.lengths[_integer(value)]
        elif kind in _ERRORS:
            scan.show(row, column, "#VALUE!")
        elif book.has_placeholders and _is_placeholder(kind, value):
            scan.show(row, column, UNCALCULATED)
        elif kind in (_PACKED_NUMBER, _NUMBER, _NUMBER_FORMULA) and style in book.formats:
            number = _unpacked(_integer(value)) if kind == _PACKED_NUMBER else unpack_from("<d", value)[0]
            scan.note_number(row, column, number, book.formats[style])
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
    return formats_of_styles(used, defined)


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
