"""Data frames and Parquet files, both by way of Arrow's record batches."""

from collections.abc import Iterator, Sized
from contextlib import contextmanager
from decimal import Decimal
from typing import Any

from ledger.importing.formats.archive import File
from ledger.importing.formats.grid import (
    KEYS_ROW,
    LONGEST_ROW,
    MOST_COLUMNS,
    Cell,
    CellChunk,
    Spool,
    Unreadable,
    cells_of,
    float_cell,
    infinite_cell,
    past_limit,
    wrong_type,
)
from ledger.importing.formats.text import opened
from ledger.model.errors import Fault, Refused, missing_extra
from ledger.model.messages import Message
from ledger.model.numbers import trimmed

try:
    import pyarrow as pa
    import pyarrow.parquet as pq
except ImportError:
    raise Refused(missing_extra("Reading a data frame or a Parquet file", "arrow")) from None

MOST_ROWS = 20_000_000
LARGEST_ROW_GROUP = 500_000_000  # bytes, unpacked

_CHUNK = 2000  # rows
_UNNAMED_INDEX = "__index_level_"  # Pandas starts the column of an index that has no name with this.
_FAILURES = (pa.ArrowException, OSError, ValueError, TypeError, OverflowError, KeyError)
_NESTED = Unreadable("...", wrong_type("list or struct"))
_LOST_INDEX = Unreadable(
    "",
    Message(
        "damaged_value",
        "This column was a pandas index, and its values were lost when the rows were filtered or partitioned. "
        "Call reset_index() on the frame before you convert or save it.",
    ),
)


def _only_counts_rows(field: Any) -> bool:
    """An unnamed index of text is kept, because it may hold something that matters, such as the sides."""
    kind = field.type.value_type if pa.types.is_dictionary(field.type) else field.type
    is_text = pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_string_view(kind)
    return field.name.startswith(_UNNAMED_INDEX) and not is_text


class _Columns:
    """The columns that a person sees in a table: those of its schema, and any pandas index but a row count."""

    def __init__(self, name: str, schema: Any, height: int | None) -> None:
        self._fields = [field for field in schema if not _only_counts_rows(field)]
        self._height = height
        self.names = [field.name for field in self._fields]
        if len(set(self.names)) < len(self.names):
            raise Refused(Fault(name, Message("competing_headings", "Two columns have the same name. Rename one.")))
        # Pandas stores an index of evenly spaced integers as a range in the metadata, and not as a column.
        self._ranges = {
            str(index["name"]): range(index["start"], index["stop"], index["step"])
            for index in (schema.pandas_metadata or {}).get("index_columns", ())
            if isinstance(index, dict) and index["name"] is not None and str(index["name"]) not in self.names
        }
        self.flat_names = [field.name for field in self._fields if not pa.types.is_nested(field.type)]
        self.names += self._ranges

    def chunks(self, batch: Any, rows_before: int) -> Iterator[CellChunk]:
        for start in range(0, batch.num_rows, _CHUNK):
            part = batch.slice(start, _CHUNK)
            rows = range(rows_before + start, rows_before + start + part.num_rows)
            columns = [
                [_NESTED] * len(rows) if pa.types.is_nested(field.type) else _cells(part.column(field.name))
                for field in self._fields
            ]
            columns += [self._index_cells(index, rows) for index in self._ranges.values()]
            yield CellChunk(range(rows.start + 1, rows.stop + 1), columns, rows.stop)

    def _index_cells(self, index: range, rows: range) -> list[Cell]:
        if len(index) != self._height:
            return [_LOST_INDEX] * len(rows)
        return list(map(Decimal, index[rows.start : rows.stop]))


def spool_frame(frame: Any, spool: Spool) -> None:
    try:
        reader = pa.RecordBatchReader.from_stream(frame)
        columns = _Columns(spool.name, reader.schema, len(frame) if isinstance(frame, Sized) else None)
        spool.append({name: [] for name in columns.names}, 0)
        for batch in reader:
            for chunk in columns.chunks(batch, spool.size):
                spool.append(dict(zip(columns.names, chunk.columns, strict=True)), len(chunk.numbers))
    except _FAILURES as error:
        template = "The frame cannot be read: {cause}. Give each column one type, or pass the rows as mappings."
        message = Message("unreadable_frame", template, cause=" ".join("; ".join(map(str, error.args)).split())[:300])
        raise Refused(Fault(spool.name, message)) from None


class ParquetFile:
    point_is_decimal = True
    ends_abruptly = False
    sheet = None

    def __init__(self, path: File) -> None:
        self.name = str(path)
        self._path = path
        with self._file() as file:
            metadata = pq.read_metadata(file)
            self._check_limits(metadata)
            self.size: int = metadata.num_rows
            self._columns = _Columns(self.name, metadata.schema.to_arrow_schema(), self.size)
            self._int96_names = {column.path for column in metadata.schema if column.physical_type == "INT96"}

    def chunks(self) -> Iterator[CellChunk]:
        yield CellChunk([KEYS_ROW], [[name] for name in self._columns.names], 0)
        names = self._columns.flat_names
        done = 0
        with self._file() as file:
            parquet = pq.ParquetFile(
                file,
                read_dictionary=names,  # A long text that every row repeats is then unpacked only once.
                page_checksum_verification=True,
                pre_buffer=False,
                coerce_int96_timestamp_unit="us",  # In nanoseconds, the year 9999 would wrap round to 1816.
            )
            for group in range(parquet.num_row_groups):
                for batch in parquet.iter_batches(_CHUNK * 10, [group], names, use_threads=False):
                    batch.validate(full=True)
                    yield from self._columns.chunks(self._with_zones(batch), done)
                    done += batch.num_rows
            if done != self.size:
                raise ValueError("some rows are missing")

    def _with_zones(self, batch: Any) -> Any:
        """An INT96 time stamp names no zone, but Spark and Hive, which write them, always convert to UTC."""
        for name in self._int96_names.intersection(batch.schema.names):
            if batch.column(name).type.tz is None:
                in_utc = batch.column(name).cast(pa.timestamp("us", "UTC"))
                batch = batch.set_column(batch.schema.get_field_index(name), name, in_utc)
        return batch

    def _check_limits(self, metadata: Any) -> None:
        groups = (metadata.row_group(each).total_byte_size for each in range(metadata.num_row_groups))
        if metadata.num_rows > MOST_ROWS:
            message = past_limit("file", MOST_ROWS, "rows", "Split it.")
        elif metadata.num_columns > MOST_COLUMNS:
            message = past_limit("file", MOST_COLUMNS, "columns", "Leave some out.")
        elif max(groups, default=0) > LARGEST_ROW_GROUP:
            message = past_limit("largest row group", LARGEST_ROW_GROUP, "bytes unpacked", "Write smaller ones.")
        else:
            return
        raise Refused(Fault(self.name, message))

    @contextmanager
    def _file(self) -> Iterator[Any]:
        with opened(self._path) as file:
            try:
                yield file
            except _FAILURES as error:
                message = Message("damaged_file", "The Parquet file is damaged, cut off or encrypted. Write it again.")
                raise Refused(Fault(self.name, message)) from error


def _cells(array: Any) -> list[Cell]:
    kind = array.type
    if pa.types.is_dictionary(kind):
        used, values = array.indices.dictionary_encode(), array.dictionary
        if pa.types.is_string_view(values.type):  # Polars gives these, and `take` cannot handle them.
            values = values.cast(pa.large_string())
        distinct = _cells(values.take(used.dictionary))
        return ["" if index is None else distinct[index] for index in used.indices.to_pylist()]
    if pa.types.is_floating(kind) and kind.bit_width < 64:
        # Widened to a Python float, 47.95 would become 47.95000076293945.
        texts = array.cast(pa.float32()).cast(pa.string()).to_pylist()
        return [float_cell(text or "nan", f"float{kind.bit_width}") for text in texts]
    if pa.types.is_temporal(kind):
        return _time_cells(array)
    cells = cells_of(array.to_pylist())
    if pa.types.is_decimal(kind):  # Its trailing zeros are the column's, not the value's.
        return [trimmed(cell) if isinstance(cell, Decimal) else cell for cell in cells]
    if array.get_total_buffer_size() > LONGEST_ROW:  # Older pyarrow has no nbytes for the text that polars gives.
        # No column takes so long a text, so cutting it saves memory and changes nothing.
        return [cell[:LONGEST_ROW] if isinstance(cell, str) else cell for cell in cells]
    return cells


def _time_cells(array: Any) -> list[Cell]:
    """Databases store `infinity` as a date or a time that Python cannot hold."""
    try:
        if pa.types.is_timestamp(array.type):  # Python's own has no nanoseconds.
            return cells_of(array.cast(pa.timestamp("us", array.type.tz), safe=array.type.unit != "ns").to_pylist())
        return cells_of(array.to_pylist())
    except _FAILURES:
        if len(array) == 1:
            return [infinite_cell("infinity")]
    encoded = array.dictionary_encode()
    distinct = [_time_cells(encoded.dictionary.slice(at, 1))[0] for at in range(len(encoded.dictionary))]
    return ["" if index is None else distinct[index] for index in encoded.indices.to_pylist()]
