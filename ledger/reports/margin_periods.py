"""Where a margin period starts, and where a change of member cuts it in two."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from ledger.model.accounts import MembershipPeriod
from ledger.model.calendar import BEGINNING, DAY
from ledger.reports.query import Query
from ledger.rules.margin import Period
from ledger.rules.plan import RULEBOOKS
from ledger.store.queries import margin_input
from ledger.store.view import LedgerView

BEFORE_ALL = BEGINNING - DAY  # the start of a period that runs from the beginning


class Part(NamedTuple):
    """A period, or a piece of one, in which each of these accounts has one member."""

    period: Period
    members: dict[str, str]
    underlyings: set[str]


def default_starts(query: Query) -> dict[dt.date, set[str]]:
    """The underlyings that start on each date: the latest earlier one on which they have a settlement price."""
    view = query.view
    latest = margin_input.last_priced(view, query.as_of)
    if latest is None:
        return {BEFORE_ALL: view.underlyings()}
    up_to_date = set(margin_input.last_priced_by_underlying(view, None, query.as_of, since=latest))
    # The filters play no part, or a series would have one period with a filter and another without.
    others = set(view.series(expiring_from=latest)) - set(view.series(None, up_to_date, expiring_from=latest))
    # One with nothing listed by then will never be priced again. Its last period would come back every day.
    behind = {
        life.listing.underlying
        for lives in view.timeline(others).lives.values()
        for life in lives
        if life.last_day >= latest and life.listing.date <= query.as_of
    }
    last_priced = margin_input.last_priced_by_underlying(view, behind, latest) if behind else {}

    starts: dict[dt.date, set[str]] = defaultdict(set, {latest: up_to_date})
    for underlying in behind:
        starts[last_priced.get(underlying, BEFORE_ALL)].add(underlying)
    return starts


def parts(query: Query, period: Period, underlyings: set[str]) -> Iterator[Part]:
    """The whole period for most accounts. One that changes member has a part of it under each."""
    view, first_day = query.view, period.start + DAY
    changing = margin_input.accounts_changed_between(view, first_day, period.end)
    at_the_end = view.members(query.accounts, period.end)
    steady = {account: member for account, member in at_the_end.items() if account not in changing}
    tenures = _tenures_in(query, period, changing)
    bounds = {day for fact, last_day in tenures for day in (fact.date, last_day + DAY)}
    changes = sorted(day for day in bounds if first_day < day <= period.end)
    for closes, alike in _closes_before(view, changes, underlyings).items():
        close_before = dict(zip(changes, closes, strict=True))
        members: dict[Period, dict[str, str]] = defaultdict(dict, {period: dict(steady)})
        for fact, last_day in tenures:
            start = max(period.start, close_before.get(fact.date, period.start))
            end = close_before.get(last_day + DAY, period.end)
            if start < end:
                members[Period(start, end)][fact.account] = fact.member
        yield from (Part(each, members[each], alike) for each in members)


def _tenures_in(query: Query, period: Period, accounts: set[str]) -> list[MembershipPeriod]:
    """Those that were asked about. Two in a row under the same member count as one."""
    found: list[MembershipPeriod] = []
    for tenure in query.view.accounts(accounts).tenures() if query.tenures is None else query.tenures:
        fact, last_day = tenure
        if fact.account not in accounts or fact.date > period.end or last_day <= period.start:
            continue
        if found and _goes_on(found[-1], tenure):
            found[-1] = found[-1]._replace(last_day=last_day)
        else:
            found.append(tenure)
    return found


def _goes_on(first: MembershipPeriod, second: MembershipPeriod) -> bool:
    old, new = first.account, second.account
    return (old.account, old.member, first.last_day + DAY) == (new.account, new.member, new.date)


def _closes_before(view: LedgerView, days: list[dt.date], underlyings: set[str]) -> dict[tuple[dt.date, ...], set[str]]:
    """The last close before each of the days, and the underlyings that have those closes.

    No listing names its market. So a weekend or any market's holiday is a close only where there is a price on it.
    """
    closes: dict[str, list[dt.date]] = {underlying: [] for underlying in underlyings}
    for day in days:
        all_open = min(rulebook.CALENDAR.business_day_before(day) for rulebook in RULEBOOKS.values())
        priced = margin_input.last_priced_by_underlying(view, underlyings, day, since=all_open)
        for underlying, own in closes.items():
            own.append(priced.get(underlying, all_open))
    alike = defaultdict(set)
    for underlying, own in closes.items():
        alike[tuple(own)].add(underlying)
    return alike
