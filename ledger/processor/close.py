"""The phases after the day's trades: exercises and assignments, ports, and balances."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from decimal import Decimal
from functools import cache

from ledger.model.calendar import DAY
from ledger.model.derived import (
    DerivedEvent,
    PositionAssigned,
    PositionDelivered,
    PositionExercised,
    PositionPorted,
    PositionUnexplained,
    ProRata,
)
from ledger.model.facts import BalanceRecorded, ContractListed, PortRecorded, TradeRecorded
from ledger.model.series import Series
from ledger.processor.market import Market
from ledger.rules import expiry


def deliver(market: Market) -> Iterator[list[DerivedEvent]]:
    """Each exercise or assignment that was imported as a row brings its future."""
    events: list[DerivedEvent] = []
    for row in market.exercise_rows():
        if row.is_exercise and (option := market.listed.get(row.series)):
            events += _future_from(market, option, row.account, row.quantity, row.ref, row.leg)
    yield events


def _future_from(
    market: Market, option: ContractListed, account: str, change: int, ref: str | None = None, leg: str | None = None
) -> list[DerivedEvent]:
    """The future that is bought or sold at the strike, if the option delivers one."""
    future, series = market.listed.get(option.future), option.series
    if option.delivers != "future" or future is None or series.strike is None:
        return []
    moved = market.day, future.underlying, account, future.series, expiry.bought_by_exercise(series, change)
    return [PositionDelivered(*moved, series, series.strike, ref, leg)]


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


def set_balances_of_expiring_options(market: Market) -> Iterator[list[DerivedEvent]]:
    balances = market.instructions(BalanceRecorded)
    return _set_balances(market, (each for each in balances if each.is_of_expiring_option))


def set_other_balances(market: Market) -> Iterator[list[DerivedEvent]]:
    balances = market.instructions(BalanceRecorded)
    given = [each for each in balances if not each.is_of_expiring_option]
    return _set_balances(market, [*given, *_implied_zeros(market, given)])


def _implied_zeros(market: Market, given: list[BalanceRecorded]) -> Iterator[BalanceRecorded]:
    """A complete statement leaves out what is not held. It may also leave out what expires on its date."""
    if accounts := market.inputs.complete_statements.get(market.day):
        named = {(each.account, each.series) for each in given}
        holdings = market.at_close({series for series in market.listed if series.expiry > market.day}, accounts)
        for series, held in holdings.items():
            yield from (BalanceRecorded(market.day, name, series, 0) for name in held if (name, series) not in named)


def _set_balances(market: Market, given: Iterable[BalanceRecorded]) -> Iterator[list[DerivedEvent]]:
    """An imported balance sets that day's position. What the other movements do not explain is booked as such."""
    balances = [each for each in given if each.series in market.listed]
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


def exercise_and_assign(market: Market) -> Iterator[list[DerivedEvent]]:
    """In the series that have `auto_exercise`: longs are exercised at expiry, and shorts are assigned on any date."""
    rows: dict[Series, list[TradeRecorded]] = defaultdict(list)
    for row in market.exercise_rows():
        rows[row.series].append(row)
    final_prices = _final_prices_in_the_money(market)
    automatic = {
        series for series in rows if series in market.listed and market.listed[series].auto_exercise is not None
    }
    holdings = market.at_close(automatic | final_prices.keys(), None)
    events: list[DerivedEvent] = []
    for series in sorted(holdings, key=Series.order):
        option, held, price = market.listed[series], dict(sorted(holdings[series].items())), final_prices.get(series)
        moves: list[PositionExercised | PositionAssigned] = [*_exercised(market, option, held, price)]
        moves += _assigned(market, option, held, price, rows[series])
        events += moves
        for move in moves:
            events += _future_from(market, option, move.account, move.quantity)
    if events:
        market.revisit.add(market.day + DAY)
        yield events


def _final_prices_in_the_money(market: Market) -> dict[Series, Decimal]:
    """The options that are exercised automatically today, each with its final price."""
    price_of = cache(market.price_today)
    found = {}
    for series, option in market.listed.items():
        if expiry.is_expiring(option, market.day):
            price = price_of(expiry.final_price_source(option, market.listed.__contains__))
            if price is not None and expiry.is_exercised_automatically(option, expiry.intrinsic_value(series, price)):
                found[series] = price
    return found


def _exercised(
    market: Market, option: ContractListed, held: dict[str, int], final_price: Decimal | None
) -> Iterator[PositionExercised]:
    if final_price is not None:
        for account, quantity in held.items():
            if quantity > 0:
                yield PositionExercised(market.day, option.underlying, account, option.series, -quantity, final_price)


def _assigned(
    market: Market, option: ContractListed, held: dict[str, int], final_price: Decimal | None, rows: list[TradeRecorded]
) -> Iterator[PositionAssigned]:
    """`final_price` is None unless the option is exercised automatically today."""
    shorts = {account: -quantity for account, quantity in held.items() if quantity < 0}
    all_shorts = sum(shorts.values())
    net_before_rows = sum(held.values()) - sum(row.quantity for row in rows)
    is_one_sided = bool(rows and net_before_rows) and abs(net_before_rows) > abs(market.left_by_rounding(option.series))
    number = expiry.number_to_assign(all_shorts, rows, final_price is not None, is_one_sided)
    for account, share in expiry.pro_rata(shorts, number).items() if number else ():
        if share:
            working = None if number == all_shorts else ProRata(shorts[account], number, all_shorts)
            yield PositionAssigned(market.day, option.underlying, account, option.series, share, final_price, working)
