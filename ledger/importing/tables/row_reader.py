"""Rows of cells to values. A chunk goes column by column, for speed; one with anything odd in it goes row by row."""

import operator
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import compress
from typing import Any

from ledger.importing.formats.grid import Cell, CellChunk, Row, text_of
from ledger.importing.kinds import SHAPES
from ledger.importing.tables.columns import Columns
from ledger.importing.tables.header import Header
from ledger.importing.tables.row_builders import BUILDERS, BadRow, Signs, series_terms
from ledger.importing.tables.row_filter import RowFilter
from ledger.importing.tables.void_rows import VoidRows
from ledger.importing.values.cells import CellParsers
from ledger.importing.values.conventions import Unsettled
from ledger.model.tables import Chunk, SeriesTerms

Report = Callable[[int, str | None, str], None]
"""Takes a fault's row, column and message."""

_MOST_REMEMBERED = 30_000  # values of one column
_RULE = re.compile(r"[-=_+ ]*")
_TOTAL = re.compile(r"(?:.* )?(?:sub-?)?totals?:?", re.IGNORECASE)
_FIGURE = re.compile(r"[-+(R\s]*[\d\s.,]+[-)]?")


class _Remembered(dict[Any, Any]):
    """Parses each distinct cell once. Unlike lru_cache, it costs nothing but a lookup on a hit."""

    def __init__(self, parse: Callable[[Any], Any]) -> None:
        self._parse = parse

    def __missing__(self, cell: Any) -> Any:
        if len(self) >= _MOST_REMEMBERED:
            self.clear()
        value = self[cell] = self._parse(cell)
        return value


class RowReader:
    def __init__(self, header: Header, columns: Columns, row_filter: RowFilter, parsers: CellParsers) -> None:
        self.left_out = 0
        self.parsers = parsers
        self._header, self._columns, self._filter = header, columns, row_filter
        self._void_rows = VoidRows(header, columns, row_filter)
        self._asked: set[str] = set()
        self._spell_date = _Remembered(parsers.spell_date).__getitem__
        self._parse = {name: _Remembered(parsers.by_column[name]).__getitem__ for name in SHAPES[header.kind].columns}
        self._terms = _Remembered(self._parse_terms).__getitem__
        self._signs = Signs()
        self._headed_width = max(position for position, heading in enumerate(header.headings) if heading) + 1
        self._spare: int | None = None  # how many empty cells each row has beyond the header

    def convert(self, chunk: CellChunk, report: Report) -> Chunk:
        """The rows that are sound, with their numbers. Raises Unsettled once it has reported it."""
        beyond_header = chunk.columns[len(self._header.headings) :]
        if len(chunk.columns) >= self._headed_width and not any(map(_has_text, beyond_header)):
            with suppress(ValueError):  # The slow way finds that row, and every other bad one.
                return self._convert_whole(chunk)
        return [(number, value) for number, row in chunk.rows() for value in self._convert_row(number, row, report)]

    def _convert_whole(self, chunk: CellChunk) -> Chunk:
        numbers, columns = chunk.numbers, chunk.columns
        left_out = 0
        if self._filter.conditions:
            rows = list(zip(*columns, strict=True))
            kept = list(map(self._filter.keeps, rows))
            left_out = sum(not self._is_decoration(row) for row in compress(rows, map(operator.not_, kept)))
            numbers, columns = list(compress(numbers, kept)), [list(compress(column, kept)) for column in columns]
        if not numbers or self._void_rows.may_be_among(columns):
            raise ValueError("Each row needs a look.")
        values = self._build(columns)
        if misfit := self._misfit([column[0] for column in columns]):
            raise ValueError(misfit)
        self.left_out += left_out
        return list(zip(numbers, values, strict=True))

    def _cells(self, name: str, by_position: Sequence[Sequence[Cell]]) -> Sequence[Cell]:
        return self._columns.cells(name, by_position, self._spell_date)

    def _build(self, cells: Sequence[Sequence[Cell]]) -> list[Any]:
        empty = [""] * len(cells[0])
        given = self._columns.positions
        raw = {name: self._cells(name, cells) if name in given else empty for name in self._parse}
        values: dict[str, Sequence[Any]] = {}
        if "contract" in raw:
            series_columns = [raw.pop(name) for name in ("contract", "expiry", "strike", "right")]
            values["terms"] = list(map(self._terms, zip(*series_columns, strict=True)))
        for name, column in raw.items():
            if name == "quantity" and "long" in given:
                continue
            if column is empty:
                values[name] = [self._parse[name]("")] * len(empty)
            else:
                values[name] = self.parsers.read_clean(name, column) or list(map(self._parse[name], column))
        if "long" in given:
            values["quantity"] = list(map(operator.sub, values["long"], values["short"]))
        if "side" in given:
            values["quantity"] = list(map(self._signs.apply, values["quantity"], values["side"]))
        return list(BUILDERS[self._header.kind](values))

    def _parse_terms(self, cells: tuple[Cell, ...]) -> SeriesTerms:
        contract, expiry, strike, right = cells
        parse = self._parse
        return series_terms(
            parse["contract"](contract), parse["expiry"](expiry), parse["strike"](strike), parse["right"](right)
        )

    def _convert_row(self, number: int, row: Row, report: Report) -> list[Any]:
        if self._is_decoration(row):
            return []
        if misfit := self._misfit(row):
            report(number, None, misfit)
            return []
        if not self._filter.keeps(row):
            self.left_out += 1
            return []
        if question := self._void_rows.question(row):
            if question not in self._asked:  # One option settles all such rows.
                self._asked.add(question)
                report(number, None, question)
            return []
        sound = True
        by_position = [[cell] for cell in row]
        for name in self._columns.positions:
            try:
                self._parse[name](self._cells(name, by_position)[0])
            except ValueError as error:
                report(number, name, str(error))
                sound = False
                if isinstance(error, Unsettled):
                    raise
        try:
            return self._build(by_position) if sound else []
        except BadRow as error:
            report(number, error.column, str(error))
            return []

    def _is_decoration(self, row: Row) -> bool:
        """Whether the row is blank, a ruled line, the header again or a total. None of them could be read as data."""
        texts = [text for text in map(text_of, row) if not _RULE.fullmatch(text)]
        if not texts:
            return True
        if texts[0].lstrip("\N{ZERO WIDTH NO-BREAK SPACE}") in self._header.headings:
            return texts[1:] == list(filter(None, self._header.headings))[1:]
        # A price with its date left out would look like a total, were its underlying called TOTAL.
        if self._header.kind == "prices" or not any(map(_TOTAL.fullmatch, texts)):
            return False
        names = SHAPES[self._header.kind].required
        required = [position for name in names for position in self._columns.positions.get(name, ())]
        has_gap = any(position >= len(row) or not text_of(row[position]) for position in required)
        return has_gap and sum(not _FIGURE.fullmatch(text) for text in texts) == 1

    def _misfit(self, row: Row) -> str | None:
        """A separator too many or too few moves values into the wrong columns, where they might still parse."""
        width = len(self._header.headings)
        if len(row) < self._headed_width:
            return f"The row has {len(row)} of the header's {self._headed_width} values. Is the file cut off?"
        spare = max(0, len(row) - width)
        if not _has_text(row[width:]):
            # Some exports end each row with a separator. Then every row must have it.
            self._spare = spare if self._spare is None else self._spare
            if spare == self._spare:
                return None
        expected = width + (self._spare or 0)
        return f"The row has {len(row)} values, not {expected}. Put quotes around any value that holds the separator."


def _has_text(cells: Sequence[Cell]) -> bool:
    return any(map(text_of, cells))
