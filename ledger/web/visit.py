"""One request for a query's page, and the pages that replace the shared table."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from fastapi import Request
from starlette.exceptions import HTTPException

from ledger.model import calendar
from ledger.operations.api import perform
from ledger.operations.arguments import AMOUNT, DATE, MOMENT, SEQ
from ledger.operations.declaration import Read, repeated
from ledger.reports.report import Report
from ledger.web import lookups
from ledger.web.api import Paging, not_found_if_unknown
from ledger.web.guard import principal_of
from ledger.web.links import Address, Links, Page
from ledger.web.rendering import render
from ledger.web.requests import Sent, as_sent, operation_of, parameters_of, typed_date
from ledger.web.wording import typed_moment, typed_number, typed_series

T = TypeVar("T")

ROWS = 100

Show = Callable[["Visit"], str]

OWN_PAGES: dict[str, Show] = {}

_AS_TYPED: dict[object, Callable[[str], str]] = {
    AMOUNT: typed_number,
    DATE: typed_date,
    MOMENT: typed_moment,
    SEQ: typed_moment,
}
_OPEN_ON_A_BOOK = "/", "/positions", "/margin", "/roll-forward", "/statements"


def page_of_its_own(declaration: type[Read[Any]]) -> Callable[[Show], Show]:
    return lambda show: OWN_PAGES.setdefault(declaration.NAME, show)


class Visit:
    """The query at fixed clocks, and how to show its answer."""

    def __init__(self, request: Request, declaration: type[Read[Any]]) -> None:
        self.request, self.declaration = request, declaration
        self.ledger = principal_of(request).ledger
        self.sent = Sent.of_query(request)
        self.given: Any = None  # the query, once it has been made
        self.links = self._links()
        self.paging = Paging.taken_from(self.sent)
        for clock in ("as_of", "known_at"):
            self.sent.take(clock)

    def _links(self) -> Links:
        """Redirects unless the address has a date and an event's number, and every value in its plain form."""
        asked = Address.of(self.request)
        if twice := [name for name, texts in self.sent.fields.items() if len(texts) > 1]:
            raise repeated(twice[0])
        here = asked.but(format=None, **self._as_typed(asked.parameters))
        as_of, known_at = here.parameters.get("as_of"), here.parameters.get("known_at")
        moment = perform(self.ledger, lookups.FindMoment(known_at=known_at))
        if as_of is None and here.path in _OPEN_ON_A_BOOK and here.parameters.keys().isdisjoint(("kind", "all")):
            day = perform(self.ledger, lookups.OpeningDate(known_at=moment.known_at))
        else:
            day = DATE.checked("as_of", as_of) if as_of else calendar.today()
        # A number in the middle of a write stays in the address, so that the page can say what it shows instead.
        is_inside = known_at and known_at.isdecimal() and int(known_at) > moment.known_at
        here = here.but(as_of=day, known_at=known_at if is_inside else moment.known_at)
        if here != asked:
            raise HTTPException(307, headers={"Location": str(here)})
        return Links(here, principal_of(self.request), day, *moment)

    def _as_typed(self, texts: dict[str, str]) -> dict[str, str]:
        """Whatever a page shows can be typed into a filter."""
        parameters = parameters_of(self.declaration)
        kinds = {name: parameters[name].kind for name in texts.keys() & parameters.keys()}
        plain = {name: _AS_TYPED[kind](texts[name].strip()) for name, kind in kinds.items() if kind in _AS_TYPED}
        return plain | (typed_series(texts["contract"]) if "contract" in kinds else {})

    def query(self, **fixed: object) -> Any:
        arguments = {"as_of": self.links.as_of, "known_at": self.links.known_at, **self.request.path_params, **fixed}
        with operation_of(self.declaration, self.sent, **arguments) as query:
            self.given = query
        return query

    def answer(self, **fixed: object) -> Any:
        query = self.query(**fixed)
        with not_found_if_unknown(self.request), as_sent(self.declaration):
            return perform(self.ledger, query)

    def ask(self, declaration: type[Read[T]], **arguments: object) -> T:
        """Another query, at this page's clocks unless the arguments give others."""
        at_clocks = {"as_of": self.links.as_of, "known_at": self.links.known_at, **arguments}
        return perform(self.ledger, declaration(**at_clocks))

    def writes_of(self, rows: Sequence[Any]) -> dict[int, range]:
        """The write that each row's event was part of."""
        return perform(self.ledger, lookups.FindWrites(row.seq for row in rows))

    def latest_writes(self) -> list[Any]:
        """A member gets none, because most writes hold nothing that it may see."""
        return [] if self.links.principal.member else self.ask(lookups.LatestWrites)

    def page(self, rows: Sequence[Any], usual: int = ROWS) -> Page[Any]:
        return Page(rows, self.paging.offset, self.paging.limit or usual)

    def show(self, template: str, report: Report[Any] | None, **context: object) -> str:
        context = {"page": self.page(report.rows if report else []), "given": self.given, **context}
        return render(template, links=self.links, operation=self.declaration, report=report, **context)
