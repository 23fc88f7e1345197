"""Grids to tables of known kinds. Only their first rows are read here."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import islice

from ledger.intake.formats.grid import Grid, Row, rows_of, text_of
from ledger.intake.found import Found
from ledger.intake.hints import Hints
from ledger.intake.kinds import SHAPES
from ledger.intake.tables.header import MOST_ROWS_ABOVE, Header, assign_columns, find_header, heading_key, possible_side
from ledger.intake.tables.table import GridTable
from ledger.model.errors import Fault, Faults
from ledger.model.tables import Origin

_SAMPLE = 1000  # rows

Head = list[tuple[int, Row]]


class TableFinder:
    def __init__(self, hints: Hints) -> None:
        self.found = Found()
        self.faults: list[Fault] = []
        self._hints = hints
        self._headings: set[str] = set()

    def take(
        self, grids: Sequence[Grid], origin_of: Callable[[Grid], Origin | None], may_be_prose: bool = False
    ) -> None:
        """The grids of one file. Beside a table, one that is no table is only named in a warning."""
        heads = [list(islice(rows_of(grid), _SAMPLE)) for grid in grids]
        headers = [find_header(head[:MOST_ROWS_ABOVE], self._hints.columns) for head in heads]
        has_table = any(header and header.is_near for header in headers)
        for grid, head, header in zip(grids, heads, headers, strict=True):
            if header and header.is_near:
                self._take_table(grid, header, [r for n, r in head if n > header.row], partial(origin_of, grid))
            elif has_table or (may_be_prose and _is_prose(head)):
                self.found.warn(f"{grid.name} was not read: it is no table of a known kind.")
            else:
                self.faults.append(Fault(grid.name, _unknown(header)))

    def finish(self, faults: Faults) -> Found:
        faults.extend(self.faults)
        for ours, theirs in self._hints.columns.items():
            if self._headings and heading_key(theirs) not in self._headings:
                faults.add(f"--column {ours}={theirs}", "No table has a column with that heading. Check its spelling.")
        return self.found

    def _take_table(self, grid: Grid, header: Header, sample: list[Row], origin: Callable[[], Origin | None]) -> None:
        self._headings.update(map(heading_key, header.headings))
        try:
            columns = assign_columns(header, sample)
        except ValueError as error:
            self.faults.append(Fault(f"{grid.name}, row {header.row}", str(error)))
            return
        self.found.tables.append(table := GridTable(grid, header, columns, self._hints, origin))
        if heading := possible_side(header, columns, sample):
            advice = f'If "{heading}" gives the side, put buy or sell in it and head it side.'
            self.found.warnings.append(f"{grid.name} has no side, and its first rows are all read as buys. {advice}")
        if table.may_be_cut and sample:
            self.found.warnings.append(f"{grid.name} has no line end after its last number. Check that it is whole.")


def _is_prose(head: list[tuple[int, Row]]) -> bool:
    """Most lines of a table have the same number of separators, whichever separator it uses."""
    lines = [",".join(map(text_of, row)) for _, row in head]
    for mark in ",;\t|":
        counts = sorted(line.count(mark) for line in lines)
        usual = counts[len(counts) // 2]
        if usual >= 2 and counts.count(usual) >= max(2, 0.8 * len(counts)):
            return False
    return True


def _unknown(header: Header | None) -> str:
    kind = header.kind if header else "trades"
    missing = header.missing if header else SHAPES[kind].required
    return (
        f"It is no table of a known kind ({', '.join(SHAPES)}). As {kind}, it lacks the columns {', '.join(missing)}. "
        f"Add a header row, or name its headings with --column {missing[0]}=HEADING."
    )
