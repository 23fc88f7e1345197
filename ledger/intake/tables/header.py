"""Finds a table's header, tells its kind from it, and says which of its columns is which."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import NamedTuple

from ledger.intake.formats.grid import Row, text_of
from ledger.intake.kinds import ALIASES, LOOSE_ALIASES, SHAPES, Kind
from ledger.intake.values import words
from ledger.intake.values.quoting import quoted

MOST_ROWS_ABOVE = 100
_RAND = re.compile(r"[(\[](?:r|zar|rand)[)\]]")
_IDENTIFIER = re.compile(r"(?<=.)(?:id|code|no|nr|num|number)$")
# Headings that may be a side, a right or a kind of trade. Only the values under them can tell.
_VAGUE = re.compile(r"(?:trade|deal|transaction|order|instrument|contract|position)?(?:type|action)")
_TELLING_WORDS = {
    "side": words.SIDES.keys(),
    "right": words.RIGHTS.keys() | {"option"},
    "kind": words.TRADE_KINDS.keys(),
}


class Header(NamedTuple):
    """One row read as the header of one kind. `claims` holds the positions that could be each column."""

    kind: Kind
    row: int
    headings: list[str]
    claims: dict[str, list[int]]

    @property
    def missing(self) -> list[str]:
        return [column for column in SHAPES[self.kind].required if column not in self.claims]

    @property
    def matched(self) -> int:
        return len(SHAPES[self.kind].required) - len(self.missing)

    @property
    def is_near(self) -> bool:
        """Whether the row was evidently meant as a header."""
        return self.matched >= max(2, len(self.missing))


def heading_key(heading: str) -> str:
    return "".join(filter(str.isalnum, _RAND.sub("", heading.casefold())))


def count_headings(cells: list[str], chosen: Mapping[str, str]) -> int:
    keys = {key for cell in cells for key in _keys(cell)}
    return len(keys & (_every_alias() | set(map(heading_key, chosen.values()))))


def find_header(rows: Iterable[tuple[int, Row]], chosen: Mapping[str, str]) -> Header | None:
    """The first row that has all the columns of a kind. Failing that, the one that comes nearest."""
    nearest = None
    for number, row in rows:
        header = _read_header(number, [text_of(cell) for cell in row], chosen)
        if not header.missing:
            return header
        if header.matched > (nearest.matched if nearest else 0):
            nearest = header
    return nearest


def assign_columns(header: Header, sample: Sequence[Row]) -> dict[str, int]:
    """The position of each column. Raises ValueError where only the user can say which it is."""
    if header.missing:
        raise ValueError(_lacking(header))
    for column, positions in header.claims.items():
        if len(positions) > 1:
            raise ValueError(_competing(column, [header.headings[position] for position in positions]))
    columns = {column: positions[0] for column, positions in header.claims.items()}
    # Left unread, a column of sides would make every sale a purchase, and one of rights every option a future.
    for position, heading in enumerate(header.headings):
        if position in columns.values():
            continue
        values = {text_of(row[position]).lower() for row in sample if position < len(row)} - words.NOTHING
        for column, telling in _TELLING_WORDS.items():
            if column in columns or column not in SHAPES[header.kind].optional or values.isdisjoint(telling):
                continue
            if _VAGUE.fullmatch(heading_key(heading)):
                columns[column] = position
                break
            if _is_unmistakable(column, values):
                raise ValueError(
                    f"Column {position + 1}, {quoted(heading)}, seems to give the {column}. "
                    f"If it does, head it {column} or give --column {column}=HEADING. If not, remove it."
                )
    return columns


def possible_side(header: Header, columns: dict[str, int], sample: Sequence[Row]) -> str | None:
    """Where nothing is a sale: the heading of an unread column of two short words, which may say buy and sell."""
    if header.kind != "trades" or "side" in columns:
        return None
    values = [
        {text_of(row[position]) for row in sample if position < len(row)} - {""}
        for position in range(len(header.headings))
    ]
    if any(mark in text for text in values[columns["quantity"]] for mark in "-(\N{MINUS SIGN}"):
        return None
    unread = (position for position in range(len(values)) if position not in columns.values())
    fitting = (each for each in unread if len(values[each]) == 2 and all(map(str.isalpha, values[each])))
    return next((header.headings[position] for position in fitting), None)


def _is_unmistakable(column: str, values: set[str]) -> bool:
    if column == "side":
        return not values.isdisjoint({"buy", "sell", "long", "short"}) or values <= words.SIDES.keys()
    if column == "right":
        return not values.isdisjoint({"call", "put"})
    return values != {"trade"} and values <= words.TRADE_KINDS.keys()


def _read_header(number: int, headings: list[str], chosen: Mapping[str, str]) -> Header:
    keys = [_keys(heading) for heading in headings]
    headers = [Header(kind, number, headings, _claims(kind, keys, chosen)) for kind in SHAPES]
    trades = headers[0]
    if len(trades.missing) <= 1:  # Trades that lack one column must not pass for positions.
        return trades
    headers = [header for header in headers if not _has_foreign_column(header, keys)]
    return max(headers, key=lambda header: (not header.missing, header.matched - len(header.missing)))


def _has_foreign_column(header: Header, keys: list[tuple[str, str]]) -> bool:
    own = {position for positions in header.claims.values() for position in positions}
    sure, _ = _aliases("positions")
    others = (sure.get(key) for position, pair in enumerate(keys) if position not in own for key in pair)
    return any(column in SHAPES[header.kind].foreign for column in others)


def _claims(kind: Kind, keys: list[tuple[str, str]], chosen: Mapping[str, str]) -> dict[str, list[int]]:
    """The user's choices come first, then sure headings, then loose ones."""
    columns = SHAPES[kind].columns
    claims: dict[str, list[int]] = {}
    for column in columns:
        wanted = heading_key(chosen.get(column, ""))
        if wanted and (positions := [position for position, (key, _) in enumerate(keys) if key == wanted]):
            claims[column] = positions
    for aliases in _aliases(kind):
        settled, taken = set(claims), {position for positions in claims.values() for position in positions}
        for position, (key, stem) in enumerate(keys):
            meant = aliases.get(key) or aliases.get(stem)
            if meant and meant not in settled and position not in taken:
                claims.setdefault(meant, []).append(position)
    return claims


def _keys(heading: str) -> tuple[str, str]:
    """The heading's key, and the same without a last word such as ID: Deal ID is found as Deal."""
    key = heading_key(heading)
    return key, _IDENTIFIER.sub("", key)


@cache
def _aliases(kind: Kind) -> tuple[dict[str, str], dict[str, str]]:
    columns = SHAPES[kind].columns
    sure, loose = (
        {
            heading_key(alias): column
            for column in columns
            for entry in (column, f"{kind}.{column}")
            if entry in table
            for alias in table[entry].split(",")
        }
        for table in (ALIASES, LOOSE_ALIASES)
    )
    return sure | {heading_key(column): column for column in columns}, loose


@cache
def _every_alias() -> set[str]:
    return {alias for kind in SHAPES for aliases in _aliases(kind) for alias in aliases}


def _lacking(header: Header) -> str:
    first = header.missing[0]
    message = (
        f"The nearest kind of table is {header.kind}, but there is no column for {', '.join(header.missing)}. "
        f"Add what is missing, or name its heading with --column {first}=HEADING."
    )
    if header.kind == "trades" and header.missing == ["ref"]:
        return f"{message} If these are positions, head the quantity Position."
    return message


def _competing(column: str, headings: list[str]) -> str:
    if len(set(map(heading_key, headings))) == 1:
        return f"{len(headings)} columns are headed {quoted(headings[0])}. Remove or rename all but one."
    choices = " and ".join(map(quoted, headings))
    return f"{choices} could each be the {column}. Choose one, as in --column {column}={quoted(headings[0])}."
