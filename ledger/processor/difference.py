"""The derived events that should be active, less those that are.

First processing, a late trade, a replaced notice and a cancelled one all come down to this difference. It is empty
when nothing has changed, which is why doing a thing twice does nothing. Events are compared by their data and never by
their words, so a release that rewords them restates nothing.
"""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from msgspec.structs import replace

from ledger.model import frozen_wording
from ledger.model.actions import Calculation
from ledger.model.derived import ActionApplied, ActionWaiting, DerivedEvent, PositionAdjusted
from ledger.processor.day import derived_events
from ledger.processor.market import Inputs

Active = dict[int, DerivedEvent]  # by sequence number


class Difference(NamedTuple):
    date: dt.date
    stale: Active
    missing: list[DerivedEvent]


def differences(
    inputs: Inputs, active_dates: Iterable[dt.date], active_on: Callable[[dt.date], Active]
) -> Iterator[Difference]:
    """One date at a time, so that memory is bounded by the live book."""
    dates = set(active_dates)
    for day, wanted in derived_events(inputs, dates):
        active = active_on(day) if day in dates else {}
        if list(active.values()) != wanted:
            difference = _difference(day, active, wanted)
            if difference.stale or difference.missing:  # else only their order or their words differ
                yield difference


def _difference(day: dt.date, active: Active, wanted: list[DerivedEvent]) -> Difference:
    if not active:
        return Difference(day, {}, wanted)
    identical = set(wanted).intersection(active.values())  # nearly all of them, and quick to find
    missing = {_without_words(event): event for event in wanted if event not in identical}
    calculations = {event.notice: event.calculation for event in wanted if isinstance(event, ActionApplied)}
    stale = {}
    for seq, event in active.items():
        if event in identical:
            identical.remove(event)
        elif missing.pop(_without_words(_with_terms_hash(event, calculations)), None) is None:
            stale[seq] = event
    return Difference(day, stale, list(missing.values()))


def _without_words(event: DerivedEvent) -> DerivedEvent:
    """Two events that differ only in their wording come out equal."""
    match event:
        case PositionAdjusted():
            return replace(event, working="", basis=event.full_basis())
        case ActionApplied():
            findings = tuple(map(frozen_wording.identity, event.calculation.messages))
            return replace(
                event, calculation=replace(event.calculation, lines=(), findings=findings, coded_findings=())
            )
        case ActionWaiting():
            return replace(event, reason=frozen_wording.identity(event.message), coded_reason=None)
    return event


def _with_terms_hash(event: DerivedEvent, wanted: dict[str, Calculation]) -> DerivedEvent:
    """A calculation from before release 1.2 has no hash of its terms. It takes today's, if its figures are today's."""
    if not isinstance(event, ActionApplied) or event.calculation.terms_hash or event.notice not in wanted:
        return event
    stored, current = event.calculation, wanted[event.notice]
    if frozen_wording.show_the_same_figures(stored.workings(), current.workings()):
        return replace(event, calculation=replace(stored, terms_hash=current.terms_hash))
    return event


def without_workings(event: DerivedEvent) -> DerivedEvent:
    """The event's results alone, for `verify`. Another release may explain them differently, and not be wrong."""
    match event:
        case PositionAdjusted():
            return replace(event, working="", basis=None)
        case ActionApplied():
            return replace(
                event, calculation=Calculation(event.calculation.spot, event.calculation.price_before, (), ())
            )
        case ActionWaiting():
            return replace(event, reason="", coded_reason=None)
    return event
