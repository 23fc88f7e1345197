"""One write: its transaction, what it has to tell its author, and the record of what it has changed."""

import datetime as dt
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from functools import partial
from operator import attrgetter
from typing import Any, Literal, NamedTuple, cast

from ledger.model import calendar, tracing
from ledger.model.affected import Affected, FuturePrice, ListedSeries, Membership, Notice, SeriesAtClose, Spot
from ledger.model.closes import MarginCalled
from ledger.model.derived import ActionWaiting, ContractTerminated, PositionAdjusted, PositionExpired, PositionMoved
from ledger.model.errors import Faults
from ledger.model.events import (
    Event,
    EventReversed,
    FactReinstated,
    ProcessingAdvanced,
    RowSpan,
    is_derived,
    subject_of,
)
from ledger.model.facts import (
    AccountOpened,
    ActionAnnounced,
    BaseEvent,
    ContractListed,
    Fact,
    SettlementRecorded,
    TradeRecorded,
)
from ledger.model.messages import Message
from ledger.model.progress import Progress
from ledger.model.series import Series
from ledger.model.tables import EXERCISE_KINDS, Table
from ledger.store.log import End, Log
from ledger.store.queries import reach
from ledger.store.view import LedgerView

Skip = Literal["already there", "reversed since", "replaced since"]


class WriteContext:
    def __init__(self, view: LedgerView, end: End, actor: str, progress: Progress) -> None:
        self.view = view  # it sees what this write appends too
        self.log = Log(view.connection, end, view.series_numbers, view.cache, actor)
        self.progress = progress
        self.faults = Faults()
        self.warnings: list[Message] = []
        self.skipped: Counter[Skip] = Counter()
        self.rows_booked: list[tuple[Table, list[RowSpan]]] = []
        self.changes = Changes(end.head.seq, view.processed_to(), partial(reach.is_spot_needed, view))

    def append(self, events: Sequence[Event], is_own_close: bool = False) -> None:
        """The only way into the log.

        `is_own_close` marks derived events that only work out the close of the write's own facts again. Those are no
        restatement, so the receipt does not list them.
        """
        self.changes.record(events, self.log.head.seq + 1, is_own_close)
        self.log.append(events)

    def place_of(self, seq: int, column: str | None = None) -> str | None:
        """Where an event came from, if it is a fact that this write imported."""
        for table, spans in self.rows_booked:
            if row := tracing.row_of(spans, seq):
                return table.place(row, column)
        return None


class Tally:
    """Counts any number of events by type, and has the numbers of the first few of each type."""

    FEW = 10

    def __init__(self) -> None:
        self.counts: Counter[type] = Counter()
        self.first: list[int] = []

    def add(self, seq: int, event: BaseEvent) -> None:
        self.counts[type(event)] += 1
        if self.counts[type(event)] <= self.FEW:
            self.first.append(seq)


class Pending(NamedTuple):
    """What the facts after event `since` affect. Each entry has the number of the event that brought it about."""

    since: int
    series: dict[Series, tuple[dt.date, int]]  # only the earliest date, so a large file stays small
    others: dict[type, dict[Any, int]]  # by their class in `model.affected`


class Changes:
    """A summary of the events that a write has appended. It grows with series, accounts and dates, not with trades."""

    def __init__(self, began_at: int, processed_to: dt.date | None, is_needed: Callable[[Spot], bool]) -> None:
        self.began_at = began_at  # the last event before the write
        self.was_processed_to = self.processed_to = processed_to
        self.correction: str | None = None  # the reason, if the write may replace facts
        self._is_needed = is_needed

        # For the restatement
        self.pending = Pending(began_at, {}, {})

        # For the invariants. A number is that of the first event to name the key.
        self.notices: dict[str, int] = {}
        self.spots: dict[Spot, int] = {}  # the closes that some notice needs
        self.settled: dict[Series, int] = {}
        self.used: dict[Series, tuple[dt.date, dt.date]] = {}  # the first and last date of new facts that need each
        self.delisted: dict[Series, list[ContractListed]] = {}  # taken away, with any listings that actions had given
        self.codes: set[str] = set()  # in which a listing or a termination came or went
        self.first_expiry = calendar.END  # among the series of those
        self.withdrawn: list[AccountOpened | ActionAnnounced] = []
        self.exercises: set[str] = set()  # their refs
        self.abandonments: dict[int, TradeRecorded] = {}
        self.has_legs = False
        self.has_waiting_action = False

        # For the checks and the receipt
        self.has_withdrawn = False  # whether a fact or an acknowledgement was reversed or reinstated
        self.traders: set[str] = set()
        self.prices_traded: dict[tuple[Series, dt.date], tuple[Decimal, ...]] = {}  # each day's lowest and highest
        self.moved: set[Series] = set()  # by a fact, or the reversal of one
        self.revised: dict[tuple[dt.date, bool], set[Series]] = {}  # by date, and whether that is an ex-date
        self.undone, self.reinstated = Tally(), Tally()
        self.called: list[MarginCalled] = []
        self.voided: list[MarginCalled] = []  # by the undoing of a close

    def is_past(self, day: dt.date) -> bool:
        """Whether the ledger had already processed that date before this write."""
        return self.was_processed_to is not None and day <= self.was_processed_to

    def take_pending(self, head: int) -> Pending:
        pending, self.pending = self.pending, Pending(head, {}, {})
        return pending

    def record(self, events: Sequence[Event], first: int, is_own_close: bool) -> None:
        """For `append` alone. The events get the numbers from `first` on."""
        if set(map(type, events)) == {TradeRecorded}:
            self._record_trades(cast(Sequence[TradeRecorded], events), first)
            return
        numbered = dict(enumerate(events, first))
        for seq, event in numbered.items():
            if isinstance(subject := subject_of(event), MarginCalled):
                (self.called if event is subject else self.voided).append(subject)
            elif is_derived(subject):
                self._record_derived(event, is_own_close)
            elif isinstance(event, TradeRecorded):
                self._record_trades([event], seq)
            elif isinstance(event, Fact):
                self._record_fact(event, seq)
            elif isinstance(event, EventReversed):
                self._record_reversal(event, seq, numbered)
            elif isinstance(event, FactReinstated):
                self._record_reinstatement(event, seq, numbered)
            elif isinstance(event, ProcessingAdvanced):
                self.processed_to = event.date

    def _record_trades(self, trades: Sequence[TradeRecorded], first: int) -> None:
        """Most of it is done once for each series and date, which saves a large file most of the work."""
        self.traders.update(map(attrgetter("account"), trades))
        self.has_legs = self.has_legs or any(map(attrgetter("leg"), trades))
        prices: dict[tuple[Series, dt.date], list[Decimal]] = {}
        for seq, trade in enumerate(trades, first):
            of_day = prices.get((trade.series, trade.date))
            if of_day is None:
                of_day = prices[trade.series, trade.date] = []
                self._move(trade.series, trade.date, seq)
                self._use(trade.series, trade.date)
            if trade.price:
                of_day.append(trade.price)
            if trade.kind == "abandon":
                self.abandonments[seq] = trade
            elif trade.kind in EXERCISE_KINDS:
                self.exercises.add(trade.ref)
        for key, of_day in prices.items():
            of_day += self.prices_traded.get(key, ())
            self.prices_traded[key] = (min(of_day), max(of_day)) if of_day else ()

    def _move(self, series: Series, day: dt.date, cause: int) -> None:
        earliest = self.pending.series.get(series)
        if earliest is None or day < earliest[0]:
            self.pending.series[series] = day, cause
            self.moved.add(series)

    def _use(self, series: Series, day: dt.date) -> None:
        first_day, last_day = self.used.get(series, (day, day))
        self.used[series] = min(first_day, day), max(last_day, day)

    def _record_fact(self, fact: Fact, seq: int) -> None:
        self._affect(fact.affects(), seq, is_withdrawn=False)
        for series in _series_needed(fact):
            self._use(series, fact.date)
        if isinstance(fact, ContractListed):
            self._note_listing(fact.series)
        elif isinstance(fact, SettlementRecorded):
            self.settled.setdefault(fact.series, seq)

    def _record_reversal(self, reversal: EventReversed, seq: int, numbered: dict[int, Event]) -> None:
        self.has_withdrawn = True
        old = reversal.event
        if reversal.undo:
            marker = numbered.get(reversal.reverses - 1)  # a reversed trade is reinstated in order to be undone
            self.undone.add(marker.original if isinstance(marker, FactReinstated) else reversal.reverses, old)
        if isinstance(old, Fact):
            self._affect(old.affects(), reversal.cause or seq, is_withdrawn=True)
        if isinstance(old, TradeRecorded):
            self._revise(old.date, old.series)
            if isinstance(new := numbered.get(reversal.cause or 0), TradeRecorded):
                self._revise(new.date, new.series)  # a correction may move a trade to another date or series
        elif isinstance(old, ContractListed) and not self._only_starts_earlier(old, numbered.get(reversal.cause or 0)):
            self.delisted.setdefault(old.series, [])
            self._revise(min(old.series.expiry, calendar.today()), old.series)
        elif isinstance(old, AccountOpened | ActionAnnounced):
            self.withdrawn.append(old)

    def _only_starts_earlier(self, old: ContractListed, new: Event | None) -> bool:
        """Outside a correction, a listing is replaced only by one that covers all its dates, on the same terms."""
        return isinstance(new, ContractListed) and new.date < old.date and not self.correction

    def _record_reinstatement(self, marker: FactReinstated, seq: int, numbered: dict[int, Event]) -> None:
        self.has_withdrawn = True
        copy, following = numbered[seq + 1], numbered.get(seq + 2)
        is_undone_at_once = isinstance(following, EventReversed) and following.reverses == seq + 1
        if isinstance(copy, Fact) and not is_undone_at_once:
            self.reinstated.add(marker.original, copy)
            for series in _series_needed(copy):
                self._revise(copy.date, series)

    def _record_derived(self, event: Event, is_own_close: bool) -> None:
        subject, is_reversal = subject_of(event), isinstance(event, EventReversed)
        if isinstance(subject, ContractListed | ContractTerminated):
            self._note_listing(subject.series)
        if isinstance(subject, ContractListed) and is_reversal:
            self.delisted.setdefault(subject.series, []).append(subject)
        if isinstance(event, ActionWaiting):
            self.has_waiting_action = True
        if not self.is_past(event.date):
            return
        if isinstance(event, ContractTerminated):
            self.delisted.setdefault(event.series, [])
        elif isinstance(subject, PositionExpired):
            self._revise(event.date - calendar.DAY, subject.series)
        elif isinstance(subject, PositionAdjusted | ContractListed):
            self._revise(event.date, subject.series, is_ex_date=True)
        elif isinstance(subject, PositionMoved) and not is_own_close:
            self._revise(event.date, subject.series)

    def _note_listing(self, series: Series) -> None:
        self.codes.add(series.contract)
        self.first_expiry = min(self.first_expiry, series.expiry)

    def _affect(self, affected: Iterable[Affected], cause: int, is_withdrawn: bool) -> None:
        for each in affected:
            if isinstance(each, SeriesAtClose):
                self._move(each.series, each.date, cause)
            elif self._matters(each, is_withdrawn):
                self.pending.others.setdefault(type(each), {}).setdefault(each, cause)
                if isinstance(each, Notice):
                    self.notices.setdefault(each.number, cause)
                elif isinstance(each, Spot):
                    self.spots.setdefault(each, cause)

    def _matters(self, affected: Affected, is_withdrawn: bool) -> bool:
        if isinstance(affected, Spot):
            return self._is_needed(affected)
        if isinstance(affected, FuturePrice):  # A later date will be worked out when it is processed.
            return self.is_past(affected.date)
        return is_withdrawn or not (isinstance(affected, Membership) and affected.only_if_withdrawn)

    def _revise(self, day: dt.date, series: Series, is_ex_date: bool = False) -> None:
        """Positions in the series at that close may no longer be what the ledger had said. The receipt lists them."""
        self.revised.setdefault((day, is_ex_date), set()).add(series)


def _series_needed(fact: Fact) -> list[Series]:
    return [getattr(fact, each.field) for each in fact.DEPENDS_ON if isinstance(each, ListedSeries)]
