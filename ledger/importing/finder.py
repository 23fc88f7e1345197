"""Grids to tables of known kinds. Only their first rows are read here, and each hint is checked against them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice

from ledger.importing.cells import Quoted, did_you_mean, quoted
from ledger.importing.columns import Columns
from ledger.importing.formats.grid import KEYS_ROW, Grid, Row, Unreadable, place, rows_of, text_of
from ledger.importing.header import (
    CROSS_CHECKED,
    LAST_HEADER_ROW,
    TOLD_BY_COLUMNS,
    Header,
    candidates,
    count_headings,
    find_header,
    positions_of,
)
from ledger.importing.hints import SHIPPED_LAYOUTS, Hints, Reading
from ledger.importing.table import GridTable
from ledger.model.errors import Fault, Faults, Refused
from ledger.model.facts import TABLES
from ledger.model.messages import Message, Remedy
from ledger.model.tables import Origin, Table

_SAMPLE = 1000  # rows
_HEADINGS_OF_A_HEADER = 3

Head = list[tuple[int, Row]]
"""The first rows of a grid, with their numbers."""


@dataclass
class Found:
    """The tables of one command, wherever they came from. `warnings` grows as they are read."""

    tables: list[Table] = field(default_factory=list)
    warnings: list[Message] = field(default_factory=list)

    @property
    def grid_tables(self) -> list[GridTable]:
        """All but the actions."""
        return [table for table in self.tables if isinstance(table, GridTable)]

    @property
    def readings(self) -> list[Reading]:
        """Of the tables that have been read through."""
        return list(filter(None, (table.reading() for table in self.grid_tables)))

    @property
    def cancellations(self) -> dict[str, str]:
        """By ref, the place of a row that was left out and seems to cancel that trade."""
        return {ref: table.place(row) for table in self.grid_tables for row, ref in table.cancelled_refs()}

    def warn(self, warning: Message) -> None:
        if warning not in self.warnings:  # A table may be read twice.
            self.warnings.append(warning)

    def skip(self, name: str, why: str, *remedies: Remedy) -> None:
        self.warn(Message("not_read", "{name} was not read. {why}", *remedies, name=name, why=why))


class TableFinder:
    def __init__(self, hints: Hints) -> None:
        self.found = Found()
        self.faults: list[Fault] = []
        self._hints = hints
        self._headers: list[Header] = []

    def take(self, grids: Sequence[Grid], origin_of: Callable[[Grid], Origin | None], may_be_prose: bool) -> None:
        """Takes the grids of one file. If one is a table, any that is not is only named in a warning."""
        heads = [list(islice(rows_of(grid), _SAMPLE)) for grid in grids]
        headers = [find_header(_may_be_headers(head), self._hints) for head in heads]
        self._headers += filter(None, headers)
        has_table = any(header and header.is_near for header in headers)
        for grid, head, header in zip(grids, heads, headers, strict=True):
            if header and not header.missing:
                self._take_table(grid, header, head, partial(origin_of, grid))
            elif problem := self._header_too_low(head):
                self.faults.append(Fault(grid.name, problem))
            elif not (header and header.is_near) and (has_table or (may_be_prose and _is_prose(head))):
                why = _ruled_out(header) if header and header.ruled_out else "It is no table of a known kind."
                self.found.skip(grid.name, why)
            elif problem := self._several_tables(head):
                self.faults.append(Fault(grid.name, problem))
            elif header and (header.ruled_out or header.is_near):
                problem = _ruled_out(header) if header.ruled_out else _missing_columns(header)
                self.faults.append(Fault(place(grid.name, header.row), problem))
            else:
                self.faults.append(Fault(grid.name, _shipped_layout_for(head) or _unknown_kind(header)))

    def finish(self, faults: Faults) -> Found:
        """Checks the hints, since a mistyped one would leave a column such as the side unread."""
        faults.extend(self.faults)
        if self._headers:
            faults.extend(self._unknown_headings())
        if self.found.grid_tables and not faults:
            faults.extend(self._impossible_hints())
            for warning in self._unused_hints():
                self.found.warn(warning)
        return self.found

    def _take_table(self, grid: Grid, header: Header, head: Head, find_origin: Callable[[], Origin | None]) -> None:
        sample = [row for number, row in head if number > header.row]
        try:
            columns = Columns(header, self._hints, sample)
            _check_headings_are_readable(columns, dict(head)[header.row], sample)
        except Refused as refused:
            self.faults.append(Fault(place(grid.name, header.row), refused.faults[0].message))
            return
        warn = self.found.warn
        table = GridTable(grid, columns, self._hints, find_origin, warn)
        self.found.tables.append(table)
        above = [(number, row) for number, row in head if number < header.row - 1]  # The last can head no rows.
        for number, _ in self._header_rows(above):
            self.found.skip(table.place(number), "It seems to be the header of another table.")
        if header.also_fits:
            telling = TABLES[header.also_fits].telling[0]
            remedy = Remedy(f"To read it as {header.also_fits}, name that column", hints={"columns": {telling: ...}})
            warn(Message("ambiguous_kind", "{table} was read as {kind}.", remedy, table=grid.name, kind=header.kind))
        if table.may_be_cut and sample:
            template = "{table} has no line end after its last number. Check that it is whole."
            warn(Message("file_cut_off", template, table=grid.name))

    def _looks_like_a_header(self, row: Row) -> bool:
        return count_headings(map(text_of, row), self._hints) >= _HEADINGS_OF_A_HEADER

    def _header_rows(self, head: Head) -> Head:
        """Each different row that holds several known headings."""
        found: dict[tuple[str, ...], tuple[int, Row]] = {}
        for number, row in _may_be_headers(head):
            if self._looks_like_a_header(row):
                found.setdefault(tuple(map(text_of, row)), (number, row))
        return list(found.values())

    def _header_too_low(self, head: Head) -> Message | None:
        lower = [(number, row) for number, row in head[LAST_HEADER_ROW:] if self._looks_like_a_header(row)]
        header = find_header(lower[:LAST_HEADER_ROW], self._hints)
        if header is None or header.missing:
            return None
        return Message(
            "misplaced_header",
            "Its header is in row {row}, but a header must be in the first {limit} rows. Remove some rows above it.",
            row=header.row,
            limit=LAST_HEADER_ROW,
        )

    def _several_tables(self, head: Head) -> Message | None:
        rows = self._header_rows(head)
        if len(rows) < 2:
            return None
        headers = (f"row {number}, {quoted(', '.join(filter(None, map(text_of, row))))}" for number, row in rows)
        return Message(
            "unknown_table",
            "It holds several tables, and none has all the columns of a known kind. Their headers are: {headers}. "
            "Export the one that you want as a file of its own.",
            headers="; ".join(headers),
        )

    def _unknown_headings(self) -> Iterator[Fault]:
        hints, headers = self._hints, [header.headings for header in self._headers]
        named = [("columns", heading) for heading in hints.columns.values()]
        named += [("where", condition.heading) for condition in hints.conditions]
        named += [("ignore", heading) for heading in hints.ignore]
        for hint, wanted in named:
            find = candidates if hint == "columns" else positions_of
            if not any(find(wanted, headings) for headings in headers):
                every = [heading for headings in headers for heading in headings]
                part = next((part for part in wanted.split("+") if not positions_of(part, every)), wanted)
                problem = Message(
                    "unknown_heading",
                    "No table has a column headed {heading}. {advice}",
                    heading=Quoted(part),
                    advice=did_you_mean(part, every) or "Check its spelling.",
                )
                yield Fault(hint, problem)

    def _impossible_hints(self) -> Iterator[Fault]:
        tables = self.found.grid_tables
        for column in self._hints.set:
            having = _that_record(column, tables)
            if having and all(table.columns.positions[column] for table in having):
                heading = having[0].columns.heading(column)
                problem = Message(
                    "incompatible_arguments",
                    "{table} has its own {column}, under {heading}, so it cannot be given one value.",
                    Remedy("To use your value, ignore that heading", hints={"ignore": [heading]}),
                    table=having[0].name,
                    column=column,
                    heading=Quoted(heading),
                )
                yield Fault("set", problem)
        for column in self._hints.map:
            if not any(column in table.columns.positions for table in tables):
                remedy = Remedy("Name its heading", hints={"columns": {column: ...}})
                yield Fault("map", Message("missing_column", "No table has a {columns}.", remedy, columns=column))

    def _unused_hints(self) -> Iterator[Message]:
        """Hints apply to every table of a command, so the user is told of a table that one of them passes by."""
        hints, tables = self._hints, self.found.grid_tables
        for column, heading in hints.columns.items():
            used = [t for t in tables if t.columns.positions.get(column) in candidates(heading, t.header.headings)]
            yield from self._passed_by(f"{column}={heading}", column, used)
        for column, value in hints.set.items():
            used = [table for table in tables if table.columns.positions.get(column) == ()]
            yield from self._passed_by(f"{column}={value}", column, used)
        for column, meanings in hints.map.items():
            used = [table for table in tables if column in table.columns.positions]
            yield from self._passed_by(f"{column}:{'/'.join(meanings)}", column, used)
        for condition in hints.conditions:
            used = [table for table in tables if condition in table.columns.filter.conditions]
            for table in _expected_to_use(tables, used):
                yield Message(
                    "hint_not_used",
                    "{table} has no column headed {heading}, so {hint} leaves none of its rows out.",
                    table=table.name,
                    heading=Quoted(condition.heading),
                    hint=Quoted(condition),
                )

    def _passed_by(self, hint: str, column: str, used: list[GridTable]) -> Iterator[Message]:
        tables = _that_record(column, self.found.grid_tables)
        if not (tables or used):
            template = "{hint} was not used: no table here is of a kind with that column."
            yield Message("hint_not_used", template, hint=Quoted(hint))
        for table in _expected_to_use(tables, used):
            heading = table.columns.heading(column) if column in table.columns.positions else None
            yield Message(
                "hint_not_used",
                "{hint} does not apply to {table}, which takes its {column} from {source}. Check that this is right.",
                hint=Quoted(hint),
                table=table.name,
                column=column,
                source=quoted(heading) if heading else "no heading",
            )


def _check_headings_are_readable(columns: Columns, headings: Row, sample: Sequence[Row]) -> None:
    """Values under a formula, or under the second half of a merged heading such as Quantity, may be needed."""
    read = {position for positions in columns.positions.values() for position in positions}
    last_heading = None
    for position, cell in enumerate(headings):
        if not isinstance(cell, Unreadable):
            last_heading = position
        elif (cell.text or last_heading in read) and any(text_of(row[position]) for row in sample if row[position:]):
            raise Refused(cell.problem)


def _that_record(column: str, tables: Iterable[GridTable]) -> list[GridTable]:
    having = (each for each in tables if column in (*TABLES[each.kind].columns, *each.columns.positions))
    return [each for each in having if column != CROSS_CHECKED.get(each.kind)]


def _expected_to_use(tables: list[GridTable], used: list[GridTable]) -> list[GridTable]:
    """The others for which a hint may be meant. One that fits the trades is not meant for the accounts beside them."""
    kinds = {table.kind for table in used}
    others = [table for table in tables if table not in used and table.kind != "daily"]
    if kinds == {"daily"}:
        return []
    return [table for table in others if not used or table.kind in kinds or table.header.has_quantities]


def _may_be_headers(head: Head) -> Head:
    return head[:1] if head and head[0][0] == KEYS_ROW else head[:LAST_HEADER_ROW]


def _is_prose(head: Head) -> bool:
    """Most lines of a table have the same number of separators, whichever separator it uses."""
    lines = [",".join(map(text_of, row)) for _, row in head]
    for mark in ",;\t|":
        counts = sorted(line.count(mark) for line in lines)
        usual = counts[len(counts) // 2]
        if usual >= 2 and counts.count(usual) >= max(2, 0.8 * len(counts)):
            return False
    return True


def _ruled_out(header: Header) -> Message:
    """The table has every column of a kind, and another that such a table never has."""
    hints = {"ignore": list(header.in_the_way)}
    headings = " and ".join(map(quoted, header.in_the_way))
    if header.ruled_out == "ports":
        return Message(
            "foreign_column",
            "A port moves whole accounts, so a table of ports cannot have {headings}.",
            Remedy("To move only some contracts, import them as trades of the kind transfer, one row for each account"),
            Remedy("To move everything that each account holds, ignore what is in the way", hints=hints),
            headings=headings,
        )
    template = "It has the columns of {kind}, but a table of {kind} cannot have {headings}."
    remedy = Remedy(f"If these are {header.ruled_out}, ignore what is in the way", hints=hints)
    return Message("foreign_column", template, remedy, kind=header.ruled_out, headings=headings)


def _missing_columns(header: Header) -> Message:
    first = header.missing[0]
    remedies = [Remedy("Name its heading", hints={"columns": {first: ...}})]
    if first == "ref":
        joined = {"ref": "Date+Time"}
        remedies.append(Remedy("Or join several headings, such as a date and a time", hints={"columns": joined}))
    else:
        remedies.append(Remedy("Or give every row one value", hints={"set": {first: ...}}))
    if header.kind == "trades" and header.missing == ["ref"] and (price := header.spelled(header.claims["price"][0])):
        remedies.append(Remedy("If these are positions, ignore the price", hints={"ignore": [price]}))
    template = "The nearest kind of table is {kind}, but there is no column for {columns}."
    return Message("missing_column", template, *remedies, kind=header.kind, columns=", ".join(header.missing))


def _shipped_layout_for(head: Head) -> Message | None:
    for name in SHIPPED_LAYOUTS:
        header = find_header(_may_be_headers(head), Hints(layout=name))
        if header and not header.missing:
            remedy = Remedy("Read it with that layout", hints={"layout": name})
            return Message("unknown_table", "It has the headings of the layout {layout}.", remedy, layout=name)
    return None


def _unknown_kind(header: Header | None) -> Message:
    kind = header.kind if header else "trades"
    missing = header.missing if header else TABLES[kind].required
    return Message(
        "unknown_table",
        "It is no table of a known kind ({kinds}). As {kind}, it lacks the columns {columns}.",
        Remedy(f"Give it a header in one of its first {LAST_HEADER_ROW} rows"),
        Remedy("If it has one, name its headings", hints={"columns": {missing[0]: ...}}),
        kinds=", ".join(TOLD_BY_COLUMNS),
        kind=kind,
        columns=", ".join(missing),
    )
