"""What text files, sheets, frames and mappings have in common: numbered rows of cells, read a chunk at a time."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple, Protocol

from ledger.model.messages import Message

LONGEST_ROW = 100_000  # characters
MOST_COLUMNS = 1000
KEYS_ROW = 0  # the number of a header that is no row, such as a frame's, so that the first row is 1


@dataclass(frozen=True)
class WrongType:
    """A value from a program that no column takes, such as a list."""

    type_name: str
    text: str

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Unreadable:
    """A cell with no value to rely on, such as a list or an uncalculated formula. It matters only if it is read."""

    text: str
    problem: Message

    def __str__(self) -> str:
        return self.text


Cell = str | float | Decimal | dt.date | WrongType | Unreadable
"""A text file has only text, and a float is a sheet's number. An empty cell is empty text."""

Row = Sequence[Cell]

UNCALCULATED = "#UNCALCULATED"  # stands for a formula whose result the workbook does not hold


class CellChunk(NamedTuple):
    """Rows of one width, held by column. `numbers` are as in an editor or Excel. `done` counts towards `Grid.size`."""

    numbers: Sequence[int]
    columns: Sequence[Sequence[Cell]]
    done: int

    def rows(self) -> Iterator[tuple[int, Row]]:
        return zip(self.numbers, zip(*self.columns, strict=True), strict=True)


class Grid(Protocol):
    name: str
    size: int
    point_is_decimal: bool  # 6.125 is what it seems: where the decimal mark is a comma, exports separate otherwise
    ends_abruptly: bool  # without a line end, which is all that shows of a cut inside the last value

    @property
    def sheet(self) -> str | None: ...

    def chunks(self) -> Iterator[CellChunk]:
        """From the first row, each time. Raises Refused where the file cannot be read further."""


def rows_of(grid: Grid) -> Iterator[tuple[int, Row]]:
    return (row for chunk in grid.chunks() for row in chunk.rows())


def place(name: str, row: int, column: str | None = None) -> str:
    if row == KEYS_ROW:
        return name
    return f"{name}, row {row}, {column}" if column else f"{name}, row {row}"


def text_of(cell: Cell) -> str:
    # Excel shows 15 digits. Any beyond them are noise from binary arithmetic.
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell).strip()
