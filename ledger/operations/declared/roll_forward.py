"""The roll-forward of positions, and the movements behind each of its figures."""

import datetime as dt
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

from ledger.operations.arguments import DATE, MOMENT, choice, start_of_period
from ledger.operations.declaration import BookFilters, Read, Takes, Task, incompatible

if TYPE_CHECKING:
    from ledger.access.member_view import MemberView
    from ledger.reports.explain import Movement
    from ledger.reports.query import Query
    from ledger.reports.report import Report
    from ledger.reports.roll_forward import RestatedPosition, RolledPosition

FIGURES = "bought", "sold", "exercised", "delivered", "adjusted", "transferred", "unexplained", "expired", "restated"


class RollForward(BookFilters, Read["Report[Any]"]):
    """Each position from its opening to its closing, by cause."""

    NAME = "roll_forward"
    TITLE = "Roll-forward"
    TASK = Task.AUDIT
    OPEN_TO_MEMBERS = True

    from_date: Annotated[
        dt.date | None, Takes(DATE, "From the close of this date. By default the business day before.", called="from")
    ] = None
    since: Annotated[
        int | dt.datetime | None,
        Takes(MOMENT, "Compare the opening with what was known at this event or time.", label="Restated since"),
    ] = None
    figure: Annotated[
        str | None, Takes(choice(*FIGURES)._replace(placeholder="COLUMN"), "List the movements behind this column.")
    ] = None

    def validate(self) -> None:
        if self.figure == "restated" and self.since is None:
            raise incompatible("since", "an opening is restated since some event or time. Give it.")

    def title(self) -> str:
        title = f"Movements behind the column {self.figure}" if self.figure else self.TITLE
        return f"{title} from the close of {self.from_date}" if self.from_date else title

    def run(self, query: "Query") -> "Report[RolledPosition | RestatedPosition] | Report[Movement]":
        from ledger.reports.roll_forward import movements_behind, roll_forward

        start = start_of_period(self.from_date, query.as_of)
        if self.figure:
            return replace(movements_behind(query, start, self.since, self.figure), starts=(start,))
        return replace(roll_forward(query, start, self.since), starts=(start,))

    def run_for_member(self, member: "MemberView") -> "Report[Any]":
        report: Report[Any] = self.run(member.query)
        return member.without_sources(report) if self.figure else report
