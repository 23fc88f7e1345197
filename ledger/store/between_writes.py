"""What one write has read, kept for the next. It is used only if the log is exactly as that write left it."""

from sqlalchemy import Connection

from ledger.model.chain import Checkpoint
from ledger.store import log
from ledger.store.view import LedgerView


class BetweenWrites:
    """The head's hash vouches for the whole log. So another writer's event, or a rollback, means starting afresh."""

    def __init__(self) -> None:
        self._kept: dict[Checkpoint, LedgerView] = {}

    def resume(self, connection: Connection) -> tuple[LedgerView, log.End]:
        """Call it once the writer's lock is won. What was kept is handed to one writer only."""
        end, view = log.end_of(connection), LedgerView(connection)
        if kept := self._kept.pop(end.head, None):
            view.memory, view.series_numbers = kept.memory, kept.series_numbers.on(connection)
        else:
            view.memory.forget(end.head.seq)
        return view, end

    def keep(self, view: LedgerView, head: Checkpoint) -> None:
        self._kept = {head: view}

    def forget(self) -> None:
        self._kept = {}
