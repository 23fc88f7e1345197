"""The forms in which an action file may give a value.

Each reader takes whatever TOML produced. It returns the value, or raises ValueError with what is wrong and the mend.
"""

import datetime as dt
import re
from collections.abc import Collection, Mapping
from decimal import Decimal
from difflib import get_close_matches
from fractions import Fraction

from ledger.importing.formats.grid import WrongType
from ledger.importing.formats.spool import cell_of
from ledger.importing.values.dates import parse_date
from ledger.importing.values.numbers import parse_number
from ledger.importing.values.quoting import quoted
from ledger.importing.values.texts import LONGEST_CODE
from ledger.model.numbers import decimals_of, money, show
from ledger.model.series import code

LONGEST_TEXT = 500
MOST_DIGITS = 15  # before the decimal point
MOST_DECIMALS = 18
MOST_STRIKE_DECIMALS = 8

_CENTS = re.compile(r"([0-9][0-9 .,]*?) ?(?:cents?|cps|c|zac)", re.IGNORECASE)
_QUOTIENT = re.compile(r"(.+?)(?:/|[ -]for[ -](?:every |each )?)(.+)", re.IGNORECASE)
_KINDS = {bool: "true or false", list: "a list", dict: "a table", str: "text", int: "a number", Decimal: "a number"}


def as_toml_gives(value: object, depth: int) -> object:
    """A copy of a program's value in TOML's types. A key whose value is None or NaN is left out."""
    if isinstance(value, Mapping) and depth:
        given = {str(key): each for key, each in value.items() if isinstance(each, str) or cell_of(each) != ""}
        return {key: as_toml_gives(each, depth - 1) for key, each in given.items()}
    if isinstance(value, list | tuple) and depth:
        return [as_toml_gives(each, depth - 1) for each in value]
    if isinstance(value, Fraction):
        return str(value)
    cell = cell_of(value)
    return Decimal(cell) if isinstance(cell, float) else cell


def read_words(value: object) -> str:
    if not isinstance(value, str):
        raise wrong_kind(value, "text in quotes")
    words = " ".join(value.split())
    if not words:
        raise ValueError("it is blank. Fill it in, or leave the key out.")
    if len(words) > LONGEST_TEXT:
        raise ValueError(f"it is longer than {LONGEST_TEXT} characters. Shorten it.")
    if not words.isprintable():
        raise ValueError(f"{quoted(words)} holds a control character or an invisible one. Type it again.")
    return words


def read_code(value: object) -> str:
    text = code(read_words(value))
    if len(text) > LONGEST_CODE:
        raise ValueError(f"it is longer than {LONGEST_CODE} characters. Give the code alone.")
    return text


def read_choice(choices: Collection[str], value: object) -> str:
    text = read_words(value)
    word = re.sub("[ -]", "_", text.lower())
    if word not in choices:
        raise ValueError(f"{quoted(text)} is not known. {suggestion(word, choices)}")
    return word


def read_date(value: object) -> dt.date:
    if not isinstance(value, str | dt.date):
        raise wrong_kind(value, "a date, such as 2014-07-01")
    return parse_date(read_words(str(value)))


def read_number(value: object) -> Decimal:
    """Keeps the digits as printed, because they say how closely a published figure must agree."""
    if isinstance(value, str):
        # A lone point means in quotes what it means without them. Only a comma can be ambiguous.
        value = parse_number(read_words(value), None if "," in value else ".")
    if isinstance(value, bool) or not isinstance(value, int | Decimal):
        raise wrong_kind(value, "a number, such as 31.46")
    number = Decimal(value)
    exponent = number.as_tuple().exponent
    if not isinstance(exponent, int):
        raise ValueError("inf and nan are not figures. Give a number, such as 31.46.")
    if number.adjusted() >= MOST_DIGITS or -exponent > MOST_DECIMALS:
        raise ValueError(f"it has more than {MOST_DIGITS} digits before the point or {MOST_DECIMALS} after. Check it.")
    return Decimal(f"{number:f}")


def read_money(value: object) -> Decimal:
    if isinstance(value, str) and (cents := _CENTS.fullmatch(read_words(value))):
        return Decimal(f"{read_number(cents[1]):f}E-2")
    return read_number(value)


def read_spot(value: object) -> Decimal:
    spot = read_money(value)
    if spot <= 0:
        raise ValueError(f"{spot:f} is not above zero. Give the close on the last day to trade, or leave the key out.")
    return money(spot)


def read_ratio(value: object) -> Fraction:
    text = read_words(value) if isinstance(value, str) else ""
    if ":" in text:
        raise ValueError(f'{quoted(text)} can be read either way. Give shares after, then before, as "2 for 1".')
    if not (quotient := _QUOTIENT.fullmatch(text)):
        return Fraction(read_number(value))
    after, before = (Fraction(read_number(part)) for part in quotient.groups())
    if after <= 0 or before <= 0:
        raise ValueError(f"both numbers of {quoted(text)} must be above zero.")
    return after / before


def read_strike_decimals(value: object) -> int:
    number = read_number(value)
    if number not in range(MOST_STRIKE_DECIMALS + 1):
        raise ValueError(f"it is {number:f}. Give a whole number from 0 to {MOST_STRIKE_DECIMALS}.")
    return int(number)


def read_tick(value: object) -> Decimal:
    tick = money(read_money(value))
    if tick <= 0 or decimals_of(tick) > MOST_STRIKE_DECIMALS:
        raise ValueError(f"it is {tick:f}. Give a number above zero, with at most {MOST_STRIKE_DECIMALS} decimals.")
    return tick


def spelling(value: str | dt.date | Decimal | Fraction) -> str:
    """The one text of a term, so that 0.50 and "1 for 2" give equal actions."""
    if isinstance(value, str | dt.date):
        return str(value)
    exact = Fraction(value)
    text = show(exact, MOST_DECIMALS + 2)  # two more, for an amount in cents
    return text if Fraction(text) == exact else str(exact)


def suggestion(word: str, known: Collection[str]) -> str:
    if nearest := get_close_matches(word.lower(), known, n=1):
        return f"Did you mean {nearest[0]}?"
    return f"Use one of: {', '.join(known)}." if known else "Leave it out."


def wrong_kind(value: object, wanted: str) -> ValueError:
    kind = f"of type {value.type_name}" if isinstance(value, WrongType) else _KINDS.get(type(value), "a date or time")
    return ValueError(f"it is {kind}. Give {wanted}.")
