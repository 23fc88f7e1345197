"""An outside position file against the ledger, with a hint where the cause of a break is evident."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cache

from msgspec.structs import replace

from ledger.importing.finder import Found
from ledger.model.derived import PositionAdjusted
from ledger.model.errors import Faults, Refused
from ledger.model.facts import TradeRecorded
from ledger.model.messages import Message, Remedy
from ledger.model.series import Right, Series
from ledger.model.tables import BadRow, PositionRow, SeriesTerms, Table
from ledger.model.timeline import Timeline
from ledger.reports.events import Moved
from ledger.reports.explain import moves
from ledger.reports.query import Query, no_account, no_series
from ledger.reports.report import Report, Row
from ledger.store.queries.symbols import Symbols

_NO_EXPIRY = dt.date.max  # the expiry of a row that gives none, and fits no series

Key = tuple[Series, str]  # a position: its series and account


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
class _FilePosition:
    """What the file says of one position, in one row or in a row for each lot."""

    table: Table
    rows: list[int] = field(default_factory=list)
    quantity: int = 0
    sizes: set[Decimal] = field(default_factory=set)
    months: set[dt.date] = field(default_factory=set)  # given in place of an expiry


def reconcile(query: Query, files: Found, faults: Faults) -> Report[Break]:
    view = query.view
    in_file = _within_filters(query, _read(query, files, faults))
    _warn_of_lots(query, in_file)
    holdings = view.holdings(query.live_series(), query.as_of, query.accounts)
    ours = {(series, account): quantity for series, held in holdings.items() for account, quantity in held.items()}
    size_of = view.sizes({*holdings, *(series for series, _ in in_file)}, query.as_of)
    theirs = {key: _contracts(query, stated, size_of.get(key[0]), faults) for key, stated in in_file.items()}
    faults.refuse_if_any()
    file_hints = {key: _file_hint(stated, ours.get(key, 0), size_of.get(key[0])) for key, stated in in_file.items()}
    keys = [key for key in ours.keys() | theirs.keys() if ours.get(key, 0) != theirs.get(key, 0) or file_hints.get(key)]
    keys.sort(key=lambda key: (key[0].order(), key[1]))
    hints = _BreakHints(query, keys, ours, theirs)
    rows = [_break(key, ours.get(key, 0), theirs.get(key, 0), file_hints.get(key) or hints.of(*key)) for key in keys]
    query.warn_of_unapplied()
    return query.report(Break, rows)


def _break(key: Key, ledger: int, file: int, hint: str | None) -> Break:
    series, account = key
    expiry = None if series.expiry == _NO_EXPIRY else series.expiry
    return Break(account, series.contract, expiry, series.strike, series.right, ledger, file, ledger - file, hint)


def _read(query: Query, files: Found, faults: Faults) -> dict[Key, _FilePosition]:
    view = query.view

    @cache
    def fitting(given: SeriesTerms) -> list[Series]:
        if given.expiry:
            return [Series(given.contract, given.expiry, given.strike, given.right)]
        timeline = view.timeline(view.series([given.contract], expiring_from=query.as_of))
        fits = timeline.fitting(given.strike, given.right, query.as_of)
        fits = [each for each in fits if given.month in (None, each.expiry.replace(day=1))]
        return fits or [Series(given.contract, _NO_EXPIRY, given.strike, given.right)]

    in_file: dict[Key, _FilePosition] = {}
    misdated = None  # the warning about the first row of another date
    for table in files.tables:
        if table.kind != "positions":
            template = "these are {kind}, not positions. Give a table with account, contract and quantity."
            faults.add(table.name, Message("wrong_kind_of_table", template, kind=table.kind))
            continue
        for number, row in _with_codes(query, table, faults):
            series, *others = fitting(row.terms)
            stated = in_file.setdefault((series, row.account), _FilePosition(table))
            if others:
                expiries = ", ".join(str(each.expiry) for each in (series, *others))
                template = "{contract} has the expiries {expiries}. Give one."
                message = Message("ambiguous_series", template, contract=series.contract, expiries=expiries)
                faults.add(table.place(number, "expiry"), message)
            elif stated.table is not table:  # Two sheets are more likely two days than two lots.
                template = "{position} is in {other} too. Keep one."
                position = _named(series, row.account)
                message = Message("repeated_row", template, position=position, other=stated.table.name)
                faults.add(table.place(number), message)
            stated.rows.append(number)
            stated.quantity += row.quantity
            if row.size:
                stated.sizes.add(row.size)
            if row.terms.month:
                stated.months.add(row.terms.month)
            if row.dates and query.as_of not in row.dates and not misdated:
                misdated = _of_another_date(table.place(number), row.dates, query.as_of)
    faults.refuse_if_any()
    query.warnings += files.warnings
    if misdated:
        query.warnings.append(misdated)
    return in_file


def _with_codes(query: Query, table: Table, faults: Faults) -> Iterator[tuple[int, PositionRow]]:
    """The table's rows, with a code in place of each symbol. One that fits no series is left to show as a break."""
    symbols = Symbols(query.view)
    for chunk in table.rows(faults):
        symbols.read(row.terms for _, row in chunk)
        for number, row in chunk:
            try:
                row.terms = symbols.resolve(row.terms, query.as_of)
            except BadRow as error:
                if error.message.code != "unknown_series":
                    faults.add(table.place(number, error.column), error.message)
            yield number, row


def _of_another_date(place: str, dates: tuple[dt.date, ...], as_of: dt.date) -> Message:
    return Message(
        "statement_differs",
        "{place} is dated {dates}, but every row is compared with the ledger on {date}.",
        Remedy("If the file is of another date, give that date", as_of=...),
        place=place,
        dates=" or ".join(map(str, dates)),
        date=as_of,
    )


def _within_filters(query: Query, in_file: dict[Key, _FilePosition]) -> dict[Key, _FilePosition]:
    wanted = _filter(query)
    asked_for = {key: stated for key, stated in in_file.items() if wanted(*key)}
    if left_out := [(key, stated) for key, stated in in_file.items() if key not in asked_for]:
        count = sum(len(stated.rows) for _, stated in left_out)
        key, first = left_out[0]
        template = (
            "The filters leave {count:,} of the file's rows out of the comparison. The first is {place}: {position}."
        )
        place = first.table.place(first.rows[0])
        query.warnings.append(Message("rows_filtered_out", template, count=count, place=place, position=_named(*key)))
    return asked_for


def _warn_of_lots(query: Query, in_file: dict[Key, _FilePosition]) -> None:
    if in_lots := [(key, stated) for key, stated in in_file.items() if len(stated.rows) > 1]:
        key, first = in_lots[0]
        query.warnings.append(
            Message(
                "lots_added_up",
                "{table}: {position} is in {rows:,} rows, from row {first_row}. They are taken as lots of one "
                "position, and added up. The file has {count:,} such in all.",
                table=first.table.name,
                position=_named(*key),
                rows=len(first.rows),
                first_row=first.rows[0],
                count=len(in_lots),
            )
        )


def _named(series: Series, account: str) -> str:
    return f"{account} in {series.contract if series.expiry == _NO_EXPIRY else series}"


def _contracts(query: Query, stated: _FilePosition, size: Decimal | None, faults: Faults) -> int:
    """The file's quantity in contracts. In a series that is not listed it stays in shares, and is a break anyway."""
    if stated.table.unit != "shares" or size is None:
        return stated.quantity
    contracts, remainder = divmod(stated.quantity, size)
    if remainder:
        message = Message(
            "not_whole_contracts",
            "{shares} shares are not a whole number of contracts of {size}, the size on {date}.",
            Remedy("If the file is of another date, give that date", as_of=...),
            Remedy("If the file counts contracts, say so", hints={"unit": "contracts"}),
            shares=stated.quantity,
            size=size,
            date=query.as_of,
        )
        faults.add(stated.table.place(stated.rows[0], "quantity"), message)
    return int(contracts)


def _file_hint(stated: _FilePosition, ledger: int, size: Decimal | None) -> str | None:
    """What is wrong with the file's rows themselves. It makes a break even if the two numbers agree."""
    if len(stated.months) > 1:  # none fits a series, so they share a row, where a spread would add up to zero
        months = ", ".join(f"{month:%Y-%m}" for month in sorted(stated.months))
        return f"the ledger lists no such series in the months {months}, and the file's number is their sum"
    if size is None:
        is_in_shares = stated.table.unit == "shares" and stated.quantity
        return "the ledger lists no such series, so the file's number is still in shares" if is_in_shares else None
    if ledger and stated.sizes - {size}:
        return f"the file's size is {min(stated.sizes - {size})}, and the ledger's {size}"
    if ledger and stated.table.unit is None and size != 1 and stated.quantity == ledger * size:
        remedy = Remedy("If it does, give shares as its unit", hints={"unit": "shares"})
        return Message("unit_seems_shares", "the file seems to count shares.", remedy)
    return None


def _filter(query: Query) -> Callable[[Series, str], bool]:
    """Tests a row of the file. It is left out only if it is known not to fit, so one that is unknown is a break."""
    view = query.view
    # With a misspelt filter, both sides would be empty, and so agree.
    if query.memberships == []:
        raise Refused(no_account(query.account_filters))
    if query.series_filters and not query.series():
        raise Refused(no_series(query.series_filters))
    other_accounts: set[str] = set()
    if query.account_filters:
        open_now = view.members(day=query.as_of).keys()
        not_yet_open = set(query.accounts_ever or ()) - open_now  # a position in one of these is a break
        other_accounts = view.members().keys() - set(query.accounts or ()) - not_yet_open

    @cache
    def is_asked_for(series: Series) -> bool:
        if series.expiry == _NO_EXPIRY:
            series = replace(series, expiry=query.expiry or _NO_EXPIRY)
        if not query.fits(series):
            return False
        if not query.underlying:
            return True
        if period := view.timeline_of([series]).latest(series, query.as_of):
            return period.listing.underlying == query.underlying
        code = [series.contract]
        return bool(view.series(code, [query.underlying])) or not view.series(code)

    return lambda series, account: (
        query.account in (None, account) and account not in other_accounts and is_asked_for(series)
    )


# The hints


class _BreakHints:
    """Looks for a break's cause in its movements. `ours` are the ledger's positions, and `theirs` the file's."""

    def __init__(self, query: Query, breaks: list[Key], ours: dict[Key, int], theirs: dict[Key, int]) -> None:
        view, self._day = query.view, query.as_of
        series = view.numbered(each for each, _ in breaks)
        names = {account for _, account in breaks}
        self._accounts, self._timeline = view.members(names), view.timeline(series)
        self._ours, self._theirs = ours, theirs
        self._in_file = {account for _, account in theirs}
        self._moves: dict[Key, list[Moved]] = defaultdict(list)
        for move in moves(view, series, names, self._day, with_reversed=False):
            self._moves[move.event.series, move.event.account].append(move.event)

    def of(self, series: Series, account: str) -> str | None:
        ledger, file = self._ours.get((series, account), 0), self._theirs.get((series, account), 0)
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
        for notice in dict.fromkeys(move.notice for move in reversed(adjustments)):
            of_notice = [move for move in adjustments if move.notice == notice]
            if not file and (old := self._still_in_the_file(of_notice)):
                return f"the file still uses the old code or strike, {old}, from before notice {notice}"
            before_it = sum(move.quantity for move in own if move.date < of_notice[0].date)
            without_it = ledger - sum(move.quantity for move in of_notice)
            if file and file in (before_it, without_it):
                if closed := next((move for move in of_notice if not move.step and not move.source), None):
                    return f"the file still uses the old code or strike: by notice {notice} it {closed.working}"
                return f"the file's number is the position before notice {notice}"
        return None

    def _still_in_the_file(self, adjustments: list[PositionAdjusted]) -> Series | None:
        """A series that the position came from, in which the file has what the ledger does not."""
        for source in (move.source for move in adjustments if move.source):
            key = source.series, source.account
            if self._theirs.get(key, 0) not in (0, self._ours.get(key, 0)):
                return source.series
        return None

    def _trade_hint(self, series: Series, account: str, difference: int) -> str | None:
        trades = [move for move in self._moves[series, account] if isinstance(move, TradeRecorded)]
        missed = next((trade for trade in reversed(trades) if trade.quantity == difference), None)
        return f"the difference equals trade {missed.ref} of {missed.date}" if missed else None


def _listing_hint(timeline: Timeline, series: Series, day: dt.date, moved: list[Moved]) -> str | None:
    period = timeline.latest(series, day)
    if period is None:
        return f"the ledger lists no such series on {day}"
    if period.status(day) == "expired":
        return f"the series expired on {series.expiry}"
    if period.termination and period.status(day) == "terminated" and not moved:
        return f"the series was terminated on {period.termination.date}"
    return None
