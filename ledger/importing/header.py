"""Finds a table's header, and tells from its headings what kind of table it is.

Each fact in `model/facts.py` declares the columns of its table. This module knows what other systems call them.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, lru_cache
from typing import NamedTuple

from ledger.importing.formats.grid import Row, text_of
from ledger.importing.hints import Hints
from ledger.model.facts import TABLES
from ledger.model.tables import NAMING_SERIES, ListingTerms

# Headings that mean the column. Two of them in one table compete, and the user is asked.
_ALIASES = {
    "account": "acc, acct, a/c, client account, trading account, house account",
    "clearing_member": "clearer, cm",
    "close": "closing price, close price, closing, official close",
    "currency": "ccy",
    "expiry": "expiry date, expiration, expiration date, exp date, exp, maturity, maturity date",
    "long": "long quantity, long qty, long position",
    "member": "trading member",
    "name": "account name",
    "notice": "market notice",
    "price": "trade price, deal price, traded price, execution price, px",
    "quantity": "qty, signed quantity, signed qty, no of contracts, number of contracts",
    "ref": "trade, deal, trade ref, deal ref, trade reference, deal reference",
    "right": "call/put, put/call, c/p, p/c, call or put, put or call, option type, option right",
    "settlement": "settlement price, settle price, settle",
    "short": "short quantity, short qty, short position",
    "side": "b/s, buy/sell, buy or sell, bought/sold, long/short, l/s",
    "size": "contract size, multiplier, contract multiplier",
    "strike": "strike price, exercise price",
    "underlying": "underlying share, underlying instrument, underlier",
    "trades.date": "trade date, deal date, transaction date, execution date, trade date time",
    "trades.kind": "trade kind",
    "positions.quantity": "position, net position, net quantity, net qty, open position, closing position",
    "positions.date": "statement date, position date, balance date, as of, as of date, as at, as at date",
    "accounts.kind": "account type, account kind, client/house, house/client",
    "members.name": "member name",
    "members.status": "member status, state",
    "members.valid_from": "date, effective date, effective from, start date, from, from date",
    "prices.date": "price date, close date, closing date, trade date",
    "ports.date": "port date",
    "settlements.date": "price date, trade date",
    "nominations.date": "nomination date",
}

# Headings that often mean something else. They count only where the table has nothing better.
_LOOSE_ALIASES = {
    "account": "client, portfolio",
    "close": "price, spot, last, last price",
    "contract": "instrument, symbol, ticker, product",
    "date": "business date, effective date, date time, timestamp",
    "from_account": "from",
    "to_account": "to",
    "name": "client name, description",
    "price": "premium",
    "quantity": "lots, contracts, volume",
    "ref": "reference, id, ticket, transaction",
    "side": "direction",
    "underlying": "share, stock",
    "contracts.contract": "code",
    "contracts.size": "lot size, nominal",
    "accounts.kind": "type",
    "accounts.member": "broker, firm",  # A trade's broker may have given it up to the account's member.
    "positions.quantity": "net, holding, balance",
    "prices.underlying": "symbol, ticker, code, instrument",
    "nominations.member": "broker, firm",
    "nominations.notice": "ref, reference",
}

LAST_HEADER_ROW = 100
TOLD_BY_COLUMNS = tuple(kind for kind, table in TABLES.items() if table.required and not table.only_if_asked)

# These columns are only compared with what the ledger knows, so a table is never refused for the way it writes them.
CROSS_CHECKED = {"trades": "member", "positions": "date"}

# These columns only tell rows apart. A heading that the user names for one keeps whatever other meaning it has.
LABELS = ("ref", "leg")

_RAND = re.compile(r"[(\[](?:r|zar|rand)[)\]]")
_IDENTIFIER = re.compile(r"(?<=.)(?:id|code|no|nr|num|number)$")

Positions = tuple[int, ...]
"""Where a column's value is in a row. Several are joined, and a column that the user has set has none."""


class Header(NamedTuple):
    """One row, read as the header of one kind of table."""

    kind: str
    row: int
    headings: tuple[str, ...]
    claims: dict[str, list[Positions]]  # every candidate for each column
    ignored: frozenset[int]
    also_fits: str | None = None  # another kind, whose columns it has too
    ruled_out: str | None = None  # a kind whose columns it has, but which it cannot be
    in_the_way: tuple[str, ...] = ()  # the headings that rule that kind out

    @property
    def missing(self) -> list[str]:
        missing = [column for column in TABLES[self.kind].required if column not in self.claims]
        if "quantity" in missing and self.claims.keys() & {"long", "short"}:
            missing.remove("quantity")
            missing += [column for column in ("long", "short") if column not in self.claims]
        if "price" in missing and "kind" in self.claims:  # Each row of the kind trade is then refused for itself.
            missing.remove("price")
        return missing

    @property
    def matched(self) -> int:
        return len(TABLES[self.kind].required) - len(self.missing)

    @property
    def is_near(self) -> bool:
        """Whether the row was evidently meant as a header."""
        return self.matched >= max(2, len(self.missing))

    @property
    def has_quantities(self) -> bool:
        return self.kind in ("trades", "positions")

    def spelled(self, positions: Positions) -> str:
        """As the user would name them in a hint."""
        return "+".join([self.headings[position] for position in positions])

    def texts_of(self, row: Row) -> list[str]:
        """There is one for every heading, however short the row."""
        return [*map(text_of, row), *[""] * (len(self.headings) - len(row))]


class _HeaderHints(NamedTuple):
    """The hints that bear on a header, in a form that can key a cache."""

    columns: tuple[tuple[str, str], ...]
    constants: tuple[str, ...]
    ignore: tuple[str, ...]
    table: str | None
    lists_missing: bool


def find_header(rows: Iterable[tuple[int, Row]], hints: Hints) -> Header | None:
    """The first row that has all the columns of a kind. Failing that, the one that comes nearest."""
    named = tuple(hints.columns.items())
    header_hints = _HeaderHints(named, tuple(hints.set), tuple(hints.ignore), hints.table, hints.lists_missing)
    nearest = None
    for number, row in rows:
        texts = tuple(map(text_of, row))
        is_whole = nearest is not None and not nearest.missing
        if nearest and is_whole and not _continues(nearest, number, texts):
            break
        header = _read_header(number, texts, header_hints)
        if not header.missing or (not is_whole and header.matched > (nearest.matched if nearest else 0)):
            nearest = header
    return nearest


def _continues(header: Header, number: int, texts: tuple[str, ...]) -> bool:
    """Whether this is the next row of headings that are two rows deep, where most of them are merged downwards."""
    claims = (claim for column in TABLES[header.kind].required for claim in header.claims.get(column, ()))
    required = [position for claim in claims for position in claim]
    is_below = number == header.row + 1 and len(texts) == len(header.headings)
    return is_below and bool(required) and all(texts[at] == header.headings[at] for at in required)


def columns_of(kind: str, lists_missing: bool) -> tuple[str, ...]:
    """The terms of a listing count in other tables only if their missing series are to be listed."""
    more = ListingTerms.__struct_fields__ if lists_missing and kind in NAMING_SERIES else ()
    return tuple(dict.fromkeys((*TABLES[kind].columns, *more)))


def heading_key(heading: str) -> str:
    return "".join(filter(str.isalnum, _RAND.sub("", heading.casefold())))


def positions_of(wanted: str, headings: Sequence[str]) -> list[int]:
    """Where the heading that the user names is. An exact spelling wins, which tells "Price" from "Price (R)"."""
    exact = [position for position, heading in enumerate(headings) if heading and heading == wanted.strip()]
    key = heading_key(wanted)
    return exact or [position for position, heading in enumerate(headings) if key and heading_key(heading) == key]


def candidates(wanted: str, headings: Sequence[str]) -> list[Positions]:
    """Where a heading, or several joined by +, may be. A heading that itself holds a plus wins over a join."""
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


@lru_cache(maxsize=1024)
def usual_meaning(kind: str, heading: str) -> str | None:
    """The column that a heading gives when no hint says otherwise."""
    sure, loose = _aliases(kind)
    return _meaning(heading, sure) or _meaning(heading, loose)


def count_headings(cells: Iterable[str], hints: Hints) -> int:
    named = {heading_key(part) for wanted in hints.columns.values() for part in (wanted, *wanted.split("+"))}
    return len({key for cell in cells for key in _keys(cell) if key and (key in named or key in _every_alias())})


@lru_cache(maxsize=256)  # A feed sends the same keys with every call.
def _read_header(number: int, headings: tuple[str, ...], hints: _HeaderHints) -> Header:
    ignored = frozenset(position for heading in hints.ignore for position in positions_of(heading, headings))
    if hints.table:
        asked_for = Header(hints.table, number, headings, _claims(hints.table, headings, ignored, hints), ignored)
        if not asked_for.missing:
            return asked_for
    kinds = list(TOLD_BY_COLUMNS)
    headers = [Header(kind, number, headings, _claims(kind, headings, ignored, hints), ignored) for kind in kinds]
    possible = [header for header in headers if _has_telling_column(header) and not _foreign_headings(header)]
    best = headers[kinds.index("trades")]
    if len(best.missing) > 1:  # Trades that lack one column must not pass for positions.
        best = max(possible, key=lambda header: _rank(header, hints))
        rivals = [each.kind for each in possible if each is not best and TABLES[each.kind].telling and not each.missing]
        best = best._replace(also_fits=next(iter(rivals), None))
    if not best.missing:
        return best
    for other in headers:
        is_nearer = other.matched > best.matched or (other.kind == "ports" and "account" not in best.claims)
        if is_nearer and not other.missing and (in_the_way := _foreign_headings(other)):
            return best._replace(ruled_out=other.kind, in_the_way=in_the_way)
    return best


def _rank(header: Header, hints: _HeaderHints) -> tuple[bool, int, int]:
    """A table with the columns of two kinds is of the plainer one, unless the user names the other's telling column."""
    telling = TABLES[header.kind].telling
    preference = 0
    if telling and not header.missing:
        preference = 1 if any(column in telling for column, _ in hints.columns) else -1
    return not header.missing, preference, header.matched - len(header.missing)


def _has_telling_column(header: Header) -> bool:
    telling = TABLES[header.kind].telling
    return not telling or not header.claims.keys().isdisjoint(telling)


def _foreign_headings(header: Header) -> tuple[str, ...]:
    """The headings which show that the table is about something else than this kind."""
    known, loose = _aliases("positions")
    if header.kind == "ports":  # A transfer read as a port would move the whole book.
        known = _aliases("contracts")[0] | known | loose | {"share": "underlying", "stock": "underlying"}
    elif header.kind == "members":  # An accounts table has both of its columns, and may lack one of its own.
        known = known | _aliases("accounts")[0] | _aliases("accounts")[1]
    passed_over = header.ignored.union(*(claim for claims in header.claims.values() for claim in claims))
    return tuple(
        heading
        for position, heading in enumerate(header.headings)
        if position not in passed_over and _meaning(heading, known) in TABLES[header.kind].foreign
    )


def _claims(
    kind: str, headings: Sequence[str], ignored: frozenset[int], hints: _HeaderHints
) -> dict[str, list[Positions]]:
    """The user's headings come first, then sure headings, then the user's constants, then loose headings."""
    columns, cross_checked = columns_of(kind, hints.lists_missing), CROSS_CHECKED.get(kind)
    named = {column: candidates(heading, headings) for column, heading in hints.columns if column in columns}
    named = {column: claim for column, claim in named.items() if claim}
    claims = dict(named)

    def claim(aliases: Mapping[str, str], positions: Iterable[int], but_not: Iterable[str] = ()) -> None:
        settled = {*claims, *but_not}
        for position in positions:
            column = _meaning(headings[position], aliases)
            if column and column not in settled and position not in ignored:
                claims.setdefault(column, []).append((position,))

    def untaken(taken_by: Iterable[str]) -> list[int]:
        """A heading that is only part of a join is not taken: with ref=Date+Deal, Date is still the date."""
        taken = {each for column in taken_by for each in claims[column]}
        return [position for position in range(len(headings)) if (position,) not in taken]

    sure, loose = _aliases(kind, hints.lists_missing)
    claim(sure, untaken(claims))
    for column in hints.constants:
        if column in columns and column != cross_checked:
            claims.setdefault(column, [()])
    claim(loose, untaken(claims))
    if "contract" in columns and "contract" not in claims:
        if "symbol" in columns and "symbol" in claims and "symbol" not in named:
            claims["contract"] = claims.pop("symbol")  # A listing that has no other code has this one.
        elif "isin" not in columns:
            claim({"isin": "contract"}, untaken(claims))
    if named.keys() & LABELS:  # With leg=Side, Side is still the side.
        for aliases in sure, loose:
            claim(aliases, untaken(claims.keys() - LABELS), but_not=LABELS)

    if cross_checked and cross_checked not in named and len(claims.get(cross_checked, ())) > 1:
        # Rather than ask which heading is meant, take the one with the column's own name, or none.
        by_own_name = [each for each in candidates(cross_checked, headings) if each in claims[cross_checked]]
        claims[cross_checked] = by_own_name[:1]
    if "long" in columns:
        sides = {"long", "short"}  # These give the quantity, unless the table has its own and the user names neither.
        by_sides = named.keys() & sides or (claims.keys() & sides and "quantity" not in claims)
        for column in ("quantity", "side") if by_sides else sides:
            claims.pop(column, None)
    return {column: found for column, found in claims.items() if found}


def _meaning(heading: str, aliases: Mapping[str, str]) -> str | None:
    key, stem = _keys(heading)
    return aliases.get(key) or aliases.get(stem)


@lru_cache(maxsize=1024)  # Each heading is tried for every kind.
def _keys(heading: str) -> tuple[str, str]:
    """The heading's key, and the same without a last word such as ID: Deal ID is found as Deal."""
    key = heading_key(heading)
    return key, _IDENTIFIER.sub("", key)


@cache
def _aliases(kind: str, lists_missing: bool = False) -> tuple[dict[str, str], dict[str, str]]:
    """The column that each heading's key means: for the sure headings, and for the loose ones."""
    columns = columns_of(kind, lists_missing)

    def by_key(table: dict[str, str]) -> dict[str, str]:
        entries = [(column, table.get(name)) for column in columns for name in (column, f"{kind}.{column}")]
        return {heading_key(alias): column for column, aliases in entries if aliases for alias in aliases.split(",")}

    own_names = {heading_key(column): column for column in columns}
    return by_key(_ALIASES) | own_names, by_key(_LOOSE_ALIASES)


@cache
def _every_alias() -> set[str]:
    return {alias for kind in TABLES for aliases in _aliases(kind) for alias in aliases}
