"""The price of a trade, or a settlement price, that cannot be right beside the other prices of its time.

A price is compared with those of its own day or, failing that, of the few days before, unless an ex-date lies between.
The limits are wide, because a cheap option can move a long way in a day.
"""

import datetime as dt
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from sqlalchemy import Date, Text, bindparam, select, union

from ledger.checks.check import PRICES, Check, correct, finds, refs_of, some
from ledger.checks.context import CheckContext, Trades, TradingDay
from ledger.model.calendar import DAY
from ledger.model.facts import ContractListed, TradeRecorded
from ledger.model.messages import Message
from ledger.model.numbers import JUMP, are_far_apart
from ledger.model.series import Series
from ledger.store import schema
from ledger.store.cache import cached
from ledger.store.schema import listings, movements, prices, settlements
from ledger.store.sql import AnySelect, fetch, stored
from ledger.store.view import Condition, LedgerView

_RECENT = 5 * DAY  # enough to reach back over a long weekend
_MONTH = 31 * DAY
_HUNDREDFOLD = 50  # times, since the right price may itself have moved
_NOISE = Decimal("0.01")  # of the underlying's price: an option may be this far out for no reason
_DEEP = Decimal("0.05")  # of the underlying's price: an option so far in the money is never nearly worthless
_FREAK = Decimal("0.1")  # of the underlying's price: a careless order can pay this much for a worthless option
_WILD_MOVE = Decimal("0.25")  # of the underlying's price, where its real move is not known

Prices = dict[dt.date, Decimal]

_ANY_OLD_PRICE = (
    select(movements.c.price)
    .where(movements.c.series == bindparam("series"), movements.c.seq + 0 <= bindparam("after"))
    .where(movements.c.traded, movements.c.price != "0.00")
    .limit(1)
)


class Quote(NamedTuple):
    """The settlement price of a series, or the close of an underlying, on one date."""

    name: Series | str
    date: dt.date
    price: Decimal


@dataclass
class History:
    """The closes of one underlying over some days, and the settlement prices of its series."""

    underlying: str
    closes: Prices
    settlements: dict[Series, Prices]


@finds("implausible_price", rank=115, triggers=(TradeRecorded, *PRICES))
def implausible_price(context: CheckContext) -> Iterator[Check]:
    """A call is above its underlying or a put above its strike, an expiry is marked wrongly, or a price is in cents."""
    dates = [*context.new_dates(prices), *context.new_dates(settlements)]
    repriced = (min(dates), max(dates) + _RECENT) if dates else ()
    shares = _repriced_underlyings(context) if repriced else set()
    traded: dict[str, list[TradingDay]] = defaultdict(list)
    for each in _trading_days(context, shares, *repriced):
        traded[each.listing.underlying].append(each)
    unmarked: list[TradingDay] = []
    for underlying in traded.keys() | shares:
        span = [each.date for each in traded[underlying]] + list(repriced if underlying in shares else ())
        read = _history if repriced else _cached_history  # only a feed of trades asks for the same days again
        history = read(context.view, underlying, min(span) - _RECENT, max(span))
        judge = _Judge(history, sorted(each.date for each in context.in_force if each.underlying == underlying))
        yield from _of_trades(context, judge, traded[underlying])
        unmarked += (each for each in traded[underlying] if not judge.recent(each.listing.series, each.date))
        if underlying in shares:
            yield from _of_settlements(context, judge, *repriced)
    yield from _far_from_other_trades(context, unmarked)


def _of_trades(context: CheckContext, judge: "_Judge", days: list[TradingDay]) -> Iterator[Check]:
    """The trades themselves are read only if the day's highest or lowest price is wrong."""
    for listing, day, lowest, highest in days:
        if not any(judge.of_trade(listing.series, day, price) for price in {lowest, highest} if price):
            continue
        for price, trades in _by_price(context.trades([listing.series], day, day)).items():
            if fault := judge.of_trade(listing.series, day, price):
                yield _check_of_trades(listing, day, price, trades, fault)


def _by_price(trades: Trades) -> dict[Decimal, Trades]:
    by_price: dict[Decimal, Trades] = defaultdict(dict)
    for seq, trade in trades.items():
        if trade.price and trade.kind not in ("exercise", "assignment"):  # those may be priced at the strike
            by_price[trade.price][seq] = trade
    return by_price


def _check_of_trades(listing: ContractListed, day: dt.date, price: Decimal, trades: Trades, fault: Message) -> Check:
    subject = f"The price of {some(refs_of(trades.values()))}"
    return _check(listing, day, price, f"trade at {price}", subject, fault, tuple(trades))


def _far_from_other_trades(context: CheckContext, days: list[TradingDay]) -> Iterator[Check]:
    """A future with no recent settlement price is compared with its other trades of the last month."""
    for listing, day, first in _days_beside_far_trades(context, days):
        trades = context.trades([listing.series], first, day)
        earlier = _by_price({seq: trade for seq, trade in trades.items() if trade.date < day})
        own = _by_price({seq: trade for seq, trade in trades.items() if trade.date == day})
        for price in own:
            others = earlier or {other: own[other] for other in own if other != price}
            if others and all(_is_hundredfold(price, other) for other in others):
                trade = next(iter(others[max(others)].values()))
                fault = _far_from(Quote(trade.describe(), trade.date, max(others)))
                yield _check_of_trades(listing, day, price, own[price], fault)


def _days_beside_far_trades(
    context: CheckContext, days: list[TradingDay]
) -> Iterator[tuple[ContractListed, dt.date, dt.date]]:
    """Each with the first date that it can be compared with. One old trade tells whether a series is worth a look."""
    view, by_series = context.view, defaultdict(list)
    for each in days:
        if each.lowest and not each.listing.series.right:
            by_series[each.listing.series].append(each)
    after = context.focus.after
    for number, series in view.named(view.numbered(by_series)).items():
        old = fetch(view.connection, _ANY_OLD_PRICE, series=number, after=after) if after else []
        seen = _extremes(by_series[series]) + [Decimal(price) for (price,) in old]
        if not are_far_apart(min(seen), max(seen)):
            continue
        history = context.trading_days_where(movements.c.series == number)
        for listing, day, lowest, highest in by_series[series]:
            ex_dates = (x.date for x in context.in_force if x.underlying == listing.underlying and x.date <= day)
            first = max([day - _MONTH, *ex_dates])
            around = _extremes([each for each in history if first <= each.date <= day])
            if any(_is_hundredfold(own, other) for own in (lowest, highest) if own for other in around):
                yield listing, day, first


def _extremes(days: list[TradingDay]) -> list[Decimal]:
    return [price for each in days for price in (each.lowest, each.highest) if price]


def _of_settlements(context: CheckContext, judge: "_Judge", first: dt.date, last: dt.date) -> Iterator[Check]:
    view, history = context.view, judge.history
    for series, own in history.settlements.items():
        for day, price, fault in judge.of_settlements(series, (day for day in own if first <= day <= last)):
            period = context.timeline([series]).listed(series, day)
            if period is None or period.listing.underlying != history.underlying:
                continue
            if day == series.expiry and price == 0 and period.listing.delivers:
                continue  # it closes at zero, and its value arrives with the future
            row = settlements.c.series == view.numbered([series])[0], settlements.c.date == day
            events = tuple(view.active(settlements, *row))
            yield _check(period.listing, day, price, "settlement", "The settlement price", fault, events)


def _check(
    listing: ContractListed,
    day: dt.date,
    price: Decimal,
    part: str,
    subject: str,
    fault: Message,
    seqs: tuple[int, ...],
) -> Check:
    return Check(
        date=day,
        series=listing.series,
        underlying=listing.underlying,
        part=part,
        figures=str(price),
        events=seqs,
        message=Message(
            fault.code,
            "{subject} in {series} on {date} is {price}, {fault}.",
            correct("Correct whichever price is wrong"),
            **fault.fields,
            subject=subject,
            series=listing.series,
            date=day,
            price=price,
            fault=fault,
        ),
    )


class _Judge:
    """Says what is wrong with a price on one underlying, if anything is."""

    def __init__(self, history: History, ex_dates: list[dt.date]) -> None:
        self.history, self._ex_dates = history, ex_dates
        self._futures = sorted((each for each in history.settlements if not each.right), key=Series.order)
        self._levels: dict[tuple[str, dt.date, dt.date], Quote | None] = {}

    def of_trade(self, series: Series, day: dt.date, price: Decimal) -> Message | None:
        marks = self.recent(series, day)
        if series.strike is None:
            return self._of_future(series, day, price, marks)
        noise = _FREAK if marks and price > marks[0].price else _NOISE
        fault = self._beyond_limits(series, series.strike, day, price)
        return fault or self._misplaced_point(series, day, price, marks, noise)

    def of_settlements(self, series: Series, days: Iterable[dt.date]) -> Iterator[tuple[dt.date, Decimal, Message]]:
        own, strike = self.history.settlements[series], series.strike
        is_wide = _is_hundredfold(min(filter(None, own.values()), default=Decimal(0)), max(own.values()))
        for day in days:
            price = own[day]
            earlier = [x for x in self.recent(series, day) if x.date < day] if is_wide or strike is None else []
            if strike is None:
                fault = None if earlier else self._against_close(day, price)  # `price_jump` compares it with those
            else:
                fault = self._at_expiry(series, strike, price) if day == series.expiry else None
                fault = fault or self._beyond_limits(series, strike, day, price)
                fault = fault or self._misplaced_point(series, day, price, earlier, _NOISE)
            if fault:
                yield day, price, fault

    def _of_future(self, series: Series, day: dt.date, price: Decimal, marks: list[Quote]) -> Message | None:
        if not marks:
            return self._against_close(day, price)
        return _far_from(marks[0]) if all(are_far_apart(price, mark.price) for mark in marks) else None

    def _against_close(self, day: dt.date, price: Decimal) -> Message | None:
        """A foreign share may close in another currency than its future's, so only a hundredfold gap counts."""
        closes = self.recent(self.history.underlying, day)
        is_far = closes and all(_is_hundredfold(price, close.price) for close in closes)
        return _far_from(closes[0]) if is_far else None

    def _beyond_limits(self, option: Series, strike: Decimal, day: dt.date, price: Decimal) -> Message | None:
        if option.right == "put" and price > strike:
            return Message("put_above_strike", "though a put is never worth more than its strike")
        level = self._level(option, day)
        if level is None:
            return None
        intrinsic = _intrinsic(option, strike, level.price)
        # A call with a strike near zero trades at about its underlying's price, which moves during the day.
        is_above = option.right == "call" and price >= max(level.price, intrinsic + level.price * _WILD_MOVE)
        if is_above and (price > strike or isinstance(level.name, Series) or strike <= JUMP * level.price):
            return Message(
                "call_above_underlying",
                "though a call is worth less than its underlying, and {underlying} was {level} on {level_date}",
                underlying=level.name,
                level=level.price,
                level_date=level.date,
            )
        is_deep = level.date == day < option.expiry and intrinsic > level.price * _DEEP
        if is_deep and price * _HUNDREDFOLD <= intrinsic and _is_in_units_of(level, strike):
            return _not_intrinsic(level, intrinsic)
        return None

    def _at_expiry(self, option: Series, strike: Decimal, price: Decimal) -> Message | None:
        level = self._level(option, option.expiry)
        if level is None or level.date != option.expiry or level.name not in (option.future, self.history.underlying):
            return None
        intrinsic = _intrinsic(option, strike, level.price)
        is_far = abs(price - intrinsic) > level.price * _NOISE and _is_in_units_of(level, strike)
        return _not_intrinsic(level, intrinsic) if is_far else None

    def _misplaced_point(
        self, option: Series, day: dt.date, price: Decimal, marks: list[Quote], noise: Decimal
    ) -> Message | None:
        """It is a hundredfold from its recent settlement prices, and the underlying's move does not explain that."""
        if not marks or day == option.expiry or not all(_is_hundredfold(price, mark.price) for mark in marks):
            return None
        now, then = self._level(option, day), self._level(option, min(marks[0].date, day - DAY))
        if now and now.date == day:
            allowed = now.price * noise + (2 * abs(now.price - then.price) if then else 0)
        else:
            allowed = (option.strike or 0) * _WILD_MOVE
        return _far_from(marks[0]) if abs(price - marks[0].price) > allowed else None

    def _level(self, option: Series, day: dt.date) -> Quote | None:
        """The latest price of its own future or, failing that, of the underlying or another future in its code."""
        key = option.contract, option.expiry, day
        if key not in self._levels:
            others = (each for each in self._futures if each.contract == option.contract)
            names: list[Series | str] = [option.future, self.history.underlying, *others]
            levels = (each for name in names for each in self.recent(name, day)[:1])
            self._levels[key] = max((each for each in levels if each.price), key=lambda each: each.date, default=None)
        return self._levels[key]

    def recent(self, name: Series | str, day: dt.date) -> list[Quote]:
        """The latest first, and none from before an ex-date."""
        own = self.history.settlements.get(name) if isinstance(name, Series) else self.history.closes
        if not own:
            return []
        passed = bisect_right(self._ex_dates, day)
        first = max(day - _RECENT, self._ex_dates[passed - 1]) if passed else day - _RECENT
        days = (day - back * DAY for back in range((day - first).days + 1))
        return [Quote(name, each, own[each]) for each in days if each in own]


def _is_hundredfold(one: Decimal, other: Decimal) -> bool:
    return min(one, other) > 0 and max(one, other) >= _HUNDREDFOLD * min(one, other)


def _intrinsic(option: Series, strike: Decimal, level: Decimal) -> Decimal:
    return max(level - strike if option.right == "call" else strike - level, Decimal(0))


def _is_in_units_of(level: Quote, strike: Decimal) -> bool:
    """A close that is far from the strike may be in another currency. A future's price never is."""
    return isinstance(level.name, Series) or not are_far_apart(level.price, strike)


def _far_from(other: Quote) -> Message:
    return Message(
        "far_from_other_prices",
        "though {other} was {level} on {level_date}",
        other=other.name,
        level=other.price,
        level_date=other.date,
    )


def _not_intrinsic(level: Quote, intrinsic: Decimal) -> Message:
    return Message(
        "far_from_intrinsic_value",
        "though its intrinsic value is {intrinsic}, with {underlying} at {level}",
        intrinsic=intrinsic,
        underlying=level.name,
        level=level.price,
    )


def _repriced_underlyings(context: CheckContext) -> set[str]:
    after = context.focus.after
    settled = listings.c.series.in_(select(settlements.c.series).where(settlements.c.seq > after))
    both = union(select(listings.c.underlying).where(settled), select(prices.c.underlying).where(prices.c.seq > after))
    return set(context.view.connection.scalars(both))


def _trading_days(context: CheckContext, shares: set[str], *repriced: dt.date) -> set[TradingDay]:
    """Those with new trades, and those whose trades have new prices to be compared with."""
    days = set(context.trading_days)
    if shares and context.focus.after:
        view, series, (first, last) = context.view, schema.series.c, repriced
        on_shares = select(listings.c.series).where(view.one_of(listings.c.underlying, shares))
        traded_since = select(series.seq).where(series.seq.in_(on_shares), series.last_trade >= first)
        is_old = movements.c.seq + 0 <= context.focus.after
        days.update(
            context.trading_days_where(
                movements.c.series.in_(traded_since), movements.c.date.between(first, last), is_old
            )
        )
    return days


def _history(view: LedgerView, underlying: str, first: dt.date, last: dt.date) -> History:
    closes, marks = (
        fetch(view.connection, query, underlying=underlying, first=first, last=last)
        for query in _history_queries(view.is_active(prices), view.is_active(settlements))
    )
    by_number: dict[int, Prices] = defaultdict(dict)
    for number, day, price in marks:
        by_number[number][dt.date.fromisoformat(day)] = Decimal(price)
    by_series = {series: by_number[number] for number, series in view.named(by_number).items()}
    return History(underlying, {dt.date.fromisoformat(day): Decimal(close) for day, close in closes}, by_series)


@lru_cache(maxsize=16)
def _history_queries(close_is_active: Condition, settlement_is_active: Condition) -> tuple[AnySelect, AnySelect]:
    """They are built once, since building a query takes longer than running it."""
    underlying, first, last = (
        bindparam("underlying", type_=Text),
        *(bindparam(x, type_=Date) for x in ("first", "last")),
    )
    closes = select(*stored(prices.c.date, prices.c.close)).where(prices.c.underlying == underlying, close_is_active)
    live = select(listings.c.series).where(listings.c.underlying == underlying, listings.c.expiry >= first)
    marks = select(*stored(settlements.c.series, settlements.c.date, settlements.c.settlement))
    marks = marks.where(settlements.c.series.in_(live), settlement_is_active)
    return closes.where(prices.c.date.between(first, last)), marks.where(settlements.c.date.between(first, last))


_cached_history = cached(prices, settlements, listings)(_history)
