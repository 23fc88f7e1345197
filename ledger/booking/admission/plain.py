"""Rows that are facts as they come, and need no rule but those that their kind declares."""

from ledger.booking.admission.register import Register
from ledger.booking.admission.source import Source
from ledger.booking.supports import Supports
from ledger.model.facts import Fact
from ledger.model.tables import Chunk
from ledger.store.queries.versions import versions_like


def admit_facts(source: Source) -> None:
    supports = Supports(source.booking.snapshot)
    for chunk in source.chunks():
        admit_chunk(source, supports, chunk)


def admit_chunk(source: Source, supports: Supports, chunk: Chunk) -> list[Fact]:
    """Returns those that were booked."""
    if not chunk:
        return []
    facts = [fact for _, fact in chunk]
    kind = type(facts[0])
    register = Register(source, kind, versions_like(source.booking.snapshot, kind, facts))
    booked = [(row, fact) for row, fact in chunk if register.admit(fact, row)]
    for index, column, message in supports.lacking([fact for _, fact in booked]):
        source.fault(booked[index][0], column, message)
    register.save()
    return [fact for _, fact in booked]
