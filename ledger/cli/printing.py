"""Results to standard output or a file, in the format asked for. Warnings go to standard error."""

import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from decimal import Decimal
from itertools import chain, islice
from typing import IO, Any

from msgspec import Struct

from ledger.cli.options import Output
from ledger.cli.wording import laid_out
from ledger.model.chain import Checkpoint
from ledger.model.events import encode
from ledger.model.messages import Message
from ledger.operations.declaration import incompatible
from ledger.reports import formats
from ledger.reports.formats import replacing
from ledger.reports.report import Report, column_types

_ROWS_SAMPLED = 10_000  # These settle the widths of a table, so that the other rows can stream.


def warn(warnings: Iterable[Message]) -> None:
    for warning in warnings:
        print(f"Warning: {laid_out(warning)}", file=sys.stderr)


def confirm(lines: Iterable[str], head: Checkpoint | None) -> None:
    """Says what a write did. If that fails, the user must still learn that it is done, up to `head`."""
    try:
        print(*lines, sep="\n", flush=True)
    except OSError as error:
        if head:
            error.add_note(f"The write itself is complete, at checkpoint {head}")
        raise


def caption(title: str, report: Report[Any]) -> str:
    return f"{title} as of {report.as_of}, known at event {report.known_at}"


def show(
    output: Output,
    title: str,
    report: Report[Any],
    *,
    rows: Iterable[Struct] | None = None,
    text: Iterable[str] | None = None,
    heading: Mapping[str, object] | None = None,
) -> None:
    """`rows` stream in place of the report's own. `text` and `heading` replace the plain table and JSON's clocks."""
    warn(report.warnings)
    rows, title = report.rows if rows is None else rows, caption(title, report)
    with _opened(output) as (file, format):
        if format == "json":
            formats.write_json(file, heading or {"as_of": report.as_of, "known_at": report.known_at}, rows)
        else:
            values = formats.values_of(rows)
            text = text or chain([title], table(report.columns, values))
            _write(file, format, column_types(report), values, title, text)


def show_as_they_come(output: Output, report: Report[Any], rows: Iterable[Struct]) -> None:
    """A line for each row, at once. JSON is one object to a line."""
    if output.output or output.format not in (None, "table", "csv", "json"):
        raise incompatible("follow", "this writes a table, CSV or JSON to the screen. Leave out --output.")
    warn(report.warnings)
    file = sys.stdout.buffer
    if output.format == "csv":
        formats.write_csv(file, report.columns, [])
        file.flush()
    for row in rows:
        (values,) = formats.values_of([row])
        if output.format == "json":
            file.write(encode(row) + b"\n")
        elif output.format == "csv":
            formats.write_csv(file, (), [values])
        else:
            file.write(f"{'  '.join(formats.cell(value) for value in values if value is not None)}\n".encode())
        file.flush()


def show_one(output: Output, title: str, record: Mapping[str, object], text: Iterable[str]) -> None:
    with _opened(output) as (file, format):
        if format == "json":
            formats.write_json(file, record)
        else:
            types = {column: type(value) for column, value in record.items()}
            _write(file, format, types, [list(record.values())], title, text)


def _write(
    file: IO[bytes], format: str, columns: Mapping[str, Any], values: formats.Values, title: str, text: Iterable[str]
) -> None:
    if format == "csv":
        formats.write_csv(file, list(columns), values)
    elif format == "xlsx":
        formats.write_xlsx(file, list(columns), values, title)
    elif format == "parquet":
        from ledger.reports.arrow import write_parquet  # It needs an extra, and is slow to import.

        write_parquet(file, columns, values, {"title": title})
    else:
        file.writelines(f"{line}\n".encode() for line in text)


@contextmanager
def _opened(output: Output) -> Iterator[tuple[IO[bytes], str]]:
    ending = output.output.suffix.lower().lstrip(".") if output.output else ""
    format = output.format or (ending if ending in ("csv", "json", "xlsx", "parquet") else "table")
    if output.output:
        with replacing(output.output) as file:
            yield file, format
    elif format in ("xlsx", "parquet") and sys.stdout.isatty():
        raise incompatible("format", f"{format} cannot be shown on a terminal. Add --output FILE.{format}.")
    else:
        sys.stdout.flush()
        yield sys.stdout.buffer, format


def table(columns: Sequence[str], values: formats.Values, indent: str = "") -> Iterator[str]:
    """Rows as aligned text, with nothing cut short to fit. A column that is empty in every row is left out."""
    rest = iter(values)
    sample = list(islice(rest, _ROWS_SAMPLED))
    if not sample:
        yield f"{indent}(none)"
        return
    layout = []
    for index, (name, column) in enumerate(zip(columns, zip(*sample, strict=True), strict=True)):
        if len(sample) == _ROWS_SAMPLED or any(value is not None for value in column):
            side = ">" if any(isinstance(value, int | Decimal) for value in column) else "<"
            layout.append((index, side, max(len(name), *(len(formats.cell(value)) for value in column))))

    def line(row: Sequence[object]) -> str:
        return indent + "  ".join(f"{formats.cell(row[index]):{side}{width}}" for index, side, width in layout).rstrip()

    yield line([name.replace("_", " ") for name in columns])
    yield indent + "  ".join(
        "-" * (len(columns[index]) if index == layout[-1][0] and side == "<" else width)
        for index, side, width in layout
    )
    yield from map(line, chain(sample, rest))
