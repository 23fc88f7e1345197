"""What a text file and a sheet have in common: numbered rows of cells, read a chunk at a time."""

import datetime as dt
from collections.abc import Iterator
from typing import NamedTuple, Protocol

Cell = str | float | dt.date
"""Only a sheet has number and date cells. An empty cell is empty text."""


class Chunk(NamedTuple):
    """`numbers` are the rows' numbers in an editor or Excel. `done` counts towards the grid's `size`."""

    numbers: list[int]
    rows: list[list[Cell]]
    done: int


class Grid(Protocol):
    name: str
    size: int
    separator: str | None
    ends_abruptly: bool  # without a line end, which is all that shows of a cut inside the last value

    def chunks(self) -> Iterator[Chunk]:
        """From the first row, each time. Raises Refused where the file cannot be read further."""


def text_of(cell: Cell) -> str:
    # Excel shows 15 digits. Any beyond them are noise from binary arithmetic.
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell).strip()
