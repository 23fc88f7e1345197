"""In a clearing house's book every long has its short."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

from sqlalchemy import BigInteger, cast, func, select

from ledger.checks.check import POSITIONS, Check, finds, some
from ledger.checks.context import CheckContext, on_underlyings
from ledger.model.actions import Leg
from ledger.model.calendar import BEGINNING
from ledger.model.derived import ActionApplied
from ledger.model.messages import Message, Remedy, correct
from ledger.model.numbers import nearest
from ledger.model.series import Series
from ledger.rules.plan import change_of_expiry
from ledger.store import schema
from ledger.store.cache import cached
from ledger.store.view import Codes, LedgerView


class Net(NamedTuple):
    """By how much one date's rows in a series fail to cancel out: its ordinary trades, or else its other rows."""

    date: dt.date
    series: Series
    of_trades: bool
    quantity: int


@finds("unbalanced", rank=30, triggers=POSITIONS)
def unbalanced(context: CheckContext) -> Iterator[Check]:
    """A day's trades in a series do not net, or its other rows leave it unequal for good."""
    first_expiry = _first_expiry(context)
    underlyings = context.underlyings_in(schema.nets, BEGINNING, first_expiry)
    nets = [each for each in _nets(context.view, underlyings, first_expiry) if each.date <= context.horizon]
    if not nets:
        return
    waiting = _waiting_for_assignment(context)
    nets = [each for each in nets if each.of_trades or (each.date, each.series) not in waiting]
    at_fault = {each.series for each in nets if each.of_trades} | _left_unequal(nets, context)
    by_series: dict[Series, Counter[dt.date]] = defaultdict(Counter)
    for each in nets:
        if each.series in at_fault:
            by_series[each.series][each.date] += each.quantity
    timeline = context.timeline(by_series)
    for series, by_date in by_series.items():
        days = {day: net for day, net in sorted(by_date.items()) if net}
        if days and (period := timeline.latest(series, first := min(days))):
            yield Check(
                date=first,
                series=series,
                underlying=period.listing.underlying,
                figures=", ".join(f"{day}: {net}" for day, net in days.items()),
                look_closer=partial(_with_its_rows, context, series),
                message=Message(
                    "unbalanced",
                    "What was booked in {series} nets to {net:+} on {date}{later}.",
                    Remedy("Import the missing side, or correct or undo the wrong row"),
                    Remedy("If the book is one-sided, accept that", "acknowledge", kind="unbalanced", reason=...),
                    series=series,
                    net=days[first],
                    date=first,
                    later=f", and on {len(days) - 1:,} later date{'s' * (len(days) > 2)}" if len(days) > 1 else "",
                ),
            )


def _first_expiry(context: CheckContext) -> dt.date:
    """A series that expired before the dates in focus cannot change, unless its positions went on to a later expiry."""
    first = context.focus.since
    for announced in reversed(context.in_force):
        if (change := change_of_expiry(announced.action)) and change.new_expiry >= first:
            first = min(first, change.old_expiry)
    return first


def _waiting_for_assignment(context: CheckContext) -> set[tuple[dt.date, Series]]:
    """An exercise gets its other side when its date is processed, if the series has `auto_exercise`."""
    exercises = context.trades_of_kind("exercise").values()
    unprocessed = {(each.date, each.series) for each in exercises if each.date > context.processed_to}
    timeline = context.timeline(series for _, series in unprocessed)
    periods = {(day, series): timeline.listed(series, day) for day, series in unprocessed}
    return {key for key, period in periods.items() if period and period.listing.auto_exercise is not None}


@cached(schema.nets, schema.listings)
def _nets(view: LedgerView, underlyings: Codes, expiring_from: dt.date) -> list[Net]:
    table = schema.nets
    total, keys = cast(func.sum(table.c.quantity), BigInteger), (table.c.date, table.c.series, table.c.of_trades)
    narrowed = on_underlyings(view, table.c.series, underlyings, expiring_from)
    if underlyings is None and expiring_from > BEGINNING:
        narrowed = [table.c.series.in_(select(schema.series.c.seq).where(schema.series.c.expiry >= expiring_from))]
    query = select(*keys, total).where(table.c.seq + 0 <= view.known_at, *narrowed)
    rows = view.connection.execute(query.group_by(*keys).having(total != 0).order_by(*keys)).all()
    named = view.named({row[1] for row in rows})
    return [Net(day, named[number], of_trades, quantity) for day, number, of_trades, quantity in rows]


@dataclass
class _Excess:
    """The longs less the shorts in one series, the part of that which is not rounding, and where that part arose."""

    net: int = 0
    booked: int = 0
    origins: set[Series] = field(default_factory=set)


def _left_unequal(nets: list[Net], context: CheckContext) -> set[Series]:
    """Openings, assignments and statements may come on different dates, with actions between, and still meet."""
    excess: dict[Series, _Excess] = defaultdict(_Excess)
    history: list[ActionApplied | Net] = [*context.applied, *nets]
    for each in sorted(history, key=lambda each: each.date):  # an ex-date's actions stay before its trades
        if isinstance(each, ActionApplied):
            _carry(excess, each)
            continue
        own = excess[each.series]
        own.net += each.quantity
        own.booked += each.quantity
        own.origins.add(each.series)
        if own.net == 0 or own.booked == 0:
            excess[each.series] = _Excess(own.net)
    return {origin for each in excess.values() if each.booked and each.net for origin in each.origins}


def _carry(excess: dict[Series, _Excess], record: ActionApplied) -> None:
    """Moves each series' excess to the series that an action turns it into."""
    before = [(each, excess.pop(each.series, _Excess())) for each in record.adjustments]
    for adjustment, old in before:
        for leg in adjustment.legs:
            new, net = excess[leg.series], leg.long - leg.short
            new.net += net
            if old.booked and old.net:
                share = nearest((net - leg.imbalance) * old.booked * (1 if old.net > 0 else -1), abs(old.net))
                new.booked += share or old.booked // abs(old.booked)
                new.origins |= old.origins


def _with_its_rows(context: CheckContext, series: Series, check: Check) -> Check:
    view, message = context.view, check.message
    held = view.holdings(view.numbered([series]), check.date).get(series, {}).values()
    long = sum(quantity for quantity in held if quantity > 0)
    trades = context.trades([series], check.date, check.date)
    by_ref: Counter[str] = Counter()
    for trade in trades.values():
        by_ref[trade.ref] += trade.quantity
    refs = sorted(ref for ref, net in by_ref.items() if net)
    table = schema.unexplained
    gaps = view.active(table, view.one_of(table.c.series, view.numbered([series])), table.c.date == check.date).values()
    of_statements = (
        correct("If a balance is wrong or out of date, correct that date's rows alone", balances_on=check.date),
        Remedy("If its row should not be there, find its event and undo that", "balances", contract=series.contract),
    )
    of_options = Remedy(
        "Exercised options brought this difference, so first see the checks on those",
        "checks",
        underlying=check.underlying,
    )
    message = Message(
        "unbalanced",
        "{imbalance} That close has {long} long against {short} short."
        + (" The rows of {refs} do not net." if refs else "")
        + (" Imported positions book {differences}." if gaps else ""),
        *(of_statements if gaps else ()),
        *(() if refs or gaps or series.right else [of_options]),
        *message.remedies,
        **message.fields,
        imbalance=message,
        long=long,
        short=long - sum(held),
        refs=some(refs),
        differences=some(sorted(f"{gap.quantity:+} for {gap.account}" for gap in gaps)),
    )
    return replace(check, message=message, events=tuple(seq for seq, trade in trades.items() if by_ref[trade.ref]))


@finds("imbalance", rank=190, triggers=(ActionApplied,))
def imbalance(context: CheckContext) -> Iterator[Check]:
    """Rounding each account on its own has left the longs and the shorts unequal."""
    for record in context.applied:
        if record.date < context.focus.since:
            continue
        if legs := [leg for adjustment in record.adjustments for leg in adjustment.legs if leg.imbalance]:
            first = rounding_leaves(legs[0])
            yield Check(
                date=record.date,
                notice=record.notice,
                underlying=record.underlying,
                series=None if legs[1:] else legs[0].series,
                figures="; ".join(f"{leg.series}: {leg.imbalance}" for leg in legs),
                events=(context.seq_of_outcome(record.notice),),
                attention=tuple(map(rounding_leaves, legs)),
                message=Message(
                    "imbalance",
                    "{first} It leaves {others} more series unequal." if legs[1:] else "{first}",
                    correct("To keep the sides equal, set the notice's rounding to balanced"),
                    **first.fields,
                    first=first,
                    others=len(legs) - 1,
                ),
            )


def rounding_leaves(leg: Leg) -> Message:
    return Message(
        "imbalance",
        "Rounding leaves {series} net {side} by {excess}: {long} long against {short} short.",
        series=leg.series,
        side="long" if leg.imbalance > 0 else "short",
        excess=abs(leg.imbalance),
        long=leg.long,
        short=leg.short,
    )
