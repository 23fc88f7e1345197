"""The positions that a write has changed after the fact, gathered for its receipt."""

import datetime as dt
from collections.abc import Iterable

from ledger.model.series import Series
from ledger.reports.changes import Change, between
from ledger.store.queries.snapshot import Snapshot

MOST_ROWS = 100_000


class Restated:
    def __init__(self, now: Snapshot, since: int) -> None:
        self._now, self._since = now, since
        self._listed: set[tuple[object, ...]] = set()
        self.rows: list[Change] = []

    @property
    def is_full(self) -> bool:
        return len(self.rows) > MOST_ROWS

    def add(self, day: dt.date, series: Iterable[Series], *, again: bool = False) -> None:
        """What differs in these series at the close of `day`. Only `again` lists a position for a second date."""
        if self.is_full or not (numbers := self._now.numbered(series)):
            return
        for row in between(Snapshot(self._now.connection, self._since), self._now, day, numbers, None):
            position = row.account, row.contract, row.expiry, row.strike, row.right
            if again or position not in self._listed:
                self._listed.add(position)
                self.rows.append(row)
