"""How little a write may restate: which underlyings its facts touch, and from which date."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from ledger.model.calendar import BEGINNING, DAY
from ledger.model.consequences import ActionApplied, ActionWaiting
from ledger.model.events import EventReversed
from ledger.model.facts import (
    AccountOpened,
    ActionAnnounced,
    ActionCancelled,
    ContractListed,
    NominationRecorded,
    PriceRecorded,
)
from ledger.model.notices import Notices
from ledger.processor.consequences import new_codes
from ledger.rules.plan import ends_underlying
from ledger.store.queries import new_facts
from ledger.store.queries.snapshot import Snapshot

Outcomes = dict[str, ActionApplied | ActionWaiting]


class Touch(NamedTuple):
    """From `date` on, the consequences for these underlyings may change, because of event `cause`."""

    underlyings: set[str]
    date: dt.date
    cause: int | None = None
    notices: tuple[str, ...] = ()  # those that the cause bears on directly


class Scope(NamedTuple):
    underlyings: frozenset[str]
    start: dt.date
    touches: list[Touch]


def scopes(snapshot: Snapshot, since: int, was_to: dt.date | None, now_to: dt.date) -> tuple[Notices, list[Scope]]:
    """`was_to` and `now_to` are the processed-to dates before and after the write."""
    touches = [*_by_trades(snapshot, since), *_by_other_facts(snapshot, since)] if was_to else []
    if was_to != now_to:
        done = was_to or BEGINNING
        touches += (Touch({name}, done + DAY) for name in sorted(new_facts.underlyings_due(snapshot, done, now_to)))
    notices = snapshot.notices(underlyings={name for touch in touches for name in touch.underlyings})
    groups = notices.groups(touch.underlyings for touch in touches)
    group_of = {name: group for group in groups for name in group}
    by_group: dict[frozenset[str], list[Touch]] = defaultdict(list)
    for touch in touches:
        by_group[group_of[min(touch.underlyings)]].append(touch)

    found = []
    for group, own in sorted(by_group.items(), key=lambda item: min(item[0])):
        start = min(touch.date for touch in own)
        if any(touch.cause for touch in own):
            # A temporary code ends by what is known of later dates, so a fact can move its end to before itself.
            start = min(start, new_facts.first_temporary_listing(snapshot, group, start - DAY) or start)
        if start <= now_to:
            found.append(Scope(group, start, own))
    return notices, found


def _by_trades(snapshot: Snapshot, since: int) -> Iterator[Touch]:
    moved = new_facts.moved_since(snapshot, since)
    timeline = snapshot.timeline(snapshot.numbered(moved))
    # A series that is not listed yet is listed by an action, and what brings that about is a touch of its own.
    for series in moved.keys() & timeline.lives.keys():
        day, seq = moved[series]
        yield Touch({timeline.lives[series][-1].listing.underlying}, day + DAY, seq)


def _by_other_facts(snapshot: Snapshot, since: int) -> Iterator[Touch]:
    facts = new_facts.facts_since(snapshot, since)
    if not facts:
        return
    notices = snapshot.notices()
    in_force = [each.action for each in notices.in_force()]

    @cache
    def past_of(underlying: str) -> tuple[Notices, Outcomes]:
        related = snapshot.notices(underlyings=[underlying])
        return related, snapshot.outcomes(related.announced)

    if listed := [seq for seq, event in facts.items() if isinstance(event, ContractListed)]:
        # An action may be at fault for the sake of a code on any underlying.
        yield from (Touch({each.underlying}, each.date, min(listed)) for each in snapshot.waiting() if each.faulty)
    for seq, event in facts.items():
        match event:
            case ActionAnnounced(action=action):
                yield _by_action(notices, action.notice, seq)
            case ActionCancelled() | NominationRecorded():
                yield _by_action(notices, event.notice, seq)
            case PriceRecorded():
                for each in notices.in_force():
                    if (each.action.underlying, each.last_day_to_trade) == (event.underlying, event.date):
                        yield _by_action(notices, each.action.notice, seq)
            case ContractListed():
                if day := _first_minding(event, *past_of(event.underlying)):
                    yield Touch({event.underlying}, day, seq)
            case EventReversed(event=ActionAnnounced(action=old), cause=int(cause)):
                touch = _by_action(notices, old.notice, cause)
                names = touch.underlyings | {old.underlying, old.into or old.underlying}
                yield touch._replace(underlyings=names, date=min(touch.date, old.ex_date))
                if old.replaces in notices.announced:
                    yield _by_action(notices, old.replaces, cause)
            case EventReversed(event=ContractListed() as old_listing, cause=int(cause)):
                names = {old_listing.underlying, getattr(facts[cause], "underlying", old_listing.underlying)}
                yield Touch(names, BEGINNING + DAY, cause)
            case AccountOpened(kind="house") | EventReversed(event=AccountOpened()):
                for action in in_force:
                    if action.rounding == "member" or notices.nominations(action.notice):
                        yield _by_action(notices, action.notice, getattr(event, "cause", seq))._replace(notices=())


def _by_action(notices: Notices, notice: str, cause: int) -> Touch:
    chain = notices.chain(notice)
    dates = [notices.announced[number].date for number in chain if number in notices.announced]
    return Touch(notices.underlyings(notice), min(dates), cause, tuple(chain))


def _first_minding(listing: ContractListed, notices: Notices, outcomes: Outcomes) -> dt.date | None:
    """A listing holds on every date, but few past actions would have minded a series that nobody held."""
    for announced in notices.in_force():
        outcome = outcomes.get(announced.action.notice)
        if isinstance(outcome, ActionApplied) and (
            (ends_underlying(announced.action) and outcome.underlying == listing.underlying)
            or listing.series.contract in new_codes(outcome)
            or any(leg.series == listing.series for each in outcome.adjustments for leg in each.legs)
        ):
            return announced.date
    return None
