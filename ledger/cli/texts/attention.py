"""The status, and the checks."""

import re
from collections.abc import Iterator

from ledger.cli.printing import caption
from ledger.cli.texts.parts import INDENT, counted, series_of
from ledger.reports.checks import CheckRow
from ledger.reports.report import Report
from ledger.reports.status import Status


def status(status: Status) -> Iterator[str]:
    yield caption("Status", status.attention)
    yield f"{INDENT}checkpoint    {status.head}"
    yield f"{INDENT}processed to  {status.processed_to or 'nothing yet'}"
    ahead = [each for each in status.attention if each.kind in ("due", "coming")]
    if status.checks:
        yield from ("", f"Needs attention: {counted(status.checks, 'open check')}")
        yield from _checks(status.open_checks)
    if ahead:
        yield from ("", "Notices to process")
    for each in ahead:
        yield f"{INDENT}{each.kind}: notice {each.notice} on {each.underlying}, ex {each.ex_date}. {each.detail}"
    if not ahead and not status.checks:
        yield from ("", _all_clear(status.open_checks))


def checks(report: Report[CheckRow], is_narrowed: bool) -> Iterator[str]:
    yield caption("Checks", report)
    yield from _checks(report)
    if any(row.status == "open" for row in report):
        yield from ("", "Mend each, or accept it: ledger acknowledge ID... --reason TEXT")
    else:
        yield from ("", "No open check fits." if is_narrowed else _all_clear(report))


def _all_clear(report: Report[CheckRow]) -> str:
    """What is not yet processed has not been checked."""
    return "No check is open, but see the warnings." if report.warnings else "Nothing needs attention."


def _checks(report: Report[CheckRow]) -> Iterator[str]:
    for row in report:
        about = row.account, row.contract and series_of(row), row.notice and f"notice {row.notice}"
        yield from ("", "  ".join(map(str, filter(None, (f"{INDENT}{row.id}", row.kind, row.date, *about)))))
        # One sentence to a line, so that a command can be copied whole.
        yield from (f"{INDENT * 2}{sentence}" for sentence in re.split(r"(?<=\.) (?=[A-Z])", row.detail))
        if row.status == "acknowledged":
            by = f"{row.acknowledged_by} in event {row.acknowledgement}, at {str(row.acknowledged_at)[:19]}Z"
            yield f"{INDENT * 2}Acknowledged by {by}: {row.reason}"
