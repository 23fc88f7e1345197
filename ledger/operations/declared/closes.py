"""The close of day: making a date's figures official, and reading them back as they were recorded."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, Literal

from msgspec import structs

from ledger.model.errors import Refused
from ledger.operations.arguments import DATE, Kind, choice, wrong
from ledger.operations.declaration import AccountFilters, Read, Takes, Task, Write
from ledger.reports.report import Report, Row

if TYPE_CHECKING:
    from ledger.access.member_view import MemberView
    from ledger.booking.context import WriteContext
    from ledger.model.events import Event
    from ledger.reports.query import Query


def _date_or_start(value: object) -> object:
    if isinstance(value, str) and value.strip().lower() == "start":
        return "start"
    try:
        return DATE.check(value)
    except Refused:
        raise wrong(value, "a date, such as 2014-07-01, or the word start") from None


class CloseDay(Write):
    """Make a date's figures official, and record what each account is due.

    It first processes the ledger to that date. A dry run shows the payments, or all that stands in the way.
    """

    NAME = "close_day"
    TASK = Task.BOOK
    TITLE = "Close the day"

    date: Annotated[dt.date, Takes(DATE, "The business date to close.", positional=True)]
    from_date: Annotated[
        dt.date | Literal["start"] | None,
        Takes(
            Kind(_date_or_start, "DATE|start"),
            "For the first close: call margin from the close of this date, or from the start of history.",
            called="from",
        ),
    ] = None

    def summary(self, asked_for: Sequence["Event"]) -> str:
        return f"close {self.date}" + (f", from {self.from_date}" if self.from_date else "")

    def run(self, write: "WriteContext") -> None:
        from ledger.operations.closing import close_day

        close_day(write, self.date, self.from_date)


class ClosedDay(Row, frozen=True):
    """`from_date` is None for a close that runs from the beginning of history."""

    date: dt.date
    from_date: dt.date | None
    seq: int
    closed_at: str
    closed_by: str
    checkpoint: str


class ClosedDays(Read[Report[ClosedDay]]):
    """The days that have been closed, each with the checkpoint that vouches for its figures."""

    NAME = "closed_days"
    TASK = Task.READ
    OPEN_TO_MEMBERS = True

    def run(self, query: "Query") -> Report[ClosedDay]:
        from ledger.store.queries.closes import closes

        rows = [
            ClosedDay(each.date, each.from_date, each.seq, each.closed_at, each.closed_by, str(each.checkpoint))
            for each in closes(query.view, query.as_of)
        ]
        return query.report(ClosedDay, rows)

    def run_for_member(self, member: "MemberView") -> Report[ClosedDay]:
        from ledger.access.screening import WITHHELD

        report = self.run(member.query)
        return replace(report, rows=[structs.replace(row, closed_by=WITHHELD) for row in report])


class Payments(AccountFilters, Read[Report[Any]]):
    """What the latest close made due, as it was recorded. A positive amount is received."""

    NAME = "payments"
    TASK = Task.READ
    OPEN_TO_MEMBERS = True

    by: Annotated[str, Takes(choice("clearing-member", "member", "account"), "Whose totals to give.")] = (
        "clearing-member"
    )

    def run(self, query: "Query") -> Report[Any]:
        from ledger.reports.payments import payments

        return payments(query, self.by)
