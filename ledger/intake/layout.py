"""A layout: the options for one system's exports, kept in a TOML file under the options' own names."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ledger.intake.formats.toml import read_toml
from ledger.intake.hints import NO_HINTS, Hints
from ledger.intake.tables.reading import Reading
from ledger.intake.values.quoting import did_you_mean, quoted
from ledger.model.errors import Fault, Refused

KEYS = (*NO_HINTS.single_values(), "where", "ignore", "column", "set", "map")


def read_layout(path: Path) -> Hints:
    fields: dict[str, Any] = {}
    for key, value in read_toml(path).items():
        name = _spelled(key)
        if name not in KEYS:
            problem = f"the key {quoted(key)} is not one of {', '.join(KEYS)}.{did_you_mean(name, KEYS)}"
            raise Refused(Fault(str(path), problem))
        _check_nothing_is_misplaced(path, key, value)
        fields["columns" if name == "column" else name] = value
    try:
        return Hints(**fields)
    except Refused as refused:
        raise Refused(Fault(str(path), str(refused))) from None


def is_layout(path: Path) -> bool:
    """A layout may be kept in the folder of the exports that it describes, where it must not pass for an action."""
    try:
        keys = set(map(_spelled, read_toml(path)))
    except Refused:
        return False
    return bool(keys) and keys <= set(KEYS)


def as_understood(hints: Hints, readings: Sequence[Reading]) -> Hints:
    """The hints, and what the tables settled for themselves, since tomorrow's export may not settle it.

    A layout speaks for every table of a command, so it takes only what they all agree on.
    """
    alike = _agreed((reading.kind, tuple(reading.columns.items())) for reading in readings)
    renamed = {column: heading for column, heading in (alike[1] if alike else ()) if heading != column}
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


def _spelled(key: str) -> str:
    return "column" if key == "columns" else key.replace("-", "_")


def _check_nothing_is_misplaced(path: Path, table: str, value: object) -> None:
    """In TOML a key below [set] belongs to it. Under [map.side], unit = "shares" would be lost without a word."""
    if isinstance(value, Mapping):
        for key, inner in value.items():
            if _spelled(key) in KEYS:
                raise Refused(Fault(str(path), f"{key} is below [{table}]. Move it above the first table."))
            if table == "map":
                _check_nothing_is_misplaced(path, f"map.{key}", inner)


def _key(text: str) -> str:
    return text if text.isascii() and text.isidentifier() else _string(text)


def _string(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")  # But for DEL, JSON's strings are TOML's.
