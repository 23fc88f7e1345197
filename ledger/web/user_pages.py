"""The pages of users and proposals."""

from ledger.operations.declared import users
from ledger.web.visit import Visit, page_of_its_own


@page_of_its_own(users.Users)
def _users(visit: Visit) -> str:
    return visit.show("users.html", visit.answer(), approval_is_on=_approval_is_on(visit))


@page_of_its_own(users.Proposals)
def _proposals(visit: Visit) -> str:
    report = visit.answer()
    queue = sorted(report, key=lambda row: (0, row.id) if row.status == "pending" else (1, -row.id))
    return visit.show("proposals.html", report, page=visit.page(queue), approval_is_on=_approval_is_on(visit))


def _approval_is_on(visit: Visit) -> bool:
    return visit.ledger.approval_is_on(as_of=visit.links.as_of, known_at=visit.links.known_at)


@page_of_its_own(users.OneProposal)
def _proposal(visit: Visit) -> str:
    sheet = visit.answer()
    return visit.show("proposal.html", sheet.report, sheet=sheet)
