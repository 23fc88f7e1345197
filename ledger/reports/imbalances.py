"""Why the whole book does not add up to zero.

Every long has a short, so in each series what some accounts receive the others pay. A report of amounts that should
cancel out calls `warn_unless_zero`, which gives each total that does not, and the series and causes behind it.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator
from decimal import Decimal

from ledger.model.calendar import BEGINNING, DAY
from ledger.model.derived import ActionApplied
from ledger.model.messages import Message, Remedy
from ledger.model.series import Series
from ledger.reports.query import Query
from ledger.rules.margin import Period, total
from ledger.store.queries.expiry import delivering_until
from ledger.store.view import LedgerView

MOST_EXPLAINED = 3  # series of one total. In a book of one side only, every series would need explaining

Amount = tuple[str, Series, Decimal | None, Period]
"""One series' total over all accounts: its unit, such as a currency, its series, the figure, and its period."""


def imbalances(record: ActionApplied) -> list[Message]:
    """A message for each series in which this action's rounding left the longs and the shorts unequal."""
    return [
        Message(
            "rounding_imbalance",
            "Rounding leaves {series} net {side} by {by}: {long} long against {short} short.",
            Remedy("To keep the sides equal, set the notice's rounding to balanced"),
            Remedy("To round within each member, set it to member"),
            series=leg.series,
            side="long" if leg.imbalance > 0 else "short",
            by=abs(leg.imbalance),
            long=leg.long,
            short=leg.short,
        )
        for adjustment in record.adjustments
        for leg in adjustment.legs
        if leg.imbalance
    ]


class Lineage:
    """How the applied actions have moved positions from one series to another."""

    def __init__(self, view: LedgerView) -> None:
        self._came_from: dict[Series, list[tuple[Series, dt.date]]] = defaultdict(list)
        self._rounded_by: dict[Series, list[tuple[str, dt.date]]] = defaultdict(list)
        self._net_moved: dict[Series, list[tuple[int, dt.date]]] = defaultdict(list)
        for applied in view.applied_since(0):
            for old in applied.adjustments:
                self._net_moved[old.series].append((old.short - old.long, applied.date))
                for leg in old.legs:
                    self._came_from[leg.series].append((old.series, applied.date))
                    self._net_moved[leg.series].append((leg.long - leg.short, applied.date))
                    if leg.imbalance:
                        self._rounded_by[leg.series].append((applied.notice, applied.date))

    def of(self, series: Series, day: dt.date) -> dict[Series, dt.date]:
        """The series with that date, and each that its positions were in before, with the date when they left."""
        left_on, unread = {series: day}, [series]
        while unread:
            new = unread.pop()
            for old, ex_date in reversed(self._came_from[new]):
                if ex_date <= left_on[new] and old not in left_on:
                    left_on[old] = ex_date
                    unread.append(old)
        return left_on

    def rounded_by(self, series: Series, day: dt.date) -> list[str]:
        """The notices up to that date whose rounding left this series, or one that it came from, out of balance."""
        found = (
            (ex_date, notice)
            for each, until in self.of(series, day).items()
            for notice, ex_date in self._rounded_by[each]
            if ex_date <= until
        )
        return [notice for _, notice in sorted(set(found))]

    def net_moved(self, series: Series, day: dt.date) -> int:
        """How much of the series' net long position at the close of that date was put there by actions."""
        return sum(net for net, ex_date in self._net_moved[series] if ex_date <= day)


def warn_unless_zero(query: Query, what: str, amounts: Iterable[Amount]) -> None:
    """`what` names the amounts, such as "variation margin". A figure is None where it is not known.

    Some accounts alone need not add up to zero, so a query with a filter on accounts gets no warning, and `amounts`
    is not read. That keeps the whole book's figures from a member too.
    """
    if query.account_filters:
        return
    by_unit: dict[str, list[Amount]] = defaultdict(list)
    for amount in amounts:
        by_unit[amount[0]].append(amount)
    lineage = None
    for unit, own in sorted(by_unit.items()):
        known = [(series, figure, period) for _, series, figure, period in own if figure]
        if whole := total(figure for _, figure, _ in known):
            lineage = lineage or Lineage(query.view)
            unknown = {series for _, series, figure, _ in own if figure is None}
            causes = list(_causes(query.view, lineage, known, unknown))
            query.warnings.append(
                Message(
                    "total_not_zero",
                    "Over all accounts, {what} in {unit} adds up to {total:,f}, and not to zero. {why}",
                    what=what,
                    unit=unit,
                    total=whole,
                    why=" ".join(causes),
                    causes=list(dict.fromkeys(each.code for each in causes)),
                )
            )


def _causes(
    view: LedgerView, lineage: Lineage, known: list[tuple[Series, Decimal, Period]], unknown: set[Series]
) -> Iterator[Message]:
    """The series with the largest totals come first."""
    largest_first = sorted(known, key=lambda each: (-abs(each[1]), each[0].order()))
    for series, figure, period in largest_first[:MOST_EXPLAINED]:
        if series in unknown:
            template = "{amount:,f} is in {series}, where some accounts' figures are missing."
            yield Message("figures_missing", template, amount=figure, series=series)
        else:
            yield from _causes_in_series(view, lineage, series, figure, period)
    if rest := [figure for _, figure, _ in largest_first[MOST_EXPLAINED:]]:
        template = "The other {amount:,f} is in {count:,} more series."
        yield Message("other_series", template, amount=total(rest), count=len(rest))
    if unknown:
        template = "The total leaves out what is not known in {count:,} series."
        yield Message("figures_missing", template, count=len(unknown))


def _causes_in_series(
    view: LedgerView, lineage: Lineage, series: Series, figure: Decimal, period: Period
) -> Iterator[Message]:
    def net(each: Series, day: dt.date) -> int:
        held = view.holdings(view.numbered([each]), min(day, each.expiry))
        return sum(held.get(each, {}).values())

    if not any(net(series, day) for day in period):
        template = "{amount:,f} is in {series}, where the period's purchases and sales differ in value."
        yield Message("sides_differ", template, amount=figure, series=series)
        return
    notices = lineage.rounded_by(series, period.end)
    options = [] if series.right else _exercised_into(view, series, period.end)
    if of_options := sorted({notice for option in options for notice in lineage.rounded_by(option, option.expiry)}):
        template = "{amount:,f} is in {series}, where rounding under notice {notices} left the options on it unequal."
        notices = list(dict.fromkeys(notices + of_options))
        yield Message("rounding_imbalance", template, amount=figure, series=series, notices=" and ".join(notices))
        return
    if not notices:
        template = "{amount:,f} is in {series}, where trades or balances lack their other side."
        yield Message("one_sided", template, amount=figure, series=series)
        return
    template = "{amount:,f} is in {series}, where rounding under notice {notices} left the longs and shorts unequal."
    yield Message("rounding_imbalance", template, amount=figure, series=series, notices=" and ".join(notices))
    # Automatic exercise may close an option's imbalance on its last day, so the close before is the one to judge.
    last = min(period.end, series.expiry - DAY) if series.right else period.end
    closes = [(series, min(period.start, last)), *(lineage.of(series, period.end) | {series: last}).items()]
    if any(net(each, day) != lineage.net_moved(each, day) for each, day in closes):
        yield Message("one_sided", "{series} also has trades or balances that lack their other side.", series=series)


def _exercised_into(view: LedgerView, future: Series, day: dt.date) -> list[Series]:
    """The options whose automatic exercise has delivered this future by that date."""
    underlyings = view.timeline_of([future]).underlyings()
    automatic = (each for each in delivering_until(view, underlyings, BEGINNING, day) if each.auto_exercise is not None)
    return [option.series for option in automatic if option.delivers == "future" and option.future == future]
