"""One series' terms and positions, as each step of an action leaves them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from ledger.model.actions import Action
from ledger.model.numbers import nearest, show_factor
from ledger.rules.effect import Effect, Unworkable
from ledger.rules.rounding import scale

LARGEST_POSITION = 10**18  # what the databases' integers can still add up


class Stage(NamedTuple):
    """One scaling: each account's contracts before and after, and the arithmetic in words."""

    step: int
    before: dict[str, int]
    after: dict[str, int]
    workings: dict[str, str]


@dataclass(frozen=True)
class Adjusted:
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
            raise Unworkable(f"a position would be past the limit of {LARGEST_POSITION:,} contracts. Check the ratio.")
        (numerator, denominator), shown = factor.as_integer_ratio(), show_factor(factor)
        policy = "" if action.rounding == "nearest" else f" by {action.rounding} rounding"
        workings = {
            account: f"{held} x {shown} = {_product(held * numerator, denominator, after[account], policy)}"
            for account, held in self.positions.items()
        }
        stages = (*self.stages, Stage(step, self.positions, after, workings))
        return replace(self, positions=after, fair_net=nearest(self.fair_net * numerator, denominator), stages=stages)

    def through(self, step: int, effect: Effect, action: Action, member_of: Callable[[str], str]) -> "Adjusted":
        size, strike = effect.terms_after(self.size, self.strike, action.strike_decimals)
        return replace(self.scaled(step, effect.position_factor, action, member_of), size=size, strike=strike)

    def working(self, account: str) -> str:
        return "; ".join(stage.workings[account] for stage in self.stages) or "one for one"


def _product(numerator: int, denominator: int, result: int, policy: str) -> str:
    if numerator == result * denominator:
        return str(result)
    # Cut off, not rounded: 48128.4999 must not read as 48128.50 beside a result of 48128.
    whole, hundredths = divmod(abs(numerator) * 100 // denominator, 100)
    return f"{'-' if numerator < 0 else ''}{whole}.{hundredths:02}, so {result}{policy}"
