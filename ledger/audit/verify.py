"""Whether anything has been altered: the chain, the guards, the projections, indexes, views and consequences."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from msgspec.structs import replace

from ledger.audit.approvals import unapproved_writes
from ledger.audit.stretches import check_stretch, log_problems, stretches
from ledger.audit.workers import Workers
from ledger.model.calendar import BEGINNING
from ledger.model.chain import Checkpoint
from ledger.model.consequences import ActionApplied, ActionWaiting, Consequence, PositionAdjusted
from ledger.model.errors import Unavailable
from ledger.model.notices import Notices
from ledger.model.progress import Progress
from ledger.model.touches import Shares
from ledger.processor.difference import Difference
from ledger.store import log
from ledger.store.databases import guards, indexes, views
from ledger.store.projections import repair
from ledger.store.queries import reach
from ledger.store.queries.processor_input import Window
from ledger.store.queries.snapshot import Snapshot

_IF_RESTORED = "If this is an earlier release's export, ledger init restates it."


@dataclass(frozen=True)
class Verification:
    """The problems name the first damaged event, and the first damaged row of each table."""

    head: Checkpoint
    problems: list[str]

    @property
    def ok(self) -> bool:
        return not self.problems


def verify(snapshot: Snapshot, location: str, checkpoint: Checkpoint | None, progress: Progress) -> Verification:
    """Workers open the ledger at `location`. Whatever they find wrong is found again here, in this one snapshot."""
    connection = snapshot.connection
    head = log.head(connection)
    has_every_table = not repair.missing_tables(connection)
    with Workers(snapshot, head, location if has_every_table else None) as workers:
        begun = workers.map(check_stretch, stretches(head.seq, len(workers) + 1)) if workers else None
        broken_indexes = indexes.broken_indexes(connection) if has_every_table else []
        problems = log_problems(snapshot, head, progress, begun)
        problems += (
            f"Index {name} is missing, altered or damaged, so answers may be slow or wrong. ledger rebuild mends it."
            for name in broken_indexes
        )
        if not problems:  # the processor reads the projections, so they must be sound first
            problems += (f"{problem} {_IF_RESTORED}" for _, problem in _differences(snapshot, workers, progress))
            problems += unapproved_writes(snapshot)
    if checkpoint and checkpoint.seq > head.seq:
        problems.append(
            f"The log ends at event {head.seq}, before the checkpoint at {checkpoint.seq}: its tail is gone."
        )
    elif checkpoint and log.head(connection, checkpoint.seq) != checkpoint:
        problems.append(f"Event {checkpoint.seq} does not have the checkpoint's hash: the log up to it was rewritten.")
    problems += (
        f"The guard {name} is missing or altered, so the log is open to change. ledger rebuild puts it back."
        for name in guards.broken_guards(connection)
    )
    if has_every_table:
        problems += (
            f"View {name} is missing or altered. ledger rebuild puts it back."
            for name in views.broken_views(connection)
        )
    return Verification(head, problems)


def outdated(snapshot: Snapshot, progress: Progress) -> list[Shares]:
    """Where the consequences that stand are not those that this release's rules give."""
    head = log.head(snapshot.connection)
    with Workers(snapshot, head, None) as alone:  # no other process could see an upgrade that is under way
        found = [shares for shares, _ in _differences(snapshot, alone, progress)]
    # Damage looks the same from here, and must not be worked into the log.
    if found and (damage := log_problems(snapshot, head, progress)):
        raise Unavailable(f"The ledger is damaged. {damage[0]}")
    return found


def _differences(snapshot: Snapshot, workers: Workers, progress: Progress) -> Iterator[tuple[Shares, str]]:
    """Works everything out again from the facts. In a sound ledger there is no difference."""
    notices, groups = reach.groups(snapshot, ({name} for name in snapshot.underlyings()))
    compare = partial(_first_difference, notices=notices, end=snapshot.processed_to() or BEGINNING)
    for done, (group, found) in enumerate(zip(groups, workers.map(compare, groups), strict=True), 1):
        if found and workers:
            found = compare(snapshot, group)
        if found:
            yield found
        progress("Working out consequences", done, len(groups))


def _first_difference(
    snapshot: Snapshot, group: frozenset[str], notices: Notices, end: dt.date
) -> tuple[Shares, str] | None:
    for difference in Window(snapshot, group, BEGINNING).differences(notices, end):
        if problem := _first_problem(difference):
            return Shares(group, difference.date), problem
    return None


def _first_problem(difference: Difference) -> str | None:
    wanted = {_figures(event): event for event in difference.missing}
    for seq, event in difference.stale.items():
        if wanted.pop(_figures(event), None) is None:
            return f"Event {seq} ({event.describe()}) stands, but the rules do not give it."
    lacking = next(iter(wanted.values()), None)
    return (
        f"The rules give an event on {difference.date} that the log lacks: {lacking.describe()}." if lacking else None
    )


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
