"""Rows of cells to values. A chunk goes column by column, for speed; one with anything odd in it goes row by row."""

import re
from collections.abc import Callable, Iterable
from itertools import repeat
from typing import Any

from ledger.intake.cells import CellParsers, Parser
from ledger.intake.columns import Header
from ledger.intake.conventions import Unsettled
from ledger.intake.grid import Cell, Chunk, text_of
from ledger.intake.kinds import SHAPES
from ledger.intake.rows import BUILDERS, BadRow, Signs

Report = Callable[[int, str | None, str], None]
"""Takes a fault's row, column and message."""

_MOST_REMEMBERED = 30_000  # values of one column
_RULE = re.compile(r"[-=_+ ]*")
_TOTAL = re.compile(r"(?:.* )?(?:sub-?)?totals?:?", re.IGNORECASE)
_FIGURE = re.compile(r"[-+(R\s]*[\d\s.,]+[-)]?")


class _Remembered(dict[Cell, Any]):
    """Parses each distinct cell once. Unlike lru_cache, it costs nothing but a lookup on a hit."""

    def __init__(self, parse: Parser) -> None:
        self._parse = parse

    def __missing__(self, cell: Cell) -> Any:
        if len(self) >= _MOST_REMEMBERED:
            self.clear()
        value = self[cell] = self._parse(cell)
        return value


class Converter:
    def __init__(self, header: Header, columns: dict[str, int], parsers: CellParsers) -> None:
        self._header, self._columns = header, columns
        self._parse = {name: _Remembered(parsers.by_column[name]).__getitem__ for name in SHAPES[header.kind].columns}
        self._signs = Signs()
        self._named = max(position for position, heading in enumerate(header.headings) if heading) + 1
        self._spare: int | None = None

    def convert(self, chunk: Chunk, report: Report) -> list[tuple[int, Any]]:
        """The rows that are sound, with their numbers. Raises Unsettled once it has reported it."""
        if len(set(map(len, chunk.rows))) == 1 and len(chunk.rows[0]) >= self._named:
            cells = list(zip(*chunk.rows, strict=True))
            if not any(map(any, cells[len(self._header.headings) :])):
                try:
                    values = self._build(lambda name, position: map(self._parse[name], cells[position]))
                    if not self._misfit(chunk.rows[0]):
                        return list(zip(chunk.numbers, values, strict=True))
                except ValueError:
                    pass  # The slow way finds the row, and all other bad ones.
        rows = zip(chunk.numbers, chunk.rows, strict=True)
        return [(number, value) for number, row in rows for value in self._convert_row(number, row, report)]

    def _build(self, read: Callable[[str, int], Iterable[Any]]) -> list[Any]:
        values = {
            name: read(name, self._columns[name]) if name in self._columns else repeat(parse(""))
            for name, parse in self._parse.items()
        }
        sides = values.pop("side", ())
        if "side" in self._columns:
            values["quantity"] = map(self._signs.apply, values["quantity"], sides)
        return list(map(BUILDERS[self._header.kind], *values.values()))

    def _convert_row(self, number: int, row: list[Cell], report: Report) -> list[Any]:
        if self._is_furniture(row):
            return []
        if misfit := self._misfit(row):
            report(number, None, misfit)
            return []
        values = {}
        for name, position in self._columns.items():
            try:
                values[name] = self._parse[name](row[position])
            except ValueError as error:
                report(number, name, str(error))
                if isinstance(error, Unsettled):
                    raise
        try:
            return self._build(lambda name, _: [values[name]]) if len(values) == len(self._columns) else []
        except BadRow as error:
            report(number, error.column, str(error))
            return []

    def _is_furniture(self, row: list[Cell]) -> bool:
        """Whether the row is blank, a ruled line, the header again or a total. None of them could be read as data."""
        texts = [text for text in map(text_of, row) if not _RULE.fullmatch(text)]
        if not texts:
            return True
        if texts[0].lstrip("\N{ZERO WIDTH NO-BREAK SPACE}") in self._header.headings:
            return texts[1:] == list(filter(None, self._header.headings))[1:]
        # A price with its date left out would look like a total, were its underlying called TOTAL.
        if self._header.kind == "prices" or not any(map(_TOTAL.fullmatch, texts)):
            return False
        required = [self._columns[name] for name in SHAPES[self._header.kind].required]
        has_gap = any(position >= len(row) or not text_of(row[position]) for position in required)
        return has_gap and sum(not _FIGURE.fullmatch(text) for text in texts) == 1

    def _misfit(self, row: list[Cell]) -> str | None:
        """A separator too many or too few moves values into the wrong columns, where they might still parse."""
        width = len(self._header.headings)
        if len(row) < self._named:
            return f"The row has {len(row)} of the header's {self._named} values. Is the file cut off?"
        spare = max(0, len(row) - width)
        if not any(map(text_of, row[width:])):
            # Some exports end each row with a separator. Then every row must have it.
            self._spare = spare if self._spare is None else self._spare
            if spare == self._spare:
                return None
        expected = width + (self._spare or 0)
        return f"The row has {len(row)} values, not {expected}. Put quotes around any value that holds the separator."
