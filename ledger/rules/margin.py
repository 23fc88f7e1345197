"""Variation margin: what a period's prices and movements pay to each account.

    value  = position x size x settlement price
    traded = the sum of quantity x size x price, over the movements of the period
    margin = value after - value before - traded          positive: the account receives

Nothing is rounded, and no price is guessed: a figure that lacks one is None, and says what it lacks.
"""

import datetime as dt
import decimal
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Literal, NamedTuple

import msgspec

from ledger.model.derived import (
    PositionAdjusted,
    PositionAssigned,
    PositionClosedForCash,
    PositionDelivered,
    PositionExercised,
    PositionExpired,
    PositionMoved,
)
from ledger.model.facts import ContractListed, TradeRecorded
from ledger.model.numbers import EXACT
from ledger.model.series import Holdings, Series
from ledger.rules.expiry import intrinsic_value, is_exercised_automatically, is_expiring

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


class Lack(NamedTuple):
    """What stands in for a price that is not known."""

    what: Literal["settlement price", "final price", "processing"]
    date: dt.date


Price = Decimal | Lack


class Market(NamedTuple):
    """What margin needs to know besides the positions."""

    listing: Callable[[Series, dt.date], ContractListed]
    settlement: Callable[[Series, dt.date], Decimal | None]
    intrinsic: Callable[[ContractListed, dt.date], Decimal | None]
    carries: Mapping[Series, list[Carry]]  # those within the period
    processed_to: dt.date
    priced_on: Callable[[ContractListed, dt.date], dt.date]  # the date whose settlement price holds on a date
    unvalued_on: dt.date | None = None  # a close at which every position counts as worth nothing

    def value(self, series: Series, day: dt.date) -> Price:
        """Of one contract that is still held at the close of that date."""
        listing, price = self.listing(series, day), self.price(series, day)
        if isinstance(price, Lack):
            return price
        if not is_expiring(listing, day):
            return _in_cents(price * listing.size)
        # What is left after automatic exercise lapses at zero. Until that has been done, it is not known what is left.
        is_unexercised = is_exercised_automatically(listing, price) and self.processed_to < day
        return Lack("processing", day) if is_unexercised else ZERO

    def price(self, series: Series, day: dt.date) -> Price:
        """The price of a movement that has none of its own, such as a port."""
        listing = self.listing(series, day)
        if is_expiring(listing, day):
            return self.cash_value(listing, day)
        day = self.priced_on(listing, day)
        price = self.settlement(series, day)
        return Lack("settlement price", day) if price is None else price

    def cash_value(self, option: ContractListed, day: dt.date) -> Price:
        intrinsic = self.intrinsic(option, day)
        return Lack("final price", day) if intrinsic is None else intrinsic


class Figures(msgspec.Struct, frozen=True, gc=False):
    value_before: Decimal | None
    value_after: Decimal | None
    traded: Decimal | None
    margin: Decimal | None
    lacks: Collection[Lack]


@dataclass
class _MovementTotals:
    """One account's movements in one series, added up."""

    quantity: int = 0
    traded: Decimal = ZERO
    lacks: set[Lack] = field(default_factory=set)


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
        price = _price_of(market, movement, listing)
        if isinstance(price, Lack):
            totals.lacks.add(price)
        else:
            totals.traded += movement.quantity * listing.size * price
        for carry in market.carries.get(series, ()):
            if carry.covers(movement):
                totals.traded -= movement.quantity * carry.amount
    return found


def _price_of(market: Market, movement: Movement, listing: ContractListed) -> Price:
    series, day = movement.series, movement.date
    match movement:
        case TradeRecorded(kind="exercise" | "assignment") | PositionExercised() | PositionAssigned() if (
            series.right and listing.delivers
        ):
            # An option that delivers a future or shares closes at zero, because they come at the strike.
            return market.cash_value(listing, day) if listing.delivers == "cash" else ZERO
        case TradeRecorded(kind="abandon") | TradeRecorded(kind="exercise" | "assignment", price=None):
            return ZERO
        case TradeRecorded() | PositionDelivered() if movement.price is not None:
            return movement.price
        case PositionClosedForCash():
            return intrinsic_value(series, movement.price) if series.right else movement.price
        case PositionAdjusted():
            return ZERO
    return market.price(series, day)


def _in_series(
    market: Market, period: Period, series: Series, opening: Mapping[str, int], totals: Mapping[str, _MovementTotals]
) -> dict[str, Figures]:
    last_day = min(period.end, series.expiry)
    has_expired = last_day < period.end
    each_before = market.value(series, period.start) if opening and period.start != market.unvalued_on else ZERO
    each_after = market.value(series, last_day)
    carried = sum((carry.amount for carry in market.carries.get(series, ())), ZERO)

    def figures(held: int, moved: _MovementTotals) -> Figures:
        lacks = set(moved.lacks)
        traded = None if lacks else moved.traded - held * carried
        before, after = _value(held, each_before, lacks), _value(held + moved.quantity, each_after, lacks)
        if has_expired:  # it was closed at its last settlement price
            traded = None if traded is None or after is None else traded - after
            after = ZERO
        traded = None if traded is None else _in_cents(traded)
        if before is None or after is None or traded is None:
            return Figures(before, after, traded, None, lacks)
        return Figures(before, after, traded, after - before - traded, ())

    # The usual case has a fast path.
    if isinstance(each_before, Decimal) and isinstance(each_after, Decimal) and not carried and not has_expired:
        gain = each_after - each_before
        found = {
            account: Figures(held * each_before or ZERO, held * each_after or ZERO, ZERO, held * gain or ZERO, ())
            for account, held in opening.items()
        }
    else:
        found = {account: figures(held, _MovementTotals()) for account, held in opening.items()}
    return found | {account: figures(opening.get(account, 0), moved) for account, moved in totals.items()}


def _value(quantity: int, each: Price, lacks: set[Lack]) -> Decimal | None:
    """If the price is not known, that is added to `lacks`."""
    if quantity and isinstance(each, Lack):
        lacks.add(each)
        return None
    return ZERO if isinstance(each, Lack) else quantity * each or ZERO


def _in_cents(amount: Decimal) -> Decimal:
    """The same amount, with two decimals or as many more as it needs."""
    cents = EXACT.quantize(amount, ZERO)
    if cents != amount:
        return EXACT.normalize(amount)
    return cents or ZERO  # never -0.00
