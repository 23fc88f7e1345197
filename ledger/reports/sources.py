"""The files and named rows that the facts came from."""

from ledger.model.events import SourceRecorded
from ledger.reports.query import Query
from ledger.reports.report import Report, Row
from ledger.store.queries.sources import recorded_sources, undone_counts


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
    undone: int  # of the facts that were booked


def sources(query: Query, sha256: str | None) -> Report[Source]:
    undone = undone_counts(query.view, sha256)
    rows = [
        Source(
            seq=seq,
            recorded_at=recorded_at,
            actor=actor,
            name=event.name,
            sha256=event.sha256,
            kind=event.kind,
            rows=event.rows,
            booked=event.booked,
            skipped=event.skipped,
            options=event.options,
            sheet=event.sheet,
            undone=undone[seq],
        )
        for seq, recorded_at, actor, event in recorded_sources(query.view, sha256)
        if isinstance(event, SourceRecorded)
    ]
    if sha256 and not rows:
        query.warnings.append("Nothing was booked from exactly these bytes. Its rows may have come in another file.")
    elif sha256 and all(row.undone >= row.booked for row in rows):
        query.warnings.append("All that was booked from these bytes has since been undone.")
    return query.report(Source, rows)
