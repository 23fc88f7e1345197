"""An outside position file against the ledger, with a hint where the cause of a break is evident."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable
from decimal import Decimal
from functools import cache

from ledger.intake.files import Found
from ledger.model.consequences import PositionAdjusted
from ledger.model.errors import Faults, Refused
from ledger.model.facts import TradeRecorded
from ledger.model.series import Right, Series
from ledger.model.tables import PositionRow, SeriesTerms
from ledger.model.timeline import Timeline
from ledger.reports.book import sizes
from ledger.reports.explain import Moved, moves
from ledger.reports.query import Query
from ledger.reports.report import Report, Row, terms
from ledger.store.queries import log_search

Key = tuple[Series, str]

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


def reconcile(query: Query, files: Found, faults: Faults) -> Report[Break]:
    snapshot = query.snapshot
    given = _read(query, files, faults)
    theirs = {key: row.quantity for key, row in given.items()}
    holdings = snapshot.holdings(query.live_series(), query.as_of, query.accounts)
    ours = {(series, account): quantity for series, held in holdings.items() for account, quantity in held.items()}
    size_of = sizes(snapshot, holdings, query.as_of)
    resized = {
        key: f"the file's size is {row.size}, and the ledger's {size_of[key[0]]}"
        for key, row in given.items()
        if key in ours and row.size not in (None, size_of[key[0]])
    }
    keys = [key for key in ours.keys() | theirs.keys() if ours.get(key, 0) != theirs.get(key, 0) or key in resized]
    keys.sort(key=lambda key: (key[0].order(), key[1]))
    hints = _Hints(query, keys, ours, theirs)
    rows = []
    for series, account in keys:
        contract, expiry, strike, right = terms(series)
        ledger, file = ours.get((series, account), 0), theirs.get((series, account), 0)
        figures = ledger, file, ledger - file, resized.get((series, account)) or hints.of(series, account, ledger, file)
        rows.append(Break(account, contract, None if expiry == _UNTOLD else expiry, strike, right, *figures))
    query.warn_of_unapplied()
    return query.report(Break, rows)


def _read(query: Query, files: Found, faults: Faults) -> dict[Key, PositionRow]:
    """The file's positions, less those that the query's filters leave out."""
    snapshot = query.snapshot

    @cache
    def fitting(given: SeriesTerms) -> list[Series]:
        if given.expiry:
            return [Series(given.contract, given.expiry, given.strike, given.right)]
        timeline = snapshot.timeline(snapshot.series([given.contract], expiring_from=query.as_of))
        fits = timeline.fitting(given.strike, given.right, query.as_of)
        return fits or [Series(given.contract, _UNTOLD, given.strike, given.right)]

    found: dict[Key, PositionRow] = {}
    query.warnings += files.warnings
    for table in files.tables:
        if table.kind != "positions":
            faults.add(
                table.name, f"these are {table.kind}, not positions. Give a table with account, contract and quantity."
            )
            continue
        for number, row in (each for chunk in table.rows(faults) for each in chunk):
            series, *others = fitting(row.terms)
            if others:
                expiries = ", ".join(str(each.expiry) for each in (series, *others))
                faults.add(table.place(number, "expiry"), f"{series.contract} has the expiries {expiries}. Give one.")
            elif (series, row.account) in found:
                faults.add(table.place(number), f"{row.account} in {series} is given twice. Net the rows into one.")
            else:
                found[series, row.account] = row
    faults.refuse_if_any()
    wanted = _filter(query)
    return {key: row for key, row in found.items() if wanted(*key)}


def _filter(query: Query) -> Callable[[Series, str], bool]:
    """A row is left out only if it is known to be another's. One that the ledger cannot place is a break."""
    snapshot, accounts, series = query.snapshot, query.accounts, query.series()
    if accounts == [] or ((query.contract or query.underlying) and not series):
        raise Refused(query.warnings[-1])
    other_accounts = snapshot.members().keys() - set(accounts) if accounts else set()
    other_series = set(snapshot.series()) - set(series) if query.underlying else set()
    other_codes = {each.contract for each in snapshot.named(other_series).values()}
    return lambda each, account: (
        query.account in (None, account)
        and query.contract in (None, each.contract)
        and account not in other_accounts
        and each.contract not in other_codes
    )


class _Hints:
    def __init__(self, query: Query, breaks: list[Key], ours: dict[Key, int], theirs: dict[Key, int]) -> None:
        snapshot, self._day = query.snapshot, query.as_of
        series, names = snapshot.numbered(each for each, _ in breaks), {account for _, account in breaks}
        self._accounts, self._timeline = snapshot.members(names), snapshot.timeline(series)
        self._ours, self._theirs, self._in_file = ours, theirs, {account for _, account in theirs}
        self._moves: dict[Key, list[Moved]] = defaultdict(list)
        for _, event, stands in moves(log_search.movements_of(snapshot, series, names, self._day)):
            if stands:
                self._moves[event.series, event.account].append(event)

    def of(self, series: Series, account: str, ledger: int, file: int) -> str | None:
        if account not in self._accounts:
            return "the ledger has no such account"
        if file == -ledger:
            return "the sign is flipped"
        return (
            _listing_hint(self._timeline, series, self._day, self._moves[series, account])
            or self._notice_hint(series, account, ledger, file)
            or self._trade_hint(series, account, ledger - file)
            or ("the file has no row for this account" if account not in self._in_file else None)
        )

    def _notice_hint(self, series: Series, account: str, ledger: int, file: int) -> str | None:
        own = self._moves[series, account]
        adjustments = [move for move in own if isinstance(move, PositionAdjusted)]
        for last in {move.notice: move for move in reversed(adjustments)}.values():
            of_notice = [move for move in adjustments if move.notice == last.notice]
            for source in (move.source for move in of_notice if move.source):
                key = source.series, source.account
                if not file and self._theirs.get(key, 0) not in (0, self._ours.get(key, 0)):
                    return (
                        f"the file still uses the old code or strike, {source.series}, from before notice {last.notice}"
                    )
            before = sum(move.quantity for move in own if move.date < last.date)
            if file and file in (before, ledger - sum(move.quantity for move in of_notice)):
                if closed := next((move for move in of_notice if not move.step and not move.source), None):
                    return f"the file still uses the old code or strike: by notice {last.notice} it {closed.working}"
                return f"the file's number is the position before notice {last.notice}"
        return None

    def _trade_hint(self, series: Series, account: str, difference: int) -> str | None:
        trades = [move for move in self._moves[series, account] if isinstance(move, TradeRecorded)]
        missed = next((trade for trade in reversed(trades) if trade.quantity == difference), None)
        return f"the difference equals trade {missed.ref} of {missed.date}" if missed else None


def _listing_hint(timeline: Timeline, series: Series, day: dt.date, moved: list[Moved]) -> str | None:
    life = timeline.latest(series, day)
    if life is None:
        return f"the ledger lists no such series on {day}"
    if life.status(day) == "expired":
        return f"the series expired on {series.expiry}"
    if life.termination and life.status(day) == "terminated" and not moved:
        return f"the series was terminated on {life.termination.date}"
    return None
