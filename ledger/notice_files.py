"""The two public functions that read a notice, and need no ledger."""

import os
from decimal import Decimal

from ledger import arguments as given
from ledger import drafting
from ledger.arguments import PathLike
from ledger.booking.validation.notices import announce
from ledger.checks.kinds.notices import doubts_of_dates
from ledger.importing.notices.action_file import read_action
from ledger.reports.worksheet import Worksheet, on_paper


def calculate(path: PathLike, *, spot: Decimal | str | None = None) -> Worksheet:
    """The worksheet of an action file, with no database. `spot` stands in for the recorded close."""
    announced = announce(read_action(given.as_path(path)))
    close = given.optional(given.as_amount, "spot", spot)
    warnings = [f"Notice {announced.notice}: {each}" for each in doubts_of_dates(announced, is_applied=False)]
    return on_paper(announced, close, os.fspath(path), warnings)


def read_notice(path: PathLike) -> drafting.Draft:
    """Drafts an action file from a JSE notice, as text or PDF."""
    return drafting.read_notice(given.as_path(path))
