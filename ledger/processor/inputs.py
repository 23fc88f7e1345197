"""What the processor is given: the facts about a group of underlyings, for a window of dates.

A group holds the underlyings that a merger or a shared code ties together. Whatever took effect before the window is
taken as it stands. Trades can run to millions, so the processor asks for their sums instead of being handed them.
"""

import datetime as dt
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Protocol

from ledger.model.accounts import Accounts
from ledger.model.facts import BalanceRecorded, ContractListed, Fact, PortRecorded, TradeRecorded
from ledger.model.notices import Notices
from ledger.model.series import Holdings, Series


class Book(Protocol):
    """A use of a series is a trade in it, or a balance other than zero."""

    def holdings(self, series: Collection[Series], up_to: dt.date, accounts: Collection[str] | None) -> Holdings:
        """Positions from every trade dated up to then, and every consequence from before the window."""

    def last_use(self, series: Collection[Series], before: dt.date) -> dt.date | None: ...

    def first_use(self, series: Collection[Series], since: dt.date, before: dt.date) -> tuple[Series, Fact] | None: ...

    def close(self, underlying: str, day: dt.date) -> Decimal | None: ...

    def accounts(self) -> Accounts: ...

    def codes_given(self) -> set[str]:
        """The new codes that actions before the window moved positions into."""

    def exercises(self, day: dt.date) -> list[TradeRecorded]:
        """Assignments too."""

    def ports(self, day: dt.date) -> list[PortRecorded]: ...

    def balances(self, day: dt.date) -> list[BalanceRecorded]: ...


@dataclass(frozen=True)
class Inputs:
    underlyings: frozenset[str]
    start: dt.date
    end: dt.date
    listed: Collection[ContractListed]  # on the eve of the window
    coming: Collection[ContractListed]  # the facts that list a series from a later date
    notices: Notices
    waiting: Mapping[str, str]  # for an underlying, a notice from before the window that is not yet applied
    exercise_dates: Collection[dt.date]
    port_dates: Collection[dt.date]
    balance_dates: Collection[dt.date]
    book: Book
