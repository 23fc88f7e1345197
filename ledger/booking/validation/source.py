"""One table on its way into the log, and the record of where its facts came from."""

from collections.abc import Iterator, Sequence

from ledger.booking.context import WriteContext
from ledger.booking.validation.second_readings import booked_twice
from ledger.model import calendar, tracing
from ledger.model.events import RowSpan, SourceRecorded
from ledger.model.tables import Chunk, Table

_MOST_REPEATS = 50_000  # pairs held in memory at once


class Source:
    def __init__(self, write: WriteContext, table: Table, option: str | None = None) -> None:
        """`option` is one that the command adds to those with which the table was read."""
        self.write, self.table, self._option = write, table, option
        self.next_chunk: Chunk | None = None  # the one after that which is being admitted
        self._spans: list[RowSpan] = []
        self._repeats: list[tuple[int, int]] = []
        self._booked = 0
        write.rows_booked.append((table, self._spans))

    def chunks(self) -> Iterator[Chunk]:
        """Once they have all been admitted, the source is recorded."""
        write, rows = self.write, 0
        skipped_before = write.skipped.total()
        unread = iter(self.table.rows(write.faults, write.progress))
        chunk = next(unread, None)
        while chunk is not None:
            self.next_chunk = next(unread, None)
            rows += len(chunk)
            yield chunk
            if len(self._repeats) >= _MOST_REPEATS:
                self._judge_repeats()
            chunk = self.next_chunk
        self._judge_repeats()
        self._record(rows, write.skipped.total() - skipped_before)

    def fault(self, row: int, column: str | None, message: str) -> None:
        self.write.faults.add(self.table.place(row, column), message)

    def warn(self, row: int, message: str) -> None:
        self.write.warnings.append(f"{self.table.place(row)}: {message}")

    def booked(self, first: int, rows: Sequence[int]) -> None:
        """The events numbered from `first` came from these rows."""
        tracing.extend(self._spans, first, rows)
        self._booked += len(rows)

    def row_of(self, seq: int) -> int | None:
        return tracing.row_of(self._spans, seq)

    def repeated(self, first_row: int, second_row: int) -> None:
        """A price that is given twice is one price. Two equal quantities may be two fills."""
        if self.table.kind in ("trades", "positions"):
            self._repeats.append((first_row, second_row))

    def _judge_repeats(self) -> None:
        if self._repeats:
            self.write.warnings += self.table.judge_repeats(self._repeats, self.write.faults)
            self._repeats = []

    def _record(self, rows: int, skipped: int) -> None:
        origin = self.table.origin if self._booked else None
        if origin is None:
            return
        if self.table.kind == "trades" and (twice := booked_twice(self.write.view, origin, self._spans)):
            row, message = twice
            self.fault(row, "ref", message)
        about = calendar.today(), origin.name, origin.sha256, self.table.kind, rows, self._booked, skipped
        options = " ".join(filter(None, (origin.options, self._option))) or None
        self.write.append(
            [
                SourceRecorded(*about, spans, origin.sheet, options, continued=part > 0)
                for part, spans in enumerate(tracing.in_parts(self._spans))
            ]
        )
