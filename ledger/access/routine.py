"""Which writes are routine, and so need no second person while approval is on.

A write is judged by the events that it appended, and by the day on which it did. So the same rule stops it at the
time, and finds it years later if someone went round the program. Each kind of fact says when it is routine.
"""

import datetime as dt
from collections.abc import Iterable
from functools import cached_property

from ledger.model import calendar
from ledger.model.affected import Spot
from ledger.model.closes import CloseEvent, DayClosed
from ledger.model.derived import ActionWaiting, PositionAdjusted, PositionMoved
from ledger.model.events import Event, EventReversed, ProcessingAdvanced, SourceRecorded, is_derived, subject_of
from ledger.model.facts import Fact, NominationRecorded, TradeRecorded
from ledger.model.messages import Message
from ledger.model.notices import Notices
from ledger.model.roster import User
from ledger.rules.plan import uses_a_close
from ledger.store.queries.closes import closed_to
from ledger.store.queries.suspensions import Suspensions, suspensions
from ledger.store.view import LedgerView


class Routine:
    """Judges one write that `user` made on `today`. `before` is the ledger just before it."""

    def __init__(self, before: LedgerView, user: User, today: dt.date) -> None:
        self._before, self._user, self._today = before, user, today
        self._first_day = calendar.business_day_before(today)
        self._last_day = calendar.business_day_after(today)

    def objection(self, events: Iterable[Event]) -> Message | None:
        """Why the write is not routine, in words that can follow "because". None if it is routine."""
        has_facts = False  # they come before the events that are derived from them
        for event in events:
            if is_derived(subject_of(event)):
                if has_facts and self._restates(event):
                    return Message("not_routine", "it restates {date}, which is already processed", date=event.date)
            elif not isinstance(event, ProcessingAdvanced | SourceRecorded):
                has_facts = True
                if objection := self._objection_to(event):
                    return objection
        return None

    def _objection_to(self, event: Event) -> Message | None:
        if isinstance(event, CloseEvent) and not self._user.member:
            return _objection_to_close(event)
        if isinstance(event, EventReversed) and isinstance(event.event, CloseEvent):
            return Message("not_routine", "it undoes the close of {date}", date=event.date)
        if isinstance(event, Fact) and event.date > calendar.BEGINNING and self._is_closed(event.date):
            template = "{event} is dated {date}, and the ledger is closed to {closed_to}"
            return Message("not_routine", template, event=event.describe(), date=event.date, closed_to=self._closed_to)
        if isinstance(event, NominationRecorded) and event.member == self._user.member:
            return self._objection_to_nomination(event)
        if self._user.member or not isinstance(event, Fact) or event.routine() == "never":
            return Message("not_routine", "it would record this: {event}", event=event.describe())
        if isinstance(event, TradeRecorded) and (member := self._suspensions.barring(event)):
            template = "{member} is suspended on {date}, the date of the {event}"
            return Message("not_routine", template, member=member, date=event.date, event=event.describe())
        for affected in event.affects():
            if isinstance(affected, Spot) and (notice := self._notice_by_spot.get(affected)):
                template = "notice {notice} will use the {event}"
                return Message("not_routine", template, notice=notice, event=event.describe())
        if event.routine() == "always" or self._first_day <= event.date <= self._last_day:
            return None
        return Message(
            "not_routine",
            "{event} is dated {date}, outside {first_day} to {last_day}",
            event=event.describe(),
            date=event.date,
            first_day=self._first_day,
            last_day=self._last_day,
        )

    def _objection_to_nomination(self, nomination: NominationRecorded) -> Message | None:
        notice = nomination.notice
        announced = self._notices.latest(notice)
        if announced is None or not announced.action.is_rights_issue:
            return Message("not_routine", "notice {notice} is not a rights issue", notice=notice)
        if announced.date <= max(self._today, self._processed_to):
            template = "it is too late for notice {notice}, whose ex-date has been reached"
            return Message("not_routine", template, notice=notice)
        return None

    def _restates(self, derived: Event) -> bool:
        """Expiries, exercises, ports and balances follow from their day's own facts, until that day is closed."""
        moved = subject_of(derived)
        if isinstance(moved, PositionMoved) and not isinstance(moved, PositionAdjusted):
            return self._is_closed(moved.date)
        if isinstance(derived, EventReversed):
            return not isinstance(derived.event, ActionWaiting)
        return isinstance(derived, PositionMoved) and derived.date <= self._processed_to

    def _is_closed(self, day: dt.date) -> bool:
        return self._closed_to is not None and day <= self._closed_to

    @cached_property
    def _closed_to(self) -> dt.date | None:
        return closed_to(self._before)

    @cached_property
    def _processed_to(self) -> dt.date:
        return self._before.processed_to() or calendar.BEGINNING

    @cached_property
    def _suspensions(self) -> Suspensions:
        return suspensions(self._before)

    @cached_property
    def _notices(self) -> Notices:
        return self._before.notices()

    @cached_property
    def _notice_by_spot(self) -> dict[Spot, str]:
        """The notices that will take their spot from a close."""
        return {
            Spot(each.underlying, each.last_day_to_trade): each.notice
            for each in self._notices.in_force()
            if uses_a_close(each.action)
        }


def _objection_to_close(event: CloseEvent) -> Message | None:
    """Whoever chooses the start decides which margin is never called."""
    if isinstance(event, DayClosed) and event.is_first and event.start:
        template = "it is the first close, and leaves the margin up to {start} uncalled"
        return Message("not_routine", template, start=event.start)
    return None
