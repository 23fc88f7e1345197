"""In a clearing house's book every long has its short."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial

from ledger.checks.check import CORRECT_STATEMENT, Check, some
from ledger.checks.evidence import CheckContext
from ledger.model.derived import ActionApplied
from ledger.model.numbers import nearest
from ledger.model.series import Series
from ledger.store.queries.suspects import Net


def unbalanced(context: CheckContext) -> Iterator[Check]:
    """A day's trades in a series do not net, or its other rows leave it unequal for good."""
    nets = context.nets()
    if not nets:
        return
    at_fault = {each.series for each in nets if each.of_trades} | _left_unequal(nets, context)
    by_series: dict[Series, Counter[dt.date]] = defaultdict(Counter)
    for each in nets:
        if each.series in at_fault:
            by_series[each.series][each.date] += each.quantity
    timeline = context.timeline(by_series)
    for series, by_date in by_series.items():
        days = {day: net for day, net in sorted(by_date.items()) if net}
        if days and (life := timeline.latest(series, first := min(days))):
            later = f", and on {len(days) - 1:,} later date{'s' * (len(days) > 2)}" if len(days) > 1 else ""
            check = Check(
                kind="unbalanced",
                date=first,
                series=series,
                underlying=life.listing.underlying,
                figures=", ".join(f"{day}: {net}" for day, net in days.items()),
                what=f"What was booked in {series} nets to {days[first]:+} on {first}{later}.",
                mend="Import the missing side, or correct or undo the wrong row. A one-sided book is accepted with "
                "ledger acknowledge --kind unbalanced --reason TEXT",
            )
            yield replace(check, look_closer=partial(_with_its_trades, check, series, context))


@dataclass
class _Excess:
    """The longs less the shorts in one series, the part of that which is not rounding, and where that part arose."""

    net: int = 0
    booked: int = 0
    origins: set[Series] = field(default_factory=set)


def _left_unequal(nets: list[Net], context: CheckContext) -> set[Series]:
    """Openings, assignments and statements may come on different dates, with actions between, and still meet."""
    excess: dict[Series, _Excess] = defaultdict(_Excess)
    happenings: list[ActionApplied | Net] = [*(record for _, record in context.applied), *nets]
    for each in sorted(happenings, key=lambda each: each.date):  # an ex-date's actions stay before its trades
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
    before = [(each, excess.pop(each.series, _Excess())) for each in record.adjustments]
    for adjustment, old in before:
        for leg in adjustment.legs:
            new, net = excess[leg.series], leg.long - leg.short
            new.net += net
            if old.booked and old.net:
                share = nearest((net - leg.imbalance) * old.booked * (1 if old.net > 0 else -1), abs(old.net))
                new.booked += share or old.booked // abs(old.booked)
                new.origins |= old.origins


def _with_its_trades(check: Check, series: Series, context: CheckContext) -> Check:
    held = context.holdings([series], check.date).get(series, {}).values()
    long = sum(quantity for quantity in held if quantity > 0)
    what = f"{check.what} That close has {long} long against {long - sum(held)} short."
    trades = context.trades([series], check.date, check.date)
    by_ref: Counter[str] = Counter()
    for trade in trades.values():
        by_ref[trade.ref] += trade.quantity
    if refs := sorted(ref for ref, net in by_ref.items() if net):
        what += f" The rows of {some(refs)} do not net."
    events = [seq for seq, trade in trades.items() if by_ref[trade.ref]]
    mend = check.mend
    gaps = [gap for gap in context.unexplained().values() if (gap.series, gap.date) == (series, check.date)]
    if gaps:
        what += f" Statements book {some(sorted(f'{gap.quantity:+} for {gap.account}' for gap in gaps))}."
        mend = (
            f"If a statement is wrong or out of date, mend it and {CORRECT_STATEMENT.format(check.date)}, "
            f"or undo its row, whose number ledger balances gives. {mend}"
        )
    return replace(check, what=what, events=tuple(events), mend=mend)
