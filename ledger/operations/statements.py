"""A workbook for each member. It is made through the member's own view, so it is safe to send."""

import datetime as dt
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from urllib.parse import quote

from msgspec.structs import astuple

from ledger.access.member_view import MemberView
from ledger.checks.run import find_checks, latest_events
from ledger.model import calendar
from ledger.model.errors import Fault, Refused
from ledger.model.messages import Message, Remedy
from ledger.model.roster import User
from ledger.operations.caller import as_told_to
from ledger.operations.declaration import incompatible
from ledger.reports import book, events, formats
from ledger.reports.actions import Holding, Worksheet, worksheet
from ledger.reports.formats import Tab, replacing
from ledger.reports.margin_totals import margin_report
from ledger.reports.query import Query
from ledger.reports.report import Report, Row
from ledger.store.queries import margin_input


class Statement(Row, frozen=True):
    """One workbook, and the length of each of its sheets."""

    member: str
    file: str
    position_rows: int
    movement_rows: int
    adjustment_rows: int
    margin_rows: int


def write_statements(
    query: Query, own_member: str | None, folder: Path, from_date: dt.date | None
) -> Report[Statement]:
    """The period runs from the close of `from_date`, or else that of the business day before `as_of`."""
    start = from_date or calendar.business_day_before(query.as_of)
    if start >= query.as_of:
        raise incompatible("from_date", f"the period starts at the close of {start}. Give a date before {query.as_of}.")
    members = [own_member] if own_member else _members(query, start)
    views = [MemberView.of(member, query) for member in members]
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        message = Message("cannot_write", "this folder cannot be made: {reason}. Give another.", reason=error.strerror)
        raise Refused(Fault(str(folder), message)) from None
    sheets = _applied_since(query, start)
    rows = []
    for member_view in views:
        tabs, notes = _tabs(member_view, start, from_date, sheets)
        member = member_view.own.member
        path = folder / f"{quote(member, safe=' ')}.xlsx"
        title = f"Statement of {member} from the close of {start} to that of {query.as_of}"
        title += f", as known at event {query.view.known_at}"
        notes_tab = Tab("notes", ["note"], [[each] for each in (title, *notes)])
        with replacing(path) as file:
            formats.write_workbook(file, [*tabs, notes_tab], title)
        query.warnings += notes
        rows.append(Statement(member, str(path), *(len(list(tab.values)) for tab in tabs)))
    if not own_member and (still_open := _open_checks(query)):
        remedy = Remedy("Look at them before you send the statements", "checks", as_of=query.as_of)
        template = "The number of checks that are open for these dates is {count:,}."
        query.warnings.append(Message("open_checks", template, remedy, count=still_open))
    return query.report(Statement, rows)


def _open_checks(query: Query) -> int:
    """In the whole book, since a check of a series or a notice names no member."""
    found = find_checks(query.view, query.as_of, query.as_of, latest_events(query.view))
    return sum(not each.acknowledgement for each in found)


def _members(query: Query, start: dt.date) -> list[str]:
    memberships = query.view.accounts().periods() if query.memberships is None else query.memberships
    return sorted({fact.member for fact, last_day in memberships if fact.date <= query.as_of and last_day > start})


def _applied_since(query: Query, start: dt.date) -> list[Worksheet]:
    """Each is worked out once, for all the members."""
    applied = margin_input.applied_between(query.view, start, query.as_of)
    return [worksheet(query, each.notice) for each in sorted(applied, key=lambda each: each.date)]


def _tabs(
    member_view: MemberView, start: dt.date, from_date: dt.date | None, sheets: Iterable[Worksheet]
) -> tuple[list[Tab], list[Message]]:
    positions = book.positions(member_view.query)
    movements = member_view.without_sources(events.movements(member_view.query, start))
    margin = margin_report(member_view.query, from_date, None, None)
    adjustments = [
        (sheet.action.notice, sheet.action.ex_date, *astuple(row))
        for sheet in sheets
        for row in member_view.own_part(sheet).holdings
    ]
    tabs = [
        _tab("positions", positions),
        _tab("movements", movements, without={"actor", "source", "row"}),
        Tab("adjustments", ("notice", "ex_date", *Holding.__struct_fields__), adjustments),
        _tab("margin", margin),
    ]
    reader = User("", ("reader",), member_view.own.member, "")
    return tabs, [as_told_to(reader, each) for each in dict.fromkeys(positions.warnings + margin.warnings)]


def _tab(name: str, report: Report[Any], without: Iterable[str] = ()) -> Tab:
    columns = [each for each in report.columns if each not in without]
    return Tab(name, columns, [[getattr(row, each) for each in columns] for row in report])
