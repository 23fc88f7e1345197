"""The price of a trade, or a settlement price, that cannot be right beside the other prices of its time.

A price is compared with those of its own day or, failing that, of the few days before, unless an ex-date lies between.
The limits are wide, because a cheap option can move a long way in a day.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from decimal import Decimal
from typing import Any, NamedTuple

from sqlalchemy import Column, Text, bindparam, cast, exists, func, select

from ledger.checks.check import PRICES, Check, finds, refs_of, some
from ledger.checks.context import TRADE_PRICE, CheckContext, Trades, TradingDay, on_underlyings
from ledger.model.calendar import BEGINNING, DAY
from ledger.model.facts import ContractListed, TradeRecorded
from ledger.model.messages import Message, correct
from ledger.model.numbers import JUMP, are_far_apart
from ledger.model.series import Series
from ledger.rules.expiry import intrinsic_value
from ledger.store import schema
from ledger.store.cache import cached_by_key
from ledger.store.queries.dependants import is_active_fact
from ledger.store.schema import listings, movements, prices, reversals, settlements
from ledger.store.sql import fetch, stored
from ledger.store.view import LedgerView

_RECENT = 5  # days, enough to reach back over a long weekend
_MONTH = 31 * DAY
_HUNDREDFOLD = 50  # times, since the right price may itself have moved
_NOISE = Decimal("0.01")  # of the underlying's price: an option may be this far out for no reason
_DEEP = Decimal("0.05")  # of the underlying's price: an option so far in the money is never nearly worthless
_FREAK = Decimal("0.1")  # of the underlying's price: a careless order can pay this much for a worthless option
_WILD_MOVE = Decimal("0.25")  # of the underlying's price, where its real move is not known

Span = tuple[dt.date, dt.date]  # the first date and the last
History = dict[Series | str, dict[dt.date, Decimal]]  # an underlying's closes, and the settlement prices of its series

_ANY_TRADE_PRICE = (
    select(movements.c.price)
    .where(movements.c.series == bindparam("series"), movements.c.seq + 0 <= bindparam("after"), movements.c.traded)
    .where(TRADE_PRICE.is_not(None), ~exists().where(reversals.c.reverses == movements.c.seq))
    .where(~exists().where(reversals.c.seq == movements.c.seq))
    .limit(1)
)


class Quote(NamedTuple):
    """The price of a series, or the close of an underlying, on one date."""

    name: Series | str
    date: dt.date
    price: Decimal


@finds("implausible_price", rank=115, triggers=(TradeRecorded, *PRICES))
def implausible_price(context: CheckContext) -> Iterator[Check]:
    """A call is above its underlying or a put above its strike, an expiry is marked wrongly, or a price is in cents."""
    repriced = _repriced(context)
    spans = dict(repriced)
    traded: dict[str, dict[Series, list[TradingDay]]] = defaultdict(lambda: defaultdict(list))
    for each in (*context.trading_days, *_traded_beside(context, repriced)):
        traded[each.listing.underlying][each.listing.series].append(each)
    for underlying, by_series in traded.items():
        dates = [*spans.get(underlying, ()), *(each.date for days in by_series.values() for each in days)]
        spans[underlying] = min(dates), max(dates)
    for (first, last), underlyings in _by_span(spans).items():
        histories = _histories(context.view, underlyings, first - _RECENT * DAY, last)
        for underlying in underlyings:
            judge = _Judge(context, underlying, histories.get(underlying, {}))
            for series, days in traded[underlying].items():
                yield from _of_trades(context, judge, series, days)
            if underlying in repriced:
                yield from _of_settlements(context, judge, *repriced[underlying])


def _of_trades(context: CheckContext, judge: "_Judge", series: Series, days: list[TradingDay]) -> Iterator[Check]:
    """The trades themselves are read only if the day's highest or lowest price is wrong."""
    if not judge.may_be_wrong(series, [price for each in days for price in each.extremes]):
        return
    for listing, day, extremes in days:
        if not any(judge.of_trade(series, day, price) for price in set(extremes)):
            continue
        by_price: dict[Decimal, Trades] = defaultdict(dict)
        for seq, trade in context.trades([series], day, day).items():
            if trade.price and not trade.is_exercise:  # that may be priced at the strike
                by_price[trade.price][seq] = trade
        for price, trades in by_price.items():
            if fault := judge.of_trade(series, day, price):
                yield _check(listing, day, price, fault, tuple(trades), refs_of(trades.values()))


def _of_settlements(context: CheckContext, judge: "_Judge", first: dt.date, last: dt.date) -> Iterator[Check]:
    view = context.view
    for series, own in judge.history.items():
        if isinstance(series, str):
            continue
        is_first_mark = not series.right and min(own) >= first
        if not judge.may_be_wrong(series, _any_trade_price(view, series, view.known_at) if is_first_mark else []):
            continue
        for day, price in own.items():
            fault = judge.of_settlement(series, day, price) if first <= day <= last else None
            period = context.timeline([series]).listed(series, day) if fault else None
            if fault is None or period is None or period.listing.underlying != judge.underlying:
                continue
            if day == series.expiry and series.right and _is_exempt_at_expiry(period.listing, price):
                continue
            row = settlements.c.series == view.numbered([series])[0], settlements.c.date == day
            yield _check(period.listing, day, price, fault, tuple(view.active(settlements, *row)), refs=[])


def _check(
    listing: ContractListed, day: dt.date, price: Decimal, fault: Message, events: tuple[int, ...], refs: list[str]
) -> Check:
    return Check(
        date=day,
        series=listing.series,
        underlying=listing.underlying,
        part=f"trade at {price}" if refs else "settlement",
        figures=str(price),
        events=events,
        message=Message(
            fault.code,
            "{subject} in {series} on {date} is {price}, {fault}.",
            correct("Correct whichever price is wrong"),
            **fault.fields,
            subject=f"The price of {some(refs)}" if refs else "The settlement price",
            series=listing.series,
            date=day,
            price=price,
            fault=fault,
        ),
    )


class _Judge:
    """Says what is wrong with a price on one underlying, if anything is."""

    def __init__(self, context: CheckContext, underlying: str, history: History) -> None:
        self._context, self.underlying, self.history = context, underlying, history
        self._levels: dict[tuple[str, dt.date, dt.date], Quote | None] = {}
        self._recent_days: dict[dt.date, list[dt.date]] = {}

    def may_be_wrong(self, series: Series, traded_at: list[Decimal]) -> bool:
        """A quick test. A future passes if all the prices that it could be compared with are close, as is usual."""
        if series.right:
            is_above_strike = series.right == "put" and max(traded_at, default=0) > (series.strike or 0)
            return is_above_strike or bool(self.history)
        if self._context.focus.is_by_date:
            return True  # Its trades from before those dates have not been read.
        own = [*traded_at, *self.history.get(series, {}).values()]
        if not own:
            return False
        others = [*own, *self.history.get(self.underlying, {}).values()]
        if series not in self.history:
            others += _cached_earlier_price(self._context, series)
        return are_far_apart(min(own), max(own)) or max(others) >= _HUNDREDFOLD * min(others)

    def of_trade(self, series: Series, day: dt.date, price: Decimal) -> Message | None:
        marks = self._recent(series, day)
        if series.strike is not None:
            noise = _FREAK if marks and price > marks[0].price else _NOISE
            fault = self._beyond_limits(series, series.strike, day, price)
            return fault or self._misplaced_point(series, day, price, marks, noise)
        if marks:
            return _far_from(marks[0]) if all(are_far_apart(price, mark.price) for mark in marks) else None
        # A foreign share may close in another currency than its future's, so only a hundredfold gap counts.
        fault = _hundredfold_from(price, self._recent(self.underlying, day))
        return fault or _hundredfold_from(price, self._other_trades(series, day, price))

    def of_settlement(self, series: Series, day: dt.date, price: Decimal) -> Message | None:
        earlier, strike = self._recent(series, day)[1:], series.strike
        if strike is None:  # `price_jump` compares a future with its earlier settlement prices
            if earlier:
                return None
            trades = [each for each in self._other_trades(series, day, price) if each.date < day]
            return _hundredfold_from(price, self._recent(self.underlying, day)) or _hundredfold_from(price, trades)
        fault = self._at_expiry(series, strike, price) if day == series.expiry else None
        fault = fault or self._beyond_limits(series, strike, day, price)
        return fault or self._misplaced_point(series, day, price, earlier, _NOISE)

    def _beyond_limits(self, option: Series, strike: Decimal, day: dt.date, price: Decimal) -> Message | None:
        if option.right == "put" and price > strike:
            return Message("option_above_limit", "though a put is never worth more than its strike")
        level = self._level(option, day)
        if level is None:
            return None
        intrinsic = intrinsic_value(option, level.price)
        # A call with a strike near zero trades at about its underlying's price, which moves during the day.
        is_above = option.right == "call" and price >= max(level.price, intrinsic + level.price * _WILD_MOVE)
        if is_above and (price > strike or isinstance(level.name, Series) or strike <= JUMP * level.price):
            template = "though a call is worth less than its underlying, and {underlying} was {level} on {level_date}"
            return Message(
                "option_above_limit", template, underlying=level.name, level=level.price, level_date=level.date
            )
        is_deep = level.date == day < option.expiry and intrinsic > level.price * _DEEP
        return _not_intrinsic(level, strike, intrinsic) if is_deep and price * _HUNDREDFOLD <= intrinsic else None

    def _at_expiry(self, option: Series, strike: Decimal, price: Decimal) -> Message | None:
        level = self._level(option, option.expiry)
        if level is None or level.date != option.expiry or level.name not in (option.future, self.underlying):
            return None
        intrinsic = intrinsic_value(option, level.price)
        return _not_intrinsic(level, strike, intrinsic) if abs(price - intrinsic) > level.price * _NOISE else None

    def _misplaced_point(
        self, option: Series, day: dt.date, price: Decimal, marks: list[Quote], noise: Decimal
    ) -> Message | None:
        """It is a hundredfold from its recent settlement prices, and the underlying's move does not explain that."""
        if day == option.expiry or not (fault := _hundredfold_from(price, marks)):
            return None
        now, then = self._level(option, day), self._level(option, min(marks[0].date, day - DAY))
        if now and now.date == day:
            allowed = now.price * noise + (2 * abs(now.price - then.price) if then else 0)
        else:
            allowed = (option.strike or 0) * _WILD_MOVE
        return fault if abs(price - marks[0].price) > allowed else None

    def _level(self, option: Series, day: dt.date) -> Quote | None:
        """The latest price of its own future or, failing that, of the underlying or another future in its code."""
        key = option.contract, option.expiry, day
        if key not in self._levels:
            futures = (each for each in self.history if isinstance(each, Series) and not each.right)
            in_code = sorted((each for each in futures if each.contract == option.contract), key=Series.order)
            names: list[Series | str] = [option.future, self.underlying, *in_code]
            levels = (each for name in names for each in self._recent(name, day)[:1])
            self._levels[key] = max((each for each in levels if each.price), key=lambda each: each.date, default=None)
        return self._levels[key]

    def _recent(self, name: Series | str, day: dt.date) -> list[Quote]:
        """The latest first."""
        if day not in self._recent_days:
            count = min(_RECENT, (day - self._last_ex_date(day)).days)
            self._recent_days[day] = [day - back * DAY for back in range(count + 1)]
        own = self.history.get(name, {})
        return [Quote(name, each, own[each]) for each in self._recent_days[day] if each in own]

    def _other_trades(self, future: Series, day: dt.date, price: Decimal) -> list[Quote]:
        """Its trades of the month before or, with none, those of that day at other prices. The latest comes first."""
        view, first = self._context.view, max(day - _MONTH, self._last_ex_date(day))
        query = select(movements.c.date, movements.c.price).where(
            movements.c.series == view.numbered([future])[0],
            movements.c.date.between(first, day),
            TRADE_PRICE.is_not(None),
            is_active_fact(view, movements),
        )
        rows = sorted(view.connection.execute(query.distinct()), reverse=True)
        quotes = [Quote(f"a trade in {future}", date, Decimal(text)) for date, text in rows]
        return [each for each in quotes if each.date < day] or [each for each in quotes if each.price != price]

    def _last_ex_date(self, day: dt.date) -> dt.date:
        own = (each.date for each in self._context.in_force if each.underlying == self.underlying)
        return max((ex_date for ex_date in own if ex_date <= day), default=BEGINNING)


def _is_exempt_at_expiry(option: ContractListed, price: Decimal) -> bool:
    """Whether a settlement price at expiry is unused, follows a later future, or is the zero of a delivery."""
    is_delivered = price == 0 and option.delivers in ("future", "shares")
    return is_delivered or option.auto_exercise is not None or option.future.expiry != option.expiry


def _hundredfold_from(price: Decimal, others: list[Quote]) -> Message | None:
    pairs = (sorted((price, each.price)) for each in others)
    return _far_from(others[0]) if others and all(0 < low * _HUNDREDFOLD <= high for low, high in pairs) else None


def _far_from(other: Quote) -> Message:
    template = "though {other} was {level} on {level_date}"
    return Message("far_from_other_prices", template, other=other.name, level=other.price, level_date=other.date)


def _not_intrinsic(level: Quote, strike: Decimal, intrinsic: Decimal) -> Message | None:
    if isinstance(level.name, str) and are_far_apart(level.price, strike):
        return None  # such a close may be in another currency
    template = "though its intrinsic value is {intrinsic}, with {underlying} at {level}"
    return Message("far_from_intrinsic_value", template, intrinsic=intrinsic, underlying=level.name, level=level.price)


def _repriced(context: CheckContext) -> dict[str, Span]:
    """For each underlying with new prices, the dates whose prices may be compared with them."""
    view = context.view
    dates: dict[str, list[dt.date]] = defaultdict(list)
    for underlying, *ends in _new_spans(context, prices.c.underlying):
        dates[underlying] += ends
    settled = {number: ends for number, *ends in _new_spans(context, settlements.c.series)}
    if settled:
        query = select(listings.c.series, listings.c.underlying).where(view.one_of(listings.c.series, settled))
        for number, underlying in fetch(view.connection, query):
            dates[underlying] += settled[number]
    return {share: (min(own), max(own) + _RECENT * DAY) for share, own in dates.items()}


def _new_spans(context: CheckContext, name: Column[Any]) -> Iterable[Any]:
    """The first and last date of the new prices under each name."""
    if not context.has_appended(name.table):
        return []
    rows, unindexed = name.table.c, cast(name, Text)  # or a planner may walk the name's whole index
    query = select(func.min(name), func.min(rows.date), func.max(rows.date)).where(*context.in_focus(name.table))
    return context.view.connection.execute(query.group_by(unindexed)).all()


def _traded_beside(context: CheckContext, repriced: Mapping[str, Span]) -> Iterator[TradingDay]:
    """A write's new prices may show that an earlier trade is wrong."""
    view, series = context.view, schema.series.c
    for (first, last), underlyings in _by_span(repriced).items() if context.focus.is_write else ():
        on_shares = on_underlyings(view, series.seq, underlyings, first)
        traded_since = select(series.seq).where(*on_shares, series.last_trade >= first)
        is_old = movements.c.seq + 0 <= context.focus.after
        in_span = movements.c.series.in_(traded_since), movements.c.date.between(first, last)
        yield from context.trading_days_where(*in_span, is_old)


def _by_span(spans: Mapping[str, Span]) -> dict[Span, list[str]]:
    """Most underlyings in a write have the same dates, so one query serves them all."""
    underlyings = defaultdict(list)
    for underlying, span in spans.items():
        underlyings[span].append(underlying)
    return underlyings


@cached_by_key(prices, settlements, listings)
def _histories(view: LedgerView, underlyings: Collection[str], first: dt.date, last: dt.date) -> dict[str, History]:
    closes = select(*stored(prices.c.underlying, prices.c.date, prices.c.close)).where(
        view.one_of(prices.c.underlying, underlyings), prices.c.date.between(first, last), view.is_active(prices)
    )
    marks = select(listings.c.underlying, *stored(settlements.c.series, settlements.c.date, settlements.c.settlement))
    marks = marks.join_from(listings, settlements, settlements.c.series == listings.c.series).where(
        view.one_of(listings.c.underlying, underlyings),
        listings.c.expiry >= first,
        settlements.c.date.between(first, last),
        view.is_active(settlements),
    )
    found: dict[str, History] = defaultdict(dict)
    for underlying, day, close in fetch(view.connection, closes):
        found[underlying].setdefault(underlying, {})[dt.date.fromisoformat(day)] = Decimal(close)
    rows = fetch(view.connection, marks)
    named = view.named({row[1] for row in rows})
    for underlying, number, day, price in rows:
        found[underlying].setdefault(named[number], {})[dt.date.fromisoformat(day)] = Decimal(price)
    return found


def _cached_earlier_price(context: CheckContext, series: Series) -> list[Decimal]:
    """The price of any one trade before the focus. Only a reversal can make it stale, so it is cached until one."""
    view, key = context.view, (_cached_earlier_price, series)
    known = view.cache.answers(frozenset([reversals]))
    if context.focus.after and not known.get(key):
        known[key] = _any_trade_price(view, series, context.focus.after)
    return list(known.get(key, ()))


def _any_trade_price(view: LedgerView, series: Series, up_to: int) -> list[Decimal]:
    """The price of any one trade up to this event, if there is one."""
    rows = fetch(view.connection, _ANY_TRADE_PRICE, series=view.numbered([series])[0], after=up_to)
    return [Decimal(price) for (price,) in rows]
