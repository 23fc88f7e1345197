"""The few things that any step can do to a series and its positions. The processor knows these, and no type of step."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from typing import Literal, NamedTuple

from ledger.model.actions import Action, Basis, Rounding, Scaling
from ledger.model.facts import ActionAnnounced
from ledger.model.messages import Message, Remedy, correct
from ledger.model.numbers import money, nearest, rounded, show, show_factor, trimmed

ONE = Fraction(1)
LARGEST_POSITION = 10**18  # what the databases' integers can still add up


class Unworkable(Exception):
    """The action cannot be applied as it is written. The message says why, and how to correct it."""

    def __init__(self, message: Message) -> None:
        super().__init__(message)
        self.message = message


class NeedsSpot(Exception):
    """The action cannot be worked out until the share's close is known."""


def close_needed(announced: ActionAnnounced) -> Message:
    return Message(
        "close_needed",
        "It needs the close of {underlying} on {date}.",
        Remedy("Import that price", "import_files", paths=...),
        correct(
            "Or correct the action file: give spot or, if the market was shut that day, the true last_day_to_trade"
        ),
        underlying=announced.underlying,
        date=announced.last_day_to_trade,
    )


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
    new_size: Fraction | None = None  # every series gets this size, and its positions scale by old size / new size
    first_expiry: dt.date | None = None  # it passes over the series that expire earlier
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
        if self.new_size:
            new_size = self.new_size
        elif self.resizing and self.resizing.old_size == old_size:
            _, new_size, strike_factor = self.resizing
        elif self.size_factor != 1:
            new_size = Fraction(rounded(old_size * self.size_factor, self.size_decimals))
        if not new_size:
            raise Unworkable(
                Message("size_rounds_to_zero", "The size {size} rounds to zero. Check the ratio.", size=size)
            )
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
                Message(
                    "dividend_not_below_strike",
                    "The dividend {amount} takes the strike {strike} to zero or below. "
                    "Check the amount, and that the series was listed by then.",
                    amount=show(self.carried_down_by),
                    strike=strike,
                )
            )
        if self.tick:
            raise Unworkable(
                Message(
                    "strike_below_tick",
                    "The strike {strike} rounds to zero. Check the ratio, or give a smaller tick.",
                    strike=strike,
                )
            )
        raise Unworkable(
            Message(
                "strike_rounds_to_zero",
                "The strike {strike} rounds to zero. Check the ratio, or raise strike_decimals.",
                strike=strike,
            )
        )


def scaling(position_factor: Fraction) -> Effect:
    """More contracts at a lower strike, or fewer at a higher one."""
    return Effect(position_factor=position_factor, strike_factor=1 / position_factor)


def scale(
    positions: Mapping[str, int], factor: Fraction, rounding: Rounding, member_of: Callable[[str], str]
) -> dict[str, int]:
    """One series' positions times the factor, in whole contracts, by the action's rounding policy."""
    numerator, denominator = factor.as_integer_ratio()
    if rounding == "nearest":
        return {account: nearest(quantity * numerator, denominator) for account, quantity in positions.items()}
    sides: dict[tuple[int, str], dict[str, int]] = defaultdict(dict)
    for account, quantity in positions.items():
        pool = member_of(account) if rounding == "member" else ""
        sides[-1 if quantity < 0 else 1, pool][account] = abs(quantity)
    return {
        account: sign * share
        for (sign, _), side in sides.items()
        for account, share in apportion(side, numerator, denominator).items()
    }


def apportion(side: dict[str, int], numerator: int, denominator: int) -> dict[str, int]:
    """Rounds one side's scaled total. Each account gets its whole part, and the largest fractions get the rest."""
    shares = {account: quantity * numerator // denominator for account, quantity in side.items()}
    rest = nearest(sum(side.values()) * numerator, denominator) - sum(shares.values())
    claims = sorted(side, key=lambda account: (-(side[account] * numerator % denominator), -side[account], account))
    for account in claims[:rest]:
        shares[account] += 1
    return shares


class Stage(NamedTuple):
    """What one step did to each account's position: as data, and in words."""

    step: int
    scalings: dict[str, Scaling]
    workings: dict[str, str]


@dataclass(frozen=True)
class Adjusted:
    """One series' terms and positions, as the steps so far have left them."""

    size: Decimal
    strike: Decimal | None
    positions: dict[str, int]
    fair_net: int  # what the longs less the shorts would be, had they been rounded as one position
    stages: tuple[Stage, ...] = ()

    def scaled(self, step: int, factor: Fraction, action: Action, member_of: Callable[[str], str]) -> "Adjusted":
        if factor == 1:
            return self
        after = scale(self.positions, factor, action.rounding, member_of)
        if any(abs(quantity) > LARGEST_POSITION for quantity in after.values()):
            raise Unworkable(
                Message(
                    "position_too_large",
                    "A position would be past the limit of {limit} contracts. Check the ratio.",
                    limit=f"{LARGEST_POSITION:,}",
                )
            )
        (numerator, denominator), shown = factor.as_integer_ratio(), show_factor(factor)
        policy = None if action.rounding == "nearest" else action.rounding
        scalings, workings = {}, {}
        for account, held in self.positions.items():
            is_exact = held * numerator == after[account] * denominator
            scalings[account] = Scaling(held, shown, after[account], None if is_exact else policy)
            workings[account] = _in_words(scalings[account], held * numerator, denominator)
        stages = (*self.stages, Stage(step, scalings, workings))
        return replace(self, positions=after, fair_net=nearest(self.fair_net * numerator, denominator), stages=stages)

    def through(self, step: int, effect: Effect, action: Action, member_of: Callable[[str], str]) -> "Adjusted":
        size, strike = effect.terms_after(self.size, self.strike, action.strike_decimals)
        factor = Fraction(self.size) / effect.new_size if effect.new_size else effect.position_factor
        return replace(self.scaled(step, factor, action, member_of), size=size, strike=strike)

    def working(self, account: str) -> str:
        return "; ".join(stage.workings[account] for stage in self.stages) or "one for one"

    def basis(self, account: str) -> Basis:
        return Basis(tuple(stage.scalings[account] for stage in self.stages))


def _in_words(scaling: Scaling, numerator: int, denominator: int) -> str:
    """The numerator and the denominator are those of the product before it was rounded."""
    product = f"{scaling.before} x {scaling.factor}"
    if numerator == scaling.after * denominator:
        return f"{product} = {scaling.after}"
    # Cut off, not rounded: 48128.4999 must not read as 48128.50 beside a result of 48128.
    whole, hundredths = divmod(abs(numerator) * 100 // denominator, 100)
    policy = f" by {scaling.policy} rounding" if scaling.policy else ""
    return f"{product} = {'-' if numerator < 0 else ''}{whole}.{hundredths:02}, so {scaling.after}{policy}"
