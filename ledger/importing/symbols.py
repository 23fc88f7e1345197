"""Takes a symbol apart, by the OSI's grammar, the NSE's, or a template.

A symbol may fit in several ways, since codes hold digits. Every reading is given, and the ledger later picks one.
"""

import datetime as dt
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from functools import partial
from typing import Any

from ledger.importing.cells import RIGHTS, BadValue, number_readings
from ledger.importing.dates import Month, date_readings, parse_month
from ledger.model.messages import Message
from ledger.model.numbers import money
from ledger.model.series import code
from ledger.model.tables import BadRow, SeriesTerms

Parts = dict[str, Any]
"""The fields of `SeriesTerms` that a symbol settles. A part that is left out may come from the row's other columns."""

Grammar = Callable[[str], Iterator[Parts]]
Parse = Mapping[str, Callable[[str], Any]]
"""A table's own parser for each column, so that a symbol's date is read in the table's day order."""

LONGEST_TEMPLATE = 100  # characters

_OSI = re.compile(r"(.*\S) ?(\d\d)(\d\d)(\d\d)([CP])(\d{8})", re.ASCII)
_NSE_TAIL = re.compile(  # all that follows the code
    r"(?P<year>\d\d)(?:(?P<month>[A-Z]{3})|(?P<weekly>[1-9OND])(?P<day>\d\d))"
    r"(?:FUT|(?P<strike>(?:[1-9]\d{0,8}|0(?=\.))(?:\.\d{1,4})?)(?P<right>[CP]E))",
    re.ASCII,
)
_WEEKLY_MONTHS = "123456789OND"
_PLACEHOLDER = re.compile(r"(\{[^{}]*\})")
_NAMED_PARTS = "{CONTRACT}", "{EXPIRY}", "{STRIKE}", "{RIGHT}"
_PLAIN_NUMBER = re.compile(r"\d(?:[\d.,]*\d)?", re.ASCII)


def _osi(symbol: str) -> Iterator[Parts]:
    """VXX 110917C00005000 is a call on VXX at 5, which expires on 17 September 2011."""
    if found := _OSI.fullmatch(symbol):
        root, year, month, day, right, thousandths = found.groups()
        expiry, strike = _date(year, int(month), day), money(Decimal(f"{thousandths}E-3"))
        if expiry and strike:
            yield {"contract": root, "expiry": expiry, "strike": strike, "right": RIGHTS[right.lower()]}


def _nse(symbol: str) -> Iterator[Parts]:
    """M&M25FEBFUT is a future, GAIL25FEB147.5CE a monthly call, and NIFTY25O0726400PE the weekly put of 7 October."""
    for start in range(1, len(symbol)):
        if not (found := _NSE_TAIL.fullmatch(symbol, start)):
            continue
        parts: Parts = {"contract": symbol[:start].strip(), "strike": None, "right": None}
        if found["right"]:
            parts |= {"strike": money(Decimal(found["strike"])), "right": RIGHTS[found["right"].lower()]}
        if found["weekly"]:
            if expiry := _date(found["year"], _WEEKLY_MONTHS.index(found["weekly"]) + 1, found["day"]):
                yield parts | {"expiry": expiry}
        elif month := parse_month(f"{found['month']}20{found['year']}"):
            yield parts | {"month": month.first_day, "expires_with_future": True}


def _date(short_year: str, month: int, day: str) -> dt.date | None:
    with suppress(ValueError):
        return dt.date(2000 + int(short_year), month, int(day))
    return None


GRAMMARS: dict[str, Grammar] = {"osi": _osi, "nse": _nse}


def is_template(text: str) -> bool:
    """It names the contract, no part twice, and nothing that is not a part."""
    pieces = _pieces(text)
    named = [piece for piece in pieces if piece in _NAMED_PARTS]
    has_stray_brace = any(set(piece) & set("{}") for piece in pieces if piece not in (*_NAMED_PARTS, "{}"))
    is_sound = "{CONTRACT}" in named and len(named) == len(set(named)) and not has_stray_brace
    return is_sound and len(text) <= LONGEST_TEMPLATE


def _pieces(template: str) -> list[str]:
    """Its placeholders and the text between them, spelled as a symbol is once it has been read."""
    return list(filter(None, _PLACEHOLDER.split(code(template))))


def _by_template(pieces: Sequence[str], parse: Parse, symbol: str) -> Iterator[Parts]:
    # Each way to fit the pieces so far: how much of the symbol they take, and the text of each part.
    fits: set[tuple[int, tuple[tuple[str, str], ...]]] = {(0, ())}
    for piece, following in zip(pieces, [*pieces[1:], None], strict=True):
        fits = {
            (end, (*parts, (piece[1:-1].lower(), symbol[start:end])) if piece in _NAMED_PARTS else parts)
            for start, parts in fits
            for end in _ends(symbol, start, following)
            if _may_be(piece, symbol[start:end])
        }
    for _, texts in sorted(fits):
        parts = {name: parse[name](text) for name, text in texts}
        if isinstance(parts.get("expiry"), Month):
            parts["month"] = parts.pop("expiry").first_day
        yield parts


def _ends(symbol: str, start: int, following: str | None) -> list[int]:
    """Where a piece that begins at `start` could end, going by the piece that follows it."""
    if following is None:
        return [len(symbol)]
    ends = range(start, len(symbol) + 1)
    return [end for end in ends if following.startswith("{") or symbol.startswith(following, end)]


def _may_be(piece: str, text: str) -> bool:
    if piece not in _NAMED_PARTS:
        return piece in ("{}", text)
    if not text or text != text.strip():
        return False
    try:
        if piece == "{EXPIRY}":
            return bool(parse_month(text) or date_readings(text))
        if piece == "{STRIKE}":
            return bool(_PLAIN_NUMBER.fullmatch(text) and number_readings(text))
    except BadValue:
        return False
    return piece == "{CONTRACT}" or text.lower() in RIGHTS


def grammars(styles: Sequence[str], parse: Parse) -> list[Grammar]:
    """Each style is the name of a grammar, or else a template."""
    return [GRAMMARS.get(style.lower()) or partial(_by_template, _pieces(style), parse) for style in styles]


def readings(row: SeriesTerms, given: Sequence[Grammar]) -> tuple[SeriesTerms, ...]:
    """Each way to read the row's contract as a symbol. Raises BadRow if its other columns contradict them all."""
    found = [parts for grammar in given for parts in grammar(row.contract)]
    columns: Parts = {"expiry": row.expiry, "strike": row.strike, "right": row.right, "month": row.month}
    merged = [SeriesTerms(**columns | parts) for parts in found]
    whole = [each for each in merged if (each.strike is None) == (each.right is None)]
    agreeing = [each for each in whole if row.agrees_with(each)]
    if whole and not agreeing:
        raise row.contradicting(whole[0])
    if merged and not whole:
        template = "{symbol} is read as {reading}, but an option needs both a strike and a right. Check the template."
        problem = Message("inconsistent_row", template, symbol=row.contract, reading=merged[0].in_parts())
        raise BadRow("contract", problem)
    return tuple(dict.fromkeys(agreeing))
