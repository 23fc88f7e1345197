"""What one write has read, kept for the next. It is used only if the log is exactly as that write left it."""

from sqlalchemy import Connection

from ledger.model.chain import Checkpoint
from ledger.store import log
from ledger.store.queries.snapshot import Snapshot


class BetweenWrites:
    """The head's hash vouches for the whole log. So another writer's event, or a rollback, means starting afresh."""

    def __init__(self) -> None:
        self._kept: dict[Checkpoint, Snapshot] = {}

    def snapshot(self, connection: Connection) -> Snapshot:
        """Call it once the writer's lock is won. What was kept is handed to one writer only."""
        head, snapshot = log.head(connection), Snapshot(connection)
        if kept := self._kept.pop(head, None):
            snapshot.memory, snapshot.series_numbers = kept.memory, kept.series_numbers.on(connection)
        else:
            snapshot.memory.forget(head.seq)
        return snapshot

    def keep(self, snapshot: Snapshot, head: Checkpoint) -> None:
        self._kept = {head: snapshot}

    def forget(self) -> None:
        self._kept = {}
