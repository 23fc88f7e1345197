"""The numbers by which the projections name each series, and the span of dates in which each has moved."""

import datetime as dt
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

from sqlalchemy import ColumnElement, Connection, select, true

from ledger.model.errors import Unavailable
from ledger.model.messages import Message, Remedy
from ledger.model.series import Series
from ledger.store import schema
from ledger.store.sql import Row, fetch, one_of, stored, update


@dataclass(slots=True, eq=False)
class _NumberedSeries:
    number: int
    series: Series
    first_movement: str | None = None
    last_movement: str | None = None
    last_trade: str | None = None

    def row(self) -> Row:
        series = self.series
        terms = (
            series.contract,
            str(series.expiry),
            None if series.strike is None else f"{series.strike:f}",
            series.right,
        )
        return self.number, *terms, *self.span()

    def span(self) -> Row:
        return self.first_movement, self.last_movement, self.last_trade


class SeriesNumbers:
    """The number by which the projections name each series, and the span of dates in which it has moved.

    It caches what it reads, so it is valid only until another writer writes. Without a connection it starts empty.
    """

    def __init__(self, connection: Connection | None) -> None:
        self._connection = connection
        self._entries: dict[Series, _NumberedSeries] = {}
        self._by_number: dict[int, Series] = {}
        self._read: set[tuple[str, dt.date]] = set()  # codes and expiries whose every series is among the entries
        self._added: list[_NumberedSeries] = []
        self._widened: set[_NumberedSeries] = set()

    def on(self, connection: Connection) -> "SeriesNumbers":
        """Goes on in the next transaction, with what it has cached."""
        self._connection = connection
        return self

    def named(self, numbers: Collection[int]) -> dict[int, Series]:
        """The series that have these numbers."""
        if self._connection and (unknown := [number for number in numbers if number not in self._by_number]):
            self._load(self._connection, one_of(self._connection, schema.series.c.seq, unknown))
        return {number: self._by_number[number] for number in numbers if number in self._by_number}

    def numbered(self, series: Iterable[Series]) -> list[int]:
        """The numbers of those that any event has mentioned."""
        wanted, connection = set(series), self._connection
        unread = {(each.contract, each.expiry) for each in wanted if each not in self._entries} - self._read
        if connection and unread:
            contracts, expiries = map(set, zip(*unread, strict=True))
            in_codes = one_of(connection, schema.series.c.contract, contracts)
            self._load(connection, in_codes & one_of(connection, schema.series.c.expiry, expiries))
            self._read |= unread
        return [self._entries[each].number for each in wanted if each in self._entries]

    @cached_property
    def stored(self) -> dict[Series, int]:
        """The number of every series, as the table has them when this is first asked for."""
        if self._connection:
            self._load(self._connection, true())
        return {series: entry.number for series, entry in self._entries.items()}

    def last_traded(self, series: Iterable[Series]) -> dict[Series, dt.date]:
        """The latest date of any trade in each series, even of one that was reversed."""
        entries = (self._entries[self._by_number[number]] for number in self.numbered(series))
        return {each.series: dt.date.fromisoformat(each.last_trade) for each in entries if each.last_trade}

    def mention_trade(self, series: Series, seq: int, day: str) -> int:
        entry = self._entries.get(series) or self._find_or_add(series, seq)
        if day != entry.last_trade:
            self.mention(series, seq, day)
            if entry.last_trade is None or day > entry.last_trade:
                entry.last_trade = day
                self._widened.add(entry)
        return entry.number

    def mention(self, series: Series, seq: int, moved_on: str | None = None) -> int:
        """The series' number, which is `seq` if no earlier event has mentioned it."""
        entry = self._entries.get(series) or self._find_or_add(series, seq)
        if moved_on:
            if entry.first_movement is None or moved_on < entry.first_movement:
                entry.first_movement = moved_on
                self._widened.add(entry)
            if entry.last_movement is None or moved_on > entry.last_movement:
                entry.last_movement = moved_on
                self._widened.add(entry)
        return entry.number

    def changes(self) -> tuple[list[Row], list[Row]]:
        """What is yet to be saved: the rows of new series, and the number and span of each that has widened."""
        return [each.row() for each in self._added], [(each.number, *each.span()) for each in self._widened]

    def take_new_rows(self) -> list[Row]:
        """The rows of the series that were first mentioned since the last call. The caller inserts them."""
        added, self._added = self._added, []
        self._widened.difference_update(added)
        return [entry.row() for entry in added]

    def save_spans(self, connection: Connection) -> None:
        """It is apart from the new rows, because a large import would then update each series for every chunk."""
        if spans := [(*each.span(), each.number) for each in self._widened]:
            update(connection, schema.series, ("first_movement", "last_movement", "last_trade"), spans)
        self._widened = set()

    def _find_or_add(self, series: Series, seq: int) -> _NumberedSeries:
        if not self.numbered([series]):
            self._added.append(self._add_entry(_NumberedSeries(seq, series)))
        return self._entries[series]

    def _load(self, connection: Connection, condition: ColumnElement[bool]) -> None:
        query = select(*stored(*schema.series.columns)).where(condition)
        for number, contract, expiry, strike, right, *span in fetch(connection, query):
            try:
                series = Series(contract, dt.date.fromisoformat(expiry), strike and Decimal(strike), right)
            except (ValueError, TypeError, ArithmeticError):
                template = "Table {table} is damaged at row {seq}."
                remedy = Remedy("Find out what else is damaged", "verify")
                raise Unavailable(Message("damaged_table", template, remedy, table="series", seq=number)) from None
            if series not in self._entries:
                self._add_entry(_NumberedSeries(number, series, *span))

    def _add_entry(self, entry: _NumberedSeries) -> _NumberedSeries:
        self._entries[entry.series], self._by_number[entry.number] = entry, entry.series
        return entry


class ReplayedNumbers(SeriesNumbers):
    """For a replay that begins after an event. It trusts the `stored` numbers up to there, but not their dates."""

    def __init__(self, stored: Mapping[Series, int], after: int) -> None:
        super().__init__(None)
        self._stored, self._after = stored, after

    def _find_or_add(self, series: Series, seq: int) -> _NumberedSeries:
        number = self._stored.get(series, seq)
        if number <= self._after:
            return self._add_entry(_NumberedSeries(number, series))
        return super()._find_or_add(series, seq)
