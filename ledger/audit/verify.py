"""Whether anything has been altered: the chain, the guards, the projections, indexes, views and consequences."""

from dataclasses import dataclass

from ledger.audit.approvals import unapproved_writes
from ledger.audit.consequences import departures
from ledger.audit.stretches import check_stretch, log_problems, stretches
from ledger.audit.workers import Workers
from ledger.model.affected import Shares
from ledger.model.chain import Checkpoint
from ledger.model.errors import Unavailable
from ledger.model.progress import Progress
from ledger.store import log
from ledger.store.databases import guards, indexes, views
from ledger.store.projections.comparison import missing_tables
from ledger.store.view import LedgerView

_IF_RESTORED = "If this is an earlier release's export, ledger init restates it."
_BROKEN_INDEX = "Index {} is missing, altered or damaged, so answers may be slow or wrong. ledger rebuild mends it."
_BROKEN_GUARD = "The guard {} is missing or altered, so the log is open to change. ledger rebuild puts it back."
_BROKEN_VIEW = "View {} is missing or altered. ledger rebuild puts it back."


@dataclass(frozen=True)
class Verification:
    """The problems name the first damaged event, and the first damaged row of each table."""

    head: Checkpoint
    problems: list[str]

    @property
    def ok(self) -> bool:
        return not self.problems


def verify(view: LedgerView, location: str, checkpoint: Checkpoint | None, progress: Progress) -> Verification:
    """Workers open the ledger at `location`. Whatever they find wrong is found again here, in this one snapshot."""
    connection = view.connection
    head = log.head(connection)
    has_every_table = not missing_tables(connection)
    with Workers(view, head, location if has_every_table else None) as workers:
        begun = workers.map(check_stretch, stretches(head.seq, len(workers) + 1)) if workers else None
        broken_indexes = indexes.broken_indexes(connection) if has_every_table else []
        problems = log_problems(view, head, progress, begun)
        problems += map(_BROKEN_INDEX.format, broken_indexes)
        if not problems:  # the processor reads the projections, so they must be sound first
            problems += (f"{each.problem} {_IF_RESTORED}" for each in departures(view, workers, progress))
            problems += unapproved_writes(view)
    if checkpoint:
        problems += _checkpoint_problems(view, head, checkpoint)
    problems += map(_BROKEN_GUARD.format, guards.broken_guards(connection))
    if has_every_table:
        problems += map(_BROKEN_VIEW.format, views.broken_views(connection))
    return Verification(head, problems)


def outdated(view: LedgerView, progress: Progress) -> list[Shares]:
    """Where the consequences that stand are not those that this release's rules give."""
    head = log.head(view.connection)
    with Workers(view, head, None) as alone:  # no other process could see an upgrade that is under way
        found = [each.shares for each in departures(view, alone, progress)]
    # Damage looks the same from here, and must not be worked into the log.
    if found and (damage := log_problems(view, head, progress)):
        raise Unavailable(f"The ledger is damaged. {damage[0]}")
    return found


def _checkpoint_problems(view: LedgerView, head: Checkpoint, kept: Checkpoint) -> list[str]:
    if kept.seq > head.seq:
        return [f"The log ends at event {head.seq}, before the checkpoint at {kept.seq}: its tail is gone."]
    if log.head(view.connection, kept.seq) != kept:
        return [f"Event {kept.seq} does not have the checkpoint's hash: the log up to it was rewritten."]
    return []
