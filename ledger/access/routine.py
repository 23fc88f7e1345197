"""Which writes go straight in while approval is on.

A write is judged by the events that it appended, and by the day on which it did. So the same rule stops it at the
time, and finds it years later if someone went round the program. What is not named here is not routine.
"""

import datetime as dt
from collections.abc import Iterable
from functools import cached_property

from ledger.model import calendar
from ledger.model.derived import ActionWaiting, PositionDelivered, PositionMoved
from ledger.model.events import Event, EventReversed, ProcessingAdvanced, SourceRecorded, is_derived, subject_of
from ledger.model.facts import (
    ContractListed,
    NominationRecorded,
    PriceRecorded,
    SettlementRecorded,
    TradeRecorded,
)
from ledger.model.notices import Notices
from ledger.model.roster import User
from ledger.store.view import LedgerView

_ROUTINE_TRADES = ("trade", "exercise", "assignment")


class Routine:
    """For one write by `user` on `today`. `before` is the ledger just before it."""

    def __init__(self, before: LedgerView, user: User, today: dt.date) -> None:
        self._before, self._user, self._today = before, user, today
        self._first_day = calendar.business_day_before(today)
        self._last_day = calendar.business_day_after(today)

    def objection(self, events: Iterable[Event]) -> str | None:
        """Why the write is not routine, or None if it is. Facts come before their consequences."""
        has_facts = False
        for event in events:
            if is_derived(subject_of(event)):
                if has_facts and self._restates(event):
                    return f"it restates {event.date}, which is already processed"
            elif not isinstance(event, ProcessingAdvanced | SourceRecorded):
                has_facts = True
                if objection := self._objection_to(event):
                    return objection
        return None

    def _objection_to(self, fact: Event) -> str | None:
        match fact:
            case NominationRecorded() if fact.member == self._user.member:
                return self._objection_to_nomination(fact)
            case _ if self._user.member:
                pass  # nothing else is routine for a member
            case TradeRecorded() if fact.kind in _ROUTINE_TRADES:
                return self._out_of_date(fact)
            case ContractListed():
                return None if fact.date == calendar.BEGINNING else self._out_of_date(fact)
            case SettlementRecorded():
                return self._out_of_date(fact)
            case PriceRecorded():
                notice = self._notice_by_spot.get((fact.underlying, fact.date))
                return f"notice {notice} will use the {fact.describe()}" if notice else self._out_of_date(fact)
        return f"it holds the {fact.describe()}"

    def _objection_to_nomination(self, nomination: NominationRecorded) -> str | None:
        announced = self._notices.latest(nomination.notice)
        if announced is None or not announced.action.is_rights_issue:
            return f"notice {nomination.notice} is not a rights issue"
        if announced.date <= max(self._today, self._processed_to):
            return f"it is too late for notice {nomination.notice}, whose ex-date has been reached"
        return None

    def _out_of_date(self, fact: Event) -> str | None:
        if self._first_day <= fact.date <= self._last_day:
            return None
        return f"{fact.describe()} is dated {fact.date}, outside {self._first_day} to {self._last_day}"

    def _restates(self, consequence: Event) -> bool:
        if isinstance(consequence, EventReversed):
            return not isinstance(consequence.event, ActionWaiting)
        if isinstance(consequence, PositionDelivered):  # it is part of the exercise itself
            return False
        return isinstance(consequence, PositionMoved) and consequence.date <= self._processed_to

    @cached_property
    def _processed_to(self) -> dt.date:
        return self._before.processed_to() or calendar.BEGINNING

    @cached_property
    def _notices(self) -> Notices:
        return self._before.notices()

    @cached_property
    def _notice_by_spot(self) -> dict[tuple[str, dt.date], str]:
        """A notice that gives its own spot uses no close."""
        return {
            (each.action.underlying, each.last_day_to_trade): each.action.notice
            for each in self._notices.in_force()
            if each.action.spot is None
        }
