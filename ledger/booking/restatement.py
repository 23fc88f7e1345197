"""The end of every write: bring the consequences into line with the facts, by appending only the difference."""

import datetime as dt
from functools import cached_property

from ledger.booking.context import Touches, WriteContext
from ledger.booking.scope import Scope, scopes
from ledger.model.calendar import DAY
from ledger.model.derived import (
    Consequence,
    ContractTerminated,
    PositionAdjusted,
    PositionExpired,
    PositionMoved,
    PositionPorted,
    notice_of,
)
from ledger.model.events import EventReversed, ProcessingAdvanced
from ledger.model.facts import ContractListed
from ledger.processor.difference import Difference
from ledger.store.queries.movements import traders_since
from ledger.store.queries.processor_input import Window


def restate(write: WriteContext, process_to: dt.date | None = None) -> None:
    """Also moves the processed-to date forward, never back."""
    view, log, was_to = write.view, write.log, write.processed_to
    now_to = max(filter(None, (was_to, process_to)), default=None)
    if now_to is None:
        return
    log.catch_up()
    notices, found = scopes(view, write.touches, was_to, now_to)
    if now_to != was_to:
        log.append([ProcessingAdvanced(now_to)])
        write.processed_to = now_to
    for done, scope in enumerate(found, 1):
        for trigger in scope.triggers:
            write.actions_touched.update(trigger.notices)
        for difference in Window(view, scope.underlyings, scope.start).differences(notices, now_to):
            causes = _Causes(write, scope, difference.date)
            log.append([causes.reversal(seq, event) for seq, event in reversed(difference.stale.items())])
            log.append(difference.missing)
            _note(write, scope, difference)
        write.progress("Processing underlyings", done, len(found))
    write.touches = Touches(log.head.seq)


def _note(write: WriteContext, scope: Scope, difference: Difference) -> None:
    day, was_to = difference.date, write.was_processed_to
    is_past = was_to is not None and day <= was_to
    for event in difference.stale.values():
        if isinstance(event, ContractListed):
            write.delisted.setdefault(event.series, []).append(event)
    for event in difference.missing:
        if isinstance(event, ContractTerminated):
            write.maybe_unlisted.add(event.series)
            if is_past:
                write.delisted.setdefault(event.series, [])
    if not is_past:
        return
    # Working out the close of the write's own date again is no restatement.
    is_own_close = all(each.close_of and each.close_of >= day for each in scope.triggers if each.cause)
    for event in (*difference.stale.values(), *difference.missing):
        if isinstance(event, PositionExpired):
            write.revise(day - DAY, event.series)
        elif isinstance(event, PositionAdjusted | ContractListed):
            write.revise(day, event.series, is_ex_date=True)
        elif isinstance(event, PositionMoved) and not is_own_close:
            write.revise(day, event.series)


class _Causes:
    """Of the facts in this write, the one that best explains each reversal on one date."""

    def __init__(self, write: WriteContext, scope: Scope, day: dt.date) -> None:
        self._write, self._scope, self._day = write, scope, day
        triggers = [each for each in scope.triggers if each.cause and each.cause > write.log.began_at]
        self._by_notice = {notice: each.cause for each in reversed(triggers) for notice in each.notices}
        self._nearest = max(triggers, key=lambda each: (each.date <= day, each.date)).cause if triggers else None
        self._reasons: dict[int | None, str] = {None: "a fresh calculation"}

    @cached_property
    def _by_account(self) -> dict[str, int]:
        view = self._write.view
        series = view.series(underlyings=self._scope.underlyings, expiring_from=self._day - DAY)
        return traders_since(view, self._write.log.began_at, series, self._day)

    def reversal(self, seq: int, event: Consequence) -> EventReversed:
        cause = self._by_notice.get(notice_of(event) or "") or self._by_holder(event) or self._nearest
        if cause and cause not in self._reasons:
            correction = f" (corrected: {self._write.correction})" if self._write.correction else ""
            fact = self._write.view.event(cause).event
            self._reasons[cause] = fact.describe() + ("" if isinstance(fact, EventReversed) else correction)
        return EventReversed(event.date, seq, event, self._reasons[cause], cause)

    def _by_holder(self, event: Consequence) -> int | None:
        """The first new trade of the account whose position the event came from."""
        if isinstance(event, PositionAdjusted) and event.source:
            return self._by_account.get(event.source.account)
        if isinstance(event, PositionPorted):
            return self._by_account.get(event.from_account)
        return self._by_account.get(event.account) if isinstance(event, PositionMoved) else None
