"""Writes the workbooks. Each one's rows pass through its recipient's own view, which withholds what is another's."""

import datetime as dt
import gc
from collections.abc import Iterator, Sized
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import quote

from ledger.access.member_view import MemberView
from ledger.access.screening import Ownership, ScreenedView
from ledger.checks.run import find_checks, usual_scope
from ledger.model.errors import Fault, Refused
from ledger.model.messages import Message, Remedy
from ledger.operations.statements.causes import LateEvents
from ledger.operations.statements.contents import Contents, Mailing, by_recipient
from ledger.operations.statements.layout import StatementData
from ledger.reports.adjustments import Difference, differences
from ledger.reports.events import as_rows
from ledger.reports.formats import replacing
from ledger.reports.margin import BEFORE_ALL, lacking, margin
from ledger.reports.query import Query
from ledger.reports.report import Report
from ledger.reports.statements import ClearingMemberStatement, Statement
from ledger.reports.workbook import write_workbook
from ledger.rules.margin import Period
from ledger.store.queries.closes import undone_since
from ledger.store.view import LedgerView


def write_statements(asked: Query, folder: Path, from_date: dt.date | None, is_for_user: bool) -> Report[Any]:
    """If the query is `by_clearer`, they go to clearing members. A member's user gets no warning of the whole book."""
    mailing = Mailing.of(asked, from_date, asked.by_clearer)
    whole = replace(asked, warnings=[])
    if mailing.close:
        whole = replace(whole, view=asked.view.at(mailing.close.seq), by_clearer=True)
    _make_folder(folder)
    rows, notes = [], []
    for statement in _statements(whole, mailing, is_for_user):
        path = folder / f"{quote(statement.recipient, safe=' ')}.xlsx"
        closed_at = mailing.close and dt.datetime.fromisoformat(mailing.close.closed_at)
        with replacing(path) as file:
            write_workbook(file, statement.sheets(), statement.title, closed_at)
        rows.append(_row(statement, path))
        notes += statement.notes
        gc.collect(1)  # A workbook is a cycle of few but large objects, so Python would leave many to pile up.
    if is_for_user:
        whole.warnings = notes
    elif rows:
        # An account may have gone to another member since, and what was called from this one is still its own.
        whole.warnings = [each for each in whole.warnings if each.code != "unknown_account"]
        whole.warnings += [] if mailing.close else _open_checks(whole)
    whole.warnings += asked.warnings
    return whole.report(ClearingMemberStatement if mailing.for_clearers else Statement, rows)


def _statements(whole: Query, mailing: Mailing, is_for_user: bool) -> Iterator[StatementData]:
    view, close, previous = whole.view, mailing.close, mailing.previous
    # An open day has the owners that are known now, so that no reprint shows an account to the wrong member.
    owners = view if close else view.at(None)
    owners_differ = owners.known_at != view.known_at and [*owners.accounts().periods()] != [*view.accounts().periods()]
    contents_of = by_recipient(whole, whole, mailing, _adjustments(view, mailing))
    if is_for_user:  # It gets a statement even if that is empty.
        contents_of.setdefault(whole.clearing_member or whole.member or "", Contents())
    late = LateEvents(view, previous) if previous and (close or mailing.opening_close) else None
    void = [_void_note(day) for day in undone_since(view, previous.seq if previous else 0)]
    for recipient in sorted(contents_of):
        member = MemberView.through(Ownership(owners, recipient, mailing.for_clearers), replace(whole, warnings=[]))
        contents = contents_of.pop(recipient)
        if owners_differ:
            contents = by_recipient(replace(member.query, warnings=[]), whole, mailing, ()).get(recipient, Contents())
        yield _screened(contents, member, mailing, late, void)


def _void_note(day: dt.date) -> Message:
    """A member may still have the statement of a close that was undone, and that statement says that it is final."""
    template = "An earlier close of {date} was undone. Its statement is void, and its payments must be returned."
    return Message("statement_void", template, date=day)


def _adjustments(view: LedgerView, mailing: Mailing) -> list[Difference]:
    """A close records one adjustment for each account. This works out each position's part in it."""
    close, previous = mailing.close, mailing.previous
    if not (close and previous):
        return []
    return differences(view, previous.seq, Period(close.start or BEFORE_ALL, previous.date))


def _screened(
    contents: Contents, member: MemberView, mailing: Mailing, late: LateEvents | None, void: list[Message]
) -> StatementData:
    own, view = member.own, member.whole.view
    screened = ScreenedView(view, own)
    record = view.member_table().of(own.member, mailing.day)
    ask = Remedy("Ask the clearing house")
    moved = list(map(screened.screen, view.recorded_with(contents.movements)))
    return StatementData(
        mailing=mailing,
        known_at=view.known_at,
        recipient=own.member,
        name=record.name if record else None,
        account_names={name: each.name for name, each in own.accounts().on(mailing.day).items()},
        contents=contents,
        movements=[row for row in as_rows(view, moved) if row.quantity],
        holdings=[(notice, day, member.own_holding(row, day)) for notice, day, row in contents.holdings],
        restatements=list(late.restatements(contents, screened)) if late else [],
        notes=[*void, *(each.with_remedies(ask) for each in _notes(contents, member, mailing))],
    )


def _notes(contents: Contents, member: MemberView, mailing: Mailing) -> Iterator[Message]:
    """The whole book's warnings may name anyone's trades or series, so these are made from the recipient's own rows."""
    if missing := lacking(contents.margins):
        yield Message("margin_unknown", "Some variation margin is not known. It needs {missing}.", missing=missing)
    if any(row.cash is None for row in contents.deliveries):
        yield Message("final_price", "Some deliveries are not known, because a final price is missing.")
    if contents.has_odd_price:
        own = replace(member.query, warnings=[])
        yield from (each for each in margin(own, mailing.margin_from).warnings if each.code == "odd_price")
    member.query.warn_of_unapplied()
    yield from member.query.warnings


def _row(statement: StatementData, path: Path) -> Statement | ClearingMemberStatement:
    contents, mailing = statement.contents, statement.mailing
    sheets: list[Sized] = [
        contents.positions,
        statement.movements,
        statement.holdings,
        contents.margins,
        contents.deliveries,
    ]
    figures: Any = *map(len, sheets), "final" if mailing.close else "provisional"
    return (ClearingMemberStatement if mailing.for_clearers else Statement)(statement.recipient, str(path), *figures)


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        message = Message("cannot_write", "this folder cannot be made: {reason}. Give another.", reason=error.strerror)
        raise Refused(Fault(str(folder), message)) from None


def _open_checks(query: Query) -> list[Message]:
    """Counts those of the whole book, since a check of a series or a notice names no member."""
    found = find_checks(query.view, query.as_of, query.as_of, usual_scope(query.view, query.as_of))
    count = sum(not each.acknowledgement for each in found)
    remedy = Remedy("Look at them before you send the statements", "checks", as_of=query.as_of)
    template = "The number of checks that are open for these dates is {count:,}."
    return [Message("open_checks", template, remedy, count=count)] if count else []
