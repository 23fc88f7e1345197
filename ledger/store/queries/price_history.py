"""The prices of those shares and futures whose highest and lowest are far apart, or that are asked for by name."""

import datetime as dt
from collections import defaultdict
from collections.abc import Mapping
from decimal import Decimal
from typing import Any, NamedTuple

from sqlalchemy import Column, func, select

from ledger.model.numbers import JUMP, magnitude
from ledger.model.series import Series
from ledger.store.schema import prices, settlements
from ledger.store.view import Codes, LedgerView

NEIGHBOURS_WITHIN = dt.timedelta(days=366)
_WIDE = magnitude(Decimal(JUMP)) - magnitude(Decimal(1)) - 1  # one less, since a magnitude is rounded


class Quote(NamedTuple):
    date: dt.date
    price: Decimal
    seq: int
    notice: str | None = None  # whose spot it is


def wide_closes(
    view: LedgerView, underlyings: Codes, since: dt.date, spots: Mapping[str, list[Quote]], also: set[str]
) -> dict[str, list[Quote]]:
    ranges = _ranges(view, prices.c.underlying)
    found = {}
    for name in ranges.keys() | spots.keys():
        magnitudes = [*ranges.get(name, ()), *(magnitude(spot.price) for spot in spots.get(name, ()))]
        is_wanted = name in also or max(magnitudes) - min(magnitudes) >= _WIDE
        if is_wanted and (underlyings is None or name in underlyings):
            quotes = _closes(view, name, since) + spots.get(name, [])
            found[name] = sorted(quotes, key=lambda quote: (quote.date, quote.notice or ""))
    return found


def wide_settlements(view: LedgerView, underlyings: Codes, since: dt.date, also: set[str]) -> dict[Series, list[Quote]]:
    wide = [code for code, (low, high) in _ranges(view, settlements.c.future_code).items() if high - low >= _WIDE]
    numbers = set(view.series(wide, underlyings, expiring_from=since) if wide else ())
    numbers.update(view.series(underlyings=also, expiring_from=since) if also else ())
    if not numbers:
        return {}
    columns = settlements.c.series, settlements.c.date, settlements.c.settlement, settlements.c.seq
    query = select(*columns).where(view.one_of(settlements.c.series, numbers), view.stands(settlements))
    named, found = view.named(numbers), defaultdict(list)
    rows = view.connection.execute(query.where(settlements.c.future_code.is_not(None)).order_by(*columns[:2]))
    for number, day, price, seq in rows:
        found[named[number]].append(Quote(day, Decimal(price), seq))
    return found


def _closes(view: LedgerView, underlying: str, since: dt.date) -> list[Quote]:
    query = select(prices.c.date, prices.c.close, prices.c.seq).where(prices.c.date >= since - NEIGHBOURS_WITHIN)
    rows = view.connection.execute(query.where(prices.c.underlying == underlying, view.stands(prices)))
    return [Quote(day, Decimal(close), seq) for day, close, seq in rows]


def _ranges(view: LedgerView, name: Column[Any]) -> dict[str, tuple[int, int]]:
    """The least and greatest magnitude under each name, reversed rows included. It hops along the index."""
    size = name.table.c.magnitude
    names = select(func.min(name).label("name")).where(name.is_not(None)).cte("names", recursive=True)
    following = select(func.min(name)).where(name > names.c.name).scalar_subquery()
    names = names.union_all(select(following).where(names.c.name.is_not(None)))
    low, high = (select(end(size)).where(name == names.c.name).scalar_subquery() for end in (func.min, func.max))
    rows = view.connection.execute(select(names.c.name, low, high).where(names.c.name.is_not(None)))
    return {each: (least, greatest) for each, least, greatest in rows}
