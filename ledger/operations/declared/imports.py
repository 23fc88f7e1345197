"""The import: the one write that brings facts from outside."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path, PurePath
from typing import TYPE_CHECKING, Annotated, Any, Self

import msgspec

from ledger.model.errors import Faults, Refused
from ledger.model.events import Event, decode_subclass
from ledger.model.facts import ROW_TYPES, Fact
from ledger.model.messages import Message
from ledger.model.progress import Progress, silent
from ledger.model.tables import Chunk, Origin, Table
from ledger.operations.arguments import (
    DATE,
    FLAG,
    HINTS,
    MAPPING,
    TABLE,
    TEXT,
    UPLOAD,
    Kind,
    refuse_too_far_ahead,
    wrong,
)
from ledger.operations.declaration import KeepSeries, Takes, Task, Write, incompatible

if TYPE_CHECKING:
    from ledger.booking.context import WriteContext
    from ledger.importing.finder import Found
    from ledger.importing.hints import Hints
    from ledger.operations.caller import Caller
    from ledger.operations.receipt import Receipt

MOST_ROWS_PROPOSED = 20_000


def _notice_text(value: object) -> str:
    from ledger.drafting import LARGEST_TEXT

    if not isinstance(value, str) or len(value) > LARGEST_TEXT or "\0" in value:
        raise wrong(value, f"a text of up to {LARGEST_TEXT:,} characters")
    return "".join(each if each.isprintable() or each == "\n" else " " for each in value)


_NOTICE_TEXT = Kind(_notice_text, "", "data")


class Import(Write):
    """Load accounts, contracts, trades, prices, notices, ports and balances."""

    NAME = "import_files"
    COMMAND = STORED_NAME = "import"
    TITLE = "Import files"
    TASK = Task.BOOK
    FINDING = "it processes, and a notice that is due cannot be applied"
    CREATES_LEDGER = True
    OPEN_TO_MEMBERS = True

    paths: Annotated[
        tuple[Path, ...] | None,
        Takes(UPLOAD.as_list(), "Tables and action files, in any order.", positional=True, called="files"),
    ] = None
    rows: Annotated[tuple[object, ...] | None, Takes(TABLE.as_list(), "Rows of one kind, in place of files.")] = None
    action: Annotated[
        Mapping[str, object] | None, Takes(MAPPING, "A notice with an action file's keys, in place of files.")
    ] = None
    notice_text: Annotated[
        str | None, Takes(_NOTICE_TEXT, "The notice's own text, which a proposal shows to its approver.")
    ] = None
    source: Annotated[str | None, Takes(TEXT, "The name that the log gives to these rows.")] = None
    process_to: Annotated[dt.date | None, Takes(DATE, "Also process up to this date.", label="Then process to")] = None
    correct: Annotated[
        str | None,
        Takes(TEXT, "With this reason, rows replace the facts that have the same key.", label="Reason for correcting"),
    ] = None
    balances_on: Annotated[
        dt.date | None, Takes(DATE, "A table of positions sets each one on this date.", label="Set positions on")
    ] = None
    balances: Annotated[
        bool, Takes(FLAG, "A table of positions sets each one on its row's date.", label="Set positions on their dates")
    ] = False
    complete: Annotated[
        bool, Takes(FLAG, "An account that those positions name on a date held nothing else.", label="Complete")
    ] = False
    list_missing: Annotated[
        bool, Takes(FLAG, "List a series that a row names, from the row's date.", label="List missing series")
    ] = False
    keep_series: KeepSeries = False
    hints: Annotated["Hints | None", Takes(HINTS, "How to read the tables.", label="Layout")] = None

    tables: Sequence[Table] = ()

    def validate(self) -> None:
        refuse_too_far_ahead("process_to", self.process_to, self.dry_run)
        if self.paths is not None and self.source:
            raise incompatible("source", "a file is recorded under its own name. Leave this out.")
        for name in ("balances_on", "balances", "list_missing", "hints"):
            if self.action is not None and getattr(self, name):
                raise incompatible(name, "this is for tables, not for a notice.")
        if self.balances and self.balances_on:
            raise incompatible("balances", "the positions already have one date. Give that, or this, but not both.")
        if self.complete and not self._has_balances():
            raise incompatible("complete", "this is for positions that are imported as balances. Say on which date.")

    def _has_balances(self) -> bool:
        return bool(self.balances or self.balances_on)

    def perform(self, caller: "Caller") -> "Receipt":
        """The input is opened before the transaction begins, so that a slow source holds up no other writer."""
        faults = Faults()
        self.found = self._open_input(faults)
        faults.refuse_if_any()
        self.tables = self.found.tables
        if self.notice_text:
            from ledger.drafting import draft_of

            self.found.warnings += draft_of(self.notice_text).contradictions
        for table in self.found.grid_tables:
            if self.balances and table.kind == "positions":
                table.require_dates()
        return super().perform(caller)

    def run(self, write: "WriteContext") -> None:
        from ledger.booking.balances import Balances
        from ledger.booking.imports import book_tables

        balances = Balances(self.balances_on, self.complete) if self._has_balances() else None
        book_tables(write, self.tables, self.process_to, self.correct, self.keep_series, balances, self.list_missing)

    def run_for_member(self, write: "WriteContext", member: str) -> None:
        """A member may import its own nominations, and nothing else."""
        from ledger.operations.writing import only_nominations

        if self.process_to or self.correct or self.keep_series or self.list_missing or self._has_balances():
            raise only_nominations(member)
        for table in self.tables:
            if table.kind != "nominations":
                raise only_nominations(member)
            if any(row.member != member for chunk in table.rows(write.faults) for _, row in chunk):
                raise only_nominations(member)
        try:
            self.run(write)
        except Refused as refused:
            # A fault anywhere but in the member's own rows is about the rest of the book, so it is withheld.
            places = tuple(table.name for table in self.tables)
            own = [fault for fault in refused.faults if fault.place.startswith(places)]
            withheld = Message("nomination_refused", "The nomination cannot be taken now. Ask the clearing house.")
            raise (Refused(*own) if own else Refused(withheld)) from None

    def found_something(self, result: "Receipt") -> bool:
        return bool(self.process_to and result.waiting and not result.proposal)

    def summary(self, asked_for: Sequence[Event]) -> str:
        names = ", ".join(dict.fromkeys(map(_name_without_folders, self.tables)))
        parts = [f"import {names}", super().summary([event for event in asked_for if isinstance(event, Fact)])]
        if self.correct:
            parts.append(f"a correction: {self.correct}")
        if self.process_to:
            parts.append(f"process to {self.process_to}")
        return "; ".join(filter(None, parts))

    def stored(self) -> dict[str, Any]:
        """The rows themselves are stored, so that no file has a say when the proposal is approved."""
        return {
            "tables": list(_stored_tables(self.tables)),
            "process_to": self.process_to,
            "correction": self.correct,
            "keep_series": self.keep_series,
            "balances_on": self.balances_on,
            "balances": self.balances,
            "complete": self.complete,
            "list_missing": self.list_missing,
            "notice_text": self.notice_text,
        }

    @classmethod
    def from_stored(cls, arguments: dict[str, Any]) -> Self:
        tables, reason = arguments.pop("tables"), arguments.pop("correction")
        command = cls(correct=reason, **arguments)
        command.tables = msgspec.convert(tables, list[StoredTable])
        return command

    def _open_input(self, faults: Faults) -> "Found":
        from ledger.importing.hints import NO_HINTS
        from ledger.importing.sources import find_files, take_action, take_rows

        if sum(given is not None for given in (self.paths, self.rows, self.action)) != 1:
            raise incompatible("", "Give files, rows or an action: exactly one of the three.")
        hints = self.hints or NO_HINTS
        if self.list_missing:
            hints = hints.listing_missing()
        if self.paths is not None:
            return find_files(self.paths, hints, faults)
        if self.rows is not None:
            return take_rows(self.rows, self.source, hints, faults)
        return take_action(self.action, self.source, faults)


class StoredTable(msgspec.Struct, frozen=True):
    """A table as a proposal stores it. The names of its fields are a stored format."""

    kind: str
    name: str
    origin: Origin | None
    unit: str | None
    chunks: list[list[tuple[int, Any]]]

    def place(self, row: int, column: str | None = None) -> str:
        return ", ".join(filter(None, (self.name, None if self.kind == "actions" else f"row {row}", column)))

    def rows(self, faults: Faults, progress: Progress = silent) -> Iterator[Chunk]:
        row_type = ROW_TYPES[self.kind]
        for chunk in self.chunks:
            yield [(row, msgspec.convert(value, row_type, dec_hook=decode_subclass)) for row, value in chunk]

    def judge_repeats(self, pairs: Sequence[tuple[int, int]], faults: Faults) -> list[Message]:
        """Repeated rows were judged against the whole file when the proposal was made."""
        return []


def _stored_tables(tables: Sequence[Table]) -> Iterator[StoredTable]:
    """A faulty row is passed over here. The trial that follows reads the tables again, and reports it."""
    from ledger.operations.approval import too_large

    count = 0
    for table in tables:
        chunks = []
        for chunk in table.rows(Faults()):
            count += len(chunk)
            if count > MOST_ROWS_PROPOSED:
                raise too_large(f"{MOST_ROWS_PROPOSED:,} rows")
            chunks.append(chunk)
        yield StoredTable(table.kind, _name_without_folders(table), table.origin, table.unit, chunks)


def _name_without_folders(table: Table) -> str:
    return table.origin.name if table.origin else PurePath(table.name).name
