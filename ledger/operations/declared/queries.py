"""The queries about the book, and about how it came to be."""

import datetime as dt
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from ledger.model.errors import Faults, Forbidden
from ledger.model.messages import Message
from ledger.operations.arguments import (
    CHECK_KIND,
    CODE,
    COUNT,
    DATE,
    FLAG,
    FOLDER,
    HINTS,
    MOMENT,
    PATH,
    SEQ,
    TEXT,
    UPLOAD,
    choice,
    refuse_backwards,
)
from ledger.operations.declaration import (
    AccountFilters,
    BookFilters,
    ContractFilters,
    MemberFilters,
    Read,
    Takes,
    Task,
    UnderlyingFilter,
    incompatible,
)

if TYPE_CHECKING:
    from ledger.access.member_view import MemberView
    from ledger.importing.hints import Hints
    from ledger.reports.actions import Notice, Worksheet
    from ledger.reports.book import (
        Account,
        Balance,
        ClearingMemberTotal,
        Contract,
        ContractTotal,
        MemberTotal,
        Position,
    )
    from ledger.reports.checks import CheckRow
    from ledger.reports.events import LogEvent, Source
    from ledger.reports.explain import Change, Movement
    from ledger.reports.margin import Margin
    from ledger.reports.margin_totals import (
        AccountMargin,
        AccountMarginChange,
        ClearingMemberMargin,
        ClearingMemberMarginChange,
        MarginChange,
        MemberMargin,
        MemberMarginChange,
    )
    from ledger.reports.query import Query
    from ledger.reports.reconcile import Break
    from ledger.reports.report import Report
    from ledger.reports.statements import ClearingMemberStatement, Statement
    from ledger.reports.status import Status


class Positions(BookFilters, Read["Report[Any]"]):
    """Open positions."""

    NAME = "positions"
    TASK = Task.READ
    OPEN_TO_MEMBERS = True

    by: Annotated[
        str | None, Takes(choice("member", "clearing-member", "contract"), "Total the longs and shorts in each series.")
    ] = None

    def title(self) -> str:
        return f"Positions by {self.by.replace('-', ' ')}" if self.by else "Positions"

    def run(self, query: "Query") -> "Report[Position] | Report[MemberTotal | ClearingMemberTotal | ContractTotal]":
        from ledger.reports import book

        return book.totals(query, self.by) if self.by else book.positions(query)


class Contracts(ContractFilters, UnderlyingFilter, Read["Report[Contract]"]):
    """Listed series and their status."""

    NAME = "contracts"
    TASK = Task.READ
    OPEN_TO_MEMBERS = True

    def run(self, query: "Query") -> "Report[Contract]":
        from ledger.reports.book import contracts

        return contracts(query)


class Accounts(AccountFilters, Read["Report[Account]"]):
    """Accounts and their members."""

    NAME = "accounts"
    TASK = Task.READ
    OPEN_TO_MEMBERS = True

    def run(self, query: "Query") -> "Report[Account]":
        from ledger.reports.book import accounts

        return accounts(query)


class Actions(UnderlyingFilter, Read["Report[Notice]"]):
    """Notices of corporate actions, and their status."""

    NAME = "actions"
    TASK = Task.READ
    OPEN_TO_MEMBERS = True

    def run(self, query: "Query") -> "Report[Notice]":
        from ledger.reports.actions import actions

        return actions(query)


class ActionWorksheet(MemberFilters, Read["Worksheet"]):
    """A notice's worksheet: its formulas, its findings, and each account before and after the ex-date."""

    NAME = "action"
    ROUTE = "actions/{notice}"
    TASK = Task.READ
    OPEN_TO_MEMBERS = True

    notice: Annotated[str, Takes(CODE, "The notice's number.", positional=True)]

    def title(self) -> str:
        return f"Notice {self.notice}"

    def run(self, query: "Query") -> "Worksheet":
        from ledger.reports.actions import action

        return action(query, self.notice)

    def run_for_member(self, member: "MemberView") -> "Worksheet":
        return member.worksheet(self.notice)


class VariationMargin(BookFilters, Read["Report[Any]"]):
    """Variation margin, which is positive where it is received."""

    NAME = "margin"
    TASK = Task.READ
    OPEN_TO_MEMBERS = True
    FINDING = "a price is missing"

    from_date: Annotated[
        dt.date | None,
        Takes(DATE, "From the close of this date. By default the last closed or priced one.", called="from"),
    ] = None
    by: Annotated[str | None, Takes(choice("account", "member", "clearing-member"), "Total each currency.")] = None
    since: Annotated[
        int | dt.datetime | None,
        Takes(MOMENT, "Show what has changed since this event or time.", label="Changed since"),
    ] = None

    def title(self) -> str:
        title = f"Changes since {self.since} in margin" if self.since is not None else "Margin"
        return f"{title} by {self.by.replace('-', ' ')}" if self.by else title

    def run(
        self, query: "Query"
    ) -> (
        "Report[Margin | AccountMargin | MemberMargin | ClearingMemberMargin"
        " | MarginChange | AccountMarginChange | MemberMarginChange | ClearingMemberMarginChange]"
    ):
        from ledger.reports.margin_totals import margin_report

        if self.from_date:
            refuse_backwards(self.from_date, query.as_of)
        return margin_report(query, self.from_date, self.by, self.since)

    def found_something(self, result: "Report[Any]") -> bool:
        return any(row.missing for row in result)


class Statements(Read["Report[Any]"]):
    """Write a workbook for each member: what is due, and its positions, movements, margin and deliveries."""

    NAME = "statements"
    ROUTE = "statement"
    TASK = Task.READ
    OPEN_TO_MEMBERS = True

    folder: Annotated[Path, Takes(FOLDER, "It is made if need be.", positional=True)]
    from_date: Annotated[
        dt.date | None,
        Takes(
            DATE, "From the close of this date. By default the last closed day, or business day, before.", called="from"
        ),
    ] = None
    by: Annotated[str | None, Takes(choice("member", "clearing-member"), "Who gets one. By default each member.")] = (
        None
    )
    member: Annotated[str | None, Takes(CODE, "Only this member's workbook.")] = None
    clearing_member: Annotated[str | None, Takes(CODE, "Only this clearing member's workbook.")] = None

    def validate(self) -> None:
        if self._is_for_clearers() and (self.member or self.by == "member"):
            raise incompatible(
                "member", "a statement is for a member or for a clearing member. Ask for one of the two."
            )

    def _is_for_clearers(self) -> bool:
        return self.by == "clearing-member" or self.clearing_member is not None

    def run(self, query: "Query") -> "Report[Statement | ClearingMemberStatement]":
        from ledger.operations.statements.writing import write_statements

        query = replace(query, by_clearer=self._is_for_clearers())
        return write_statements(query, self.folder, self.from_date, is_for_user=False)

    def run_for_member(self, member: "MemberView") -> "Report[Any]":
        """It starts from the whole book, because a closed day keeps the owners that were on record at its close."""
        from ledger.operations.statements.writing import write_statements

        own = member.own
        if (self.member or self.by == "member") if own.is_clearer else self._is_for_clearers():
            template = "A user of {member} gets only its own statement. Leave out whose it is."
            raise Forbidden(Message("closed_to_members", template, member=own.member))
        query = replace(member.query, view=member.whole.view)
        return write_statements(query, self.folder, self.from_date, is_for_user=True)


class LedgerStatus(Read["Status"]):
    """The latest checkpoint, the date processed to, and what needs attention."""

    NAME = "status"
    TASK = Task.CHECK
    OPEN_TO_MEMBERS = True

    def run(self, query: "Query") -> "Status":
        from ledger.reports.status import status_report

        return status_report(query)

    def run_for_member(self, member: "MemberView") -> "Status":
        from ledger.reports.status import status_report

        return status_report(member.query, lambda _: Checks().run_for_member(member))


class Checks(BookFilters, Read["Report[CheckRow]"]):
    """What looks wrong in the book, and how to put it right."""

    NAME = "checks"
    TASK = Task.CHECK
    OPEN_TO_MEMBERS = True
    FINDING = "a check is open"

    all: Annotated[
        bool, Takes(FLAG, "Also show the checks that were accepted, and examine every old trade and price.")
    ] = False
    kind: Annotated[str | None, Takes(CHECK_KIND, "Only this kind, with every check listed.")] = None

    def run(self, query: "Query") -> "Report[CheckRow]":
        from ledger.reports.checks import checks

        return checks(query, self.all, self.kind)

    def run_for_member(self, member: "MemberView") -> "Report[CheckRow]":
        return member.checks(self.run)

    def found_something(self, result: "Report[CheckRow]") -> bool:
        return any(row.status == "open" for row in result)


class Reconcile(BookFilters, Read["Report[Break]"]):
    """Compare an outside file of positions with the ledger, and write nothing."""

    NAME = "reconcile"
    TASK = Task.CHECK
    FINDING = "the two differ"

    path: Annotated[Path, Takes(UPLOAD, "The positions to compare.", positional=True, called="file")]
    hints: Annotated["Hints | None", Takes(HINTS, "How to read the table.", label="Layout")] = None

    def title(self) -> str:
        return "Breaks"

    def run(self, query: "Query") -> "Report[Break]":
        from ledger.importing.hints import NO_HINTS
        from ledger.importing.sources import find_files
        from ledger.reports.reconcile import reconcile

        faults = Faults()
        return reconcile(query, find_files([self.path], self.hints or NO_HINTS, faults), faults)

    def found_something(self, result: "Report[Break]") -> bool:
        return bool(result.rows)


class Balances(BookFilters, Read["Report[Balance]"]):
    """Positions that were imported as they stood on a date, and how much of each no trade explains."""

    NAME = "balances"
    TASK = Task.CHECK
    OPEN_TO_MEMBERS = True

    unexplained: Annotated[bool, Takes(FLAG, "Only those that are partly unexplained, or not yet processed.")] = False

    def run(self, query: "Query") -> "Report[Balance]":
        from ledger.reports.book import balances

        return balances(query, self.unexplained)


class Explain(ContractFilters, Read["Report[Movement]"]):
    """Every movement behind a position, followed back through earlier contract codes."""

    NAME = "explain"
    MAY_BE_BLANK = ("expiry", "strike", "right")
    TITLE = "Movements"
    TASK = Task.AUDIT
    OPEN_TO_MEMBERS = True

    account: Annotated[str, Takes(CODE, "The account that holds the position.", positional=True)]
    contract: Annotated[str, Takes(CODE, "The contract code.", positional=True)]
    with_reversed: Annotated[bool, Takes(FLAG, "Also show the movements that were reversed.")] = False

    def run(self, query: "Query") -> "Report[Movement]":
        from ledger.reports.explain import explain

        return explain(query, with_reversed=self.with_reversed)

    def run_for_member(self, member: "MemberView") -> "Report[Movement]":
        return member.own_movements(self.run(member.query))


class Changes(BookFilters, Read["Report[Change]"]):
    """Positions as they were known at an earlier moment and as they are known now, with the cause of each change."""

    NAME = "changes"
    TASK = Task.AUDIT
    OPEN_TO_MEMBERS = True

    since: Annotated[int | dt.datetime, Takes(MOMENT, "The earlier moment.", label="Since event or time")]

    def title(self) -> str:
        return f"Changes since {self.since} in positions"

    def run(self, query: "Query") -> "Report[Change]":
        from ledger.reports.explain import changes

        return changes(query, self.since)

    def run_for_member(self, member: "MemberView") -> "Report[Change]":
        """The report's own warnings are dropped, because they say on which dates anyone's positions changed."""
        return member.report(self.run(replace(member.query, warnings=[])))


class Events(BookFilters, Read["Report[LogEvent]"]):
    """The log of everything that was recorded."""

    NAME = "events"
    RESERVED = ()  # Each surface pages the log through the parameters below.
    MAY_BE_BLANK = ("type", "notice", "ref", "actor")
    TASK = Task.AUDIT
    OPEN_TO_MEMBERS = True

    type: Annotated[str | None, Takes(TEXT, "Only this type, such as trade_recorded.")] = None
    notice: Annotated[str | None, Takes(CODE, "Only this notice's events.")] = None
    ref: Annotated[str | None, Takes(CODE, "Only this trade's events.")] = None
    actor: Annotated[str | None, Takes(TEXT, "Only what this person recorded.")] = None
    active_only: Annotated[bool, Takes(FLAG, "Leave out what was reversed, and the reversals.")] = False
    after: Annotated[int, Takes(SEQ, "Only events after this one.")] = 0
    before: Annotated[int | None, Takes(SEQ, "Only events before this one.")] = None
    limit: Annotated[int | None, Takes(COUNT, "At most this many events.")] = None
    newest_first: Annotated[bool, Takes(FLAG, "Start with the latest event.")] = False
    as_of: Annotated[
        dt.date | None, Takes(DATE, "Leave out what takes effect after this date. By default nothing is left out.")
    ] = None

    def run(self, query: "Query") -> "Report[LogEvent]":
        from ledger.reports import events

        subject = events.Subject(self.type, self.notice, self.ref, self.actor, self.active_only)
        page = events.Page(self.after, self.before, self.limit, self.newest_first)
        return events.events(query, self.as_of is not None, subject, page)

    def run_for_member(self, member: "MemberView") -> "Report[LogEvent]":
        if self.actor:
            template = "A member is not shown who recorded an event. Leave out the actor."
            raise Forbidden(Message("closed_to_members", template, member=member.own.member))
        return member.without_sources(self.run(member.query))

    def continuing_from(self, last: "LogEvent", known_at: int) -> dict[str, int]:
        """The arguments that give the page after the one that ended with this event."""
        return {"known_at": known_at, "before" if self.newest_first else "after": last.seq}


class Sources(Read["Report[Source]"]):
    """The files that the facts came from."""

    NAME = "sources"
    TASK = Task.AUDIT
    FINDING = "nothing was booked from the file given"

    path: Annotated[
        Path | None, Takes(PATH, "Only the imports of exactly these bytes.", positional=True, called="file")
    ] = None

    def run(self, query: "Query") -> "Report[Source]":
        from ledger.reports.events import sources

        if self.path is None:
            return sources(query, None)
        from ledger.importing.sources import sha256_of

        return sources(query, sha256_of(self.path))

    def found_something(self, result: "Report[Source]") -> bool:
        return self.path is not None and not result.rows
