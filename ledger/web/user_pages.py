"""The pages of users and proposals."""

from ledger.model.errors import Faults
from ledger.model.roster import same_name
from ledger.operations.api import perform
from ledger.operations.approval import stored_write
from ledger.operations.declaration import Read
from ledger.operations.declared import imports, users
from ledger.reports.proposals import Proposal, listed
from ledger.reports.query import Query
from ledger.store.queries import access
from ledger.web.forms import notice
from ledger.web.forms.steps import AS_PROPOSED
from ledger.web.visit import Visit, page_of_its_own


@page_of_its_own(users.Users)
def _users(visit: Visit) -> str:
    return visit.show("users.html", visit.answer(), approval_is_on=_approval_is_on(visit))


@page_of_its_own(users.Proposals)
def _proposals(visit: Visit) -> str:
    report = visit.answer()
    page = visit.page(sorted(report, key=lambda row: (0, row.id) if row.status == "pending" else (1, -row.id)))
    return visit.show("proposals.html", report, page=page, approval_is_on=_approval_is_on(visit), status_of=_status)


def _approval_is_on(visit: Visit) -> bool:
    return visit.ledger.approval_is_on(as_of=visit.links.as_of, known_at=visit.links.known_at)


def _status(proposal: Proposal) -> str:
    is_withdrawn = proposal.decided_by and same_name(proposal.decided_by, proposal.proposed_by)
    return "withdrawn" if is_withdrawn else proposal.status


@page_of_its_own(users.OneProposal)
def _proposal(visit: Visit) -> str:
    """Its buttons depend on its status now, whatever the clocks in the address."""
    sheet = visit.answer()
    now, command = perform(visit.ledger, _AsItIsNow(id=sheet.proposal.id))
    tables = [each for each in command.tables if each.kind == "actions"] if command else []
    terms = [notice.values_of(action) for each in tables for chunk in each.rows(Faults()) for _, action in chunk]
    return visit.show(
        "proposal.html",
        sheet.report,
        sheet=sheet,
        now=now,
        status_of=_status,
        notices=[(values, notice.groups_of(values)) for values in terms],
        notice_text=command and command.notice_text,
        seal=AS_PROPOSED,
    )


class _AsItIsNow(Read[tuple[Proposal, imports.Import | None]]):
    """A proposal's row and, if it is an import, what it would import."""

    id: users.ProposalId

    def run(self, query: Query) -> tuple[Proposal, imports.Import | None]:
        steps = access.proposal_steps(query.view, proposal=self.id)
        command = stored_write(access.proposed(query.view, steps[0]))
        return listed(steps)[0], command if isinstance(command, imports.Import) else None
