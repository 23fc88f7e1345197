"""Paths to tables and action files. Whatever is not read is named, as a fault or in a warning."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from pathlib import Path

from ledger.intake.formats.delimited import DelimitedFile
from ledger.intake.formats.grid import Grid, Row, rows_of, text_of
from ledger.intake.formats.text import reading
from ledger.intake.hints import Hints
from ledger.intake.kinds import SHAPES
from ledger.intake.tables.header import (
    MOST_ROWS_ABOVE,
    Header,
    assign_columns,
    count_headings,
    find_header,
    heading_key,
    possible_side,
)
from ledger.intake.tables.table import Table
from ledger.model.errors import Fault, Faults, Refused

__all__ = ["Found", "Table", "find_files"]

_TABLE_SUFFIXES = {".csv", ".tsv", ".psv", ".tab", ".txt", ".dat", ".xlsx", ".xlsm", ".xls", ".xlsb", ".ods"}
_CLUTTER = (".", "~$", "__MACOSX", "Thumbs.db", "desktop.ini")
_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_SAMPLE = 1000  # rows


@dataclass
class Found:
    tables: list[Table] = field(default_factory=list)
    action_files: list[Path] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def find_files(paths: Iterable[Path], hints: Hints, faults: Faults) -> Found:
    """Tells the kind of every table in the files and folders. Only their first rows are read here."""
    paths = list(paths)
    finder = _Finder(hints, set(paths))
    for path in paths:
        finder.visit(path)
    faults.extend(finder.faults)
    found = finder.found
    # A mistyped heading would leave an optional column, such as the side, silently unread.
    for ours, theirs in hints.columns.items():
        if finder.headings and heading_key(theirs) not in finder.headings:
            faults.add(f"--column {ours}={theirs}", "No table has a column with that heading. Check its spelling.")
    if not (found.tables or found.action_files or finder.faults):
        faults.add(", ".join(map(str, paths)), "There is nothing to import: no CSV, TSV, xlsx or TOML file.")
    return found


class _Finder:
    def __init__(self, hints: Hints, named: set[Path]) -> None:
        self.found = Found()
        self.faults: list[Fault] = []
        self.headings: set[str] = set()
        self._hints, self._named = hints, named
        self._seen: set[tuple[int, int]] = set()

    def visit(self, path: Path) -> None:
        try:
            with reading(path):
                self._visit(path)
        except Refused as refused:
            self.faults += refused.faults

    def _visit(self, path: Path) -> None:
        status = path.stat()
        if (status.st_dev, status.st_ino) in self._seen:  # This also ends a loop of links.
            return
        self._seen.add((status.st_dev, status.st_ino))
        suffix = path.suffix.lower()
        if path.is_dir():
            for child in sorted(path.iterdir()):
                if not child.name.startswith(_CLUTTER):
                    self.visit(child)
        elif path not in self._named and suffix not in {*_TABLE_SUFFIXES, ".toml"}:
            self.found.warnings.append(f"{path} was not read: it is neither a table nor an action file.")
        elif not path.is_file():
            raise Refused(Fault(str(path), "A pipe or device cannot be read twice. Save the data to a file first."))
        elif suffix == ".toml":
            self.found.action_files.append(path)
        else:
            self._take_file(path)

    def _take_file(self, path: Path) -> None:
        grids = self._open(path)
        heads = [(grid, list(islice(rows_of(grid), _SAMPLE))) for grid in grids]
        if not any(text_of(cell) for _, head in heads for _, row in head for cell in row):
            raise Refused(Fault(str(path), "The file is empty. Export it again, or leave it out."))
        headers = [find_header(head[:MOST_ROWS_ABOVE], self._hints.columns) for _, head in heads]
        has_table = any(header and header.is_near for header in headers)
        for (grid, head), header in zip(heads, headers, strict=True):
            if header and header.is_near:
                self._take_table(grid, header, [row for number, row in head if number > header.row])
            elif has_table or (path not in self._named and path.suffix.lower() == ".txt" and _is_prose(head)):
                self.found.warnings.append(f"{grid.name} was not read: it is no table of a known kind.")
            else:
                self.faults.append(Fault(grid.name, _unknown(header)))

    def _open(self, path: Path) -> Sequence[Grid]:
        with path.open("rb") as file:
            start = file.read(4)
        if start == _OLD_OFFICE:
            message = "An xls workbook, or one with a password, cannot be read. Save it as plain xlsx or CSV."
            raise Refused(Fault(str(path), message))
        if start != _ZIP:
            return [DelimitedFile(path, self._hints.encoding, partial(count_headings, chosen=self._hints.columns))]
        from ledger.intake.formats.workbook import open_sheets  # slow to import, and most files are text

        sheets = open_sheets(path)
        self.found.warnings += [f"{each.name} is hidden, but counts like any other." for each in sheets if each.hidden]
        return sheets

    def _take_table(self, grid: Grid, header: Header, sample: list[Row]) -> None:
        self.headings.update(map(heading_key, header.headings))
        try:
            columns = assign_columns(header, sample)
        except ValueError as error:
            self.faults.append(Fault(f"{grid.name}, row {header.row}", str(error)))
            return
        self.found.tables.append(table := Table(grid, header, columns, self._hints))
        if heading := possible_side(header, columns, sample):
            advice = f'If "{heading}" gives the side, put buy or sell in it and head it side.'
            self.found.warnings.append(f"{grid.name} has no side, and its first rows are all read as buys. {advice}")
        if table.may_be_cut and sample:
            self.found.warnings.append(f"{grid.name} has no line end after its last number. Check that it is whole.")


def _is_prose(head: list[tuple[int, Row]]) -> bool:
    """Most lines of a table have the same number of separators, whichever separator it uses."""
    lines = [",".join(map(text_of, row)) for _, row in head]
    for mark in ",;\t|":
        counts = sorted(line.count(mark) for line in lines)
        usual = counts[len(counts) // 2]
        if usual >= 2 and counts.count(usual) >= max(2, 0.8 * len(counts)):
            return False
    return True


def _unknown(header: Header | None) -> str:
    kind = header.kind if header else "trades"
    missing = header.missing if header else SHAPES[kind].required
    return (
        f"It is no table of a known kind ({', '.join(SHAPES)}). As {kind}, it lacks the columns {', '.join(missing)}. "
        f"Add a header row, or name its headings with --column {missing[0]}=HEADING."
    )
