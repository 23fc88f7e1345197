"""Rows as Arrow record batches and as Parquet, with exact decimals and real dates."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import islice
from tempfile import SpooledTemporaryFile
from typing import IO, Any, get_args

from ledger.model.errors import Refused, missing_extra
from ledger.model.messages import Message
from ledger.reports.formats import Values, cell

try:
    import pyarrow as pa
    import pyarrow.compute as pc
    import pyarrow.parquet as pq
except ImportError:
    raise Refused(missing_extra("Arrow or Parquet output", "arrow")) from None

_DIGITS = 38  # the most that Spark and DuckDB keep exact
_USUAL_SCALE = 8  # the fewest decimals of a column, so that one day's file has the same types as the next
_BATCH = 20_000  # rows, and one row group
_MOST_IN_MEMORY = 16_000_000  # bytes
_TYPES = {bool: pa.bool_(), int: pa.int64(), dt.date: pa.date32()}


def write_parquet(file: IO[bytes], columns: Mapping[str, Any], values: Values, about: Mapping[str, str]) -> None:
    reader = batches(columns, values, about)
    with pq.ParquetWriter(file, reader.schema, write_page_checksum=True) as writer:
        for batch in reader:
            writer.write_batch(batch)


def batches(columns: Mapping[str, Any], values: Values, about: Mapping[str, str]) -> Any:
    """`columns` gives each one's Python type, and `about` becomes the schema's metadata.

    A decimal column has one scale, which is not known until the last row. Until then its values are held as text.
    """
    types = {name: _plain(annotation) for name, annotation in columns.items()}
    draft = pa.schema((name, _TYPES.get(kind, pa.string())) for name, kind in types.items())
    scales = {name: _USUAL_SCALE for name, kind in types.items() if kind is Decimal}
    spool = SpooledTemporaryFile(_MOST_IN_MEMORY)  # noqa: SIM115 (the reader closes it)
    rows = iter(values)
    with pa.ipc.new_stream(spool, draft) as writer:
        while some := list(islice(rows, _BATCH)):
            batch = pa.record_batch(list(map(_array, zip(*some, strict=True), draft.types)), schema=draft)
            scales = {name: max(scale, _decimals(batch[name])) for name, scale in scales.items()}
            writer.write_batch(batch)
    fields = (
        each.with_type(pa.decimal128(_DIGITS, scales[each.name])) if each.name in scales else each for each in draft
    )
    schema = pa.schema(fields, metadata=about)
    return pa.RecordBatchReader.from_batches(schema, _cast(spool, schema))


def _cast(spool: IO[bytes], schema: Any) -> Iterator[Any]:
    with spool:
        spool.seek(0)
        for batch in pa.ipc.open_stream(spool):
            try:
                yield batch.cast(schema)
            except pa.ArrowInvalid:
                template = "A column of numbers needs more than {most} digits. Use CSV or JSON."
                raise Refused(Message("too_large_for_format", template, most=_DIGITS)) from None


def _plain(annotation: Any) -> Any:
    """The type without `| None`. Any other mixture is text."""
    kinds = set(get_args(annotation) or [annotation]) - {type(None)}
    return kinds.pop() if len(kinds) == 1 else str


def _array(values: Sequence[object], kind: Any) -> Any:
    if kind == pa.string():
        values = [value if value is None or type(value) is str else cell(value) for value in values]
    return pa.array(values, kind)


def _decimals(texts: Any) -> int:
    after_the_point = pc.replace_substring_regex(texts, r"^[^.]*\.?", "")
    return pc.max(pc.utf8_length(after_the_point)).as_py() or 0
