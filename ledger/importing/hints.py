"""What the user says about tables that do not explain themselves, and what the importer then made of each.

A layout is a TOML file of hints, which suits one system's exports. This module reads and writes layouts too.
"""

import datetime as dt
import json
import os
import re
import shlex
from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from decimal import Decimal
from pathlib import Path
from typing import Any, Literal, NamedTuple, NoReturn, get_args
from zoneinfo import ZoneInfo

import msgspec

from ledger.importing.cells import Quoted, folded, not_one_of, quoted
from ledger.importing.formats.archive import File
from ledger.importing.formats.grid import wrong_type
from ledger.importing.formats.text import read_toml
from ledger.importing.symbols import GRAMMARS, is_template
from ledger.model.errors import Fault, Refused
from ledger.model.facts import TABLES
from ledger.model.messages import Message

DateOrder = Literal["dmy", "mdy"]
DecimalMark = Literal[".", ","]
Unit = Literal["shares", "contracts"]

CHOICES = {
    "date_order": get_args(DateOrder),
    "decimal": get_args(DecimalMark),
    "unit": get_args(Unit),
    "lots": ("add",),
    "table": ("daily",),
}
AS_WRITTEN = "as-written"  # the zone that leaves a time stamp on the date that it shows
SHIPPED_LAYOUTS = {"nse-daily": Path(__file__).with_name("layouts") / "nse-daily.toml"}

_SINGLE_VALUES = ("date_order", "decimal", "encoding", "unit", "zone", "currency_sign", "lots", "table")
_LAYOUT_KEYS = (*_SINGLE_VALUES, "where", "ignore", "symbols", "column", "set", "map")
_EXAMPLES = {"columns": "ref=Deal No", "set": "account=ACC-1", "map": "side:K=buy"}
_CURRENCY_SIGN = re.compile(r"[^\d\s.,()+\N{MINUS SIGN}\N{EN DASH}-]{1,4}")


class Condition(NamedTuple):
    """One entry of `Hints.where`."""

    heading: str
    equal: bool
    value: str

    def __str__(self) -> str:
        return f"{self.heading}{'=' if self.equal else '!='}{self.value}"


@dataclass(frozen=True)
class Hints:
    """How to read tables that do not explain themselves. A `layout` file gives whatever the other fields do not.

    Hints(columns={"ref": "Date+Deal"}, set={"account": "ACC-1"}, where=["Status=Filled"], map={"side": {"K": "buy"}})
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    set: Mapping[str, str] = field(default_factory=dict)
    where: Sequence[str] = ()
    map: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    unit: Unit | None = None
    zone: str | None = None
    ignore: Sequence[str] = ()
    currency_sign: str | None = None
    lots: Literal["add"] | None = None
    layout: str | os.PathLike[str] | None = None
    symbols: Sequence[str] = ()
    table: Literal["daily"] | None = None

    lists_missing = False  # Only an import sets this, through `listing_missing`.

    def __post_init__(self) -> None:
        fields = self._in_one_form()
        if self.layout is not None:
            fields = _merged(_read_layout(layout_file(self.layout))._in_one_form(), fields)
        for name, value in fields.items():
            object.__setattr__(self, name, value)
        self._check_single_values()
        self._check_for_contradictions()

    @property
    def conditions(self) -> list[Condition]:
        return [_condition(text) for text in self.where]

    def listing_missing(self) -> "Hints":
        """The same hints, under which a row also gives the terms on which its series may have to be listed."""
        hints = copy(self)
        object.__setattr__(hints, "lists_missing", True)
        return hints

    def single_values(self) -> dict[str, str | None]:
        return {name: getattr(self, name) for name in _SINGLE_VALUES}

    def options(self) -> Iterator[tuple[str, str]]:
        options = [
            *(("column", f"{column}={heading}") for column, heading in self.columns.items()),
            *(("set", f"{column}={value}") for column, value in self.set.items()),
            *(("where", condition) for condition in self.where),
            *(("map", f"{column}:{a}={b}") for column, meanings in self.map.items() for a, b in meanings.items()),
            *(("ignore", heading) for heading in self.ignore),
            *(("symbols", style) for style in self.symbols),
            *((name.replace("_", "-"), value) for name, value in self.single_values().items() if value),
        ]
        return ((f"--{name}", value) for name, value in options)

    def as_options(self) -> str | None:
        """The stored form, which the log records with each source. A layout is spelled out, as its file may change."""
        return shlex.join(word for option in self.options() for word in option) or None

    def _in_one_form(self) -> dict[str, Any]:
        """A field may come as a number for a text, one text for a list, or texts like "ref=Deal" for a mapping."""
        return {
            "columns": _by_column("columns", self.columns),
            "set": _by_column("set", self.set),
            "where": _conditions(self.where),
            "map": _meanings(self.map),
            "ignore": _texts("ignore", self.ignore),
            "symbols": _styles(self.symbols),
            **self.single_values(),
        }

    def _check_single_values(self) -> None:
        for name, choices in CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                _refuse(name, getattr(self, name), " or ".join(map(quoted, choices)))
        sign = self.currency_sign
        if sign is not None and not (isinstance(sign, str) and _CURRENCY_SIGN.fullmatch(sign)):
            _refuse("currency_sign", sign, "a sign or a code, such as $ or USD")
        if not isinstance(self.encoding, str | None):
            _refuse("encoding", self.encoding, "a name, such as cp1251")
        if self.zone not in (None, AS_WRITTEN):
            try:
                ZoneInfo(str(self.zone))
            except (KeyError, ValueError, OSError):
                _refuse("zone", self.zone, f"a zone, such as Europe/Berlin, or {AS_WRITTEN}")

    def _check_for_contradictions(self) -> None:
        if both := self.columns.keys() & self.set.keys():
            template = "The {column} is given both a heading and one value. Keep one."
            raise Refused(Fault("set", Message("incompatible_arguments", template, column=min(both))))
        for column, meanings in self.map.items():
            first_spellings: dict[str, str] = {}
            for value, meaning in meanings.items():
                first = first_spellings.setdefault(folded(value), value)
                if folded(meanings[first]) != folded(meaning):
                    problem = Message(
                        "incompatible_arguments",
                        "{first} and {second} are one {column}, as case and spaces do not count. Give it one meaning.",
                        first=Quoted(first),
                        second=Quoted(value),
                        column=column,
                    )
                    raise Refused(Fault("map", problem))


class Reading(msgspec.Struct, frozen=True):
    """How a table was understood, for the user to check against its source."""

    name: str
    kind: str
    header_row: int
    columns: dict[str, str]  # the heading that each column was read from
    set: dict[str, str]
    ignored: list[str]
    date_order: str | None  # None where no value depends on it
    decimal: str | None
    unit: str | None
    rows: int
    left_out: int
    bought: int | None  # in the table's own unit. For positions, these two are long and short
    sold: int | None


# Bringing a field to one form. Each function takes the field's name, which is the place of any fault.


def _refuse(name: str, value: object, wanted: str) -> NoReturn:
    template = "{value} is not understood. Give {wanted}."
    raise Refused(Fault(name, Message("invalid_argument", template, value=Quoted(value), wanted=wanted))) from None


def _by_column(name: str, given: object) -> dict[str, str]:
    return {_column(name, column): _text(name, value) for column, value in _pairs(name, given)}


def _meanings(given: object) -> dict[str, dict[str, str]]:
    """Takes both {"side": {"K": "buy"}} and {"side:K": "buy"}."""
    meanings: dict[str, dict[str, str]] = {}
    for key, meant in _pairs("map", given):
        column, colon, value = key.partition(":")
        if not colon and not isinstance(meant, Mapping):
            _refuse("map", f"{key}={meant}", f"it like {quoted(_EXAMPLES['map'])}")
        for each, meaning in [(value, meant)] if colon else _pairs("map", meant):
            meanings.setdefault(_column("map", column), {})[each] = _text("map", meaning)
    return meanings


def _conditions(given: object) -> tuple[str, ...]:
    if isinstance(given, Mapping):
        given = [f"{heading}={value}" for heading, values in given.items() for value in _texts("where", values)]
    return tuple(str(_condition(text)) for text in _texts("where", given))


def _condition(text: str) -> Condition:
    before, equals, value = text.partition("=")
    heading = before.removesuffix("!").strip()
    if not (heading and equals):
        _refuse("where", text, 'it like "Status=Filled" or "Status!=Cancelled"')
    return Condition(heading, not before.endswith("!"), value.strip())


def _styles(given: object) -> tuple[str, ...]:
    styles = _texts("symbols", given)
    for style in styles:
        if style.lower() not in GRAMMARS and not is_template(style):
            example = "{contract} {expiry} {strike} {right}"
            _refuse("symbols", style, f'osi, nse, or a short template such as "{example}", with no part twice')
    return styles


def _pairs(name: str, given: object) -> list[tuple[str, object]]:
    if isinstance(given, Mapping):
        return [(_text(name, key), value) for key, value in given.items()]
    pairs: list[tuple[str, object]] = []
    for text in _texts(name, given):
        key, equals, value = text.partition("=")
        if not equals or (name == "columns" and not value):
            _refuse(name, text, f"it like {quoted(_EXAMPLES[name])}")
        pairs.append((key, value))
    return pairs


def _column(name: str, given: str) -> str:
    column = given.strip().lower()
    known = sorted({each for table in TABLES.values() for each in table.columns})
    if column not in known:
        raise Refused(Fault(name, not_one_of("column", given, known)))
    return column


def _texts(name: str, given: object) -> tuple[str, ...]:
    if given is None:
        return ()
    return tuple(_text(name, each) for each in (given if isinstance(given, list | tuple) else [given]))


def _text(name: str, given: object) -> str:
    if isinstance(given, bool):
        return str(given).lower()
    if not isinstance(given, str | int | float | Decimal | dt.date):
        raise Refused(Fault(name, wrong_type(type(given).__name__, "text")))
    text = str(given)
    if text.encode(errors="replace").decode() != text:
        raise Refused(Fault(name, Message("invalid_argument", "A value is not valid Unicode. Type it again.")))
    return text


NO_HINTS = Hints()


# Layouts


def is_layout(path: File) -> bool:
    """A layout may lie in the folder of the exports that it describes, where it must not pass for an action file."""
    try:
        keys = set(map(_layout_key, read_toml(path)))
    except Refused:
        return False
    return bool(keys) and keys <= set(_LAYOUT_KEYS)


def _layout_key(key: str) -> str:
    return "column" if key == "columns" else key.replace("-", "_")


def layout_file(layout: object) -> Path:
    """The name of a layout that comes with the package means that one, unless a file has the same name."""
    if not isinstance(layout, str | os.PathLike):
        _refuse("layout", layout, f"the path of a TOML file, or one of: {', '.join(SHIPPED_LAYOUTS)}")
    file = Path(layout)
    return SHIPPED_LAYOUTS[str(file)] if str(file) in SHIPPED_LAYOUTS and not file.is_file() else file


def _read_layout(file: Path) -> Hints:
    fields: dict[str, Any] = {}
    for key, value in read_toml(file).items():
        name = _layout_key(key)
        if name not in _LAYOUT_KEYS:
            raise Refused(Fault(str(file), not_one_of("key", key, _LAYOUT_KEYS)))
        _check_no_key_is_misplaced(file, key, value)
        fields["columns" if name == "column" else name] = value
    try:
        return Hints(**fields)
    except Refused as refused:
        faults = (Fault(f"{file}, {_layout_key(name)}", problem) for name, problem in refused.faults)
        raise Refused(*faults) from None


def _check_no_key_is_misplaced(path: Path, table: str, value: object) -> None:
    """In TOML a key belongs to the table above it. Below [map.side], unit = "shares" would be lost without a word."""
    if isinstance(value, Mapping):
        for key, inner in value.items():
            if _layout_key(key) in _LAYOUT_KEYS:
                template = "{key} is below [{table}]. Move it above the first table."
                raise Refused(Fault(str(path), Message("misplaced_key", template, key=key, table=table)))
            if table == "map":
                _check_no_key_is_misplaced(path, f"map.{key}", inner)


def _merged(layout: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """What is given overrides the layout, except that conditions, ignored headings and symbols are added to it."""

    def unless_given(by_column: dict[str, str]) -> dict[str, str]:
        return {column: text for column, text in by_column.items() if column not in given["columns"] | given["set"]}

    mapped = layout["map"] | given["map"]
    return {name: given[name] or layout[name] for name in given} | {
        "columns": unless_given(layout["columns"]) | given["columns"],
        "set": unless_given(layout["set"]) | given["set"],
        "map": {column: layout["map"].get(column, {}) | given["map"].get(column, {}) for column in mapped},
        "where": tuple(dict.fromkeys(layout["where"] + given["where"])),
        "ignore": tuple(dict.fromkeys(layout["ignore"] + given["ignore"])),
        "symbols": tuple(dict.fromkeys(layout["symbols"] + given["symbols"])),
    }


def as_understood(hints: Hints, readings: Sequence[Reading]) -> Hints:
    """The hints, and what the tables settled for themselves, since tomorrow's export may not settle it.

    A layout applies to every table of a command, so it takes only what they all agree on.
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
    for name, texts in ("where", hints.where), ("ignore", hints.ignore), ("symbols", hints.symbols):
        if texts:
            lines.append(f"{name} = [{', '.join(map(_string, texts))}]")
    tables = {"column": hints.columns, "set": hints.set} | {f"map.{key}": each for key, each in hints.map.items()}
    for name, table in tables.items():
        if table:
            lines += ["", f"[{name}]", *(f"{_key(key)} = {_string(value)}" for key, value in table.items())]
    return ("\n".join(lines).lstrip() or "[column]") + "\n"  # An empty file would not be known for a layout.


def _key(text: str) -> str:
    return text if text.isascii() and text.isidentifier() else _string(text)


def _string(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")  # TOML also escapes DEL.
