"""A series is what a position is held in. Its size belongs to its listing, because a correction can change it."""

import datetime as dt
import re
from decimal import Decimal
from typing import Literal

import msgspec

Right = Literal["call", "put"]


class Series(msgspec.Struct, frozen=True, omit_defaults=True, cache_hash=True, gc=False):
    """A contract code, an expiry and, for an option, a strike and a right."""

    contract: str
    expiry: dt.date
    strike: Decimal | None = None
    right: Right | None = None

    def __str__(self) -> str:
        option = "" if self.strike is None else f" {self.strike:f} {self.right}"
        return f"{self.contract} {self.expiry}{option}"

    @property
    def future(self) -> "Series":
        """The future of the same code and expiry."""
        return Series(self.contract, self.expiry)

    def order(self) -> tuple[str, dt.date, Decimal, str]:
        """The sort key of every report: a future comes before its options."""
        return self.contract, self.expiry, self.strike or Decimal(0), self.right or ""


def code(text: str) -> str:
    """The one spelling of an account, member, contract, underlying, ref or notice number."""
    return " ".join(text.split()).upper()


def root_code(contract: str) -> str:
    """The code that a made-up one such as ABCQ-CA1 descends from. Any other code is its own root."""
    return re.sub(r"(?<=.)(?:-CA[0-9]+)+$", "", contract)


Holdings = dict[Series, dict[str, int]]
"""Open positions: for each series, each account's signed number of contracts, never zero."""


def add(holdings: Holdings, series: Series, changes: dict[str, int]) -> None:
    """Positions that come to nothing are left out, as `Holdings` promises."""
    held = holdings.pop(series, {})
    for account, change in changes.items():
        held[account] = held.get(account, 0) + change
    still_held = {account: quantity for account, quantity in held.items() if quantity}
    if still_held:
        holdings[series] = still_held
