"""The users, their proposals, and what each proposal showed its approver."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal

import msgspec
from msgspec.structs import asdict, replace

from ledger.model.errors import Refused
from ledger.model.messages import Message, Remedy
from ledger.model.roster import User as Rostered
from ledger.reports.query import Query
from ledger.reports.report import Report, Row
from ledger.store.queries import access
from ledger.store.queries.access import ProposalStatus, ProposalStep
from ledger.store.view import LedgerView


class User(Row, frozen=True):
    name: str
    roles: str  # with spaces between them
    member: str | None
    clearing_member: str | None = None


def user_row(user: Rostered) -> User:
    if user.is_clearer:
        return User(user.name, " ".join(user.roles), None, user.member)
    return User(user.name, " ".join(user.roles), user.member)


def users(query: Query) -> Report[User]:
    return query.report(User, [user_row(each) for each in access.roster(query.view, query.as_of).users])


def approval_is_on(query: Query) -> bool:
    return access.roster(query.view, query.as_of).approval


class Proposal(Row, frozen=True):
    id: int
    status: ProposalStatus
    proposed_by: str
    proposed_at: str
    summary: str
    decided_by: str | None = None
    reason: str | None = None
    decided_at: str | None = None


class Section(msgspec.Struct, frozen=True):
    """One table of a preview. `figures` are the columns that hold numbers, and `more` rows are not shown."""

    title: str
    columns: list[str]
    figures: list[str]
    rows: list[list[str | None]]
    more: int = 0

    def values(self) -> Iterator[list[str | Decimal | None]]:
        for row in self.rows:
            pairs = zip(self.columns, row, strict=True)
            yield [Decimal(value) if value and name in self.figures else value for name, value in pairs]


class Preview(msgspec.Struct, frozen=True):
    sections: list[Section]
    warnings: list[str]  # in words, as they were stored
    fingerprint: str  # of every row, shown or not


@dataclass(frozen=True)
class ProposalSheet:
    """`report` holds the proposal's one row."""

    report: Report[Proposal]
    preview: Preview

    @property
    def proposal(self) -> Proposal:
        return self.report.rows[0]

    def heading(self) -> dict[str, object]:
        clocks = {"as_of": self.report.as_of, "known_at": self.report.known_at}
        return {**clocks, **asdict(self.proposal), "preview": self.preview}


def proposals(query: Query) -> Report[Proposal]:
    return query.report(Proposal, listed(access.proposal_steps(query.view, query.as_of)))


def proposal(query: Query, id: int) -> ProposalSheet:
    steps = access.proposal_steps(query.view, query.as_of, proposal=id)
    if not steps:
        raise no_such_proposal(id)
    shown = msgspec.json.decode(access.proposed(query.view, steps[0]).preview, type=Preview)
    return ProposalSheet(query.report(Proposal, listed(steps)), shown)


def approved_for(view: LedgerView, notices: list[str]) -> list[Proposal]:
    """The proposals by which these notices were announced, corrected or cancelled."""
    numbers = access.proposals_of_notices(view, notices)
    return [row for number in numbers for row in listed(access.proposal_steps(view, proposal=number))]


def listed(steps: Iterable[ProposalStep]) -> list[Proposal]:
    """One row for each proposal, with its decision if there is one."""
    rows: dict[int, Proposal] = {}
    for step in steps:
        if step.status == "pending":
            rows[step.proposal] = Proposal(step.proposal, step.status, step.actor, step.recorded_at, step.words or "")
        elif row := rows.get(step.proposal):
            decision = {"decided_by": step.actor, "decided_at": step.recorded_at, "reason": step.words}
            rows[step.proposal] = replace(row, status=step.status, **decision)
    return list(rows.values())


def no_such_proposal(id: int) -> Refused:
    remedy = Remedy("Find its number in the list of proposals", "proposals")
    return Refused(Message("unknown_proposal", "There is no proposal {id}.", remedy, id=id))
