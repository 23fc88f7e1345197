"""What the user says about tables that cannot speak for themselves."""

import datetime as dt
import os
import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Any, Literal, NamedTuple, get_args
from zoneinfo import ZoneInfo

from ledger.importing.kinds import COLUMNS
from ledger.importing.layout import SINGLE_VALUES, read_layout
from ledger.importing.values.quoting import did_you_mean, quoted
from ledger.importing.values.texts import folded
from ledger.model.errors import Fault, Refused

DateOrder = Literal["dmy", "mdy"]
DecimalMark = Literal[".", ","]
Unit = Literal["shares", "contracts"]

AS_WRITTEN = "as-written"
_CURRENCY_SIGN = re.compile(r"[^\d\s.,()+\N{MINUS SIGN}\N{EN DASH}-]{1,4}")


class Condition(NamedTuple):
    """One `--where`."""

    heading: str
    equal: bool
    value: str

    def __str__(self) -> str:
        return f"{self.heading}{'=' if self.equal else '!='}{self.value}"


@dataclass(frozen=True)
class Hints:
    """Each field is an option of the command line. What a `layout` file says counts where no other field says it.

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

    def __post_init__(self) -> None:
        fields = self._in_one_form()
        if self.layout is not None:
            fields = _merged(_read_layout(self.layout)._in_one_form(), fields)
        for name, value in fields.items():
            object.__setattr__(self, name, value)
        self._check()

    @property
    def conditions(self) -> list[Condition]:
        return [_condition(text) for text in self.where]

    def options(self) -> Iterator[tuple[str, str]]:
        yield from (("--column", f"{ours}={theirs}") for ours, theirs in self.columns.items())
        yield from (("--set", f"{ours}={value}") for ours, value in self.set.items())
        yield from (("--where", condition) for condition in self.where)
        for ours, meanings in self.map.items():
            yield from (("--map", f"{ours}:{value}={meaning}") for value, meaning in meanings.items())
        yield from (("--ignore", heading) for heading in self.ignore)
        yield from (("--" + name.replace("_", "-"), value) for name, value in self.single_values().items() if value)

    def as_options(self) -> str | None:
        """As on the command line, with a layout spelled out, since its file may change."""
        return shlex.join(word for option in self.options() for word in option) or None

    def single_values(self) -> dict[str, str | None]:
        return {name: getattr(self, name) for name in SINGLE_VALUES}

    def _in_one_form(self) -> dict[str, Any]:
        """A program or a layout may give a number for text, one text for a list, or a table for `where`."""
        return {
            "columns": _by_column("--column", self.columns),
            "set": _by_column("--set", self.set),
            "where": _conditions(self.where),
            "map": _meanings(self.map),
            "ignore": _texts("--ignore", self.ignore),
            **self.single_values(),
        }

    def _check(self) -> None:
        if both := self.columns.keys() & self.set.keys():
            raise Refused(f"--column and --set both give the {min(both)}. Keep one.")
        for ours, meanings in self.map.items():
            _check_one_meaning_each(ours, meanings)
        if self.date_order not in (None, *get_args(DateOrder)):
            raise Refused(f"--date-order {self.date_order}: give dmy or mdy.")
        if self.decimal not in (None, *get_args(DecimalMark)):
            raise Refused(f'--decimal {self.decimal}: give "." or ",".')
        if self.unit not in (None, *get_args(Unit)):
            raise Refused(f"--unit {self.unit}: give shares or contracts.")
        if self.lots not in (None, "add"):
            raise Refused(f"--lots {self.lots}: give add, or leave it out.")
        sign = self.currency_sign
        if sign is not None and not (isinstance(sign, str) and _CURRENCY_SIGN.fullmatch(sign)):
            raise Refused(f"--currency-sign {sign}: give a sign or a code, such as $ or USD.")
        if not isinstance(self.encoding, str | None):
            raise Refused(f"--encoding {self.encoding}: give a name, such as cp1251.")
        if self.zone not in (None, AS_WRITTEN):
            try:
                ZoneInfo(str(self.zone))
            except (KeyError, ValueError, OSError):
                raise Refused(f"--zone {self.zone}: give a zone, such as Europe/Berlin, or {AS_WRITTEN}.") from None


def _check_one_meaning_each(column: str, meanings: Mapping[str, str]) -> None:
    spellings: dict[str, str] = {}
    for value, meaning in meanings.items():
        first = spellings.setdefault(folded(value), value)
        if folded(meanings[first]) != folded(meaning):
            problem = f"{quoted(first)} and {quoted(value)} are one value, since case and spaces do not count"
            raise Refused(f"--map {column}: {problem}. Give it one meaning.")


def _read_layout(path: object) -> Hints:
    if not isinstance(path, str | os.PathLike):
        raise Refused(f"--layout {path}: give the path of a TOML file.")
    fields = read_layout(Path(path))
    try:
        return Hints(**fields)
    except Refused as refused:
        raise Refused(Fault(str(Path(path)), str(refused))) from None


def _merged(layout: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    def unless_given(by_column: dict[str, str]) -> dict[str, str]:
        return {ours: text for ours, text in by_column.items() if ours not in given["columns"] | given["set"]}

    return {name: given[name] or layout[name] for name in given} | {
        "columns": unless_given(layout["columns"]) | given["columns"],
        "set": unless_given(layout["set"]) | given["set"],
        "map": {
            ours: layout["map"].get(ours, {}) | given["map"].get(ours, {}) for ours in layout["map"] | given["map"]
        },
        "where": tuple(dict.fromkeys(layout["where"] + given["where"])),
        "ignore": tuple(dict.fromkeys(layout["ignore"] + given["ignore"])),
    }


def _by_column(option: str, given: object) -> dict[str, str]:
    return {_column(option, ours): _text(option, value) for ours, value in _pairs(option, given)}


def _meanings(given: object) -> dict[str, dict[str, str]]:
    """Both {"side": {"K": "buy"}} and {"side:K": "buy"}."""
    meanings: dict[str, dict[str, str]] = {}
    for key, meant in _pairs("--map", given):
        ours, colon, value = key.partition(":")
        if not colon and not isinstance(meant, Mapping):
            raise Refused(f"--map {key}={meant}: write it as --map side:K=buy.")
        for each, meaning in [(value, meant)] if colon else _pairs("--map", meant):
            meanings.setdefault(_column("--map", ours), {})[each] = _text("--map", meaning)
    return meanings


def _conditions(given: object) -> tuple[str, ...]:
    if isinstance(given, Mapping):
        given = [f"{heading}={value}" for heading, values in given.items() for value in _texts("--where", values)]
    return tuple(str(_condition(text)) for text in _texts("--where", given))


def _condition(text: str) -> Condition:
    before, equals, value = text.partition("=")
    heading = before.removesuffix("!").strip()
    if not (heading and equals):
        raise Refused(f"--where {text}: write it as --where Status=Filled, or --where 'Status!=Cancelled'.")
    return Condition(heading, not before.endswith("!"), value.strip())


def _pairs(option: str, given: object) -> list[tuple[str, object]]:
    if isinstance(given, Mapping):
        return [(_text(option, key), value) for key, value in given.items()]
    pairs: list[tuple[str, object]] = []
    for text in _texts(option, given):
        name, equals, value = text.partition("=")
        if not equals or (option == "--column" and not value):
            example = {"--column": '"ref=Deal No"', "--set": "account=ACC-1", "--map": "side:K=buy"}[option]
            raise Refused(Fault(f"{option} {text}", f"write it as {option} {example}."))
        pairs.append((name, value))
    return pairs


def _column(option: str, given: str) -> str:
    name = given.strip().lower()
    if name not in COLUMNS:
        problem = f"the column's name must be one of {', '.join(COLUMNS)}.{did_you_mean(name, COLUMNS)}"
        raise Refused(Fault(f"{option} {given}", problem))
    return name


def _texts(option: str, given: object) -> tuple[str, ...]:
    if given is None:
        return ()
    return tuple(_text(option, each) for each in (given if isinstance(given, list | tuple) else [given]))


def _text(option: str, given: object) -> str:
    if isinstance(given, bool):
        return str(given).lower()
    if not isinstance(given, str | int | float | Decimal | dt.date):
        raise Refused(f"{option}: a value is of type {type(given).__name__}. Give text.")
    text = str(given)
    if text.encode(errors="replace").decode() != text:
        raise Refused(f"{option}: a value is not valid Unicode. Type it again.")
    return text


NO_HINTS = Hints()
