"""The writes. Each is a value, so that it can be previewed or kept before it is run."""

import datetime as dt
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

from ledger.booking.admission.accounts import admit_accounts
from ledger.booking.admission.balances import admit_balances
from ledger.booking.admission.listings import ListingAdmission
from ledger.booking.admission.notices import admit_actions, admit_nominations
from ledger.booking.admission.plain import admit_facts
from ledger.booking.admission.source import Source
from ledger.booking.admission.trades import TradeAdmission
from ledger.booking.booking import Booking
from ledger.booking.conclusion import conclude
from ledger.booking.overlaps import check_lives_do_not_overlap
from ledger.booking.restatement import restate
from ledger.booking.undoing import Undoing
from ledger.model.errors import Refused
from ledger.model.events import EventReversed
from ledger.model.facts import ActionCancelled, TradeRecorded
from ledger.model.tables import Table
from ledger.model.touches import Shares
from ledger.store.queries.snapshot import Snapshot
from ledger.store.queries.versions import versions


class Command(Protocol):
    def run(self, booking: Booking) -> None: ...


@dataclass(frozen=True)
class Import:
    tables: Sequence[Table]
    process_to: dt.date | None = None
    correction: str | None = None  # the reason, if rows may replace facts
    keep_series: bool = False
    balances_on: dt.date | None = None

    def run(self, booking: Booking) -> None:
        """Each kind is admitted after those that it rests on, so the order of the tables does not matter."""
        booking.correction = self.correction
        self._check_positions(booking)
        for source in self._sources(booking, "accounts"):
            admit_accounts(source)
        for source in self._sources(booking, "actions"):
            admit_actions(source)
        ListingAdmission(booking).admit(self._sources(booking, "contracts"))
        for source in self._sources(booking, "prices", "settlements"):
            admit_facts(source)
        self._refuse_early(booking)
        for source in self._sources(booking, "nominations"):
            admit_nominations(source)
        if any(table.unit == "shares" for table in self.tables):
            restate(booking, self.process_to)  # shares are divided by the size, which these facts may have changed
        TradeAdmission(booking).admit(self._sources(booking, "trades"))
        for source in self._sources(booking, "ports"):
            admit_facts(source)
        if self.balances_on:
            for source in self._sources(booking, "positions", option=f"--balances-on {self.balances_on}"):
                admit_balances(source, self.balances_on)
        self._warn_if_nothing_is_corrected(booking)
        conclude(booking, self.process_to, self.keep_series)

    def _sources(self, booking: Booking, *kinds: str, option: str | None = None) -> list[Source]:
        return [Source(booking, table, option) for table in self.tables if table.kind in kinds]

    def _check_positions(self, booking: Booking) -> None:
        positions = [table for table in self.tables if table.kind == "positions"]
        if self.balances_on and not positions:
            booking.faults.add("--balances-on", "there is no table of positions. Give one, or leave this out.")
        for table in () if self.balances_on else positions:
            booking.faults.add(
                table.name,
                "these are positions, which are reconciled, not imported. Trades need a ref, a date and a price. "
                "To pin the book to a statement, add --balances-on DATE.",
            )

    def _warn_if_nothing_is_corrected(self, booking: Booking) -> None:
        """A row with a mended key, such as a port on another date, is a new fact. The wrong one still stands."""
        if self.correction and not booking.has_withdrawn and any(spans for _, spans in booking.rows_booked):
            booking.warnings.append(
                "The correction replaces nothing: its rows are added as new facts. If the ledger has one with a wrong "
                "date, expiry, ref or other key, find it with ledger events, and undo it."
            )

    def _refuse_early(self, booking: Booking) -> None:
        """What rests on faulty rows would only be refused for their sake, so the rest is read but not admitted."""
        if booking.faults:
            for table in self.tables:
                if table.kind in ("nominations", "trades", "ports", "positions"):
                    for _ in table.rows(booking.faults, booking.progress):
                        pass
            booking.faults.refuse_if_any()
        booking.log.catch_up()


@dataclass(frozen=True)
class Process:
    to: dt.date

    def run(self, booking: Booking) -> None:
        """It is never refused: an action that cannot be applied waits, and holds up no other underlying."""
        restate(booking, self.to)
        check_lives_do_not_overlap(booking)


@dataclass(frozen=True)
class Reverse:
    ref: str
    reason: str

    def run(self, booking: Booking) -> None:
        rows = versions(booking.snapshot, TradeRecorded, ref=[self.ref])
        if not rows:
            raise Refused(f"The ledger has no trade {self.ref}. Check the ref with ledger events.")
        standing = [each for each in rows if each.stands]
        if not standing:
            booking.warnings.append(f"Trade {self.ref} was already reversed.")
        booking.append([EventReversed(each.fact.date, each.seq, each.fact, self.reason) for each in standing])
        conclude(booking)


@dataclass(frozen=True)
class Cancel:
    notice: str
    reason: str
    keep_series: bool = False

    def run(self, booking: Booking) -> None:
        notices = booking.snapshot.notices([self.notice])
        action = notices.named(self.notice).action
        if action.notice in notices.cancelled:
            booking.warnings.append(f"Notice {action.notice} was already cancelled.")
            return
        if action.notice != self.notice:
            booking.warnings.append(f"Notice {self.notice} was replaced, so it is {action.notice} that is cancelled.")
        booking.append([ActionCancelled(action.ex_date, action.notice, action.underlying, self.reason)])
        conclude(booking, keep_series=self.keep_series)


@dataclass(frozen=True)
class Undo:
    seq: int
    reason: str
    whole_write: bool = False
    keep_series: bool = False

    def run(self, booking: Booking) -> None:
        head = booking.log.head.seq
        if not 1 <= self.seq <= head:
            raise Refused(f"The log has no event {self.seq}. Give a number from 1 to {head}: see ledger events.")
        undoing = Undoing(booking, self.reason)
        if self.whole_write:
            undoing.of_write(self.seq)
        else:
            undoing.of_event(self.seq)
        if booking.log.head.seq == head:
            booking.warnings.append(f"Event {self.seq} was already undone.")
        conclude(booking, keep_series=self.keep_series)


@dataclass(frozen=True)
class Recalculate:
    """Where this release's rules differ from those that wrote the ledger, the difference is a restatement."""

    outdated: Callable[[Snapshot], Iterable[Shares]]

    def run(self, booking: Booking) -> None:
        booking.touch(self.outdated(booking.snapshot), cause=booking.log.head.seq)
        restate(booking)
