"""A table of a known kind, read from a grid of cells."""

import datetime as dt
import re
import shlex
from bisect import bisect
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from itertools import chain, islice
from typing import Any
from zoneinfo import ZoneInfo

from ledger.intake.formats.grid import KEYS_ROW, Cell, Chunk, Grid, Row, rows_of, text_of
from ledger.intake.hints import AS_WRITTEN, Hints
from ledger.intake.tables.columns import Columns
from ledger.intake.tables.header import Header
from ledger.intake.tables.reading import Reading
from ledger.intake.tables.repeats import Repeats
from ledger.intake.tables.row_filter import RowFilter
from ledger.intake.tables.row_reader import RowReader
from ledger.intake.values.cells import DATE_COLUMNS, NUMBER_COLUMNS, CellParsers
from ledger.intake.values.conventions import Convention, Unsettled
from ledger.intake.values.dates import date_readings
from ledger.intake.values.numbers import number_readings
from ledger.intake.values.quoting import quoted
from ledger.model.calendar import JOHANNESBURG
from ledger.model.errors import Fault, Faults, Refused
from ledger.model.progress import Progress, silent
from ledger.model.tables import Origin, PositionRow

MOST_REPEATS = 50  # pairs of rows
_BATCH = 5000  # rows
_ROWS_FOR_A_PATTERN = 5
_DECIMALS = re.compile(r"[.,]([0-9]+)$")
_NUMERIC_DATE = re.compile(r"\s*\d\d?[-/.]\d\d?[-/.]\d\d")


@dataclass
class _Totals:
    rows: int = 0
    bought: int = 0
    sold: int = 0

    def count(self, rows: list[tuple[int, Any]], have_quantities: bool) -> None:
        self.rows += len(rows)
        if have_quantities:
            quantities = [row.quantity for _, row in rows]
            net, gross = sum(quantities), sum(map(abs, quantities))
            self.bought += (gross + net) // 2
            self.sold += (gross - net) // 2


class GridTable:
    def __init__(
        self,
        grid: Grid,
        header: Header,
        sample: Sequence[Row],
        hints: Hints,
        find_origin: Callable[[], Origin | None],
        warn: Callable[[str], None],
    ) -> None:
        """Raises ValueError where the header leaves a question for the user."""
        self.kind, self.name, self.unit = header.kind, grid.name, hints.unit
        self._grid, self._header, self._hints = grid, header, hints
        self._find_origin, self._warn = find_origin, warn
        self._filter = RowFilter(header, hints)
        sample = list(filter(self._filter.keeps, sample)) if self._filter.conditions else sample
        self.columns = Columns(header, hints, sample)
        self._sample_height = len(sample)
        self._has_quantities = self.kind in ("trades", "positions")
        self._finished: tuple[RowReader, _Totals] | None = None

    @property
    def origin(self) -> Origin | None:
        return self._find_origin()

    def place(self, row: int, column: str | None = None) -> str:
        return place(self.name, row, column)

    def rows(self, faults: Faults, progress: Progress = silent) -> Iterator[list[tuple[int, Any]]]:
        """Chunks of row numbers with their values. Bad rows go to `faults`, and are left out."""
        batches = self._batches(faults, progress)
        return _lots_added(batches) if self.kind == "positions" and self._hints.lots else batches

    def _batches(self, faults: Faults, progress: Progress) -> Iterator[list[tuple[int, Any]]]:
        def report(row: int, column: str | None, message: str) -> None:
            faults.add(self.place(row, column), message)

        task = f"Reading {self.name}"
        reader, totals = self._row_reader(), _Totals()
        batch: list[tuple[int, Any]] = []
        try:
            self._check_nothing_is_above()
            self._check_dates_are_alike()
            for chunk in self._whole_body():
                rows = reader.convert(chunk, report)
                totals.count(rows, self._has_quantities)
                batch += rows
                if len(batch) >= _BATCH:
                    progress(task, chunk.done, self._grid.size)
                    yield batch
                    batch = []
        except Unsettled:
            pass  # It has been reported, and every further row would only ask the same.
        except Refused as refused:
            faults.extend(refused.faults)
        else:
            self._finished = reader, totals
            self._warn_of_findings(reader, totals)
        progress(task, self._grid.size, self._grid.size)
        if batch:
            yield batch

    def judge_repeats(self, pairs: Sequence[tuple[int, int]], faults: Faults) -> list[str]:
        """Only the first `MOST_REPEATS` warnings are given, but every pair is judged."""
        rows = (row for chunk in self._body() for row in chunk.rows())
        repeats = Repeats(self._header, self.columns, self._filter, rows, pairs)
        warnings = []
        for first, second in map(sorted, pairs):
            try:
                warnings.append(f"{self.name}: {repeats.warning(first, second)}")
            except ValueError as error:
                faults.add(self.place(second), str(error))
        return warnings[:MOST_REPEATS]

    def reading(self) -> Reading | None:
        """None until the table has been read through."""
        if self._finished is None:
            return None
        reader, totals = self._finished
        columns, headings = self.columns, self._header.headings
        read = {position for positions in columns.positions.values() for position in positions}
        return Reading(
            name=self.name,
            kind=self.kind,
            header_row=self._header.row,
            columns={name: columns.heading(name) for name, positions in columns.positions.items() if positions},
            set={name: self._hints.set[name] for name, positions in columns.positions.items() if not positions},
            ignored=[heading for position, heading in enumerate(headings) if heading and position not in read],
            date_order=reader.parsers.dates.choice,
            decimal=reader.parsers.numbers.choice,
            unit=self.unit if self._has_quantities else None,
            rows=totals.rows,
            left_out=reader.left_out,
            bought=totals.bought if self._has_quantities else None,
            sold=totals.sold if self._has_quantities else None,
        )

    @property
    def may_be_cut(self) -> bool:
        """Whether the file stops, without a line end, in a number that would still be a number if it were cut."""
        last = (len(self._header.headings) - 1,)
        return self._grid.ends_abruptly and any(self.columns.positions.get(name) == last for name in NUMBER_COLUMNS)

    def _warn_of_findings(self, reader: RowReader, totals: _Totals) -> None:
        if reader.left_out:
            options = " ".join(f"--where {shlex.quote(str(each))}" for each in self._filter.conditions)
            rows = "1 row was" if reader.left_out == 1 else f"{reader.left_out:,} rows were"
            self._warn(f"{self.name}: {rows} left out by {options}, and {totals.rows:,} kept.")
        if reader.parsers.moved and self._hints.zone is None:
            text, day = reader.parsers.moved
            self._warn(
                f"{self.name}: a time stamp with an offset is given its date in Johannesburg, so {quoted(text)} falls "
                f"on {day}. For another date, give --zone NAME or --zone {AS_WRITTEN}."
            )
        if ref := reader.parsers.formatted_ref:
            self._warn(
                f"{self.name}: the ref {quoted(ref)} looks like a number that a spreadsheet has formatted. A ref is "
                "text, so a trade that was booked under its plain digits is not known again, and is booked twice."
            )
        has_side = self.columns.positions.keys() & {"side", "long"}
        heading = self.columns.possible_side(self._sample_height) if totals.bought and not totals.sold else None
        if heading and not has_side:
            what, name = "buys" if self.kind == "trades" else "long", shlex.quote(heading)
            self._warn(
                f"{self.name} has no side and no negative quantity, so its rows are all read as {what}. If "
                f"{quoted(heading)} gives the side, give --column side={name}. If they are all {what}, --set side=buy."
            )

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
        dates = Convention(
            "--date-order", ("dmy", "mdy"), hints.date_order, partial(date_readings, zone=_zone(hints.zone)), every_date
        )
        numbers = Convention("--decimal", (".", ","), hints.decimal, self._number_readings, every_number)
        return RowReader(self._header, self.columns, self._filter, CellParsers(self.kind, dates, numbers))

    def _number_readings(self, text: str) -> Mapping[str, Decimal]:
        if sign := self._hints.currency_sign:
            text = _without(sign, text)
        readings = number_readings(text)
        # Where the decimal mark is a comma, exports separate with something else. So here 6.125 is what it seems.
        if self._grid.separator == "," and self._hints.decimal is None and "." in text and "." in readings:
            return {".": readings["."]}
        return readings

    def _cells(self, names: tuple[str, ...]) -> Iterator[Cell]:
        """Of the rows that count: one that is left out settles nothing."""
        read = {name: self.columns.positions[name] for name in names if name in self.columns.positions}
        for chunk in self._body():
            by_position = chunk.columns
            if self._filter.conditions:
                by_position = list(zip(*(row for _, row in chunk.rows() if self._filter.keeps(row)), strict=True))
            for name, positions in read.items():
                if max(positions, default=0) < len(by_position):
                    yield from dict.fromkeys(self.columns.cells(name, by_position))

    def _texts(self, names: tuple[str, ...]) -> Iterator[str]:
        return (cell for cell in self._cells(names) if isinstance(cell, str))

    def _check_nothing_is_above(self) -> None:
        """Titles above the header are passed over. Data there must not be."""
        if self._header.row <= 1:
            return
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


def _lots_added(batches: Iterator[list[tuple[int, PositionRow]]]) -> Iterator[list[tuple[int, Any]]]:
    """Each position under the number of its first row."""
    positions: dict[object, tuple[int, PositionRow]] = {}
    for number, lot in chain.from_iterable(batches):
        _, position = positions.setdefault((lot.account, lot.terms, lot.size), (number, lot))
        if position is not lot:
            position.quantity += lot.quantity
    rows = iter(positions.values())
    while batch := list(islice(rows, _BATCH)):
        yield batch


def place(name: str, row: int, column: str | None = None) -> str:
    if row == KEYS_ROW:
        return name
    return f"{name}, row {row}, {column}" if column else f"{name}, row {row}"


def _without(sign: str, number: str) -> str:
    """Only before or after all the digits: within them, it would join two numbers into one."""
    before, _, after = number.partition(sign)
    return number if all(any(map(str.isdigit, part)) for part in (before, after)) else before + after


def _zone(name: str | None) -> dt.tzinfo | None:
    if name is None:
        return JOHANNESBURG
    return None if name == AS_WRITTEN else ZoneInfo(name)


def _decimals(text: str) -> int:
    found = _DECIMALS.search(text)
    return len(found[1]) if found else 0
