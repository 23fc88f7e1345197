"""What text files, sheets, frames and mappings have in common: numbered rows of cells, read a chunk at a time."""

import datetime as dt
import hashlib
import numbers
import pickle
import tempfile
import weakref
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from enum import Enum
from itertools import chain
from typing import IO, Any, NamedTuple, Protocol
from uuid import UUID

from ledger.model.errors import Fault, Refused
from ledger.model.messages import Message

LONGEST_ROW = 100_000  # characters
MOST_COLUMNS = 1000
MOST_CELLS_IN_MEMORY = 100_000
KEYS_ROW = 0  # The row number of a frame's column names, so that its first row of values is 1.

# For each width of float: the size from which it skips whole numbers, and the size from which it skips cents.
_FLOAT_LIMITS = {"float16": (2**11, 0), "float32": (2**24, 2**17), "float64": (2**53, 2**46)}
_MISSING_TYPES = ("NoneType", "NAType", "NaTType")  # They are matched by name, so as not to import pandas.


@dataclass(frozen=True)
class Unreadable:
    """A cell with no value to rely on, such as a list or an uncalculated formula. It matters only if it is read."""

    text: str
    problem: Message

    def __str__(self) -> str:
        return self.text


Cell = str | float | Decimal | dt.date | Unreadable
"""A text file has only text, and a float is a sheet's number. An empty cell is empty text."""

Row = Sequence[Cell]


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
    point_is_decimal: bool  # The format itself shows that 6.125 is not six thousand.
    ends_abruptly: bool  # There is no last line end, so the last value may have been cut short.

    @property
    def sheet(self) -> str | None: ...

    def chunks(self) -> Iterator[CellChunk]:
        """Starts from the first row each time. Raises Refused where the file cannot be read further."""


def rows_of(grid: Grid) -> Iterator[tuple[int, Row]]:
    return (row for chunk in grid.chunks() for row in chunk.rows())


def place(name: str, row: int, column: str | None = None) -> str:
    if row == KEYS_ROW:
        return name
    return f"{name}, row {row}, {column}" if column else f"{name}, row {row}"


def text_of(cell: Cell) -> str:
    # Excel shows 15 digits. Any beyond them are noise from binary arithmetic.
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell).strip()


def past_limit(what: str, limit: int, unit: str, advice: str) -> Message:
    template = "The {what} is past the limit of {limit:,} {unit}. {advice}"
    return Message("file_too_large", template, what=what, limit=limit, unit=unit, advice=advice)


def cells_of(values: list[Any]) -> list[Cell]:
    return values if set(map(type, values)) <= {str, dt.date} else list(map(cell_of, values))


def cell_of(value: object) -> Cell:
    """Any value of Python, numpy or pandas as a cell."""
    type_name = type(value).__name__
    if type_name in _MISSING_TYPES:
        return ""
    if isinstance(value, Enum):
        return cell_of(value.value)
    if isinstance(value, str | dt.time | UUID):
        return str(value)
    if isinstance(value, dt.datetime):
        return value.isoformat(" ")  # As text, its offset is treated like one in a file.
    if isinstance(value, dt.date):
        return value
    if isinstance(value, Decimal):
        return "" if value.is_nan() else value
    if type_name == "bool":
        return Unreadable(str(value), wrong_type(type_name))
    if isinstance(value, numbers.Integral) and type_name != "timedelta64":
        return Decimal(int(value))
    if isinstance(value, float):
        return float_cell(str(value), "float64")
    if type_name in _FLOAT_LIMITS:
        return float_cell(str(value), type_name)
    if type_name == "datetime64":
        return str(value).removeprefix("NaT")
    return Unreadable(type_name, wrong_type(type_name))


def float_cell(shortest: str, type_name: str) -> Cell:
    """A float, given as the shortest decimal that identifies it.

    A frame holds whole numbers as floats where a column has a gap, so 1001.0 is the ref 1001.
    """
    number = Decimal(shortest)
    if number.is_nan():
        return ""
    if number.is_infinite():
        return infinite_cell(shortest)
    is_whole = number == int(number)
    whole_limit, cents_limit = _FLOAT_LIMITS[type_name]
    if abs(number) >= (whole_limit if is_whole else cents_limit):
        problem = Message(
            "damaged_value",
            "{value} may have lost digits, because a {type} cannot hold them all. "
            "Load the column from its source as text, integers or decimals.",
            value=shortest,
            type=type_name,
        )
        return Unreadable(shortest, problem)
    return Decimal(int(number)) if is_whole else number


def wrong_type(type_name: str, wanted: str = "text, a number or a date") -> Message:
    return Message("wrong_type", "The value is of type {type}. Give {wanted}.", type=type_name, wanted=wanted)


def infinite_cell(text: str) -> Unreadable:
    return Unreadable(text, Message("out_of_range", "The value is infinite or out of range. Correct it."))


class Spool:
    """A grid of rows from a program, stored so that they can be read twice: the first in memory, the rest in a file.

    Its header is every key that any row has. A row that lacks a key has an empty cell there.
    """

    point_is_decimal = True
    ends_abruptly = False
    sheet = None

    def __init__(self, name: str, hashed: bool) -> None:
        self.name = name
        self.size = 0
        self.keys: list[str] = []
        self.digest = hashlib.sha256() if hashed else None
        self._in_memory: list[CellChunk] = []
        self._file: IO[bytes] | None = None
        self._offsets: list[int] = []

    def append(self, columns: Mapping[str, Sequence[Cell]], height: int) -> None:
        self.keys += [key for key in columns if key not in self.keys]
        if len(self.keys) > MOST_COLUMNS:
            raise Refused(Fault(self.name, past_limit("table", MOST_COLUMNS, "different keys", "Leave some out.")))
        empty = [""] * height
        first, self.size = self.size + 1, self.size + height
        chunk = CellChunk(range(first, self.size + 1), [columns.get(key, empty) for key in self.keys], self.size)
        if self.digest:
            self.digest.update(ascii((self.keys, [list(map(str, column)) for column in chunk.columns])).encode())
        if self.size * len(self.keys) <= MOST_CELLS_IN_MEMORY:
            self._in_memory.append(chunk)
        else:
            self._write(chunk)

    def chunks(self) -> Iterator[CellChunk]:
        yield CellChunk([KEYS_ROW], [[key] for key in self.keys], 0)
        for row_numbers, columns, done in chain(self._in_memory, self._read()):
            later_keys = [[""] * len(row_numbers)] * (len(self.keys) - len(columns))
            yield CellChunk(row_numbers, [*columns, *later_keys], done)

    def _write(self, chunk: CellChunk) -> None:
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as the spool)
                weakref.finalize(self, self._file.close)
            self._offsets.append(self._file.tell())
            pickle.dump(chunk, self._file)
            self._file.flush()
        except OSError as error:
            template = "The rows cannot be stored in a temporary file: {cause}. Free some space, or set TMPDIR."
            raise Refused(Fault(self.name, Message("cannot_write", template, cause=error.strerror))) from None

    def _read(self) -> Iterator[CellChunk]:
        if self._file:
            for offset in self._offsets:
                self._file.seek(offset)  # Another reader may have moved it.
                yield pickle.load(self._file)
