"""A layout: the options for one system's exports, kept in a TOML file under the options' own names."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ledger.importing.formats.toml import read_toml
from ledger.importing.values.quoting import did_you_mean, quoted
from ledger.model.errors import Fault, Refused

SINGLE_VALUES = ("date_order", "decimal", "encoding", "unit", "zone", "currency_sign", "lots")
KEYS = (*SINGLE_VALUES, "where", "ignore", "column", "set", "map")


def read_layout(path: Path) -> dict[str, Any]:
    """The fields for `Hints`, which checks their values."""
    fields: dict[str, Any] = {}
    for key, value in read_toml(path).items():
        name = _spelled(key)
        if name not in KEYS:
            problem = f"the key {quoted(key)} is not one of {', '.join(KEYS)}.{did_you_mean(name, KEYS)}"
            raise Refused(Fault(str(path), problem))
        _check_nothing_is_misplaced(path, key, value)
        fields["columns" if name == "column" else name] = value
    return fields


def is_layout(path: Path) -> bool:
    """A layout may be kept in the folder of the exports that it describes, where it must not pass for an action."""
    try:
        keys = set(map(_spelled, read_toml(path)))
    except Refused:
        return False
    return bool(keys) and keys <= set(KEYS)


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
