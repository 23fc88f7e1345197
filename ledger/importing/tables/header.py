"""Finds a table's header, and tells the table's kind from it."""

import re
from collections.abc import Iterable, Sequence
from functools import cache, lru_cache
from typing import NamedTuple

from ledger.importing.formats.grid import Row, text_of
from ledger.importing.hints import Hints
from ledger.importing.kinds import ALIASES, LOOSE_ALIASES, SHAPES, Kind

MOST_ROWS_ABOVE = 100
_RAND = re.compile(r"[(\[](?:r|zar|rand)[)\]]")
_IDENTIFIER = re.compile(r"(?<=.)(?:id|code|no|nr|num|number)$")

Positions = tuple[int, ...]
"""Where a column's value is in a row. Several are joined, and a column that the user has set has none."""


class Header(NamedTuple):
    """One row read as the header of one kind. `claims` holds every candidate for each column."""

    kind: Kind
    row: int
    headings: tuple[str, ...]
    claims: dict[str, list[Positions]]
    ignored: frozenset[int]
    also_fits: Kind | None = None

    @property
    def missing(self) -> list[str]:
        missing = [column for column in SHAPES[self.kind].required if column not in self.claims]
        if "quantity" in missing and self.claims.keys() & {"long", "short"}:
            missing.remove("quantity")
            missing += [column for column in ("long", "short") if column not in self.claims]
        return missing

    @property
    def matched(self) -> int:
        return len(SHAPES[self.kind].required) - len(self.missing)

    @property
    def is_near(self) -> bool:
        """Whether the row was evidently meant as a header."""
        return self.matched >= max(2, len(self.missing))

    def texts_of(self, row: Row) -> list[str]:
        """With one for every heading, however short the row."""
        return [*map(text_of, row), *[""] * (len(self.headings) - len(row))]


class _Choices(NamedTuple):
    """The hints that bear on a header, in a form that can key a cache."""

    columns: tuple[tuple[str, str], ...]
    constants: tuple[str, ...]
    ignore: tuple[str, ...]


def read_header(number: int, row: Row, hints: Hints) -> Header:
    choices = _Choices(tuple(hints.columns.items()), tuple(hints.set), tuple(hints.ignore))
    return _read_header(number, tuple(map(text_of, row)), choices)


def find_header(rows: Iterable[tuple[int, Row]], hints: Hints) -> Header | None:
    """The first row that has all the columns of a kind. Failing that, the one that comes nearest."""
    nearest = None
    for number, row in rows:
        header = read_header(number, row, hints)
        if not header.missing:
            return header
        if header.matched > (nearest.matched if nearest else 0):
            nearest = header
    return nearest


def heading_key(heading: str) -> str:
    return "".join(filter(str.isalnum, _RAND.sub("", heading.casefold())))


def positions_of(wanted: str, headings: Sequence[str]) -> list[int]:
    """Where a heading that the user names is. Spelled exactly, it tells "Price" from "Price (R)"."""
    exact = [position for position, heading in enumerate(headings) if heading and heading == wanted.strip()]
    key = heading_key(wanted)
    return exact or [position for position, heading in enumerate(headings) if key and heading_key(heading) == key]


def candidates(wanted: str, headings: Sequence[str]) -> list[Positions]:
    """What `--column` may mean by `wanted`. A heading that itself holds a plus comes before a join."""
    whole = positions_of(wanted, headings)
    if "+" not in wanted or any("+" in headings[position] for position in whole):
        return [(position,) for position in whole]
    parts = wanted.split("+")
    for cut in range(len(parts) - 1, 0, -1):
        first = "+".join(parts[:cut])
        starts = [each for each in positions_of(first, headings) if cut == 1 or "+" in headings[each]]
        if starts and (ends := candidates("+".join(parts[cut:]), headings)):
            return [(start, *end) for start in starts for end in ends][:2]  # Two are enough to ask about.
    return [(position,) for position in whole]


def count_headings(cells: Iterable[str], hints: Hints) -> int:
    named = {heading_key(part) for wanted in hints.columns.values() for part in (wanted, *wanted.split("+"))}
    return len({key for cell in cells for key in _keys(cell) if key and (key in named or key in _every_alias())})


@lru_cache(maxsize=256)  # A feed sends the same keys with every call.
def _read_header(number: int, headings: tuple[str, ...], choices: _Choices) -> Header:
    ignored = frozenset(position for heading in choices.ignore for position in positions_of(heading, headings))
    keys = {position: _keys(heading) for position, heading in enumerate(headings) if position not in ignored}
    headers = [Header(kind, number, headings, _claims(kind, headings, keys, choices), ignored) for kind in SHAPES]
    trades = headers[0]
    if len(trades.missing) <= 1:  # Trades that lack one column must not pass for positions.
        return trades
    headers = [header for header in headers if _may_be(header, keys)]
    best = max(headers, key=lambda header: _rank(header, choices))
    rivals = [each.kind for each in headers if each is not best and SHAPES[each.kind].telling and not each.missing]
    return best._replace(also_fits=rivals[0]) if rivals else best


def _rank(header: Header, choices: _Choices) -> tuple[bool, int, int]:
    """A table with the columns of two kinds is of the plainer one, unless the user names the other's telling column."""
    telling = SHAPES[header.kind].telling
    preference = 0
    if telling and not header.missing:
        preference = 1 if any(ours in telling for ours, _ in choices.columns) else -1
    return not header.missing, preference, header.matched - len(header.missing)


def _may_be(header: Header, keys: dict[int, tuple[str, str]]) -> bool:
    shape = SHAPES[header.kind]
    if shape.telling and header.claims.keys().isdisjoint(shape.telling):
        return False
    own = {position for claims in header.claims.values() for claim in claims for position in claim}
    sure, loose = _aliases("positions")
    known = sure | loose if header.kind == "ports" else sure  # A transfer read as a port would move the whole book.
    others = (known.get(key) for position, pair in keys.items() if position not in own for key in pair)
    return not any(column in shape.foreign for column in others)


def _claims(
    kind: Kind, headings: Sequence[str], keys: dict[int, tuple[str, str]], choices: _Choices
) -> dict[str, list[Positions]]:
    """The user's headings come first, then sure headings, then the user's constants, then loose headings."""
    columns = SHAPES[kind].columns
    chosen = {ours: candidates(theirs, headings) for ours, theirs in choices.columns if ours in columns}
    chosen = {ours: claim for ours, claim in chosen.items() if claim}
    claims = dict(chosen)
    sure, loose = _aliases(kind)
    _claim(claims, keys, sure)
    claims |= {ours: [()] for ours in choices.constants if ours in columns and ours not in claims}
    _claim(claims, keys, loose)
    if "long" in columns:
        sides = {"long", "short"}  # These give the quantity, unless the table has its own and the user names neither.
        by_sides = chosen.keys() & sides or (claims.keys() & sides and "quantity" not in claims)
        for column in ("quantity", "side") if by_sides else sides:
            claims.pop(column, None)
    return claims


def _claim(claims: dict[str, list[Positions]], keys: dict[int, tuple[str, str]], aliases: dict[str, str]) -> None:
    """A heading that is only part of a join stays free: with ref=Date+Deal, Date is still the date."""
    settled, taken = set(claims), {claim for each in claims.values() for claim in each}
    for position, (key, stem) in keys.items():
        meant = aliases.get(key) or aliases.get(stem)
        if meant and meant not in settled and (position,) not in taken:
            claims.setdefault(meant, []).append((position,))


def _keys(heading: str) -> tuple[str, str]:
    """The heading's key, and the same without a last word such as ID: Deal ID is found as Deal."""
    key = heading_key(heading)
    return key, _IDENTIFIER.sub("", key)


@cache
def _aliases(kind: Kind) -> tuple[dict[str, str], dict[str, str]]:
    """The column that each heading's key means: for the sure headings, and for the loose ones."""
    columns = SHAPES[kind].columns

    def by_key(table: dict[str, str]) -> dict[str, str]:
        entries = [(column, table.get(name)) for column in columns for name in (column, f"{kind}.{column}")]
        return {heading_key(alias): column for column, aliases in entries if aliases for alias in aliases.split(",")}

    own_names = {heading_key(column): column for column in columns}
    return by_key(ALIASES) | own_names, by_key(LOOSE_ALIASES)


@cache
def _every_alias() -> set[str]:
    return {alias for kind in SHAPES for aliases in _aliases(kind) for alias in aliases}
