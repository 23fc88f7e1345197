"""The ledger as one member sees it. A query that is open to members says how its answer is cut to the member's own."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from msgspec import structs

from ledger.access.member.explanation import own_movements
from ledger.access.member.screening import HELD_UP, WITHHELD, Ownership, ScreenedView
from ledger.model.errors import Forbidden
from ledger.model.messages import Message
from ledger.reports.actions import Worksheet, narrowed, worksheet
from ledger.reports.checks import CheckRow
from ledger.reports.explain import Movement
from ledger.reports.margin_totals import on_ex_date
from ledger.reports.query import Query
from ledger.reports.report import R, Report


@dataclass(frozen=True)
class MemberView:
    """`query` is narrowed to the member's accounts, and reads screened events. `whole` is as anyone else would ask."""

    own: Ownership
    query: Query
    whole: Query

    @classmethod
    def of(cls, member: str, whole: Query) -> "MemberView":
        own = Ownership(whole.view, member)
        # Another member's account gets the same answer as one that does not exist, and its name is not repeated.
        if whole.member not in (None, member) or (whole.account and whole.account not in own.spans):
            template = "A user of {member} sees only that member's accounts. Check the spelling."
            raise Forbidden(Message("closed_to_members", template, member=member))
        query = replace(whole, view=ScreenedView(whole.view, own), member=member, warnings=[*whole.warnings])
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
        return replace(report, rows=own_movements(report.rows, self.own, self.query.account or "", report.as_of))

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
        whole = worksheet(replace(self.whole, member=self.own.member, warnings=[]), notice)
        announced = self.query.view.notices([notice]).named(notice)
        margins = on_ex_date(self.query, announced) if whole.status == "applied" else []
        return replace(self.own_part(whole), margins=margins)

    def own_part(self, sheet: Worksheet) -> Worksheet:
        """A worksheet is first worked out for the whole book, because one account's rounding may depend on others."""
        own, day = self.own, sheet.action.ex_date
        rows = [
            structs.replace(row, member=own.member, new_account=own.name(row.new_account, day))
            for row in sheet.holdings
            if own.owns(row.account, day)
        ]
        return replace(
            narrowed(sheet, rows, {own.member}),
            reason=sheet.reason and (WITHHELD if sheet.status == "cancelled" else HELD_UP),
            calculation=sheet.calculation and own.calculation(sheet.calculation),
            approvals=[],
            margins=[],
        )


def closed_to(member: str) -> Forbidden:
    template = "This is about the whole book, and a user of {member} sees only that member's accounts."
    return Forbidden(Message("closed_to_members", template, member=member))
