"""Numbers as people write them: 1 207,14, R 1 207.14, 1,207.14, (10) and 10-."""

import re
import unicodedata
from collections.abc import Mapping
from decimal import Decimal
from functools import lru_cache

from ledger.importing.values.quoting import quoted

MOST_WHOLE_DIGITS = 15
MOST_DECIMALS = 24
_LONGEST = 80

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
        if len(set(readings.values())) > 1:
            raise ValueError(
                f"{quoted(text)} may be {readings['.']} or {readings[',']}. Write it in one of those ways."
            )
        return next(iter(readings.values()))
    if decimal not in readings:
        raise ValueError(f'{quoted(text)} is not a number with "{decimal}" as its decimal mark.')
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
        if signs := [letter for letter in text if unicodedata.category(letter) == "Sc"]:
            advice = f"If the contract is priced in that currency, give --currency-sign '{signs[0]}'."
            raise ValueError(f"{quoted(text)} is not a plain number. {advice}")
        raise ValueError(f"{quoted(text)} is not a number. Write it like 1207.14.")
    for number in readings.values():
        if number.adjusted() >= MOST_WHOLE_DIGITS or -int(number.as_tuple().exponent) > MOST_DECIMALS:
            limits = f"{MOST_WHOLE_DIGITS} digits before the decimal mark and {MOST_DECIMALS} after it"
            raise ValueError(f"{quoted(text)} is past the limit of {limits}.")
    return readings


def _sign_and_digits(text: str) -> tuple[str, str]:
    """Without the currency. There are no digits if anything else is there."""
    text = text.strip()
    if len(text) > _LONGEST:
        return "", ""
    if not text.isascii():  # Not all of NFKC: it would turn a footnote's superscript into a digit.
        text = _FULL_WIDTH_OR_SPACE.sub(lambda found: unicodedata.normalize("NFKC", found[0]), text).translate(_DASHES)
    found = _WITH_SIGN_AND_CURRENCY.fullmatch(text.upper())
    if not found:
        return "", ""
    sign = _SIGNS.get((found["before"].strip("ZAR "), found["after"].strip("ZAR ")))
    return ("", "") if sign is None else (sign, found["digits"])
