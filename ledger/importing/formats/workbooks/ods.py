"""The scan of an OpenDocument spreadsheet, where a cell holds the text that it shows beside its value."""

import re
from zipfile import ZipFile

from ledger.importing.formats.grid import UNCALCULATED
from ledger.importing.formats.workbooks.scan import Attributes, SheetScan, check_cells, parse

_CELLS = ("table-cell", "covered-table-cell")
_PADDED = re.compile("0[0-9]+")


def scan_ods(archive: ZipFile) -> list[tuple[str, SheetScan]]:
    scanner = _Scanner()
    parse(archive, "content.xml", scanner.start, scanner.end, scanner.text)
    return scanner.scans


class _Scanner:
    """Equal neighbours are stored once, so one element stands for a block of rows and columns."""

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
            self._rows, self._columns = _next(self._rows, attributes.get("table:number-rows-repeated")), range(0)
        elif tag in _CELLS:
            self._columns = _next(self._columns, attributes.get("table:number-columns-repeated"))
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
        elif tag in _CELLS and (self._text or self._cell.keys() & {"office:value-type", "table:formula"}):
            self._note_cell(self.scans[-1][1])

    def _note_cell(self, scan: SheetScan) -> None:
        count = len(self._rows) * len(self._columns)
        self._cells += count
        check_cells(self._cells)
        scan.reach(self._rows[-1], self._columns[-1])
        scan.characters += self._length * count
        if text := self._lost_text():
            for row in self._rows:
                for column in self._columns:
                    scan.show(row, column, text)

    def _lost_text(self) -> str | None:
        kind, text = self._cell.get("office:value-type"), self._text or ""
        if "table:formula" in self._cell and text.startswith(("#", "Err:")):
            return text if text.startswith("#") else "#VALUE!"
        if "table:formula" in self._cell and kind is None and self._text is None:
            return UNCALCULATED
        if kind == "float" and _PADDED.fullmatch(text) and float(text) == float(self._cell["office:value"]):
            return text
        return text if kind in (None, "error") else None


def _next(last: range, repeated: str | None) -> range:
    return range(last.stop, last.stop + max(1, int(repeated or 1)))
