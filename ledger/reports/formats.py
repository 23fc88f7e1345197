"""Writing rows as CSV, JSON and xlsx, to a file that appears whole or not at all.

Users' text stays text in each format: a spreadsheet never takes it for a formula.
"""

import csv
import io
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from decimal import Decimal
from pathlib import Path
from typing import IO

from msgspec import Struct
from msgspec.structs import astuple

from ledger.model.errors import Fault, Refused
from ledger.model.events import encode
from ledger.model.messages import Message
from ledger.store.disk import is_database, sync_folder

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")

Values = Iterable[Sequence[object]]


def values_of(rows: Iterable[Struct]) -> Values:
    return map(astuple, rows)


def cell(value: object) -> str:
    """A value as text, for every format. A message is in words alone, because a file has no commands to offer."""
    if value is None:
        return ""
    if isinstance(value, Message):
        return value.worded()
    return f"{value:f}" if isinstance(value, Decimal) else str(value)


def write_csv(file: IO[bytes], columns: Sequence[str], values: Values) -> None:
    text = io.TextIOWrapper(file, encoding="utf-8", newline="")
    try:
        writer = csv.writer(text, lineterminator="\n")
        if columns:  # rows that go on from earlier ones have no header
            writer.writerow(columns)
        writer.writerows([_csv_cell(value) for value in row] for row in values)
    finally:
        text.detach()  # flushes, and leaves the caller's file open


def _csv_cell(value: object) -> str:
    text = cell(value)
    return f"'{text}" if isinstance(value, str) and text.startswith(_FORMULA_STARTS) else text


def write_json(file: IO[bytes], heading: Mapping[str, object], rows: Iterable[Struct] | None = None) -> None:
    """The heading's keys, then `rows` if there are any to give, written as they come."""
    if rows is None:
        file.write(encode(heading) + b"\n")
        return
    file.write(encode(heading)[:-1] + b',"rows":[')
    for index, row in enumerate(rows):
        file.write((b",\n" if index else b"\n") + encode(row))
    file.write(b"\n]}\n")


def write_xlsx(file: IO[bytes], columns: Sequence[str], values: Values, title: str) -> None:
    from ledger.reports.workbook import Tab, write_workbook  # XlsxWriter is slow to import

    write_workbook(file, [Tab("ledger", columns, values)], title)


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Gives a draft to write to, which takes the place of the file at `path` only once it is complete."""
    try:
        if path.exists() and not path.is_file():  # a device or a pipe can only be written to
            with path.open("wb") as file:
                yield file
            return
        target = Path(os.path.realpath(path))
        if is_database(target):
            raise _unwritable(path, "it is a database, and would be overwritten")
        if target.exists() and not os.access(target, os.W_OK):  # a rename would replace it regardless
            raise _unwritable(path, "it is read-only")
        draft = target.with_name(f".{target.name}.{secrets.token_hex(4)}")
        creator = os.getpid()
        try:
            with draft.open("xb") as file:
                with suppress(OSError):  # there may be no earlier file; a private one stays private
                    shutil.copymode(target, draft)
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
            sync_folder(target.parent)
        finally:
            if os.getpid() == creator:  # a forked child that exits must not remove its parent's draft
                draft.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise _unwritable(path, error.strerror) from None


def _unwritable(path: Path, reason: str | None) -> Refused:
    message = Message("cannot_write", "this file cannot be written: {reason}. Give another file.", reason=reason)
    return Refused(Fault(str(path), message))
