"""The console. Each page pins its clocks, asks the ledger, and fills one template."""

from collections.abc import Sequence
from typing import Annotated

from fastapi import APIRouter, Query, Request
from fastapi.responses import HTMLResponse

from ledger.api import Ledger
from ledger.model import calendar
from ledger.model.events import TYPE_NAMES
from ledger.model.series import code
from ledger.reports.status import to_process
from ledger.reports.worksheet import Worksheet
from ledger.web import moments, parameters, questions
from ledger.web.chart import chart, is_own
from ledger.web.paging import Page, T
from ledger.web.parameters import Reader
from ledger.web.rendering import render
from ledger.web.view import View, pinned

ROWS = 100

router = APIRouter(default_response_class=HTMLResponse, include_in_schema=False)


@router.get("/")
@router.get("/checks")
def overview(request: Request, ledger: Reader, given: Annotated[parameters.Checks, Query()]) -> str:
    view = pinned(request, ledger, given)
    status = ledger.status(as_of=view.as_of, known_at=view.known_at)
    is_narrowed = bool(given.question().keys() - {"as_of", "known_at", "all"})
    report = ledger.checks(**given.question()) if is_narrowed or given.all else status.open_checks
    return render(
        "overview.html",
        view=view,
        report=report,
        status=status,
        given=given,
        is_narrowed=is_narrowed,
        page=_page(report.rows, given, 50),
        ahead=to_process(status),
        writes=moments.writes(view),
    )


@router.get("/positions")
def positions(request: Request, ledger: Reader, given: Annotated[parameters.Positions, Query()]) -> str:
    given.as_of = given.as_of or _last_book(ledger, given.known_at)
    view = pinned(request, ledger, given)
    report = questions.positions(ledger, given)
    leads = {}
    if not report:  # offer dates on which there is something to see
        trades = ledger.events(type="trade_recorded", known_at=view.known_at, newest_first=True, limit=1)
        notices = ledger.actions(underlying=given.underlying, known_at=view.known_at)
        leads = {each.ex_date: f"ex-date of {each.notice}" for each in notices if each.status == "applied"}
        leads |= {each.effective_date: "date of the trade last recorded" for each in trades}
    page = _page(report.rows, given)
    return render("positions.html", view=view, report=report, page=page, by=given.by, leads=leads)


def _last_book(ledger: Ledger, known_at: str | None) -> str | None:
    """Where all that was traded has expired, today would be an empty page."""
    for trade in ledger.events(type="trade_recorded", known_at=known_at, newest_first=True, limit=1):
        if trade.expiry and trade.expiry < calendar.today() and not ledger.positions(known_at=known_at):
            return str(trade.effective_date)
    return None


@router.get("/position")
def position(request: Request, ledger: Reader, given: Annotated[parameters.Explain, Query()]) -> str:
    view, account = pinned(request, ledger, given), code(given.account)
    standing, whole = (ledger.explain(**given.question(with_reversed=each)) for each in (False, True))
    report = whole if given.with_reversed else standing
    balances = {each.explains: each for each in report if is_own(each, account)}
    if len(balances) > 1:
        return render("series.html", view=view, report=report, page=_page(list(balances.values()), given))
    is_drawn = standing and standing.rows[-1].explains in balances
    return render(
        "position.html",
        view=view,
        report=report,
        page=_page(report.rows, given),
        given=given,
        account=account,
        balance=next(iter(balances.values()), None),
        chart=chart(standing.rows, account, view.as_of) if is_drawn else None,
        restatements=moments.restatements(whole),
        is_own=is_own,
    )


@router.get("/balances")
def balances(request: Request, ledger: Reader, given: Annotated[parameters.Balances, Query()]) -> str:
    view = pinned(request, ledger, given)
    report = ledger.balances(**given.question())
    return render("balances.html", view=view, report=report, page=_page(report.rows, given), given=given)


@router.get("/actions")
def actions(request: Request, ledger: Reader, given: Annotated[parameters.Actions, Query()]) -> str:
    view = pinned(request, ledger, given)
    report = ledger.actions(**given.question())
    return render("actions.html", view=view, report=report, page=_page(report.rows[::-1], given))


@router.get("/actions/{notice:path}")
def action(request: Request, ledger: Reader, notice: str, given: Annotated[parameters.Action, Query()]) -> str:
    view = pinned(request, ledger, given)
    sheet = questions.worksheet(ledger, notice, given)
    return render(
        "action.html",
        view=view,
        report=sheet.holdings,
        page=_page(sheet.holdings.rows, given),
        sheet=sheet,
        asked=code(notice),
        houses=_houses_to_nominate(view, sheet),
        turns=moments.turns(ledger, notice, view.known_at),
    )


@router.get("/changes")
def changes(request: Request, ledger: Reader, given: Annotated[parameters.ChangesPage, Query()]) -> str:
    view = pinned(request, ledger, given)
    report = ledger.changes(**given.question()) if given.since else None
    page, writes = _page(report.rows if report else [], given), moments.writes(view)
    return render("changes.html", view=view, report=report, page=page, writes=writes)


@router.get("/margin")
def margin(request: Request, ledger: Reader, given: Annotated[parameters.Margin, Query()]) -> str:
    view = pinned(request, ledger, given)
    report = ledger.margin(**given.question(by=given.by))
    return render("margin.html", view=view, report=report, page=_page(report.rows, given), given=given)


@router.get("/events")
def events(request: Request, ledger: Reader, given: Annotated[parameters.EventsPage, Query()]) -> str:
    view, limit = pinned(request, ledger, given), given.limit or ROWS
    question = given.question(as_of=view.as_of if given.dated else None)
    report = ledger.events(**question, newest_first=True, limit=limit + 1)
    page, types = Page(report.rows, 0, limit), sorted(TYPE_NAMES.values())
    return render("events.html", view=view, report=report, page=page, given=given, types=types)


@router.get("/sources")
def sources(request: Request, ledger: Reader, given: Annotated[parameters.Paged, Query()]) -> str:
    view = pinned(request, ledger, given)
    report = ledger.sources(**given.question())
    return render("sources.html", view=view, report=report, page=_page(report.rows[::-1], given))


@router.get("/users")
def users(request: Request, ledger: Reader, given: Annotated[parameters.Paged, Query()]) -> str:
    view = pinned(request, ledger, given)
    report, is_on = ledger.users(**given.question()), ledger.approval_is_on(**given.question())
    return render("users.html", view=view, report=report, page=_page(report.rows, given), approval_is_on=is_on)


@router.get("/proposals")
def proposals(request: Request, ledger: Reader, given: Annotated[parameters.Paged, Query()]) -> str:
    view = pinned(request, ledger, given)
    report, is_on = ledger.proposals(**given.question()), ledger.approval_is_on(**given.question())
    queue = sorted(report, key=lambda row: (0, row.id) if row.status == "pending" else (1, -row.id))
    return render("proposals.html", view=view, report=report, page=_page(queue, given), approval_is_on=is_on)


@router.get("/proposals/{id}")
def proposal(request: Request, ledger: Reader, id: int, given: Annotated[parameters.Paged, Query()]) -> str:
    view = pinned(request, ledger, given)
    sheet = questions.proposal(ledger, id, given)
    return render("proposal.html", view=view, report=sheet.report, sheet=sheet)


@router.get("/statements")
def statements(request: Request, ledger: Reader, given: Annotated[parameters.Statements, Query()]) -> str:
    view = pinned(request, ledger, given)
    report = ledger.accounts(as_of=view.as_of, known_at=view.known_at)
    members = sorted({each.member for each in report})
    return render("statements.html", view=view, report=report, members=members, from_date=given.from_date)


def _houses_to_nominate(view: View, sheet: Worksheet) -> list[str]:
    """The house accounts of a member that can still nominate under this notice."""
    visitor, action = view.visitor, sheet.action
    is_open = sheet.status == "announced" and calendar.today() < action.ex_date
    if not (visitor.member and visitor.is_writable and is_open and action.is_rights_issue) or sheet.nominations:
        return []
    return [each.account for each in visitor.ledger.accounts(as_of=action.ex_date) if each.kind == "house"]


def _page(rows: Sequence[T], given: parameters.Paged, usual: int = ROWS) -> Page[T]:
    return Page(rows, given.offset, given.limit or usual)
