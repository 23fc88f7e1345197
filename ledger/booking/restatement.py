"""The end of every write: bring the consequences into line with the facts, by appending only the difference."""

import datetime as dt
from collections.abc import Iterable
from functools import cached_property

from ledger.booking.booking import Booking
from ledger.booking.scope import Scope, scopes
from ledger.model.calendar import DAY
from ledger.model.consequences import (
    ActionApplied,
    ActionWaiting,
    Consequence,
    ContractTerminated,
    PositionAdjusted,
    PositionExpired,
)
from ledger.model.events import EventReversed, ProcessingAdvanced
from ledger.model.facts import ContractListed
from ledger.processor.difference import Difference
from ledger.store.queries import new_facts
from ledger.store.queries.processor_input import Window


def restate(booking: Booking, process_to: dt.date | None = None) -> list[ActionWaiting]:
    """Also moves the processed-to date forward, never back. Returns the actions that newly cannot be applied."""
    snapshot, log = booking.snapshot, booking.log
    was_to = snapshot.processed_to()
    now_to = max(filter(None, (was_to, process_to)), default=None)
    if now_to is None or (now_to == was_to and log.head.seq == log.began_at):
        return []
    notices, found = scopes(snapshot, log.began_at, was_to, now_to)
    if now_to != was_to:
        log.append([ProcessingAdvanced(now_to)])
    faulty: list[ActionWaiting] = []
    for done, scope in enumerate(found, 1):
        for difference in Window(snapshot, scope.underlyings, scope.start).differences(notices, now_to):
            causes = _Causes(booking, scope, difference.date)
            log.append([causes.reversal(seq, event) for seq, event in reversed(difference.stale.items())])
            log.append(difference.missing)
            _note(booking, difference, is_restatement=was_to is not None and difference.date <= was_to)
            # One that was at fault already may only have come to its next fault, on the way to being mended.
            already = {each.notice for each in _at_fault(difference.stale.values())}
            faulty += (each for each in _at_fault(difference.missing) if each.notice not in already)
        booking.progress("Processing underlyings", done, len(found))
    return faulty


def _at_fault(events: Iterable[Consequence]) -> list[ActionWaiting]:
    return [event for event in events if isinstance(event, ActionWaiting) and event.faulty]


def _note(booking: Booking, difference: Difference, is_restatement: bool) -> None:
    stale, missing = difference.stale.values(), difference.missing
    booking.applied += (event for event in missing if isinstance(event, ActionApplied))
    booking.doubtful.update(event.series for event in stale if isinstance(event, ContractListed))
    booking.doubtful.update(event.series for event in missing if isinstance(event, ContractTerminated))
    if is_restatement:
        day, changed = difference.date, (*stale, *missing)
        booking.restated.add(day - DAY, (each.series for each in changed if isinstance(each, PositionExpired)))
        adjusted = (each.series for each in changed if isinstance(each, PositionAdjusted | ContractListed))
        booking.restated.add(day, adjusted, again=True)


class _Causes:
    """Of the facts in this write, the one that best explains each reversal on one date."""

    def __init__(self, booking: Booking, scope: Scope, day: dt.date) -> None:
        self._booking, self._scope, self._day = booking, scope, day
        touches = [touch for touch in scope.touches if touch.cause]
        self._by_notice = {notice: touch.cause for touch in reversed(touches) for notice in touch.notices}
        self._nearest = max(touches, key=lambda touch: (touch.date <= day, touch.date)).cause if touches else None
        self._reasons: dict[int | None, str] = {None: "a fresh calculation"}

    @cached_property
    def _by_account(self) -> dict[str, int]:
        snapshot = self._booking.snapshot
        series = snapshot.series(underlyings=self._scope.underlyings, expiring_from=self._day - DAY)
        return new_facts.traders_since(snapshot, self._booking.log.began_at, series, self._day)

    def reversal(self, seq: int, event: Consequence) -> EventReversed:
        holder = getattr(getattr(event, "source", None) or event, "account", "")
        cause = self._by_notice.get(getattr(event, "notice", "")) or self._by_account.get(holder) or self._nearest
        if cause and cause not in self._reasons:
            correction = f" (corrected: {self._booking.correction})" if self._booking.correction else ""
            fact = self._booking.snapshot.event(cause).event
            self._reasons[cause] = fact.describe() + ("" if isinstance(fact, EventReversed) else correction)
        return EventReversed(event.date, seq, event, self._reasons[cause], cause)
