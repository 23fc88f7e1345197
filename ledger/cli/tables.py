"""Rows as aligned text. Nothing is ever cut short to fit."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import chain, islice

from ledger.reports.formats import Values, cell

_SAMPLE = 10_000  # rows that settle the layout, so that the rest can stream


def table(columns: Sequence[str], values: Values, indent: str = "") -> Iterator[str]:
    """Numbers are set right. A column that is empty in every row is left out."""
    rest = iter(values)
    sample = list(islice(rest, _SAMPLE))
    if not sample:
        yield f"{indent}(none)"
        return
    layout = []
    for index, (name, column) in enumerate(zip(columns, zip(*sample, strict=True), strict=True)):
        if len(sample) == _SAMPLE or any(value is not None for value in column):
            side = ">" if any(isinstance(value, int | Decimal) for value in column) else "<"
            layout.append((index, side, max(len(name), *(len(cell(value)) for value in column))))

    def line(row: Sequence[object]) -> str:
        return indent + "  ".join(f"{cell(row[index]):{side}{width}}" for index, side, width in layout).rstrip()

    yield line([name.replace("_", " ") for name in columns])
    yield indent + "  ".join(
        "-" * (len(columns[index]) if index == layout[-1][0] and side == "<" else width)
        for index, side, width in layout
    )
    yield from map(line, chain(sample, rest))
