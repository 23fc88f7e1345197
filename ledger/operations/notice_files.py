"""The two public functions that read a notice, and need no ledger."""

import os
from decimal import Decimal

from ledger import drafting
from ledger.booking.validation import announce
from ledger.checks.kinds.dates import doubts_of_dates
from ledger.importing.action_files import read_action
from ledger.operations.arguments import AMOUNT, PATH, PathLike
from ledger.reports.actions import Worksheet, on_paper


def calculate(path: PathLike, *, spot: Decimal | str | None = None) -> Worksheet:
    """The worksheet of an action file, with no database. `spot` stands in for the recorded close."""
    announced = announce(read_action(PATH.checked("path", path)))
    close = None if spot is None else AMOUNT.checked("spot", spot)
    return on_paper(announced, close, os.fspath(path), list(doubts_of_dates(announced, is_applied=False)))


def read_notice(path: PathLike) -> drafting.Draft:
    """Drafts an action file from a JSE notice, as text or PDF."""
    return drafting.read_notice(PATH.checked("path", path))
