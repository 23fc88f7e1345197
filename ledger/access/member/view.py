"""Which questions a member may ask, and how each answer is cut to its own. One that is not in `_OPEN` is refused."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Concatenate, ParamSpec, TypeVar

from msgspec import structs

from ledger.access.member.explanation import own_movements
from ledger.access.member.ownership import WITHHELD, Ownership
from ledger.access.member.snapshot import HELD_UP, ScreenedView
from ledger.model.errors import Forbidden
from ledger.reports import actions, balances, book, changes, checks, events, explain, margin_totals, worksheet
from ledger.reports.query import Query
from ledger.reports.report import R, Report
from ledger.reports.status import status_report
from ledger.reports.worksheet import Worksheet

P = ParamSpec("P")
T = TypeVar("T")

Question = Callable[Concatenate[Query, P], T]

_CHECK_DETAIL = "This position may be wrong. The clearing house has the particulars."


@dataclass(frozen=True)
class MemberView:
    """`query` is narrowed to the member's accounts, and reads screened events. `whole` is as anyone else would ask."""

    own: Ownership
    query: Query
    whole: Query

    @classmethod
    def of(cls, member: str, whole: Query) -> "MemberView":
        own = Ownership(whole.view, member)
        # Another member's account is answered as one that does not exist, and its name is not said back.
        if whole.member not in (None, member) or (whole.account and whole.account not in own.spans):
            raise Forbidden(f"A user of {member} sees only its own accounts. Check the spelling, or see its accounts.")
        screened = ScreenedView(whole.view, own)
        query = replace(whole, view=screened, member=member, warnings=[*whole.warnings], is_a_members=True)
        return cls(own, query, whole)

    def answer(self, question: Question[P, T], *arguments: P.args, **options: P.kwargs) -> T:
        if question not in _OPEN:
            raise closed_to(self.own.member)
        answer: T = _OPEN[question](self, question, *arguments, **options)
        return answer


def closed_to(member: str) -> Forbidden:
    return Forbidden(f"This is about the whole book, and a user of {member} sees only its own accounts.")


def own_worksheet(own: Ownership, sheet: Worksheet) -> Worksheet:
    """It is worked out from the whole book, because an account's rounding may depend on the others."""
    day = sheet.action.ex_date
    rows = [
        structs.replace(row, member=own.member, new_account=own.name(row.new_account, day))
        for row in sheet.holdings
        if own.owns(row.account, day)
    ]
    return replace(
        worksheet.narrowed(sheet, rows, {own.member}),
        reason=sheet.reason and (WITHHELD if sheet.status == "cancelled" else HELD_UP),
        calculation=sheet.calculation and own.calculation(sheet.calculation),
        approvals=[],
        margins=[],
    )


def _as_narrowed(member_view: MemberView, question: Question[..., Any], *arguments: Any) -> Any:
    return question(member_view.query, *arguments)


def _checks(member_view: MemberView, question: Question[..., Any], *arguments: Any) -> Any:
    """They are found in the whole book. Their words may name any trade or account, so only their subjects are shown."""
    searching = replace(member_view.query, view=member_view.whole.view, warnings=[])
    searching.tenures = member_view.query.tenures
    rows = [
        structs.replace(row, detail=_CHECK_DETAIL, acknowledged_by=row.acknowledged_by and WITHHELD, reason=None)
        for row in question(searching, *arguments)
    ]
    member_view.query.warn_of_unapplied()
    return member_view.query.report(checks.CheckRow, rows)


def _status(member_view: MemberView, question: Question[..., Any]) -> Any:
    return question(member_view.query, lambda _: member_view.answer(checks.checks))


def _events(member_view: MemberView, question: Question[..., Any], *arguments: Any) -> Any:
    return _without_sources(question(member_view.query, *arguments))


def _log(
    member_view: MemberView, question: Question[..., Any], is_dated: bool, subject: events.Subject, page: events.Page
) -> Any:
    if subject.actor:
        raise Forbidden("Who recorded an event is not shown to a member. Leave out the actor.")
    return _events(member_view, question, is_dated, subject, page)


def _explain(member_view: MemberView, question: Question[..., Any], *arguments: Any) -> Any:
    report = _without_sources(question(member_view.query, *arguments))
    return replace(
        report, rows=own_movements(report.rows, member_view.own, member_view.query.account or "", report.as_of)
    )


def _changes(member_view: MemberView, question: Question[..., Any], *arguments: Any) -> Any:
    """Its own warning tells on which dates anyone's positions have changed."""
    report = question(replace(member_view.query, warnings=[]), *arguments)
    member_view.query.warn_of_unapplied()
    return member_view.query.report(report.row_type, report.rows)


def _worksheet(member_view: MemberView, question: Question[..., Any], notice: str) -> Worksheet:
    whole = worksheet.worksheet(replace(member_view.whole, member=member_view.own.member, warnings=[]), notice)
    announced = member_view.query.view.notices([notice]).named(notice)
    margins = margin_totals.on_ex_date(member_view.query, announced) if whole.status == "applied" else []
    return replace(own_worksheet(member_view.own, whole), margins=margins)


def _without_sources(report: Report[R]) -> Report[R]:
    """A file may be named after the member that sent it."""
    return replace(report, rows=[structs.replace(row, source=None, row=None) for row in report])


_OPEN: dict[Question[..., Any], Callable[..., Any]] = {
    book.positions: _as_narrowed,
    book.totals: _as_narrowed,
    book.contracts: _as_narrowed,
    book.accounts: _as_narrowed,
    balances.balances: _as_narrowed,
    actions.actions: _as_narrowed,
    status_report: _status,
    checks.checks: _checks,
    events.events: _log,
    events.movements: _events,
    margin_totals.margin_report: _as_narrowed,
    explain.explain: _explain,
    changes.changes: _changes,
    worksheet.action: _worksheet,
}
