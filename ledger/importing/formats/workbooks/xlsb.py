"""The scan of an xlsb workbook, whose parts are runs of binary records. Their numbers are those of [MS-XLSB]."""

from collections.abc import Iterator
from itertools import dropwhile
from struct import unpack_from
from zipfile import ZipFile

from ledger.importing.formats.workbooks.scan import SheetScan, formats_of_styles, linked_parts, open_part

_ROW, _SHARED_TEXT, _FORMAT, _STYLE, _SHEET, _CELL_STYLES = 0, 19, 44, 47, 156, 617
_BLANK, _PACKED_NUMBER, _TEXT_INDEX, _NUMBERS, _ERRORS = 1, 2, 7, (5, 9), (3, 11)
_CELLS, _SHORT_CELLS = range(1, 12), range(12, 19)  # A short cell leaves out its column, which is the next one.


def scan_xlsb(archive: ZipFile) -> Iterator[tuple[str, SheetScan]]:
    parts, formats = linked_parts(archive, "workbook.bin"), _formats_by_style(archive)
    texts = _records(archive, "xl/sharedStrings.bin")
    lengths = [len(_text(record, 1)) for kind, record in texts if kind == _SHARED_TEXT]
    for kind, record in _records(archive, "xl/workbook.bin"):
        if kind == _SHEET:
            link = _text(record, 8)
            yield _text(record, 12 + 2 * len(link)), _scan(_records(archive, parts[link]), formats, lengths)


def _scan(records: Iterator[tuple[int, bytes]], formats: dict[int, str], lengths: list[int]) -> SheetScan:
    scan = SheetScan()
    row, column = 1, -1
    for kind, record in records:
        if kind == _ROW:
            row, column = _integer(record) + 1, -1
            continue
        if kind in _CELLS:
            column, record = _integer(record), record[4:]
        elif kind in _SHORT_CELLS:
            column, kind = column + 1, kind - len(_CELLS)
        else:
            continue
        style, value = int.from_bytes(record[:3], "little"), record[4:]
        if kind != _BLANK:
            scan.reach(row, column)
        if kind == _TEXT_INDEX:
            scan.characters += lengths[_integer(value)]
        elif kind in _ERRORS:
            scan.show(row, column, "#VALUE!")
        elif kind in (_PACKED_NUMBER, *_NUMBERS) and formats.get(style):
            number = _unpacked(_integer(value)) if kind == _PACKED_NUMBER else unpack_from("<d", value)[0]
            scan.note_number(row, column, number, formats[style])
    return scan


def _formats_by_style(archive: ZipFile) -> dict[int, str]:
    records = list(_records(archive, "xl/styles.bin"))
    defined = {unpack_from("<H", record)[0]: _text(record, 2) for kind, record in records if kind == _FORMAT}
    of_cells = dropwhile(lambda each: each[0] != _CELL_STYLES, records)
    used = (unpack_from("<H", record, 2)[0] for kind, record in of_cells if kind == _STYLE)
    return dict(enumerate(formats_of_styles(used, defined)))


def _records(archive: ZipFile, part: str) -> Iterator[tuple[int, bytes]]:
    content = b""
    if file := open_part(archive, part):
        with file:
            content = file.read()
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
