"""An outside position file against the ledger, with a hint where the cause of a break is evident."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cache

from msgspec.structs import replace

from ledger.importing.found import Found
from ledger.model.errors import Faults, Refused
from ledger.model.series import Right, Series
from ledger.model.tables import SeriesTerms, Table
from ledger.reports.break_hints import BreakHints, Key
from ledger.reports.query import Query
from ledger.reports.report import Report, Row

_UNTOLD = dt.date.max  # the expiry of a row that gives none, and fits no series


class Break(Row, frozen=True):
    """`difference` is the ledger less the file."""

    account: str
    contract: str
    expiry: dt.date | None
    strike: Decimal | None
    right: Right | None
    ledger: int
    file: int
    difference: int
    hint: str | None


@dataclass
class _Claim:
    """What the file says of one position, in one row or in a row for each lot."""

    table: Table
    rows: list[int] = field(default_factory=list)
    quantity: int = 0
    sizes: set[Decimal] = field(default_factory=set)


def reconcile(query: Query, files: Found, faults: Faults) -> Report[Break]:
    view = query.view
    claims = _within_filters(query, _read(query, files, faults))
    _warn_of_lots(query, claims)
    holdings = view.holdings(query.live_series(), query.as_of, query.accounts)
    ours = {(series, account): quantity for series, held in holdings.items() for account, quantity in held.items()}
    size_of = view.sizes({*holdings, *(series for series, _ in claims)}, query.as_of)
    theirs = {key: _contracts(query, claim, size_of.get(key[0]), faults) for key, claim in claims.items()}
    faults.refuse_if_any()
    size_hints = {key: _size_hint(claim, ours.get(key, 0), size_of.get(key[0])) for key, claim in claims.items()}
    keys = [key for key in ours.keys() | theirs.keys() if ours.get(key, 0) != theirs.get(key, 0) or size_hints.get(key)]
    keys.sort(key=lambda key: (key[0].order(), key[1]))
    hints = BreakHints(query, keys, ours, theirs)
    rows = [_break(key, ours.get(key, 0), theirs.get(key, 0), size_hints.get(key) or hints.of(*key)) for key in keys]
    query.warn_of_unapplied()
    return query.report(Break, rows)


def _break(key: Key, ledger: int, file: int, hint: str | None) -> Break:
    series, account = key
    expiry = None if series.expiry == _UNTOLD else series.expiry
    return Break(account, series.contract, expiry, series.strike, series.right, ledger, file, ledger - file, hint)


def _read(query: Query, files: Found, faults: Faults) -> dict[Key, _Claim]:
    view = query.view

    @cache
    def fitting(given: SeriesTerms) -> list[Series]:
        if given.expiry:
            return [Series(given.contract, given.expiry, given.strike, given.right)]
        timeline = view.timeline(view.series([given.contract], expiring_from=query.as_of))
        fits = timeline.fitting(given.strike, given.right, query.as_of)
        fits = [each for each in fits if given.month in (None, each.expiry.replace(day=1))]
        return fits or [Series(given.contract, _UNTOLD, given.strike, given.right)]

    claims: dict[Key, _Claim] = {}
    for table in files.tables:
        if table.kind != "positions":
            faults.add(
                table.name, f"these are {table.kind}, not positions. Give a table with account, contract and quantity."
            )
            continue
        for number, row in (each for chunk in table.rows(faults) for each in chunk):
            series, *others = fitting(row.terms)
            claim = claims.setdefault((series, row.account), _Claim(table))
            if others:
                expiries = ", ".join(str(each.expiry) for each in (series, *others))
                faults.add(table.place(number, "expiry"), f"{series.contract} has the expiries {expiries}. Give one.")
            elif claim.table is not table:  # Two sheets are more likely two days than two lots.
                faults.add(table.place(number), f"{row.account} in {series} is in {claim.table.name} too. Keep one.")
            claim.rows.append(number)
            claim.quantity += row.quantity
            if row.size:
                claim.sizes.add(row.size)
    faults.refuse_if_any()
    query.warnings += files.warnings
    return claims


def _within_filters(query: Query, claims: dict[Key, _Claim]) -> dict[Key, _Claim]:
    wanted = _filter(query)
    kept = {key: claim for key, claim in claims.items() if wanted(*key)}
    if left_out := [(key, claim) for key, claim in claims.items() if key not in kept]:
        count = sum(len(claim.rows) for _, claim in left_out)
        (series, account), first = left_out[0]
        query.warnings.append(
            f"The filters leave out {count:,} of the file's rows, which {'is' if count == 1 else 'are'} not compared. "
            f"The first is {first.table.place(first.rows[0])}: {account} in {_named(series)}."
        )
    return kept


def _warn_of_lots(query: Query, claims: dict[Key, _Claim]) -> None:
    if in_lots := [(key, claim) for key, claim in claims.items() if len(claim.rows) > 1]:
        (series, account), first = in_lots[0]
        others = f" So are the lots of {len(in_lots) - 1:,} more." if len(in_lots) > 1 else ""
        query.warnings.append(
            f"{first.table.name}: {account} in {_named(series)} is in {len(first.rows):,} rows, from row "
            f"{first.rows[0]}. They are taken as lots of one position, and added up.{others}"
        )


def _named(series: Series) -> str:
    return series.contract if series.expiry == _UNTOLD else str(series)


def _contracts(query: Query, claim: _Claim, size: Decimal | None, faults: Faults) -> int:
    """Shares of a series that the ledger does not list are a break, whatever their number."""
    if claim.table.unit != "shares" or size is None:
        return claim.quantity
    contracts, remainder = divmod(claim.quantity, size)
    if remainder:
        problem = f"{claim.quantity} shares are no whole number of contracts of {size}, the size on {query.as_of}."
        faults.add(claim.table.place(claim.rows[0], "quantity"), f"{problem} Check --as-of and --unit.")
    return int(contracts)


def _size_hint(claim: _Claim, ledger: int, size: Decimal | None) -> str | None:
    if size is None:
        is_in_shares = claim.table.unit == "shares" and claim.quantity
        return "the ledger lists no such series, so the file's number is still in shares" if is_in_shares else None
    if ledger and claim.sizes - {size}:
        return f"the file's size is {min(claim.sizes - {size})}, and the ledger's {size}"
    if ledger and claim.table.unit is None and size != 1 and claim.quantity == ledger * size:
        return "the file seems to count shares: give --unit shares"
    return None


def _filter(query: Query) -> Callable[[Series, str], bool]:
    """A row is left out only if it is known to be another's. One that the ledger cannot place is a break."""
    view = query.view
    if query.tenures == [] or (query.series_filters and not query.series()):
        raise Refused(query.warnings[-1])
    other_accounts = set() if query.accounts is None else view.members().keys() - set(query.accounts)

    @cache
    def is_asked_for(series: Series) -> bool:
        if series.expiry == _UNTOLD:
            series = replace(series, expiry=query.expiry or _UNTOLD)
        if not query.fits(series):
            return False
        if not query.underlying:
            return True
        if period := view.timeline(view.numbered([series])).latest(series, query.as_of):
            return period.listing.underlying == query.underlying
        code = [series.contract]
        return bool(view.series(code, [query.underlying])) or not view.series(code)

    return lambda series, account: (
        query.account in (None, account) and account not in other_accounts and is_asked_for(series)
    )
