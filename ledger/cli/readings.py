"""How a dry run understood each table, for the user to tick against its source and keep as a layout."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from ledger.importing.hints import Hints
from ledger.importing.layout import is_layout
from ledger.importing.layout_writer import as_understood, layout_text
from ledger.importing.tables.reading import Reading
from ledger.importing.values.quoting import quoted
from ledger.model.errors import Fault, Refused
from ledger.reports.output import replacing

_ORDERS = {"dmy": "day first", "mdy": "month first"}
_MARKS = {".": "point", ",": "comma"}


def described(reading: Reading) -> Iterator[str]:
    header = f", with its header in row {reading.header_row}" if reading.header_row > 1 else ""
    yield f"{reading.name} is read as {reading.kind}{header}"
    yield from (f"  {name:<16}{text}" for name, text in _lines(reading) if text)
    yield ""


def save_as_layout(path: Path, hints: Hints, readings: Sequence[Reading]) -> None:
    # "--save-layout *.csv" would otherwise destroy the first export.
    if path.is_file() and path.stat().st_size and not is_layout(path):
        raise Refused(Fault(str(path), "this file is no layout, and it would be overwritten. Give another file."))
    with replacing(path) as file:
        file.write(layout_text(as_understood(hints, readings)).encode())


def _lines(reading: Reading) -> Iterator[tuple[str, str | None]]:
    yield "by their names", ", ".join(column for column, heading in reading.columns.items() if heading == column)
    yield from ((column, f"from {quoted(heading)}") for column, heading in reading.columns.items() if heading != column)
    yield from ((column, f"set to {quoted(value)}") for column, value in reading.set.items())
    yield "ignored", ", ".join(map(quoted, reading.ignored))
    yield "day order", _ORDERS.get(reading.date_order or "")
    yield "decimal mark", _MARKS.get(reading.decimal or "")
    yield "rows", f"{reading.rows:,} read" + (f", and {reading.left_out:,} left out" if reading.left_out else "")
    if reading.bought is not None:
        up, down = ("bought", "sold") if reading.kind == "trades" else ("long", "short")
        yield reading.unit or "contracts", f"{reading.bought:,} {up}, {reading.sold:,} {down}"
