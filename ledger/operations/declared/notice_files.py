"""The two tools that read a notice's files. They need no ledger, so each is also a public function."""

import os
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from ledger.operations.arguments import AMOUNT, UPLOAD, PathLike
from ledger.operations.declaration import Operation, T, Takes, Task

if TYPE_CHECKING:
    from ledger.drafting.draft import Draft
    from ledger.operations.caller import Caller
    from ledger.reports.actions import Worksheet


class Tool(Operation[T]):
    """The ledger is opened only to learn who is asking."""

    def run(self) -> T:
        raise NotImplementedError

    def perform(self, caller: "Caller") -> T:
        if caller.credential:
            with caller.reading():  # This refuses a member, and a token that is not known.
                pass
        return self.run()


class ReadNotice(Tool["Draft"]):
    """Draft an action file from a notice."""

    NAME = "read_notice"
    TASK = Task.BOOK
    FINDING = "a person must fill something in"

    path: Annotated[Path, Takes(UPLOAD, "A JSE notice, as text or PDF.", positional=True, called="file")]

    def run(self) -> "Draft":
        from ledger import drafting

        return drafting.read_notice(self.path)


class Calculate(Tool["Worksheet"]):
    """Show the worksheet of an action file, with no database."""

    NAME = "calculate"
    COMMAND = "calc"
    TITLE = "Calculate"
    TASK = Task.BOOK

    path: Annotated[Path, Takes(UPLOAD, "An action file.", positional=True, called="file")]
    spot: Annotated[Decimal | None, Takes(AMOUNT, "The share's close, if the file gives none.")] = None

    def run(self) -> "Worksheet":
        from ledger.booking.validation import announce
        from ledger.checks.kinds.dates import doubts_of_dates
        from ledger.importing.action_files import read_action
        from ledger.reports.actions import on_paper

        announced = announce(read_action(self.path))
        return on_paper(announced, self.spot, os.fspath(self.path), list(doubts_of_dates(announced, is_applied=False)))


def read_notice(path: PathLike) -> "Draft":
    """Drafts an action file from a JSE notice, as text or PDF."""
    return ReadNotice(path=path).run()


def calculate(path: PathLike, *, spot: Decimal | str | None = None) -> "Worksheet":
    """The worksheet of an action file, with no database. `spot` stands in for the recorded close."""
    return Calculate(path=path, spot=spot).run()
