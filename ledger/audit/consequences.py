"""Whether the consequences that stand are those that the rules give, when worked out again from the facts."""

import datetime as dt
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from msgspec.structs import replace

from ledger.audit.workers import Workers
from ledger.model.affected import Shares
from ledger.model.calendar import BEGINNING
from ledger.model.derived import ActionApplied, ActionWaiting, Consequence, PositionAdjusted
from ledger.model.notices import Notices
from ledger.model.progress import Progress
from ledger.processor.difference import Difference
from ledger.store.queries import reach
from ledger.store.queries.processor_input import Window
from ledger.store.view import LedgerView


class Departure(NamedTuple):
    """Where a group of underlyings first departs from the rules, and how."""

    shares: Shares
    problem: str


def departures(view: LedgerView, workers: Workers, progress: Progress) -> Iterator[Departure]:
    notices, groups = reach.groups(view, ({name} for name in view.underlyings()))
    compare = partial(_first_departure, notices=notices, end=view.processed_to() or BEGINNING)
    results = workers.map(compare, groups)
    for done, (group, found) in enumerate(zip(groups, results, strict=True), 1):
        if found and workers:  # a worker's finding counts only if it holds in this snapshot too
            found = compare(view, group)
        if found:
            yield found
        progress("Working out consequences", done, len(groups))


def _first_departure(view: LedgerView, group: frozenset[str], notices: Notices, end: dt.date) -> Departure | None:
    for difference in Window(view, group, BEGINNING).differences(notices, end):
        if problem := _first_problem(difference):
            return Departure(Shares(group, difference.date), problem)
    return None


def _first_problem(difference: Difference) -> str | None:
    wanted = {_figures(event): event for event in difference.missing}
    for seq, event in difference.stale.items():
        if wanted.pop(_figures(event), None) is None:
            return f"Event {seq} ({event.describe()}) stands, but the rules do not give it."
    if not wanted:
        return None
    lacking = next(iter(wanted.values()))
    return f"The rules give an event on {difference.date} that the log lacks: {lacking.describe()}."


def _figures(event: Consequence) -> Consequence:
    """The event without its prose, which a later release may word better without making this ledger wrong."""
    match event:
        case PositionAdjusted():
            return replace(event, working="")
        case ActionApplied():
            return replace(event, calculation=replace(event.calculation, lines=(), findings=()))
        case ActionWaiting():
            return replace(event, reason="")
    return event
