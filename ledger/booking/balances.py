"""Statements of positions, booked as balances."""

import datetime as dt
from collections.abc import Sequence
from typing import NamedTuple

from msgspec.structs import replace

from ledger.booking.context import WriteContext
from ledger.booking.deduplication import MOST_NAMED, Deduplicator, Seen, Source
from ledger.booking.lookups import Dependencies, SeriesFinder, Units
from ledger.booking.unlisted import first_few
from ledger.booking.validation import save_if_sound
from ledger.model.events import EventReversed
from ledger.model.facts import BalanceRecorded
from ledger.model.frozen_wording import recorded_options
from ledger.model.messages import Message, Remedy
from ledger.model.series import Series
from ledger.model.tables import BadRow, Chunk, PositionRow, Table
from ledger.store.queries.movements import balances_at
from ledger.store.queries.versions import versions_like


class Balances(NamedTuple):
    """How an import takes its tables of positions."""

    date: dt.date | None  # None if each row has its own
    complete: bool


def book_balances(write: WriteContext, tables: Sequence[Table], seen: Seen, how: Balances) -> None:
    statements = _Statements(write, seen, how)
    options = recorded_options(balances_on=how.date, balances=not how.date, complete=how.complete)
    for table in tables:
        statements.book(Source(write, table, seen, options))
    if how.complete and not write.faults:
        statements.set_left_out_to_zero()


class _Statements:
    def __init__(self, write: WriteContext, seen: Seen, how: Balances) -> None:
        self._write, self._how, self._began_at = write, how, write.log.head.seq
        self._dependencies, self._finder = Dependencies(write.view), SeriesFinder(write.view, seen)
        self._accounts: dict[dt.date, set[str]] = {}  # that the rows name on each date
        self._named: set[int] = set()  # the ledger's balances for which there is a row

    def book(self, source: Source) -> None:
        units = Units(source, self._finder)
        resized: set[Series] = set()
        misdated: dict[tuple[dt.date, ...], int] = {}  # the first row to give each other date
        dated: dict[tuple[str, Series], PositionRow] = {}  # each position's first row, where all count on one date
        for chunk in source.chunks():
            self._finder.read_ahead({row.terms: self._how.date or row.dates[0] for _, row in chunk})
            balances = []
            for number, row in chunk:
                day = self._how.date or row.dates[0]
                try:
                    found = self._finder.find(row.terms, day)
                    quantity = units.contracts(row.quantity, found, day)
                    if self._how.date and row.dates:
                        _require_one_day(dated.setdefault((row.account, found.series), row), row, day)
                except BadRow as error:
                    source.fault(number, error.column, error.message)
                    continue
                balances.append((number, BalanceRecorded(day, row.account, found.series, quantity, self._how.complete)))
                if row.dates and day not in row.dates:
                    misdated.setdefault(row.dates, number)
                if found.listing and row.size not in (None, found.size) and found.series not in resized:
                    resized.add(found.series)
                    warning = Message(
                        "statement_differs",
                        "{place}: the statement's size for {series} is {size}, and the ledger's is {ledger_size}. "
                        "Is a notice missing, or not yet processed?",
                        place=source.table.place(number),
                        series=found.series,
                        size=row.size,
                        ledger_size=found.size,
                    )
                    self._write.warnings.append(warning)
            self._book_chunk(source, balances)
        units.warn_if_they_look_like_shares()
        if misdated:
            remedy = "If those are the dates of its positions, undo this import, and let each row have its own date"
            warning = Message(
                "statement_differs",
                "{place}: the statement has rows dated {dates}, but every row counts as a balance on {date}.",
                Remedy(remedy, "import_files", paths=..., balances=True),
                place=source.table.place(min(misdated.values())),
                dates=first_few(" or ".join(map(str, each)) for each in misdated),
                date=self._how.date,
            )
            self._write.warnings.append(warning)

    def _book_chunk(self, source: Source, chunk: Chunk) -> None:
        """A complete statement stays so when its rows come again. Saying that it is complete is no correction."""
        known = versions_like(self._write.view, BalanceRecorded, [balance for _, balance in chunk]) if chunk else []
        deduplicator = Deduplicator(source, BalanceRecorded, known, reason="the statement is complete")
        booked = []
        for row, given in chunk:
            self._accounts.setdefault(given.date, set()).add(given.account)
            key = deduplicator.key(given)
            if self._how.complete and (latest := deduplicator.latest(key)):
                self._named.add(latest.seq)
            old = deduplicator.active(key)
            balance = replace(given, complete=True) if old and old.complete else given
            if old and old != balance and old.quantity == balance.quantity:
                deduplicator.put(balance, row)
            elif not deduplicator.offer(balance, row):
                continue
            booked.append((row, balance))
        save_if_sound(source, self._dependencies, deduplicator, booked)

    def set_left_out_to_zero(self) -> None:
        """The processor clears what has no balance, but one from an earlier import would still set its position."""
        write = self._write
        has_booked = write.log.head.seq > self._began_at
        left_out = [
            (seq, balance)
            for day, accounts in sorted(self._accounts.items())
            for seq, balance in balances_at(write.view, day, accounts, self._began_at).items()
            if balance.quantity and seq not in self._named and balance.series.expiry > day
        ]
        if reason := write.changes.correction:
            for seq, old in left_out:
                zero = replace(old, quantity=0, complete=True)
                write.append([EventReversed(old.date, seq, old, reason, cause=write.log.head.seq + 2), zero])
            return
        for _, old in left_out[:MOST_NAMED]:
            message = Message(
                "balance_left_out",
                "The statement is said to be complete, but the ledger also has the {fact}.",
                Remedy("If that balance is right, import its statement together with this one"),
                Remedy("If the account did not hold it, make this a correction", correct=...),
                fact=old.describe(),
                account=old.account,
            )
            if has_booked:
                write.faults.add("complete", message)
            else:
                write.warnings.append(message)


def _require_one_day(first: PositionRow, row: PositionRow, day: dt.date) -> None:
    """They would otherwise be refused as lots, with the advice to add up the statements of several days."""
    if first.quantity != row.quantity and set(first.dates).isdisjoint(row.dates):
        message = Message(
            "statement_differs",
            "The table has this position on several dates, but every row would count as a balance on {date}.",
            Remedy("Leave out that date, and let each row have its own", balances=True),
            date=day,
        )
        raise BadRow("date", message)
