"""What the processor is given: the facts about a group of underlyings, for a window of dates.

A group holds the underlyings that mergers and the like have tied together. Whatever took effect before the window
is taken as settled. Trades can run to millions, so the processor asks for their sums instead of being handed them.
"""

import datetime as dt
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Protocol

from ledger.model.facts import AccountOpened, ContractListed
from ledger.model.notices import Notices
from ledger.model.series import Holdings, Series


class Book(Protocol):
    def holdings(self, series: Collection[Series], before: dt.date) -> Holdings:
        """Positions from every trade dated before `before`, and every consequence from before the window."""

    def last_trade(self, series: Collection[Series], before: dt.date) -> dt.date | None:
        """The date of the last trade in these series that stands."""

    def close(self, underlying: str, day: dt.date) -> Decimal | None: ...

    def accounts(self) -> Mapping[str, AccountOpened]: ...

    def codes_given(self) -> set[str]:
        """The new codes that actions before the window moved positions into."""

    def owners(self, contract: str) -> set[str]:
        """The underlyings on which the code was ever listed, other than by this group's own actions."""


@dataclass(frozen=True)
class Facts:
    underlyings: frozenset[str]
    start: dt.date
    end: dt.date
    listed: Collection[ContractListed]  # on the eve of the window
    notices: Notices
    waiting: Mapping[str, str]  # for an underlying, a notice from before the window that is not yet applied
    terminated: Collection[tuple[str, dt.date]]  # temporary codes already declared out of use, and from when
    book: Book
