"""The parser of each column of one table.

A table writes all its dates in one order, and all its numbers with one decimal mark. Neither is guessed row by row.
The first value that fits only one way settles the convention, and any value that then fits only another way is
refused. The table is searched ahead only if an ambiguous value comes first.
"""

import datetime as dt
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from functools import cache, partial
from types import NoneType
from typing import Any, Generic, Literal, TypeVar, get_args, get_origin, get_type_hints
from zoneinfo import ZoneInfo

from ledger.importing import cells
from ledger.importing.cells import BadValue, Quoted, number_readings, out_of_range, parse_code, required_text
from ledger.importing.dates import Month, date_readings, has_zone, parse_month, time_of_day
from ledger.importing.formats.grid import Cell, text_of
from ledger.importing.header import CROSS_CHECKED
from ledger.importing.hints import AS_WRITTEN, CHOICES, Hints
from ledger.importing.symbols import grammars
from ledger.model.calendar import BEGINNING, JOHANNESBURG
from ledger.model.facts import ROW_TYPES, TABLES
from ledger.model.messages import Message, Remedy
from ledger.model.numbers import money, trimmed
from ledger.model.tables import NAMING_SERIES, ListingTerms

MOST_CONTRACTS = 1_000_000_000

# The types of the columns that are no field of a row. Every other column has the type of the field of its name.
_OTHER_TYPES = {"expiry": dt.date, "valid_from": dt.date, "strike": Decimal, "long": int, "short": int}
# What an empty cell means. In any other column it is None.
_WHEN_EMPTY = {"currency": "ZAR", "kind": "trade", "status": "active", "valid_from": BEGINNING, "long": 0, "short": 0}

_are_clean_codes = re.compile(rf"(?>[A-Z0-9][A-Z0-9_/-]{{0,{cells.LONGEST_CODE - 1}}}\n)*").fullmatch
_are_clean_prices = re.compile(r"(?>[0-9]{1,9}[.,][0-9]{2}(?:[0-9]{0,5}[1-9])?\n)*").fullmatch
_FORMATTED = re.compile(r"[0-9]+[.,]00?|[0-9]{1,3}(?:(?:,[0-9]{3})+|(?:[. ][0-9]{3}){2,})")  # 1001.0 or 1,001

T = TypeVar("T")
Parser = Callable[[Cell], Any]
Texts = Callable[[], Iterable[str]]


@cache
def column_types(kind: str) -> dict[str, tuple[Any, bool]]:
    """The type of each column of a kind of table, and whether its cells may be empty."""
    table, fields = TABLES[kind], get_type_hints(ROW_TYPES[kind])
    types = {}
    for column in table.columns:
        declared = fields.get(column) or _OTHER_TYPES.get(column, str)
        may_be_none = NoneType in get_args(declared)
        types[column] = get_args(declared)[0] if may_be_none else declared, may_be_none or column in table.optional
    return types


@cache
def columns_of_type(kind: str, *types: type) -> list[str]:
    """A column that is only cross-checked is left out, since it has no say in the table's conventions."""
    found = [column for column, (declared, _) in column_types(kind).items() if declared in types]
    return [column for column in found if column != CROSS_CHECKED.get(kind)]


class Unsettled(BadValue):
    """Nothing in the table settles the convention, so there is no use in reading on."""


class Convention(Generic[T]):
    """A table's date order or its decimal mark. `readings` gives what a text means under each choice that it fits."""

    def __init__(self, hint: str, given: str | None, readings: Callable[[str], Mapping[str, T]], every: Texts) -> None:
        self.choice = given
        self.readings = readings
        self._hint, self._every_value = hint, every
        self._settled_by: str | None = None
        self._has_searched = False

    def read(self, text: str) -> T:
        readings = self.readings(text)
        if self.choice is None and not self._learn(text, readings):
            if len(set(readings.values())) == 1:
                return next(iter(readings.values()))
            if not self._search():
                raise Unsettled(self._question(text))
        if self.choice and self.choice in readings:
            return readings[self.choice]
        raise BadValue(self._contradiction(text))

    def _question(self, text: str) -> Message:
        readings = self.readings(text)
        remedies = [
            Remedy(f"If it is {readings[choice]}, say so", hints={self._hint: choice})
            for choice in CHOICES[self._hint]
            if choice in readings
        ]
        template = "{value} may be {meanings}, and no other value in the table shows which."
        meanings = " or ".join(dict.fromkeys(map(str, readings.values())))
        return Message("ambiguous_value", template, *remedies, value=Quoted(text), meanings=meanings)

    def _contradiction(self, text: str) -> Message:
        if self._settled_by is None:
            return Message(
                "mixed_conventions",
                '{value} does not fit the {convention} that was given, "{choice}". Correct one of them.',
                value=Quoted(text),
                convention="date order" if self._hint == "date_order" else "decimal mark",
                choice=self.choice,
            )
        template = "{value} is not written like {other} in the same table. Write them all in one way."
        return Message("mixed_conventions", template, value=Quoted(text), other=Quoted(self._settled_by))

    def _learn(self, text: str, readings: Mapping[str, T]) -> bool:
        if len(readings) == 1:
            self.choice, self._settled_by = next(iter(readings)), text
        return self.choice is not None

    def _search(self) -> bool:
        if self._has_searched:
            return False
        self._has_searched = True
        for text in self._every_value():
            with suppress(BadValue):  # It is reported when its row is read.
                if self._learn(text, self.readings(text)):
                    return True
        return False


class CellParsers:
    """A column is parsed by its type, unless it has a parser of its own. One that is absent is read as empty."""

    def __init__(self, kind: str, hints: Hints, every_date: Texts, every_number: Texts, point_is_decimal: bool) -> None:
        self._kind, self._hints, self._point_is_decimal = kind, hints, point_is_decimal
        self.dates = Convention("date_order", hints.date_order, partial(date_readings, zone=_zone(hints)), every_date)
        self.numbers = Convention("decimal", hints.decimal, self._number_readings, every_number)
        # The first example of each thing that deserves a warning:
        self.moved_stamp: tuple[str, dt.date] | None = None  # a time stamp that falls on another date than it shows
        self.formatted_ref: str | None = None
        by_name: dict[str, Parser] = {
            "ref": self._ref,
            "leg": cells.parse_leg,
            "name": cells.parse_name,
            "currency": cells.parse_currency,
            "right": cells.parse_right,
            "side": partial(cells.parse_choice, "side", cells.SIDES),
            "expiry": self._date_or_month if "expiry" in TABLES[kind].optional else self._date,
            "valid_from": lambda cell: BEGINNING if required_text(cell) == str(BEGINNING) else self._date(cell),
            "long": self._long,
            "short": lambda cell: abs(self._quantity(cell)),
            "strike": lambda cell: None if required_text(cell).lower() in cells.FUTURE else self._amount(cell) or None,
            "size": lambda cell: trimmed(self._positive(cell)),
            "close": lambda cell: money(self._positive(cell)),
        }
        by_type: dict[type, Parser] = {str: parse_code, dt.date: self._date, int: self._quantity, Decimal: self._amount}

        def parser(column: str, declared: Any) -> Parser:
            return by_name.get(column) or by_type.get(declared) or _choice(column, declared)

        self.by_column: dict[str, Parser] = {}
        for column, (declared, may_be_empty) in column_types(kind).items():
            parse = parser(column, declared)
            self.by_column[column] = _optional(parse, _WHEN_EMPTY.get(column)) if may_be_empty else parse
        self.lists_missing = hints.lists_missing and kind in NAMING_SERIES
        for column in ListingTerms.__struct_fields__ if self.lists_missing else ():
            declared, _ = column_types("contracts")[column]
            self.by_column[column] = _optional(parser(column, declared), None)
        self.grammars = grammars(hints.symbols, self.by_column) if kind in NAMING_SERIES else []
        if column := CROSS_CHECKED.get(kind, ""):
            parse, default = (self._possible_dates, ()) if column == "date" else (self.by_column[column], None)
            self.by_column[column] = _never_refusing(parse, default)

    def require_dates(self) -> None:
        """For positions that each count on their own date, which must then have one meaning."""
        self.by_column["date"] = lambda cell: (self._date(cell),)

    def read_clean(self, column: str, texts: Sequence[Any]) -> Sequence[Any] | None:
        """A whole column at once, if it is spelled as it is stored. Refs and prices repeat too seldom to cache."""
        if column not in ("price", "ref") and self.by_column[column] is not parse_code:
            return None
        try:
            text = "\n".join(texts) + "\n"
        except TypeError:  # Some of the cells are numbers.
            return None
        if text.count("\n") != len(texts):
            return None
        if column != "price":
            return texts if _are_clean_codes(text) else None
        self.by_column[column](texts[0])  # This may settle the decimal mark.
        mark = self.numbers.choice
        if mark and text.count(mark) == len(texts) and _are_clean_prices(text):
            return list(map(Decimal, texts if mark == "." else text.replace(",", ".").split()))
        return None

    def spell_date(self, cell: Cell) -> str:
        """A date and its time in one spelling. One that cannot be read is left for its own column to report."""
        try:
            return f"{self._date(cell)} {time_of_day(required_text(cell))}".strip()
        except ValueError:
            return text_of(cell)

    def _ref(self, cell: Cell) -> str:
        ref = parse_code(cell)
        if self.formatted_ref is None and _FORMATTED.fullmatch(ref):
            self.formatted_ref = ref
        return ref

    def _date(self, cell: Cell) -> dt.date:
        text = required_text(cell)
        day = self.dates.read(text)
        if self.moved_stamp is None and has_zone(text) and day not in date_readings(text, None).values():
            self.moved_stamp = text, day
        return day

    def _date_or_month(self, cell: Cell) -> dt.date | Month:
        return parse_month(required_text(cell)) or self._date(cell)

    def _possible_dates(self, cell: Cell) -> tuple[dt.date, ...]:
        """A statement's date follows the table's date order if that is known, but neither settles it nor needs it."""
        readings = self.dates.readings(required_text(cell))
        if self.dates.choice and self.dates.choice in readings:
            return (readings[self.dates.choice],)
        return tuple(sorted(set(readings.values())))

    def _number_readings(self, text: str) -> Mapping[str, Decimal]:
        if sign := self._hints.currency_sign:
            before, _, after = text.partition(sign)
            if not all(any(map(str.isdigit, part)) for part in (before, after)):  # 18$50 is not 1850.
                text = before + after
        by_mark = number_readings(text)
        if self._point_is_decimal and self._hints.decimal is None and "." in text and "." in by_mark:
            return {".": by_mark["."]}
        return by_mark

    def _number(self, cell: Cell) -> Decimal:
        if isinstance(cell, float | Decimal):  # It has no decimal mark, and says nothing about that of the text cells.
            return cells.parse_number(text_of(cell), ".")
        return self.numbers.read(required_text(cell))

    def _positive(self, cell: Cell) -> Decimal:
        if (number := self._number(cell)) <= 0:
            raise out_of_range(text_of(cell), "a number above zero")
        return number

    def _amount(self, cell: Cell) -> Decimal:
        if (number := self._number(cell)) < 0:
            raise out_of_range(text_of(cell), "zero or more, since only the quantity takes a sign")
        return money(number)

    def _quantity(self, cell: Cell) -> int:
        number = self._number(cell)
        if number != int(number):
            template = "{value} is not a whole number of contracts."
            raise BadValue(Message("invalid_value", template, value=Quoted(text_of(cell))))
        if abs(number) > MOST_CONTRACTS:
            raise out_of_range(text_of(cell), f"at most {MOST_CONTRACTS:,} contracts")
        return int(number)

    def _long(self, cell: Cell) -> int:
        if (quantity := self._quantity(cell)) < 0:
            raise out_of_range(quantity, "zero or more here, and a short position under short")
        return quantity


@cache
def _choice(column: str, declared: Any) -> Parser:
    if get_origin(declared) is not Literal:
        raise TypeError(f"The column {column} is of type {declared}, which has no parser.")
    return partial(cells.parse_choice, column, cells.spellings(*get_args(declared)))


def _optional(parse: Parser, default: object) -> Parser:
    return lambda cell: default if cells.is_empty(cell) else parse(cell)


def _never_refusing(parse: Parser, default: object) -> Parser:
    def lenient(cell: Cell) -> Any:
        try:
            return parse(cell)
        except BadValue:
            return default

    return lenient


def _zone(hints: Hints) -> dt.tzinfo | None:
    if hints.zone is None:
        return JOHANNESBURG
    return None if hints.zone == AS_WRITTEN else ZoneInfo(hints.zone)
