"""Dates that cannot be right: ahead of their recording, a year early, or on a day when the market is shut."""

import datetime as dt
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from operator import attrgetter
from typing import NamedTuple

from sqlalchemy import Table, func, select

from ledger.checks.check import NOTICES, PRICES, Check, finds, refs_of, some
from ledger.checks.context import TEN_MONTHS, CheckContext, TradingDay, recorded_in
from ledger.model.calendar import DAY, JSE, Calendar, date_of, market_of
from ledger.model.events import TYPE_NAMES, Event, Recorded
from ledger.model.facts import (
    ActionAnnounced,
    BalanceRecorded,
    ContractListed,
    PortRecorded,
    PriceRecorded,
    SettlementRecorded,
    TradeRecorded,
)
from ledger.model.messages import Message, correct, undo
from ledger.model.series import Series
from ledger.rules.plan import calendar_of
from ledger.store import schema
from ledger.store.cache import cached
from ledger.store.queries import dependants
from ledger.store.sql import distinct_values
from ledger.store.view import LedgerView

_PORT_AGREED_AHEAD = 90 * DAY
_FORTNIGHT, _YEAR = 14 * DAY, 365 * DAY


@finds("future_date", rank=120, triggers=(TradeRecorded, PortRecorded))
def trade_or_port_dated_ahead(context: CheckContext) -> Iterator[Check]:
    """A trade is dated after the business day that follows its recording, or a port long after that."""
    deals: dict[tuple[str, dt.date], list[Recorded]] = defaultdict(list)
    for each in (*context.unusual_trades, *context.ports):
        event, allowed = each.event, date_of(each.recorded_at)
        if isinstance(event, PortRecorded):
            part, allowed = f"the port of {event.from_account}", allowed + _PORT_AGREED_AHEAD
        elif isinstance(event, TradeRecorded):
            part = f"trade {event.ref}"
        if event.date > allowed and event.date > JSE.business_day_after(allowed):
            deals[part, event.date].append(each)
    for (part, day), rows in deals.items():
        first = rows[0].event
        yield Check(
            date=day,
            series=first.series if isinstance(first, TradeRecorded) else None,
            part=part,
            figures=str(day),
            events=tuple(each.seq for each in rows),
            message=_dated_ahead(rows[0]),
        )


def _dated_ahead(recorded: Recorded) -> Message:
    fact = recorded.event
    if isinstance(fact, TradeRecorded):
        remedies = [correct("Correct its date"), undo("If it should not be there, undo it", recorded.seq)]
    else:  # its date is part of its key, so a correction would only add a second one
        remedies = [undo("Undo it, and then import it with the right date", recorded.seq)]
    return Message(
        "future_date",
        "This was recorded on {recorded_on}, but is dated {date}: {fact}.",
        *remedies,
        recorded_on=date_of(recorded.recorded_at),
        date=fact.date,
        fact=fact.describe(),
    )


@finds("calendar", rank=140, triggers=NOTICES)
def notice_off_the_calendar(context: CheckContext) -> Iterator[Check]:
    """A notice's dates do not fit its market's calendar."""
    for announced in context.in_force:
        if doubts := list(doubts_of_dates(announced, context.is_applied(announced.notice))):
            yield Check(
                date=announced.date,
                notice=announced.notice,
                underlying=announced.underlying,
                figures=f"{announced.last_day_to_trade}, {announced.date}",
                events=(context.seq_of(announced.notice),),
                message=Message(
                    doubts[0].code,
                    "{doubts}",
                    correct("Give the right ex_date and last_day_to_trade in its file"),
                    **{name: value for doubt in doubts for name, value in doubt.fields.items()},
                    doubts=" ".join(doubts),
                ),
            )


def doubts_of_dates(announced: ActionAnnounced, is_applied: bool) -> Iterator[Message]:
    """A foreign share follows its home market. So once a notice is applied, its last day to trade is believed."""
    market, ex_date, last_day = calendar_of(announced.action), announced.date, announced.last_day_to_trade
    about = {"market": market.name, "ex_date": ex_date}
    if not market.covers(ex_date):
        yield Message("unknown_holidays", "The {market} calendar does not know the holidays of {ex_date:%Y}.", **about)
    if not market.is_business_day(ex_date):
        yield Message("market_shut", "The ex-date {ex_date} is not a {market} business day.", **about)
    if is_applied or last_day == (usual := market.business_day_before(ex_date)):
        return
    yield Message(
        "unusual_last_day_to_trade",
        "The last day to trade is given as {last_day}; the {market} calendar gives {usual}."
        if announced.action.last_day_to_trade
        else "The last day to trade was taken to be {last_day}, but the {market} calendar now gives {usual}.",
        **about,
        last_day=last_day,
        usual=usual,
    )


@finds("calendar", rank=140, triggers=(TradeRecorded,))
def trade_on_a_shut_day(context: CheckContext) -> Iterator[Check]:
    """A trade is dated on a weekend or a holiday of its listing's market."""
    for listing, day, _ in context.trading_days:
        market = market_of(listing.currency)
        if _is_shut(market, day, context.focus.is_write) and (trades := context.trades([listing.series], day, day)):
            refs = refs_of(trades.values())
            yield Check(
                date=day,
                series=listing.series,
                underlying=listing.underlying,
                part="trades",
                figures=", ".join(refs),
                events=tuple(trades),
                message=Message(
                    "market_shut",
                    "{series} was traded on {date:%A} {date}, when the {market} was shut: {refs}.",
                    correct("If the date is wrong, correct it"),
                    series=listing.series,
                    date=day,
                    market=market.name,
                    refs=some(refs),
                ),
            )


@lru_cache(maxsize=4096)
def _is_shut(market: Calendar, day: dt.date, is_write: bool) -> bool:
    """Loading the holidays would add a fifth to a command that books one trade, so a write avoids that if it can."""
    return not (is_write and market.is_plainly_open(day)) and not market.has_session(day)


@cached(schema.listings)
def _markets(view: LedgerView) -> set[Calendar]:
    """Those of all listings, and that of a price with no listing."""
    return set(map(market_of, [None, *view.connection.scalars(select(distinct_values(schema.listings.c.currency)))]))


@finds("calendar", rank=140, triggers=PRICES)
def price_on_a_shut_day(context: CheckContext) -> Iterator[Check]:
    """Margin that is marked on such a day falls in no business day's figures."""
    # A foreign share follows its home market, so the close that a notice needs may be of a holiday here.
    needed = {(each.underlying, each.last_day_to_trade) for each in context.in_force}
    for table in (schema.prices, schema.settlements):
        dates = context.new_dates(table)
        markets = _markets(context.view) if dates else ()
        days = [day for day in dates if any(_is_shut(each, day, context.focus.is_write) for each in markets)]
        for (seq, _, _, price), listed in _with_listings(context, table, days):
            market, *others = [market_of(each.currency) for each in listed] or [market_of(None)]
            is_open = any(each.has_session(price.date) for each in (market, *others))
            if is_open or (isinstance(price, PriceRecorded) and (price.underlying, price.date) in needed):
                continue
            message = Message(
                "market_shut",
                "This is dated on a {date:%A} when the {market} was shut: {fact}.",
                undo("If the date is wrong, undo it, and then import it with the right date", seq),
                date=price.date,
                market=market.name,
                fact=price.describe(),
            )
            yield _check_of(seq, price, listed, message)


@finds("future_date", rank=120, triggers=(BalanceRecorded, *PRICES))
def close_dated_ahead(context: CheckContext) -> Iterator[Check]:
    """A balance or a price says how a day closed, so it cannot be known before that day."""
    view, events = context.view, schema.events
    for table in (schema.balances, schema.prices, schema.settlements):
        if not (firsts := context.new_dates(table)):
            continue
        recorded = view.recorded(select(events).where(view.one_of(events.c.seq, firsts.values())))
        days = [each.event.date for each in recorded if each.event.date > date_of(each.recorded_at)]
        for each, listed in _with_listings(context, table, days):
            if each.event.date > date_of(each.recorded_at):
                yield _check_of(each.seq, each.event, listed, _dated_ahead(each))


def _with_listings(
    context: CheckContext, table: Table, days: list[dt.date]
) -> Iterator[tuple[Recorded, list[ContractListed]]]:
    """The new balances or prices of these dates, each with its listing, or for a close those on its underlying."""
    if not days:
        return
    view = context.view
    found = recorded_in(view, table, view.one_of(table.c.date, days), table.c.seq + 0 > context.focus.after)
    timeline = context.timeline(filter(None, (getattr(each.event, "series", None) for each in found)))
    for each in found:
        fact = each.event
        if isinstance(fact, PriceRecorded):
            yield each, context.timeline(context.series_on(fact.underlying, fact.date)).listed_on(fact.date)
        elif isinstance(fact, SettlementRecorded | BalanceRecorded):
            period = timeline.latest(fact.series, fact.date)
            yield each, [period.listing] if period else []


def _check_of(seq: int, fact: Event, listed: list[ContractListed], message: Message) -> Check:
    underlying = listed[0].underlying if listed else None
    return Check(
        date=fact.date,
        account=getattr(fact, "account", None),
        series=getattr(fact, "series", None),
        underlying=getattr(fact, "underlying", underlying),
        part=TYPE_NAMES[type(fact)],
        figures=str(fact.date),
        events=(seq,),
        message=message,
    )


@finds("past_date", rank=125, triggers=(TradeRecorded,))
def trade_dated_a_year_early(context: CheckContext) -> Iterator[Check]:
    """A trade has last year's date, as happens in January. A history that is loaded late is not such a mistake."""
    doubtful: dict[str, list[tuple[Series, dt.date]]] = defaultdict(list)
    for listing, day, _ in _old_enough(context):
        doubtful[listing.underlying].append((listing.series, day))
    for underlying, days in doubtful.items():
        history = _days_traded(context, underlying)
        on_share = sorted((each for own in history.values() for each in own), key=_date)
        for series, day in days:
            own = history.get(series, [])
            traded = next(iter(_between(own, day, day)), None)
            if traded is None or not _looks_a_year_early(context.view, series, traded, own, on_share):
                continue
            of_day = context.trades([series], day, day)
            if trades := {seq: each for seq, each in of_day.items() if each.kind == "trade"}:
                refs = refs_of(trades.values())
                yield Check(
                    date=day,
                    series=series,
                    underlying=underlying,
                    figures=", ".join(refs),
                    events=tuple(trades),
                    message=Message(
                        "past_date",
                        "{series} was traded on {date}, about a year or more before the trades that were then being "
                        "recorded: {refs}.",
                        correct("If the year is wrong, correct it"),
                        series=series,
                        date=day,
                        refs=some(refs),
                    ),
                )


def _old_enough(context: CheckContext) -> list[TradingDay]:
    """A quick test, which reads no trade: the days well before the latest trade, or about a year before a write."""
    view, today = context.view, context.today
    days = [x for x in context.trading_days if x.date + TEN_MONTHS <= today and x.date + _YEAR <= x.listing.expiry]
    if not days:
        return []
    shares, first = {each.listing.underlying for each in days}, min(each.date for each in days)
    on_shares = view.named(view.series(underlyings=shares, expiring_from=first)).values()
    latest = max(view.series_numbers.last_traded(on_shares).values(), default=first)
    first_write = today if context.focus.is_write else date_of(view.event(context.focus.after + 1).recorded_at)
    return [x for x in days if x.date + TEN_MONTHS <= latest or x.date + _YEAR + _FORTNIGHT >= first_write]


class _Traded(NamedTuple):
    """A day on which a series was traded, with the writes that recorded its first trade and its last."""

    date: dt.date
    first_write: int
    last_write: int
    recorded_on: dt.date  # of the last


_date = attrgetter("date")


def _looks_a_year_early(
    view: LedgerView, series: Series, traded: _Traded, in_series: list[_Traded], on_share: list[_Traded]
) -> bool:
    day = traded.date

    def is_alone(among: list[_Traded]) -> bool:
        return not (
            _between(among, day - TEN_MONTHS, day - _FORTNIGHT) or _between(among, day + _FORTNIGHT, day + TEN_MONTHS)
        )

    def had_moved_on(among: list[_Traded], by_write: int) -> bool:
        return any(each.first_write <= by_write for each in _between(among, day + TEN_MONTHS, traded.recorded_on))

    is_a_year_old = abs(traded.recorded_on - day - _YEAR) <= _FORTNIGHT
    if is_a_year_old and had_moved_on(in_series, traded.last_write - 1):
        return True
    if not is_alone(in_series):
        return False
    if not (is_a_year_old or had_moved_on(on_share if is_alone(on_share) else in_series, traded.last_write)):
        return False
    # A series that is seldom traded still has settlement prices, which show that it was live.
    table = schema.settlements
    around = table.c.series == view.numbered([series])[0], table.c.date.between(day - _FORTNIGHT, day + _FORTNIGHT)
    return not view.active(table, *around)


def _between(days: list[_Traded], first: dt.date, last: dt.date) -> list[_Traded]:
    return days[bisect_left(days, first, key=_date) : bisect_right(days, last, key=_date)]


def _days_traded(context: CheckContext, underlying: str) -> dict[Series, list[_Traded]]:
    view, rows = context.view, schema.movements.c
    in_series = view.one_of(rows.series, view.series(underlyings=[underlying]))
    days = (
        select(rows.series, rows.date, func.min(rows.seq).label("first"), func.max(rows.seq).label("last"))
        .where(in_series, dependants.is_active_fact(view, schema.movements))
        .group_by(rows.series, rows.date)
        .subquery()
    )
    first, last = schema.events.alias("first_trade"), schema.events.alias("last_trade")
    query = select(days.c.series, days.c.date, first.c.batch, last.c.batch, last.c.recorded_at).select_from(
        days.outerjoin(first, first.c.seq == days.c.first).outerjoin(last, last.c.seq == days.c.last)
    )
    found = defaultdict(list)
    for number, day, first_write, last_write, recorded_at in view.connection.execute(query.order_by(days.c.date)):
        found[number].append(_Traded(day, first_write, last_write, date_of(recorded_at)))
    return {series: found[number] for number, series in view.named(found).items()}
