"""Results to standard output or a file, in the format asked for. Warnings go to standard error."""

import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import chain
from typing import IO, Any

from msgspec import Struct

from ledger.cli.options import Output
from ledger.cli.tables import table
from ledger.model.chain import Checkpoint
from ledger.model.errors import Refused
from ledger.model.events import encode
from ledger.reports import formats
from ledger.reports.output import replacing
from ledger.reports.report import Report, column_types


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)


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
        raise Refused("--follow writes a table, CSV or JSON to standard output. Leave out --output.")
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
        from ledger.reports.arrow import write_parquet  # needs an extra, and is slow to import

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
        raise Refused(f"The format {format} cannot be shown on a terminal. Add --output FILE.{format}.")
    else:
        sys.stdout.flush()
        yield sys.stdout.buffer, format
