"""The few things that any step can do to a series. The processor knows these, and no type of step."""

import datetime as dt
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Literal, NamedTuple

from ledger.model.numbers import money, rounded, trimmed

ONE = Fraction(1)


class Unworkable(Exception):
    """The action makes no sense as it stands. The message says why, and how to mend it."""


class NeedsSpot(Exception):
    """The action cannot be worked out until the share's close is known."""


class Resizing(NamedTuple):
    """The notice's own result for one contract size, which takes the place of the general factors."""

    old_size: Fraction
    new_size: Fraction
    strike_factor: Fraction


class SpinOff(NamedTuple):
    """Futures keep their position, and gain `position_factor` contracts in the share that is handed out."""

    position_factor: Fraction
    price: Fraction


class ExpiryChange(NamedTuple):
    old: dt.date
    new: dt.date


@dataclass(frozen=True)
class Effect:
    position_factor: Fraction = ONE
    size_factor: Fraction = ONE
    size_decimals: int = 0
    strike_factor: Fraction | None = ONE  # None keeps strike x size, whatever the size is rounded to
    resizing: Resizing | None = None
    # "temporary": a new code beside the old one. "successor": a new code on another underlying.
    new_code: Literal["temporary", "successor"] | None = None
    cash_price: Fraction | None = None  # every position is closed at this price
    spin_off: SpinOff | None = None
    # Series change in place, held or not: one whose terms change is listed on the new ones, and the old ones end.
    in_place: bool = False
    expiry_change: ExpiryChange | None = None  # it covers only the series of the old expiry, and goes with `in_place`
    carried_down_by: Fraction | None = None  # a future goes on from its settlement price less this

    def terms_after(
        self, size: Decimal, strike: Decimal | None, strike_decimals: int
    ) -> tuple[Decimal, Decimal | None]:
        """A series' size and strike after this step."""
        old_size = new_size = Fraction(size)
        strike_factor = self.strike_factor
        if self.resizing and self.resizing.old_size == old_size:
            _, new_size, strike_factor = self.resizing
        elif self.size_factor != 1:
            new_size = Fraction(rounded(old_size * self.size_factor, self.size_decimals))
        if not new_size:
            raise Unworkable(f"the size {size} rounds to zero. Check the ratio.")
        if strike_factor is None:
            strike_factor = old_size / new_size
        if strike is not None and strike_factor != 1:
            new_strike = rounded(Fraction(strike) * strike_factor, strike_decimals)
            if not new_strike:
                raise Unworkable(f"the strike {strike} rounds to zero. Check the ratio, or raise strike_decimals.")
            strike = money(new_strike)
        return trimmed(rounded(new_size, 20)), strike


def scaling(position_factor: Fraction) -> Effect:
    """More contracts at a lower strike, or fewer at a higher one."""
    return Effect(position_factor=position_factor, strike_factor=1 / position_factor)
