"""Paths to tables and action files. Whatever is not read is named, as a fault or in a warning."""

import hashlib
from collections.abc import Iterable, Sequence
from functools import cache, partial
from pathlib import Path

from ledger.importing.formats.delimited import DelimitedFile
from ledger.importing.formats.grid import Grid, rows_of, text_of
from ledger.importing.formats.text import opened, refusing_unreadable
from ledger.importing.found import Found
from ledger.importing.hints import Hints
from ledger.importing.layout import is_layout
from ledger.importing.notices.action_file import read_action
from ledger.importing.notices.action_table import ActionTable
from ledger.importing.tables.finder import TableFinder
from ledger.importing.tables.header import count_headings
from ledger.model.errors import Fault, Faults, Refused
from ledger.model.tables import Origin

_TEXT_SUFFIXES = {".csv", ".tsv", ".psv", ".tab", ".txt", ".dat"}
_SUFFIXES = _TEXT_SUFFIXES | {".xlsx", ".xlsm", ".xls", ".xlsb", ".ods", ".parquet", ".toml"}
_CLUTTER = (".", "~$", "__MACOSX", "Thumbs.db", "desktop.ini")
_PARQUET, _ZIP, _OLD_OFFICE = b"PAR1", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def find_files(paths: Iterable[Path], hints: Hints, faults: Faults) -> Found:
    """Tells the kind of every table in the files and folders. Only their first rows are read here."""
    paths = list(paths)
    finder = TableFinder(hints)
    walk = _Walk(finder, hints, set(paths))
    for path in paths:
        walk.visit(path)
    if not (finder.found.tables or finder.faults):
        faults.add(", ".join(map(str, paths)), "There is nothing to import: no table and no action file.")
    return finder.finish(faults)


def sha256_of(path: Path) -> str:
    digest = hashlib.sha256()
    with opened(path) as file:
        while block := file.read(1 << 20):
            digest.update(block)
    return digest.hexdigest()


class _Walk:
    def __init__(self, finder: TableFinder, hints: Hints, named: set[Path]) -> None:
        self._finder, self._found, self._hints, self._named = finder, finder.found, hints, named
        self._seen: set[tuple[int, int]] = set()
        self._sha256_of = cache(sha256_of)

    def visit(self, path: Path) -> None:
        try:
            with refusing_unreadable(path):
                self._visit(path)
        except Refused as refused:
            self._finder.faults += refused.faults

    def _visit(self, path: Path) -> None:
        status = path.stat()
        identity = status.st_dev, status.st_ino
        if identity in self._seen:  # This also ends a loop of links.
            return
        self._seen.add(identity)
        suffix = path.suffix.lower()
        if path.is_dir():
            for child in sorted(path.iterdir()):
                if not child.name.startswith(_CLUTTER):
                    self.visit(child)
        elif path not in self._named and suffix not in _SUFFIXES:
            self._found.warn(f"{path} was not read: it is neither a table nor an action file.")
        elif not path.is_file():
            raise Refused(Fault(str(path), "A pipe or device cannot be read twice. Save the data to a file first."))
        elif suffix == ".toml":
            self._take_toml(path)
        else:
            self._take_tables(path)

    def _take_toml(self, path: Path) -> None:
        if is_layout(path):
            if not (self._hints.layout and path.samefile(self._hints.layout)):
                self._found.warn(f"{path} is a layout, and was not used. To use it, give --layout.")
            return
        self._found.tables.append(ActionTable(str(path), partial(read_action, path), partial(self._origin, path)))

    def _take_tables(self, path: Path) -> None:
        grids = self._open(path)
        if not any(text_of(cell) for grid in grids for _, row in rows_of(grid) for cell in row):
            raise Refused(Fault(str(path), "The file is empty. Export it again, or leave it out."))
        may_be_prose = path not in self._named and path.suffix.lower() == ".txt"
        self._finder.take(grids, lambda grid: self._origin(path, grid.sheet, self._hints.as_options()), may_be_prose)

    def _origin(self, path: Path, sheet: str | None = None, options: str | None = None) -> Origin:
        name = path.name.encode(errors="replace").decode()  # A file's name need not be valid Unicode.
        return Origin(name, self._sha256_of(path), sheet, options)

    def _open(self, path: Path) -> Sequence[Grid]:
        with opened(path) as file:
            start = file.read(4)
        if start == _PARQUET or path.suffix.lower() == ".parquet":
            from ledger.importing.formats.arrow import ParquetFile  # needs an extra, and is slow to import

            return [ParquetFile(path)]
        if start not in (_ZIP, _OLD_OFFICE):
            return [DelimitedFile(path, self._hints.encoding, partial(count_headings, hints=self._hints))]
        from ledger.importing.formats.workbooks.sheets import open_sheets  # slow to import, and most files are text

        sheets = open_sheets(path, zipped=start == _ZIP)
        self._found.warnings += [f"{each.name} is hidden, but counts like any other." for each in sheets if each.hidden]
        return sheets
