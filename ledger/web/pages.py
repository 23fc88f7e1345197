"""The console's pages. A query gets a plain table, unless a page of its own is written here."""

from collections.abc import Callable, Iterable
from typing import Any

from fastapi import APIRouter, Request
from fastapi.responses import HTMLResponse

from ledger.model import calendar
from ledger.model.events import TYPE_NAMES
from ledger.operations.api import Ledger, perform
from ledger.operations.declaration import Read
from ledger.operations.declared import OPERATIONS, queries, users
from ledger.reports import events as log
from ledger.reports.actions import Worksheet
from ledger.reports.explain import Movement
from ledger.reports.query import Query
from ledger.reports.status import to_process
from ledger.web import user_pages  # noqa: F401
from ledger.web.api import as_route
from ledger.web.chart import chart, is_own
from ledger.web.links import Page, page_of
from ledger.web.requests import flag_of
from ledger.web.results import method_of
from ledger.web.visit import OWN_PAGES, ROWS, Visit, page_of_its_own

RECENT = 10  # writes, steps of a notice, or restatements

_OWN_TEMPLATES = ("balances", "margin", "actions", "sources")
_NEWEST_FIRST = ("actions", "sources")


def router() -> APIRouter:
    routes = APIRouter(default_response_class=HTMLResponse)
    for declaration in OPERATIONS.values():
        if issubclass(declaration, Read) and method_of(declaration) == "GET" and declaration is not users.ApprovalIsOn:
            path = as_route(page_of(declaration))
            routes.get(path)(_endpoint(queries.Checks if path == "/" else declaration))
    return routes


def _endpoint(declaration: type[Read[Any]]) -> Callable[[Request], str]:
    def page(request: Request) -> str:
        return OWN_PAGES.get(declaration.NAME, _plain_table)(Visit(request, declaration))

    return page


def _plain_table(visit: Visit) -> str:
    """A query that has a required argument first shows its form alone."""
    name = visit.declaration.NAME
    template = f"{name}.html" if name in _OWN_TEMPLATES else "table.html"
    required = {each.called for each in visit.declaration.PARAMETERS.values() if each.is_required}
    if required - {name for name, texts in visit.sent.fields.items() if any(texts)} - visit.request.path_params.keys():
        visit.fix_clocks()
        return visit.show(template, None)
    report = visit.answer()
    return visit.show(template, report, page=visit.page(report.rows[::-1] if name in _NEWEST_FIRST else report.rows))


@page_of_its_own(queries.Checks)
def _overview(visit: Visit) -> str:
    checks = visit.query()
    status = visit.ledger.status(as_of=checks.as_of, known_at=checks.known_at)
    is_narrowed = bool(checks.kind or any(checks.filters().values()))
    report = perform(visit.ledger, checks) if is_narrowed or checks.all else status.open_checks
    page, ahead, writes = visit.page(report.rows, 50), to_process(status), _latest_writes(visit)
    return visit.show(
        "overview.html", report, status=status, is_narrowed=is_narrowed, page=page, ahead=ahead, writes=writes
    )


@page_of_its_own(queries.Positions)
def _positions(visit: Visit) -> str:
    ledger = visit.ledger
    visit.as_of = visit.as_of or _last_date_with_positions(ledger, visit.known_at)
    report = visit.answer()
    leads = {}
    if not report:  # Offer dates on which there is something to see.
        trades = ledger.events(type="trade_recorded", known_at=report.known_at, newest_first=True, limit=1)
        notices = ledger.actions(underlying=visit.given.underlying, known_at=report.known_at)
        leads = {each.ex_date: f"ex-date of {each.notice}" for each in notices if each.status == "applied"}
        leads |= {each.effective_date: "date of the trade last recorded" for each in trades}
    return visit.show("positions.html", report, by=visit.given.by, leads=leads)


def _last_date_with_positions(ledger: Ledger, known_at: str | None) -> str | None:
    """Where everything that was traded has expired, today's page would be empty."""
    for trade in ledger.events(type="trade_recorded", known_at=known_at, newest_first=True, limit=1):
        if trade.expiry and trade.expiry < calendar.today() and not ledger.positions(known_at=known_at):
            return str(trade.effective_date)
    return None


@page_of_its_own(queries.Explain)
def _position(visit: Visit) -> str:
    explain = visit.query()
    active, whole = (perform(visit.ledger, explain.but(with_reversed=each)) for each in (False, True))
    report, account = whole if explain.with_reversed else active, explain.account
    balances = {each.explains: each for each in report if is_own(each, account)}
    if len(balances) > 1:
        return visit.show("series.html", report, page=visit.page(list(balances.values())))
    is_drawn = active and active.rows[-1].explains in balances
    return visit.show(
        "position.html",
        report,
        account=account,
        balance=next(iter(balances.values()), None),
        chart=chart(active.rows, account, explain.as_of) if is_drawn else None,
        restatements=_restatements(whole),
        is_own=is_own,
    )


def _restatements(movements: Iterable[Movement]) -> list[Movement]:
    """One reversal from each write that reversed any of these movements, newest first."""
    by_write = {each.recorded_at: each for each in movements if each.reverses}
    return sorted(by_write.values(), key=lambda each: each.seq or 0, reverse=True)[:RECENT]


@page_of_its_own(queries.ActionWorksheet)
def _action(visit: Visit) -> str:
    sheet, notice = visit.answer(), visit.given.notice
    houses, record = _houses_to_nominate(visit, sheet), _record_of(visit.ledger, notice, sheet.holdings.known_at)
    return visit.show("action.html", sheet.holdings, sheet=sheet, asked=notice, houses=houses, history=record)


def _houses_to_nominate(visit: Visit, sheet: Worksheet) -> list[str]:
    """The house accounts of a member that can still nominate under this notice."""
    principal, action = visit.links.principal, sheet.action
    is_open = sheet.status == "announced" and calendar.today() < action.ex_date
    if not (principal.member and principal.is_writable and is_open and action.is_rights_issue) or sheet.nominations:
        return []
    return [each.account for each in visit.ledger.accounts(as_of=action.ex_date) if each.kind == "house"]


def _record_of(ledger: Ledger, notice: str, known_at: int) -> list[log.LogEvent]:
    """Oldest first. A restatement shows as a new application or, if the totals stayed the same, as a reversal."""
    found: list[log.LogEvent] = []
    for type in ("action_announced", "action_waiting", "action_applied", "action_cancelled"):
        found += ledger.events(type=type, notice=notice, known_at=known_at, newest_first=True, limit=RECENT)
    shown = {event.recorded_at for event in found}
    for _ in range(RECENT):
        reversals = ledger.events(type="event_reversed", notice=notice, known_at=known_at, newest_first=True, limit=1)
        if not reversals:
            break
        found += [event for event in reversals if event.recorded_at not in shown]
        known_at = reversals.rows[0].seq - 1  # A number inside a write means the ledger as it was before that write.
    return sorted(found, key=lambda event: event.seq)


@page_of_its_own(queries.Changes)
def _changes(visit: Visit) -> str:
    since = visit.sent.take("since")
    changes = visit.query(since=since or 0)
    report = perform(visit.ledger, changes) if since else None
    return visit.show("changes.html", report, writes=_latest_writes(visit))


class _LatestWrites(Read[list[log.Write]]):
    def run(self, query: Query) -> list[log.Write]:
        return log.latest_writes(query, RECENT)


def _latest_writes(visit: Visit) -> list[log.Write] | None:
    """None for a member, because most writes hold nothing that it may see."""
    links = visit.links
    return None if links.principal.member else perform(visit.ledger, _LatestWrites(known_at=links.known_at))


@page_of_its_own(queries.Events)
def _events(visit: Visit) -> str:
    limit, dated = visit.paging.limit or ROWS, flag_of("dated", visit.sent.take("dated") or "false")
    report = visit.answer(newest_first=True, limit=limit + 1, **({} if dated else {"as_of": None}))
    page, types = Page(report.rows, 0, limit), sorted(TYPE_NAMES.values())
    return visit.show("events.html", report, page=page, dated=dated, types=types)


@page_of_its_own(queries.Statements)
def _statements(visit: Visit) -> str:
    """It links to each member's workbook, and writes none itself."""
    statements = visit.query(folder="")
    report = visit.ledger.accounts(member=statements.member, as_of=statements.as_of, known_at=statements.known_at)
    return visit.show("statements.html", report, members=sorted({each.member for each in report}))
