"""The console's pages. A query gets the shared table, unless a page of its own is written for it."""

from collections.abc import Callable, Iterable
from typing import Any

from fastapi import APIRouter, Request
from fastapi.responses import HTMLResponse

from ledger.access.member_view import closed_to
from ledger.model.errors import Forbidden, Refused, Unidentified
from ledger.model.events import TYPE_NAMES
from ledger.model.labels import label
from ledger.operations.api import perform
from ledger.operations.declaration import Read
from ledger.operations.declared import OPERATIONS, queries, users
from ledger.reports.explain import Movement
from ledger.web import download_pages, notice_page, subjects, today, user_pages  # noqa: F401
from ledger.web.api import as_route
from ledger.web.chart import chart, is_own
from ledger.web.links import Links, Page, page_of
from ledger.web.rendering import render
from ledger.web.requests import flag_of
from ledger.web.results import method_of
from ledger.web.visit import OWN_PAGES, ROWS, Show, Visit, page_of_its_own

RECENT = 10  # restatements of a position

_NEWEST_FIRST = "actions", "sources", "closed_days", "amendments"


def router() -> APIRouter:
    routes = APIRouter(default_response_class=HTMLResponse)
    shown: dict[str, tuple[type[Read[Any]], Show]] = {"/": (queries.Checks, today.show), **subjects.PAGES}
    for declaration in OPERATIONS.values():
        if issubclass(declaration, Read) and method_of(declaration) == "GET" and declaration is not users.ApprovalIsOn:
            shown.setdefault(page_of(declaration), (declaration, OWN_PAGES.get(declaration.NAME, _shared_table)))
    for path, (declaration, show) in shown.items():
        routes.get(as_route(path))(_endpoint(declaration, show))
    return routes


def _endpoint(declaration: type[Read[Any]], show: Show) -> Callable[[Request], HTMLResponse]:
    def page(request: Request) -> HTMLResponse:
        try:
            return HTMLResponse(show(Visit(request, declaration)))
        except (Forbidden, Unidentified):
            raise
        except Refused as refused:
            links = Links.without_clocks(request)
            return HTMLResponse(render("refused.html", links=links, operation=declaration, faults=refused.faults), 400)

    return page


def _shared_table(visit: Visit) -> str:
    """A query that has a required argument first shows its form alone."""
    required = {each.called for each in visit.declaration.PARAMETERS.values() if each.is_required}
    if required - visit.sent.fields.keys() - visit.request.path_params.keys():
        if visit.links.principal.member and not visit.declaration.OPEN_TO_MEMBERS:
            raise closed_to(visit.links.principal.member)
        return visit.show("table.html", None)
    report = visit.answer()
    rows = report.rows[::-1] if visit.declaration.NAME in _NEWEST_FIRST else report.rows
    return visit.show("table.html", report, page=visit.page(rows))


@page_of_its_own(queries.Positions)
def _positions(visit: Visit) -> str:
    """An empty book offers dates on which there is something to see."""
    report, leads = visit.answer(), {}
    if not report:
        trades = visit.ask(queries.Events, as_of=None, type="trade_recorded", newest_first=True, limit=1)
        notices = visit.ask(queries.Actions, as_of=None, underlying=visit.given.underlying)
        leads = {each.ex_date: f"ex-date of {each.notice}" for each in notices if each.status == "applied"}
        leads |= {each.effective_date: "date of the trade last recorded" for each in trades}
    return visit.show("positions.html", report, leads=leads)


@page_of_its_own(queries.Explain)
def _position(visit: Visit) -> str:
    explain = visit.query()
    active, whole = (perform(visit.ledger, explain.but(with_reversed=each)) for each in (False, True))
    report, account = whole if explain.with_reversed else active, explain.account
    held = {each.explains: each for each in report if is_own(each, account)}
    is_drawn = len(held) == 1 and active and active.rows[-1].explains in held
    restatements = _restatements(whole)
    return visit.show(
        "position.html",
        report,
        held=list(held.values()),
        chart=chart(active.rows, account, explain.as_of) if is_drawn else None,
        restatements=restatements,
        writes=visit.writes_of(restatements),
    )


def _restatements(movements: Iterable[Movement]) -> list[Movement]:
    """One reversal from each write that reversed any of these movements, newest first."""
    by_write = {each.recorded_at: each for each in movements if each.reverses}
    return sorted(by_write.values(), key=lambda each: each.seq or 0, reverse=True)[:RECENT]


@page_of_its_own(queries.Changes)
def _changes(visit: Visit) -> str:
    report = visit.answer() if "since" in visit.sent.fields else None
    return visit.show("changes.html", report, writes=visit.latest_writes())


@page_of_its_own(queries.Events)
def _events(visit: Visit) -> str:
    """The newest come first. What was reversed is left out unless it is asked for."""
    dated, with_reversed = (flag_of(name, visit.sent.take(name) or "false") for name in ("dated", "with_reversed"))
    active_only = not with_reversed and visit.sent.fields.get("type") != ["event_reversed"]
    limit, dates = visit.paging.limit or ROWS, {} if dated else {"as_of": None}
    report = visit.answer(newest_first=True, limit=limit + 1, active_only=active_only, **dates)
    page, types = Page(report.rows, 0, limit), sorted(TYPE_NAMES.values(), key=label)
    return visit.show("events.html", report, page=page, dated=dated, types=types, writes=visit.writes_of(page.rows))
