"""Variation margin over a period, for each account and series. It is worked out when asked for, and never stored."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from decimal import Decimal
from functools import cache, partial
from operator import attrgetter

from msgspec.structs import replace

from ledger.model.derived import ActionApplied
from ledger.model.errors import Refused, Unavailable
from ledger.model.facts import ContractListed, TradeRecorded
from ledger.model.numbers import are_far_apart
from ledger.model.series import Right, Series
from ledger.model.timeline import Timeline
from ledger.reports.margin_periods import BEFORE_ALL, default_starts, parts
from ledger.reports.query import Query
from ledger.reports.report import Report, Row, in_brief, terms
from ledger.rules.margin import EXACT, Carry, Figures, Market, Movement, Period, margins
from ledger.rules.plan import RULES
from ledger.rules.successions import Takeover
from ledger.store.queries import margin_input
from ledger.store.view import LedgerView

MOST_NAMED = 3  # of the prices that are missing or odd


class Margin(Row, frozen=True):
    """`from_date` is None for a period that runs from the beginning."""

    account: str
    member: str
    contract: str
    expiry: dt.date
    strike: Decimal | None
    right: Right | None
    currency: str
    value_before: Decimal | None
    value_after: Decimal | None
    traded: Decimal | None
    margin: Decimal | None
    from_date: dt.date | None
    to_date: dt.date
    missing: str | None


def margin(query: Query, from_date: dt.date | None) -> Report[Margin]:
    if from_date and from_date > query.as_of:
        raise Refused(f"The period starts on {from_date}, which is after its end, {query.as_of}. Swap them.")
    if from_date == query.as_of:
        query.warnings.append(f"The period starts at the close of {from_date}, so it is empty. Start it a day earlier.")
    by_series: dict[Series, list[Margin]] = defaultdict(list)
    prices = cache(partial(margin_input.settlements_on, query.view))
    for start, numbers in _series_by_start(query, from_date):
        for series, rows in _in_period(query, Period(start, query.as_of), numbers, prices):
            by_series[series] += rows
    rows = []
    for series in sorted(by_series, key=Series.order):
        rows += sorted(by_series[series], key=attrgetter("account", "to_date"))
    if missing := lacking(rows):
        query.warnings.append("Some margin is not known. " + query.advice(f"Import {missing}."))
    query.warn_of_unapplied()
    return query.report(Margin, rows)


def lacking(rows: Iterable[Margin]) -> str | None:
    """The prices that these rows lack."""
    return in_brief((row.missing for row in rows), MOST_NAMED) or None


def _series_by_start(query: Query, from_date: dt.date | None) -> Iterator[tuple[dt.date, Collection[int]]]:
    if from_date:
        yield from_date, query.series(expiring_from=from_date, moved_by=query.as_of)
        return
    left = None
    for start, underlyings in sorted(default_starts(query).items()):
        if left is None:
            left = set(query.series(expiring_from=start, moved_by=query.as_of))
        numbers = left.intersection(query.view.series(underlyings=underlyings, expiring_from=start))
        left -= numbers
        yield start, numbers


def _in_period(
    query: Query, period: Period, numbers: Collection[int], prices: Callable[[dt.date], dict[Series, Decimal]]
) -> Iterator[tuple[Series, list[Margin]]]:
    view = query.view
    timeline = view.timeline(numbers)
    listing = cache(partial(_listing, timeline))
    lives = {number: timeline.latest(series, period.end) for number, series in view.named(numbers).items()}
    listed = {number: life.listing for number, life in lives.items() if life}
    asked = {each.underlying for each in listed.values() if query.underlying in (None, each.underlying)}
    for part, members, underlyings in parts(query, period, asked):
        live = [
            number
            for number, each in listed.items()
            if each.underlying in underlyings and each.series.expiry >= part.start
        ]
        accounts = None if part == period and query.tenures is None else members
        applied = margin_input.applied_between(view, *part)
        market = Market(listing, lambda series, day: prices(day).get(series), _carries(view, applied))
        unvalued = _cashed_on_other_terms(view, applied)
        opening = view.holdings(live, part.start, accounts)
        movements = margin_input.movements_between(view, live, accounts, *part)
        odd: list[str] = []
        found = margins(market, part, opening, _noting_odd_prices(movements, market, part.end, odd))
        if odd:
            mend = query.advice("If a price is in cents, mend it and run ledger import FILE --correct --reason TEXT.")
            query.warnings.append(f"Some margin may be wrong: {in_brief(sorted(odd), MOST_NAMED)}. {mend}")
        for series, figures in found.items():
            rows = _rows(listing(series, part.end), part, figures, members)
            if series in unvalued:
                rows = [replace(row, traded=None, margin=None, missing=unvalued[series]) for row in rows]
            yield series, rows


def _noting_odd_prices(
    movements: Iterable[Movement], market: Market, end: dt.date, odd: list[str]
) -> Iterator[Movement]:
    """The checks read no ordinary trade, so it is here that a future bought in cents shows."""
    for each in movements:
        yield each
        if not isinstance(each, TradeRecorded) or each.kind != "trade" or each.series.right or each.price is None:
            continue
        # The period's last prices are at hand, and clear nearly every trade without reading those of its own date.
        last = market.settlement(each.series, end)
        if last is not None and not are_far_apart(each.price, last):
            continue
        settled = market.settlement(each.series, each.date)
        if settled is not None and are_far_apart(each.price, settled):
            odd.append(f"trade {each.ref} is at {each.price}, and {each.series} settled at {settled} on {each.date}")


def _rows(
    listing: ContractListed, period: Period, figures: dict[str, Figures], members: dict[str, str]
) -> list[Margin]:
    contract, expiry, strike, right = terms(listing.series)
    start = None if period.start == BEFORE_ALL else period.start
    return [
        Margin(
            account,
            members[account],
            contract,
            expiry,
            strike,
            right,
            listing.currency,
            each.value_before,
            each.value_after,
            each.traded,
            each.margin,
            start,
            period.end,
            _missing(listing.series, each.unpriced) if each.unpriced else None,
        )
        for account, each in figures.items()
        if account in members
    ]


def _missing(series: Series, days: Iterable[dt.date]) -> str:
    return f"the settlement price of {series} on {', '.join(map(str, sorted(days)))}"


def _listing(timeline: Timeline, series: Series, day: dt.date) -> ContractListed:
    life = timeline.latest(series, day)
    if life is None:
        raise Unavailable(f"{series} has positions on {day}, but no listing. Run ledger verify, then ledger rebuild.")
    return life.listing


def _carries(view: LedgerView, applied: list[ActionApplied]) -> dict[Series, list[Carry]]:
    carries = defaultdict(list)
    for record in applied:
        amounts = {
            each.series: EXACT.multiply(each.size, each.carried_down_by)
            for each in record.adjustments
            if each.carried_down_by
        }
        if amounts:
            notices = view.notices([record.notice])
            earlier = {each.notice for each in notices.predecessors(notices.named(record.notice))}
            for series, amount in amounts.items():
                carries[series].append(Carry(record.date, amount, earlier))
    return carries


def _cashed_on_other_terms(view: LedgerView, applied: list[ActionApplied]) -> dict[Series, str]:
    """A takeover's price is for the terms that the steps before it left, and those are listed nowhere."""
    notices = view.notices([record.notice for record in applied])
    found: dict[Series, str] = {}
    for record in applied:
        *earlier, last = notices.named(record.notice).action.steps
        if earlier and RULES[last.type] is Takeover:
            mend = f"the takeover in notice {record.notice} as a notice of its own, after its other steps"
            changed = (each for each in record.adjustments if each.series.right or each.legs[0].size != each.size)
            found |= {each.series: mend for each in changed}
    return found
