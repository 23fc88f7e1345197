"""Two rows of one table gave the same fact. Only their other cells can tell whether one was written twice."""

import shlex
from collections.abc import Iterable, Sequence
from contextlib import suppress

from ledger.intake.formats.grid import Row, text_of
from ledger.intake.tables.columns import Columns
from ledger.intake.tables.header import Header
from ledger.intake.tables.row_filter import RowFilter
from ledger.intake.tables.void_rows import says_void
from ledger.intake.values.dates import time_of_day
from ledger.intake.values.numbers import number_readings
from ledger.intake.values.quoting import quoted

_MOST_CANCELLATIONS = 10_000  # rows kept


class Repeats:
    def __init__(
        self,
        header: Header,
        columns: Columns,
        row_filter: RowFilter,
        rows: Iterable[tuple[int, Row]],
        pairs: Sequence[tuple[int, int]],
    ) -> None:
        self._header, self._columns = header, columns
        self._rows: dict[int, list[str]] = {}
        self._cancellations: dict[int, list[str]] = {}
        wanted = {number for pair in pairs for number in pair}
        for number, row in rows:
            if number in wanted:
                self._rows[number] = self._texts(row)
            elif not row_filter.keeps(row):
                texts = self._texts(row)
                if any(map(says_void, texts)) and len(self._cancellations) < _MOST_CANCELLATIONS:
                    self._cancellations[number] = texts

    def warning(self, first: int, second: int) -> str:
        """Raises ValueError if the two rows may be two facts."""
        differing = self._differing(first, second)
        if not differing:
            lots = " If they are two lots, give --lots add." if self._header.kind == "positions" else ""
            return f"rows {first} and {second} say the same, and count once.{lots}"
        if cancellation := self._cancellation_of(first):
            return f"row {cancellation} cancels one of rows {first} and {second}, so the two count once."
        raise ValueError(self._question(first, second, differing))

    def _texts(self, row: Row) -> list[str]:
        return [*map(text_of, row), *[""] * (len(self._header.headings) - len(row))]

    def _differing(self, first: int, second: int) -> list[int]:
        """A fill's time may also hide in the date, of which only the day is read."""
        one, other = self._rows[first], self._rows[second]
        differing = [position for position in self._columns.unread if one[position] != other[position]]
        for position in set(self._columns.positions.get("date", ())) - self._header.ignored:
            if time_of_day(one[position]) != time_of_day(other[position]):
                differing.append(position)
        return differing

    def _cancellation_of(self, number: int) -> int | None:
        """A row left out that names this one's ref, with the opposite quantity. The repeat is then its rebooking."""
        refs, quantities = (self._columns.positions.get(name, ()) for name in ("ref", "quantity"))
        if len(refs) != 1 or len(quantities) != 1:
            return None
        ref, quantity = self._rows[number][refs[0]], self._rows[number][quantities[0]]
        for candidate, texts in self._cancellations.items():
            with suppress(ValueError):
                opposites = {-each for each in number_readings(texts[quantities[0]]).values()}
                if ref in texts and opposites == set(number_readings(quantity).values()):
                    del self._cancellations[candidate]  # It explains one repeat only.
                    return candidate
        return None

    def _question(self, first: int, second: int, differing: list[int]) -> str:
        position = differing[0]
        headings = [self._header.headings[each] for each in differing]
        values = f"{quoted(self._rows[first][position])} and {quoted(self._rows[second][position])}"
        problem = f"It repeats row {first}, but they differ under {quoted(headings[0])}: {values}."
        if not all(headings):
            return f"{problem} Give every column a heading, for an option to name."
        if_one = " ".join(f"--ignore {shlex.quote(heading)}" for heading in headings)
        if differing[-1] not in self._columns.unread:  # Unless it is named, the date would be ignored with its time.
            if_one += f" --column date={shlex.quote(self._columns.heading('date'))}"
        if self._header.kind != "trades":
            return f"{problem} If they are two lots, give --lots add. If they are one position, give {if_one}."
        joined = "+".join(filter(None, (self._columns.heading("ref"), headings[0])))
        return f"{problem} If they are two trades, give --column ref={shlex.quote(joined)}. If one, give {if_one}."
