"""What one write has read, kept for the next. It is used only if the log is exactly as that write left it."""

from sqlalchemy import Connection

from ledger.model.chain import Checkpoint
from ledger.store import log
from ledger.store.queries.snapshot import Snapshot


class BetweenWrites:
    """The head's hash vouches for the whole log. So another writer's event, or a rollback, means starting afresh."""

    def __init__(self) -> None:
        self._kept: dict[Checkpoint, Snapshot] = {}

    def resume(self, connection: Connection) -> tuple[Snapshot, log.End]:
        """Call it once the writer's lock is won. What was kept is handed to one writer only."""
        end, snapshot = log.end_of(connection), Snapshot(connection)
        if kept := self._kept.pop(end.head, None):
            snapshot.memory, snapshot.series_numbers = kept.memory, kept.series_numbers.on(connection)
        else:
            snapshot.memory.forget(end.head.seq)
        return snapshot, end

    def keep(self, snapshot: Snapshot, head: Checkpoint) -> None:
        self._kept = {head: snapshot}

    def forget(self) -> None:
        self._kept = {}
