"""Rows from a program, kept so that they can be read twice: in memory while they are few, and then in a file."""

import datetime as dt
import hashlib
import numbers
import pickle
import tempfile
import weakref
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from enum import Enum
from typing import IO, Any
from uuid import UUID

from ledger.importing.formats.grid import KEYS_ROW, MOST_COLUMNS, Cell, CellChunk, WrongType
from ledger.model.errors import Fault, Refused

MOST_CELLS_IN_MEMORY = 100_000
_LARGEST_EXACT_FLOAT = 2**53
_NEED_NO_CHANGE = {str, dt.date}
_MISSING = ("NoneType", "NAType", "NaTType")  # by name, so as not to import pandas


class Spool:
    """A grid whose header is every key that any row has. A row that lacks a key has an empty cell there."""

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
            raise Refused(Fault(self.name, f"The rows are past the limit of {MOST_COLUMNS:,} different keys."))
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
        for row_numbers, columns, done in self._kept():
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
            message = f"The rows cannot be kept in a temporary file: {error.strerror}. Free some space, or set TMPDIR."
            raise Refused(Fault(self.name, message)) from None

    def _kept(self) -> Iterator[CellChunk]:
        yield from self._in_memory
        if self._file:
            for offset in self._offsets:
                self._file.seek(offset)  # Another reader may have moved it.
                yield pickle.load(self._file)


def cells_of(values: list[Any]) -> list[Cell]:
    return values if set(map(type, values)) <= _NEED_NO_CHANGE else list(map(cell_of, values))


def cell_of(value: object) -> Cell:
    """Any value of Python, numpy or pandas as a cell. One of a wrong type is a fault only if its column is read."""
    type_name = type(value).__name__
    if type_name in _MISSING:
        return ""
    if isinstance(value, Enum):
        return cell_of(value.value)
    if isinstance(value, str | dt.time | UUID):
        return str(value)
    if isinstance(value, dt.datetime):
        return value.isoformat(" ")  # so that its offset counts as one in a file does
    if isinstance(value, dt.date):
        return value
    if isinstance(value, Decimal):
        return "" if value.is_nan() else value
    if type_name == "bool":
        return WrongType(type_name, str(value))
    if isinstance(value, numbers.Integral) and type_name != "timedelta64":
        return Decimal(int(value))
    if isinstance(value, float) or type_name in ("float16", "float32"):
        return float_cell(str(value))
    if type_name == "datetime64":
        return str(value).removeprefix("NaT")
    return WrongType(type_name, type_name)


def float_cell(shortest: str) -> Cell:
    """Frames hold whole numbers as floats where a column has a gap, so 1001.0 is the ref 1001."""
    number = Decimal(shortest)
    if number.is_nan():
        return ""
    if abs(number) >= _LARGEST_EXACT_FLOAT:
        return float(number)  # which is refused as a code that has lost digits
    return Decimal(int(number)) if number == int(number) else number
