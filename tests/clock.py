"""A clock for the ledger that tests can set."""

import datetime as dt
from itertools import count

from made_up import EX

from ledger.model import calendar


class Morning:
    def __init__(self, monkeypatch):
        self._monkeypatch = monkeypatch
        self.move_to(EX)

    def move_to(self, day):
        start, ticks = dt.datetime.fromisoformat(f"{day}T05:00:00+00:00"), count()
        self._monkeypatch.setattr(calendar, "now", lambda: start + dt.timedelta(milliseconds=next(ticks)))
