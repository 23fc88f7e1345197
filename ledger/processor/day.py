"""The derived events that should be active, worked out date by date."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from ledger.model.derived import ContractTerminated, DerivedEvent, notice_of
from ledger.model.facts import ContractListed
from ledger.model.series import Holdings, Series
from ledger.processor import close, opening
from ledger.processor.market import Inputs, LaterUses, Market
from ledger.rules.plan import may_end_series

PhaseFunction = Callable[[Market], Iterable[list[DerivedEvent]]]
"""Gives its events in groups. The market applies each group before the next is worked out."""

DAY_ORDER: tuple[PhaseFunction, ...] = (
    # The opening
    opening.expire,  # first, so that an action does not adjust what expired the evening before
    opening.apply_actions,  # each from the previous close, so two do not see each other unless one is `after`
    opening.begin_listings,  # after the actions, since a series that starts on an ex-date has the new terms already
    opening.terminate,  # last, because an action may end a code, or put a temporary one back in use
    # The day's trades are facts, and come here
    close.deliver,  # an exercise brings its future
    # The close
    close.port,
    close.set_balances_of_expiring_options,  # so that what is exercised is what the statement says was held
    close.exercise_and_assign,
    close.set_other_balances,  # last, because a statement shows the account after everything else
)


def derived_events(inputs: Inputs, also: Iterable[dt.date] = ()) -> Iterator[tuple[dt.date, list[DerivedEvent]]]:
    """Each date of the window on which something may happen, and those in `also`, with what happens on it."""
    return _run(_market(inputs), also)


def preview(inputs: Inputs, notice: str) -> tuple[Holdings, list[DerivedEvent]]:
    """For an action on the window's last date: the positions that it would cover, and its events."""
    market = _market(inputs)
    own = [event for _, events in _run(market, ()) for event in events if notice_of(event) == notice]
    return market.covered[notice], own


def trial(inputs: Inputs) -> Iterator[DerivedEvent]:
    """What the window would give if no later trade or balance kept a series from ending."""
    return (event for _, events in _run(Market(inputs, LaterUses({}, set())), ()) for event in events)


def _market(inputs: Inputs) -> Market:
    """The market on the window's first date.

    A real trade is never dropped, so no series may end before a trade in it. A later action may list the series again
    in time, and only working that action out can tell. So the window is run as a trial, and run again for each use
    that lost its series, until none does.
    """
    later_uses = LaterUses({}, set())
    market = Market(inputs, later_uses)
    if not _needs_a_trial(market):
        return market
    while _note_first_lost_use(market, (events for _, events in _run(market, ()))):
        market = Market(inputs, later_uses)
    return Market(inputs, later_uses)


def _run(market: Market, also: Iterable[dt.date]) -> Iterator[tuple[dt.date, list[DerivedEvent]]]:
    inputs = market.inputs
    fixed = {*also, *inputs.exercise_dates, *inputs.complete_statements}.union(*inputs.instruction_dates.values())
    while market.day <= inputs.end:
        yield market.day, _one_day(market)
        later = (day for day in fixed | market.dates_ahead() if day > market.day)
        market.day = min(later, default=dt.date.max)


def _one_day(market: Market) -> list[DerivedEvent]:
    events: list[DerivedEvent] = []
    for phase in DAY_ORDER:
        for group in phase(market):
            market.apply(group)
            events += group
    # Two actions may list one series on one day. Only the later listing ever holds.
    last = {event.series: event for event in events if isinstance(event, ContractListed)}
    return [event for event in events if not isinstance(event, ContractListed) or last[event.series] is event]


class _Gap(NamedTuple):
    """The dates on which some series are not listed, and what ended them: a notice, or a code's falling out of use."""

    start: dt.date
    fell_out_of_use: bool
    ended_by: str
    listed_again: dt.date


def _needs_a_trial(market: Market) -> bool:
    due = (each for each in market.actions if market.day <= each.date <= market.inputs.end)
    times_given = Counter(code for each in market.actions for code in set(each.action.new_codes.values()))
    return any(may_end_series(each.action) for each in due) or max(times_given.values(), default=0) > 1


def _note_first_lost_use(market: Market, days: Iterable[list[DerivedEvent]]) -> bool:
    """If a use loses its series, notes it for the next trial and returns True."""
    for gap, series in sorted(_gaps(market, days).items()):
        if use := market.book.first_use(series, gap.start, gap.listed_again):
            if gap.fell_out_of_use:
                market.later_uses.codes_in_use.add((gap.ended_by, market.given_again(gap.ended_by, gap.start)))
            else:
                market.later_uses.blocking[gap.ended_by] = use
            return True
    return False


def _gaps(market: Market, days: Iterable[list[DerivedEvent]]) -> dict[_Gap, list[Series]]:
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
