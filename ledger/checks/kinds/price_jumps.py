"""A price in cents among prices in rand, or a notice that the prices do not bear out.

Prices are read only for a share or a future whose highest and lowest are far apart, or where a takeover or a large
factor changes what the price should be.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

from sqlalchemy import Column, func, select

from ledger.checks.check import LISTINGS, NOTICES, PRICES, Check, finds
from ledger.checks.context import CheckContext
from ledger.model.calendar import BEGINNING
from ledger.model.derived import ActionApplied
from ledger.model.facts import ActionAnnounced
from ledger.model.messages import Message, Remedy, correct
from ledger.model.numbers import JUMP, are_far_apart, magnitude
from ledger.model.series import Series
from ledger.rules.effect import NeedsSpot, Unworkable
from ledger.rules.plan import cash_price, ends_underlying, plan
from ledger.store.schema import prices, settlements
from ledger.store.sql import distinct_values
from ledger.store.view import LedgerView

NEIGHBOURS_WITHIN = dt.timedelta(days=366)
_WIDE = magnitude(Decimal(JUMP)) - magnitude(Decimal(1)) - 1  # one less, since a magnitude is rounded


class Quote(NamedTuple):
    date: dt.date
    price: Decimal
    seq: int
    notice: str | None = None  # whose spot it is


@finds("price_jump", rank=110, triggers=(*PRICES, *NOTICES, *LISTINGS))
def price_jump(context: CheckContext) -> Iterator[Check]:
    """A close, a spot or a future's settlement price is far from its neighbour. An option's price may well be."""
    with_large_action = {each.underlying for each in context.in_force if cash_price(each.action) is not None}
    with_large_action |= {record.underlying for record in context.applied if _scales_widely(record)}
    for underlying, quotes in _closes(context, with_large_action).items():
        yield from _in_one_history(context, underlying, None, quotes)
    by_future = _settlements(context, with_large_action)
    for series, periods in context.timeline(by_future).periods.items():
        yield from _in_one_history(context, periods[-1].listing.underlying, series, by_future[series])


def _scales_widely(record: ActionApplied) -> bool:
    """After such an action, a price that stays where it was is as odd as one that jumps."""
    for before in record.adjustments:
        for after in before.legs[:1]:
            shares_before = (before.long + before.short) * before.size
            if are_far_apart(shares_before, (after.long + after.short) * after.size):
                return True
    return False


def _in_one_history(
    context: CheckContext, underlying: str, series: Series | None, quotes: list[Quote]
) -> Iterator[Check]:
    actions = [each for each in context.in_force if each.underlying == underlying]
    for earlier, later, fault in (*_jumps(quotes, actions), *_cash_prices(context, quotes, actions)):
        yield Check(
            date=later.date,
            series=series,
            notice=later.notice or earlier.notice,
            underlying=underlying,
            figures=f"{earlier.price} to {later.price}",
            events=(earlier.seq, later.seq),
            message=Message(
                "price_jump",
                "{subject} goes from {earlier} {earlier_source} to {later} {later_source}, {fault}.",
                correct("If a price is in cents, or a notice is mistyped, correct it"),
                Remedy("If a notice is missing, import it"),
                subject=series or underlying,
                earlier=earlier.price,
                earlier_source=_source(earlier),
                later=later.price,
                later_source=_source(later),
                fault=fault,
            ),
        )


def _jumps(quotes: list[Quote], actions: list[ActionAnnounced]) -> Iterator[tuple[Quote, Quote, str]]:
    named = None
    for earlier, later in pairwise(quotes):
        # One wrong price jumps away and then back, and is named once.
        if earlier is named or later.date - earlier.date > NEIGHBOURS_WITHIN:
            continue
        between = [each for each in actions if earlier.date < each.date <= later.date]
        if between:
            expected = _price_after(between, Fraction(earlier.price))
            is_a_jump = expected is not None and are_far_apart(expected, Fraction(later.price))
            fault = f"which does not fit notice {' and '.join(each.notice for each in between)}"
        else:
            is_a_jump, fault = are_far_apart(earlier.price, later.price), "and no action explains it"
        if is_a_jump:
            named = later
            yield earlier, later, fault


def _price_after(actions: list[ActionAnnounced], price: Fraction) -> Fraction | None:
    for announced in actions:
        if ends_underlying(announced.action):
            return None  # a later price under that ticker is another company's
        try:
            after = plan(announced.action, price).price_after
        except (NeedsSpot, Unworkable):
            continue  # it explains nothing at this price
        if after is None:
            return None
        price = after * price / Fraction(announced.action.spot) if announced.action.spot else after
    return price


def _cash_prices(
    context: CheckContext, quotes: list[Quote], actions: list[ActionAnnounced]
) -> Iterator[tuple[Quote, Quote, str]]:
    """No price follows a takeover's, so it is compared with the last one before it."""
    for announced in actions:
        price = cash_price(announced.action)
        if price is None:
            continue
        before = [each for each in quotes if announced.date - NEIGHBOURS_WITHIN <= each.date < announced.date]
        if not before:
            continue
        between = [each for each in actions[: actions.index(announced)] if each.date > before[-1].date]
        expected = _price_after(between, Fraction(before[-1].price))
        if expected is not None and are_far_apart(expected, Fraction(price)):
            paid = Quote(announced.date, price, context.seq_of(announced.notice), announced.notice)
            yield before[-1], paid, "which is what the takeover pays"


def _source(quote: Quote) -> str:
    return f"on {quote.date}" + (f", in notice {quote.notice}" if quote.notice else "")


def _since(context: CheckContext) -> dt.date:
    """No close limits this check, since a new price or notice can draw attention to an old jump."""
    return context.focus.since if context.focus.is_write else BEGINNING


def _closes(context: CheckContext, with_large_action: set[str]) -> dict[str, list[Quote]]:
    """The spot in a notice counts as a close, on its last day to trade."""
    view, spots = context.view, defaultdict(list)
    for each in context.in_force:
        if each.action.spot:
            spot = Quote(each.last_day_to_trade, each.action.spot, context.seq_of(each.notice), each.notice)
            spots[each.underlying].append(spot)
    ranges = _ranges(view, prices.c.underlying)
    is_recent = prices.c.date >= _since(context) - NEIGHBOURS_WITHIN
    query = select(prices.c.date, prices.c.close, prices.c.seq).where(is_recent, view.is_active(prices))
    found = {}
    for name in ranges.keys() | spots.keys():
        magnitudes = [*ranges.get(name, ()), *(magnitude(spot.price) for spot in spots[name])]
        is_wanted = name in with_large_action or max(magnitudes) - min(magnitudes) >= _WIDE
        if is_wanted and (context.underlyings is None or name in context.underlyings):
            rows = view.connection.execute(query.where(prices.c.underlying == name))
            quotes = [Quote(day, Decimal(close), seq) for day, close, seq in rows] + spots[name]
            found[name] = sorted(quotes, key=lambda quote: (quote.date, quote.notice or ""))
    return found


def _settlements(context: CheckContext, with_large_action: set[str]) -> dict[Series, list[Quote]]:
    view, since = context.view, _since(context)
    wide = [code for code, (low, high) in _ranges(view, settlements.c.future_code).items() if high - low >= _WIDE]
    numbers = set(view.series(wide, context.underlyings, expiring_from=since) if wide else ())
    numbers.update(view.series(underlyings=with_large_action, expiring_from=since) if with_large_action else ())
    if not numbers:
        return {}
    columns = settlements.c.series, settlements.c.date, settlements.c.settlement, settlements.c.seq
    query = select(*columns).where(view.one_of(settlements.c.series, numbers), view.is_active(settlements))
    named, found = view.named(numbers), defaultdict(list)
    rows = view.connection.execute(query.where(settlements.c.future_code.is_not(None)).order_by(*columns[:2]))
    for number, day, price, seq in rows:
        found[named[number]].append(Quote(day, Decimal(price), seq))
    return found


def _ranges(view: LedgerView, name: Column[Any]) -> dict[str, tuple[int, int]]:
    """The least and greatest magnitude under each name, reversed rows included."""
    size, names = name.table.c.magnitude, distinct_values(name)
    low, high = (select(end(size)).where(name == names.c.value).scalar_subquery() for end in (func.min, func.max))
    rows = view.connection.execute(select(names.c.value, low, high))
    return {each: (least, greatest) for each, least, greatest in rows}
