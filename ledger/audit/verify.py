"""Whether anything has been altered: the chain, the guards, the projections, indexes, views and consequences."""

from collections.abc import Iterator
from dataclasses import dataclass

from msgspec.structs import replace

from ledger.audit.approvals import unapproved_writes
from ledger.audit.replay import Damaged, Replay
from ledger.model.calendar import BEGINNING
from ledger.model.chain import Checkpoint
from ledger.model.consequences import ActionApplied, ActionWaiting, Consequence, PositionAdjusted
from ledger.model.errors import Unavailable
from ledger.model.progress import Progress
from ledger.model.touches import Shares
from ledger.processor.difference import Difference
from ledger.store import log, schema
from ledger.store.databases import guards, indexes, views
from ledger.store.projections import repair
from ledger.store.projections.nets import NetsAudit
from ledger.store.projections.rows import project
from ledger.store.projections.series_numbers import SeriesNumbers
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


def verify(snapshot: Snapshot, checkpoint: Checkpoint | None, progress: Progress) -> Verification:
    connection = snapshot.connection
    head = log.head(connection)
    problems = list(_replay(snapshot, head.seq, progress))
    has_every_table = not repair.missing_tables(connection)
    if has_every_table:
        problems += (
            f"Index {name} is missing, altered or damaged, so answers may be slow or wrong. ledger rebuild mends it."
            for name in indexes.broken_indexes(connection)
        )
    if not problems:  # the processor reads the projections, so they must be sound first
        problems += (f"{problem} {_IF_RESTORED}" for _, problem in _differences(snapshot, progress))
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


def _replay(snapshot: Snapshot, total: int, progress: Progress) -> Iterator[str]:
    connection, replay, series_numbers = snapshot.connection, Replay(), SeriesNumbers(None)
    absent = repair.missing_tables(connection)
    wrong = {name: f"Table {name} is missing." for name in absent}
    after, nets = None, NetsAudit()
    try:
        for entries in log.read(connection):
            expected = project(entries, replay.events(entries), series_numbers)
            wrong = dict(() if absent else repair.mismatches(connection, expected, after, replay.head.seq)) | wrong
            nets.expect(expected[schema.nets], entries)
            after = replay.head.seq
            progress("Checking events", after, total)
    except Damaged as damage:
        yield str(damage)
        return
    if not absent and (problem := nets.mismatch(connection)):
        wrong[schema.nets.name] = problem
    if not absent:
        wrong = (
            dict(
                [*repair.mismatches(connection, {}, after, None), *repair.series_mismatches(connection, series_numbers)]
            )
            | wrong
        )
    yield from (f"{wrong[name]} ledger rebuild mends it." for name in sorted(wrong))


def outdated(snapshot: Snapshot, progress: Progress) -> list[Shares]:
    """Where the consequences that stand are not those that this release's rules give."""
    found = [shares for shares, _ in _differences(snapshot, progress)]
    # Damage looks the same from here, and must not be worked into the log.
    if found and (damage := next(_replay(snapshot, log.head(snapshot.connection).seq, progress), None)):
        raise Unavailable(f"The ledger is damaged. {damage}")
    return found


def _differences(snapshot: Snapshot, progress: Progress) -> Iterator[tuple[Shares, str]]:
    """Works everything out again from the facts. In a sound ledger there is no difference."""
    end = snapshot.processed_to() or BEGINNING
    notices, groups = reach.groups(snapshot, ({name} for name in snapshot.underlyings()))
    for done, group in enumerate(groups, 1):
        for difference in Window(snapshot, group, BEGINNING).differences(notices, end):
            if problem := _first_problem(difference):
                yield Shares(group, difference.date), problem
                break
        progress("Working out consequences", done, len(groups))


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
