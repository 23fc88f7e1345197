"""Data frames and Parquet files, both by way of Arrow's record batches."""

from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path
from typing import Any

from ledger.importing.formats.grid import KEYS_ROW, LONGEST_ROW, MOST_COLUMNS, Cell, CellChunk, WrongType
from ledger.importing.formats.spool import Spool, cells_of, float_cell
from ledger.importing.formats.text import opened
from ledger.model.errors import Fault, Refused, missing_extra
from ledger.model.numbers import trimmed

try:
    import pyarrow as pa
    import pyarrow.parquet as pq
except ImportError:
    raise Refused(missing_extra("Reading a data frame or a Parquet file", "arrow")) from None

MOST_ROWS = 20_000_000
LARGEST_ROW_GROUP = 500_000_000  # bytes, unpacked
_CHUNK = 2000  # rows
_PANDAS_INDEX = "__index_level_"  # what an index with no name is called
_FAILURES = (pa.ArrowException, OSError, ValueError, TypeError, OverflowError, KeyError)


def spool_frame(frame: Any, spool: Spool) -> None:
    try:
        reader = pa.RecordBatchReader.from_stream(frame)
        names = [name for name in reader.schema.names if not name.startswith(_PANDAS_INDEX)]
        if len(set(names)) < len(names):
            raise Refused(Fault(spool.name, "Two columns of the frame have the same name. Drop or rename one."))
        spool.append({name: [] for name in names}, 0)
        for batch in reader:
            for start in range(0, batch.num_rows, _CHUNK):
                part = batch.slice(start, _CHUNK)
                spool.append({name: _cells(part.column(name)) for name in names}, part.num_rows)
    except _FAILURES as error:
        detail = " ".join("; ".join(map(str, error.args)).split())[:300]
        message = f"The frame cannot be read: {detail}. Give each column one type, or pass the rows as mappings."
        raise Refused(Fault(spool.name, message)) from None


class ParquetFile:
    point_is_decimal = True
    ends_abruptly = False
    sheet = None

    def __init__(self, path: Path) -> None:
        self.name = str(path)
        self._path = path
        with self._file() as file:
            metadata = pq.read_metadata(file)
            self._check_limits(metadata)
            self.size: int = metadata.num_rows
            fields = metadata.schema.to_arrow_schema()
            self._fields = [field for field in fields if not field.name.startswith(_PANDAS_INDEX)]
        if len({field.name for field in self._fields}) < len(self._fields):
            raise Refused(Fault(self.name, "Two columns have the same name. Write the file again without one."))

    def chunks(self) -> Iterator[CellChunk]:
        yield CellChunk([KEYS_ROW], [[field.name] for field in self._fields], 0)
        flat = [field.name for field in self._fields if not pa.types.is_nested(field.type)]
        done = 0
        with self._file() as file:
            # As a dictionary, a long text that every row repeats is unpacked only once.
            parquet = pq.ParquetFile(file, read_dictionary=flat, page_checksum_verification=True, pre_buffer=False)
            for group in range(parquet.num_row_groups):
                for batch in parquet.iter_batches(_CHUNK * 10, [group], flat, use_threads=False):
                    batch.validate(full=True)
                    for start in range(0, batch.num_rows, _CHUNK):
                        part = batch.slice(start, _CHUNK)
                        first, done = done + 1, done + part.num_rows
                        yield CellChunk(range(first, done + 1), self._columns(part), done)
        if done != self.size:
            raise self._damaged()

    def _columns(self, batch: Any) -> list[list[Cell]]:
        return [
            _nested(batch.num_rows) if pa.types.is_nested(field.type) else _cells(batch.column(field.name))
            for field in self._fields
        ]

    def _check_limits(self, metadata: Any) -> None:
        if metadata.num_rows > MOST_ROWS or metadata.num_columns > MOST_COLUMNS:
            limit = f"{MOST_ROWS:,} rows or {MOST_COLUMNS:,} columns"
            raise Refused(Fault(self.name, f"The file is past the limit of {limit}. Split it."))
        if any(metadata.row_group(each).total_byte_size > LARGEST_ROW_GROUP for each in range(metadata.num_row_groups)):
            limit = f"{LARGEST_ROW_GROUP:,} bytes unpacked"
            raise Refused(Fault(self.name, f"A row group is past the limit of {limit}. Write smaller row groups."))

    @contextmanager
    def _file(self) -> Iterator[Any]:
        with opened(self._path) as file:
            try:
                yield file
            except _FAILURES as error:
                raise self._damaged() from error

    def _damaged(self) -> Refused:
        return Refused(Fault(self.name, "The Parquet file is damaged, cut off or encrypted. Write it again."))


def _cells(array: Any) -> list[Cell]:
    kind = array.type
    if pa.types.is_nested(kind):
        return _nested(len(array))
    if pa.types.is_dictionary(kind):
        used, values = array.indices.dictionary_encode(), array.dictionary
        if pa.types.is_string_view(values.type):  # as polars gives them, and `take` does not take them
            values = values.cast(pa.large_string())
        distinct = _cells(values.take(used.dictionary))
        return ["" if index is None else distinct[index] for index in used.indices.to_pylist()]
    if pa.types.is_float32(kind):  # Widened first, 47.95 would become 47.95000076293945.
        return [float_cell(text or "nan") for text in array.cast(pa.string()).to_pylist()]
    if pa.types.is_timestamp(kind):  # Python's own has no nanoseconds.
        array = array.cast(pa.timestamp("us", kind.tz), safe=kind.unit != "ns")
    cells = cells_of(array.to_pylist())
    if pa.types.is_decimal(kind):  # Its trailing zeros are the column's, not the value's.
        return [trimmed(cell) if isinstance(cell, Decimal) else cell for cell in cells]
    if array.get_total_buffer_size() > LONGEST_ROW:  # older pyarrow has no nbytes for the text that polars gives
        return [cell[:LONGEST_ROW] if isinstance(cell, str) else cell for cell in cells]  # too long for any column
    return cells


def _nested(height: int) -> list[Cell]:
    return [WrongType("list or struct", "...")] * height
