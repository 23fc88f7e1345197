"""Whose each account is, date by date."""

import datetime as dt
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ledger.model.calendar import DAY, END
from ledger.model.facts import AccountOpened


class MembershipPeriod(NamedTuple):
    """One span of dates in which an account has the same member and kind."""

    account: AccountOpened
    last_day: dt.date


class Accounts:
    def __init__(self, facts: Iterable[AccountOpened]) -> None:
        self._history: dict[str, list[AccountOpened]] = {}
        for fact in sorted(facts, key=lambda each: each.date):
            self._history.setdefault(fact.account, []).append(fact)

    def of(self, account: str, day: dt.date) -> AccountOpened | None:
        return next((each for each in reversed(self._history.get(account, ())) if each.date <= day), None)

    def on(self, day: dt.date) -> dict[str, AccountOpened]:
        """The accounts that are open by that date, by name."""
        found = (self.of(account, day) for account in self._history)
        return {each.account: each for each in found if each}

    def periods(self) -> Iterator[MembershipPeriod]:
        for history in self._history.values():
            last_days = [each.date - DAY for each in history[1:]] + [END]
            yield from map(MembershipPeriod, history, last_days)

    tenures = periods  # shim
