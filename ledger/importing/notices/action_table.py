"""One action as a table of one row, so that booking takes it as it takes any other fact."""

from collections.abc import Callable, Iterator, Sequence

from ledger.model.actions import Action
from ledger.model.errors import Faults, Refused
from ledger.model.progress import Progress, silent
from ledger.model.tables import Chunk, Origin


class ActionTable:
    kind = "actions"
    unit = None

    def __init__(self, name: str, read: Callable[[], Action], find_origin: Callable[[], Origin | None]) -> None:
        self.name = name
        self._read, self._find_origin = read, find_origin

    @property
    def origin(self) -> Origin | None:
        return self._find_origin()

    def place(self, row: int, column: str | None = None) -> str:
        return f"{self.name}, {column}" if column else self.name

    def rows(self, faults: Faults, progress: Progress = silent) -> Iterator[Chunk]:
        try:
            action = self._read()
        except Refused as refused:
            faults.extend(refused.faults)
        else:
            yield [(1, action)]

    def judge_repeats(self, pairs: Sequence[tuple[int, int]], faults: Faults) -> list[str]:
        return []  # One row repeats nothing.
