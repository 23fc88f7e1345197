"""Variation margin over a period, for each account and series. It is worked out when asked for, and never stored.

The arithmetic is in `rules/margin.py`. This module finds each account's period, and reads its positions and prices.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from decimal import Decimal
from functools import cache, partial
from operator import attrgetter
from typing import Any, NamedTuple

from msgspec.structs import replace

from ledger.model.calendar import BEGINNING, DAY, market_of
from ledger.model.derived import ActionApplied
from ledger.model.facts import AccountOpened, ContractListed, TradeRecorded
from ledger.model.messages import Message, Remedy, correct
from ledger.model.numbers import EXACT, are_far_apart
from ledger.model.series import Right, Series
from ledger.model.timeline import MembershipPeriod, Timeline
from ledger.reports.book import damaged
from ledger.reports.query import Query
from ledger.reports.report import Report, Row, in_brief, terms
from ledger.rules.margin import Carry, Figures, Lack, Market, Movement, Period, margins
from ledger.rules.plan import RULEBOOKS, RULES
from ledger.rules.reorganisations import Takeover
from ledger.store.queries import margin_input
from ledger.store.queries.closes import close_before
from ledger.store.queries.expiry import IMPORT_MISSING, FinalPrices, delivering_across
from ledger.store.view import LedgerView

MOST_NAMED = 3  # of the prices that are missing or odd
BEFORE_ALL = BEGINNING - DAY  # the start of a period that runs from the beginning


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


class ClearedMargin(Margin, frozen=True):
    """The rows of a query that is `by_clearer`."""

    clearing_member: str


def margin(query: Query, from_date: dt.date | None) -> Report[Margin]:
    if from_date == query.as_of:
        template = "The period starts and ends at the close of {date}, so it is empty."
        remedy = Remedy("For that day's margin, leave out the start, or start at an earlier close")
        query.warnings.append(Message("empty_period", template, remedy, date=from_date))
    if not from_date and (previous := close_before(query.view, query.as_of)):
        from_date = previous.date
    by_series: dict[Series, list[Margin]] = defaultdict(list)
    remedies: dict[str, Remedy] = {}
    for start, numbers in _series_by_start(query, from_date):
        for series, rows, advice in margin_in_series(query, Period(start, query.as_of), numbers):
            by_series[series] += rows
            remedies |= {each.text: each for each in advice}
    for future, unknown, advice in unknown_futures(query, from_date):
        accounts = {row.account for row in unknown}
        by_series[future] = [row for row in by_series[future] if row.account not in accounts] + unknown
        remedies |= {each.text: each for each in advice}
    rows = []
    for series in sorted(by_series, key=Series.order):
        rows += sorted(by_series[series], key=attrgetter("account", "to_date"))
    if missing := lacking(rows):
        template = "Some variation margin is not known. It needs {missing}."
        query.warnings.append(Message("margin_unknown", template, *remedies.values(), missing=missing))
    query.warn_of_unapplied()
    return query.report(Margin, rows)


def lacking(rows: Iterable[Margin]) -> str | None:
    """The prices that these rows lack."""
    return in_brief((row.missing for row in rows), MOST_NAMED) or None


def _series_by_start(query: Query, from_date: dt.date | None) -> Iterator[tuple[dt.date, Collection[int]]]:
    """Each date on which a period starts, with its series. A series is in the earliest period that it could be."""
    if from_date:
        yield from_date, _series_from(query, from_date)
        return
    left = None
    for start, underlyings in sorted(_default_starts(query).items()):
        if left is None:
            left = _series_from(query, start)
        numbers = left.intersection(query.view.series(underlyings=underlyings, expiring_from=start))
        left -= numbers
        yield start, numbers


def _series_from(query: Query, start: dt.date) -> set[int]:
    """The series that can have margin after that close. An account needs no listing or price of what it never held."""
    if query.account is None:
        return set(query.series(expiring_from=start, moved_by=query.as_of))
    own = margin_input.series_moved_by(query.view, query.account, start)
    return own.intersection(query.series(expiring_from=start)) if query.series_filters else own


def margin_in_series(
    query: Query, period: Period, numbers: Collection[int], unvalued_on: dt.date | None = None
) -> Iterator[tuple[Series, list[Margin], list[Remedy]]]:
    """Each series with its rows, and with what to do about the figures that they lack."""
    view = query.view
    timeline = view.timeline(numbers)
    listing = cache(partial(_listing, timeline))
    final_prices, processed_to = FinalPrices(view), view.processed_to() or BEGINNING

    prices = cache(partial(margin_input.settlements_on, view, series=None if query.memberships is None else numbers))

    def settlement(series: Series, day: dt.date) -> Decimal | None:
        return prices(day).get(series)

    def priced_on(listed: ContractListed, day: dt.date) -> dt.date:
        """A position keeps its last price while its market is shut, unless an action has changed it since."""
        while query.follows_closes and settlement(listed.series, day) is None:
            if market_of(listed.currency).has_session(day) or listed.series in adjusted_on(day):
                break
            day -= DAY
        return day

    adjusted_on = cache(partial(_adjusted_on, view))

    latest = {number: timeline.latest(series, period.end) for number, series in view.named(numbers).items()}
    listed = {number: listing_period.listing for number, listing_period in latest.items() if listing_period}
    asked = {each.underlying for each in listed.values() if query.underlying in (None, each.underlying)}
    for part, owners, underlyings in _parts(query, period, asked):
        live = [
            number
            for number, each in listed.items()
            if each.underlying in underlyings and each.series.expiry >= part.start
        ]
        accounts = None if part == period and query.memberships is None else owners
        applied = margin_input.applied_between(view, *part)
        carries = _carries(view, applied)
        market = Market(listing, settlement, final_prices.intrinsic, carries, processed_to, priced_on, unvalued_on)
        lacking_terms = _cashed_on_other_terms(view, applied)
        opening = view.holdings(live, part.start, accounts)
        movements = margin_input.movements_between(view, live, accounts, *part)
        odd: list[tuple[str, str]] = []
        found = margins(market, part, opening, _noting_odd_prices(movements, market, part.end, odd))
        if odd:
            template = "Some variation margin may be wrong: {trades}."
            remedy = correct("If a price is in cents, import it corrected")
            trades, traders = in_brief(sorted(words for words, _ in odd), MOST_NAMED), sorted({name for _, name in odd})
            query.warnings.append(Message("odd_price", template, remedy, trades=trades, accounts=traders))
        for series, figures in found.items():
            rows = _rows(query, listing(series, part.end), part, figures, owners, final_prices)
            lacks = {lack for each in figures.values() for lack in each.lacks}
            remedies = list(_remedies(listing(series, part.end), lacks, final_prices))
            if series in lacking_terms:
                remedies.append(IMPORT_MISSING)
                rows = [replace(row, traded=None, margin=None, missing=lacking_terms[series]) for row in rows]
            yield series, rows, remedies


def unknown_futures(query: Query, from_date: dt.date | None) -> Iterator[tuple[Series, list[Margin], list[Remedy]]]:
    """Rows with no figures, for the futures of an option that expired before the period and has no final price."""
    view, final_prices = query.view, FinalPrices(query.view)
    start = from_date or margin_input.last_priced(view, query.as_of) or BEFORE_ALL
    for option in delivering_across(view, start) if start < query.as_of else ():
        future, day = option.future, option.expiry
        if not query.fits_on(future, option.underlying):
            continue
        if (final := final_prices.of(option, day)).price is None:
            held = view.holdings(view.numbered([option.series]), day).get(option.series, {})
            owners, unknown = view.accounts(query.accounts).on(query.as_of), (None, None, None, None)
            about = *terms(future), option.currency, *unknown, start, query.as_of, final.needed(day)
            rows = [_row(query, owners[account], *about) for account in held if account in owners]
            yield future, rows, final_prices.remedies(option, day) if rows else []


def _noting_odd_prices(
    movements: Iterable[Movement], market: Market, end: dt.date, odd: list[tuple[str, str]]
) -> Iterator[Movement]:
    """Passes the movements on, and adds to `odd` each trade in a future at a far-off price, with its account."""
    for each in movements:
        yield each
        if not isinstance(each, TradeRecorded) or each.kind != "trade" or each.series.right or each.price is None:
            continue
        # The period's last prices are already read. Nearly every trade is close to those, and needs no more.
        last = market.settlement(each.series, end)
        if last is not None and not are_far_apart(each.price, last):
            continue
        settled = market.settlement(each.series, each.date)
        if settled is not None and are_far_apart(each.price, settled):
            words = f"trade {each.ref} is at {each.price}, and {each.series} settled at {settled} on {each.date}"
            odd.append((words, each.account))


def _row(query: Query, owner: AccountOpened, *rest: Any) -> Margin:
    if query.by_clearer:
        rest += (owner.cleared_by,)
        return ClearedMargin(owner.account, owner.member, *rest)
    return Margin(owner.account, owner.member, *rest)


def _rows(
    query: Query,
    listing: ContractListed,
    period: Period,
    figures: dict[str, Figures],
    owners: dict[str, AccountOpened],
    final_prices: FinalPrices,
) -> list[Margin]:
    contract, expiry, strike, right = terms(listing.series)
    start = None if period.start == BEFORE_ALL else period.start
    return [
        _row(
            query,
            owners[account],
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
            _missing(listing, each.lacks, final_prices) if each.lacks else None,
        )
        for account, each in figures.items()
        if account in owners
    ]


def _missing(listing: ContractListed, lacks: Collection[Lack], final_prices: FinalPrices) -> str:
    def dates(what: str) -> list[dt.date]:
        return sorted(lack.date for lack in lacks if lack.what == what)

    needed = [final_prices.of(listing, day).needed(day) for day in dates("final price")]
    needed += (f"processing up to {day}" for day in dates("processing"))
    if unsettled := dates("settlement price"):
        needed.insert(0, f"the settlement price of {listing.series} on {', '.join(map(str, unsettled))}")
    return " and ".join(needed)


def _remedies(listing: ContractListed, lacks: Collection[Lack], final_prices: FinalPrices) -> Iterator[Remedy]:
    """A date that is not yet processed has a warning of its own, which says what to do."""
    for what, day in sorted(lacks):
        if what == "final price":
            yield from final_prices.remedies(listing, day)
        elif what == "settlement price":
            yield IMPORT_MISSING


def _listing(timeline: Timeline, series: Series, day: dt.date) -> ContractListed:
    listing_period = timeline.latest(series, day)
    if listing_period is None:
        raise damaged(series, day)
    return listing_period.listing


def _adjusted_on(view: LedgerView, day: dt.date) -> set[Series]:
    records = margin_input.applied_between(view, day - DAY, day)
    return {leg.series for record in records for each in record.adjustments for leg in each.legs}


def _carries(view: LedgerView, applied: list[ActionApplied]) -> dict[Series, list[Carry]]:
    """The futures that these actions carried forward at a lower price, as the NSE does for a dividend."""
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
    """The series that cannot be valued, because a notice changed their terms and then closed them for cash.

    The takeover's price is for the changed terms, which no listing records. Each series comes with what it needs.
    """
    notices = view.notices([record.notice for record in applied])
    found: dict[Series, str] = {}
    for record in applied:
        *earlier, last = notices.named(record.notice).action.steps
        if earlier and RULES[last.type] is Takeover:
            needed = f"the takeover in notice {record.notice} as a notice of its own, after its other steps"
            changed = (each for each in record.adjustments if each.series.right or each.legs[0].size != each.size)
            found |= {each.series: needed for each in changed}
    return found


# The periods


class _Part(NamedTuple):
    """A period, or a piece of one, in which each of these accounts has one member and clearing member."""

    period: Period
    owners: dict[str, AccountOpened]
    underlyings: set[str]


def _default_starts(query: Query) -> dict[dt.date, set[str]]:
    """The underlyings by the date on which their period starts, which is that of their previous settlement price."""
    view = query.view
    latest = margin_input.last_priced(view, query.as_of)
    if latest is None:
        return {BEFORE_ALL: view.underlyings()}
    up_to_date = set(margin_input.last_priced_by_underlying(view, None, query.as_of, since=latest))
    # The filters play no part, or a series would have one period with a filter and another without.
    others = set(view.series(expiring_from=latest)) - set(view.series(None, up_to_date, expiring_from=latest))
    # An underlying with nothing listed any more is left out, or its last period would be paid again every day.
    behind = {
        listing_period.listing.underlying
        for listed in view.timeline(others).periods.values()
        for listing_period in listed
        if listing_period.last_day >= latest and listing_period.listing.date <= query.as_of
    }
    last_priced = margin_input.last_priced_by_underlying(view, behind, latest) if behind else {}

    starts: dict[dt.date, set[str]] = defaultdict(set, {latest: up_to_date})
    for underlying in behind:
        starts[last_priced.get(underlying, BEFORE_ALL)].add(underlying)
    return starts


def _parts(query: Query, period: Period, underlyings: set[str]) -> Iterator[_Part]:
    """Most accounts have the whole period. One that changes member or clearing member has a part under each."""
    view, first_day = query.view, period.start + DAY
    changing = margin_input.accounts_changed_between(view, first_day, period.end)
    if query.memberships:  # A member's accounts are as known now, so they may change where the tables then did not.
        changing |= view.accounts(query.accounts_ever).changing_between(first_day, period.end)
    at_the_end = view.accounts(query.accounts).on(period.end)
    steady = {account: owner for account, owner in at_the_end.items() if account not in changing}
    memberships = _memberships_in(query, period, changing)
    bounds = {day for fact, last_day in memberships for day in (fact.date, last_day + DAY)}
    changes = sorted(day for day in bounds if first_day < day <= period.end)
    for closes, alike in _closes_before(query, changes, underlyings).items():
        ends = dict(zip(changes, closes, strict=True))
        owners: dict[Period, dict[str, AccountOpened]] = defaultdict(dict, {period: dict(steady)})
        for fact, last_day in memberships:
            start = max(period.start, ends.get(fact.date, period.start))
            end = ends.get(last_day + DAY, period.end)
            if start < end:
                owners[Period(start, end)][fact.account] = fact
        yield from (_Part(each, owners[each], alike) for each in owners)


def _memberships_in(query: Query, period: Period, accounts: set[str]) -> list[MembershipPeriod]:
    """These accounts' memberships that fit the query and the period. Two in a row with one owner count as one."""
    found: list[MembershipPeriod] = []
    for membership in query.view.accounts(accounts).periods() if query.memberships is None else query.memberships:
        fact, last_day = membership
        if fact.account not in accounts or fact.date > period.end or last_day <= period.start:
            continue
        if found and _continues(query, found[-1], membership):
            found[-1] = found[-1]._replace(last_day=last_day)
        else:
            found.append(membership)
    return found


def _continues(query: Query, first: MembershipPeriod, second: MembershipPeriod) -> bool:
    old, new = first.account, second.account
    if query.follows_clearing and old.cleared_by != new.cleared_by:
        return False
    return (old.account, old.member, first.last_day + DAY) == (new.account, new.member, new.date)


def _closes_before(query: Query, days: list[dt.date], underlyings: set[str]) -> dict[tuple[dt.date, ...], set[str]]:
    """The last close before each of the days, and the underlyings that have those closes.

    Until the ledger has a close of day, a day on which any market is shut counts only for underlyings priced on it.
    """
    if query.follows_closes:
        return {tuple(day - DAY for day in days): underlyings}
    closes: dict[str, list[dt.date]] = {underlying: [] for underlying in underlyings}
    for day in days:
        all_open = min(rulebook.CALENDAR.business_day_before(day) for rulebook in RULEBOOKS.values())
        priced = margin_input.last_priced_by_underlying(query.view, underlyings, day, since=all_open)
        for underlying, own in closes.items():
            own.append(priced.get(underlying, all_open))
    alike = defaultdict(set)
    for underlying, own in closes.items():
        alike[tuple(own)].add(underlying)
    return alike
