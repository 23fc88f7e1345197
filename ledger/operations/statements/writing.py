"""Writes the workbooks. Each one's rows pass through its recipient's own view, which withholds what is another's."""

import datetime as dt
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
from ledger.operations.statements.contents import Contents, Occasion, deal
from ledger.operations.statements.layout import OneStatement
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
    occasion = Occasion.of(asked, from_date, asked.by_clearer)
    whole = replace(asked, warnings=[])
    if occasion.close:
        whole = replace(whole, view=asked.view.at(occasion.close.seq), by_clearer=True)
    _make(folder)
    rows, notes = [], []
    for statement in _statements(whole, occasion, is_for_user):
        path = folder / f"{quote(statement.recipient, safe=' ')}.xlsx"
        closed_at = occasion.close and dt.datetime.fromisoformat(occasion.close.closed_at)
        with replacing(path) as file:
            write_workbook(file, statement.sheets(), statement.title, closed_at)
        rows.append(_row(statement, path))
        notes += statement.notes
    if is_for_user:
        whole.warnings = notes
    elif rows:
        # An account may have gone to another member since, and what was called from this one is still its own.
        whole.warnings = [each for each in whole.warnings if each.code != "unknown_account"]
        whole.warnings += [] if occasion.close else _open_checks(whole)
    whole.warnings += asked.warnings
    return whole.report(ClearingMemberStatement if occasion.for_clearers else Statement, rows)


def _statements(whole: Query, occasion: Occasion, is_for_user: bool) -> Iterator[OneStatement]:
    view, close, previous = whole.view, occasion.close, occasion.previous
    # An open day has the owners that are known now, so that no reprint shows an account to the wrong member.
    owners = view if close else view.at(None)
    have_changed = owners.known_at != view.known_at and [*owners.accounts().periods()] != [*view.accounts().periods()]
    dealt = deal(whole, whole, occasion, _adjustments(view, occasion))
    if is_for_user:  # It gets a statement even if that is empty.
        dealt.setdefault(whole.clearing_member or whole.member or "", Contents())
    late = LateEvents(view, previous) if previous and (close or occasion.sent) else None
    void = [_void(day) for day in undone_since(view, previous.seq if previous else 0)]
    for recipient in sorted(dealt):
        member = MemberView.through(Ownership(owners, recipient, occasion.for_clearers), replace(whole, warnings=[]))
        contents = dealt.pop(recipient)
        if have_changed:
            contents = deal(replace(member.query, warnings=[]), whole, occasion, ()).get(recipient, Contents())
        yield _screened(contents, member, occasion, late, void)


def _void(day: dt.date) -> Message:
    """A member may hold that close's statement, which says that it is final."""
    template = "An earlier close of {date} was undone. Its statement is void, and its payments must be returned."
    return Message("statement_void", template, date=day)


def _adjustments(view: LedgerView, occasion: Occasion) -> list[Difference]:
    """The close recorded each account's adjustment. These are the positions that it was made of."""
    close, previous = occasion.close, occasion.previous
    return (
        differences(view, previous.seq, Period(close.start or BEFORE_ALL, previous.date)) if close and previous else []
    )


def _screened(
    contents: Contents, member: MemberView, occasion: Occasion, late: LateEvents | None, void: list[Message]
) -> OneStatement:
    own, view = member.own, member.whole.view
    screened = ScreenedView(view, own)
    record = view.member_table().of(own.member, occasion.day)
    ask = Remedy("Ask the clearing house")
    return OneStatement(
        occasion=occasion,
        known_at=view.known_at,
        recipient=own.member,
        name=record.name if record else None,
        account_names={name: each.name for name, each in own.accounts().on(occasion.day).items()},
        contents=contents,
        movements=[row for row in as_rows(view, list(map(screened.screen, contents.movements))) if row.quantity],
        holdings=[(notice, day, member.own_holding(row, day)) for notice, day, row in contents.holdings],
        restatements=list(late.restatements(contents, screened)) if late else [],
        notes=[*void, *(each.with_remedies(ask) for each in _notes(contents, member, occasion))],
    )


def _notes(contents: Contents, member: MemberView, occasion: Occasion) -> Iterator[Message]:
    """The whole book's warnings may name anyone's trades or series, so these are made from the recipient's own rows."""
    if missing := lacking(contents.margins):
        yield Message("margin_unknown", "Some variation margin is not known. It needs {missing}.", missing=missing)
    if any(row.cash is None for row in contents.deliveries):
        yield Message("final_price", "Some deliveries are not known, because a final price is missing.")
    if contents.has_odd_price:
        own = replace(member.query, warnings=[])
        yield from (each for each in margin(own, occasion.margin_from).warnings if each.code == "odd_price")
    member.query.warn_of_unapplied()
    yield from member.query.warnings


def _row(statement: OneStatement, path: Path) -> Statement | ClearingMemberStatement:
    contents, occasion = statement.contents, statement.occasion
    sheets: list[Sized] = [
        contents.positions,
        statement.movements,
        statement.holdings,
        contents.margins,
        contents.deliveries,
    ]
    figures: Any = *map(len, sheets), "final" if occasion.close else "provisional"
    return (ClearingMemberStatement if occasion.for_clearers else Statement)(statement.recipient, str(path), *figures)


def _make(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        message = Message("cannot_write", "this folder cannot be made: {reason}. Give another.", reason=error.strerror)
        raise Refused(Fault(str(folder), message)) from None


def _open_checks(query: Query) -> list[Message]:
    """In the whole book, since a check of a series or a notice names no member."""
    found = find_checks(query.view, query.as_of, query.as_of, usual_scope(query.view, query.as_of))
    count = sum(not each.acknowledgement for each in found)
    remedy = Remedy("Look at them before you send the statements", "checks", as_of=query.as_of)
    template = "The number of checks that are open for these dates is {count:,}."
    return [Message("open_checks", template, remedy, count=count)] if count else []
