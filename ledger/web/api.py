"""The JSON API: one route for each declared operation. A write answers only once it is on disk."""

import io
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from typing import IO, Annotated, Any, NamedTuple
from zipfile import ZIP_DEFLATED, ZipFile

from fastapi import APIRouter, Depends, Request, Response
from fastapi.responses import StreamingResponse
from starlette.exceptions import HTTPException

from ledger.model.errors import Forbidden, Refused
from ledger.model.messages import Message
from ledger.operations.api import perform
from ledger.operations.arguments import COUNT, choice, wrong
from ledger.operations.declaration import Change, Declaration, missing
from ledger.operations.declared import OPERATIONS, queries, users
from ledger.operations.declared.audit import Evidence
from ledger.reports import formats
from ledger.reports.actions import Worksheet
from ledger.web.downloads import MEDIA_TYPES, attachment, download, tabs_of_worksheet
from ledger.web.guard import principal_of
from ledger.web.links import MOST_ROWS, Address, Page
from ledger.web.lookups import NoticeRecord
from ledger.web.requests import Sent, operation_of, perform_sent, read_body
from ledger.web.results import heading_of, message_as_json, method_of, row_types, table_of

ROWS = 1000
ZIP = "application/zip"
MOST_EVENTS = 100_000  # in one download


class Paging(NamedTuple):
    limit: int | None
    offset: int
    format: str | None

    @classmethod
    def taken_from(cls, sent: Sent) -> "Paging":
        return cls(taken_limit(sent), COUNT.checked("offset", sent.take("offset") or 0), _taken_format(sent))


def _taken_format(sent: Sent) -> str | None:
    format = sent.take("format")
    return format and choice("json", *MEDIA_TYPES).checked("format", format)


def taken_limit(sent: Sent) -> int | None:
    text = sent.take("limit")
    if text is None:
        return None
    limit: int = COUNT.checked("limit", text)
    if not 1 <= limit <= MOST_ROWS:
        raise wrong(limit, f"a number of rows from 1 to {MOST_ROWS:,}", "limit")
    return limit


def served(writable: bool) -> list[Declaration]:
    return [each for each in OPERATIONS.values() if each.ROUTE and (writable or not issubclass(each, Change))]


def router(writable: bool) -> APIRouter:
    routes = APIRouter(prefix="/api")
    for declaration in served(writable):
        path = as_route(f"/{declaration.ROUTE}")
        endpoint = _WRITTEN_OUT.get(declaration) or _endpoint(declaration)
        routes.add_api_route(path, endpoint, methods=[method_of(declaration)], name=declaration.NAME)
    return routes


def as_route(path: str) -> str:
    return path.replace("{notice}", "{notice:path}")  # A notice's number may hold a slash.


@contextmanager
def not_found_if_unknown(request: Request) -> Iterator[None]:
    """A query whose address names a notice or a proposal that does not exist gets the status 404."""
    try:
        yield
    except Refused as refused:
        if request.method == "GET" and request.path_params and refused.code in ("unknown_notice", "unknown_proposal"):
            raise HTTPException(404, refused.faults[0].message) from None
        raise


def _perform(request: Request, declaration: Declaration, sent: Sent, **fixed: object) -> Any:
    with not_found_if_unknown(request):
        return perform_sent(principal_of(request).ledger, declaration, sent, **request.path_params, **fixed)


def _endpoint(declaration: Declaration) -> Callable[..., Response]:
    async def read(request: Request) -> Sent:
        if request.method == "GET":
            return Sent.of_query(request)
        # A browser sends its cookie, and a proxy its headers, whichever site the request comes from.
        principal = principal_of(request)
        if issubclass(declaration, Change) and (principal.proof != "header" or not principal.user):
            template = "A write through the API needs a user's own token, as Authorization: Bearer TOKEN."
            raise Forbidden(Message("token_required", template))
        return await read_body(request)

    def endpoint(request: Request, sent: Annotated[Sent, Depends(read)]) -> Response:
        if not row_types(declaration):
            return _json(heading_of(_perform(request, declaration, sent)))
        # The answer to a POST has no address for a next page, so it holds every row.
        paging = Paging.taken_from(sent) if request.method == "GET" else Paging(sys.maxsize, 0, _taken_format(sent))
        return _rows(request, declaration, _perform(request, declaration, sent), paging)

    return endpoint


def _rows(request: Request, declaration: Declaration, result: Any, paging: Paging) -> Response:
    report: Any = table_of(result)
    here = Address.of(request)
    if paging.format in MEDIA_TYPES:
        name, more = here.path.split("/")[2], []
        if isinstance(result, Worksheet) and request.path_params:
            record = NoticeRecord(notice=request.path_params["notice"], known_at=report.known_at)
            name = f"notice {result.action.notice}"
            more = tabs_of_worksheet(result, perform(principal_of(request).ledger, record).rows)
        return download(name, str(paging.format), report, here.parameters, more)
    page, heading = Page(report.rows, paging.offset, paging.limit or ROWS), heading_of(result)
    if declaration is users.Users:
        clocks = {"as_of": report.as_of, "known_at": report.known_at}
        heading["approval"] = principal_of(request).ledger.approval_is_on(**clocks)
    if declaration is queries.Checks:
        heading["details"] = {row.id: message_as_json(row.detail) for row in page.rows}
    if page.next:
        heading["next"] = str(here.but(as_of=report.as_of, known_at=report.known_at, offset=page.next))
    return _json(heading, page.rows)


def _events(request: Request) -> Response:
    """The log may be too long to hold in memory, so it is paged by event number and not by offset."""
    sent = Sent.of_query(request)
    given, format = taken_limit(sent), _taken_format(sent)
    limit = given or (MOST_EVENTS if format in MEDIA_TYPES else ROWS)
    with operation_of(queries.Events, sent, limit=limit + 1) as events:
        report = perform(principal_of(request).ledger, events)
    if format in MEDIA_TYPES:
        if len(report) > limit and not given:
            template = "A download holds up to {most:,} events, and more than that fit. Narrow it with a filter."
            raise Refused(Message("too_large_for_format", template, most=MOST_EVENTS))
        return download(
            "events", str(format), replace(report, rows=report.rows[:limit]), Address.of(request).parameters
        )
    heading = heading_of(report)
    if len(report) > limit:
        onward = events.continuing_from(report.rows[limit - 1], report.known_at)
        heading["next"] = str(Address.of(request).but(**onward))
    return _json(heading, report.rows[:limit])


def _statement(request: Request) -> Response:
    """One member's or clearing member's workbook, where the command writes a folder of them."""
    sent = Sent.of_query(request)
    whose = {name: sent.take(name) for name in ("member", "clearing_member")}
    user = principal_of(request).user
    if not any(whose.values()) and not (user and user.member):  # A member's user has only one statement to ask for.
        raise missing("member")
    with TemporaryDirectory() as folder:
        report = _perform(request, queries.Statements, sent, folder=folder, **whose)
        if not report:
            template = "That member has no account in this period. Check the spelling, and the dates."
            raise HTTPException(404, Message("unknown_member", template))
        path = Path(report.rows[0].file)
        name = f"statement-{path.stem}-as-of-{report.as_of}-known-at-{report.known_at}"
        return attachment(path.read_bytes(), name, "xlsx")


def _evidence(request: Request) -> Response:
    """The folder as a zip. It may be too large for memory, so it is sent from a file that goes once it is closed."""
    with TemporaryDirectory() as scratch, ExitStack() as on_failure:
        folder = Path(scratch, "evidence")
        report = _perform(request, Evidence, Sent.of_query(request), folder=folder)
        name = f"evidence-as-of-{report.as_of}-known-at-{report.known_at}"
        packed = on_failure.enter_context(TemporaryFile())
        with ZipFile(packed, "w", ZIP_DEFLATED, compresslevel=1) as archive:
            for each in report:
                archive.write(folder / each.file, each.file)
        on_failure.pop_all()
    headers = {"Content-Disposition": f'attachment; filename="{name}.zip"', "Content-Length": str(packed.tell())}
    return StreamingResponse(_blocks(packed), headers=headers, media_type=ZIP)


def _blocks(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        file.seek(0)
        while block := file.read(2**20):
            yield block


_WRITTEN_OUT: dict[Declaration, Callable[..., Response]] = {
    queries.Events: _events,
    queries.Statements: _statement,
    Evidence: _evidence,
}


def _json(heading: Mapping[str, object], rows: Iterable[Any] | None = None) -> Response:
    file = io.BytesIO()
    formats.write_json(file, heading, rows)
    return Response(file.getvalue(), media_type="application/json")
