"""Trades that do not fit a corporate action: in a series that it emptied, or just before its ex-date."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterator

from sqlalchemy import exists, select

from ledger.checks.check import LISTINGS, NOTICES, Check, finds, first_six, refs_of, some
from ledger.checks.context import CheckContext, Trades
from ledger.model.calendar import DAY, END
from ledger.model.derived import ActionApplied
from ledger.model.facts import ContractListed, TradeRecorded
from ledger.model.messages import Message, Remedy, correct, undo
from ledger.model.series import Series
from ledger.store.cache import cached
from ledger.store.schema import events, listings, other_trades
from ledger.store.view import LedgerView

_OWN_ENTRY_KINDS = "trade", "transfer", "opening"


@finds("vacated_series", rank=50, triggers=(TradeRecorded, *NOTICES, *LISTINGS))
def vacated_series(context: CheckContext) -> Iterator[Check]:
    """A position is in a strike that an action emptied, or a broker's own entries repeat the action's."""
    if not context.applied:
        return
    since, traded = context.focus.since, context.focus.traded
    vacated = [each for each in _vacated(context) if each[0].expiry >= since and (traded is None or each[0] in traded)]
    last_traded = context.view.series_numbers.last_traded(series for series, *_ in vacated)
    named: set[int] = set()
    others = context.trades_of_kind(*_OWN_ENTRY_KINDS)
    for series, new, record, until in vacated:
        if last_traded.get(series, dt.date.min) < record.date:
            continue
        period = context.timeline([series]).latest(series, record.date - DAY)
        if period and period.termination and period.termination.date == record.date:
            continue  # the action ended it, so it could only be traded because the exchange listed it again
        trades = context.trades([series], record.date, until)
        others |= {seq: each for seq, each in trades.items() if each.kind in _OWN_ENTRY_KINDS}
        if left := _left_by(trades):
            named |= trades.keys()
            message = Message(
                "vacated_series",
                "Notice {notice} moved {series} to the strike {strike}, "
                "but later trades leave {positions} in the old one.",
                correct("If the trades belong in the new strike, correct them"),
                undo("If they are a broker's own entries for the notice, undo them", min(trades)),
                notice=record.notice,
                series=series,
                strike=new.strike,
                positions=_in_words(left),
            )
            yield _vacated_check(record, series, trades, message, str(left))
    yield from _own_entries(context, {seq: others[seq] for seq in sorted(others.keys() - named)})
    yield from _in_kept_series(context)


def _left_by(trades: Trades) -> list[tuple[str, int]]:
    held: Counter[str] = Counter()
    for trade in trades.values():
        held[trade.account] += trade.quantity
    return sorted((account, quantity) for account, quantity in held.items() if quantity)


def _in_words(positions: list[tuple[str, int]]) -> str:
    return some(f"{account} {quantity:+}" for account, quantity in positions)


def _in_kept_series(context: CheckContext) -> Iterator[Check]:
    """A corrected notice sends positions to another series, and trades were kept in the one that it gave before."""
    shares = context.underlyings
    kept = _kept_series(context.view, context.focus.since)
    kept = [each for each in kept if shares is None or each.underlying in shares]
    for series, notice in {each.series: each.notice for each in kept}.items():
        newest = context.notices.chain(notice or "")[0]
        record = next((each for each in context.applied if each.notice == newest), None)
        if record is None or any(leg.series == series for each in record.adjustments for leg in each.legs):
            continue
        trades = context.trades([series], dt.date.min)
        if left := _left_by(trades):
            message = Message(
                "vacated_series",
                "Notice {notice} no longer gives {series}, which was kept, and trades leave {positions} in it.",
                Remedy("See which series the notice gives now", "action", notice=newest),
                correct("If the trades belong in one of those, correct them"),
                notice=newest,
                series=series,
                positions=_in_words(left),
            )
            yield _vacated_check(record, series, trades, message, str(left), part="kept")


@cached(listings)
def _kept_series(view: LedgerView, expiring_from: dt.date) -> list[ContractListed]:
    """The listings that actions gave and no longer give, where a fact now lists that series from the same date."""
    kept = listings.alias("kept")
    is_kept = exists().where(
        kept.c.series == listings.c.series,
        kept.c.date == listings.c.date,
        kept.c.notice.is_(None),
        view.is_active(kept),
    )
    picked = select(listings.c.seq).where(listings.c.notice.is_not(None), view.reversed_since(listings, 0), is_kept)
    # Naming both values of `temporary` lets the index on that and the expiry serve.
    picked = picked.where(listings.c.temporary.in_([False, True]), listings.c.expiry >= expiring_from)
    found = view.recorded(select(events).where(events.c.seq.in_(picked)))
    return [each.event for each in sorted(found) if isinstance(each.event, ContractListed)]


def _vacated(context: CheckContext) -> list[tuple[Series, Series, ActionApplied, dt.date]]:
    """Each series that an action emptied by changing its strike under the same code.

    With it come the new series, the action, and the last day before another action moves positions back in.
    """
    found, next_arrival = [], dict[Series, dt.date]()
    for record in reversed(context.applied):
        next_arrival |= {leg.series: record.date for each in record.adjustments for leg in each.legs}
        for each in record.adjustments:
            old, new = each.series, each.legs[0].series
            until = next_arrival.get(old, END) - DAY
            if old.contract == new.contract and old.strike != new.strike and until >= record.date:
                found.append((old, new, record, until))
                next_arrival[old] = record.date
    return found


def _own_entries(context: CheckContext, candidates: Trades) -> Iterator[Check]:
    at_zero: dict[tuple[dt.date, Series], Trades] = defaultdict(dict)
    for seq, trade in candidates.items():
        if trade.price == 0:
            at_zero[trade.date, trade.series][seq] = trade
    for record in context.applied if at_zero else ():
        adjusted = {series for each in record.adjustments for series in (each.series, *(x.series for x in each.legs))}
        for series in adjusted:
            if trades := at_zero.get((record.date, series)):
                rows = sorted(f"{each.account} {each.quantity:+}" for each in trades.values())
                message = Message(
                    "vacated_series",
                    "Rows at a price of zero in {series}, {rows}, may repeat what notice {notice} booked.",
                    undo("If they are a broker's own entries, undo them", min(trades)),
                    series=series,
                    rows=some(rows),
                    notice=record.notice,
                )
                yield _vacated_check(record, series, trades, message, first_six(rows))


def _vacated_check(
    record: ActionApplied, series: Series, trades: Trades, message: Message, figures: str, part: str = ""
) -> Check:
    accounts = {trade.account for trade in trades.values()}
    return Check(
        date=min(trade.date for trade in trades.values()),
        account=accounts.pop() if len(accounts) == 1 else None,
        series=series,
        notice=record.notice,
        underlying=record.underlying,
        part=part,
        figures=figures,
        events=tuple(trades),
        message=message,
    )


@finds("gap_trade", rank=130, triggers=(TradeRecorded, *NOTICES, *LISTINGS))
def gap_trade(context: CheckContext) -> Iterator[Check]:
    """A trade after the last day to trade, and before the ex-date, is adjusted as if it had the entitlement."""
    for announced in context.in_force:
        if announced.date < context.focus.since:
            continue
        first, last = announced.last_day_to_trade + DAY, announced.date - DAY
        gap = (first + offset * DAY for offset in range((last - first).days + 1))
        if not any(day.weekday() < 5 or _has_weekend_trades(context.view, day) for day in gap):
            continue
        if trades := context.trades(context.series_on(announced.underlying, announced.date), first, last):
            yield Check(
                date=min(trade.date for trade in trades.values()),
                notice=announced.notice,
                underlying=announced.underlying,
                figures=", ".join(sorted(f"{each.ref} {each.quantity}" for each in trades.values())),
                events=tuple(trades),
                message=Message(
                    "gap_trade",
                    "Notice {notice} adjusts {refs} too, though dated after its last day to trade, {last_day}.",
                    correct("If a trade's date or the notice's is wrong, correct it"),
                    notice=announced.notice,
                    refs=some(refs_of(trades.values())),
                    last_day=announced.last_day_to_trade,
                ),
            )


@cached(other_trades)
def _has_weekend_trades(view: LedgerView, day: dt.date) -> bool:
    return bool(view.connection.scalar(select(exists().where(other_trades.c.date == day))))
