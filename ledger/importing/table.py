"""A table of a known kind, read from a grid of cells, and the signs of damage that show only across several rows."""

import datetime as dt
import re
from bisect import bisect
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from decimal import Decimal
from itertools import chain, islice

from msgspec.structs import replace

from ledger.importing.cells import Quoted
from ledger.importing.columns import Columns
from ledger.importing.formats.grid import Cell, CellChunk, Grid, Row, place, rows_of, text_of
from ledger.importing.hints import AS_WRITTEN, Hints, Reading
from ledger.importing.parsers import CellParsers, Unsettled, columns_of_type
from ledger.importing.repeats import Cancellations, judge_repeat
from ledger.importing.rows import RowReader
from ledger.model.errors import Fault, Faults, Refused
from ledger.model.messages import Message, Remedy
from ledger.model.progress import Progress, silent
from ledger.model.tables import Chunk, Origin, PositionRow

_BATCH = 5000  # rows
_MOST_REPEATS = 50  # warnings
_FEWEST_ABOVE, _MOST_ABOVE = 5, 200  # the rows that show how many decimals the last one should have
_DECIMALS = re.compile(r"[.,]([0-9]+)$")
_NUMERIC_DATE = re.compile(r"\s*\d\d?[-/.]\d\d?[-/.]\d\d")


class GridTable:
    def __init__(
        self,
        grid: Grid,
        columns: Columns,
        hints: Hints,
        find_origin: Callable[[], Origin | None],
        warn: Callable[[Message], None],
    ) -> None:
        self.columns, self.header = columns, columns.header
        self.kind, self.name, self.unit = self.header.kind, grid.name, hints.unit
        self._grid, self._hints, self._filter = grid, hints, columns.filter
        self._find_origin, self._warn = find_origin, warn
        self._date_columns = columns_of_type(self.kind, dt.date)
        self._number_columns = columns_of_type(self.kind, int, Decimal)
        self._adds_lots = self.kind == "positions" and bool(hints.lots)
        self._has_own_dates = False
        self._finished: RowReader | None = None  # of the last pass that reached the end
        self._cancellations: Cancellations | None = None

    @property
    def origin(self) -> Origin | None:
        return self._find_origin()

    @property
    def may_be_cut(self) -> bool:
        """Whether the file stops, without a line end, in a number that would still be a number if it were cut."""
        last = (len(self.header.headings) - 1,)
        return self._grid.ends_abruptly and last in map(self.columns.positions.get, self._number_columns)

    def require_dates(self) -> None:
        """Each position will count on its own date. Otherwise its date is only compared with the statement's."""
        if "date" not in self.columns.positions:
            message = Message(
                "missing_column",
                "No column gives the date of each position.",
                Remedy("If one does, name it", hints={"columns": {"date": ...}}),
                Remedy("If they are all of one date, give that instead", balances_on=...),
            )
            raise Refused(Fault(self.name, message))
        self._has_own_dates = True
        self._date_columns = [*self._date_columns, "date"]

    def place(self, row: int, column: str | None = None) -> str:
        return place(self.name, row, column)

    def rows(self, faults: Faults, progress: Progress = silent) -> Iterator[Chunk]:
        batches = self._batches(faults, progress)
        return self._with_lots_added(batches) if self._adds_lots else batches

    def judge_repeats(self, pairs: Sequence[tuple[int, int]], faults: Faults) -> list[Message]:
        """Only the first few warnings are given, but every pair is judged."""
        if self._adds_lots:
            self._refuse_lots_not_added(pairs, faults)
            return []
        wanted = set(chain.from_iterable(pairs))
        rows = {number: (number, self.header.texts_of(row)) for number, row in self._rows() if number in wanted}
        cancellations = self._find_cancellations()
        warnings = []
        for first, second in map(sorted, pairs):
            try:
                warnings.append(judge_repeat(self.name, self.columns, rows[first], rows[second], cancellations))
            except Refused as refused:
                faults.add(self.place(second), refused.faults[0].message)
        return warnings[:_MOST_REPEATS]

    def cancelled_refs(self) -> Iterator[tuple[int, str]]:
        """The rows that were left out and seem to cancel a trade, with its ref, unless the table books it again."""
        if self._finished and self._finished.left_out and self.kind == "trades":
            yield from self._find_cancellations().refs(self._finished.parsers.spell_date)

    def reading(self) -> Reading | None:
        """None until the table has been read through."""
        if self._finished is None:
            return None
        reader, given = self._finished, self.columns.positions
        read = set(chain.from_iterable(given.values()))
        return Reading(
            name=self.name,
            kind=self.kind,
            header_row=self.header.row,
            columns={column: self.columns.heading(column) for column, positions in given.items() if positions},
            set={column: self._hints.set[column] for column, positions in given.items() if not positions},
            ignored=[heading for at, heading in enumerate(self.header.headings) if heading and at not in read],
            date_order=reader.parsers.dates.choice,
            decimal=reader.parsers.numbers.choice,
            unit=self.unit if self.header.has_quantities else None,
            rows=reader.kept,
            left_out=reader.left_out,
            bought=reader.bought if self.header.has_quantities else None,
            sold=reader.sold if self.header.has_quantities else None,
        )

    def _batches(self, faults: Faults, progress: Progress) -> Iterator[Chunk]:
        def report(row: int, column: str | None, message: Message) -> None:
            faults.add(self.place(row, column), message)

        task = f"Reading {self.name}"
        reader = self._row_reader()
        self._cancellations = None  # Each pass matches them with its repeats afresh.
        batch: Chunk = []
        try:
            self._check_nothing_is_above()
            self._check_dates_are_alike()
            for chunk in self._chunks_unless_cut() if self.may_be_cut else self._chunks():
                batch += reader.convert(chunk, report)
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
            self._finished = reader
            for warning in self._warnings(reader):
                self._warn(warning)
        progress(task, self._grid.size, self._grid.size)
        if batch:
            yield batch

    def _with_lots_added(self, batches: Iterator[list[tuple[int, PositionRow]]]) -> Iterator[Chunk]:
        """Each position comes once, under the number of its first row."""
        positions: dict[object, tuple[int, PositionRow]] = {}
        dates: set[dt.date] = set()  # of the lots that cannot be of one day
        for number, lot in chain.from_iterable(batches):
            terms = replace(lot.terms, other_names=())
            key = lot.account, terms, lot.size, lot.dates if self._has_own_dates else None
            _, position = positions.setdefault(key, (number, lot))
            if position is not lot:
                position.quantity += lot.quantity
                shared = tuple(day for day in position.dates if day in lot.dates)
                if position.dates and lot.dates and not shared:
                    dates.update(position.dates, lot.dates)
                position.dates = shared or position.dates or lot.dates
        if dates:
            warning = Message(
                "lots_added_up",
                "{table}: rows dated from {first} to {last} were added up as lots of one position. "
                "Check that they are not the statements of several days.",
                table=self.name,
                first=min(dates),
                last=max(dates),
            )
            self._warn(warning)
        rows = iter(positions.values())
        while batch := list(islice(rows, _BATCH)):
            yield batch

    def _refuse_lots_not_added(self, pairs: Sequence[tuple[int, int]], faults: Faults) -> None:
        """Lots are added before their series is looked up. So two that spell it differently would count once."""
        template = (
            "It is a lot of the same position as row {first}, but gives its contract, expiry or size in another way. "
            "Write them alike, so that they are added up."
        )
        for first, second in map(sorted, pairs):
            faults.add(self.place(second), Message("lots_not_added", template, first=first))

    def _warnings(self, reader: RowReader) -> Iterator[Message]:
        parsers = reader.parsers
        if reader.left_out:
            yield Message(
                "rows_left_out",
                "{table}: {left_out:,} {rows_were} left out by {conditions}, and {kept:,} kept.",
                table=self.name,
                left_out=reader.left_out,
                rows_were="row was" if reader.left_out == 1 else "rows were",
                conditions=" and ".join(map(str, self._filter.conditions)),
                kept=reader.kept,
            )
        if parsers.moved_stamp and self._hints.zone is None:
            text, day = parsers.moved_stamp
            yield Message(
                "date_moved_by_zone",
                "{table}: a time stamp with an offset is given its date in Johannesburg, so {value} falls on {date}.",
                Remedy("For its date somewhere else, name the zone", hints={"zone": ...}),
                Remedy("Or keep the date that it shows", hints={"zone": AS_WRITTEN}),
                table=self.name,
                value=Quoted(text),
                date=day,
            )
        if parsers.formatted_ref:
            yield Message(
                "damaged_value",
                "{table}: the ref {ref} looks like a number that a spreadsheet has formatted. A ref is text, so a "
                "trade that was booked under its plain digits is not recognised, and is booked twice.",
                table=self.name,
                ref=Quoted(parsers.formatted_ref),
            )
        if reader.bought and not reader.sold:
            heading = self.columns.possible_side()
            direction = "buys" if self.kind == "trades" else "long"
            remedies = [Remedy("If some are not, fill in their side, under the heading side")]
            if heading:
                remedies = [
                    Remedy(f"If {Quoted(heading)} gives the side, name it", hints={"columns": {"side": heading}}),
                    Remedy(f"If they are all {direction}, say so", hints={"set": {"side": "buy"}}),
                ]
            # No column gives the side, or the one that does is empty.
            if heading is not None or reader.relies_on_signs:
                template = (
                    "{table} has rows with no side, and no negative quantity, so they are all read as {direction}."
                )
                yield Message("no_side", template, *remedies, table=self.name, direction=direction)

    def _find_cancellations(self) -> Cancellations:
        if self._cancellations is None:
            rows = self._rows() if self._filter.conditions else ()
            self._cancellations = Cancellations(self.columns, (row for row in rows if not self._filter.keeps(row[1])))
        return self._cancellations

    def _row_reader(self) -> RowReader:
        parsers = CellParsers(
            self.kind,
            self._hints,
            every_date=lambda: self._texts(self._date_columns),
            every_number=lambda: self._texts(self._number_columns),
            point_is_decimal=self._grid.point_is_decimal,
        )
        if self._has_own_dates:
            parsers.require_dates()
        return RowReader(self.columns, parsers)

    # The cells below the header

    def _chunks(self) -> Iterator[CellChunk]:
        for numbers, columns, done in self._grid.chunks():
            start = bisect(numbers, self.header.row)
            if start < len(numbers):
                yield CellChunk(numbers[start:], [column[start:] for column in columns] if start else columns, done)

    def _rows(self) -> Iterator[tuple[int, Row]]:
        return (row for chunk in self._chunks() for row in chunk.rows())

    def _cells(self, columns: Iterable[str]) -> Iterator[Cell]:
        """Only of the rows that count, since a row that is left out must not settle how the others are read."""
        read = {column: self.columns.positions[column] for column in columns if column in self.columns.positions}
        for chunk in self._chunks():
            by_position = chunk.columns
            if self._filter.conditions:
                kept = [row for _, row in chunk.rows() if self._filter.keeps(row)]
                by_position = list(zip(*kept, strict=True))
            for column, positions in read.items():
                if max(positions, default=0) < len(by_position):
                    yield from dict.fromkeys(self.columns.cells(column, by_position))

    def _texts(self, columns: Iterable[str]) -> Iterator[str]:
        return (cell for cell in self._cells(columns) if isinstance(cell, str))

    # Signs of damage

    def _check_nothing_is_above(self) -> None:
        """Titles above the header are passed over. Data there must not be."""
        if self.header.row <= 1:
            return
        reader = self._row_reader()
        for number, row in rows_of(self._grid):
            if number == self.header.row:
                return
            if self.kind == "members" and sum(bool(text_of(cell)) for cell in row) == 1:
                continue  # Any title could be read as a member that clears for itself.
            with suppress(Unsettled):
                if reader.convert(CellChunk([number], [[cell] for cell in row], 0), lambda *fault: None):
                    template = "This row is above the header, which is in row {header_row}. Move it below."
                    problem = Message("misplaced_header", template, header_row=self.header.row)
                    raise Refused(Fault(self.place(number), problem))

    def _check_dates_are_alike(self) -> None:
        """Given dates in the other order, Excel swaps day and month where it can, and leaves the rest as text."""
        if self._grid.sheet is None:
            return
        left_as_text = next(filter(_NUMERIC_DATE.match, self._texts(self._date_columns)), None)
        if left_as_text is None:
            return
        days = {cell for cell in self._cells(self._date_columns) if isinstance(cell, dt.date)}
        if all(day.day <= 12 for day in days) and any(day.day != day.month for day in days):
            problem = Message(
                "damaged_value",
                "Some dates are date cells and others, like {value}, are text, so Excel may have swapped days and "
                "months. Import the file that the sheet was made from, or make them all date cells.",
                value=Quoted(left_as_text),
            )
            raise Refused(Fault(self.name, problem))

    def _chunks_unless_cut(self) -> Iterator[CellChunk]:
        """After the last chunk, raises Refused if the last number is shorter than those above it."""
        tail: deque[Cell] = deque(maxlen=_MOST_ABOVE + 1)
        for chunk in self._chunks():
            if len(chunk.columns) == len(self.header.headings):
                tail += chunk.columns[-1]
                last_row = chunk.numbers[-1]
            yield chunk
        if len(tail) <= _FEWEST_ABOVE:
            return
        *above, last = map(text_of, tail)
        if last and _decimals(last) < min((_decimals(text) for text in above if text), default=0):
            problem = Message(
                "file_cut_off",
                "The file stops at {value}, with fewer decimals than the rows above and no line end. "
                "Is it cut off? If it is whole, end the line.",
                value=Quoted(last),
            )
            raise Refused(Fault(self.place(last_row), problem))


def _decimals(text: str) -> int:
    found = _DECIMALS.search(text)
    return len(found[1]) if found else 0


def _before_the_last_deal(batch: Chunk) -> int:
    """Where to end a batch. Booking is quicker if one batch has both sides of a deal, unless the deal fills it."""
    last_ref = batch[-1][1].ref
    return next((end for end in range(len(batch), 0, -1) if batch[end - 1][1].ref != last_ref), len(batch))
