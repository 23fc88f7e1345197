"""An import: tables of any kinds, booked as one write."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Sequence

from ledger.booking import invariants, validation
from ledger.booking.balances import Balances, book_balances
from ledger.booking.context import WriteContext
from ledger.booking.daily import book_daily_files
from ledger.booking.deduplication import MOST_NAMED, Seen, Source
from ledger.booking.missing import list_missing
from ledger.booking.restatement import conclude, enforce, restate
from ledger.booking.trades import book_trades
from ledger.booking.unlisted import first_few
from ledger.model.errors import Fault, Refused
from ledger.model.facts import TABLES
from ledger.model.messages import Message, Remedy
from ledger.model.tables import NAMING_SERIES, Table, Turn

_OWN_RULES: dict[str, Callable[[Source], None]] = {
    "accounts": validation.book_accounts,
    "actions": validation.book_notices,
    "contracts": validation.book_listings,
    "nominations": validation.book_nominations,
    "settlements": validation.book_settlements,
}


def book_tables(
    write: WriteContext,
    tables: Sequence[Table],
    process_to: dt.date | None,
    correction: str | None,
    keep_series: bool,
    balances: Balances | None,
    lists_missing: bool,
) -> None:
    """Each kind of table has its turn, so the order in which they are given does not matter.

    `correction` is the reason, if rows may replace facts.
    """
    write.changes.correction = correction
    seen = Seen()
    by_turn: dict[Turn, list[Table]] = defaultdict(list)
    for table in tables:
        by_turn[TABLES[table.kind].turn].append(table)
    try:
        _require_a_date_for_positions(write, tables, balances)
        for turn in Turn:
            if turn is Turn.NOMINATIONS:
                if lists_missing:
                    naming = [each for each in tables if each.kind in NAMING_SERIES]
                    list_missing(write, naming, seen, balances.date if balances else None)
                _refuse_bad_reference_data(write, [each for each in tables if TABLES[each.kind].turn >= turn])
                write.log.catch_up()
            elif turn is Turn.TRADES and any(each.unit == "shares" for each in tables):
                restate(write, process_to)  # shares are divided by the size, which the facts so far may have changed
            if turn in by_turn:
                _book(write, by_turn[turn], seen, balances)
        _warn_if_nothing_is_corrected(write)
        conclude(write, process_to, keep_series)
    except Refused as refused:
        faults = _with_their_symbols(refused.faults, seen)
        if (explanations := _skipped_rows_behind(refused, seen)) or seen.symbols:
            raise Refused(*faults, *explanations) from None
        raise
    _warn_of_prices_without_a_series(write, seen)


def _book(write: WriteContext, tables: list[Table], seen: Seen, balances: Balances | None) -> None:
    if trades := [Source(write, table, seen) for table in tables if table.kind == "trades"]:
        book_trades(write, trades)
    if balances and (statements := [table for table in tables if table.kind == "positions"]):
        book_balances(write, statements, seen, balances)
    for table in tables:
        if table.kind not in ("trades", "positions", "daily"):
            _OWN_RULES.get(table.kind, validation.book_plain)(Source(write, table, seen))
    if daily := [table for table in tables if table.kind == "daily"]:
        book_daily_files(write, daily, seen)


def _refuse_bad_reference_data(write: WriteContext, later: list[Table]) -> None:
    """The later tables are then read only for their bad cells. Booking them would add faults that merely follow."""
    enforce(write, invariants.imported_codes_have_one_underlying)
    if write.faults:
        for table in later:
            for _ in table.rows(write.faults, write.progress):
                pass
        write.faults.refuse_if_any()


def _require_a_date_for_positions(write: WriteContext, tables: Sequence[Table], balances: Balances | None) -> None:
    positions = [table for table in tables if table.kind == "positions"]
    if balances and not positions:
        template = "There is no table of positions. Give one, or leave this out."
        write.faults.add("balances_on" if balances.date else "balances", Message("incompatible_arguments", template))
    for table in () if balances else positions:
        template = "These are positions, which are reconciled, not imported. Trades need a ref, a date and a price."
        compare = Remedy("To compare them with the ledger, and write nothing, reconcile them", "reconcile", path=...)
        remedy = Remedy("To set the ledger's positions to this statement's, give its date", balances_on=...)
        own_dates = Remedy("Or, if each row has its own date, use those", balances=True)
        write.faults.add(table.name, Message("missing_argument", template, compare, remedy, own_dates))


def _with_their_symbols(faults: Sequence[Fault], seen: Seen) -> list[Fault]:
    """Whoever gave a symbol, and is told of a series, needs to see how the one was read as the other."""
    symbol_of = {str(terms): symbol for symbol, terms in seen.symbols.items()}
    explained = []
    for place, message in faults:
        if symbol := symbol_of.get(str(message.fields.get("series"))):
            fields = message.fields | {"symbol": symbol, "reading": seen.symbols[symbol].in_parts(), "fault": message}
            message = Message(message.code, "{symbol} is read as {reading}. {fault}", *message.remedies, **fields)
        explained.append(Fault(place, message))
    return explained


def _skipped_rows_behind(refused: Refused, seen: Seen) -> list[Fault]:
    """The rows skipped as replaced that the faults are about. The user sees those rows, but the ledger has others."""
    naming = "ref", "account", "member", "contract", "notice"
    names = (fault.message.fields.get(field) for fault in refused.faults for field in naming)
    found = (seen.replaced.get(str(name)) for name in names if name)
    return list(dict.fromkeys(filter(None, found)))[:MOST_NAMED]


def _warn_if_nothing_is_corrected(write: WriteContext) -> None:
    """A row whose key is corrected, such as a port on another date, is a new fact. The wrong one is still active."""
    has_booked = any(spans for _, spans in write.rows_booked)
    if write.changes.correction and has_booked and not write.changes.has_withdrawn:
        warning = Message(
            "nothing_corrected",
            "The correction replaces nothing: its rows are added as new facts.",
            Remedy("If the ledger has one with a wrong date, expiry, ref or other key, find it and undo it", "events"),
        )
        write.warnings.append(warning)


def _warn_of_prices_without_a_series(write: WriteContext, seen: Seen) -> None:
    """It is no refusal, because an exchange's file of prices holds series that the ledger has no use for."""
    settled = {series: seq for series, seq in write.changes.settled.items() if series not in seen.live}
    listed = write.view.timeline_of(settled).periods if settled else {}
    if unlisted := [series for series in settled if series not in listed]:
        warning = Message(
            "never_listed",
            "{place}: there are settlement prices for {count:,} series that the ledger has not listed: {series}. "
            "They are recorded, but no margin uses them. Check the code, the expiry and the strike.",
            place=write.place_of(settled[unlisted[0]]),
            count=len(unlisted),
            series=first_few(unlisted),
        )
        write.warnings.append(warning)
