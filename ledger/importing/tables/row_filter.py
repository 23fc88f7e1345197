"""Which rows count: those that `--where` keeps."""

from collections import defaultdict

from ledger.importing.formats.grid import Row
from ledger.importing.hints import Hints
from ledger.importing.tables.header import Header, positions_of
from ledger.importing.values.quoting import quoted
from ledger.importing.values.texts import folded


class RowFilter:
    """Conditions on different headings must all hold. Of several `=` on one heading, any will do."""

    def __init__(self, header: Header, hints: Hints) -> None:
        self.conditions = [each for each in hints.conditions if positions_of(each.heading, header.headings)]
        self.wanted: dict[int, set[str]] = defaultdict(set)
        self._unwanted: dict[int, set[str]] = defaultdict(set)
        for heading, equal, value in self.conditions:
            position, *others = positions_of(heading, header.headings)
            if others:
                raise ValueError(f"--where cannot tell the columns headed {quoted(heading)} apart. Rename one.")
            (self.wanted if equal else self._unwanted)[position].add(folded(value))

    def keeps(self, row: Row) -> bool:
        for position, values in self.wanted.items():
            if _value_at(position, row) not in values:
                return False
        for position, values in self._unwanted.items():  # noqa: SIM110 (faster than all, and this runs for every row)
            if _value_at(position, row) in values:
                return False
        return True


def _value_at(position: int, row: Row) -> str:
    return folded(row[position]) if position < len(row) else ""
