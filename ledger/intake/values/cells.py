"""One cell to one value. Each parser raises ValueError with what is wrong and how to mend it."""

import datetime as dt
import re
import shlex
import unicodedata
from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import partial
from typing import Any

from ledger.intake.formats.grid import UNCALCULATED, Cell, WrongType, text_of
from ledger.intake.kinds import Kind
from ledger.intake.values import words
from ledger.intake.values.conventions import Convention
from ledger.intake.values.dates import Month, date_readings, has_zone, parse_month, time_of_day
from ledger.intake.values.numbers import parse_number
from ledger.intake.values.quoting import quoted
from ledger.model.calendar import BEGINNING
from ledger.model.numbers import money, trimmed
from ledger.model.series import code

LONGEST_CODE = 64
LONGEST_NAME = 200
MOST_CONTRACTS = 1_000_000_000
DATE_COLUMNS = ("date", "expiry", "valid_from")
NUMBER_COLUMNS = ("quantity", "price", "strike", "size", "close", "settlement", "long", "short")

Parser = Callable[[Cell], Any]

_are_clean_codes = re.compile(rf"(?:[A-Z0-9][A-Z0-9_/-]{{0,{LONGEST_CODE - 1}}}+\n)*+").fullmatch
_are_clean_prices = re.compile(r"(?:[0-9]{1,9}+[.,][0-9]{2}(?:[0-9]{0,5}[1-9])?\n)*+").fullmatch
_ERROR = re.compile(r"#(?:N/A|(?:NULL|DIV/0|VALUE|REF|NAME|NUM|SPILL|CALC)[!?]|#+)")
_ROUNDED = re.compile(r"[0-9](?:[.,][0-9]+E\+?|E\+)[0-9]+")
_FORMATTED = re.compile(r"[0-9]+[.,]00?|[0-9]{1,3}(?:(?:,[0-9]{3})+|(?:[. ][0-9]{3}){2,})")
_WHOLE = re.compile(r"0*([0-9]+)(?:[.,]0+)?")
_GUARDED = re.compile(r"'([=+@-].*)|=\"(.*)\"")  # the two ways in which exports keep Excel from changing text


class CellParsers:
    """The parser of each column of one table. An optional column that is absent is read as empty."""

    def __init__(self, kind: Kind, dates: Convention[dt.date], numbers: Convention[Decimal]) -> None:
        self.dates, self.numbers = dates, numbers
        self.moved: tuple[str, dt.date] | None = None  # the first time stamp that fell on another date than it shows
        self.formatted_ref: str | None = None  # the first like 1001.0 or 1,001
        self.by_column: dict[str, Parser] = {
            **dict.fromkeys(("contract", "underlying", "member", "notice", "from_account", "to_account"), _code),
            "ref": self._ref,
            "account": _optional(_code) if kind == "nominations" else _code,
            "clearing_member": _optional(_code),
            "leg": _optional(_leg),
            "name": _optional(_name),
            "currency": _optional(_currency, "ZAR"),
            "date": self._date,
            "expiry": _optional(self._expiry) if kind in ("trades", "positions") else self._date,
            "valid_from": self._valid_from,
            "delivers": _optional(_delivers),
            "long": _optional(self._long, 0),
            "short": _optional(lambda cell: abs(self._quantity(cell)), 0),
            "settlement": self._amount,
            "quantity": self._quantity,
            "price": self._price,
            "strike": self._strike,
            "size": self._size if kind == "contracts" else _optional(self._size),
            "close": lambda cell: money(self._positive(cell)),
            "right": _right,
            "side": _optional(partial(_choice, "side", words.SIDES)),
            "kind": partial(_choice, "kind", words.ACCOUNT_KINDS)
            if kind == "accounts"
            else _optional(partial(_choice, "kind", words.TRADE_KINDS), "trade"),
        }

    def read_clean(self, column: str, cells: Sequence[Any]) -> Sequence[Any] | None:
        """A whole column at once, if it is spelled as it is stored. Refs and prices repeat too seldom to remember."""
        if column not in ("price", "ref") and self.by_column[column] is not _code:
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
            return f"{self._date(cell)} {time_of_day(_text(cell))}".strip()
        except ValueError:
            return text_of(cell)

    def _ref(self, cell: Cell) -> str:
        ref = _code(cell)
        if self.formatted_ref is None and _FORMATTED.fullmatch(ref):
            self.formatted_ref = ref
        return ref

    def _date(self, cell: Cell) -> dt.date:
        text = _text(cell)
        day = self.dates.read(text)
        if self.moved is None and has_zone(text) and day not in date_readings(text, None).values():
            self.moved = text, day
        return day

    def _expiry(self, cell: Cell) -> dt.date | Month:
        return parse_month(_text(cell)) or self._date(cell)

    def _valid_from(self, cell: Cell) -> dt.date:
        return BEGINNING if text_of(cell).lower() in {*words.NOTHING, str(BEGINNING)} else self._date(cell)

    def _number(self, cell: Cell) -> Decimal:
        if isinstance(cell, float | Decimal):  # It has no decimal mark, and says nothing about that of the text cells.
            return parse_number(text_of(cell), ".")
        return self.numbers.read(_text(cell))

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


def plain_text(cell: Cell) -> str:
    text = text_of(cell).strip("\N{ZERO WIDTH SPACE}\N{ZERO WIDTH NO-BREAK SPACE}").strip()
    guarded = text.startswith(("'", "=")) and _GUARDED.fullmatch(text)
    return (guarded[1] or guarded[2]).strip() if guarded else text


def folded(cell: Cell) -> str:
    """As `--where` and `--map` compare a value: whatever its case, and whichever spaces part its words."""
    return " ".join(plain_text(cell).split()).casefold()


def is_spoilt(cell: Cell) -> bool:
    text = plain_text(cell).upper()
    return (
        isinstance(cell, WrongType) or text == UNCALCULATED or any(form.fullmatch(text) for form in (_ERROR, _ROUNDED))
    )


def _text(cell: Cell) -> str:
    if isinstance(cell, WrongType):
        raise ValueError(f"The value is of type {cell.type_name}. Give text, a number or a date.")
    text = plain_text(cell)
    if not text:
        raise ValueError("The value is missing. Fill it in.")
    if text == UNCALCULATED:
        raise ValueError("The formula has no stored result. Open the workbook in Excel, and save it.")
    if _ERROR.fullmatch(text):
        raise ValueError(f"{quoted(text)} is a spreadsheet's error. Put the value in its place.")
    return text


def _code(cell: Cell) -> str:
    if isinstance(cell, dt.date):
        raise ValueError(
            f"The code has been turned into the date {cell}. Format the column as text, and type it again."
        )
    text = unicodedata.normalize("NFKC", _text(cell))
    if _ROUNDED.fullmatch(text.upper()):
        raise ValueError(f"{quoted(text)} has lost digits in a spreadsheet. Export it again, with the column as text.")
    return code(_printable(text, LONGEST_CODE))


def _leg(cell: Cell) -> str:
    """A spreadsheet saves the leg 01 as 1, and pandas as 1.0. Were they three legs, a deal would be booked again."""
    text = _code(cell)
    whole = _WHOLE.fullmatch(text)
    return whole[1] if whole else text


def _name(cell: Cell) -> str:
    name = unicodedata.normalize("NFC", " ".join(_text(cell).split()))
    _printable(name.replace("\N{ZERO WIDTH JOINER}", " ").replace("\N{ZERO WIDTH NON-JOINER}", " "), LONGEST_NAME)
    return name


def _printable(text: str, longest: int) -> str:
    if len(text) > longest:
        raise ValueError(f"{quoted(text)} is past the limit of {longest} characters.")
    if not text.isprintable() or "\N{REPLACEMENT CHARACTER}" in text:
        raise ValueError(f"{quoted(text)} holds a control character, or one that is invisible or lost. Remove it.")
    return text


def _currency(cell: Cell) -> str:
    text = _code(cell)
    if text in ("R", "RAND"):
        return "ZAR"
    if not re.fullmatch("[A-Z]{3}", text):
        raise ValueError(f"{quoted(text)} is not a currency. Write three letters, like ZAR.")
    return text


def _choice(column: str, choices: dict[str, str], cell: Cell) -> str:
    text = _text(cell)
    if choice := choices.get(unicodedata.normalize("NFKC", text).lower().removesuffix(".")):
        return choice
    advice = f"Say what it means with --map {shlex.quote(f'{column}:{quoted(text)[1:-1]}=MEANING')}"
    meanings = ", ".join(dict.fromkeys(choices.values()))
    raise ValueError(f"{quoted(text)} is not one of {meanings}. {advice}, or leave such rows out with --where.")


def _delivers(cell: Cell) -> str | None:
    return "future" if _choice("delivers", words.DELIVERIES, cell) == "future" else None


def _right(cell: Cell) -> str | None:
    word = text_of(cell).lower()
    return None if word in words.NOTHING or word in words.FUTURE else _choice("right", words.RIGHTS, cell)
