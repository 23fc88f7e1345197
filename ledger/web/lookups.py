"""Queries that only the console asks, about its clocks and the history of a page."""

import datetime as dt
from collections.abc import Iterable
from typing import Annotated, NamedTuple

from ledger.access.member_view import MemberView
from ledger.model import calendar
from ledger.operations.arguments import CODE
from ledger.operations.declaration import Read, Takes
from ledger.reports import events
from ledger.reports.query import Query
from ledger.reports.report import Report
from ledger.store import log
from ledger.store.queries.versions import write_of

RECENT = 10  # writes, or events of each type


class Moment(NamedTuple):
    known_at: int
    recorded_at: str | None  # A member is not told, since the event may be another's.
    head: int


class FindMoment(Read[Moment]):
    OPEN_TO_MEMBERS = True

    def run(self, query: Query) -> Moment:
        view = query.view
        last = None if query.account_filters else view.last_event()
        return Moment(view.known_at, last.recorded_at if last else None, log.head(view.connection).seq)


class OpeningDate(Read[dt.date]):
    """Today, unless all that was traded has expired. Then it is the morning after the trade last recorded."""

    OPEN_TO_MEMBERS = True

    def run(self, query: Query) -> dt.date:
        if query.live_series():
            return query.as_of
        trades = events.Subject("trade_recorded", None, None, None, active_only=True)
        for trade in events.events(query, False, trades, events.Page(0, None, limit=1, newest_first=True)):
            if trade.expiry and trade.expiry < query.as_of:
                return min(calendar.business_day_after(trade.effective_date), trade.expiry)
        return query.as_of


class FindWrites(Read[dict[int, range]]):
    """For each of these events, the numbers of all that were recorded with it."""

    OPEN_TO_MEMBERS = True

    def __init__(self, seqs: Iterable[int]) -> None:
        super().__init__()
        self.seqs = sorted(seqs)

    def run(self, query: Query) -> dict[int, range]:
        found, write = {}, range(0)
        for seq in self.seqs:
            found[seq] = write = write if seq in write else write_of(query.view, seq)
        return found


class LatestWrites(Read[list[events.Write]]):
    def run(self, query: Query) -> list[events.Write]:
        return events.latest_writes(query, RECENT)


class NoticeRecord(Read[Report[events.LogEvent]]):
    """Oldest first. A restatement shows as a new application or, if the totals stayed the same, as a reversal."""

    OPEN_TO_MEMBERS = True

    notice: Annotated[str, Takes(CODE, "The notice's number.")]

    def run(self, query: Query) -> Report[events.LogEvent]:
        def latest(type: str, limit: int, before: int | None = None) -> list[events.LogEvent]:
            subject = events.Subject(type, self.notice, None, None, active_only=False)
            return events.events(query, False, subject, events.Page(0, before, limit, newest_first=True)).rows

        types = "action_announced", "action_waiting", "action_applied", "action_cancelled"
        found = [event for type in types for event in latest(type, RECENT)]
        shown, before = {event.recorded_at for event in found}, None
        for _ in range(RECENT):
            reversals = latest("event_reversed", 1, before)
            if not reversals:
                break
            found += [event for event in reversals if event.recorded_at not in shown]
            before = write_of(query.view, reversals[0].seq).start
        return query.report(events.LogEvent, sorted(found, key=lambda event: event.seq))

    def run_for_member(self, member: MemberView) -> Report[events.LogEvent]:
        return member.without_sources(self.run(member.query))
