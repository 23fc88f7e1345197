"""Two rows of one table gave the same fact. Only their other cells can tell whether one was written twice."""

import shlex
from collections.abc import Iterable, Sequence

from ledger.importing.formats.grid import Row
from ledger.importing.tables.cancellations import Cancellations
from ledger.importing.tables.columns import Columns
from ledger.importing.tables.header import Header
from ledger.importing.values.dates import time_of_day
from ledger.importing.values.quoting import quoted


class Repeats:
    def __init__(
        self,
        header: Header,
        columns: Columns,
        rows: Iterable[tuple[int, Row]],
        pairs: Sequence[tuple[int, int]],
        cancellations: Cancellations,
    ) -> None:
        self._header, self._columns, self._cancellations = header, columns, cancellations
        wanted = {number for pair in pairs for number in pair}
        self._rows = {number: header.texts_of(row) for number, row in rows if number in wanted}

    def warning(self, first: int, second: int) -> str:
        """Raises ValueError if the two rows may be two facts."""
        differing = self._differing(first, second)
        cancellation = self._cancellations.take(self._rows[first], must_be_opposite=bool(differing))
        if not differing:
            lots = " If they are two lots, give --lots add." if self._header.kind == "positions" else ""
            return f"rows {first} and {second} say the same, and count once.{lots}"
        if cancellation:
            return f"row {cancellation} cancels one of rows {first} and {second}, so the two count once."
        raise ValueError(self._question(first, second, differing))

    def _differing(self, first: int, second: int) -> list[int]:
        """A fill's time may also hide in the date, of which only the day is read."""
        one, other = self._rows[first], self._rows[second]
        differing = [position for position in self._columns.unread if one[position] != other[position]]
        for position in set(self._columns.positions.get("date", ())) - self._header.ignored:
            if time_of_day(one[position]) != time_of_day(other[position]):
                differing.append(position)
        return differing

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
