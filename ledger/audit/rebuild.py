"""The projections made afresh from the log."""

from ledger.audit.replay import Damaged, Replay
from ledger.model.chain import Checkpoint
from ledger.model.errors import Unavailable
from ledger.model.progress import Progress
from ledger.store import log
from ledger.store.databases.inserts import insert
from ledger.store.projections import repair
from ledger.store.projections.rows import new_rows
from ledger.store.view import LedgerView


def rebuild(view: LedgerView, progress: Progress) -> Checkpoint:
    connection, replay = view.connection, Replay()
    total = log.head(connection).seq
    repair.reset(connection)
    try:
        for entries in log.read(connection):
            insert(connection, new_rows(entries, replay.events(entries), view.series_numbers))
            progress("Replaying events", replay.head.seq, total)
    except Damaged as damage:
        raise Unavailable(f"{damage} Nothing was changed. Restore an export into a new ledger.") from None
    repair.settle(connection, view.series_numbers, total)
    return replay.head
