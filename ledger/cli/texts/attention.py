"""The status, and the checks."""

import re
from collections.abc import Iterator

from ledger.cli.printing import caption
from ledger.cli.texts.parts import INDENT, counted, to_the_second
from ledger.reports.checks import CheckRow
from ledger.reports.report import Report, series_of
from ledger.reports.status import Status, to_process
from ledger.reports.users import User, has_role


def status(status: Status) -> Iterator[str]:
    yield caption("Status", status.attention)
    yield f"{INDENT}checkpoint    {status.head}"
    yield f"{INDENT}processed to  {status.processed_to or 'nothing yet'}"
    ahead = to_process(status)
    if status.checks:
        yield from ("", f"Needs attention: {counted(status.checks, 'open check')}")
        yield from _checks(status.open_checks)
    if ahead:
        yield from ("", "Notices to process")
    for each in ahead:
        yield f"{INDENT}{each.kind}: notice {each.notice} on {each.underlying}, ex {each.ex_date}. {each.detail}"
    if not ahead and not status.checks:
        yield from ("", _all_clear(status.open_checks))


def checks(report: Report[CheckRow], is_narrowed: bool, user: User | None) -> Iterator[str]:
    yield caption("Checks", report)
    yield from _checks(report)
    if any(row.status == "open" for row in report):
        yield from ("", _what_to_do(user))
    else:
        yield from ("", "No open check fits." if is_narrowed else _all_clear(report))


def _what_to_do(user: User | None) -> str:
    if user and user.member:
        return "Ask the clearing house about each."
    if user and not has_role(user, "operator"):
        return "Ask an operator to mend each, or to accept it."
    return "Mend each, or accept it: ledger acknowledge ID... --reason TEXT"


def _all_clear(report: Report[CheckRow]) -> str:
    """What is not yet processed has not been checked."""
    return "No check is open, but see the warnings." if report.warnings else "Nothing needs attention."


def _checks(report: Report[CheckRow]) -> Iterator[str]:
    for row in report:
        series, notice = row.contract and series_of(row), row.notice and f"notice {row.notice}"
        about = row.id, row.kind, row.date, row.account, series, notice
        yield from ("", INDENT + "  ".join(str(each) for each in about if each))
        # One sentence to a line, so that a command can be copied whole.
        yield from (f"{INDENT * 2}{sentence}" for sentence in re.split(r"(?<=\.) (?=[A-Z])", row.detail))
        if row.acknowledged_at:
            by = f"{row.acknowledged_by} in event {row.acknowledgement}, at {to_the_second(row.acknowledged_at)}"
            yield f"{INDENT * 2}Acknowledged by {by}" + (f": {row.reason}" if row.reason else "")
