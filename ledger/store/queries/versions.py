"""The history of facts: every version that a key has had, and what became of each."""

from collections.abc import Collection, Iterable, Iterator
from functools import cache
from typing import Any, NamedTuple

from sqlalchemy import Table, Text, case, exists, func, select

from ledger.model.events import TYPE_NAMES, CheckAcknowledged, SourceRecorded
from ledger.model.facts import KINDS, Fact
from ledger.store import log, schema
from ledger.store.queries.expressions import is_not_derived
from ledger.store.schema import events, reinstatements, reversals
from ledger.store.sql import AnySelect, Row, fetch, fetch_among, fetch_often
from ledger.store.view import Condition, LedgerView

_OF_A_FACT = is_not_derived(reversals.c.reverses)


class Version(NamedTuple):
    seq: int
    fact: Any
    format: int = 0  # the event's version
    reversal: int | None = None  # the event that took it back
    cause: int | None = None  # the fact that replaced it, if one did

    @property
    def is_active(self) -> bool:
        return self.reversal is None

    @property
    def is_reversed(self) -> bool:
        """Whether a person reversed it, as against a correction replacing it."""
        return self.reversal is not None and self.cause is None


def versions_like(view: LedgerView, kind: type[Fact], facts: Collection[Fact]) -> list[Version]:
    """The versions that these facts could repeat or replace, and perhaps others."""
    return versions(view, kind, **{name: {getattr(fact, name) for fact in facts} for name in kind.LOOKUP})


def versions(view: LedgerView, kind: type[Fact], **columns: Iterable[Any]) -> list[Version]:
    """The facts with these values, oldest first. One that was undone, or that has a reinstated copy, is left out."""
    table = schema.TABLE_OF[kind]
    if "series" in columns:
        columns["series"] = view.numbered(columns["series"])
    wanted = {table.c[name]: values for name, values in columns.items()}
    return _of_kind(kind, fetch_among(view.connection, _with_reversals(table), wanted, fetch_often))


def versions_between(view: LedgerView, kind: type[Fact], numbers: range) -> Iterator[list[Version]]:
    """The facts with these numbers, or the copies that have taken their places, a chunk at a time."""
    table = schema.TABLE_OF[kind]
    for start, end in _chunks(numbers):
        found = _of_kind(kind, fetch(view.connection, _with_reversals(table).where(table.c.seq.between(start, end))))
        reinstated = select(reinstatements.c.original).where(reinstatements.c.original.between(start, end))
        if copies := [current(view, seq) for seq in view.connection.scalars(reinstated).all()]:
            found += versions(view, kind, seq=copies)
        if found:
            yield found


def corrected_refs(view: LedgerView) -> set[str]:
    """The refs of the trades that a correction has booked. Only there does a reversal come before its cause."""
    corrections = select(reversals.c.cause).where(reversals.c.cause > reversals.c.seq)
    query = select(schema.movements.c.ref).where(schema.movements.c.seq.in_(corrections))
    return set(view.connection.scalars(query))


def refs_with_numbers(view: LedgerView, numbers: Collection[str]) -> set[str]:
    """The refs that may be a date joined to one of these deal numbers. It reads every ref, so it is for corrections."""
    ref, width = schema.movements.c.ref, len("2020-03-02 ")
    after_date = func.substr(ref, width + 1, type_=Text)
    before_date = func.substr(ref, 1, func.length(ref) - width, type_=Text)
    has_number = view.one_of(after_date, numbers) | view.one_of(before_date, numbers)
    # PostgreSQL refuses a negative length, and only a CASE is sure to be tried first.
    is_joined = case((func.length(ref) > width, has_number), else_=False)
    return set(view.connection.scalars(select(ref).where(ref.is_not(None), is_joined).distinct()))


def readings_of(view: LedgerView, sha256: str) -> dict[int, SourceRecorded]:
    """Every record of facts that were booked from one file."""
    return view.active(schema.sources, schema.sources.c.sha256 == sha256)


def count_sources(view: LedgerView, write: range) -> int:
    query = select(func.count()).where(_within(schema.sources, write), ~schema.sources.c.continued)
    return view.connection.scalar(query) or 0


def spans_of_source(view: LedgerView, seq: int) -> list[range]:
    """The numbers between which a source's facts lie, for its record and for each record that continues it."""
    sources = schema.sources
    first = select(func.max(sources.c.seq)).where(sources.c.seq <= seq, ~sources.c.continued).scalar_subquery()
    following = view.connection.scalar(select(func.min(sources.c.seq)).where(sources.c.seq > seq, ~sources.c.continued))
    parts = select(sources.c.first_seq, sources.c.last_seq).where(sources.c.seq >= first).order_by(sources.c.seq)
    found = fetch(view.connection, parts.where(sources.c.seq < following) if following else parts)
    return [range(start, end + 1) for start, end in found]


def current(view: LedgerView, seq: int) -> int:
    """The number that a fact goes by now: that of its last reinstated copy, or else its own."""
    while marker := view.connection.scalar(select(reinstatements.c.seq).where(reinstatements.c.original == seq)):
        seq = marker + 1
    return seq


def originals(view: LedgerView, seqs: Iterable[int]) -> dict[int, int]:
    """For each of these events, the number under which it was first recorded."""
    first = {seq: seq for seq in seqs}
    pending = set(first)
    while pending:
        markers = view.one_of(reinstatements.c.seq, [seq - 1 for seq in pending])
        copies = select(reinstatements.c.seq + 1, reinstatements.c.original).where(markers)
        copied: dict[int, int] = dict(fetch(view.connection, copies))
        first = {seq: copied.get(known, known) for seq, known in first.items()}
        pending = set(copied.values())
    return first


def write_of(view: LedgerView, seq: int) -> range:
    """The numbers of the events of the transaction that holds this one."""
    start = schema.batches.c.seq
    first = view.connection.scalar(select(func.max(start)).where(start <= seq)) or 1
    following = view.connection.scalar(select(func.min(start)).where(start > seq))
    return range(first, following or log.head(view.connection).seq + 1)


def reversed_in(view: LedgerView, write: range, causes: Collection[int] | None) -> Iterator[list[Version]]:
    """The facts that a write reversed or replaced, and that have not been reinstated, a chunk at a time."""
    query = (
        select(events.c.seq, events.c.version, events.c.payload, reversals.c.seq, reversals.c.cause)
        .join_from(reversals, events, events.c.seq == reversals.c.reverses)
        .where(_OF_A_FACT, ~exists().where(reinstatements.c.original == reversals.c.reverses))
        .where(*view.narrowed((reversals.c.cause, causes)))
    )
    for start, end in _chunks(write):
        if found := _decoded(fetch(view.connection, query.where(reversals.c.seq.between(start, end)))):
            yield found


def is_an_undo(view: LedgerView, write: range) -> bool:
    undid = exists().where(_within(reversals, write), reversals.c.undo)
    return bool(view.connection.scalar(select(undid | exists().where(_within(reinstatements, write)))))


def has_something_to_undo(view: LedgerView, write: range) -> bool:
    """Whether the write holds a fact, a person's reversal or an acknowledgement."""
    types = [TYPE_NAMES[CheckAcknowledged], *(TYPE_NAMES[kind] for kind in KINDS)]
    is_fact = events.c.type.in_(types) & is_not_derived(events.c.seq)
    either = exists().where(_within(events, write), is_fact) | exists().where(_within(reversals, write), _OF_A_FACT)
    return bool(view.connection.scalar(select(either)))


def _within(table: Table, numbers: range) -> Condition:
    return table.c.seq.between(numbers.start, numbers.stop - 1)


def _chunks(numbers: range) -> Iterator[tuple[int, int]]:
    return ((start, min(start + log.CHUNK, numbers.stop) - 1) for start in numbers[:: log.CHUNK])


def _of_kind(kind: type[Fact], rows: list[Row]) -> list[Version]:
    return _decoded([row[:-1] for row in rows if row[-1] == TYPE_NAMES[kind]])


@cache
def _with_reversals(table: Table) -> AnySelect:
    """It is an outer join with no condition on `events`, or a planner might start by scanning the log."""
    return (
        select(table.c.seq, events.c.version, events.c.payload, reversals.c.seq, reversals.c.cause, events.c.type)
        .outerjoin_from(table, events, events.c.seq == table.c.seq)
        .outerjoin(reversals, reversals.c.reverses == table.c.seq)
        .where(reversals.c.undo.is_not(True), ~exists().where(reinstatements.c.original == table.c.seq))
    )


def _decoded(rows: list[Row]) -> list[Version]:
    return [
        Version(seq, log.event_of(seq, form, payload), form, *reversal)
        for seq, form, payload, *reversal in sorted(rows)
    ]
