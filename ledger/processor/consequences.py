"""The consequences that should stand, worked out date by date.

Consequences take effect at the opening of their date, in this order:

    expiries        first, so that an action does not adjust what expired the evening before
    actions         each from the previous close, so that two on one date do not see each other
    terminations    last, because an action may end a code, or put a temporary one back in use

That date's trades come after all three.
"""

import datetime as dt
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator

from ledger.model.calendar import DAY, END
from ledger.model.consequences import (
    ActionApplied,
    ActionWaiting,
    Consequence,
    ContractTerminated,
    PositionExpired,
    PositionMoved,
)
from ledger.model.facts import ActionAnnounced, ContractListed
from ledger.model.series import Holdings, Series
from ledger.processor.adjustment import Adjustment
from ledger.processor.facts import Facts
from ledger.rules.effect import NeedsSpot, Unworkable
from ledger.rules.plan import ends_underlying


def consequences(facts: Facts, also: Iterable[dt.date] = ()) -> Iterator[tuple[dt.date, list[Consequence]]]:
    """Each date of the window on which something may happen, and those in `also`, with what happens on it."""
    return _Market(facts).run(also)


def preview(facts: Facts, notice: str) -> tuple[Holdings, list[Consequence]]:
    """For an action on the window's last date: the positions that it would cover, and its consequences."""
    market = _Market(facts)
    ((_, events),) = deque(market.run(), maxlen=1)
    return market.covered[notice], [event for event in events if getattr(event, "notice", None) == notice]


class _Market:
    """What is listed and held as the dates go by."""

    def __init__(self, facts: Facts) -> None:
        self._facts = facts
        self._listed = {listing.series: listing for listing in facts.listed}
        self._actions = [each for each in facts.notices.in_force() if each.action.underlying in facts.underlyings]
        self._waiting = dict(facts.waiting)
        self._moved: Holdings = defaultdict(lambda: defaultdict(int))  # by the consequences so far
        self._last_used: dict[str, dt.date] = {}  # for a code, the date of its last consequence
        self._given: set[str] = set()
        self._out_of_use: set[dt.date] = set()  # dates on which a temporary code may turn out to be unused
        self.covered: dict[str, Holdings] = {}  # for each of the open date's notices, the positions it started from

    def run(self, also: Iterable[dt.date] = ()) -> Iterator[tuple[dt.date, list[Consequence]]]:
        known = {*also, *(each.date for each in self._actions)}
        day = self._facts.start
        while day <= self._facts.end:
            yield day, self._open(day)
            coming = known | self._out_of_use | {series.expiry + DAY for series in self._listed}
            day = min((date for date in coming if date > day), default=dt.date.max)

    def _open(self, day: dt.date) -> list[Consequence]:
        events = self._expire(day)
        due = [each for each in self._actions if each.date == day]
        self.covered = {each.action.notice: self._holdings(self._on(each.action.underlying), day) for each in due}
        for announced in due:
            events += self._note(self._apply(announced, self.covered[announced.action.notice], due))
        for action in (each.action for each in due):
            if ends_underlying(action) and action.underlying not in self._waiting:
                events += self._terminate(self._on(action.underlying), day, action.notice)
        for code in sorted({series.contract for series, listing in self._listed.items() if listing.temporary}):
            events += self._terminate_if_unused(code, day)
        return events

    def _expire(self, day: dt.date) -> list[Consequence]:
        expired = sorted((series for series in self._listed if series.expiry < day), key=Series.order)
        holdings = self._holdings(expired, day)
        events: list[Consequence] = []
        for series in expired:
            underlying = self._listed.pop(series).underlying
            self._moved.pop(series, None)
            if held := holdings.get(series):
                events += (PositionExpired(day, underlying, name, series, -held[name]) for name in sorted(held))
                self._last_used[series.contract] = day
        return events

    def _apply(self, announced: ActionAnnounced, covered: Holdings, due: list[ActionAnnounced]) -> list[Consequence]:
        action, faulty = announced.action, False
        try:
            if earlier := self._waiting.get(action.underlying):
                reason = f"notice {earlier} comes before it, and is not yet applied."
            else:
                self._check_counterpart(announced, due)
                adjustment = Adjustment(announced, self._facts, self._listed, self._given)
                record, events = adjustment.apply(covered)
                self._given |= new_codes(record)
                return [record, *events]
        except NeedsSpot:
            close = f"the close of {action.underlying} on {announced.last_day_to_trade}"
            reason = f"it needs {close}. Import that price, or give spot in the action file."
        except Unworkable as error:
            reason, faulty = str(error), True
        self._waiting.setdefault(action.underlying, action.notice)
        return [ActionWaiting(action.ex_date, action.notice, action.underlying, reason, faulty)]

    def _check_counterpart(self, announced: ActionAnnounced, due: list[ActionAnnounced]) -> None:
        for other in due:
            if other.action.underlying == announced.action.into and ends_underlying(other.action):
                raise Unworkable(
                    f"it gives positions on {other.action.underlying}, which notice {other.action.notice} ends on the "
                    "same date. Name the share that takes its place."
                )

    def _note(self, events: list[Consequence]) -> list[Consequence]:
        for event in events:
            if isinstance(event, PositionMoved):
                self._moved[event.series][event.account] += event.quantity
            elif isinstance(event, ContractListed):
                self._listed[event.series] = event
            else:
                continue
            self._last_used[event.series.contract] = event.date
        return events

    def _terminate_if_unused(self, code: str, day: dt.date) -> list[Consequence]:
        """A temporary code ends the day after its last movement, once nobody holds it and no later trade is known."""
        series = [each for each in self._listed if each.contract == code]
        # Trades cannot revive a code that has ended, and those after an action lists it anew are not its own.
        reuses = (each.date for each in self._actions if each.date > day and code in each.action.new_codes.values())
        horizon = day if (code, day) in self._facts.terminated else next(reuses, END)
        uses = (self._facts.book.last_trade(series, horizon), self._last_used.get(code))
        last_use = max((use for use in uses if use), default=day - DAY)
        if last_use >= day:
            self._out_of_use.add(last_use + DAY)
            return []
        if self._holdings(series, day):
            return []
        return self._terminate([each for each in series if self._listed[each].temporary], day, None)

    def _terminate(self, series: list[Series], day: dt.date, notice: str | None) -> list[Consequence]:
        ended = [self._listed.pop(each) for each in sorted(series, key=Series.order)]
        return [ContractTerminated(day, listing.series, listing.underlying, notice) for listing in ended]

    def _on(self, underlying: str) -> list[Series]:
        return [series for series, listing in self._listed.items() if listing.underlying == underlying]

    def _holdings(self, series: list[Series], day: dt.date) -> Holdings:
        holdings = self._facts.book.holdings(series, day) if series else {}
        for each in self._moved.keys() & series:
            held = holdings.pop(each, {})
            for account, change in self._moved[each].items():
                held[account] = held.get(account, 0) + change
            if held := {account: quantity for account, quantity in held.items() if quantity}:
                holdings[each] = held
        return holdings


def new_codes(record: ActionApplied) -> set[str]:
    """The codes that an action moved positions into."""
    return {
        leg.series.contract
        for adjustment in record.adjustments
        for leg in adjustment.legs
        if leg.series.contract != adjustment.series.contract
    }
