"""An import: tables of any kinds, booked as one write."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass

from ledger.booking.conclusion import conclude
from ledger.booking.context import WriteContext
from ledger.booking.restatement import restate
from ledger.booking.validation.accounts import admit_accounts
from ledger.booking.validation.balances import admit_balances
from ledger.booking.validation.listings import ListingAdmission
from ledger.booking.validation.notices import admit_actions, admit_nominations
from ledger.booking.validation.plain import admit_facts
from ledger.booking.validation.source import Source
from ledger.booking.validation.trades import TradeAdmission
from ledger.model.tables import Table


@dataclass(frozen=True)
class Import:
    tables: Sequence[Table]
    process_to: dt.date | None = None
    correction: str | None = None  # the reason, if rows may replace facts
    keep_series: bool = False
    balances_on: dt.date | None = None

    def run(self, write: WriteContext) -> None:
        """Each kind is admitted after those that it rests on, so the order of the tables does not matter."""
        write.correction = self.correction
        self._check_positions(write)
        for source in self._sources(write, "accounts"):
            admit_accounts(source)
        for source in self._sources(write, "actions"):
            admit_actions(source)
        ListingAdmission(write).admit(self._sources(write, "contracts"))
        for source in self._sources(write, "prices", "settlements"):
            admit_facts(source)
        self._refuse_early(write)
        for source in self._sources(write, "nominations"):
            admit_nominations(source)
        if any(table.unit == "shares" for table in self.tables):
            restate(write, self.process_to)  # shares are divided by the size, which these facts may have changed
        TradeAdmission(write).admit(self._sources(write, "trades"))
        for source in self._sources(write, "ports"):
            admit_facts(source)
        if self.balances_on:
            for source in self._sources(write, "positions", option=f"--balances-on {self.balances_on}"):
                admit_balances(source, self.balances_on)
        self._warn_if_nothing_is_corrected(write)
        conclude(write, self.process_to, self.keep_series)

    def _sources(self, write: WriteContext, *kinds: str, option: str | None = None) -> list[Source]:
        return [Source(write, table, option) for table in self.tables if table.kind in kinds]

    def _check_positions(self, write: WriteContext) -> None:
        positions = [table for table in self.tables if table.kind == "positions"]
        if self.balances_on and not positions:
            write.faults.add("--balances-on", "there is no table of positions. Give one, or leave this out.")
        for table in () if self.balances_on else positions:
            write.faults.add(
                table.name,
                "these are positions, which are reconciled, not imported. Trades need a ref, a date and a price. "
                "To pin the book to a statement, add --balances-on DATE.",
            )

    def _warn_if_nothing_is_corrected(self, write: WriteContext) -> None:
        """A row with a mended key, such as a port on another date, is a new fact. The wrong one still stands."""
        if self.correction and not write.has_withdrawn and any(spans for _, spans in write.rows_booked):
            write.warnings.append(
                "The correction replaces nothing: its rows are added as new facts. If the ledger has one with a wrong "
                "date, expiry, ref or other key, find it with ledger events, and undo it."
            )

    def _refuse_early(self, write: WriteContext) -> None:
        """What rests on faulty rows would only be refused for their sake, so the rest is read but not admitted."""
        if write.faults:
            for table in self.tables:
                if table.kind in ("nominations", "trades", "ports", "positions"):
                    for _ in table.rows(write.faults, write.progress):
                        pass
            write.faults.refuse_if_any()
        write.log.catch_up()
