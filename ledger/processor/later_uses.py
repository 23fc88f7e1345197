"""A real trade is never dropped, so no series may end from under one. Whatever would end it gives way.

A later action may list the series again in time, and only working that action out can tell. So the window is tried
first, and tried again with each ruling, until no use is left without its series.
"""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from ledger.model.derived import Consequence, ContractTerminated
from ledger.model.facts import ContractListed
from ledger.model.series import Series
from ledger.processor.market import Market
from ledger.rules.plan import may_end_series


class _Gap(NamedTuple):
    """The dates on which some series are not listed, and what ended them: a notice, or a code's falling out of use."""

    start: dt.date
    is_lapse: bool
    ended_by: str
    listed_again: dt.date


def needs_a_trial(market: Market) -> bool:
    due = (each for each in market.actions if market.day <= each.date <= market.inputs.end)
    times_given = Counter(code for each in market.actions for code in set(each.action.new_codes.values()))
    return any(may_end_series(each.action) for each in due) or max(times_given.values(), default=0) > 1


def rule_on_first_lost_use(market: Market, days: Iterable[list[Consequence]]) -> bool:
    """Takes the market through its days. Returns whether a use lost its series, which adds a ruling."""
    for gap, series in sorted(_gaps(market, days).items()):
        if use := market.book.first_use(series, gap.start, gap.listed_again):
            if gap.is_lapse:
                market.rulings.outlives.add((gap.ended_by, market.given_again(gap.ended_by, gap.start)))
            else:
                market.rulings.in_the_way[gap.ended_by] = use
            return True
    return False


def _gaps(market: Market, days: Iterable[list[Consequence]]) -> dict[_Gap, list[Series]]:
    found: dict[Series, list[_Gap]] = defaultdict(list)
    for event in (event for events in days for event in events):
        if isinstance(event, ContractTerminated):
            ended_by = event.notice or event.series.contract
            gap = _Gap(event.date, event.notice is None, ended_by, market.next_listing(event.series))
            found[event.series].append(gap)
        elif isinstance(event, ContractListed) and (own := found.get(event.series)):
            own[-1] = own[-1]._replace(listed_again=min(own[-1].listed_again, event.date))
    by_gap: dict[_Gap, list[Series]] = defaultdict(list)
    for series, own in found.items():
        for gap in own:
            by_gap[gap].append(series)
    return by_gap
