"""Files, folders, archives and rows to tables. Whatever is not read is named, as a fault or in a warning."""

import datetime as dt
import hashlib
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from functools import cache, partial
from itertools import chain, islice
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import unquote

from ledger.importing.action_files import ActionTable, action_from_mapping, read_action
from ledger.importing.cells import Quoted
from ledger.importing.columns import may_change_a_row
from ledger.importing.finder import Found, TableFinder
from ledger.importing.formats.archive import ZIP, File, Packed, files_in
from ledger.importing.formats.grid import (
    KEYS_ROW,
    Cell,
    CellChunk,
    Grid,
    Spool,
    Unreadable,
    cells_of,
    place,
    rows_of,
    text_of,
    wrong_type,
)
from ledger.importing.formats.text import DelimitedFile, opened, refusing_unreadable
from ledger.importing.header import LAST_HEADER_ROW, count_headings, find_header
from ledger.importing.hints import Hints, is_layout, layout_file
from ledger.model.errors import Fault, Faults, Refused
from ledger.model.events import encode
from ledger.model.messages import Message, Remedy
from ledger.model.tables import Origin

_TEXT_SUFFIXES = {".csv", ".tsv", ".psv", ".tab", ".txt", ".dat"}
_SUFFIXES = _TEXT_SUFFIXES | {".xlsx", ".xlsm", ".xls", ".xlsb", ".ods", ".parquet", ".toml", ".gz", ".zip"}
_CLUTTER = (".", "~$", "__MACOSX", "Thumbs.db", "desktop.ini")  # how the names of such files begin
_SPARK_MARKERS = ("_SUCCESS", "_metadata", "_common_metadata")
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"
_STATUS = re.compile("stat(us|e)|cancel|void|delete", re.IGNORECASE)  # a column that may say a trade did not happen
_PARQUET, _OLD_OFFICE = b"PAR1", b"\xd0\xcf\x11\xe0"
_CHUNK = 1000  # rows
_A_TABLE = "a list of mappings, one for each row, or a pandas, polars or pyarrow frame"


def find_files(paths: Iterable[Path], hints: Hints, faults: Faults) -> Found:
    """Tells the kind of every table in the files and folders. Only their first rows are read here."""
    paths = list(paths)
    finder = TableFinder(hints)
    walk = _Walk(finder, hints, set(paths))
    for path in paths:
        walk.visit(path, is_named=True)
    if not (finder.found.tables or finder.faults):
        message = Message("nothing_to_import", "There is nothing to import: no table and no action file.")
        faults.add(", ".join(map(str, paths)), message)
    return finder.finish(faults)


def sha256_of(path: File) -> str:
    digest = hashlib.sha256()
    with opened(path) as file:
        while block := file.read(1 << 20):
            digest.update(block)
    return digest.hexdigest()


class _Walk:
    def __init__(self, finder: TableFinder, hints: Hints, named: set[Path]) -> None:
        self._finder, self._found, self._hints, self._named = finder, finder.found, hints, named
        self._seen: set[tuple[object, ...]] = set()
        self._sha256_of = cache(sha256_of)

    def visit(self, path: File, is_named: bool) -> None:
        """A file that the user did not name is read only if its name ends like that of a table or an action file."""
        try:
            with refusing_unreadable(path):
                if isinstance(path, Packed) or not self._was_seen(path):
                    self._visit(path, is_named or path in self._named)
        except Refused as refused:
            self._finder.faults += refused.faults

    def _was_seen(self, path: Path) -> bool:
        """This also ends a loop of links."""
        status = path.stat()
        # Two partitions may hold links to one file, which then gives different rows in each.
        partition = {} if path.is_dir() else _partition_of(path)
        identity = status.st_dev, status.st_ino, frozenset(partition.items())
        was_seen = identity in self._seen
        self._seen.add(identity)
        return was_seen

    def _visit(self, path: File, is_named: bool) -> None:
        if isinstance(path, Path) and path.is_dir():
            for child in sorted(path.iterdir()):
                if not _is_clutter(child.name):
                    self.visit(child, is_named=False)
        elif not is_named and path.suffix.lower() not in _SUFFIXES:
            self._found.skip(str(path), "It is neither a table nor an action file.")
        elif isinstance(path, Path) and not path.is_file():
            template = "A pipe or device cannot be read twice. Save the data to a file first."
            raise Refused(Fault(str(path), Message("unreadable_file", template)))
        else:
            self._take(path, is_named)

    def _take(self, path: File, is_named: bool) -> None:
        if isinstance(path, Packed):
            path.check()
        with opened(path) as file:
            start = file.read(4)
        if (packed := files_in(path, start)) is not None:
            for each in packed:
                is_only_file = each.name == path.name
                if is_only_file or not any(map(_is_clutter, each.inside.parts)):
                    self.visit(each, is_named and is_only_file)
        elif path.suffix.lower() == ".toml":
            self._take_toml(path)
        else:
            self._take_tables(path, self._open(path, start), is_named)

    def _take_toml(self, path: File) -> None:
        if not is_layout(path):
            self._found.tables.append(ActionTable(str(path), partial(read_action, path), partial(self._origin, path)))
        elif isinstance(path, Packed):
            self._found.skip(str(path), "It is a layout. To use it, unpack it first.")
        elif not (self._hints.layout and path.samefile(layout_file(self._hints.layout))):
            remedy = Remedy("To use it, give it as the layout", hints={"layout": str(path)})
            self._found.skip(str(path), "It is a layout.", remedy)

    def _take_tables(self, path: File, grids: Sequence[Grid], is_named: bool) -> None:
        if not any(text_of(cell) for grid in grids for _, row in rows_of(grid) for cell in row):
            message = Message("nothing_to_import", "The file is empty. Export it again, or leave it out.")
            raise Refused(Fault(str(path), message))
        may_be_prose = not is_named and path.suffix.lower() == ".txt"
        if partition := _partition_of(path):
            grids = [_Partitioned(grid, partition, self._hints) for grid in grids]
        folders = "".join(f"{column}={value}/" for column, value in partition.items())
        options = self._hints.as_options()
        self._finder.take(grids, lambda grid: self._origin(path, folders, grid.sheet, options), may_be_prose)

    def _origin(self, path: File, folders: str = "", sheet: str | None = None, options: str | None = None) -> Origin:
        name = (folders + path.name).encode(errors="replace").decode()  # A file's name need not be valid Unicode.
        return Origin(name, self._sha256_of(path), sheet, options)

    def _open(self, path: File, start: bytes) -> Sequence[Grid]:
        is_parquet = start == _PARQUET or path.suffix.lower() == ".parquet"
        if not is_parquet and start not in (ZIP, _OLD_OFFICE):
            return [DelimitedFile(path, self._hints.encoding, partial(count_headings, hints=self._hints))]
        if isinstance(path, Packed):
            path.hold_in_memory()
        if is_parquet:
            from ledger.importing.formats.arrow import ParquetFile  # needs an extra, and is slow to import

            return [ParquetFile(path)]
        from ledger.importing.formats.workbook import open_sheets  # slow to import, and most files are text

        sheets = open_sheets(path, zipped=start == ZIP)
        for name in [sheet.name for sheet in sheets if sheet.hidden]:
            self._found.warn(Message("hidden_sheet", "{sheet} is hidden, but counts like any other.", sheet=name))
        return sheets


def _is_clutter(name: str) -> bool:
    return name != ".." and (name.startswith(_CLUTTER) or name in _SPARK_MARKERS)


def _partition_of(path: File) -> dict[str, str]:
    """The columns that folders named like side=buy give to a file, whether or not the path as given spells them out."""
    if isinstance(path, Packed):
        return _partition_of(path.archive) | _folder_columns(path.inside)
    as_named = os.path.abspath(path)  # noqa: PTH100 (pathlib cannot take out ".." without also following links)
    return _folder_columns(path.resolve()) | _folder_columns(Path(as_named))


def _folder_columns(path: PurePath) -> dict[str, str]:
    columns: dict[str, str] = {}
    for folder in path.parent.parts:
        column, equals, value = map(unquote, folder.replace(f"={_NULL_PARTITION}", "=").partition("="))
        if column and equals and columns.setdefault(column, value) != value:
            message = Message(
                "inconsistent_row",
                "Its folders give {column} both as {outer} and as {inner}. Move the file, or rename a folder.",
                column=Quoted(column),
                outer=Quoted(columns[column]),
                inner=Quoted(value),
            )
            raise Refused(Fault(str(path), message))
    return columns


class _Partitioned:
    """A grid with the columns that its folders give. They come first, because rows of text may differ in length."""

    def __init__(self, grid: Grid, partition: dict[str, str], hints: Hints) -> None:
        self.name, self.size, self.sheet = grid.name, grid.size, grid.sheet
        self.point_is_decimal, self.ends_abruptly = grid.point_is_decimal, grid.ends_abruptly
        self._grid = grid
        head = [(number, list(map(text_of, row))) for number, row in islice(rows_of(grid), LAST_HEADER_ROW)]
        self._header_row, headings = max(head, key=lambda row: count_headings(row[1], hints))
        positions = {heading.casefold(): position for position, heading in enumerate(headings)}
        self._added = {column: value for column, value in partition.items() if column.casefold() not in positions}
        self._repeated = {}
        if self._header_row == KEYS_ROW:
            # Parquet's values are typed, so they can be compared with a folder's name. Text spells a date in any way.
            self._repeated = {positions[each.casefold()]: partition[each] for each in partition.keys() - self._added}
        else:
            # An ordinary export may lie in a folder like env=live, whose value would make its Total row look like data.
            self._added = {
                column: value
                for column, value in self._added.items()
                if count_headings([column], hints) or _STATUS.search(column) or may_change_a_row(value)
            }
        self._check_side([*self._added, *headings], partition, hints)

    def _check_side(self, headings: list[str], partition: dict[str, str], hints: Hints) -> None:
        """A row with no side is refused beside sales. In a file of its own, it would pass for a buy."""
        header = find_header([(self._header_row, headings)], hints)
        sides = {headings[at] for claim in header.claims.get("side", ()) for at in claim} if header else set()
        if any(partition.get(heading) == "" for heading in sides):
            message = Message("missing_value", "This folder's rows have no side. Fill it in, and export them again.")
            raise Refused(Fault(self.name, message))

    def chunks(self) -> Iterator[CellChunk]:
        for chunk in self._grid.chunks():
            added = zip(*(self._added_cells(number, row) for number, row in chunk.rows()), strict=True)
            columns = list(chunk.columns)
            for position, value in self._repeated.items() if chunk.numbers[0] != KEYS_ROW else ():
                checked = {cell: _checked(cell, value) for cell in set(columns[position])}
                columns[position] = [checked[cell] for cell in columns[position]]
            yield CellChunk(chunk.numbers, [*added, *columns], chunk.done)

    def _added_cells(self, number: int, row: Sequence[Cell]) -> Iterable[str]:
        if number == self._header_row:
            return self._added.keys()
        is_data = number > self._header_row and any(map(text_of, row))
        return self._added.values() if is_data else [""] * len(self._added)


def _checked(cell: Cell, folder_value: str) -> Cell:
    """A cell of a column that both the file and its folder give. It can be read only if they agree."""
    text = text_of(cell)
    if isinstance(cell, Unreadable) or _means_the_same(text, folder_value):
        return cell
    template = "The file has {in_file}, but the name of its folder has {in_folder}. Correct one of them."
    problem = Message("inconsistent_row", template, in_file=Quoted(text), in_folder=Quoted(folder_value))
    return Unreadable(f"{text} / {folder_value}", problem)


def _means_the_same(text: str, folder_value: str) -> bool:
    if text.casefold() == folder_value.casefold():
        return True
    with suppress(ArithmeticError):
        return Decimal(text) == Decimal(folder_value)
    with suppress(ValueError):  # A folder may be named for the day of its time stamps.
        return dt.datetime.fromisoformat(text).date() == dt.datetime.fromisoformat(folder_value).date()
    return False


def take_rows(tables: Sequence[object], source: str | None, hints: Hints, faults: Faults) -> Found:
    """Reads mappings and frames to the end, before any lock is taken. Their rows count from 1.

    A table with no rows and no keys is passed over, because a feed may have nothing to say.
    """
    finder = TableFinder(hints)
    if not tables:
        faults.add("rows", Message("nothing_to_import", "There is no table. Give {wanted}.", wanted=_A_TABLE))
    for number, table in enumerate(tables, 1):
        name = source or "rows"
        spool = Spool(f"{name}, table {number}" if len(tables) > 1 else name, hashed=source is not None)
        try:
            _fill(spool, table)
        except Refused as refused:
            faults.extend(refused.faults)
            continue
        if spool.keys or spool.size:
            finder.take([spool], partial(_origin_of_rows, spool, name, hints), may_be_prose=False)
    return finder.finish(faults)


def take_action(mapping: object, source: str | None, faults: Faults) -> Found:
    name = source or "action"
    try:
        action = action_from_mapping(mapping, name)
    except Refused as refused:
        faults.extend(refused.faults)
        return Found()
    origin = None if source is None else Origin(source, hashlib.sha256(encode(action)).hexdigest())
    return Found([ActionTable(name, lambda: action, lambda: origin)])


def _origin_of_rows(spool: Spool, name: str, hints: Hints, grid: Grid) -> Origin | None:
    return Origin(name, spool.digest.hexdigest(), None, hints.as_options()) if spool.digest else None


def _fill(spool: Spool, table: object) -> None:
    if hasattr(table, "__arrow_c_stream__"):
        from ledger.importing.formats.arrow import spool_frame  # needs an extra, and is slow to import

        spool_frame(table, spool)
        return
    if isinstance(table, Mapping | str | bytes) or not isinstance(table, Iterable):
        problem = wrong_type(type(table).__name__, _A_TABLE)
        if isinstance(table, str | bytes | os.PathLike):
            problem = problem.with_remedies(Remedy("If it is a path, import the file", "import_files", paths=...))
        raise Refused(Fault(spool.name, problem))
    rows = _copies(table, spool.name)
    while some := list(islice(rows, _CHUNK)):
        keys = dict.fromkeys(chain.from_iterable(some))
        for key in keys:
            if not isinstance(key, str):
                number = next(number for number, row in enumerate(some, spool.size + 1) if key in row)
                template = "A key is of type {type}. Give each value under its column's name, as text."
                message = Message("wrong_type", template, type=type(key).__name__)
                raise Refused(Fault(place(spool.name, number), message))
        spool.append({str(key): cells_of([row.get(key, "") for row in some]) for key in keys}, len(some))


def _copies(rows: Iterable[Any], name: str) -> Iterator[dict[Any, Any]]:
    """A generator may yield one dict again and again, changed each time."""
    for number, row in enumerate(rows, 1):
        if not hasattr(row, "keys"):
            raise Refused(Fault(place(name, number), wrong_type(type(row).__name__, _A_TABLE)))
        yield dict(row)
