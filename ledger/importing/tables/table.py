"""A table of a known kind, read from a grid of cells."""

import shlex
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice

from ledger.importing.formats.grid import CellChunk, Grid, Row, place, rows_of
from ledger.importing.hints import AS_WRITTEN, Hints
from ledger.importing.tables.body import Body
from ledger.importing.tables.cancellations import Cancellations
from ledger.importing.tables.columns import Columns
from ledger.importing.tables.header import Header
from ledger.importing.tables.reading import Reading
from ledger.importing.tables.repeats import Repeats
from ledger.importing.tables.row_filter import RowFilter
from ledger.importing.tables.row_reader import RowReader
from ledger.importing.values.cells import CellParsers
from ledger.importing.values.conventions import Unsettled, date_convention, number_convention
from ledger.importing.values.quoting import quoted
from ledger.model.errors import Fault, Faults, Refused
from ledger.model.progress import Progress, silent
from ledger.model.tables import Chunk, Origin, PositionRow

_MOST_REPEATS = 50  # warnings
_BATCH = 5000  # rows


@dataclass
class _Totals:
    rows: int = 0
    bought: int = 0
    sold: int = 0

    def count(self, rows: Chunk, have_quantities: bool) -> None:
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
        self.body = Body(grid, header, self.columns, self._filter)
        self._has_quantities = self.kind in ("trades", "positions")
        self._finished: tuple[RowReader, _Totals] | None = None
        self._cancellations: Cancellations | None = None

    @property
    def origin(self) -> Origin | None:
        return self._find_origin()

    def place(self, row: int, column: str | None = None) -> str:
        return place(self.name, row, column)

    def rows(self, faults: Faults, progress: Progress = silent) -> Iterator[Chunk]:
        batches = self._batches(faults, progress)
        return _lots_added(batches) if self.kind == "positions" and self._hints.lots else batches

    def _batches(self, faults: Faults, progress: Progress) -> Iterator[Chunk]:
        def report(row: int, column: str | None, message: str) -> None:
            faults.add(self.place(row, column), message)

        task = f"Reading {self.name}"
        reader, totals = self._row_reader(), _Totals()
        self._cancellations = None  # Each reading matches them with its repeats afresh.
        batch: Chunk = []
        try:
            self._check_nothing_is_above()
            for chunk in self.body.checked_chunks():
                rows = reader.convert(chunk, report)
                totals.count(rows, self._has_quantities)
                batch += rows
                if len(batch) >= _BATCH:
                    progress(task, chunk.done, self._grid.size)
                    end = _before_the_last_deal(batch) if self.kind == "trades" else len(batch)
                    yield batch[:end]
                    batch = batch[end:]
        except Unsettled:
            pass  # It has been reported, and every further row would only ask the same.
        except Refused as refused:
            faults.extend(refused.faults)
        else:
            self._finished = reader, totals
            for warning in self._warnings(reader, totals):
                self._warn(warning)
        progress(task, self._grid.size, self._grid.size)
        if batch:
            yield batch

    def judge_repeats(self, pairs: Sequence[tuple[int, int]], faults: Faults) -> list[str]:
        """Only the first few warnings are given, but every pair is judged."""
        repeats = Repeats(self._header, self.columns, self.body.rows(), pairs, self._find_cancellations())
        warnings = []
        for first, second in map(sorted, pairs):
            try:
                warnings.append(f"{self.name}: {repeats.warning(first, second)}")
            except ValueError as error:
                faults.add(self.place(second), str(error))
        return warnings[:_MOST_REPEATS]

    def cancelled_refs(self) -> Iterator[tuple[int, str]]:
        """The rows that were left out and seem to cancel a trade, with its ref, unless the table books it again."""
        if self._finished and self.kind == "trades":
            reader, _ = self._finished
            if reader.left_out:
                yield from self._find_cancellations().refs(reader.parsers.spell_date)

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

    def _warnings(self, reader: RowReader, totals: _Totals) -> Iterator[str]:
        if reader.left_out:
            options = " ".join(f"--where {shlex.quote(str(each))}" for each in self._filter.conditions)
            rows = "1 row was" if reader.left_out == 1 else f"{reader.left_out:,} rows were"
            yield f"{self.name}: {rows} left out by {options}, and {totals.rows:,} kept."
        if reader.parsers.moved_stamp and self._hints.zone is None:
            text, day = reader.parsers.moved_stamp
            yield (
                f"{self.name}: a time stamp with an offset is given its date in Johannesburg, so {quoted(text)} falls "
                f"on {day}. For another date, give --zone NAME or --zone {AS_WRITTEN}."
            )
        if ref := reader.parsers.formatted_ref:
            yield (
                f"{self.name}: the ref {quoted(ref)} looks like a number that a spreadsheet has formatted. A ref is "
                "text, so a trade that was booked under its plain digits is not known again, and is booked twice."
            )
        if totals.bought and not totals.sold and (heading := self.columns.possible_side()):
            what = "buys" if self.kind == "trades" else "long"
            yield (
                f"{self.name} has no side and no negative quantity, so its rows are all read as {what}. If "
                f"{quoted(heading)} gives the side, give --column side={shlex.quote(heading)}. "
                f"If they are all {what}, --set side=buy."
            )

    def _find_cancellations(self) -> Cancellations:
        if self._cancellations is None:
            self._cancellations = Cancellations(self._header, self.columns, self.body.rows_left_out())
        return self._cancellations

    def _row_reader(self) -> RowReader:
        dates = date_convention(self._hints, self.body.date_texts)
        numbers = number_convention(self._hints, self.body.number_texts, self._grid.point_is_decimal)
        return RowReader(self._header, self.columns, self._filter, CellParsers(self.kind, dates, numbers))

    def _check_nothing_is_above(self) -> None:
        """Titles above the header are passed over. Data there must not be."""
        if self._header.row <= 1:
            return
        reader = self._row_reader()
        for number, row in rows_of(self._grid):
            if number == self._header.row:
                return
            with suppress(Unsettled):
                if reader.convert(CellChunk([number], [[cell] for cell in row], 0), lambda *fault: None):
                    message = f"This row is above the header, in row {self._header.row}. Move it below."
                    raise Refused(Fault(self.place(number), message))


def _before_the_last_deal(batch: Chunk) -> int:
    """Its other side may be the next row, and booking is quicker if one batch has both. Too large a deal is cut."""
    last_ref = batch[-1][1].ref
    return next((end for end in range(len(batch), 0, -1) if batch[end - 1][1].ref != last_ref), len(batch))


def _lots_added(batches: Iterator[list[tuple[int, PositionRow]]]) -> Iterator[Chunk]:
    """Each position under the number of its first row."""
    positions: dict[object, tuple[int, PositionRow]] = {}
    for number, lot in chain.from_iterable(batches):
        _, position = positions.setdefault((lot.account, lot.terms, lot.size), (number, lot))
        if position is not lot:
            position.quantity += lot.quantity
    rows = iter(positions.values())
    while batch := list(islice(rows, _BATCH)):
        yield batch
