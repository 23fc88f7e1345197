"""What an auditor takes away. Neither is open to members, since both name the clearing house's people and files."""

import datetime as dt
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from ledger.model.calendar import BEGINNING, END
from ledger.operations.arguments import DATE, FOLDER, MOMENT, refuse_backwards, start_of_period
from ledger.operations.declaration import BookFilters, Read, Takes, Task
from ledger.reports.report import Report, Row

if TYPE_CHECKING:
    from ledger.operations.caller import Caller
    from ledger.reports.amendments import Amendment
    from ledger.reports.query import Query


class Amendments(BookFilters, Read["Report[Amendment]"]):
    """Every fact that came late, or was corrected, reversed, cancelled or undone, with its maker and approver."""

    NAME = "amendments"
    TASK = Task.AUDIT

    from_date: Annotated[dt.date | None, Takes(DATE, "Only facts dated after this date.", called="from")] = None
    since: Annotated[
        int | dt.datetime | None,
        Takes(MOMENT, "Only what was recorded after this event or time.", label="Recorded since"),
    ] = None
    as_of: Annotated[
        dt.date | None, Takes(DATE, "Only facts dated up to this date. By default nothing is left out.")
    ] = None

    def run(self, query: "Query") -> "Report[Amendment]":
        from ledger.reports.amendments import Amendment, amendments

        after, as_of = self.from_date or BEGINNING, self.as_of or END
        refuse_backwards(after, as_of)
        since = 0 if self.since is None else query.earlier(self.since).known_at
        return query.report(Amendment, list(amendments(query, after, as_of, since)))


class EvidenceFile(Row, frozen=True):
    file: str
    holds: str
    bytes: int
    sha256: str


class Evidence(Read[Report[EvidenceFile]]):
    """Write a folder for an auditor: the log, the reports on a period, and a script that checks them."""

    NAME = "evidence"
    TASK = Task.AUDIT

    folder: Annotated[Path, Takes(FOLDER, "A new or empty folder.", positional=True)]
    from_date: Annotated[
        dt.date | None, Takes(DATE, "From the close of this date. By default the business day before.", called="from")
    ] = None

    def title(self) -> str:
        return f"Evidence in {self.folder}"

    def perform(self, caller: "Caller") -> Report[EvidenceFile]:
        self._progress = caller.progress
        return super().perform(caller)

    def run(self, query: "Query") -> Report[EvidenceFile]:
        from ledger.operations.evidence import write_evidence

        start = start_of_period(self.from_date, query.as_of)
        return write_evidence(query, self.folder, start, self._progress)
