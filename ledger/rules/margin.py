"""Variation margin: what a period's prices and movements pay to each account.

    value  = position x size x settlement price
    traded = the sum of quantity x size x price, over the movements of the period
    margin = value after - value before - traded          positive: the account receives

Nothing is rounded, and no price is guessed: a figure that lacks one is None.
"""

import datetime as dt
import decimal
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

import msgspec

from ledger.model.derived import (
    PositionAdjusted,
    PositionClosedForCash,
    PositionDelivered,
    PositionExpired,
    PositionMoved,
)
from ledger.model.facts import ContractListed, TradeRecorded
from ledger.model.series import Holdings, Series

EXACT = decimal.Context(prec=decimal.MAX_PREC)  # sums and products keep every digit
ZERO = Decimal("0.00")

Movement = TradeRecorded | PositionMoved


class Period(NamedTuple):
    """From the close of `start` to the close of `end`."""

    start: dt.date
    end: dt.date


class Carry(NamedTuple):
    """On `date` a future goes on from a lower price, which takes `amount` off the value of each contract."""

    date: dt.date
    amount: Decimal
    after: Collection[str]  # the notices of that date whose results it covers too

    def covers(self, movement: Movement) -> bool:
        if movement.date == self.date:
            return isinstance(movement, PositionAdjusted) and movement.notice in self.after
        return movement.date < self.date


class Market(NamedTuple):
    """What margin needs to know besides the positions."""

    listing: Callable[[Series, dt.date], ContractListed]
    settlement: Callable[[Series, dt.date], Decimal | None]
    carries: Mapping[Series, list[Carry]]  # those within the period

    def value(self, series: Series, day: dt.date) -> Decimal | None:
        """Of one contract."""
        price = self.settlement(series, day)
        return None if price is None else _in_cents(price * self.listing(series, day).size)


class Figures(msgspec.Struct, frozen=True, gc=False):
    value_before: Decimal | None
    value_after: Decimal | None
    traded: Decimal | None
    margin: Decimal | None
    unpriced: Collection[dt.date]  # the dates whose settlement prices it lacks


@dataclass
class _MovementTotals:
    """One account's movements in one series, added up."""

    quantity: int = 0
    traded: Decimal = ZERO
    unpriced: set[dt.date] = field(default_factory=set)


def margins(
    market: Market, period: Period, opening: Holdings, movements: Iterable[Movement]
) -> dict[Series, dict[str, Figures]]:
    """For each account that holds a series at the start of the period, or moves in it."""
    with decimal.localcontext(EXACT):
        totals = _add_up(market, movements)
        return {
            series: _in_series(market, period, series, opening.get(series, {}), totals.get(series, {}))
            for series in opening.keys() | totals.keys()
        }


def total(amounts: Iterable[Decimal | None]) -> Decimal | None:
    """A total that lacks one of its parts is not known."""
    result = ZERO
    for amount in amounts:
        if amount is None:
            return None
        result = EXACT.add(result, amount)
    return _in_cents(result)


def _add_up(market: Market, movements: Iterable[Movement]) -> dict[Series, dict[str, _MovementTotals]]:
    found: dict[Series, dict[str, _MovementTotals]] = defaultdict(lambda: defaultdict(_MovementTotals))
    for movement in movements:
        if isinstance(movement, PositionExpired):
            continue  # taken from the position instead, so that margin does not wait for processing
        series, day = movement.series, movement.date
        totals, listing = found[series][movement.account], market.listing(series, day)
        totals.quantity += movement.quantity
        price = _own_price(movement, listing)
        if price is None:
            price = market.settlement(series, day)
        if price is None:
            totals.unpriced.add(day)
        else:
            totals.traded += movement.quantity * listing.size * price
        for carry in market.carries.get(series, ()):
            if carry.covers(movement):
                totals.traded -= movement.quantity * carry.amount
    return found


def _own_price(movement: Movement, listing: ContractListed) -> Decimal | None:
    """None for a movement that is made at the settlement price of its date."""
    match movement:
        case TradeRecorded(kind="exercise" | "assignment") if listing.delivers or movement.price is None:
            return ZERO
        case TradeRecorded() | PositionDelivered():
            return movement.price
        case PositionClosedForCash():
            return _paid_in_cash(movement.series, movement.price)
        case PositionAdjusted():
            return ZERO
    return None


def _paid_in_cash(series: Series, cash: Decimal) -> Decimal:
    if series.strike is None:
        return cash
    in_the_money = cash - series.strike if series.right == "call" else series.strike - cash
    return max(in_the_money, ZERO)


def _in_series(
    market: Market, period: Period, series: Series, opening: Mapping[str, int], totals: Mapping[str, _MovementTotals]
) -> dict[str, Figures]:
    last_day = min(period.end, series.expiry)
    has_expired = last_day < period.end
    each_before = market.value(series, period.start) if opening else None
    each_after = market.value(series, last_day)
    carried = sum((carry.amount for carry in market.carries.get(series, ())), ZERO)

    def figures(held: int, moved: _MovementTotals) -> Figures:
        unpriced = set(moved.unpriced)
        traded = None if unpriced else moved.traded - held * carried
        before, after = _value(held, each_before), _value(held + moved.quantity, each_after)
        if before is None:
            unpriced.add(period.start)
        if after is None:
            unpriced.add(last_day)
        if has_expired:  # it was closed at its last settlement price
            traded = None if traded is None or after is None else traded - after
            after = ZERO
        traded = None if traded is None else _in_cents(traded)
        if before is None or after is None or traded is None:
            return Figures(before, after, traded, None, unpriced)
        return Figures(before, after, traded, after - before - traded, ())

    if each_before and each_after and not carried and not has_expired:  # the usual case, so it has a fast path
        gain = each_after - each_before
        found = {
            account: Figures(held * each_before, held * each_after, ZERO, held * gain or ZERO, ())
            for account, held in opening.items()
        }
    else:
        found = {account: figures(held, _MovementTotals()) for account, held in opening.items()}
    return found | {account: figures(opening.get(account, 0), moved) for account, moved in totals.items()}


def _value(quantity: int, each: Decimal | None) -> Decimal | None:
    if not quantity:
        return ZERO
    return None if each is None else quantity * each or ZERO


def _in_cents(amount: Decimal) -> Decimal:
    """The same amount, with two decimals or as many more as it needs."""
    cents = EXACT.quantize(amount, ZERO)
    if cents != amount:
        return EXACT.normalize(amount)
    return cents or ZERO  # never -0.00
