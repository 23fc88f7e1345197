"""The few things that any step can do to a series. The processor knows these, and no type of step."""

import datetime as dt
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Literal, NamedTuple

from ledger.model.numbers import money, nearest, rounded, show, trimmed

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
    # This comes off a strike, and off the settlement price that a future goes on from, before any factor applies.
    carried_down_by: Fraction | None = None
    tick: Fraction | None = None  # strikes round to a multiple of this, and not to the action's decimals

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
        if strike is not None and (strike_factor != 1 or self.carried_down_by):
            strike = self._strike_after(strike, strike_factor, strike_decimals)
        return trimmed(rounded(new_size, 20)), strike

    def _strike_after(self, strike: Decimal, factor: Fraction, decimals: int) -> Decimal:
        exact = (Fraction(strike) - (self.carried_down_by or 0)) * factor
        tick = self.tick or Fraction(1, 10**decimals)
        ticks = nearest(*(exact / tick).as_integer_ratio())
        if ticks > 0:
            return money(rounded(ticks * tick, 20))
        if self.carried_down_by:
            raise Unworkable(
                f"the dividend {show(self.carried_down_by)} takes the strike {strike} to zero or below. "
                "Check the amount, and that the series was listed by then."
            )
        mend = "give a smaller tick" if self.tick else "raise strike_decimals"
        raise Unworkable(f"the strike {strike} rounds to zero. Check the ratio, or {mend}.")


def scaling(position_factor: Fraction) -> Effect:
    """More contracts at a lower strike, or fewer at a higher one."""
    return Effect(position_factor=position_factor, strike_factor=1 / position_factor)
