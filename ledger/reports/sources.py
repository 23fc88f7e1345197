"""The files and named rows that the facts came from."""

from ledger.model.events import SourceRecorded
from ledger.reports.query import Query
from ledger.reports.report import Report, Row
from ledger.store.queries.sources import recorded_sources


class Source(Row, frozen=True):
    """One table of one write. `seq` is in that write, so `undo --whole-write` takes it."""

    seq: int
    recorded_at: str
    actor: str
    name: str
    sha256: str
    kind: str
    rows: int
    booked: int
    skipped: int
    options: str | None
    sheet: str | None


def sources(query: Query, sha256: str | None) -> Report[Source]:
    rows = []
    for seq, recorded_at, actor, event in recorded_sources(query.snapshot, sha256):
        if isinstance(event, SourceRecorded):
            counts = event.rows, event.booked, event.skipped
            about = event.name, event.sha256, event.kind, *counts, event.options, event.sheet
            rows.append(Source(seq, recorded_at, actor, *about))
    if sha256 and not rows:
        query.warnings.append("Nothing was booked from exactly these bytes. Its rows may have come in another file.")
    return query.report(Source, rows)
