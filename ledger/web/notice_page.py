"""A notice's page: the worksheet that is signed off, and the record of what happened to the notice."""

from starlette.exceptions import HTTPException

from ledger.operations.declared import queries
from ledger.web.links import Page
from ledger.web.lookups import NoticeRecord
from ledger.web.requests import flag_of
from ledger.web.today import open_nominations
from ledger.web.visit import Visit, page_of_its_own

ROWS = 500  # A worksheet with no more than this is shown, and so printed, whole.


@page_of_its_own(queries.ActionWorksheet)
def _worksheet(visit: Visit) -> str:
    wants_every_row = flag_of("every_row", visit.sent.take("every_row") or "false")
    try:
        sheet = visit.answer()
    except HTTPException:
        _lead_to_its_events(visit, visit.given.notice)
        raise
    rows, notice = sheet.holdings.rows, visit.given.notice
    page = Page(rows, 0, max(len(rows), len(sheet.margins), 1)) if wants_every_row else visit.page(rows, ROWS)
    record = visit.ask(NoticeRecord, notice=notice).rows
    return visit.show(
        "action.html",
        sheet.holdings,
        sheet=sheet,
        page=page,
        can_nominate=any(each.notice == sheet.action.notice for each in open_nominations(visit)),
        record=record,
        writes=visit.writes_of(record),
    )


def _lead_to_its_events(visit: Visit, notice: str) -> None:
    """A notice that was undone has no worksheet, but the log still names it."""
    if visit.ask(queries.Events, as_of=None, notice=notice, limit=1):
        events = visit.links.to("/events", notice=notice, with_reversed="true")
        raise HTTPException(307, headers={"Location": str(events)})
