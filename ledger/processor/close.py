"""The phases after the day's trades. Each fact here is an instruction, and the contracts that it moves are derived."""

from collections.abc import Iterator

from ledger.model.calendar import DAY
from ledger.model.derived import DerivedEvent, PositionDelivered, PositionPorted, PositionUnexplained
from ledger.model.facts import BalanceRecorded, PortRecorded
from ledger.model.series import Series
from ledger.processor.market import Market


def deliver(market: Market) -> Iterator[list[DerivedEvent]]:
    """The holder of a call and the writer of a put go long of the future. The other sides go short."""
    if market.day not in market.inputs.exercise_dates:
        return
    events: list[DerivedEvent] = []
    for trade in market.book.exercises(market.day):
        option = trade.series
        listing, future = market.listed.get(option), market.listed.get(option.future)
        if listing and listing.delivers and future and option.strike is not None:
            quantity = -trade.quantity if option.right == "call" else trade.quantity
            moved = market.day, future.underlying, trade.account, future.series, quantity
            events.append(PositionDelivered(*moved, option, option.strike, trade.ref, trade.leg))
    yield events


def port(market: Market) -> Iterator[list[DerivedEvent]]:
    """All ports of one date start from the same holdings, so two accounts can swap."""
    destinations = {each.from_account: each.to_account for each in market.instructions(PortRecorded)}
    if not destinations:
        return
    holdings = market.at_close(market.listed, destinations)
    events: list[DerivedEvent] = []
    for series in sorted(holdings, key=Series.order):
        underlying = market.listed[series].underlying
        for old, quantity in sorted(holdings[series].items()):
            new = destinations[old]
            events.append(PositionPorted(market.day, underlying, old, series, -quantity, old, new))
            events.append(PositionPorted(market.day, underlying, new, series, quantity, old, new))
    market.revisit.add(market.day + DAY)
    yield events


def set_balances(market: Market) -> Iterator[list[DerivedEvent]]:
    """An imported balance sets that day's position. What the other movements do not explain is booked as such."""
    balances = [each for each in market.instructions(BalanceRecorded) if each.series in market.listed]
    if not balances:
        return
    holdings = market.at_close({each.series for each in balances}, {each.account for each in balances})
    events: list[DerivedEvent] = []
    for balance in sorted(balances, key=lambda each: (each.series.order(), each.account)):
        series, account = balance.series, balance.account
        difference = balance.quantity - holdings.get(series, {}).get(account, 0)
        if difference:
            underlying = market.listed[series].underlying
            events.append(PositionUnexplained(market.day, underlying, account, series, difference, balance.quantity))
    market.revisit.add(market.day + DAY)
    yield events
