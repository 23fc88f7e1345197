"""The model's vocabulary. No naive_* module imports from `ledger`, so that a fault there cannot be repeated here."""

import datetime as dt
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

DAY = dt.timedelta(days=1)
# Two weeks with a weekend between them and no public holiday.
DAYS = [dt.date(2020, 3, 2) + DAY * n for n in range(12)]


class Series(NamedTuple):
    code: str
    expiry: dt.date
    strike: Fraction | None = None
    right: str | None = None


class Account(NamedTuple):
    name: str
    member: str
    kind: str


class Listing(NamedTuple):
    series: Series
    underlying: str
    size: Fraction


class Trade(NamedTuple):
    """One side of a trade."""

    ref: str
    date: dt.date
    account: str
    series: Series
    quantity: int


class Price(NamedTuple):
    underlying: str
    date: dt.date
    close: Fraction


class Nomination(NamedTuple):
    notice: str
    member: str
    date: dt.date
    account: str


class Notice(NamedTuple):
    """Each step is a dict of the keys of its [[step]] table."""

    number: str
    underlying: str
    ex_date: dt.date
    steps: tuple[dict, ...]
    new_codes: dict[str, str]
    spot: Fraction | None = None
    replaces: str | None = None
    rounding: str = "nearest"
    rulebook: str = "jse"
    strike_decimals: int = 2

    @property
    def into(self):
        return next((step["into"] for step in self.steps if "into" in step), None)

    @property
    def last_day_to_trade(self):
        return self.ex_date - DAY * {0: 3, 6: 2}.get(self.ex_date.weekday(), 1)


class Import(NamedTuple):
    rows: tuple
    process_to: dt.date | None = None
    correct: bool = False


class Process(NamedTuple):
    to: dt.date


class Reverse(NamedTuple):
    ref: str


class Cancel(NamedTuple):
    notice: str


@dataclass
class Facts:
    """The final facts, with no trace of the order in which they came."""

    accounts: dict[str, Account] = field(default_factory=dict)
    listings: dict[Series, Listing] = field(default_factory=dict)
    trades: dict[tuple[str, bool], Trade] = field(default_factory=dict)  # by ref, and whether it buys
    reversed: set[tuple[str, bool]] = field(default_factory=set)
    prices: dict[tuple[str, dt.date], Price] = field(default_factory=dict)
    notices: dict[str, Notice] = field(default_factory=dict)
    cancelled: set[str] = field(default_factory=set)
    nominations: dict[tuple[str, str], Nomination] = field(default_factory=dict)
    ever_given: list[tuple] = field(default_factory=list)  # also the rows that were corrected since
    processed_to: dt.date = dt.date.min

    def standing_trades(self):
        return [trade for key, trade in self.trades.items() if key not in self.reversed]

    def newest(self, number):
        """The notice at the end of a chain of replacements."""
        later = [each.number for each in self.notices.values() if each.replaces == number]
        return self.newest(later[0]) if later else number

    def chain(self, number):
        """This notice and those that it replaces, newest first."""
        older = number in self.notices and self.notices[number].replaces
        return [number, *(self.chain(older) if older else ())]

    def in_force(self):
        return [
            notice
            for number, notice in self.notices.items()
            if self.newest(number) == number and number not in self.cancelled
        ]
