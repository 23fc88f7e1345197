"""Trades whose series or date does not fit."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterator

from ledger.checks.check import CORRECT, UNDO, Check, refs_of, some
from ledger.checks.evidence import CheckContext, Trades, date_recorded, port_of
from ledger.model.calendar import DAY, END, business_day_after
from ledger.model.derived import ActionApplied
from ledger.model.events import Recorded
from ledger.model.facts import TradeRecorded
from ledger.model.series import Series


def vacated_series(context: CheckContext) -> Iterator[Check]:
    """A position is in a strike that an action emptied, or a broker's own entries repeat the action's."""
    vacated = [each for each in _vacated(context) if context.may_have_changed(each[0].expiry, each[0])]
    last_traded = context.last_traded(series for series, *_ in vacated)
    named: set[int] = set()
    for series, new, record, until in vacated:
        if last_traded.get(series, dt.date.min) < record.date:
            continue
        trades = context.trades([series], record.date, until)
        if left := _left_by(trades):
            named |= trades.keys()
            positions = _in_words(left)
            what = f"Notice {record.notice} moved {series} to the strike {new.strike}, but later trades leave"
            undo = UNDO.format(min(trades))
            mend = f"Give them the new strike, and {CORRECT}. If they are a broker's own entries for the notice: {undo}"
            yield _vacated_check(record, series, trades, f"{what} {positions} in the old one.", mend, str(left))
    yield from _own_entries(context, named)
    yield from _in_kept_series(context)


def _left_by(trades: Trades) -> list[tuple[str, int]]:
    held: Counter[str] = Counter()
    for trade in trades.values():
        held[trade.account] += trade.quantity
    return sorted((account, quantity) for account, quantity in held.items() if quantity)


def _in_words(positions: list[tuple[str, int]]) -> str:
    return some(f"{account} {quantity:+}" for account, quantity in positions)


def _in_kept_series(context: CheckContext) -> Iterator[Check]:
    """A mended notice sends positions to another series, and trades were kept in the one that it gave before."""
    for series, notice in {each.series: each.notice for each in context.kept_series()}.items():
        newest = context.notices.chain(notice or "")[0]
        record = next((each for _, each in context.applied if each.notice == newest), None)
        if record is None or any(leg.series == series for each in record.adjustments for leg in each.legs):
            continue
        trades = context.trades([series], dt.date.min)
        if left := _left_by(trades):
            what = (
                f"Notice {newest} no longer gives {series}, which was kept, and trades leave {_in_words(left)} in it."
            )
            mend = f"If they belong in a series that ledger action {newest} shows, mend them and {CORRECT}."
            yield _vacated_check(record, series, trades, what, mend, str(left), part="kept")


def _vacated(context: CheckContext) -> list[tuple[Series, Series, ActionApplied, dt.date]]:
    """Each with where it went, and the last day before an action moves positions back in. A new code vacates none."""
    found, next_arrival = [], dict[Series, dt.date]()
    for _, record in reversed(context.applied):
        next_arrival |= {leg.series: record.date for each in record.adjustments for leg in each.legs}
        for each in record.adjustments:
            old, new = each.series, each.legs[0].series
            until = next_arrival.get(old, END) - DAY
            if old.contract == new.contract and old.strike != new.strike and until >= record.date:
                found.append((old, new, record, until))
                next_arrival[old] = record.date
    return found


def _own_entries(context: CheckContext, named: set[int]) -> Iterator[Check]:
    at_zero: dict[tuple[dt.date, Series], Trades] = defaultdict(dict)
    for seq, trade in context.trades_of_kind("trade", "transfer", "opening").items():
        if trade.price == 0 and seq not in named:
            at_zero[trade.date, trade.series][seq] = trade
    for _, record in context.applied if at_zero else ():
        adjusted = {series for each in record.adjustments for series in (each.series, *(x.series for x in each.legs))}
        for series in adjusted:
            if trades := at_zero.get((record.date, series)):
                rows = some(sorted(f"{each.account} {each.quantity:+}" for each in trades.values()))
                what = f"Rows at a price of zero in {series}, {rows}, may repeat what notice {record.notice} booked."
                mend = f"If they are a broker's own entries: {UNDO.format(min(trades))}"
                yield _vacated_check(record, series, trades, what, mend, rows)


def _vacated_check(
    record: ActionApplied, series: Series, trades: Trades, what: str, mend: str, figures: str, part: str = ""
) -> Check:
    accounts = {trade.account for trade in trades.values()}
    return Check(
        kind="vacated_series",
        date=min(trade.date for trade in trades.values()),
        account=accounts.pop() if len(accounts) == 1 else None,
        series=series,
        notice=record.notice,
        underlying=record.underlying,
        part=part,
        figures=figures,
        what=what,
        events=tuple(trades),
        mend=mend,
    )


def future_date(context: CheckContext) -> Iterator[Check]:
    """A trade or port is dated after the business day that follows its recording."""
    deals: dict[tuple[str, dt.date], list[Recorded]] = defaultdict(list)
    for each in (*context.unusual_trades.values(), *context.ports):
        event, recorded_on = each.event, date_recorded(each)
        if isinstance(event, TradeRecorded):
            name, allowed = f"trade {event.ref}", recorded_on
        else:  # a port is often agreed ahead
            name, allowed = f"the port of {port_of(each).from_account}", recorded_on + 90 * DAY
        if event.date > allowed and event.date > business_day_after(allowed):
            deals[name, event.date].append(each)
    for (name, day), rows in deals.items():
        first = rows[0]
        undo = UNDO.format(first.seq)
        if isinstance(first.event, TradeRecorded):
            series, mend = first.event.series, f"Mend the date, and {CORRECT}. Or: {undo}"
        else:  # a port's date is part of its key, so a correction would only add a second port
            series, mend = None, f"Take it back, and then import it with the right date: {undo}"
        yield Check(
            kind="future_date",
            date=day,
            series=series,
            part=name,
            figures=str(day),
            what=f"On {date_recorded(first)}, {name} was recorded with the date {day}.",
            events=tuple(each.seq for each in rows),
            mend=mend,
        )


def gap_trade(context: CheckContext) -> Iterator[Check]:
    """A trade after the last day to trade, and before the ex-date, is adjusted as if it were cum."""
    unusual_dates = {each.event.date for each in context.unusual_trades.values()}
    for announced in context.in_force:
        first, last = announced.last_day_to_trade + DAY, announced.date - DAY
        gap = (first + offset * DAY for offset in range((last - first).days + 1))
        may_hold_trades = (day.weekday() < 5 or day in unusual_dates for day in gap)
        if not context.may_have_changed(announced.date) or not any(may_hold_trades):
            continue
        if trades := context.trades(context.series_on(announced.underlying, announced.date), first, last):
            refs = refs_of(trades.values())
            yield Check(
                kind="gap_trade",
                date=min(trade.date for trade in trades.values()),
                notice=announced.notice,
                underlying=announced.underlying,
                figures=", ".join(sorted(f"{each.ref} {each.quantity}" for each in trades.values())),
                what=f"Notice {announced.notice} adjusts {refs} too, though dated after its last day to trade, "
                f"{announced.last_day_to_trade}.",
                events=tuple(trades),
                mend=f"If a trade's date or the notice's is wrong, mend it and {CORRECT}.",
            )
