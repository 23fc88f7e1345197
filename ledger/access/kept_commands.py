"""A command as a proposal keeps it: with the rows themselves, so that no file has a say when it is approved.

The names here, and those of each command's fields, are a stored format.
"""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

import msgspec

from ledger.access.digest import is_asked_for
from ledger.access.user_changes import AddUser, RemoveUser, RenewToken, SetPolicy
from ledger.booking.acknowledging import Acknowledge
from ledger.booking.commands import Cancel, Command, Process, Reverse, Undo
from ledger.booking.imports import Import
from ledger.model import facts
from ledger.model.access import WriteProposed
from ledger.model.actions import Action
from ledger.model.errors import Faults, Refused
from ledger.model.events import Event, decode_subclass, encode
from ledger.model.progress import Progress, silent
from ledger.model.tables import Chunk, Origin, PositionRow, Table, TradeRow

MOST_ROWS = 20_000
LARGEST_PROPOSAL = 24 * 2**20  # bytes, with its preview. An export's line, which escapes it, must stay readable

_NAMED = 3  # facts in a summary
_COMMANDS: dict[str, type[Any]] = {
    "import": Import,
    "process": Process,
    "reverse": Reverse,
    "cancel": Cancel,
    "undo": Undo,
    "acknowledge": Acknowledge,
    "add_user": AddUser,
    "remove_user": RemoveUser,
    "renew_token": RenewToken,
    "set_policy": SetPolicy,
}
_ROW_TYPES: dict[str, type] = {
    "accounts": facts.AccountOpened,
    "contracts": facts.ContractListed,
    "prices": facts.PriceRecorded,
    "settlements": facts.SettlementRecorded,
    "actions": Action,
    "nominations": facts.NominationRecorded,
    "trades": TradeRow,
    "ports": facts.PortRecorded,
    "positions": PositionRow,
}


@dataclass(frozen=True)
class KeptTable:
    kind: str
    name: str
    origin: Origin | None
    unit: str | None
    chunks: list[list[tuple[int, Any]]]

    def place(self, row: int, column: str | None = None) -> str:
        return ", ".join(filter(None, (self.name, None if self.kind == "actions" else f"row {row}", column)))

    def rows(self, faults: Faults, progress: Progress = silent) -> Iterator[Chunk]:
        for chunk in self.chunks:
            yield [(row, _convert(value, _ROW_TYPES[self.kind])) for row, value in chunk]

    def judge_repeats(self, pairs: Sequence[tuple[int, int]], faults: Faults) -> list[str]:
        return []  # They were judged, against the whole file, when the proposal was made.


def keep(command: Command) -> msgspec.Raw:
    """A faulty row is passed over here. The trial that follows reads the tables again, and reports it."""
    if isinstance(command, Import):
        command = dataclasses.replace(command, tables=list(_kept(command.tables)))
    name = next(name for name, kind in _COMMANDS.items() if isinstance(command, kind))
    return msgspec.Raw(encode({"name": name, "arguments": command}))


def recall(kept: msgspec.Raw) -> Command:
    fields = msgspec.json.decode(kept)
    arguments = fields["arguments"]
    tables = arguments.pop("tables", None)
    if tables is None:
        command: Command = _convert(arguments, _COMMANDS[fields["name"]])
        return command
    without_tables: Import = _convert(arguments | {"tables": []}, Import)
    return dataclasses.replace(without_tables, tables=_convert(tables, list[KeptTable]))


def summary(command: Command, appended: list[Event]) -> str:
    asked_for = [each for each in appended if is_asked_for(each)]
    match command:
        case Import():
            names = ", ".join(dict.fromkeys(map(_name, command.tables)))
            parts = [f"import {names}", _in_brief([each for each in asked_for if isinstance(each, facts.Fact)])]
            parts += [f"a correction: {command.correction}"] if command.correction else []
            parts += [f"process to {command.process_to}"] if command.process_to else []
            return "; ".join(filter(None, parts))
        case Process():
            return f"process to {command.to}"
        case Reverse():
            return f"reverse trade {command.ref}: {command.reason}"
        case Cancel():
            return f"cancel notice {command.notice}: {command.reason}"
        case Undo():
            return f"undo {'the write that holds ' if command.whole_write else ''}event {command.seq}: {command.reason}"
    return _in_brief(asked_for)


def require_small_enough(proposed: WriteProposed) -> None:
    if len(proposed.command) + len(proposed.preview) > LARGEST_PROPOSAL:
        raise _too_large(f"{LARGEST_PROPOSAL // 2**20} MiB with its preview")


def _in_brief(events: Sequence[Event]) -> str:
    described = list(dict.fromkeys(each.describe() for each in events))
    return ", ".join(described[:_NAMED]) + (f" and {len(described) - _NAMED:,} more" if described[_NAMED:] else "")


def _too_large(limit: str) -> Refused:
    return Refused(f"A proposal holds up to {limit}, and this one has more. Propose it in parts.")


def _kept(tables: Sequence[Table]) -> Iterator[KeptTable]:
    count = 0
    for table in tables:
        chunks = []
        for chunk in table.rows(Faults()):
            count += len(chunk)
            if count > MOST_ROWS:
                raise _too_large(f"{MOST_ROWS:,} rows")
            chunks.append(chunk)
        yield KeptTable(table.kind, _name(table), table.origin, table.unit, chunks)


def _name(table: Table) -> str:
    """Without the proposer's folders."""
    return table.origin.name if table.origin else PurePath(table.name).name


def _convert(value: object, kind: Any) -> Any:
    return msgspec.convert(value, kind, dec_hook=decode_subclass)
