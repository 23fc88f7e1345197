"""The numbers by which the projections name each series."""

import datetime as dt
from collections.abc import Iterable
from decimal import Decimal

from sqlalchemy import ColumnElement, Connection, bindparam, select

from ledger.model.series import Series
from ledger.store import schema
from ledger.store.sql import Row, insert, one_of

_table = schema.series


class Catalogue:
    """It remembers what it has read, so it lives for one transaction. Without a connection it starts empty."""

    def __init__(self, connection: Connection | None) -> None:
        self._connection = connection
        self.numbers: dict[Series, int] = {}
        self.first_movements: dict[int, dt.date | None] = {}
        self._added: list[Series] = []
        self._moved_earlier: set[int] = set()

    def find(self, *conditions: ColumnElement[bool]) -> dict[int, Series]:
        found = {}
        rows = self._connection.execute(select(_table).where(*conditions)) if self._connection else ()
        for number, contract, expiry, strike, right, first_movement in rows:
            found[number] = series = Series(contract, expiry, strike and Decimal(strike), right)
            self.numbers[series] = number
            self.first_movements[number] = first_movement
        return found

    def look_up(self, series: Iterable[Series]) -> dict[int, Series]:
        """Those that any event has mentioned, by number."""
        wanted = set(series)
        if self._connection and (unknown := wanted - self.numbers.keys()):
            self.find(
                one_of(self._connection, _table.c.contract, {each.contract for each in unknown}),
                one_of(self._connection, _table.c.expiry, {each.expiry for each in unknown}),
            )
        return {self.numbers[each]: each for each in wanted if each in self.numbers}

    def number(self, series: Series, seq: int, moved_on: dt.date | None = None) -> int:
        """The series' number, which is `seq` if this is its first mention. Call `look_up` first, and `save` after."""
        number = self.numbers.get(series)
        if number is None:
            number = self.numbers[series] = seq
            self.first_movements[number] = None
            self._added.append(series)
        first = self.first_movements[number]
        if moved_on and (first is None or moved_on < first):
            self.first_movements[number] = moved_on
            self._moved_earlier.add(number)
        return number

    def rows(self, series: Iterable[Series]) -> list[Row]:
        rows = []
        for each in series:
            number, strike = self.numbers[each], None if each.strike is None else f"{each.strike:f}"
            first = self.first_movements[number]
            rows.append((number, each.contract, str(each.expiry), strike, each.right, first and str(first)))
        return rows

    def save(self, connection: Connection) -> None:
        if self._added:
            insert(connection, _table, self.rows(self._added))
        if earlier := self._moved_earlier - {self.numbers[series] for series in self._added}:
            update = _table.update().where(_table.c.seq == bindparam("number"))
            connection.execute(update, [{"number": n, "first_movement": self.first_movements[n]} for n in earlier])
        self._added, self._moved_earlier = [], set()
