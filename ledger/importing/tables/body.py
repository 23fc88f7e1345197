"""The rows below a table's header, and the signs of damage that show only across several of them."""

import datetime as dt
import re
from bisect import bisect
from collections import deque
from collections.abc import Iterator

from ledger.importing.formats.grid import Cell, CellChunk, Grid, Row, place, text_of
from ledger.importing.tables.columns import Columns
from ledger.importing.tables.header import Header
from ledger.importing.tables.row_filter import RowFilter
from ledger.importing.values.cells import DATE_COLUMNS, NUMBER_COLUMNS
from ledger.importing.values.quoting import quoted
from ledger.model.errors import Fault, Refused

_FEWEST_ABOVE, _MOST_ABOVE = 5, 200  # rows, that show how many decimals the last one should have
_DECIMALS = re.compile(r"[.,]([0-9]+)$")
_NUMERIC_DATE = re.compile(r"\s*\d\d?[-/.]\d\d?[-/.]\d\d")


class Body:
    def __init__(self, grid: Grid, header: Header, columns: Columns, row_filter: RowFilter) -> None:
        self._grid, self._header, self._columns, self._filter = grid, header, columns, row_filter

    @property
    def may_be_cut(self) -> bool:
        """Whether the file stops, without a line end, in a number that would still be a number if it were cut."""
        last = (len(self._header.headings) - 1,)
        return self._grid.ends_abruptly and any(self._columns.positions.get(name) == last for name in NUMBER_COLUMNS)

    def checked_chunks(self) -> Iterator[CellChunk]:
        """Raises Refused, before the first or after the last, if the table looks damaged."""
        if self._grid.sheet is not None:
            self._check_dates_are_alike()
        return self._chunks_unless_cut() if self.may_be_cut else self._chunks()

    def rows(self) -> Iterator[tuple[int, Row]]:
        return (row for chunk in self._chunks() for row in chunk.rows())

    def rows_left_out(self) -> Iterator[tuple[int, Row]]:
        if self._filter.conditions:
            yield from ((number, row) for number, row in self.rows() if not self._filter.keeps(row))

    def date_texts(self) -> Iterator[str]:
        return (cell for cell in self._cells(DATE_COLUMNS) if isinstance(cell, str))

    def number_texts(self) -> Iterator[str]:
        return (cell for cell in self._cells(NUMBER_COLUMNS) if isinstance(cell, str))

    def _chunks(self) -> Iterator[CellChunk]:
        for numbers, columns, done in self._grid.chunks():
            start = bisect(numbers, self._header.row)
            if start < len(numbers):
                yield CellChunk(numbers[start:], [column[start:] for column in columns] if start else columns, done)

    def _cells(self, names: tuple[str, ...]) -> Iterator[Cell]:
        """Of the rows that count: one that is left out settles nothing."""
        read = {name: self._columns.positions[name] for name in names if name in self._columns.positions}
        for chunk in self._chunks():
            by_position = chunk.columns
            if self._filter.conditions:
                kept = [row for _, row in chunk.rows() if self._filter.keeps(row)]
                by_position = list(zip(*kept, strict=True))
            for name, positions in read.items():
                if max(positions, default=0) < len(by_position):
                    yield from dict.fromkeys(self._columns.cells(name, by_position))

    def _chunks_unless_cut(self) -> Iterator[CellChunk]:
        tail: deque[Cell] = deque(maxlen=_MOST_ABOVE + 1)
        for chunk in self._chunks():
            if len(chunk.columns) == len(self._header.headings):
                tail += chunk.columns[-1]
                last_row = chunk.numbers[-1]
            yield chunk
        if len(tail) <= _FEWEST_ABOVE:
            return
        *above, last = map(text_of, tail)
        fewest_decimals = min((_decimals(text) for text in above if text), default=0)
        if last and _decimals(last) < fewest_decimals:
            message = (
                f"The file stops at {quoted(last)}, with fewer decimals than the rows above and no line end. "
                "Is it cut off? If it is whole, end the line."
            )
            raise Refused(Fault(place(self._grid.name, last_row), message))

    def _check_dates_are_alike(self) -> None:
        """Given dates in the other order, Excel swaps day and month where it can, and leaves the rest as text."""
        suspect = next(filter(_NUMERIC_DATE.match, self.date_texts()), None)
        if suspect is None:
            return
        days = {cell for cell in self._cells(DATE_COLUMNS) if isinstance(cell, dt.date)}
        if all(day.day <= 12 for day in days) and any(day.day != day.month for day in days):
            message = (
                f"Some dates are date cells and others, like {quoted(suspect)}, are text, so Excel may have swapped "
                "days and months. Import the file that the sheet was made from, or make them all date cells."
            )
            raise Refused(Fault(self._grid.name, message))


def _decimals(text: str) -> int:
    found = _DECIMALS.search(text)
    return len(found[1]) if found else 0
