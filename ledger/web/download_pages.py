"""The pages of statements and of evidence. Each links to its files, and writes none until one is asked for."""

from ledger.access.member_view import closed_to
from ledger.operations.declared import queries
from ledger.operations.declared.audit import Evidence
from ledger.operations.declared.closes import ClosedDays, Payments
from ledger.web.visit import Visit, page_of_its_own


@page_of_its_own(queries.Statements)
def _statements(visit: Visit) -> str:
    """A closed day also has statements for those that were called on, and have lost their accounts since."""
    given, user = visit.query(folder=""), visit.links.principal.user
    closed = [each.date for each in visit.ask(ClosedDays)]
    is_closed = visit.links.as_of in closed
    accounts = visit.ask(queries.Accounts)
    called = visit.ask(Payments, by="member").rows if is_closed else []
    recipients = {
        "member": {each.member for each in (*accounts, *called)},
        "clearing_member": {each.clearing_member or each.member for each in (*accounts, *called)},
    }
    if user and user.member:
        recipients = {"clearing_member" if user.is_clearer else "member": {user.member}}
    elif given.member or given.clearing_member:
        recipients = {role: names & {getattr(given, role)} for role, names in recipients.items()}
    last_closed = max(closed, default=None)
    return visit.show("statements.html", None, recipients=recipients, is_closed=is_closed, last_closed=last_closed)


@page_of_its_own(Evidence)
def _evidence(visit: Visit) -> str:
    if member := visit.links.principal.member:
        raise closed_to(member)
    visit.query(folder="")
    return visit.show("evidence.html", None)
