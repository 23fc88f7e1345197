"""The API: the command line's queries and their JSON, in pages. The docstrings appear in the OpenAPI schema."""

import io
from collections.abc import Iterable, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from starlette.exceptions import HTTPException

from ledger.reports import book, formats, margin_totals
from ledger.reports.actions import Notice
from ledger.reports.balances import Balance
from ledger.reports.changes import Change
from ledger.reports.checks import CheckRow
from ledger.reports.events import LogEvent
from ledger.reports.explain import Movement
from ledger.reports.holdings import Holding
from ledger.reports.proposals import Proposal
from ledger.reports.report import Report, Row
from ledger.reports.sources import Source
from ledger.reports.users import User
from ledger.web import parameters, questions
from ledger.web.address import Address
from ledger.web.openapi import FAILURES, page_of
from ledger.web.paging import Page
from ledger.web.parameters import Reader

ROWS = 1000

_MEDIA_TYPES = {"csv": "text/csv", "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"}

router = APIRouter(prefix="/api", responses=FAILURES, generate_unique_id_function=lambda route: route.name)


@router.get("/positions", responses=page_of(book.Position, book.MemberTotal, book.ContractTotal))
def positions(request: Request, ledger: Reader, given: Annotated[parameters.Positions, Query()]) -> Response:
    """Open positions, or their totals."""
    return _answer(request, given, questions.positions(ledger, given))


@router.get("/contracts", responses=page_of(book.Contract))
def contracts(request: Request, ledger: Reader, given: Annotated[parameters.Contracts, Query()]) -> Response:
    """Each series and its status."""
    return _answer(request, given, ledger.contracts(**given.question()))


@router.get("/accounts", responses=page_of(book.Account))
def accounts(request: Request, ledger: Reader, given: Annotated[parameters.Accounts, Query()]) -> Response:
    """Each account and its member."""
    return _answer(request, given, ledger.accounts(**given.question()))


@router.get("/balances", responses=page_of(Balance))
def balances(request: Request, ledger: Reader, given: Annotated[parameters.Balances, Query()]) -> Response:
    """The statements' balances, and how much of each is still unexplained."""
    return _answer(request, given, ledger.balances(**given.question()))


@router.get("/actions", responses=page_of(Notice))
def actions(request: Request, ledger: Reader, given: Annotated[parameters.Actions, Query()]) -> Response:
    """Each notice and its status."""
    return _answer(request, given, ledger.actions(**given.question()))


@router.get("/actions/{notice:path}", responses=page_of(Holding))
def action(request: Request, ledger: Reader, notice: str, given: Annotated[parameters.Action, Query()]) -> Response:
    """The worksheet: the action's terms, formulas and findings, with each account before and after as the rows."""
    sheet = questions.worksheet(ledger, notice, given)
    return _answer(request, given, sheet.holdings, sheet.heading())


@router.get("/explain", responses=page_of(Movement))
def explain(request: Request, ledger: Reader, given: Annotated[parameters.Explain, Query()]) -> Response:
    """Every movement behind a position, followed back through earlier codes."""
    return _answer(request, given, ledger.explain(**given.question()))


@router.get("/changes", responses=page_of(Change))
def changes(request: Request, ledger: Reader, given: Annotated[parameters.Changes, Query()]) -> Response:
    """Positions as they were known at `since` against `known_at`, with the cause of each difference."""
    return _answer(request, given, ledger.changes(**given.question()))


@router.get("/margin", responses=page_of(*margin_totals.ROW_TYPES))
def margin(request: Request, ledger: Reader, given: Annotated[parameters.Margin, Query()]) -> Response:
    """Variation margin. A row that lacks a settlement price has none, and names the price in `missing`."""
    return _answer(request, given, ledger.margin(**given.question(by=given.by)))


@router.get("/events", responses=page_of(LogEvent))
def events(request: Request, ledger: Reader, given: Annotated[parameters.Events, Query()]) -> Response:
    """The log, oldest first. To follow it, read to the last page and ask again with `after` set to its `known_at`."""
    limit = given.limit or ROWS
    report = ledger.events(**given.question(), limit=limit + 1)
    heading = _heading(report)
    if len(report) > limit:
        # Adding as_of would start to leave out the events that take effect later.
        heading["next"] = str(Address.of(request).but(known_at=report.known_at, after=report.rows[limit - 1].seq))
    return _json(heading, report.rows[:limit])


@router.get("/sources", responses=page_of(Source))
def sources(request: Request, ledger: Reader, given: Annotated[parameters.Paged, Query()]) -> Response:
    """The files that the facts came from."""
    return _answer(request, given, ledger.sources(**given.question()))


@router.get("/checks", responses=page_of(CheckRow))
def checks(request: Request, ledger: Reader, given: Annotated[parameters.Checks, Query()]) -> Response:
    """What looks wrong in the book, each with its mend."""
    return _answer(request, given, ledger.checks(**given.question()))


@router.get("/status", response_description="One flat object.")
def status(ledger: Reader, given: Annotated[parameters.Clocks, Query()]) -> Response:
    """The head checkpoint, the processed-to date, and what needs attention."""
    return _json(ledger.status(**given.question()).flat())


@router.get("/users", responses=page_of(User))
def users(request: Request, ledger: Reader, given: Annotated[parameters.Paged, Query()]) -> Response:
    """Who could do what, and whether approval was on."""
    policy = {"approval": ledger.approval_is_on(**given.question())}
    return _answer(request, given, ledger.users(**given.question()), policy)


@router.get("/proposals", responses=page_of(Proposal))
def proposals(request: Request, ledger: Reader, given: Annotated[parameters.Paged, Query()]) -> Response:
    """Each proposal and its status."""
    return _answer(request, given, ledger.proposals(**given.question()))


@router.get("/proposals/{id}", responses=page_of(Proposal))
def proposal(request: Request, ledger: Reader, id: int, given: Annotated[parameters.Paged, Query()]) -> Response:
    """One proposal, with the `preview` that its approver sees."""
    sheet = questions.proposal(ledger, id, given)
    return _answer(request, given, sheet.report, sheet.heading())


@router.get("/statement", response_description="An xlsx workbook.")
def statement(ledger: Reader, given: Annotated[parameters.Statement, Query()]) -> Response:
    """One member's positions, and the period's movements, adjustments and margin."""
    with TemporaryDirectory() as folder:
        report = ledger.statements(folder, **given.question())
        if not report:
            raise HTTPException(404, "That member has no account in this period. Check the spelling, and the dates.")
        path = Path(report.rows[0].file)
        name = f"statement-{path.stem}-as-of-{report.as_of}-known-at-{report.known_at}.xlsx"
        headers = {"Content-Disposition": f'attachment; filename="{name}"'}
        return Response(path.read_bytes(), headers=headers, media_type=_MEDIA_TYPES["xlsx"])


def _answer(
    request: Request, given: parameters.Paged, report: Report[Any], more: Mapping[str, object] | None = None
) -> Response:
    here = Address.of(request)
    if given.format in ("csv", "xlsx"):
        return _download(here.path.split("/")[2], given.format, report)
    page, heading = Page(report.rows, given.offset, given.limit or ROWS), {**_heading(report), **(more or {})}
    if page.next:
        heading["next"] = str(here.but(as_of=report.as_of, known_at=report.known_at, offset=page.next))
    return _json(heading, page.rows)


def _heading(report: Report[Any]) -> dict[str, object]:
    return {"as_of": report.as_of, "known_at": report.known_at, "warnings": report.warnings}


def _json(heading: Mapping[str, object], rows: Iterable[Row] | None = None) -> Response:
    file = io.BytesIO()
    formats.write_json(file, heading, rows)
    return Response(file.getvalue(), media_type="application/json")


def _download(name: str, format: str, report: Report[Any]) -> Response:
    file, title = io.BytesIO(), f"{name} as of {report.as_of} known at {report.known_at}"
    if format == "csv":
        formats.write_csv(file, report.columns, formats.values_of(report))
    else:
        formats.write_xlsx(file, report.columns, formats.values_of(report), title)
    headers = {"Content-Disposition": f'attachment; filename="{title.replace(" ", "-")}.{format}"'}
    return Response(file.getvalue(), headers=headers, media_type=_MEDIA_TYPES[format])
