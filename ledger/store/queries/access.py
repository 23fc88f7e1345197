"""The users, the proposals, and the writes that they govern."""

import datetime as dt
from collections.abc import Iterator
from typing import Literal, NamedTuple

from sqlalchemy import func, select, union_all

from ledger.model.access import RosterEvent, WriteProposed
from ledger.model.calendar import END
from ledger.model.events import Event, Recorded
from ledger.model.roster import Roster
from ledger.store import log, schema
from ledger.store.cache import cached
from ledger.store.schema import actions, cancellations, events, proposals
from ledger.store.sql import fetch
from ledger.store.view import LedgerView

ProposalStatus = Literal["pending", "approved", "rejected"]


class Stored(NamedTuple):
    """An event, with the text that was hashed."""

    seq: int
    batch: int
    recorded_at: str
    actor: str
    payload: str
    event: Event


class ProposalStep(NamedTuple):
    """A proposal, or the decision on it. `words` are the summary of the one, or the reason for the other."""

    seq: int
    proposal: int
    status: ProposalStatus
    words: str | None
    digest: str | None
    actor: str
    recorded_at: str


def roster_events(view: LedgerView, as_of: dt.date = END) -> list[Recorded]:
    table = schema.roster
    query = select(events).join(table, table.c.seq == events.c.seq).where(table.c.date <= as_of)
    return view.recorded(query.order_by(table.c.seq))


def roster(view: LedgerView, as_of: dt.date = END) -> Roster:
    return Roster(_roster_changes(view, as_of))


@cached(schema.roster)
def _roster_changes(view: LedgerView, as_of: dt.date) -> list[RosterEvent]:
    return list(view.active(schema.roster, schema.roster.c.date <= as_of).values())


def proposal_steps(
    view: LedgerView, as_of: dt.date = END, *, proposal: int | None = None, digest: str | None = None
) -> list[ProposalStep]:
    """In the order of the log. No payload is read, because a proposal's may be megabytes."""
    table = proposals
    own = table.c.seq, table.c.proposal, table.c.status, table.c.words, table.c.digest
    query = select(*own, events.c.actor, events.c.recorded_at).join(events, events.c.seq == table.c.seq)
    query = query.where(table.c.seq <= view.known_at, table.c.date <= as_of)
    if proposal is not None:
        query = query.where(table.c.proposal == proposal)
    if digest is not None:
        alike = table.alias("alike")
        query = query.where(table.c.proposal.in_(select(alike.c.proposal).where(alike.c.digest == digest)))
    return [ProposalStep(*row) for row in fetch(view.connection, query.order_by(table.c.seq))]


def pending_proposals(view: LedgerView) -> list[int]:
    """A proposal that has been decided has a second row."""
    known = select(proposals.c.proposal).where(proposals.c.seq <= view.known_at)
    undecided = known.group_by(proposals.c.proposal).having(func.count() == 1)
    return sorted(view.connection.scalars(undecided))


def next_proposal(view: LedgerView) -> int:
    last: int | None = view.connection.scalar(select(func.max(proposals.c.proposal)))
    return (last or 0) + 1


def proposed(view: LedgerView, step: ProposalStep) -> WriteProposed:
    event: WriteProposed = view.active(proposals, proposals.c.seq == step.seq)[step.seq]
    return event


def proposals_of_notices(view: LedgerView, notices: list[str]) -> list[int]:
    """An approval is the first event of its write."""
    about = union_all(
        *(select(each.c.seq).where(view.one_of(each.c.notice, notices)) for each in (actions, cancellations))
    )
    writes = select(events.c.batch).where(events.c.seq.in_(about))
    query = select(proposals.c.proposal).where(proposals.c.seq.in_(writes), proposals.c.seq <= view.known_at)
    return list(view.connection.scalars(query.order_by(proposals.c.seq)))


def events_after(view: LedgerView, seq: int) -> Iterator[Stored]:
    """To the end of the log, a chunk at a time."""
    columns = events.c.seq, events.c.batch, events.c.recorded_at, events.c.actor, events.c.payload, events.c.version
    query = select(*columns).order_by(events.c.seq).limit(log.CHUNK)
    while rows := fetch(view.connection, query.where(events.c.seq > seq)):
        for seq, batch, recorded_at, actor, payload, version in rows:
            yield Stored(seq, batch, recorded_at, actor, payload, log.event_of(seq, version, payload))
