"""The results that are more than one table: a worksheet, a write's receipt, the status and an explanation."""

import re
from collections.abc import Iterator
from itertools import groupby
from operator import attrgetter
from typing import Any

from ledger.cli.printing import caption
from ledger.cli.readings import described
from ledger.cli.tables import table
from ledger.model.calendar import BEGINNING
from ledger.model.series import Series
from ledger.receipt import Facts, Receipt
from ledger.reports.actions import Status, imbalances
from ledger.reports.changes import Change
from ledger.reports.checks import CheckRow
from ledger.reports.events import LogEvent
from ledger.reports.explain import Movement
from ledger.reports.formats import values_of
from ledger.reports.margin_totals import AccountMargin
from ledger.reports.proposals import Preview, ProposalSheet
from ledger.reports.report import Report
from ledger.reports.worksheet import Worksheet

INDENT = "  "
_SKIPS = {
    "already there": "already has",
    "reversed since": "has reversed since",
    "replaced since": "has replaced since",
}


def worksheet(sheet: Worksheet, standing: str | None = None) -> Iterator[str]:
    action, calculation = sheet.action, sheet.calculation
    status = "a preview, not yet applied" if sheet.status == "announced" else sheet.status
    standing = standing or f"{status}, as known at event {sheet.holdings.known_at}"
    yield f"Notice {action.notice} on {action.underlying}{f' ({action.name})' if action.name else ''}: {standing}"
    inputs = {
        "ex-date": action.ex_date,
        "last day to trade": sheet.last_day_to_trade,
        "spot": calculation.spot if calculation else action.spot,
        "rulebook": action.rulebook,
        "rounding": action.rounding,
        "new codes": ", ".join(f"{old} to {new}" for old, new in action.new_codes.items()),
        "replaces": ", ".join(sheet.replaced),
        "after": action.after,
        "override": action.override,
        "nominated by": ", ".join(f"{each.member} ({each.account})" for each in sheet.nominations),
        "four eyes": "; ".join(
            f"proposal {each.id} by {each.proposed_by}, approved by {each.decided_by}" for each in sheet.approvals
        ),
        "cancelled because" if sheet.status == "cancelled" else "cannot be applied": sheet.reason,
    }
    yield from (f"{INDENT}{name:<19}{value}" for name, value in inputs.items() if value)
    yield from _steps(sheet)
    if sheet.series:
        yield from _positions(sheet)
    elif calculation and sheet.holdings.known_at:
        nobody = "None of these accounts" if sheet.is_narrowed else "Nobody"
        yield from ("", f"{nobody} holds a series on {action.underlying} at the start of the ex-date.")
    if sheet.margins:
        yield from ("", "Margin on the ex-date, at the settlement prices (a positive figure is received)")
        yield from table(AccountMargin.__struct_fields__, values_of(sheet.margins), INDENT)
    for title, notes in (("Findings", calculation.findings if calculation else ()), ("Imbalances", sheet.imbalances)):
        if notes:
            yield from ("", title, *(INDENT + note for note in notes))


def _steps(sheet: Worksheet) -> Iterator[str]:
    steps = {f"{number} ({step.type})": step.terms for number, step in enumerate(sheet.action.steps, 1)}
    lines = sheet.calculation.lines if sheet.calculation else ()
    for name in dict.fromkeys([*steps, *(line.step for line in lines)]):
        terms = steps.get(name, {})
        given = ", ".join(f"{key} {value}" for key, value in terms.items())
        yield from ("", f"Step {name}: {given}" if terms else "All steps")
        for line in (line for line in lines if line.step == name):
            first, *rest = filter(None, (line.formula, line.working))
            yield f"{INDENT}{line.figure:<24}= {first}"
            yield from (f"{INDENT}{'':<24}= {part}" for part in rest)


def _positions(sheet: Worksheet) -> Iterator[str]:
    yield from ("", "Series, in these accounts only" if sheet.is_narrowed else "Series")
    yield from table(
        ("series", "size", "long", "short", "becomes", "size", "long", "short", "imbalance"),
        (
            (
                *(each.series, each.size, each.long, each.short),
                *(leg.series, leg.size, leg.long, leg.short, None if sheet.is_narrowed else leg.imbalance),
            )
            for each in sheet.series
            for leg in each.legs
        ),
        INDENT,
    )
    rows = []
    for row in sheet.holdings:
        old, new = _series(row), Series(row.new_contract, row.new_expiry, row.new_strike, row.right)
        moved = None if row.new_account == row.account else row.new_account, None if new == old else new
        rows.append(
            (row.account, old, row.before, *moved, row.after, row.value_before, row.value_after, row.rounding_gain)
        )
    yield from ("", "Accounts (a value is contracts x size x the theoretical price)")
    columns = "account", "series", "before", "to account", "to series", "after", "value before", "value after"
    yield from table((*columns, "rounding gain"), rows, INDENT)


def receipt(receipt: Receipt) -> Iterator[str]:
    for reading in receipt.readings if receipt.dry_run else ():
        yield from described(reading)
    if receipt.preview:
        yield from (*preview(receipt.preview), "")
        if receipt.dry_run:
            yield "This was a dry run: nothing was proposed."
        else:
            yield f"Proposal {receipt.proposal} is pending. Nothing is booked until another user approves it."
            yield f"Checkpoint {receipt.head}"
        return
    for sheet in receipt.worksheets:
        yield from (*worksheet(sheet, "as it would be applied"), "")
    for record in () if receipt.dry_run else receipt.applied:
        covered = len(record.adjustments)
        yield f"Applied notice {record.notice} on {record.underlying}, ex {record.date}, to {covered} series."
        yield from (f"{INDENT}Finding: {finding}" for finding in record.calculation.findings)
        yield from (f"{INDENT}Imbalance: {imbalance}" for imbalance in imbalances(record))
    if receipt.restated:
        yield "Would restate:" if receipt.dry_run else "Restated:"
        yield from changes(receipt.restated, INDENT)
    yield from _facts("Would undo" if receipt.dry_run else "Undid", receipt.undone)
    yield from _facts("Would reinstate" if receipt.dry_run else "Reinstated", receipt.reinstated)
    total, kinds = sum(receipt.appended.values()), _by_type(receipt.appended)
    verb = "Would append" if receipt.dry_run else "Appended"
    yield f"{verb} {counted(total, 'event')}: {kinds}." if total else "Nothing new to append."
    for why, count in receipt.skipped_because.items():
        yield f"Skipped {counted(count, 'row')} that the ledger {_SKIPS[why]}."
    if receipt.needs_approval:
        yield f"It needs a second person's approval, because {receipt.needs_approval}. Add --propose."
    if receipt.dry_run:
        yield "This was a dry run: nothing was written."
    else:
        reach = f"Processed to {receipt.processed_to}" if receipt.processed_to else "Not yet processed"
        yield f"{reach}. Checkpoint {receipt.head}"


def _facts(verb: str, facts: Facts) -> Iterator[str]:
    if not facts.counts:
        return
    total = sum(facts.counts.values())
    yield f"{verb} {counted(total, 'fact')}: {_by_type(facts.counts)}."
    rows = (
        (
            row.seq,
            None if row.effective_date == BEGINNING else row.effective_date,
            row.detail,
            *((row.account, _series(row), row.quantity) if row.quantity else (None, None, None)),
            _source(row),
        )
        for row in facts.first
    )
    yield from table(("seq", "date", "fact", "account", "series", "quantity", "source"), rows, INDENT)
    if more := total - len(facts.first):
        yield f"{INDENT}and {more:,} more"


def _by_type(counts: dict[str, int]) -> str:
    return ", ".join(f"{count:,} {kind}" for kind, count in counts.items())


def proposal(sheet: ProposalSheet) -> Iterator[str]:
    row = sheet.proposal
    yield f"Proposal {row.id}, {row.status}: {row.summary}"
    yield f"{INDENT}proposed by {row.proposed_by} at {row.proposed_at[:19]}Z"
    if row.decided_at:
        why = f": {row.reason}" if row.reason else ""
        yield f"{INDENT}{row.status} by {row.decided_by} at {row.decided_at[:19]}Z{why}"
    yield from (f"{INDENT}warning: {each}" for each in sheet.preview.warnings)
    yield from ("", *preview(sheet.preview))


def preview(preview: Preview) -> Iterator[str]:
    for index, section in enumerate(preview.sections):
        yield f"\n{section.title}" if index else section.title
        yield from table(section.columns, section.values(), INDENT)
        if section.more:
            yield f"{INDENT}and {counted(section.more, 'more row')}"
    if not preview.sections:
        yield "No position changes."


def changes(rows: list[Change], indent: str = "") -> Iterator[str]:
    def size(row: Change) -> str | None:
        resized = row.size_before and row.size_after and row.size_before != row.size_after
        return f"{row.size_before} to {row.size_after}" if resized else None

    values = ((row.date, row.account, _series(row), size(row), row.before, row.after, row.cause) for row in rows)
    return table(("date", "account", "series", "size", "before", "after", "cause"), values, indent)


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
        about = row.account, row.contract and _series(row), row.notice and f"notice {row.notice}"
        yield from ("", "  ".join(map(str, filter(None, (f"{INDENT}{row.id}", row.kind, row.date, *about)))))
        # One sentence to a line, so that a command can be copied whole.
        yield from (f"{INDENT * 2}{sentence}" for sentence in re.split(r"(?<=\.) (?=[A-Z])", row.detail))
        if row.status == "acknowledged":
            by = f"{row.acknowledged_by} in event {row.acknowledgement}, at {str(row.acknowledged_at)[:19]}Z"
            yield f"{INDENT * 2}Acknowledged by {by}: {row.reason}"


def explanation(report: Report[Movement]) -> Iterator[str]:
    yield caption("Movements", report)
    for series, group in groupby(report, attrgetter("explains")):
        rows = list(group)
        wandered = any((row.account, str(_series(row))) != (rows[-1].account, series) for row in rows)
        resized = len({row.size for row in rows}) > 1
        values = (
            (
                row.seq,
                row.effective_date,
                *((row.account, _series(row)) if wandered else (None, None)),
                row.type.removeprefix("position_").removesuffix("_recorded").replace("_", " "),
                row.ref or row.notice,
                row.quantity,
                row.total,
                row.size if resized else None,
                row.working or f"at {row.price}" if row.working or row.price is not None else None,
                row.reverses,
                row.recorded_at and f"{row.recorded_at[:19]}Z by {row.actor}",
                _source(row),
            )
            for row in rows
        )
        yield from ("", f"{rows[-1].account} holds {rows[-1].total} of {series}")
        columns = (
            "seq",
            "date",
            "account",
            "series",
            "what",
            "ref",
            "change",
            "total",
            "size",
            "working",
            "reverses",
            "recorded",
            "source",
        )
        yield from table(columns, values, INDENT)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _source(row: Movement | LogEvent) -> str | None:
    return f"{row.source}, row {row.row}" if row.row else row.source


def _series(row: Any) -> Series:
    return Series(row.contract, row.expiry, row.strike, row.right)
