"""The state of one write. Every fact enters or leaves the log through `append`, which notes what it touches."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, Literal

from ledger.model import calendar
from ledger.model.affected import Affected, Membership, Notice, SeriesAtClose, Spot
from ledger.model.errors import Faults
from ledger.model.events import Event, EventReversed, FactReinstated, RowSpan
from ledger.model.facts import AccountOpened, ActionAnnounced, ContractListed, Fact, TradeRecorded
from ledger.model.progress import Progress
from ledger.model.series import Series
from ledger.model.tables import Table
from ledger.model.tracing import row_of
from ledger.store.log import End, Log, ReadAhead
from ledger.store.queries import reach
from ledger.store.view import LedgerView

Skip = Literal["already there", "reversed since", "replaced since"]


class Touches:
    """What has been touched since the last restatement, each with the number of the event that did it."""

    def __init__(self, since: int) -> None:
        self.since = since
        self.series: dict[Series, tuple[dt.date, int]] = {}  # only the earliest date, so a large file stays small
        self.others: dict[type, dict[Any, int]] = {}  # by their word in `model.affected`


class Tally:
    """Any number of facts: how many of each type, and the first few with their numbers in the log."""

    FEW = 10  # of each type

    def __init__(self) -> None:
        self.counts: Counter[type] = Counter()
        self.first: list[int] = []

    def add(self, seq: int, fact: object) -> None:
        self.counts[type(fact)] += 1
        if self.counts[type(fact)] <= self.FEW:
            self.first.append(seq)


class WriteContext:
    def __init__(self, view: LedgerView, end: End, actor: str, progress: Progress) -> None:
        self.view, self.progress = view, progress
        self.log = Log(view.connection, end, view.series_numbers, view.memory, actor)
        self.was_processed_to = self.processed_to = view.processed_to()
        self.correction: str | None = None  # the reason, if this write may replace facts
        self.faults = Faults()
        self.warnings: list[str] = []
        self.skipped: Counter[Skip] = Counter()
        self.keys_given: set[int] = set()  # hashes of those that a correction has met so far
        self.rows_booked: list[tuple[Table, list[RowSpan]]] = []

        self.touches = Touches(end.head.seq)
        self.series_touched: set[Series] = set()  # these three are of the whole write
        self.notices_touched: dict[str, int] = {}  # by a fact that names them
        self.actions_touched: set[str] = set()  # by any fact that they depend on directly, such as a close
        self.revisions: dict[tuple[dt.date, bool], set[Series]] = {}
        self.has_withdrawn = False  # a fact, or an acknowledgement
        self.traders: set[str] = set()

        # These are judged after the restatement, because an action in the same write may list or end a series.
        self.maybe_unlisted: set[Series] = set()  # a new fact is in one of these, on a date when it was not listed
        self.delisted: dict[Series, list[ContractListed]] = {}  # ended or withdrawn in the past, with the old listings
        self.withdrawn: list[AccountOpened | ActionAnnounced] = []
        self.exercise_refs: set[str] = set()

        self.undone, self.reinstated = Tally(), Tally()  # for the receipt of an undo

    def append(self, events: Sequence[Event], read_ahead: ReadAhead | None = None) -> None:
        for seq, event in enumerate(events, self.log.head.seq + 1):
            if isinstance(event, Fact):
                self.touch(event.affects(), seq)
            elif isinstance(event, EventReversed | FactReinstated):
                self.has_withdrawn = True
                if isinstance(event, EventReversed) and isinstance(event.event, Fact):
                    self.touch(event.event.affects(), event.cause or seq, is_withdrawn=True)
                    self._note_withdrawn(event.event)
        self.log.append(events, read_ahead)

    def touch(self, touched: Iterable[Affected], cause: int, is_withdrawn: bool = False) -> None:
        for each in touched:
            if isinstance(each, SeriesAtClose):
                earliest = self.touches.series.get(each.series)
                if earliest is None or each.date < earliest[0]:
                    self.touches.series[each.series] = each.date, cause
                    self.series_touched.add(each.series)
            elif self._matters(each, is_withdrawn):
                self.touches.others.setdefault(type(each), {}).setdefault(each, cause)
                if isinstance(each, Notice):
                    self.notices_touched.setdefault(each.number, cause)

    def revise(self, day: dt.date, series: Series, is_ex_date: bool = False) -> None:
        """Positions in the series at that close may no longer be what the ledger had said. The receipt lists them."""
        self.revisions.setdefault((day, is_ex_date), set()).add(series)

    def row_of(self, seq: int) -> tuple[Table, int] | None:
        """Where a fact of this write came from."""
        for table, spans in self.rows_booked:
            if row := row_of(spans, seq):
                return table, row
        return None

    def place_of(self, seq: int, column: str | None = None) -> str | None:
        found = self.row_of(seq)
        return found[0].place(found[1], column) if found else None

    def _matters(self, touched: Affected, is_withdrawn: bool) -> bool:
        if isinstance(touched, Spot):
            return touched in self._spots_needed
        return is_withdrawn or not (isinstance(touched, Membership) and touched.only_if_withdrawn)

    @cached_property
    def _spots_needed(self) -> set[tuple[str, dt.date]]:
        """A notice that comes later in the write touches its own action."""
        return reach.spots_needed(self.view)

    def _note_withdrawn(self, fact: Fact) -> None:
        if isinstance(fact, TradeRecorded):
            self.revise(fact.date, fact.series)
        elif isinstance(fact, ContractListed):
            self.delisted.setdefault(fact.series, [])
            self.revise(min(fact.series.expiry, calendar.today()), fact.series)
        elif isinstance(fact, AccountOpened | ActionAnnounced):
            self.withdrawn.append(fact)
