"""The files that facts came from."""

from bisect import bisect_left, bisect_right
from collections.abc import Collection
from typing import NamedTuple

from sqlalchemy import func, select

from ledger.model.events import Recorded, SourceRecorded
from ledger.model.tracing import row_of
from ledger.store.queries.versions import originals
from ledger.store.schema import events, reinstatements, reversals, sources
from ledger.store.view import LedgerView


class Trace(NamedTuple):
    source: str
    row: int | None  # an action file has no rows


def recorded_sources(view: LedgerView, sha256: str | None) -> list[Recorded]:
    picked = select(sources.c.seq).where(~sources.c.continued)
    if sha256:
        picked = picked.where(sources.c.sha256 == sha256)
    return sorted(view.recorded(select(events).where(events.c.seq.in_(picked))))


def undone_counts(view: LedgerView, sha256: str | None) -> dict[int, int]:
    """For each source, how many of the facts that came from it have been undone, themselves or as reinstated."""
    is_undo = reversals.c.undo & (reversals.c.seq <= view.known_at)
    copies = select(reversals.c.reverses).join(reinstatements, reversals.c.reverses == reinstatements.c.seq + 1)
    as_copies = sorted(originals(view, view.connection.scalars(copies.where(is_undo))).values())
    span = sources.c.first_seq, sources.c.last_seq
    directly = select(func.count()).where(is_undo, reversals.c.reverses.between(*span)).scalar_subquery()
    parts = select(sources.c.seq, sources.c.continued, *span, directly).where(sources.c.seq <= view.known_at)
    if sha256:
        parts = parts.where(sources.c.sha256 == sha256)
    counts: dict[int, int] = {}
    for seq, continued, first, last, count in view.connection.execute(parts.order_by(sources.c.seq)):
        if not continued:
            source, counts[seq] = seq, 0
        counts[source] += count + bisect_right(as_copies, last) - bisect_left(as_copies, first)
    return counts


def traces(view: LedgerView, seqs: Collection[int]) -> dict[int, Trace]:
    """For those of these facts that have a source. A reinstated fact has that of its original."""
    if not seqs:
        return {}
    first = originals(view, seqs)
    fact = events.alias("fact")
    covering = select(sources.c.seq).where(sources.c.last_seq >= fact.c.seq).order_by(sources.c.last_seq).limit(1)
    pairs = select(fact.c.seq, covering.scalar_subquery()).where(view.one_of(fact.c.seq, set(first.values())))
    source_of = dict(view.connection.execute(pairs).all())
    candidates = view.standing(sources, view.one_of(sources.c.seq, set(filter(None, source_of.values()))))
    found = {}
    for seq, original in first.items():
        source: SourceRecorded | None = candidates.get(source_of[original])
        row = row_of(source.spans, original) if source else None
        if source and row:
            found[seq] = Trace(source.name, None if source.kind == "actions" else row)
    return found
