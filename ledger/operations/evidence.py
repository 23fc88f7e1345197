"""The folder that an auditor takes away: the log, reports on a period, their sums, and a script that checks them."""

import datetime as dt
import hashlib
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path
from typing import IO, Any, NamedTuple

from ledger.audit import backup
from ledger.model.actions import within
from ledger.model.calendar import BEGINNING, END
from ledger.model.errors import Fault, Refused
from ledger.model.messages import Message
from ledger.model.progress import Progress
from ledger.operations.declaration import Read
from ledger.operations.declared import queries, users
from ledger.operations.declared.audit import EvidenceFile
from ledger.operations.declared.closes import ClosedDays
from ledger.operations.declared.expiry import Deliveries
from ledger.reports.amendments import Amendment, amendments
from ledger.reports.formats import values_of, write_csv
from ledger.reports.payments import AccountPayment, added_up
from ledger.reports.query import Query
from ledger.reports.report import Report
from ledger.reports.roll_forward import RolledPosition, rolled_in_batches
from ledger.store.disk import sync_folder
from ledger.store.queries.closes import called, closes

_SOURCE = files("ledger.audit")


class _Part(NamedTuple):
    """A file that holds the answer to one query."""

    name: str
    holds: str
    read: Read[Report[Any]]


def _reports(start: dt.date) -> list[_Part]:
    return [
        _Part("opening-positions.csv", "The positions at the start of the period", queries.Positions(as_of=start)),
        _Part("closing-positions.csv", "The positions at the end of the period", queries.Positions()),
        _Part("accounts.csv", "The accounts and their members, at the end of the period", queries.Accounts()),
        _Part("contracts.csv", "The listed series", queries.Contracts()),
        _Part("actions.csv", "The notices of corporate actions, and their status", queries.Actions()),
        _Part("closed-days.csv", "Each close of day up to the period's end, with its checkpoint", ClosedDays()),
        _Part("deliveries.csv", "The shares and cash to be delivered in the period", Deliveries(from_date=start)),
        _Part("checks.csv", "What looks wrong in the book, and what was accepted", queries.Checks(all=True)),
        _Part("sources.csv", "The files that the facts came from", queries.Sources()),
        _Part("users.csv", "The users and their roles, when the log ends", users.Users(as_of=END)),
        _Part("proposals.csv", "Every proposal in the log, and the decision on it", users.Proposals(as_of=END)),
    ]


def write_evidence(query: Query, target: Path, start: dt.date, progress: Progress) -> Report[EvidenceFile]:
    """Everything is read in one transaction, and only one report is in memory at a time."""
    with _new_folder(target) as draft:
        folder, parts = _Folder(draft), _reports(start)
        with folder.file("roll-forward.csv", "Each position from opening to closing, by cause") as file:
            write_csv(file, RolledPosition.__struct_fields__, values_of(rolled_in_batches(query, start)))
        for done, part in enumerate(parts, 1):
            query.warnings += _add_report(folder, part, query)
            progress("Writing reports", done, len(parts))
        with folder.file("payments.csv", "What each close in the period made due, for each account") as file:
            write_csv(file, AccountPayment.__struct_fields__, values_of(_payments(query, start)))
        with folder.file("amendments.csv", "The facts up to the period's end that came late or were changed") as file:
            write_csv(file, Amendment.__struct_fields__, values_of(amendments(query, BEGINNING, query.as_of)))
        with folder.file("log.jsonl", "Every event, one to a line, and a last line that names the head") as file:
            head = backup.export(query.view, file, progress)
        with folder.file("check.py", "The script that checks this folder") as file:
            file.write((_SOURCE / "check.py").read_bytes())
        table = "\n".join(f"| `{each.file}` | {each.holds} |" for each in folder.files)
        warnings = "\n".join(f"- {each.worded()}" for each in dict.fromkeys(query.warnings)) or "The reports gave none."
        page = (_SOURCE / "evidence.md").read_text(encoding="utf-8")
        with folder.file("README.md", "What the folder holds, and what is and is not checked") as file:
            file.write(page.format(start=start, end=query.as_of, head=head, files=table, warnings=warnings).encode())
        with folder.file("SHA256SUMS", "The sum of every other file") as file:
            file.write("".join(f"{each.sha256}  {each.file}\n" for each in folder.files).encode())
    return query.report(EvidenceFile, folder.files)


def _add_report(folder: "_Folder", part: _Part, query: Query) -> list[Message]:
    """Returns the report's warnings, each with the file's name, unless the roll-forward has given it already."""
    view = query.view.at(query.view.known_at)  # A view of its own lets go of all that the report has cached.
    report = part.read.run(Query(view, part.read.as_of or query.as_of))
    with folder.file(part.name, part.holds) as file:
        write_csv(file, report.columns, values_of(report))
    return [within(each, part.name) for each in report.warnings if each not in query.warnings]


def _payments(query: Query, start: dt.date) -> Iterator[AccountPayment]:
    for close in closes(query.view, query.as_of):
        if close.date > start:
            yield from added_up(called(query.view, close.date).values(), AccountPayment)


class _Folder:
    """Notes the size and sum of each file, once that is safely on disk."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.files: list[EvidenceFile] = []

    @contextmanager
    def file(self, name: str, holds: str) -> Iterator[IO[bytes]]:
        with (self._path / name).open("x+b") as file:
            yield file
            size = file.tell()
            file.seek(0)
            os.fsync(file.fileno())
            self.files.append(EvidenceFile(name, holds, size, hashlib.file_digest(file, "sha256").hexdigest()))


@contextmanager
def _new_folder(path: Path) -> Iterator[Path]:
    """Gives a draft to fill, which takes the name `path` only once it is complete."""
    try:
        target = Path(os.path.realpath(path))
        if target.exists() and (not target.is_dir() or any(target.iterdir()) or target == Path.cwd()):
            message = Message("would_overwrite", "this is already in use. Give the name of a new or empty folder.")
            raise Refused(Fault(str(path), message))
        draft, creator = target.with_name(f".{target.name}.{secrets.token_hex(4)}"), os.getpid()
        draft.mkdir(parents=True)
        try:
            if target.exists():
                shutil.copymode(target, draft)  # A private folder stays private.
            yield draft
            sync_folder(draft)
            if target.exists():
                target.rmdir()
            draft.rename(target)
            sync_folder(target.parent)
        finally:
            if os.getpid() == creator:  # A forked child that exits must not remove its parent's draft.
                shutil.rmtree(draft, ignore_errors=True)
    except OSError as error:
        message = Message(
            "cannot_write", "this folder cannot be written: {reason}. Give another.", reason=error.strerror
        )
        raise Refused(Fault(str(path), message)) from None
