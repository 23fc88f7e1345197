"""One cell to one value. Each parser raises ValueError with what is wrong and how to mend it."""

import datetime as dt
import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import partial
from typing import Any

from ledger.importing.formats.grid import Cell, text_of
from ledger.importing.kinds import Kind
from ledger.importing.values import texts, words
from ledger.importing.values.conventions import Convention
from ledger.importing.values.dates import Month, date_readings, has_zone, parse_month, time_of_day
from ledger.importing.values.numbers import parse_number
from ledger.importing.values.quoting import quoted
from ledger.model.calendar import BEGINNING
from ledger.model.numbers import money, trimmed

MOST_CONTRACTS = 1_000_000_000
DATE_COLUMNS = ("date", "expiry", "valid_from")
NUMBER_COLUMNS = ("quantity", "price", "strike", "size", "close", "settlement", "long", "short")
_CODE_COLUMNS = ("contract", "underlying", "member", "notice", "from_account", "to_account")

Parser = Callable[[Cell], Any]

_are_clean_codes = re.compile(rf"(?>[A-Z0-9][A-Z0-9_/-]{{0,{texts.LONGEST_CODE - 1}}}\n)*").fullmatch
_are_clean_prices = re.compile(r"(?>[0-9]{1,9}[.,][0-9]{2}(?:[0-9]{0,5}[1-9])?\n)*").fullmatch
_FORMATTED = re.compile(r"[0-9]+[.,]00?|[0-9]{1,3}(?:(?:,[0-9]{3})+|(?:[. ][0-9]{3}){2,})")


class CellParsers:
    """The parser of each column of one table. An optional column that is absent is read as empty."""

    def __init__(self, kind: Kind, dates: Convention[dt.date], numbers: Convention[Decimal]) -> None:
        self.dates, self.numbers = dates, numbers
        self.moved_stamp: tuple[str, dt.date] | None = None  # the first that fell on another date than it shows
        self.formatted_ref: str | None = None  # the first like 1001.0 or 1,001
        kinds = words.ACCOUNT_KINDS if kind == "accounts" else words.TRADE_KINDS
        parse_kind = partial(texts.parse_choice, "kind", kinds)
        self.by_column: dict[str, Parser] = {
            **dict.fromkeys(_CODE_COLUMNS, texts.parse_code),
            "ref": self._ref,
            "account": _optional(texts.parse_code) if kind == "nominations" else texts.parse_code,
            "clearing_member": _optional(texts.parse_code),
            "leg": _optional(texts.parse_leg),
            "name": _optional(texts.parse_name),
            "currency": _optional(texts.parse_currency, "ZAR"),
            "date": self._date,
            "expiry": _optional(self._expiry) if kind in ("trades", "positions") else self._date,
            "valid_from": self._valid_from,
            "delivers": _optional(texts.parse_delivers),
            "long": _optional(self._long, 0),
            "short": _optional(lambda cell: abs(self._quantity(cell)), 0),
            "settlement": self._amount,
            "quantity": self._quantity,
            "price": self._price,
            "strike": self._strike,
            "size": self._size if kind == "contracts" else _optional(self._size),
            "close": lambda cell: money(self._positive(cell)),
            "right": texts.parse_right,
            "side": _optional(partial(texts.parse_choice, "side", words.SIDES)),
            "kind": parse_kind if kind == "accounts" else _optional(parse_kind, "trade"),
        }

    def read_clean(self, column: str, cells: Sequence[Any]) -> Sequence[Any] | None:
        """A whole column at once, if it is spelled as it is stored. Refs and prices repeat too seldom to remember."""
        if column not in ("price", "ref") and self.by_column[column] is not texts.parse_code:
            return None
        try:
            text = "\n".join(cells) + "\n"
        except TypeError:  # number cells
            return None
        if text.count("\n") != len(cells):
            return None
        if column != "price":
            return cells if _are_clean_codes(text) else None
        self._price(cells[0])  # which may settle the decimal mark
        mark = self.numbers.choice
        if mark and text.count(mark) == len(cells) and _are_clean_prices(text):
            return list(map(Decimal, cells if mark == "." else text.replace(",", ".").split()))
        return None

    def spell_date(self, cell: Cell) -> str:
        """A date and its time in one spelling. One that cannot be read is left for its own column to report."""
        try:
            return f"{self._date(cell)} {time_of_day(texts.required_text(cell))}".strip()
        except ValueError:
            return text_of(cell)

    def _ref(self, cell: Cell) -> str:
        ref = texts.parse_code(cell)
        if self.formatted_ref is None and _FORMATTED.fullmatch(ref):
            self.formatted_ref = ref
        return ref

    def _date(self, cell: Cell) -> dt.date:
        text = texts.required_text(cell)
        day = self.dates.read(text)
        if self.moved_stamp is None and has_zone(text) and day not in date_readings(text, None).values():
            self.moved_stamp = text, day
        return day

    def _expiry(self, cell: Cell) -> dt.date | Month:
        return parse_month(texts.required_text(cell)) or self._date(cell)

    def _valid_from(self, cell: Cell) -> dt.date:
        return BEGINNING if text_of(cell).lower() in {*words.NOTHING, str(BEGINNING)} else self._date(cell)

    def _number(self, cell: Cell) -> Decimal:
        if isinstance(cell, float | Decimal):  # It has no decimal mark, and says nothing about that of the text cells.
            return parse_number(text_of(cell), ".")
        return self.numbers.read(texts.required_text(cell))

    def _positive(self, cell: Cell) -> Decimal:
        if (number := self._number(cell)) <= 0:
            raise ValueError(f"{quoted(text_of(cell))} must be above zero.")
        return number

    def _size(self, cell: Cell) -> Decimal:
        return trimmed(self._positive(cell))

    def _quantity(self, cell: Cell) -> int:
        number = self._number(cell)
        if number != int(number):
            raise ValueError(f"{quoted(text_of(cell))} is not a whole number of contracts.")
        if abs(number) > MOST_CONTRACTS:
            raise ValueError(f"{quoted(text_of(cell))} is past the limit of {MOST_CONTRACTS:,} contracts.")
        return int(number)

    def _long(self, cell: Cell) -> int:
        if (quantity := self._quantity(cell)) < 0:
            raise ValueError(f"{quantity} is below zero. Give a short position under short.")
        return quantity

    def _price(self, cell: Cell) -> Decimal | None:
        return None if text_of(cell).lower() in words.NOTHING else self._amount(cell)

    def _amount(self, cell: Cell) -> Decimal:
        if (number := self._number(cell)) < 0:
            raise ValueError(f"{quoted(text_of(cell))} is below zero. Only the quantity takes a sign.")
        return money(number)

    def _strike(self, cell: Cell) -> Decimal | None:
        return None if text_of(cell).lower() in words.FUTURE else self._price(cell) or None


def _optional(parse: Parser, default: object = None) -> Parser:
    return lambda cell: default if text_of(cell).lower() in words.NOTHING else parse(cell)
