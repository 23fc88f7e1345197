"""Whether anything was altered: the chain, the guards, the projections, indexes, views, derived events and closes."""

import datetime as dt
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from ledger.audit.approvals import unapproved_writes
from ledger.audit.closes import unsound_closes
from ledger.audit.replay import check_segment, log_problems, segments
from ledger.audit.workers import Workers
from ledger.model.affected import Shares
from ledger.model.calendar import BEGINNING
from ledger.model.chain import Checkpoint
from ledger.model.errors import Unavailable
from ledger.model.messages import Message, Remedy
from ledger.model.notices import Notices
from ledger.model.progress import Progress
from ledger.processor.difference import Difference, without_workings
from ledger.store import log
from ledger.store.audit_views import broken_views
from ledger.store.ddl import broken_guards
from ledger.store.integrity import REBUILD, broken_indexes, missing_tables
from ledger.store.queries import reach
from ledger.store.queries.processor_input import Window
from ledger.store.view import LedgerView

_UPGRADE = Remedy("If this ledger was restored from an earlier release's export, upgrade it", "upgrade")


@dataclass(frozen=True)
class Verification:
    """The problems name the first damaged event, and the first damaged row of each table."""

    head: Checkpoint
    problems: list[Message]

    @property
    def ok(self) -> bool:
        return not self.problems


def verify(view: LedgerView, location: str, checkpoints: Iterable[Checkpoint], progress: Progress) -> Verification:
    """Workers open the ledger at `location`. Whatever they find wrong is found again here, in this one transaction."""
    connection = view.connection
    head = log.head(connection)
    has_every_table = not missing_tables(connection)
    with Workers(view, head, location if has_every_table else None) as workers:
        by_segment = workers.map(check_segment, segments(head.seq, len(workers) + 1)) if workers else None
        bad_indexes = broken_indexes(connection) if has_every_table else []  # while the workers are busy
        problems = log_problems(view, head, progress, by_segment)
        template = "Index {index} is missing, altered or damaged, so answers may be slow or wrong."
        problems += (Message("damaged_schema", template, REBUILD, index=name) for name in bad_indexes)
        if not problems:  # the processor reads the projections, so they must be sound first
            problems += (each.problem for each in departures(view, workers, progress))
            problems += unsound_closes(view, workers, progress)
            problems += unapproved_writes(view)
    problems += filter(None, (_checkpoint_problem(view, head, each) for each in checkpoints))
    template = "The guard {guard} is missing or altered, so the log is open to change."
    problems += (Message("damaged_schema", template, REBUILD, guard=name) for name in broken_guards(connection))
    if has_every_table:
        template = "View {view} is missing or altered."
        problems += (Message("damaged_schema", template, REBUILD, view=name) for name in broken_views(connection))
    return Verification(head, problems)


def outdated(view: LedgerView, progress: Progress) -> list[Shares]:
    """Where the active derived events are not those that this release's rules give."""
    head = log.head(view.connection)
    with Workers(view, head, None) as alone:  # no other process could see an upgrade that is under way
        found = [each.shares for each in departures(view, alone, progress)]
    # Damaged projections would also differ from the rules, and must not cause a restatement.
    if found and (damage := log_problems(view, head, progress)):
        template = "The ledger is damaged. {damage}"
        raise Unavailable(Message("database_damaged", template, *damage[0].remedies, damage=damage[0]))
    return found


def _checkpoint_problem(view: LedgerView, head: Checkpoint, checkpoint: Checkpoint) -> Message | None:
    if checkpoint.seq > head.seq:
        template = "The log ends at event {head}, before the checkpoint at {seq}: its tail is gone."
        return Message("log_cut_short", template, head=head.seq, seq=checkpoint.seq)
    if log.head(view.connection, checkpoint.seq) != checkpoint:
        template = "Event {seq} does not have the checkpoint's hash: the log up to it was rewritten."
        return Message("log_rewritten", template, seq=checkpoint.seq)
    return None


class Departure(NamedTuple):
    """Where a group of underlyings first departs from the rules, and how."""

    shares: Shares
    problem: Message


def departures(view: LedgerView, workers: Workers, progress: Progress) -> Iterator[Departure]:
    """Works the derived events out again from the facts, and compares them with those that are active."""
    notices, groups = reach.groups(view, ({name} for name in view.underlyings()))
    compare = partial(_first_departure, notices=notices, end=view.processed_to() or BEGINNING)
    for done, found in enumerate(workers.findings(compare, groups), 1):
        if found:
            yield found
        progress("Working out derived events", done, len(groups))


def _first_departure(view: LedgerView, group: frozenset[str], notices: Notices, end: dt.date) -> Departure | None:
    for difference in Window(view, group, BEGINNING).differences(notices, end):
        if problem := _first_problem(difference):
            return Departure(Shares(group, difference.date), problem)
    return None


def _first_problem(difference: Difference) -> Message | None:
    wanted = {without_workings(event): event for event in difference.missing}
    for seq, event in difference.stale.items():
        if wanted.pop(without_workings(event), None) is None:
            template = "Event {seq} ({event}) is active, but the rules do not give it."
            return Message("differs_from_rules", template, _UPGRADE, seq=seq, event=event.describe())
    if not wanted:
        return None
    lacking = next(iter(wanted.values()))
    template = "The rules give an event on {date} that the log lacks: {event}."
    return Message("differs_from_rules", template, _UPGRADE, date=difference.date, event=lacking.describe())
