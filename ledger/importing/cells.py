"""What one cell says on its own: a code, a name, one of a few words, or a number as people write it.

Each parser raises `BadValue`, and its caller adds the place. `parsers.py` has what depends on the rest of the table.
"""

import datetime as dt
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from decimal import Decimal
from difflib import get_close_matches
from functools import lru_cache
from typing import TypeVar

from ledger.importing.formats.grid import Cell, Unreadable, text_of
from ledger.model.messages import Message, Remedy
from ledger.model.series import code

LONGEST_CODE = 64
LONGEST_NAME = 200
MOST_WHOLE_DIGITS = 15
MOST_DECIMALS = 24
_LONGEST_NUMBER = 80  # characters
_LONGEST_QUOTED = 40

T = TypeVar("T")


class BadValue(ValueError):
    def __init__(self, message: Message) -> None:
        super().__init__(message)
        self.message = message


# Parts of messages


def quoted(value: object) -> str:
    """The value in quotes, cut short if it is long, and with nothing in it that a terminal would act on."""
    text = str(value).strip()
    shown = "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text[:_LONGEST_QUOTED])
    return f'"{shown}..."' if len(text) > _LONGEST_QUOTED else f'"{shown}"'


class Quoted(str):
    """A field of a message. A program gets the value itself, and the sentence shows it `quoted`."""

    def __format__(self, spec: str) -> str:
        return quoted(self)


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence to add to a message, or nothing if no known word is near."""
    by_lower_case = {each.lower(): each for each in known}
    nearest = get_close_matches(word.lower(), by_lower_case, n=1)
    return f"Did you mean {quoted(by_lower_case[nearest[0]])}?" if nearest else ""


def not_one_of(what: str, name: str, known: Collection[str]) -> Message:
    """For a name that the user has typed, such as a key or a type of step."""
    advice = f"Use one of: {', '.join(known)}. {did_you_mean(name, known)}".strip() if known else "Leave it out."
    template = "{value} is not a {what} that the ledger knows. {advice}"
    return Message("unknown_choice", template, what=what, value=Quoted(name), advice=advice)


def out_of_range(value: object, wanted: str) -> BadValue:
    template = "{value} is out of range. Give {wanted}."
    return BadValue(Message("out_of_range", template, value=Quoted(value), wanted=wanted))


def only_meaning(text: str, readings: Iterable[T]) -> T:
    """For a date or a number outside a table, where no other value can show how it is meant."""
    first, *others = dict.fromkeys(readings)
    if others:
        template = "{value} may be {meanings}. Write it in one of those ways."
        meanings = " or ".join(sorted(map(str, (first, *others))))
        raise BadValue(Message("ambiguous_value", template, value=Quoted(text), meanings=meanings))
    return first


# Text and codes

NOTHING = {"", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "n/a", "na", "null", "none", '=""'}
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
    """The form in which a value is compared with a hint or a known word, where case and spacing do not count."""
    return _folded(text_of(cell))


@lru_cache(maxsize=1024)
def _folded(text: str) -> str:
    return " ".join(plain_text(text).split()).casefold()


def is_empty(cell: Cell) -> bool:
    return text_of(cell).lower() in NOTHING and not isinstance(cell, Unreadable)


def is_damaged(cell: Cell) -> bool:
    """Whether the cell would be refused even as a code, as a spreadsheet's error is."""
    text = plain_text(cell).upper()
    return isinstance(cell, Unreadable) or bool(_ERROR.fullmatch(text) or _ROUNDED.fullmatch(text))


def required_text(cell: Cell) -> str:
    if isinstance(cell, Unreadable):
        raise BadValue(cell.problem)
    text = plain_text(cell)
    if not text:
        raise BadValue(Message("missing_value", "The value is missing. Fill it in."))
    if _ERROR.fullmatch(text):
        template = "{value} is a spreadsheet's error. Put the value in its place."
        raise BadValue(Message("invalid_value", template, value=Quoted(text)))
    return text


def parse_code(cell: Cell) -> str:
    if isinstance(cell, dt.date):
        template = "The code has been turned into the date {value}. Format the column as text, and type it again."
        raise BadValue(Message("damaged_value", template, value=cell))
    text = unicodedata.normalize("NFKC", required_text(cell))
    if isinstance(cell, Decimal):  # 7.0 and 7.00 must be one code, whichever of them comes first.
        text = _TRAILING_ZEROS.sub(r"\1", text).removesuffix(".")
    if _ROUNDED.fullmatch(text.upper()):
        template = "{value} has lost digits in a spreadsheet. Export it again, with the column as text."
        raise BadValue(Message("damaged_value", template, value=Quoted(text)))
    return code(printable(text, LONGEST_CODE))


def parse_leg(cell: Cell) -> str:
    """A spreadsheet saves the leg 01 as 1, and pandas as 1.0. Were they three legs, a deal would be booked again."""
    text = parse_code(cell)
    whole = _WHOLE.fullmatch(text)
    return whole[1] if whole else text


def parse_name(cell: Cell) -> str:
    name = unicodedata.normalize("NFC", " ".join(required_text(cell).split()))
    without_joiners = name.replace("\N{ZERO WIDTH JOINER}", " ").replace("\N{ZERO WIDTH NON-JOINER}", " ")
    printable(without_joiners, LONGEST_NAME)  # Some scripts spell names with joiners.
    return name


def parse_currency(cell: Cell) -> str:
    text = parse_code(cell)
    if text in ("R", "RAND"):
        return "ZAR"
    if not re.fullmatch("[A-Z]{3}", text):
        template = "{value} is not a currency. Write three letters, like ZAR."
        raise BadValue(Message("invalid_value", template, value=Quoted(text)))
    return text


def printable(text: str, longest: int) -> str:
    """The text, unless it is too long or holds a character that cannot be seen."""
    if len(text) > longest:
        template = "{value} is past the limit of {limit} characters. Shorten it."
        raise BadValue(Message("out_of_range", template, value=Quoted(text), limit=longest))
    if not text.isprintable() or "\N{REPLACEMENT CHARACTER}" in text:
        template = "{value} holds a control character, or one that is invisible or lost. Retype it."
        raise BadValue(Message("invalid_value", template, value=Quoted(text)))
    return text


# Choices

FUTURE = {"f", "fut", "future", "futures", "0"}  # what a future's row says where an option's has a strike or a right
_SYNONYMS = {
    "client": "c customer",
    "house": "h proprietary prop principal",
    "call": "c calls ce",
    "put": "p puts pe",
    "buy": "b bought purchase long l",
    "sell": "s sold sale short",
    "future": "futures fut f",
    "shares": "share",
    "abandon": "abandoned abandonment",
    "give_up": "give-up giveup",
}


def spellings(*choices: str) -> dict[str, str]:
    """Each way of writing these choices, in lower case, and the choice that it means."""
    return {
        word: choice
        for choice in choices
        for word in (choice.lower(), choice.replace("_", " ").lower(), *_SYNONYMS.get(choice, "").split())
    }


RIGHTS = spellings("call", "put")
SIDES = spellings("buy", "sell") | {
    gap.join((side, *rest.split())): side
    for side in ("buy", "sell")
    for rest in ("to open", "to close", "open", "close", "to cover" if side == "buy" else "short")
    for gap in (" ", "_", "-", "")
}


def parse_choice(column: str, choices: Mapping[str, str], cell: Cell) -> str:
    text = required_text(cell)
    if choice := choices.get(unicodedata.normalize("NFKC", text).lower().removesuffix(".")):
        return choice
    problem = Message(
        "unknown_choice",
        "{value} is not one of {choices}.",
        Remedy("Say what it means", hints={"map": {column: {text: ...}}}),
        Remedy("Or leave such rows out", hints={"where": [f"HEADING!={text}"]}),
        value=Quoted(text),
        choices=", ".join(dict.fromkeys(choices.values())),
    )
    raise BadValue(problem)


def parse_right(cell: Cell) -> str | None:
    return None if required_text(cell).lower() in FUTURE else parse_choice("right", RIGHTS, cell)


# Numbers: 1 207,14 and R 1 207.14 and 1,207.14, and negative ones as (10) and 10-

_DASHES = str.maketrans("\N{MINUS SIGN}\N{EN DASH}\N{RIGHT SINGLE QUOTATION MARK}", "--'")
_FULL_WIDTH_OR_SPACE = re.compile(r"[\uff01-\uff5e\s]")
_WITH_SIGN_AND_CURRENCY = re.compile(
    r"(?P<before>[-+( ]*(?:(?:ZAR|R)[-+( ]*)?)(?P<digits>[0-9.,](?:[0-9.,' ]*[0-9])?(?:E[-+]?[0-9]{1,3})?)"
    r"(?P<after>[-+) ]*(?:ZAR)?)"
)
_SIGNS = {("", ""): "", ("+", ""): "", ("", "+"): "", ("-", ""): "-", ("", "-"): "-", ("(", ")"): "-"}


def _grammar(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}([{other} '])[0-9]{{3}}(?:\1[0-9]{{3}})*(?:[{mark}][0-9]+)?"
    return re.compile(rf"{grouped}|(?:[0-9]+(?:[{mark}][0-9]+)?|[{mark}][0-9]+)(?:E[-+]?[0-9]+)?")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_TO_PLAIN = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def parse_number(text: str, decimal: str | None) -> Decimal:
    """The number with its digits as printed. With no decimal mark given, the text must settle it."""
    readings = number_readings(text)
    if decimal is None:
        return only_meaning(text, readings.values())
    if decimal not in readings:
        template = '{value} is not a number with "{decimal}" as its decimal mark.'
        raise BadValue(Message("invalid_value", template, value=Quoted(text), decimal=decimal))
    return readings[decimal]


@lru_cache(maxsize=1024)  # A feed sends the same few quantities with every call.
def number_readings(text: str) -> Mapping[str, Decimal]:
    """What the text means under each decimal mark that it fits. It fits at least one, or is refused."""
    sign, digits = _sign_and_digits(text)
    readings = {
        mark: Decimal(sign + digits.translate(_TO_PLAIN[mark]))
        for mark, grammar in _GRAMMARS.items()
        if grammar.fullmatch(digits)
    }
    if not readings:
        problem = Message("invalid_value", "{value} is not a number. Write it like 1207.14.", value=Quoted(text))
        if currency := next((letter for letter in text if unicodedata.category(letter) == "Sc"), None):
            advice = "If the contract is priced in that currency, name its sign"
            problem = problem.with_remedies(Remedy(advice, hints={"currency_sign": currency}))
        raise BadValue(problem)
    for number in readings.values():
        check_digits(number, text, MOST_DECIMALS)
    return readings


def check_digits(number: Decimal, text: str, most_decimals: int) -> None:
    if number.adjusted() >= MOST_WHOLE_DIGITS or -int(number.as_tuple().exponent) > most_decimals:
        raise out_of_range(
            text, f"at most {MOST_WHOLE_DIGITS} digits before the decimal mark and {most_decimals} after it"
        )


def _sign_and_digits(text: str) -> tuple[str, str]:
    """Any sign for rand is dropped. If the text holds anything else, both parts are empty."""
    text = text.strip()
    if len(text) > _LONGEST_NUMBER:
        return "", ""
    if not text.isascii():  # Not all of NFKC: it would turn a footnote's superscript into a digit.
        text = _FULL_WIDTH_OR_SPACE.sub(lambda found: unicodedata.normalize("NFKC", found[0]), text).translate(_DASHES)
    found = _WITH_SIGN_AND_CURRENCY.fullmatch(text.upper())
    if not found:
        return "", ""
    sign = _SIGNS.get((found["before"].strip("ZAR "), found["after"].strip("ZAR ")))
    return ("", "") if sign is None else (sign, found["digits"])
