"""The phases in which series begin and end."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator

from ledger.model.calendar import DAY
from ledger.model.derived import Consequence, ContractTerminated, PositionExpired
from ledger.model.series import Series
from ledger.processor.market import Market


def expire(market: Market) -> Iterator[list[Consequence]]:
    holdings = market.at_opening([series for series in market.listed if series.expiry < market.day])
    yield [
        PositionExpired(market.day, market.listed[series].underlying, account, series, -quantity)
        for series in sorted(holdings, key=Series.order)
        for account, quantity in sorted(holdings[series].items())
    ]
    market.forget_expired()


def begin(market: Market) -> list[list[Consequence]]:
    """These listings are facts, so there is no consequence to give."""
    for series, listing in market.listed_today.items():
        current = market.listed.get(series)
        if current is None or current.date < market.day:
            market.listed[series] = listing
    return []


def terminate(market: Market) -> Iterator[list[Consequence]]:
    ended = sorted(market.ending, key=lambda series: (market.listed[series].underlying, series.order()))
    yield [_termination(market, series, market.ending[series]) for series in ended]
    for code in sorted({series.contract for series, listing in market.listed.items() if listing.temporary}):
        in_code = sorted((series for series in market.listed if series.contract == code), key=Series.order)
        if _is_out_of_use(market, code, in_code):
            yield [_termination(market, series, None) for series in in_code if market.listed[series].temporary]


def _termination(market: Market, series: Series, notice: str | None) -> ContractTerminated:
    return ContractTerminated(market.day, series, market.listed[series].underlying, notice)


def _is_out_of_use(market: Market, code: str, in_code: list[Series]) -> bool:
    """A temporary code ends the day after its last movement, once nobody holds it and no later trade is known."""
    given_again = market.given_again(code, market.day)
    by_horizon: dict[dt.date, list[Series]] = defaultdict(list)
    for series in in_code:
        by_horizon[min(given_again, market.next_listing(series))].append(series)
    uses = [market.book.last_use(series, horizon) for horizon, series in by_horizon.items()]
    last_use = max(filter(None, (*uses, market.last_moved.get(code))), default=market.day - DAY)
    if last_use >= market.day:
        market.revisit.add(last_use + DAY)
        return False
    return not market.at_opening(in_code)
