"""Scaling one series' positions to whole contracts, by the action's rounding policy."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from fractions import Fraction

from ledger.model.actions import Rounding
from ledger.model.numbers import nearest


def scale(
    positions: Mapping[str, int], factor: Fraction, rounding: Rounding, member_of: Callable[[str], str]
) -> dict[str, int]:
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
        for account, share in _apportion(side, numerator, denominator).items()
    }


def _apportion(side: dict[str, int], numerator: int, denominator: int) -> dict[str, int]:
    """Rounds the side's total. Each account gets its whole part, and the largest fractions get the rest."""
    shares = {account: quantity * numerator // denominator for account, quantity in side.items()}
    rest = nearest(sum(side.values()) * numerator, denominator) - sum(shares.values())
    claims = sorted(side, key=lambda account: (-(side[account] * numerator % denominator), -side[account], account))
    for account in claims[:rest]:
        shares[account] += 1
    return shares
