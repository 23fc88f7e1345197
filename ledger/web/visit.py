"""One request for a query's page, and the pages that replace the shared table."""

from collections.abc import Callable, Sequence
from typing import Any

from fastapi import Request

from ledger.operations.api import perform
from ledger.operations.declaration import Read
from ledger.reports.report import Report
from ledger.web.api import Paging, not_found_if_unknown
from ledger.web.guard import principal_of
from ledger.web.links import Links, Page
from ledger.web.rendering import render
from ledger.web.requests import Sent, as_sent, operation_of

ROWS = 100

Show = Callable[["Visit"], str]

OWN_PAGES: dict[str, Show] = {}


def page_of_its_own(declaration: type[Read[Any]]) -> Callable[[Show], Show]:
    return lambda show: OWN_PAGES.setdefault(declaration.NAME, show)


class Visit:
    """One request for a query's page: the query at fixed clocks, and how to show its answer."""

    def __init__(self, request: Request, declaration: type[Read[Any]]) -> None:
        self.request, self.declaration = request, declaration
        self.ledger = principal_of(request).ledger
        self.sent = Sent.of_query(request)
        self.given: Any = None  # the query, once it has been made
        self.paging = Paging.taken_from(self.sent)
        self.as_of, self.known_at = self.sent.take("as_of"), self.sent.take("known_at")

    def fix_clocks(self) -> Links:
        self.links = Links.with_clocks(self.request, self.as_of, self.known_at)
        return self.links

    def query(self, **fixed: object) -> Any:
        links = self.fix_clocks()
        arguments = {"as_of": links.as_of, "known_at": links.known_at, **self.request.path_params, **fixed}
        with operation_of(self.declaration, self.sent, **arguments) as query:
            self.given = query
        return query

    def answer(self, **fixed: object) -> Any:
        query = self.query(**fixed)
        with not_found_if_unknown(self.request), as_sent(self.declaration):
            return perform(self.ledger, query)

    def page(self, rows: Sequence[Any], usual: int = ROWS) -> Page[Any]:
        return Page(rows, self.paging.offset, self.paging.limit or usual)

    def show(self, template: str, report: Report[Any] | None, **context: object) -> str:
        context = {"page": self.page(report.rows if report else []), "given": self.given, **context}
        return render(template, links=self.links, operation=self.declaration, report=report, **context)
