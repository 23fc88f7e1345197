"""Every trade must be in a series that is listed on its date.

A series may be listed by an action in the very write that brings its trades. So a trade that does not fit is only
doubted when it is read, and is judged after the restatement, along with those whose series the restatement took away.
"""

import datetime as dt
from collections.abc import Iterable
from typing import NamedTuple

from ledger.booking.booking import Booking
from ledger.intake.files import Table
from ledger.model.calendar import BEGINNING, END
from ledger.model.consequences import ActionWaiting
from ledger.model.errors import MOST_FAULTS, Faults, Refused
from ledger.model.facts import TradeRecorded
from ledger.model.series import Series
from ledger.model.tables import SeriesTerms
from ledger.model.timeline import Timeline
from ledger.store.queries import log_search
from ledger.store.queries.snapshot import Snapshot


class Unclear(Exception):
    """A row without an expiry fits no series, or several."""

    def __init__(self, column: str, message: str) -> None:
        super().__init__(message)
        self.column = column


class Span(NamedTuple):
    """A series, and the dates around the one asked for on which it is listed. If it is not, they span nothing."""

    series: Series
    first_day: dt.date = END
    last_day: dt.date = BEGINNING


class SeriesFinder:
    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        self._last: dict[SeriesTerms, Span] = {}
        self._timelines: dict[str, tuple[dt.date, Timeline]] = {}
        self._sources: dict[str, str] | None = None

    def find(self, terms: SeriesTerms, day: dt.date) -> Span:
        found = self._last.get(terms)
        if found is None or not found.first_day <= day <= found.last_day:
            found = self._last[terms] = self._look_up(terms, day)
        return found

    def _look_up(self, terms: SeriesTerms, day: dt.date) -> Span:
        timeline = self._timeline(terms.contract, day)
        series = Series(
            terms.contract, terms.expiry or self._only_expiry(timeline, terms, day), terms.strike, terms.right
        )
        life = timeline.listed(series, day)
        if life is None:
            return Span(series)
        return Span(life.listing.series, *((life.listing.date, life.last_day) if terms.expiry else (day, day)))

    def _timeline(self, contract: str, day: dt.date) -> Timeline:
        """Of the series that had not expired by the start of that year. Older history is not read."""
        since, timeline = self._timelines.get(contract, (END, None))
        if timeline is None or day < since:
            since = day.replace(month=1, day=1)
            timeline = self._snapshot.timeline(self._snapshot.series([contract], expiring_from=since))
            self._timelines[contract] = since, timeline
        return timeline

    def _only_expiry(self, timeline: Timeline, terms: SeriesTerms, day: dt.date) -> dt.date:
        expiries = {each.expiry for each in timeline.fitting(terms.strike, terms.right, day)}
        # An action in this write may list the series, and then with the expiry of one that it adjusts.
        for contract in () if expiries else self._lineage(terms.contract):
            listed = self._timeline(contract, day).lives
            expiries |= {each.expiry for each in listed if each.right == terms.right and each.expiry >= day}
        if len(expiries) == 1:
            return expiries.pop()
        if not expiries:
            raise Unclear("contract", _why_unlisted(self._snapshot, terms, day))
        raise Unclear("expiry", f"{terms.contract} has the expiries {_some(expiries)} on {day}. Give the expiry.")

    def _lineage(self, contract: str) -> list[str]:
        if self._sources is None:
            in_force = self._snapshot.notices().in_force()
            self._sources = {new: old for each in in_force for old, new in each.action.new_codes.items()}
        codes = [contract]
        while (older := self._sources.get(codes[-1]) or codes[-1].rpartition("-CA")[0]) and older not in codes:
            codes.append(older)
        return codes


def check_trades_are_listed(booking: Booking, tables: list[Table]) -> None:
    snapshot = booking.snapshot
    timeline = snapshot.timeline(snapshot.numbered(booking.doubtful))
    strays: dict[int, TradeRecorded] = {}
    for series in sorted(booking.doubtful, key=Series.order):
        spans = [(life.listing.date, life.last_day) for life in timeline.lives.get(series, ())]
        strays |= log_search.trades_outside(snapshot, series, spans) if len(strays) < MOST_FAULTS else {}
    places = _places([trade for seq, trade in strays.items() if seq > booking.log.began_at], tables)
    for _, trade in sorted(strays.items()):
        series = trade.series
        if place := places.get((trade.ref, trade.account)):
            terms = SeriesTerms(series.contract, series.expiry, series.strike, series.right)
            booking.faults.add(place, _why_unlisted(snapshot, terms, trade.date))
        else:
            life = timeline.latest(series, trade.date)
            why = f" ({life.termination.describe()})" if life and life.termination else ""
            message = f"it would be left without a series, as {series} would not be listed on {trade.date}{why}."
            booking.faults.add(f"trade {trade.ref}", f"{message} Reverse or correct the trade first.")


def _places(trades: list[TradeRecorded], tables: list[Table]) -> dict[tuple[str, str], str]:
    """Reads the files again, so that an import that succeeds need not remember millions of row numbers."""
    wanted, places = {(trade.ref, trade.account) for trade in trades}, {}
    for table in tables if wanted else ():
        try:
            for number, row in (each for chunk in table.rows(Faults()) for each in chunk):
                if (row.ref, row.account) in wanted:
                    places[row.ref, row.account] = table.place(number, "contract")
                    if len(places) == len(wanted):
                        return places
        except Refused:
            continue  # its faults are reported already
    return places


def _why_unlisted(snapshot: Snapshot, terms: SeriesTerms, day: dt.date) -> str:
    contract = terms.contract
    timeline = snapshot.timeline(snapshot.series([contract]))
    option = "" if terms.strike is None else f" {terms.strike} {terms.right}"
    name = f"{contract} {terms.expiry or ''}".rstrip() + option
    same = [each for each in timeline.lives if (each.strike, each.right) == (terms.strike, terms.right)]
    lives = [life for each in same if terms.expiry in (None, each.expiry) for life in timeline.lives[each]]
    if coming := min(
        (life.listing for life in lives if life.listing.date > day), key=lambda each: each.date, default=None
    ):
        return f"{contract} is not listed on {day}. Notice {coming.notice} lists it on {coming.date}."
    if last := max(lives, key=lambda life: life.last_day, default=None):
        if last.termination:
            ended = f"was terminated on {last.termination.date} ({last.termination.describe()})"
            mend = "" if last.termination.notice else " If it was still held, import the trades that kept it open too."
            return f"{name} {ended}, and cannot be traded on {day}. Check the date and the code.{mend}"
        return f"{name} expired on {last.last_day}, and cannot be traded on {day}. Check the date and the expiry."
    outcomes = snapshot.outcomes()
    for action in (each.action for each in snapshot.notices().in_force() if contract in each.action.new_codes.values()):
        if action.ex_date > day:
            return f"{contract} is not listed on {day}. Notice {action.notice} lists it on {action.ex_date}."
        if isinstance(outcome := outcomes.get(action.notice), ActionWaiting):
            return f"{contract} is not listed yet. Notice {action.notice} lists it, but waits: {outcome.reason}"
        if outcome is None:
            return f"{contract} is not listed yet. Notice {action.notice} lists it: add --process-to {action.ex_date}."
    if listed := [listing.series for listing in timeline.listed_on(day)]:
        return f"{name} is not listed. On {day} the ledger has {_some(listed)}. Mend the row, or import the series."
    return f"{name} is not listed. Import it in a contracts file or, if an action lists it, process that action."


def _some(values: Iterable[object]) -> str:
    names = sorted(map(str, values))
    return ", ".join(names[:6]) + (", ..." if len(names) > 6 else "")
