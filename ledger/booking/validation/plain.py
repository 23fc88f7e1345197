"""Rows that are facts as they come, and need no rule but those that their kind declares."""

from ledger.booking.supports import Supports
from ledger.booking.validation.register import Deduplicator
from ledger.booking.validation.source import Source
from ledger.model.tables import Chunk
from ledger.store.queries.versions import versions_like


def admit_facts(source: Source) -> None:
    supports = Supports(source.write.view)
    for chunk in source.chunks():
        admit_chunk(source, supports, chunk)


def admit_chunk(source: Source, supports: Supports, chunk: Chunk) -> None:
    if not chunk:
        return
    facts = [fact for _, fact in chunk]
    kind = type(facts[0])
    register = Deduplicator(source, kind, versions_like(source.write.view, kind, facts))
    booked = [(row, fact) for row, fact in chunk if register.admit(fact, row)]
    lacking = list(supports.lacking([fact for _, fact in booked]))
    for index, column, message in lacking:
        source.fault(booked[index][0], column, message)
    if not lacking:  # the write goes on, to find its other faults, and the processor must not meet an unknown account
        register.save()
