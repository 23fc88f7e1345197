"""What the checks may ask of the ledger. Most answers start from the few rows that are out of the ordinary."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterable
from functools import cached_property
from typing import NamedTuple

from ledger.model.calendar import BEGINNING, DAY, END, JOHANNESBURG
from ledger.model.derived import (
    ActionApplied,
    ActionWaiting,
    ContractTerminated,
    PositionMoved,
    PositionUnexplained,
)
from ledger.model.events import Recorded
from ledger.model.facts import ActionAnnounced, ContractListed, PortRecorded, TradeRecorded
from ledger.model.notices import Notices
from ledger.model.series import Holdings, Series
from ledger.model.timeline import Timeline
from ledger.store.queries import access, instructions, price_history, reach, suspects
from ledger.store.queries.price_history import Quote
from ledger.store.queries.suspects import Net
from ledger.store.view import LedgerView

Trades = dict[int, TradeRecorded]
Position = tuple[dt.date, str, Series]


class Focus(NamedTuple):
    """Where a write may have opened a check. Looking only there saves time, and a kind may look further."""

    underlyings: frozenset[str] | None = None
    since: dt.date = BEGINNING
    traders: frozenset[str] | None = None  # the accounts with new trades, if no port has changed
    traded: frozenset[Series] | None = None  # the series with new trades, if nothing else was appended


class CheckContext:
    """The book up to `horizon`. `today` is the date on which the asker stands."""

    def __init__(self, view: LedgerView, today: dt.date, horizon: dt.date, focus: Focus) -> None:
        self._view, self.today, self.horizon = view, today, horizon
        self._underlyings, self._since, self._traders, self._traded = focus
        self.processed_to = view.processed_to() or BEGINNING
        self.notices: Notices = view.notices(underlyings=self._underlyings)
        if self._underlyings is not None:
            self._underlyings = self._underlyings.union(*map(self.notices.underlyings, self.notices.announced))

    def may_have_changed(self, up_to: dt.date, series: Series | None = None) -> bool:
        """Whether what happened up to that date, in that series, is worth a look."""
        return up_to >= self._since and (series is None or self._traded is None or series in self._traded)

    # Notices

    @cached_property
    def in_force(self) -> list[ActionAnnounced]:
        return self.notices.in_force()

    @cached_property
    def outcomes(self) -> dict[str, tuple[int, ActionApplied | ActionWaiting]]:
        return suspects.numbered_outcomes(self._view, self._underlyings)

    @cached_property
    def applied(self) -> list[tuple[int, ActionApplied]]:
        """In the order in which they were applied."""
        found = (self.outcomes.get(each.notice, (0, None)) for each in self.in_force if each.date <= self.horizon)
        return [(seq, outcome) for seq, outcome in found if isinstance(outcome, ActionApplied)]

    def is_applied(self, notice: str) -> bool:
        return notice in self.outcomes and isinstance(self.outcomes[notice][1], ActionApplied)

    def seq_of(self, notice: str) -> int:
        return self._notice_numbers[notice]

    @cached_property
    def _notice_numbers(self) -> dict[str, int]:
        return {notice: seq for seq, notice in self._view.notices_since(0).items()}

    # Listings

    @cached_property
    def shares_with_listings(self) -> set[str]:
        return self._view.underlyings_with_listings()

    def timeline(self, series: Iterable[Series]) -> Timeline:
        return self._view.timeline(self._view.numbered(series))

    def series_on(self, underlying: str, expiring_from: dt.date) -> list[Series]:
        numbers = self._view.series(underlyings=[underlying], expiring_from=expiring_from)
        return list(self._view.named(numbers).values())

    def listed_after_applying(self, announced: ActionAnnounced) -> dict[int, ContractListed]:
        return suspects.listed_after_applying(self._view, announced.notice, announced.underlying, announced.date)

    def relisted(self) -> Timeline:
        return self._view.timeline(reach.series_listed_again(self._view))

    def kept_series(self) -> list[ContractListed]:
        return suspects.kept_series(self._view, self._underlyings)

    def overturned_terminations(self) -> list[tuple[ContractTerminated, range]]:
        return suspects.overturned_terminations(self._view, self._underlyings)

    # Trades

    def nets(self) -> list[Net]:
        return [each for each in suspects.nets(self._view, self._underlyings) if each.date <= self.horizon]

    @cached_property
    def unusual_trades(self) -> dict[int, Recorded]:
        """Those of another kind than trade, or at a price of zero, on a weekend, or recorded before their date."""
        weekend_before = self._since - 2 * DAY  # a new notice's gap lies before its own date
        return suspects.unusual_trades(self._view, self._underlyings, weekend_before)

    def trades_of_kind(self, *kinds: str) -> Trades:
        found = ((seq, each.event) for seq, each in self.unusual_trades.items())
        trades = {seq: trade for seq, trade in found if isinstance(trade, TradeRecorded)}
        return {seq: trade for seq, trade in trades.items() if trade.kind in kinds and trade.date <= self.horizon}

    def trades(self, series: Iterable[Series], first: dt.date, last: dt.date = END) -> Trades:
        return suspects.trades_between(self._view, self._view.numbered(series), first, min(last, self.horizon))

    def last_traded(self, series: Iterable[Series]) -> dict[Series, dt.date]:
        """No trade is later than this, though the last may have been reversed."""
        return self._view.series_numbers.last_traded(series)

    @cached_property
    def ports(self) -> list[Recorded]:
        return suspects.recorded_ports(self._view)

    def trades_after_ports(self, ports: dict[int, PortRecorded]) -> Trades:
        """Of the accounts that these ports emptied."""
        wanted = [seq for seq, port in ports.items() if self._traders is None or port.from_account in self._traders]
        found = suspects.trades_after_ports(self._view, wanted, self._underlyings) if wanted else {}
        return {seq: trade for seq, trade in found.items() if trade.date <= self.horizon}

    # Positions

    def holdings(self, series: Iterable[Series], day: dt.date) -> Holdings:
        return self._view.holdings(self._view.numbered(series), day)

    def has_positions(self, underlying: str, day: dt.date) -> bool:
        """A code that has returned on another share does not count."""
        listed = self.timeline(self.series_on(underlying, day)).listed_on(day)
        own = self._view.numbered(each.series for each in listed if each.underlying == underlying)
        return self._view.is_any_held(own, day)

    def held_without(self, trades: Trades) -> dict[Position, int]:
        """What each of these accounts held after the other trades of that date, and before its ports and balances."""
        if not trades:
            return {}
        at_close = suspects.positions_at(self._view, trades.keys(), days_before=0)
        held = {(each.date, each.account, each.series): at_close[seq] for seq, each in trades.items()}
        closing = instructions.moved_at_close(self._view, {day for day, _, _ in held})
        moves: list[TradeRecorded | PositionMoved] = [*trades.values(), *closing]
        for move in moves:
            if (position := (move.date, move.account, move.series)) in held:
                held[position] -= move.quantity
        return held

    def held_the_day_before(self, trades: Trades) -> dict[int, int]:
        return suspects.positions_at(self._view, trades.keys(), days_before=1) if trades else {}

    def futures_traded_beside(self, options: Trades) -> Trades:
        """By the same account on the same date, in the future of the option's code and expiry."""
        return suspects.futures_traded_beside(self._view, options.keys()) if options else {}

    def is_worked_out(self, underlying: str, day: dt.date) -> bool:
        """Whether nothing that comes before that day's trades still waits to be processed."""
        for each in self.in_force:
            is_earlier = each.date <= day and underlying in (each.underlying, each.into_underlying)
            if is_earlier and not self.is_applied(each.notice):
                return False
        return day <= self.processed_to or not instructions.first_unprocessed(self._view, self.processed_to, day - DAY)

    def unexplained(self) -> dict[int, PositionUnexplained]:
        return suspects.unexplained_on(self._view, self._underlyings, self._since)

    def first_movements(self, underlying: str, accounts: Collection[str]) -> dict[str, dt.date]:
        """An unexplained difference counts from the day after it."""
        return suspects.first_movements(self._view, underlying, accounts)

    # Users

    def changes_to_users(self) -> list[Recorded]:
        """Nothing if the focus is on some underlyings, since a write of trades changes no user."""
        return access.roster_events(self._view) if self._underlyings is None else []

    # Prices

    def closes_that_may_jump(self, also: set[str]) -> dict[str, list[Quote]]:
        """Of these shares, and of each whose prices differ widely. A spot counts, on its last day to trade."""
        spots = defaultdict(list)
        for each in self.in_force:
            if each.action.spot:
                spot = Quote(each.last_day_to_trade, each.action.spot, self.seq_of(each.notice), each.notice)
                spots[each.underlying].append(spot)
        return price_history.wide_closes(self._view, self._underlyings, self._since, spots, also)

    def settlements_that_may_jump(self, also: set[str]) -> dict[Series, list[Quote]]:
        return price_history.wide_settlements(self._view, self._underlyings, self._since, also)


def date_recorded(recorded: Recorded) -> dt.date:
    return dt.datetime.fromisoformat(recorded.recorded_at).astimezone(JOHANNESBURG).date()


def port_of(recorded: Recorded) -> PortRecorded:
    if not isinstance(recorded.event, PortRecorded):
        raise TypeError(f"Event {recorded.seq} is not a port.")
    return recorded.event
