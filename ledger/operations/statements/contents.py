"""What each statement holds. The book is read once for all of them, and each row goes to the owner of its account.

A closed day is read as its close left it, owners included, so nothing that is recorded later can reach its statements.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import Any, NamedTuple

from ledger.model import calendar
from ledger.model.calendar import BEGINNING, DAY
from ledger.model.closes import MarginCalled
from ledger.model.events import subject_of
from ledger.model.series import Series
from ledger.operations.declaration import incompatible
from ledger.reports import book
from ledger.reports.actions import Holding, worksheet
from ledger.reports.adjustments import Difference
from ledger.reports.book import Position
from ledger.reports.deliveries import Delivery, deliveries
from ledger.reports.late_deliveries import DeliveryChange, delivery_changes
from ledger.reports.margin import BEFORE_ALL, Margin, margin
from ledger.reports.query import Query
from ledger.reports.report import series_of
from ledger.reports.roll_forward import rolled
from ledger.store.queries import margin_input
from ledger.store.queries.closes import Close, called, close_before, last_close
from ledger.store.queries.roll_forward import events_of_period

_ACCOUNT_AND_DATE = attrgetter("account", "date")


class Mailing(NamedTuple):
    """What all the statements of one request share."""

    day: dt.date
    start: dt.date  # The period runs from the close of this date.
    has_default_start: bool
    close: Close | None  # None if the day is not closed, and its statements are provisional
    previous: Close | None  # the last close before the day
    for_clearers: bool

    @classmethod
    def of(cls, query: Query, from_date: dt.date | None, for_clearers: bool) -> "Mailing":
        day, latest = query.as_of, last_close(query.view, query.as_of)
        close, previous = latest if latest and latest.date == day else None, close_before(query.view, day)
        if close:
            default = close.from_date or BEFORE_ALL
        else:
            default = previous.date if previous else calendar.business_day_before(day)
        if from_date and from_date >= day:
            raise incompatible("from_date", f"the period starts at the close of {from_date}. Give a date before {day}.")
        return cls(day, from_date or default, from_date is None, close, previous, for_clearers)

    @property
    def margin_from(self) -> dt.date | None:
        """Until a day is closed, `margin` has a default of its own, which follows each underlying's prices."""
        return None if self.has_default_start and not self.close else self.start

    @property
    def opening_close(self) -> Close | None:
        """The close whose statements gave this period's opening."""
        return self.previous if self.previous and self.previous.date == self.start else None


@dataclass
class Contents:
    """One recipient's rows. They are not yet screened."""

    positions: list[Position] = field(default_factory=list)
    rolled: list[Any] = field(default_factory=list)
    movements: list[int] = field(default_factory=list)  # their numbers, since a whole day of events takes much memory
    holdings: list[tuple[str, dt.date, Holding]] = field(default_factory=list)  # each with its notice and ex-date
    margins: list[Margin] = field(default_factory=list)
    deliveries: list[Delivery] = field(default_factory=list)
    calls: list[MarginCalled] = field(default_factory=list)
    adjustments: list[Difference] = field(default_factory=list)
    delivery_changes: list[DeliveryChange] = field(default_factory=list)  # those of days that were already closed
    has_odd_price: bool = False  # whether one of its trades is far from the settlement price

    def restated(self) -> dict[tuple[str, Series], int]:
        changed = (row for row in self.rolled if getattr(row, "restated", 0))
        return {(row.account, series_of(row)): row.restated for row in changed}


def by_recipient(
    query: Query, whole: Query, mailing: Mailing, adjustments: Iterable[Difference]
) -> dict[str, Contents]:
    """The contents of each statement that `query` covers, by its recipient. `whole` reads the unscreened book."""
    view, day, start = query.view, mailing.day, mailing.start
    owner_of = attrgetter("cleared_by" if mailing.for_clearers else "member")
    named_in = attrgetter("clearing_member" if mailing.for_clearers else "member")
    accounts = view.accounts(query.accounts_ever)
    found: dict[str, Contents] = defaultdict(Contents)

    def give(name: str, rows: Iterable[Any], recipient: Callable[[Any], str | None]) -> None:
        for row in rows:
            if code := recipient(row):
                getattr(found[code], name).append(row)

    def owner(account: str, date: dt.date) -> str | None:
        fact = accounts.of(account, date)
        return owner_of(fact) if fact and query.covers(account, date) else None

    for fact, last_day in accounts.periods() if query.memberships is None else query.memberships:
        if fact.date <= day and last_day > start:
            found[owner_of(fact)] = Contents()
    at_the_end = {name: owner_of(fact) for name, fact in accounts.on(day).items()}
    then = replace(query, view=whole.view.at(mailing.opening_close.seq), warnings=[]) if mailing.opening_close else None
    # Margin takes the most memory to work out, so it goes first, and the other reports use that memory again.
    give("margins", margin(query, mailing.margin_from), named_in)
    series = query.series(expiring_from=start, moved_by=day)
    for each in events_of_period(whole.view, series, query.accounts_ever, start, day):
        if code := owner(*_ACCOUNT_AND_DATE(subject_of(each.event))):
            found[code].movements.append(each.seq)
    give("rolled", rolled(query, start, then, owner_of), attrgetter("member"))
    give("positions", book.positions(query), lambda row: at_the_end[row.account])
    give("holdings", _holdings(whole, start), lambda each: owner(each[2].account, each[1]))
    odd = {name for each in query.warnings if each.code == "odd_price" for name in each.fields["accounts"]}
    for contents in found.values() if odd else ():
        contents.has_odd_price = any(row.account in odd for row in contents.margins)
    delivered = deliveries(query, max(start, BEGINNING + DAY), whole=whole)
    give("deliveries", delivered, lambda row: owner(row.account, row.date))
    if mailing.close:
        asked = query.clearing_member or query.member
        give("calls", called(view, day, member=query.member, clearing_member=query.clearing_member).values(), named_in)
        give("adjustments", (each for each in adjustments if asked in (None, named_in(each))), named_in)
        changes = delivery_changes(whole.view, mailing.previous.seq, mailing.previous) if mailing.previous else []
        give("delivery_changes", (each for each in changes if asked in (None, named_in(each))), named_in)
    return found


def _holdings(whole: Query, start: dt.date) -> list[tuple[str, dt.date, Holding]]:
    """A worksheet is of the whole book, because one account's rounding may depend on the others."""
    applied = sorted(margin_input.applied_between(whole.view, start, whole.as_of), key=attrgetter("date"))
    return [(each.notice, each.date, row) for each in applied for row in worksheet(whole, each.notice).holdings]
