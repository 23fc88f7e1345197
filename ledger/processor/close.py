"""The phases after the day's trades. Each fact here is an instruction, and the contracts that it moves are derived."""

from collections.abc import Iterator

from ledger.model.calendar import DAY
from ledger.model.derived import Consequence, PositionDelivered, PositionPorted, PositionUnexplained
from ledger.model.series import Series
from ledger.processor.market import Market


def deliver(market: Market) -> Iterator[list[Consequence]]:
    """The holder of a call and the writer of a put go long of the future. The other sides go short."""
    if market.day not in market.inputs.exercise_dates:
        return
    lot: list[Consequence] = []
    for trade in market.book.exercises(market.day):
        option = trade.series
        listing, future = market.listed.get(option), market.listed.get(option.future)
        if listing and listing.delivers and future and option.strike is not None:
            quantity = -trade.quantity if option.right == "call" else trade.quantity
            moved = market.day, future.underlying, trade.account, future.series, quantity
            lot.append(PositionDelivered(*moved, option, option.strike, trade.ref, trade.leg))
    yield lot


def port(market: Market) -> Iterator[list[Consequence]]:
    """All ports of one date start from the same holdings, so two accounts can swap."""
    if market.day not in market.inputs.port_dates:
        return
    destinations = {each.from_account: each.to_account for each in market.book.ports(market.day)}
    holdings = market.at_close(market.listed, destinations)
    lot: list[Consequence] = []
    for series in sorted(holdings, key=Series.order):
        underlying = market.listed[series].underlying
        for old, quantity in sorted(holdings[series].items()):
            new = destinations[old]
            lot.append(PositionPorted(market.day, underlying, old, series, -quantity, old, new))
            lot.append(PositionPorted(market.day, underlying, new, series, quantity, old, new))
    market.revisit.add(market.day + DAY)
    yield lot


def pin_to_balances(market: Market) -> Iterator[list[Consequence]]:
    if market.day not in market.inputs.balance_dates:
        return
    balances = [each for each in market.book.balances(market.day) if each.series in market.listed]
    holdings = market.at_close({each.series for each in balances}, {each.account for each in balances})
    lot: list[Consequence] = []
    for balance in sorted(balances, key=lambda each: (each.series.order(), each.account)):
        series, account = balance.series, balance.account
        difference = balance.quantity - holdings.get(series, {}).get(account, 0)
        if difference:
            underlying = market.listed[series].underlying
            lot.append(PositionUnexplained(market.day, underlying, account, series, difference, balance.quantity))
    market.revisit.add(market.day + DAY)
    yield lot
