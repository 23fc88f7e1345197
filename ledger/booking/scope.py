"""How little a write may restate: which underlyings its facts reach, and from which date.

Each fact says what it affects, with the few classes of `model.affected`. Here each of those has one function.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, get_args

from ledger.booking.context import Changes, Pending
from ledger.model.affected import (
    AccountAtClose,
    Affected,
    FuturePrice,
    Listing,
    Membership,
    Notice,
    SeriesAtClose,
    Shares,
    Spot,
)
from ledger.model.calendar import BEGINNING, DAY
from ledger.model.derived import ActionApplied
from ledger.model.facts import ActionAnnounced
from ledger.model.notices import Notices
from ledger.rules.plan import changes_in_place
from ledger.store.queries import reach
from ledger.store.queries.expiry import automatic_expiry_dates, expiring_automatically
from ledger.store.view import LedgerView


class Trigger(NamedTuple):
    """From `date` on, the derived events of these underlyings may change, because of event `cause`."""

    underlyings: set[str]
    date: dt.date
    cause: int | None = None  # None where it is only that time has passed
    notices: tuple[str, ...] = ()  # the notices that the cause affects directly
    close_of: dt.date | None = None  # the cause's own date, if it is a trade or an instruction
    code: str | None = None  # the cause's contract code, if it has just one


class Scope(NamedTuple):
    underlyings: frozenset[str]
    start: dt.date
    triggers: list[Trigger]


def scopes(view: LedgerView, pending: Pending, was_to: dt.date | None, now_to: dt.date) -> tuple[Notices, list[Scope]]:
    """`was_to` and `now_to` are the processed-to dates before and after."""
    if was_to == now_to and _needs_no_restatement(view, pending, now_to):
        return Notices([]), []
    triggers = list(_triggers(view, pending)) if was_to else []
    if was_to != now_to:
        done = was_to or BEGINNING
        triggers += (Trigger({name}, done + DAY) for name in sorted(reach.underlyings_due(view, done, now_to)))
    notices, groups = reach.groups(view, (trigger.underlyings for trigger in triggers))
    group_of = {name: group for group in groups for name in group}
    by_group: dict[frozenset[str], list[Trigger]] = defaultdict(list)
    for trigger in triggers:
        by_group[group_of[min(trigger.underlyings)]].append(trigger)
    starts = {group: _start(view, notices, group, by_group[group], now_to) for group in groups}
    return notices, [Scope(group, start, by_group[group]) for group, start in starts.items() if start <= now_to]


def notices_affected(view: LedgerView, changes: Changes) -> set[str]:
    """The notices that the write names, and those that depend directly on what it changed, such as a close."""
    if changes.was_processed_to is None:
        return set(changes.notices)
    named = {Notice(number): cause for number, cause in changes.notices.items()}
    triggers = *_of_notices(view, named, changes.began_at), *_of_spots(view, changes.spots, changes.began_at)
    return {*changes.notices, *(number for trigger in triggers for number in trigger.notices)}


def _needs_no_restatement(view: LedgerView, pending: Pending, processed_to: dt.date) -> bool:
    """Whether the write only moves positions after the processed-to date.

    A faulty action and a temporary code are the exceptions, for the reasons that `_start` gives.
    """
    if pending.others or any(each.faulty for each in view.waiting()):
        return False
    temporary = reach.codes_ever_temporary(view)
    return all(day > processed_to and series.contract not in temporary for series, (day, _) in pending.series.items())


def _start(view: LedgerView, notices: Notices, group: frozenset[str], triggers: list[Trigger], end: dt.date) -> dt.date:
    """The first date to work out again. It is before the first trigger where an earlier event depends on later ones."""
    start = min(trigger.date for trigger in triggers)
    by_facts = [trigger for trigger in triggers if trigger.cause]
    due = [each.action for each in notices.in_force() if each.underlying in group and start <= each.date <= end]
    if not by_facts and not due:
        return start
    # An action may be at fault because of a later trade.
    start = min([start, *(each.date for each in view.waiting(group) if each.faulty)])
    # A temporary code ends after its last use, unless that belongs to a notice that gives the code again.
    temporary = reach.temporary_codes(view, group, start - DAY)
    codes = {trigger.code for trigger in by_facts} | {code for each in due for code in each.new_codes.values()}
    if None in codes or not codes.isdisjoint(temporary):
        start = min([start, *temporary.values()])
    return start


def _triggers(view: LedgerView, pending: Pending) -> Iterator[Trigger]:
    at_close = {SeriesAtClose(series, day): cause for series, (day, cause) in pending.series.items()}
    for kind, affected in ({SeriesAtClose: at_close} | pending.others).items():
        if affected:
            yield from _REACH[kind](view, affected, pending.since)


def _of_series(view: LedgerView, affected: dict[SeriesAtClose, int], since: int) -> Iterator[Trigger]:
    timeline = view.timeline_of(each.series for each in affected)
    with_a_close = reach.dates_with_a_close(view, {each.date for each in affected})
    for (series, day), cause in affected.items():
        # A series that is not listed yet is listed by an action, and what brings that about is a trigger of its own.
        if underlyings := {period.listing.underlying for period in timeline.periods.get(series, ())}:
            start = day if day in with_a_close else day + DAY
            yield Trigger(underlyings, start, cause, close_of=day, code=series.contract)


def _of_accounts(view: LedgerView, affected: dict[AccountAtClose, int], since: int) -> Iterator[Trigger]:
    by_date: dict[dt.date, dict[str, int]] = defaultdict(dict)
    for (account, day), cause in affected.items():
        by_date[day][account] = cause
    for day, causes in by_date.items():
        for name in sorted(reach.underlyings_held(view, causes, day)):
            yield Trigger({name}, day, min(causes.values()), close_of=day)


def _of_listings(view: LedgerView, affected: dict[Listing, int], since: int) -> Iterator[Trigger]:
    """A series that the log had never named is held by nobody, so it changes few past actions."""
    named = view.named(view.numbered(each.series for each in affected))
    named_before = {series for number, series in named.items() if number <= since}
    notices, groups = reach.groups(view, ({each.underlying} for each in affected))
    in_force, outcomes = notices.in_force(), view.outcomes(notices.announced)
    codes_given = {number: each.new_codes() for number, each in outcomes.items() if isinstance(each, ActionApplied)}
    actions_of = {name: [each for each in in_force if each.underlying in group] for group in groups for name in group}
    at_fault = {each.underlying for each in view.waiting() if each.faulty}
    for listing, cause in affected.items():
        own = actions_of[listing.underlying]
        dates = [each.date for each in own if _is_changed_by(each, listing, codes_given.get(each.notice, set()))]
        if listing.series in named_before or any(each.underlying in at_fault for each in own):
            dates.append(listing.date)
        if listing.series.right is None and listing.underlying in expiring_automatically(view, listing.series.expiry):
            dates.append(listing.series.expiry)  # Its price takes the place of the share's close, as the final price.
        if dates:
            yield Trigger({listing.underlying}, min(dates), cause)


def _is_changed_by(announced: ActionAnnounced, listing: Listing, codes_given: set[str]) -> bool:
    series = listing.series
    if series.contract in codes_given:
        return True
    if announced.underlying != listing.underlying or not listing.date <= announced.date <= series.expiry:
        return False
    may_be_delivered = series.right is None and bool(codes_given)
    return changes_in_place(announced.action, series) or may_be_delivered


def _of_shares(view: LedgerView, affected: dict[Shares, int], since: int) -> Iterator[Trigger]:
    return (Trigger(set(shares.underlyings), shares.date, cause) for shares, cause in affected.items())


def _of_notices(view: LedgerView, affected: dict[Notice, int], since: int) -> Iterator[Trigger]:
    notices = view.notices()
    followers = [each for each in notices.in_force() if each.action.after]
    for (number,), cause in affected.items():
        chain = notices.chain(number)
        yield from _by_action(notices, number, cause)
        for follower in followers:
            if any(each.action.after in chain for each in (follower, *notices.named_by_after(follower))):
                yield from _by_action(notices, follower.notice, cause)


def _of_spots(view: LedgerView, affected: dict[Spot, int], since: int) -> Iterator[Trigger]:
    notices = view.notices(underlyings={each.underlying for each in affected})
    for each in notices.in_force():
        if cause := affected.get(Spot(each.underlying, each.last_day_to_trade)):
            yield from _by_action(notices, each.notice, cause)
    for (underlying, day), cause in affected.items():
        if underlying in expiring_automatically(view, day):
            yield Trigger({underlying}, day, cause)


def _of_future_prices(view: LedgerView, affected: dict[FuturePrice, int], since: int) -> Iterator[Trigger]:
    dates = automatic_expiry_dates(view)
    on_an_expiry = {price: cause for price, cause in affected.items() if price.date in dates}
    timeline = view.timeline_of(price.future for price in on_an_expiry)
    for (future, day), cause in on_an_expiry.items():
        if (period := timeline.listed(future, day)) and period.listing.underlying in expiring_automatically(view, day):
            yield Trigger({period.listing.underlying}, day, cause)


def _of_membership(view: LedgerView, affected: dict[Membership, int], since: int) -> Iterator[Trigger]:
    notices, first = view.notices(), min(affected)
    for each in notices.in_force():
        if each.date >= first.date and (each.action.rounding == "member" or notices.nominations(each.notice)):
            yield Trigger(notices.underlyings(each.notice), each.date, affected[first])


def _by_action(notices: Notices, notice: str, cause: int) -> Iterator[Trigger]:
    chain = notices.chain(notice)
    if dates := [notices.announced[number].date for number in chain if number in notices.announced]:
        yield Trigger(notices.underlyings(notice), min(dates), cause, tuple(chain))


_REACH: dict[type, Callable[[LedgerView, Any, int], Iterator[Trigger]]] = {
    SeriesAtClose: _of_series,
    AccountAtClose: _of_accounts,
    Listing: _of_listings,
    Shares: _of_shares,
    Notice: _of_notices,
    Spot: _of_spots,
    FuturePrice: _of_future_prices,
    Membership: _of_membership,
}
if _REACH.keys() != set(get_args(Affected)):
    raise TypeError("Every class in model.affected needs its function here.")
