"""Showing an operation's result: a query's answer in the format asked for, or the receipt of a write."""

import sys
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ledger.cli import texts
from ledger.cli.options import Output
from ledger.cli.printing import caption, confirm, show, show_one, table, warn
from ledger.cli.texts import counted, source_of
from ledger.cli.wording import INDENT, laid_out
from ledger.model.errors import Fault, Refused
from ledger.model.messages import Message
from ledger.operations.declaration import Read
from ledger.operations.declared import queries
from ledger.operations.declared.audit import Amendments
from ledger.reports.actions import Worksheet
from ledger.reports.formats import replacing, values_of
from ledger.reports.imbalances import imbalances
from ledger.reports.proposals import ProposalSheet
from ledger.reports.report import Row, date_if_any, series_of
from ledger.reports.status import Status

if TYPE_CHECKING:
    from ledger.importing.hints import Hints, Reading
    from ledger.operations.receipt import Facts, Receipt

_WHY_SKIPPED = {
    "already there": "already has",
    "reversed since": "has reversed since",
    "replaced since": "has replaced since",
}
_DATE_ORDERS = {"dmy": "day first", "mdy": "month first"}
_DECIMAL_MARKS = {".": "point", ",": "comma"}


def show_answer(output: Output, read: Read[Any], answer: Any) -> None:
    """A report is a plain table, unless its query is named here."""
    title = read.title()
    if isinstance(answer, Worksheet):
        title = f"Notice {answer.action.notice}"
        show(output, title, answer.holdings, text=texts.worksheet(answer), heading=answer.heading())
    elif isinstance(answer, ProposalSheet):
        show(output, title, answer.report, text=texts.proposal(answer), heading=answer.heading())
    elif isinstance(answer, Status):
        warn(answer.open_checks.warnings)
        show_one(output, caption(title, answer.attention), answer.flat(), texts.status(answer))
    elif isinstance(read, queries.Checks):
        show(output, title, answer, text=texts.checks(answer, bool(read.kind or any(read.filters().values()))))
    elif isinstance(read, queries.Explain):
        show(output, title, answer, text=texts.explanation(answer))
    elif isinstance(read, Amendments):
        show(output, title, answer, text=chain([caption(title, answer)], texts.amendments(answer.rows)))
    elif isinstance(read, queries.Changes):
        show(output, title, answer, text=chain([caption(title, answer)], texts.changes(answer.rows)))
    else:
        show(output, title, answer)


def show_receipt(receipt: "Receipt") -> None:
    """A new token is alone on standard output, so that a script can capture it."""
    from ledger.operations.writing import warnings_of

    warn(warnings_of(receipt))
    if receipt.token is None:
        confirm(_receipt(receipt), None if receipt.dry_run else receipt.head)
        return
    confirm([receipt.token], receipt.head)
    note = "The token is shown only this once. Its user sets LEDGER_USER_TOKEN to it."
    print(*_receipt(receipt), note, sep="\n", file=sys.stderr)


def save_as_layout(path: Path, hints: "Hints", readings: Sequence["Reading"]) -> None:
    from ledger.importing.hints import as_understood, is_layout, layout_text

    # Without this, "--save-layout *.csv" would destroy the first export.
    if path.is_file() and path.stat().st_size and not is_layout(path):
        message = Message("would_overwrite", "this file is not a layout, and would be overwritten. Give another file.")
        raise Refused(Fault(str(path), message))
    with replacing(path) as file:
        file.write(layout_text(as_understood(hints, readings)).encode())


def _receipt(receipt: "Receipt") -> Iterator[str]:
    for reading in receipt.readings if receipt.dry_run else ():
        yield from _how_it_was_read(reading)
    if receipt.preview:
        yield from (*texts.preview(receipt.preview), "")
        if receipt.dry_run:
            yield "This was a dry run: nothing was proposed."
        else:
            yield f"Proposal {receipt.proposal} is pending. Nothing is booked until another user approves it."
            yield f"Checkpoint {receipt.head}"
        return
    for sheet in receipt.worksheets:
        yield from (*texts.worksheet(sheet, "as it would be applied"), "")
    for record in () if receipt.dry_run else receipt.applied:
        covered = len(record.adjustments)
        yield f"Applied notice {record.notice} on {record.underlying}, ex {record.date}, to {covered} series."
        yield from (f"{INDENT}Finding: {finding}" for finding in record.calculation.findings)
        yield from (f"{INDENT}Imbalance: {imbalance}" for imbalance in imbalances(record))
    if receipt.restated:
        yield "Would restate:" if receipt.dry_run else "Restated:"
        yield from texts.changes(receipt.restated, INDENT)
    yield from _facts("Would undo" if receipt.dry_run else "Undid", receipt.undone)
    yield from _facts("Would reinstate" if receipt.dry_run else "Reinstated", receipt.reinstated)
    yield from _money(receipt)
    total, kinds = sum(receipt.appended.values()), _by_type(receipt.appended)
    verb = "Would append" if receipt.dry_run else "Appended"
    yield f"{verb} {counted(total, 'event')}: {kinds}." if total else "Nothing new to append."
    for why, count in receipt.skipped_because.items():
        yield f"Skipped {counted(count, 'row')} that the ledger {_WHY_SKIPPED[why]}."
    if receipt.needs_approval:
        from ledger.operations.writing import needs_approval

        yield laid_out(needs_approval(receipt.needs_approval))
    if receipt.dry_run:
        yield "This was a dry run: nothing was written."
    else:
        reach = f"Processed to {receipt.processed_to}" if receipt.processed_to else "No date is processed yet"
        yield f"{reach}. Checkpoint {receipt.head}"


def _money(receipt: "Receipt") -> Iterator[str]:
    dry_run = receipt.dry_run
    tables: dict[str, Sequence[Row]] = {
        f"The next close {'would' if dry_run else 'will'} adjust for closed days": receipt.margin_effect,
        "Would be due" if dry_run else "The day is closed. Due": receipt.payments,
        f"These payments {'would be' if dry_run else 'are'} void": receipt.voided,
    }
    for title, rows in tables.items():
        if rows:
            yield f"{title} (a positive figure is received):"
            yield from table(rows[0].__struct_fields__, values_of(rows), INDENT)


def _facts(verb: str, facts: "Facts") -> Iterator[str]:
    if not facts.counts:
        return
    total = sum(facts.counts.values())
    yield f"{verb} {counted(total, 'fact')}: {_by_type(facts.counts)}."
    rows = (
        (
            row.seq,
            date_if_any(row.effective_date),
            row.detail,
            *((row.account, series_of(row), row.quantity) if row.quantity else (None, None, None)),
            source_of(row),
        )
        for row in facts.first
    )
    yield from table(("seq", "date", "fact", "account", "series", "quantity", "source"), rows, INDENT)
    if more := total - len(facts.first):
        yield f"{INDENT}and {more:,} more"


def _by_type(counts: dict[str, int]) -> str:
    return ", ".join(f"{count:,} {kind}" for kind, count in counts.items())


def _how_it_was_read(reading: "Reading") -> Iterator[str]:
    header = f", with its header in row {reading.header_row}" if reading.header_row > 1 else ""
    yield f"{reading.name} is read as {reading.kind}{header}"
    yield from (f"  {name:<16}{text}" for name, text in _parts_of_reading(reading) if text)
    yield ""


def _parts_of_reading(reading: "Reading") -> Iterator[tuple[str, str | None]]:
    from ledger.importing.cells import quoted

    yield "by their names", ", ".join(column for column, heading in reading.columns.items() if heading == column)
    yield from ((column, f"from {quoted(heading)}") for column, heading in reading.columns.items() if heading != column)
    yield from ((column, f"set to {quoted(value)}") for column, value in reading.set.items())
    yield "ignored", ", ".join(map(quoted, reading.ignored))
    yield "day order", _DATE_ORDERS.get(reading.date_order or "")
    yield "decimal mark", _DECIMAL_MARKS.get(reading.decimal or "")
    yield "rows", f"{reading.rows:,} read" + (f", and {reading.left_out:,} left out" if reading.left_out else "")
    if reading.bought is not None:
        up, down = ("bought", "sold") if reading.kind == "trades" else ("long", "short")
        yield reading.unit or "contracts", f"{reading.bought:,} {up}, {reading.sold:,} {down}"
