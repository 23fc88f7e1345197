"""The scan of an xlsx workbook."""

from collections.abc import Iterator
from itertools import product
from string import ascii_uppercase
from zipfile import ZipFile

from ledger.importing.formats.grid import UNCALCULATED
from ledger.importing.formats.workbooks.scan import (
    Attributes,
    SheetScan,
    check_cells,
    elements,
    formats_of_styles,
    linked_parts,
    parse,
)

_COLUMNS = {
    "".join(letters): index
    for index, letters in enumerate(name for size in (1, 2, 3) for name in product(ascii_uppercase, repeat=size))
}


def scan_xlsx(archive: ZipFile) -> Iterator[tuple[str, SheetScan]]:
    parts = linked_parts(archive, "workbook.xml")
    formats, lengths = _formats_by_style(archive), _shared_text_lengths(archive)
    # A program that cannot calculate stores 0 as each formula's result, and asks Excel to do the work on opening.
    settings = elements(archive, "xl/workbook.xml", "workbook", "calcPr")
    is_uncalculated = any(each.get("fullCalcOnLoad") in ("1", "true") for each in settings)
    for sheet in elements(archive, "xl/workbook.xml", "sheets", "sheet"):
        link = next(value for key, value in sheet.items() if key.endswith(":id"))
        scanner = _Scanner(formats, lengths, no_results=("", "0") if is_uncalculated else ("",))
        parse(archive, parts[link], scanner.start, scanner.end, scanner.text)
        yield sheet["name"], scanner.scan


class _Scanner:
    def __init__(self, formats: dict[str, str], lengths: list[int], no_results: tuple[str, ...]) -> None:
        self.scan = SheetScan()
        self._formats, self._lengths, self._no_results = formats, lengths, no_results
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
            self._text = ""
        elif self._inside:
            self._note_cell(self._cell.get("t", "n"), self._inside.get("v", ""))

    def _note_cell(self, kind: str, value: str) -> None:
        scan, row, column = self.scan, self._row, self._column
        scan.reach(row, column)
        if kind == "s" and value:
            scan.characters += self._lengths[int(value)]
        elif kind == "e":
            scan.show(row, column, value or "#VALUE!")
        elif kind == "n" and "f" in self._inside and value in self._no_results:
            scan.show(row, column, UNCALCULATED)
        elif kind == "n" and value and (number_format := self._formats.get(self._cell.get("s", "0"))):
            scan.note_number(row, column, float(value), number_format)


def _formats_by_style(archive: ZipFile) -> dict[str, str]:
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
