"""An xls workbook. It has no checksum to show damage before calamine would meet it, so xlrd reads it, in Python."""

import io
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, Any

import xlrd

from ledger.importing.formats.workbooks.scan import MOST_UNPACKED, PastLimit, check_cells, padded


def read_xls(file: IO[bytes]) -> Iterator[tuple[str, bool, list[list[object]]]]:
    """Each sheet's name, whether it is hidden, and its rows."""
    content = file.read(MOST_UNPACKED + 1)
    if len(content) > MOST_UNPACKED:
        raise PastLimit(f"{MOST_UNPACKED:,} bytes")
    _check_for_a_loop(content)
    options = {"formatting_info": True, "ragged_rows": True, "on_demand": True, "logfile": io.StringIO()}
    cells = 0
    with xlrd.open_workbook(file_contents=content, **options) as book:
        for index, sheet in enumerate(book):
            rows = [[_value(cell, book) for cell in row] for row in sheet.get_rows()]
            _trim(rows)
            cells += len(rows) * max(map(len, rows), default=0)
            check_cells(cells)
            yield sheet.name, bool(sheet.visibility), rows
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


def _value(cell: Any, book: Any) -> object:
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


def _trim(rows: list[list[object]]) -> None:
    """Cells that have only a format are no part of the table."""
    for row in rows:
        while row and row[-1] == "":
            row.pop()
    while rows and not rows[-1]:
        rows.pop()
