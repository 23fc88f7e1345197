"""The text of a cell, and the codes, names and choices that it gives. No other cell of the table bears on these."""

import datetime as dt
import re
import shlex
import unicodedata
from decimal import Decimal
from functools import lru_cache

from ledger.importing.formats.grid import UNCALCULATED, Cell, WrongType, text_of
from ledger.importing.values import words
from ledger.importing.values.quoting import quoted
from ledger.model.series import code

LONGEST_CODE = 64
LONGEST_NAME = 200

_ERROR = re.compile(r"#(?:N/A|(?:NULL|DIV/0|VALUE|REF|NAME|NUM|SPILL|CALC)[!?]|#+)")
_ROUNDED = re.compile(r"[0-9](?:[.,][0-9]+E\+?|E\+)[0-9]+")
_TRAILING_ZEROS = re.compile(r"(\.[0-9]*?)0+$")
_WHOLE = re.compile(r"0*([0-9]+)(?:[.,]0+)?")
_GUARDED = re.compile(r"'([=+@-].*)|=\"(.*)\"")  # the two ways in which exports keep Excel from changing text


def plain_text(cell: Cell) -> str:
    text = text_of(cell).strip("\N{ZERO WIDTH SPACE}\N{ZERO WIDTH NO-BREAK SPACE}").strip()
    guarded = text.startswith(("'", "=")) and _GUARDED.fullmatch(text)
    return (guarded[1] or guarded[2]).strip() if guarded else text


def folded(cell: Cell) -> str:
    """As `--where` and `--map` compare a value: whatever its case, and whichever spaces part its words."""
    return _folded(text_of(cell))


@lru_cache(maxsize=1024)
def _folded(text: str) -> str:
    return " ".join(plain_text(text).split()).casefold()


def is_spoilt(cell: Cell) -> bool:
    text = plain_text(cell).upper()
    return (
        isinstance(cell, WrongType) or text == UNCALCULATED or any(form.fullmatch(text) for form in (_ERROR, _ROUNDED))
    )


def required_text(cell: Cell) -> str:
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


def parse_code(cell: Cell) -> str:
    if isinstance(cell, dt.date):
        raise ValueError(
            f"The code has been turned into the date {cell}. Format the column as text, and type it again."
        )
    text = unicodedata.normalize("NFKC", required_text(cell))
    if isinstance(cell, Decimal):  # Equal numbers must be one code, whichever of them comes first.
        text = _TRAILING_ZEROS.sub(r"\1", text).removesuffix(".")
    if _ROUNDED.fullmatch(text.upper()):
        raise ValueError(f"{quoted(text)} has lost digits in a spreadsheet. Export it again, with the column as text.")
    return code(_printable(text, LONGEST_CODE))


def parse_leg(cell: Cell) -> str:
    """A spreadsheet saves the leg 01 as 1, and pandas as 1.0. Were they three legs, a deal would be booked again."""
    text = parse_code(cell)
    whole = _WHOLE.fullmatch(text)
    return whole[1] if whole else text


def parse_name(cell: Cell) -> str:
    name = unicodedata.normalize("NFC", " ".join(required_text(cell).split()))
    _printable(name.replace("\N{ZERO WIDTH JOINER}", " ").replace("\N{ZERO WIDTH NON-JOINER}", " "), LONGEST_NAME)
    return name


def _printable(text: str, longest: int) -> str:
    if len(text) > longest:
        raise ValueError(f"{quoted(text)} is past the limit of {longest} characters.")
    if not text.isprintable() or "\N{REPLACEMENT CHARACTER}" in text:
        raise ValueError(f"{quoted(text)} holds a control character, or one that is invisible or lost. Remove it.")
    return text


def parse_currency(cell: Cell) -> str:
    text = parse_code(cell)
    if text in ("R", "RAND"):
        return "ZAR"
    if not re.fullmatch("[A-Z]{3}", text):
        raise ValueError(f"{quoted(text)} is not a currency. Write three letters, like ZAR.")
    return text


def parse_choice(column: str, choices: dict[str, str], cell: Cell) -> str:
    text = required_text(cell)
    if choice := choices.get(unicodedata.normalize("NFKC", text).lower().removesuffix(".")):
        return choice
    advice = f"Say what it means with --map {shlex.quote(f'{column}:{quoted(text)[1:-1]}=MEANING')}"
    meanings = ", ".join(dict.fromkeys(choices.values()))
    raise ValueError(f"{quoted(text)} is not one of {meanings}. {advice}, or leave such rows out with --where.")


def parse_delivers(cell: Cell) -> str | None:
    return "future" if parse_choice("delivers", words.DELIVERIES, cell) == "future" else None


def parse_right(cell: Cell) -> str | None:
    word = text_of(cell).lower()
    return None if word in words.NOTHING or word in words.FUTURE else parse_choice("right", words.RIGHTS, cell)
