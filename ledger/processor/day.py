"""The consequences that should stand, worked out date by date."""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator

from ledger.model.derived import Consequence, notice_of
from ledger.model.facts import ContractListed
from ledger.model.series import Holdings
from ledger.processor import actions, close, later_uses, listings
from ledger.processor.inputs import Inputs
from ledger.processor.market import Market, Rulings

Phase = Callable[[Market], Iterable[list[Consequence]]]
"""Gives its consequences in lots. The market takes in each lot before the next is worked out."""

DAY_ORDER: tuple[Phase, ...] = (
    # The opening
    listings.expire,  # first, so that an action does not adjust what expired the evening before
    actions.apply_due,  # each from the previous close, so that two do not see each other unless one is `after`
    listings.begin,  # after the actions, since a series that starts on an ex-date has the new terms already
    listings.terminate,  # last, because an action may end a code, or put a temporary one back in use
    # The day's trades are facts, and come here
    close.deliver,  # an exercise brings its future
    # The close
    close.port,
    close.pin_to_balances,  # last, because a statement shows the account after everything else
)


def consequences(inputs: Inputs, also: Iterable[dt.date] = ()) -> Iterator[tuple[dt.date, list[Consequence]]]:
    """Each date of the window on which something may happen, and those in `also`, with what happens on it."""
    return _run(_market(inputs), also)


def preview(inputs: Inputs, notice: str) -> tuple[Holdings, list[Consequence]]:
    """For an action on the window's last date: the positions that it would cover, and its consequences."""
    market = _market(inputs)
    own = [event for _, events in _run(market, ()) for event in events if notice_of(event) == notice]
    return market.covered[notice], own


def _market(inputs: Inputs) -> Market:
    """On the window's first date, with the rulings that leave no later trade without its series."""
    rulings = Rulings({}, set())
    trial = Market(inputs, rulings)
    if not later_uses.needs_a_trial(trial):
        return trial
    while later_uses.rule_on_first_lost_use(trial, (events for _, events in _run(trial, ()))):
        trial = Market(inputs, rulings)
    return Market(inputs, rulings)


def _run(market: Market, also: Iterable[dt.date]) -> Iterator[tuple[dt.date, list[Consequence]]]:
    inputs = market.inputs
    fixed = {*also, *inputs.exercise_dates, *inputs.port_dates, *inputs.balance_dates}
    while market.day <= inputs.end:
        yield market.day, _one_day(market)
        later = (day for day in fixed | market.dates_ahead() if day > market.day)
        market.day = min(later, default=dt.date.max)


def _one_day(market: Market) -> list[Consequence]:
    events: list[Consequence] = []
    for phase in DAY_ORDER:
        for lot in phase(market):
            market.take_in(lot)
            events += lot
    # Two actions may list one series on one day. Only the later listing ever holds.
    last = {event.series: event for event in events if isinstance(event, ContractListed)}
    return [event for event in events if not isinstance(event, ContractListed) or last[event.series] is event]
