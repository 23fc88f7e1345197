"""An import: tables of any kinds, booked as one write."""

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ledger.booking import invariants, validation
from ledger.booking.context import WriteContext
from ledger.booking.deduplication import MOST_NAMED, Seen, Source
from ledger.booking.restatement import conclude, enforce, restate
from ledger.booking.trades import book_trades
from ledger.booking.unlisted import first_few
from ledger.model.errors import Fault, Refused
from ledger.model.facts import TABLES
from ledger.model.messages import Message, Remedy
from ledger.model.tables import Table, Turn

_OWN_RULES: dict[str, Callable[[Source], None]] = {
    "accounts": validation.book_accounts,
    "actions": validation.book_notices,
    "contracts": validation.book_listings,
    "nominations": validation.book_nominations,
}


@dataclass(frozen=True)
class Import:
    """Proposals store these fields by name."""

    tables: Sequence[Table]
    process_to: dt.date | None = None
    correction: str | None = None  # the reason, if rows may replace facts
    keep_series: bool = False
    balances_on: dt.date | None = None

    def run(self, write: WriteContext) -> None:
        """Each kind of table has its turn, so the order in which they are given does not matter."""
        write.changes.correction = self.correction
        seen = Seen()
        try:
            self._require_a_date_for_positions(write)
            for turn in Turn:
                self._prepare(write, turn)
                self._book(write, [table for table in self.tables if TABLES[table.kind].turn == turn], seen)
            _warn_if_nothing_is_corrected(write)
            conclude(write, self.process_to, self.keep_series)
        except Refused as refused:
            if explanations := _skipped_rows_behind(refused, seen):
                raise Refused(*refused.faults, *explanations) from None
            raise
        _warn_of_prices_without_a_series(write)

    def _prepare(self, write: WriteContext, turn: Turn) -> None:
        if turn is Turn.NOMINATIONS:  # the reference data is in, and all that follows depends on it
            enforce(write, invariants.imported_codes_have_one_underlying)
            if write.faults:
                self._read_without_booking(write, turn)
                write.faults.refuse_if_any()
            write.log.catch_up()
        elif turn is Turn.TRADES and any(table.unit == "shares" for table in self.tables):
            restate(write, self.process_to)  # shares are divided by the size, which the facts so far may have changed

    def _book(self, write: WriteContext, tables: list[Table], seen: Seen) -> None:
        if trades := [Source(write, table, seen) for table in tables if table.kind == "trades"]:
            book_trades(write, trades)
        for table in tables:
            if table.kind == "positions" and self.balances_on:
                stored_option = f"--balances-on {self.balances_on}"  # the log records options in this one form
                validation.book_balances(Source(write, table, seen, stored_option), self.balances_on)
            elif table.kind not in ("trades", "positions"):
                _OWN_RULES.get(table.kind, validation.book_plain)(Source(write, table, seen))

    def _read_without_booking(self, write: WriteContext, first: Turn) -> None:
        """Finds the bad cells of the later tables. Booking those would only add faults that follow from the earlier."""
        for table in self.tables:
            if TABLES[table.kind].turn >= first:
                for _ in table.rows(write.faults, write.progress):
                    pass

    def _require_a_date_for_positions(self, write: WriteContext) -> None:
        positions = [table for table in self.tables if table.kind == "positions"]
        if self.balances_on and not positions:
            write.faults.add(
                "balances_on", Message("no_positions", "There is no table of positions. Give one, or leave this out.")
            )
        for table in () if self.balances_on else positions:
            message = Message(
                "positions_need_a_date",
                "These are positions, which are reconciled, not imported. Trades need a ref, a date and a price.",
                Remedy("To set the ledger's positions to this statement's, give its date", balances_on=...),
            )
            write.faults.add(table.name, message)


def _skipped_rows_behind(refused: Refused, seen: Seen) -> list[Fault]:
    """The rows skipped as replaced that the faults are about. The user sees those rows, but the ledger has others."""
    fields = (fault.message.fields for fault in refused.faults if isinstance(fault.message, Message))
    names = (each.get(field) for each in fields for field in ("ref", "account", "member", "contract", "notice"))
    found = (seen.replaced.get(str(name)) for name in names if name)
    return list(dict.fromkeys(filter(None, found)))[:MOST_NAMED]


def _warn_if_nothing_is_corrected(write: WriteContext) -> None:
    """A row whose key is corrected, such as a port on another date, is a new fact. The wrong one is still active."""
    has_booked = any(spans for _, spans in write.diagnostics.rows_booked)
    if write.changes.correction and has_booked and not write.changes.has_withdrawn:
        warning = Message(
            "nothing_corrected",
            "The correction replaces nothing: its rows are added as new facts.",
            Remedy("If the ledger has one with a wrong date, expiry, ref or other key, find it and undo it", "events"),
        )
        write.warnings.append(warning)


def _warn_of_prices_without_a_series(write: WriteContext) -> None:
    """It is no refusal, because an exchange's file of prices holds series that the ledger has no use for."""
    settled = write.changes.settled
    listed = write.view.timeline(write.view.numbered(settled)).periods if settled else {}
    if unlisted := [series for series in settled if series not in listed]:
        warning = Message(
            "never_listed",
            "{place}: there are settlement prices for {count:,} series that the ledger has not listed: {series}. "
            "They are recorded, but no margin uses them. Check the code, the expiry and the strike.",
            place=write.diagnostics.place_of(settled[unlisted[0]]),
            count=len(unlisted),
            series=first_few(unlisted),
        )
        write.warnings.append(warning)
