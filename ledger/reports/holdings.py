"""The rows of a worksheet: each position before an action and after it, with its value on both sides."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from ledger.model.actions import Leg
from ledger.model.derived import ActionApplied, Consequence, PositionAdjusted, PositionClosedForCash
from ledger.model.numbers import nearest, rounded
from ledger.model.series import Holdings, Right, Series
from ledger.reports.report import Row


class Holding(Row, frozen=True):
    """One position through an action. A value is contracts x size x the share's theoretical price.

    A position that also gains contracts in an unbundled share has a second row, with only the new side filled in.
    """

    account: str
    member: str
    contract: str
    expiry: dt.date
    strike: Decimal | None
    right: Right | None
    size: Decimal
    before: int | None
    new_account: str
    new_contract: str
    new_strike: Decimal | None
    new_size: Decimal
    after: int
    value_before: Decimal | None
    value_after: Decimal | None
    rounding_gain: Decimal | None
    new_expiry: dt.date


def new_series_of(row: Holding) -> Series:
    return Series(row.new_contract, row.new_expiry, row.new_strike, row.right)


def holdings(
    record: ActionApplied, covered: Holdings, events: list[Consequence], members: Mapping[str, str]
) -> Iterator[Holding]:
    """`covered` is what was held before the action, and `events` are its consequences."""
    moves = _Moves(events)
    for adjustment in record.adjustments:
        old = adjustment.series
        worth_before = _worth(adjustment.size, record.calculation.price_before)
        legs = [(leg, _worth(leg.size, leg.price)) for leg in adjustment.legs]
        for account, before in sorted(covered.get(old, {}).items()):
            outcomes = [moves.outcome(old, account, before, leg, worth) for leg, worth in legs]
            cents_before = _cents(before, worth_before)
            gain = None if cents_before is None else sum(each.cents or 0 for each in outcomes) - cents_before
            for outcome in outcomes:
                is_first = outcome is outcomes[0]
                yield Holding(
                    account=account,
                    member=members[account],
                    contract=old.contract,
                    expiry=old.expiry,
                    strike=old.strike,
                    right=old.right,
                    size=adjustment.size,
                    before=before if is_first else None,
                    new_account=outcome.account,
                    new_contract=outcome.leg.series.contract,
                    new_strike=outcome.leg.series.strike,
                    new_size=outcome.leg.size,
                    after=outcome.quantity,
                    value_before=_amount(cents_before) if is_first else None,
                    value_after=_amount(outcome.cents),
                    rounding_gain=_amount(gain) if is_first else None,
                    new_expiry=outcome.leg.series.expiry,
                )


class _Outcome(NamedTuple):
    """What one position became in one leg."""

    leg: Leg
    account: str
    quantity: int
    cents: int | None


class _Moves:
    """An action's movements, by the position that they start from."""

    def __init__(self, events: list[Consequence]) -> None:
        self._in_place: dict[tuple[Series, str], int] = defaultdict(int)
        self._cashed: dict[tuple[Series, str], int] = {}
        self._arrivals: dict[tuple[Series, str, Series], PositionAdjusted] = {}
        for event in events:
            if not isinstance(event, PositionAdjusted):
                continue
            if event.source:
                self._arrivals[event.source.series, event.source.account, event.series] = event
            else:
                self._in_place[event.series, event.account] += event.quantity
            if isinstance(event, PositionClosedForCash):
                self._cashed[event.series, event.account] = -event.quantity

    def outcome(self, old: Series, account: str, before: int, leg: Leg, worth: Fraction | None) -> _Outcome:
        arrival = self._arrivals.get((old, account, leg.series))
        arrived = arrival.quantity if arrival else 0
        after = before + self._in_place[old, account] if leg.series == old else arrived
        valued = self._cashed.get((old, account), after)  # contracts that were closed for cash are worth that cash
        return _Outcome(leg, arrival.account if arrival else account, after, _cents(valued, worth))


def _worth(size: Decimal, price: Decimal | None) -> Fraction | None:
    return None if price is None else Fraction(size) * Fraction(price)


def _cents(contracts: int, worth: Fraction | None) -> int | None:
    return None if worth is None else nearest(100 * contracts * worth.numerator, worth.denominator)


def _amount(cents: int | None) -> Decimal | None:
    return None if cents is None else rounded(Fraction(cents, 100), 2)
