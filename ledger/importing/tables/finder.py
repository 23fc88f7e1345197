"""Grids to tables of known kinds. Only their first rows are read here."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import islice

from ledger.importing.formats.grid import KEYS_ROW, Grid, Row, place, rows_of, text_of
from ledger.importing.found import Found
from ledger.importing.hints import Hints
from ledger.importing.kinds import SHAPES
from ledger.importing.tables.header import (
    MOST_ROWS_ABOVE,
    Header,
    candidates,
    count_headings,
    find_header,
    positions_of,
)
from ledger.importing.tables.table import GridTable
from ledger.importing.values.quoting import did_you_mean, quoted
from ledger.model.errors import Fault, Faults
from ledger.model.tables import Origin

_SAMPLE = 1000  # rows
_HEADINGS_OF_A_HEADER = 3

Head = list[tuple[int, Row]]
"""The first rows of a grid, with their numbers."""


class TableFinder:
    def __init__(self, hints: Hints) -> None:
        self.found = Found()
        self.faults: list[Fault] = []
        self._hints = hints
        self._headers: list[Header] = []

    def take(self, grids: Sequence[Grid], origin_of: Callable[[Grid], Origin | None], may_be_prose: bool) -> None:
        """The grids of one file. Beside a table, one that is no table is only named in a warning."""
        heads = [list(islice(rows_of(grid), _SAMPLE)) for grid in grids]
        headers = [find_header(_may_be_headers(head), self._hints) for head in heads]
        self._headers += filter(None, headers)
        has_table = any(header and header.is_near for header in headers)
        for grid, head, header in zip(grids, heads, headers, strict=True):
            if header and header.is_near:
                self._take_table(grid, header, head, partial(origin_of, grid))
            elif has_table or (may_be_prose and _is_prose(head)):
                self.found.warn(f"{grid.name} was not read: it is no table of a known kind.")
            else:
                self.faults.append(Fault(grid.name, self._several_tables(head) or _unknown(header)))

    def finish(self, faults: Faults) -> Found:
        """A mistyped option would leave a column, such as the side, silently unread."""
        faults.extend(self.faults)
        if self._headers:
            self._check_named_headings(faults)
        if self.found.grid_tables and not faults:
            self._check_named_columns(faults)
        return self.found

    def _take_table(self, grid: Grid, header: Header, head: Head, find_origin: Callable[[], Origin | None]) -> None:
        sample = [row for number, row in head if number > header.row]
        if header.missing and (several := self._several_tables(head)):
            self.faults.append(Fault(grid.name, several))
            return
        try:
            table = GridTable(grid, header, sample, self._hints, find_origin, self.found.warn)
        except ValueError as error:
            self.faults.append(Fault(place(grid.name, header.row), str(error)))
            return
        self.found.tables.append(table)
        for number, _ in self._header_rows([(number, row) for number, row in head if number < header.row]):
            self.found.warn(f"{place(grid.name, number)} seems to head another table, which was not read.")
        if header.also_fits:
            telling = SHAPES[header.also_fits].telling[0]
            advice = f"To read it as {header.also_fits}, give --column {telling}=HEADING."
            self.found.warn(f"{grid.name} was read as {header.kind}. {advice}")
        if table.body.may_be_cut and sample:
            self.found.warn(f"{grid.name} has no line end after its last number. Check that it is whole.")

    def _header_rows(self, head: Head) -> Head:
        """Each different row that holds several known headings."""
        found: dict[tuple[str, ...], tuple[int, Row]] = {}
        for number, row in _may_be_headers(head):
            texts = tuple(map(text_of, row))
            if count_headings(texts, self._hints) >= _HEADINGS_OF_A_HEADER:
                found.setdefault(texts, (number, row))
        return list(found.values())

    def _several_tables(self, head: Head) -> str | None:
        rows = self._header_rows(head) if head and head[0][0] != KEYS_ROW else []
        if len(rows) < 2:
            return None
        found = "; ".join(f"row {number}, {quoted(', '.join(filter(None, map(text_of, row))))}" for number, row in rows)
        return (
            f"It holds several tables, and none has all the columns of a known kind. Their headers are: {found}. "
            "Export the one that you want as a file of its own."
        )

    def _check_named_headings(self, faults: Faults) -> None:
        hints, headers = self._hints, [header.headings for header in self._headers]
        unknown = {
            f"--column {ours}={theirs}": theirs
            for ours, theirs in hints.columns.items()
            if not any(candidates(theirs, headings) for headings in headers)
        }
        named = {f"--where {each}": each.heading for each in hints.conditions}
        named |= {f"--ignore {heading}": heading for heading in hints.ignore}
        for option, heading in named.items():
            if not any(positions_of(heading, headings) for headings in headers):
                unknown[option] = heading
        for option, wanted in unknown.items():
            every = [heading for headings in headers for heading in headings]
            part = next((part for part in wanted.split("+") if not positions_of(part, every)), wanted)
            advice = did_you_mean(part, every) or " Check its spelling."
            faults.add(option, f"No table has a column headed {quoted(part)}.{advice}")

    def _check_named_columns(self, faults: Faults) -> None:
        tables = self.found.grid_tables
        for column, value in self._hints.set.items():
            having = [table for table in tables if column in table.columns.positions]
            if not having:
                self.found.warn(f"--set {column}={value} was not used: no table here is of a kind with that column.")
            elif all(table.columns.positions[column] for table in having):
                heading = quoted(having[0].columns.heading(column))
                problem = f"{having[0].name} has its own {column}, under {heading}."
                faults.add(f"--set {column}={value}", f"{problem} Leave this out, or give --ignore {heading} too.")
        for column in self._hints.map:
            if not any(column in table.columns.positions for table in tables):
                faults.add(f"--map {column}", f"No table has a {column}. Name its heading: --column {column}=HEADING.")


def _may_be_headers(head: Head) -> Head:
    return head[:1] if head and head[0][0] == KEYS_ROW else head[:MOST_ROWS_ABOVE]


def _is_prose(head: Head) -> bool:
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
