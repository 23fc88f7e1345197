"""Writes a layout: the options that were given, and what the tables settled for themselves."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from ledger.importing.hints import Hints
from ledger.importing.tables.reading import Reading


def as_understood(hints: Hints, readings: Sequence[Reading]) -> Hints:
    """The hints, and what the tables settled for themselves, since tomorrow's export may not settle it.

    A layout speaks for every table of a command, so it takes only what they all agree on.
    """
    _, columns = _agreed((reading.kind, tuple(reading.columns.items())) for reading in readings) or (None, ())
    renamed = {column: heading for column, heading in columns if heading != column}
    return replace(
        hints,
        columns=renamed | dict(hints.columns),
        date_order=hints.date_order or _agreed(reading.date_order for reading in readings),
        decimal=hints.decimal or _agreed(reading.decimal for reading in readings),
        layout=None,
    )


def _agreed(values: Iterable[Any]) -> Any:
    distinct = set(values) - {None}
    return distinct.pop() if len(distinct) == 1 else None


def layout_text(hints: Hints) -> str:
    lines = [f"{name} = {_string(value)}" for name, value in hints.single_values().items() if value]
    for name, texts in ("where", hints.where), ("ignore", hints.ignore):
        if texts:
            lines.append(f"{name} = [{', '.join(map(_string, texts))}]")
    tables = {"column": hints.columns, "set": hints.set} | {f"map.{ours}": each for ours, each in hints.map.items()}
    for name, table in tables.items():
        if table:
            lines += ["", f"[{name}]", *(f"{_key(key)} = {_string(value)}" for key, value in table.items())]
    return ("\n".join(lines).lstrip() or "[column]") + "\n"  # An empty file would not be known for a layout.


def _key(text: str) -> str:
    return text if text.isascii() and text.isidentifier() else _string(text)


def _string(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")  # But for DEL, JSON's strings are TOML's.
