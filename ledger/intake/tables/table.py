"""A table of a known kind, in a text file or on a sheet."""

import datetime as dt
import re
from bisect import bisect
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from decimal import Decimal
from functools import partial
from typing import Any

from ledger.intake.formats.grid import Cell, Chunk, Grid, rows_of, text_of
from ledger.intake.hints import Hints
from ledger.intake.tables.header import Header
from ledger.intake.tables.row_reader import RowReader
from ledger.intake.values.cells import DATE_COLUMNS, NUMBER_COLUMNS, CellParsers
from ledger.intake.values.conventions import Convention, Unsettled
from ledger.intake.values.dates import date_readings
from ledger.intake.values.numbers import number_readings
from ledger.intake.values.quoting import quoted
from ledger.model.errors import Fault, Faults, Refused
from ledger.model.progress import Progress, silent
from ledger.model.tables import Origin

_BATCH = 5000  # rows
_ROWS_FOR_A_PATTERN = 5
_DECIMALS = re.compile(r"[.,]([0-9]+)$")
_NUMERIC_DATE = re.compile(r"\s*\d\d?[-/.]\d\d?[-/.]\d\d")


class GridTable:
    def __init__(
        self,
        grid: Grid,
        header: Header,
        columns: dict[str, int],
        hints: Hints,
        find_origin: Callable[[], Origin | None],
    ) -> None:
        self.kind = header.kind
        self.name = grid.name
        self._grid, self._header, self._columns, self._hints = grid, header, columns, hints
        self._find_origin = find_origin
        self.unit = None

    @property
    def origin(self) -> Origin | None:
        return self._find_origin()

    def judge_repeats(self, pairs: Sequence[tuple[int, int]], faults: Faults) -> list[str]:
        return [f"{self.name}: rows {first} and {second} are the same, and count once." for first, second in pairs]

    def place(self, row: int, column: str | None = None) -> str:
        return f"{self.name}, row {row}, {column}" if column else f"{self.name}, row {row}"

    def rows(self, faults: Faults, progress: Progress = silent) -> Iterator[list[tuple[int, Any]]]:
        """Chunks of row numbers with their values. Bad rows go to `faults`, and are left out."""

        def report(row: int, column: str | None, message: str) -> None:
            faults.add(self.place(row, column), message)

        task = f"Reading {self.name}"
        reader = self._row_reader()
        batch: list[tuple[int, Any]] = []
        try:
            self._check_nothing_is_above()
            self._check_dates_are_alike()
            for chunk in self._whole_body():
                batch += reader.convert(chunk, report)
                if len(batch) >= _BATCH:
                    progress(task, chunk.done, self._grid.size)
                    yield batch
                    batch = []
        except Unsettled:
            pass  # It has been reported, and every further row would only ask the same.
        except Refused as refused:
            faults.extend(refused.faults)
        progress(task, self._grid.size, self._grid.size)
        if batch:
            yield batch

    @property
    def may_be_cut(self) -> bool:
        """Whether the file stops, without a line end, in a number that would still be a number if it were cut."""
        last = len(self._header.headings) - 1
        return self._grid.ends_abruptly and any(self._columns.get(name) == last for name in NUMBER_COLUMNS)

    def _body(self) -> Iterator[Chunk]:
        for numbers, columns, done in self._grid.chunks():
            start = bisect(numbers, self._header.row)
            if start < len(numbers):
                yield Chunk(numbers[start:], [column[start:] for column in columns] if start else columns, done)

    def _whole_body(self) -> Iterator[Chunk]:
        """As `_body`, but refuses at the end if the last value looks cut."""
        tail: list[Cell] = []
        for chunk in self._body():
            if len(chunk.columns) == len(self._header.headings):
                tail, last_row = [*tail[-100:], *chunk.columns[-1]], chunk.numbers[-1]
            yield chunk
        if self.may_be_cut and len(tail) > _ROWS_FOR_A_PATTERN:
            *above, last = map(text_of, tail)
            if last and _decimals(last) < min(map(_decimals, filter(None, above)), default=0):
                message = (
                    f"The file stops at {quoted(last)}, with fewer decimals than the rows above and no line end. "
                    "Is it cut off? If it is whole, end the line."
                )
                raise Refused(Fault(self.place(last_row), message))

    def _row_reader(self) -> RowReader:
        hints = self._hints
        every_date, every_number = partial(self._texts, DATE_COLUMNS), partial(self._texts, NUMBER_COLUMNS)
        dates = Convention("--date-order", ("dmy", "mdy"), hints.date_order, date_readings, every_date)
        numbers = Convention("--decimal", (".", ","), hints.decimal, self._number_readings, every_number)
        return RowReader(self._header, self._columns, CellParsers(self.kind, dates, numbers))

    def _number_readings(self, text: str) -> dict[str, Decimal]:
        readings = number_readings(text)
        # Where the decimal mark is a comma, exports separate with something else. So here 6.125 is what it seems.
        if self._grid.separator == "," and self._hints.decimal is None and "." in text and "." in readings:
            return {".": readings["."]}
        return readings

    def _cells(self, names: tuple[str, ...]) -> Iterator[Cell]:
        positions = [self._columns[name] for name in names if name in self._columns]
        for chunk in self._body():
            for position in positions:
                yield from dict.fromkeys(chunk.columns[position] if position < len(chunk.columns) else ())

    def _texts(self, names: tuple[str, ...]) -> Iterator[str]:
        return (cell for cell in self._cells(names) if isinstance(cell, str))

    def _check_nothing_is_above(self) -> None:
        """Titles above the header are passed over. Data there must not be."""
        reader = self._row_reader()
        for number, row in rows_of(self._grid):
            if number == self._header.row:
                return
            with suppress(Unsettled):
                if reader.convert(Chunk([number], [[cell] for cell in row], 0), lambda *fault: None):
                    message = f"This row is above the header, in row {self._header.row}. Move it below."
                    raise Refused(Fault(self.place(number), message))

    def _check_dates_are_alike(self) -> None:
        """Given dates in the other order, Excel swaps day and month where it can, and leaves the rest as text."""
        if self._grid.separator or not (suspect := next(filter(_NUMERIC_DATE.match, self._texts(DATE_COLUMNS)), None)):
            return
        days = {cell for cell in self._cells(DATE_COLUMNS) if isinstance(cell, dt.date)}
        if all(day.day <= 12 for day in days) and any(day.day != day.month for day in days):
            message = (
                f"Some dates are date cells and others, like {quoted(suspect)}, are text, so Excel may have swapped "
                "days and months. Import the file that the sheet was made from, or make them all date cells."
            )
            raise Refused(Fault(self.name, message))


def _decimals(text: str) -> int:
    found = _DECIMALS.search(text)
    return len(found[1]) if found else 0
