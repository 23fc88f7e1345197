"""Why a position differs from an outside file's, where its movements make that evident."""

import datetime as dt
from collections import defaultdict

from ledger.model.derived import PositionAdjusted
from ledger.model.facts import TradeRecorded
from ledger.model.series import Series
from ledger.model.timeline import Timeline
from ledger.reports.moves import Moved, moves
from ledger.reports.query import Query
from ledger.store.queries.movements import movements_of

Key = tuple[Series, str]  # a position: its series and account


class BreakHints:
    """`ours` are the ledger's positions, and `theirs` the file's."""

    def __init__(self, query: Query, breaks: list[Key], ours: dict[Key, int], theirs: dict[Key, int]) -> None:
        view, self._day = query.view, query.as_of
        series = view.numbered(each for each, _ in breaks)
        names = {account for _, account in breaks}
        self._accounts, self._timeline = view.members(names), view.timeline(series)
        self._ours, self._theirs = ours, theirs
        self._in_file = {account for _, account in theirs}
        self._moves: dict[Key, list[Moved]] = defaultdict(list)
        for move in moves(view, movements_of(view, series, names, self._day)):
            if move.stands:
                self._moves[move.event.series, move.event.account].append(move.event)

    def of(self, series: Series, account: str) -> str | None:
        ledger, file = self._ours.get((series, account), 0), self._theirs.get((series, account), 0)
        if account not in self._accounts:
            return "the ledger has no such account"
        if file == -ledger:
            return "the sign is flipped"
        return (
            _listing_hint(self._timeline, series, self._day, self._moves[series, account])
            or self._notice_hint(series, account, ledger, file)
            or self._trade_hint(series, account, ledger - file)
            or ("the file has no row for this account" if account not in self._in_file else None)
        )

    def _notice_hint(self, series: Series, account: str, ledger: int, file: int) -> str | None:
        own = self._moves[series, account]
        adjustments = [move for move in own if isinstance(move, PositionAdjusted)]
        for notice in dict.fromkeys(move.notice for move in reversed(adjustments)):
            of_notice = [move for move in adjustments if move.notice == notice]
            if not file and (old := self._still_in_the_file(of_notice)):
                return f"the file still uses the old code or strike, {old}, from before notice {notice}"
            before_it = sum(move.quantity for move in own if move.date < of_notice[0].date)
            without_it = ledger - sum(move.quantity for move in of_notice)
            if file and file in (before_it, without_it):
                if closed := next((move for move in of_notice if not move.step and not move.source), None):
                    return f"the file still uses the old code or strike: by notice {notice} it {closed.working}"
                return f"the file's number is the position before notice {notice}"
        return None

    def _still_in_the_file(self, adjustments: list[PositionAdjusted]) -> Series | None:
        """A series that the position came from, in which the file has what the ledger does not."""
        for source in (move.source for move in adjustments if move.source):
            key = source.series, source.account
            if self._theirs.get(key, 0) not in (0, self._ours.get(key, 0)):
                return source.series
        return None

    def _trade_hint(self, series: Series, account: str, difference: int) -> str | None:
        trades = [move for move in self._moves[series, account] if isinstance(move, TradeRecorded)]
        missed = next((trade for trade in reversed(trades) if trade.quantity == difference), None)
        return f"the difference equals trade {missed.ref} of {missed.date}" if missed else None


def _listing_hint(timeline: Timeline, series: Series, day: dt.date, moved: list[Moved]) -> str | None:
    life = timeline.latest(series, day)
    if life is None:
        return f"the ledger lists no such series on {day}"
    if life.status(day) == "expired":
        return f"the series expired on {series.expiry}"
    if life.termination and life.status(day) == "terminated" and not moved:
        return f"the series was terminated on {life.termination.date}"
    return None
