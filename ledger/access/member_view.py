"""The ledger as one member sees it: a row is shown only if the account was the member's on its date, as known now.

A clearing member sees the accounts that it clears in the same way. Its `query` is narrowed by `clearing_member`, not by
`member`, so a report that gets its accounts from the query serves both.

A query that is open to members says which of these methods cuts its answer to the member's own.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from operator import attrgetter

from msgspec import structs

from ledger.access.screening import HELD_UP, WITHHELD, Ownership, ScreenedView
from ledger.model.errors import Forbidden
from ledger.model.messages import Message
from ledger.reports.actions import Holding, Worksheet, narrowed, worksheet
from ledger.reports.checks import CheckRow
from ledger.reports.explain import ACCOUNT_MOVED, Movement, unrecorded
from ledger.reports.margin_totals import on_ex_date
from ledger.reports.query import Query
from ledger.reports.report import R, Report, series_of
from ledger.store.view import LedgerView


@dataclass(frozen=True)
class MemberView:
    """`query` is narrowed to the member's accounts, and reads screened events. `whole` is as anyone else would ask."""

    own: Ownership
    query: Query
    whole: Query

    @classmethod
    def of(cls, member: str, whole: Query, is_clearer: bool = False) -> "MemberView":
        """For a user, whose accounts are those that are known now to be its own."""
        return cls.through(Ownership(LedgerView(whole.view.connection), member, is_clearer), whole)

    @classmethod
    def through(cls, own: Ownership, whole: Query) -> "MemberView":
        # Another member's account gets the same answer as one that does not exist, and its name is not repeated.
        names_another = (
            (whole.account and whole.account not in own.spans)
            or (whole.member and whole.member not in own.members)
            or (own.is_clearer and whole.clearing_member not in (None, own.member))
        )
        if names_another:
            template = "A user of {member} sees only that member's accounts. Check the spelling."
            raise Forbidden(Message("closed_to_members", template, member=own.member))
        query = replace(_narrowed_to(own, whole), view=ScreenedView(whole.view, own), warnings=[*whole.warnings])
        return cls(own, query, whole)

    def report(self, found: Report[R]) -> Report[R]:
        """The same rows, with only those warnings that any of the member's reports may have."""
        self.query.warn_of_unapplied()
        return self.query.report(found.row_type, found.rows)

    def without_sources(self, report: Report[R]) -> Report[R]:
        """A file may be named after the member that sent it."""
        return replace(report, rows=[structs.replace(row, source=None, row=None) for row in report])

    def own_movements(self, explanation: Report[Movement]) -> Report[Movement]:
        report = self.without_sources(explanation)
        return replace(report, rows=_own_movements(report.rows, self.own, self.query.account or "", report.as_of))

    def checks(self, find: Callable[[Query], Report[CheckRow]]) -> Report[CheckRow]:
        """Checks are found in the whole book. Their details may name any trade or account, so those are withheld."""
        searching = replace(self.query, view=self.whole.view, warnings=[])
        searching.memberships = self.query.memberships
        found = find(searching)
        detail = Message("details_withheld", "This position may be wrong. Ask the clearing house for the details.")
        rows = [
            structs.replace(row, detail=detail, acknowledged_by=row.acknowledged_by and WITHHELD, reason=None)
            for row in found
        ]
        return self.report(replace(found, rows=rows))

    def worksheet(self, notice: str) -> Worksheet:
        whole = worksheet(replace(_narrowed_to(self.own, self.whole), warnings=[]), notice)
        announced = self.query.view.notices([notice]).named(notice)
        margins = on_ex_date(self.query, announced) if whole.status == "applied" else []
        return replace(self._own_part(whole), margins=margins)

    def own_holding(self, row: Holding, ex_date: dt.date) -> Holding:
        member, new_account = self.own.member_on(row.account, ex_date), self.own.name(row.new_account, ex_date)
        return structs.replace(row, member=member, new_account=new_account)

    def _own_part(self, sheet: Worksheet) -> Worksheet:
        """A worksheet is first worked out for the whole book, because one account's rounding may depend on others."""
        own, day = self.own, sheet.action.ex_date
        rows = [self.own_holding(row, day) for row in sheet.holdings if self.query.covers(row.account, day)]
        members = own.members
        if own.is_clearer:  # A nomination names a house account, which another may clear.
            members = {each.member for each in sheet.nominations if self.query.covers(each.account or "", day)}
        return replace(
            narrowed(sheet, rows, members),
            reason=sheet.reason and (WITHHELD if sheet.status == "cancelled" else HELD_UP),
            calculation=sheet.calculation and own.calculation(sheet.calculation),
            approvals=[],
            margins=[],
        )


def _narrowed_to(own: Ownership, whole: Query) -> Query:
    if own.is_clearer:
        return replace(whole, clearing_member=own.member, by_clearer=True)
    return replace(whole, member=own.member)


def closed_to(member: str) -> Forbidden:
    template = "This is about the whole book, and a user of {member} sees only that member's accounts."
    return Forbidden(Message("closed_to_members", template, member=member))


def _own_movements(rows: list[Movement], own: Ownership, account: str, as_of: dt.date) -> list[Movement]:
    """The explanation of `account`, cut to the dates on which each account was the member's. Its rows still add up."""
    shown: list[Movement] = []
    for explains, group in groupby(rows, attrgetter("explains")):
        trail = list(group)
        positions: dict[tuple[str, str], list[Movement]] = defaultdict(list)
        for row in trail:
            positions[row.account, str(series_of(row))].append(row)
        arrivals: list[Movement] = []
        departures: list[Movement] = []
        for position, movements in positions.items():
            is_asked = position == (account, explains)
            arrivals += _arrivals(movements, own, as_of if is_asked else movements[-1].effective_date)
            if is_asked:
                departures += _departures(movements, own, as_of)
        visible = [row for row in trail if own.owns(row.account, row.effective_date)]
        shown += sorted([*arrivals, *visible, *departures], key=attrgetter("effective_date"))
    return shown


def _arrivals(movements: list[Movement], own: Ownership, until: dt.date) -> Iterator[Movement]:
    for first, _ in own.spans.get(movements[0].account, ()):
        before = [row for row in movements if row.effective_date < first]
        if first <= until and before and (held := before[-1].total):
            yield unrecorded(before[-1], ACCOUNT_MOVED, first, held, held, "the account arrives from another member")


def _departures(movements: list[Movement], own: Ownership, as_of: dt.date) -> Iterator[Movement]:
    for _, last in own.spans.get(movements[0].account, ()):
        by_then = [row for row in movements if row.effective_date <= last]
        if last < as_of and by_then and (held := by_then[-1].total):
            yield unrecorded(
                by_then[-1], ACCOUNT_MOVED, last, -held, 0, "after this close the account is another member's"
            )
