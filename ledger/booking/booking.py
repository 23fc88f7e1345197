"""The state of one write, and its receipt."""

import datetime as dt
from dataclasses import dataclass, field
from functools import cached_property

from ledger.booking.restated import Restated
from ledger.model import calendar
from ledger.model.chain import Checkpoint
from ledger.model.consequences import ActionApplied, ActionWaiting
from ledger.model.errors import Faults
from ledger.model.events import EventReversed
from ledger.model.facts import ContractListed, Fact, TradeRecorded
from ledger.model.progress import Progress
from ledger.model.series import Series
from ledger.reports.changes import Change
from ledger.reports.worksheet import Worksheet
from ledger.store.log import Log
from ledger.store.projections import repair
from ledger.store.queries.snapshot import Snapshot


@dataclass(frozen=True)
class Receipt:
    """What a write did or, in a dry run, would do. Only a dry run brings the `worksheets` of what it applied."""

    dry_run: bool
    appended: dict[str, int]  # the number of events of each type
    skipped: int  # rows and notices that the ledger already had
    head: Checkpoint
    processed_to: dt.date | None
    applied: list[ActionApplied]
    waiting: list[ActionWaiting]
    restated: list[Change]
    worksheets: list[Worksheet]
    warnings: list[str]


@dataclass
class Booking:
    snapshot: Snapshot
    log: Log
    progress: Progress
    correction: str | None = None  # the reason, if this write may replace facts
    faults: Faults = field(default_factory=Faults)
    warnings: list[str] = field(default_factory=list)
    skipped: int = 0
    keys_given: set[int] = field(default_factory=set)  # hashes of those that a correction has met so far
    doubtful: set[Series] = field(default_factory=set)  # these may have trades on dates when they are not listed
    applied: list[ActionApplied] = field(default_factory=list)
    withdrawn: dict[dt.date, set[Series]] = field(default_factory=dict)  # where trades or listings were reversed

    _settled_at: int = 0

    def settle(self) -> None:
        appended = self.log.appended.total()
        repair.settle(self.snapshot.connection, self.snapshot.series_numbers, appended - self._settled_at)
        self._settled_at = appended

    @cached_property
    def restated(self) -> Restated:
        return Restated(self.snapshot, self.log.began_at)

    def reversal(self, seq: int, fact: Fact, reason: str, cause: int | None = None) -> EventReversed:
        if isinstance(fact, TradeRecorded):
            self.withdrawn.setdefault(fact.date, set()).add(fact.series)
        elif isinstance(fact, ContractListed):
            self.withdrawn.setdefault(min(fact.series.expiry, calendar.today()), set()).add(fact.series)
        return EventReversed(fact.date, seq, fact, reason, cause)
