"""What several kinds of check ask of the ledger. A query that one kind needs is in that kind's module."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from decimal import Decimal
from functools import cached_property, lru_cache
from typing import Any, Literal, NamedTuple

from sqlalchemy import BigInteger, ColumnElement, Numeric, Table, cast, exists, func, literal_column, select

from ledger.model.calendar import BEGINNING, DAY, END
from ledger.model.derived import ActionApplied, ActionWaiting, PositionMoved, PositionUnexplained
from ledger.model.events import Recorded
from ledger.model.facts import ActionAnnounced, ContractListed, TradeRecorded
from ledger.model.notices import Notices
from ledger.model.series import Series
from ledger.model.timeline import Timeline
from ledger.store import schema
from ledger.store.cache import cached, cached_by_key
from ledger.store.queries import dependants
from ledger.store.queries.movements import first_unprocessed, moved_at_close
from ledger.store.schema import events, listings, movements, other_trades
from ledger.store.sql import AnySelect, fetch, fetch_among, stored
from ledger.store.view import Codes, Condition, LedgerView

Trades = dict[int, TradeRecorded]  # by the number of the event
Position = tuple[dt.date, str, Series]
PricesTraded = Mapping[tuple[Series, dt.date], tuple[Decimal, ...]]  # a day's lowest and highest, if any is not zero

TEN_MONTHS = 300 * DAY
TRADE_PRICE = func.nullif(cast(movements.c.price, Numeric), literal_column("0"))  # null if it is zero or not given
_day = movements.c.series + literal_column("0"), *stored(movements.c.date)  # "+ 0", so no planner walks their index
_TRADING_DAYS = select(*_day, func.min(TRADE_PRICE), func.max(TRADE_PRICE)).where(movements.c.traded).group_by(*_day)


class Focus(NamedTuple):
    """Where a check may have opened: through a write, or since a close. The default is the whole book.

    Looking only there saves time, and a check may look further. One that a fact dated `since` or later can open at an
    earlier date must do so.
    """

    underlyings: frozenset[str] | None = None
    since: dt.date = BEGINNING
    traders: frozenset[str] | None = None  # the accounts with new trades, unless there is a new port
    traded: frozenset[Series] | None = None  # the series with new trades, if nothing else was appended
    appended: frozenset[type] | None = None  # the types of event, unless something was reversed
    after: int = 0  # the checks that examine each trade or price take only those after this event
    is_write: bool = False  # whether `after` is the last event before a write
    prices_traded: PricesTraded | None = None  # those after it, if they are known without a query
    kinds: frozenset[str] | None = None

    @property
    def is_by_date(self) -> bool:
        """Whether trades and prices are chosen by their dates and underlyings, and not by when they were recorded."""
        return not self.is_write and (self.since > BEGINNING or self.underlyings is not None)


Scope = tuple[Focus, ...]


class TradingDay(NamedTuple):
    """A series had trades on this date. They may have been reversed, so the prices only say where to look."""

    listing: ContractListed
    date: dt.date
    extremes: tuple[Decimal, ...]  # the lowest price and the highest, if any is not zero


class CheckContext:
    """The book up to the date `horizon`, for someone who asks on `today`."""

    def __init__(self, view: LedgerView, today: dt.date, horizon: dt.date, focus: Focus) -> None:
        self.view, self.today, self.horizon, self.focus = view, today, horizon, focus
        self.processed_to = view.processed_to() or BEGINNING
        self.notices: Notices = view.notices(underlyings=focus.underlyings)
        self._new_dates: dict[Table, dict[dt.date, int]] = {}
        self.underlyings = focus.underlyings  # with those that a merger ties to them
        if self.underlyings is not None:
            self.underlyings = self.underlyings.union(*map(self.notices.underlyings, self.notices.announced))

    def has_appended(self, table: Table) -> bool:
        """Whether facts may have been added to this table."""
        appended = self.focus.appended
        return appended is None or table in map(schema.TABLE_OF.get, appended)

    def in_focus(self, table: Table) -> list[Condition]:
        """Picks the trades, balances or prices that are to be examined one by one."""
        view, since, series = self.view, self.focus.since, schema.series.c
        if not self.focus.is_by_date:
            return [table.c.seq > self.focus.after]
        in_span = table.c.date.between(since, self.horizon)
        if table is schema.prices:
            return [in_span, *view.narrowed((table.c.underlying, self.underlyings))]
        if table is not movements:
            on_them = view.narrowed((listings.c.underlying, self.underlyings))
            return [in_span, *(exists().where(listings.c.series == table.c.series, each) for each in on_them)]
        traded = series.expiry >= since, series.last_trade >= since, series.first_movement <= self.horizon
        on_them = on_underlyings(view, series.seq, self.underlyings, since)
        return [in_span, table.c.series.in_(select(series.seq).where(*traded, *on_them))]

    def new_dates(self, table: Table) -> dict[dt.date, int]:
        """The dates of the balances or prices in focus, each with its first event. Some may be reversed."""
        if not self.has_appended(table):
            return {}
        if table not in self._new_dates:
            (day,) = stored(table.c.date)
            query = select(day, func.min(table.c.seq)).where(*self.in_focus(table)).group_by(day)
            self._new_dates[table] = {
                dt.date.fromisoformat(day): seq for day, seq in fetch(self.view.connection, query)
            }
        return self._new_dates[table]

    # Notices

    @cached_property
    def in_force(self) -> list[ActionAnnounced]:
        return self.notices.in_force()

    @cached_property
    def outcomes(self) -> dict[str, ActionApplied | ActionWaiting]:
        return self.view.outcomes(None if self.underlyings is None else list(self.notices.announced))

    @cached_property
    def applied(self) -> list[ActionApplied]:
        """In the order in which they were applied."""
        found = (self.outcomes.get(each.notice) for each in self.in_force if each.date <= self.horizon)
        return [outcome for outcome in found if isinstance(outcome, ActionApplied)]

    def is_applied(self, notice: str) -> bool:
        return isinstance(self.outcomes.get(notice), ActionApplied)

    def seq_of(self, notice: str) -> int:
        """The event that announced it."""
        return self._announcements[notice]

    def seq_of_outcome(self, notice: str) -> int:
        """The event that says that it is applied, or waits."""
        return max(self.view.active_with(schema.outcomes.c.notice, [notice]))

    @cached_property
    def _announcements(self) -> dict[str, int]:
        return {notice: seq for seq, notice in self.view.notices_since(0).items()}

    # Listings

    def timeline(self, series: Iterable[Series]) -> Timeline:
        return self.view.timeline_of(series)

    def series_on(self, underlying: str, expiring_from: dt.date) -> list[Series]:
        numbers = self.view.series(underlyings=[underlying], expiring_from=expiring_from)
        return list(self.view.named(numbers).values())

    def underlyings_in(self, table: Table, since: dt.date, expiring_from: dt.date) -> Codes:
        """Those in focus that have a row in the table. Usually none has, so one cached answer serves every write."""
        if self.underlyings is None:
            return None
        return list(_have_rows(self.view, self.underlyings, table, since, expiring_from))

    # Trades and positions

    def trades(self, series: Iterable[Series], first: dt.date, last: dt.date = END) -> Trades:
        in_series = self.view.one_of(movements.c.series, self.view.numbered(series))
        return self.trades_where(in_series, movements.c.date.between(first, min(last, self.horizon)))

    def trades_where(self, *conditions: Condition) -> Trades:
        return self.view.active(movements, *conditions, dependants.is_active_fact(self.view, movements))

    @cached_property
    def trading_days(self) -> list[TradingDay]:
        """Those of the trades in focus."""
        if self.focus.prices_traded is None:
            return self.trading_days_where(*self.in_focus(movements))
        return self._with_listings(self.focus.prices_traded)

    def trading_days_where(self, *conditions: Condition) -> list[TradingDay]:
        rows = fetch(self.view.connection, _TRADING_DAYS.where(*conditions))
        named = self.view.named({row[0] for row in rows})
        return self._with_listings(
            {
                (named[number], dt.date.fromisoformat(day)): (Decimal(str(low)), Decimal(str(high))) if high else ()
                for number, day, low, high in rows
            }
        )

    def _with_listings(self, traded: PricesTraded) -> list[TradingDay]:
        timeline = self.timeline({series for series, _ in traded})
        periods = ((timeline.latest(series, day), day, extremes) for (series, day), extremes in traded.items())
        return [TradingDay(period.listing, day, extremes) for period, day, extremes in periods if period]

    @cached_property
    def ports(self) -> list[Recorded]:
        return _ports(self.view)

    @cached_property
    def unusual_trades(self) -> list[Recorded]:
        """Those of another kind than trade, or at a price of zero, on a weekend, or recorded before their date."""
        since = self.focus.since
        return _recorded_since(self.view, other_trades, self.underlyings_in(other_trades, since, since), since)

    def trades_of_kind(self, *kinds: str) -> Trades:
        """Of the kind `trade`, it gives only the unusual ones."""
        trades = {each.seq: each.event for each in self.unusual_trades if isinstance(each.event, TradeRecorded)}
        return {seq: trade for seq, trade in trades.items() if trade.kind in kinds and trade.date <= self.horizon}

    def held_at(self, unusual: Trades, days_before: Literal[0, 1]) -> dict[int, int]:
        """For each trade, its account's position in its series at that date's close, or at the one before."""
        if not unusual:
            return {}
        trade = other_trades.c
        total = select(cast(func.sum(movements.c.quantity), BigInteger)).where(
            movements.c.series == trade.series,
            movements.c.account == trade.account,
            movements.c.date < trade.date if days_before else movements.c.date <= trade.date,
            movements.c.seq + 0 <= self.view.known_at,
        )
        query = select(trade.seq, total.scalar_subquery()).where(self.view.one_of(trade.seq, unusual))
        return {seq: held or 0 for seq, held in fetch(self.view.connection, query)}

    def held_without(self, unusual: Trades) -> dict[Position, int]:
        """What each of these accounts held after the other trades of that date, and before its ports and balances."""
        if not unusual:
            return {}
        at_close = self.held_at(unusual, days_before=0)
        held = {(each.date, each.account, each.series): at_close[seq] for seq, each in unusual.items()}
        closing = moved_at_close(self.view, {day for day, _, _ in held})
        moves: list[TradeRecorded | PositionMoved] = [*unusual.values(), *closing]
        for move in moves:
            if (position := (move.date, move.account, move.series)) in held:
                held[position] -= move.quantity
        return held

    def is_processed_before(self, underlying: str, day: dt.date) -> bool:
        """Whether all that comes before that day's trades has been processed, so that positions are final."""
        for each in self.in_force:
            is_earlier = each.date <= day and underlying in (each.underlying, each.into_underlying)
            if is_earlier and not self.is_applied(each.notice):
                return False
        return day <= self.processed_to or not first_unprocessed(self.view, self.processed_to, day - DAY)

    @cached_property
    def unexplained(self) -> dict[int, PositionUnexplained]:
        """The differences that statements have booked."""
        table, since = schema.unexplained, self.focus.since
        found = _recorded_since(self.view, table, self.underlyings_in(table, since, since), since)
        return {each.seq: each.event for each in found if isinstance(each.event, PositionUnexplained)}


def by_position(trades: Trades) -> dict[Position, Trades]:
    """Groups the trades by date, account and series."""
    groups: dict[Position, Trades] = defaultdict(dict)
    for seq, trade in trades.items():
        groups[trade.date, trade.account, trade.series][seq] = trade
    return groups


def recorded_in(view: LedgerView, table: Table, *conditions: Condition) -> list[Recorded]:
    """The active events behind a projection's rows, in order, with who recorded them and when."""
    picked = select(table.c.seq).where(view.is_active(table), *conditions)
    return sorted(view.recorded(select(events).where(events.c.seq.in_(picked))))


@cached(listings, other_trades, schema.unexplained)
def _recorded_since(view: LedgerView, table: Table, underlyings: Codes, since: dt.date) -> list[Recorded]:
    """Give-ups are left out. They may be many, and are on no other date and at no other price than their trades."""
    no_give_ups = [table.c.kind != "give_up"] if table is other_trades else []
    on_them = on_underlyings(view, table.c.series, underlyings, since)
    return recorded_in(view, table, table.c.date >= since, *no_give_ups, *on_them)


@cached(schema.ports)
def _ports(view: LedgerView) -> list[Recorded]:
    return recorded_in(view, schema.ports)


def on_underlyings(
    view: LedgerView, series: ColumnElement[Any], underlyings: Codes, expiring_from: dt.date = BEGINNING
) -> list[Condition]:
    if underlyings is None:
        return []
    on_them = view.one_of(listings.c.underlying, underlyings), listings.c.expiry >= expiring_from
    return [series.in_(select(listings.c.series).where(*on_them))]


@cached_by_key(listings, other_trades, schema.nets, schema.unexplained)
def _have_rows(
    view: LedgerView, underlyings: Collection[str], table: Table, since: dt.date, expiring_from: dt.date
) -> dict[str, bool]:
    query = _underlyings_with_rows(table, since, expiring_from)
    found = fetch_among(view.connection, query, {listings.c.underlying: underlyings})
    return {name: True for (name,) in found}


@lru_cache(maxsize=64)
def _underlyings_with_rows(table: Table, since: dt.date, expiring_from: dt.date) -> AnySelect:
    has_a_row = exists().where(table.c.series == listings.c.series, table.c.date >= since)
    return select(listings.c.underlying).where(listings.c.expiry >= expiring_from, has_a_row).distinct()
