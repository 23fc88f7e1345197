"""The page of one account, member or series: its own rows, and the first rows of the other pages about it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ledger.model.calendar import END
from ledger.operations.declaration import Read, missing
from ledger.operations.declared import queries
from ledger.operations.declared.closes import Payments
from ledger.operations.declared.members import Members
from ledger.reports.report import series_of
from ledger.web.links import Address, page_of
from ledger.web.menu import related
from ledger.web.visit import Show, Visit

FIRST = 15  # rows of each section


class Section(NamedTuple):
    title: str
    whole: Sequence[Any]
    address: Address  # of the page that has them all

    @property
    def rows(self) -> Sequence[Any]:
        return self.whole[:FIRST]


def _section(visit: Visit, title: str, declaration: type[Read[Any]], **filters: object) -> Section:
    return Section(title, visit.ask(declaration, **filters).rows, visit.links.to(page_of(declaration), **filters))


def _events(visit: Visit, title: str, **filters: object) -> Section:
    found = visit.ask(queries.Events, newest_first=True, limit=FIRST + 1, active_only=True, **filters)
    return Section(title, found.rows, visit.links.to("/events", dated="true", **filters))


def _required(visit: Visit, *names: str) -> None:
    query = visit.query()
    for name in names:
        if getattr(query, name) is None:
            raise missing(name)


def _account(visit: Visit) -> str:
    _required(visit, "account")
    own = {"account": visit.given.account}
    report = visit.ask(queries.Accounts, **own)
    sections = [
        _section(visit, "Positions", queries.Positions, **own),
        _events(visit, "Its member and details, the latest first", type="account_opened", **own),
        _events(visit, "Latest events", **own),
    ]
    title = f"Account {visit.given.account}"
    return visit.show("subject.html", report, name=title, sections=sections, related=related(visit.links, **own))


def _member(visit: Visit) -> str:
    _required(visit, "member")
    member = visit.given.member
    sections = [
        _section(visit, "Accounts", queries.Accounts, member=member),
        _section(visit, "Payments from the latest close", Payments, member=member, by="member"),
        _section(visit, "Positions", queries.Positions, member=member, by="member"),
    ]
    if not visit.links.principal.member:
        cleared = _section(visit, "Accounts that it clears", queries.Accounts, clearing_member=member)
        sections += [cleared] if any(row.member != member for row in cleared.whole) else []
    report = visit.ask(Members, member=member)
    if any(each.whole for each in sections):
        report.warnings.clear()  # A member needs no row in the members table.
    narrowed = related(visit.links, **{"member" if sections[0].whole else "clearing_member": member})
    return visit.show("subject.html", report, name=f"Member {member}", sections=sections, related=narrowed)


def _series(visit: Visit) -> str:
    _required(visit, "contract", "expiry")
    asked, links = visit.given, visit.links
    own = links.terms(asked)
    report = visit.ask(queries.Contracts, **own) or visit.ask(queries.Contracts, as_of=END, **own)
    sections = [
        _section(visit, "Positions", queries.Positions, **own),
        _events(visit, "Listings, the latest first", type="contract_listed", **own),
        _events(visit, "Latest settlement prices", type="settlement_recorded", **own),
        _events(visit, "Latest events", **own),
    ]
    name = series_of(asked.but(right=None) if asked.right == "future" else asked)
    return visit.show("subject.html", report, name=name, sections=sections, related=related(links, **own))


PAGES: dict[str, tuple[type[Read[Any]], Show]] = {
    "/account": (queries.Accounts, _account),
    "/member": (Members, _member),
    "/series": (queries.Contracts, _series),
}
