"""Expiry: what an option is worth at its end, whether it is exercised, and how many of each short are assigned.

An option is exercised automatically if its listing has `auto_exercise`. Pro rata assignment is our own policy.
"""

import datetime as dt
from collections.abc import Callable, Iterable
from decimal import Decimal

from ledger.model.actions import SeriesAdjustment
from ledger.model.facts import ContractListed, TradeRecorded
from ledger.model.numbers import EXACT, money
from ledger.model.series import Series
from ledger.rules.effect import apportion

PriceSource = Series | str
"""A future, whose settlement price is meant, or an underlying, whose close is."""


def final_price_source(option: ContractListed, is_listed: Callable[[Series], bool]) -> PriceSource:
    """The future that the option delivers. Otherwise the future of its code and expiry, or else the underlying."""
    if option.delivers == "future" or is_listed(option.future):
        return option.future
    return option.underlying


def intrinsic_value(option: Series, price: Decimal) -> Decimal:
    """The price less the strike for a call, and the reverse for a put. It is never below zero."""
    if option.strike is None:
        raise ValueError(f"{option} is a future, so it has no intrinsic value.")
    gain = EXACT.subtract(price, option.strike) if option.right == "call" else EXACT.subtract(option.strike, price)
    return money(max(gain, Decimal(0)))


def is_exercised_automatically(option: ContractListed, intrinsic: Decimal) -> bool:
    return option.auto_exercise is not None and intrinsic > 0 and intrinsic >= option.auto_exercise


def bought_by_exercise(option: Series, change: int) -> int:
    """The contracts of the underlying that are bought when an exercise or assignment changes a position by so much.

    The holder of a call and the writer of a put buy. The other sides sell.
    """
    return -change if option.right == "call" else change


def number_to_assign(shorts: int, rows: Iterable[TradeRecorded], is_automatic: bool, is_one_sided: bool) -> int:
    """Of the `shorts` that are left after the date's own exercises, assignments and abandonments, which are `rows`.

    In a one-sided book the other side is not in the ledger, so one account's instruction affects no other account.
    """
    rows = [] if is_one_sided else list(rows)
    if is_automatic:
        abandoned = -sum(row.quantity for row in rows if row.kind == "abandon")
        number = shorts - abandoned
    else:
        # An exercise is negative and an assignment positive, so this is the exercises less the assignments.
        number = -sum(row.quantity for row in rows if row.is_exercise)
    return max(0, min(number, shorts))


def pro_rata(shorts: dict[str, int], number: int) -> dict[str, int]:
    """Each short gets the whole part of its share, and the largest fractions get the rest. All figures are sizes."""
    return apportion(shorts, number, sum(shorts.values()))


def left_by_rounding(actions: Iterable[Iterable[SeriesAdjustment]]) -> dict[Series, int]:
    """For each series, the longs less the shorts that are there only because these actions, in order, rounded."""
    left: dict[Series, int] = {}
    for adjustments in actions:
        # An action changes all its series at once, and one may take the place of another.
        before = [(old, left.pop(old.series, 0)) for old in adjustments]
        for old, earlier in before:
            was_two_sided = abs(old.long - old.short) <= abs(earlier)
            for leg in old.legs:
                by_rounding = leg.long - leg.short if was_two_sided else leg.imbalance
                left[leg.series] = left.get(leg.series, 0) + by_rounding
    return left


def is_expiring(listing: ContractListed, day: dt.date) -> bool:
    """Whether, at the close of that date, the series is exercised automatically or else lapses at zero."""
    return listing.auto_exercise is not None and listing.series.expiry == day
