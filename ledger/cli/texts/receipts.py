"""What a write did."""

from collections.abc import Iterator

from ledger.cli.readings import described
from ledger.cli.tables import table
from ledger.cli.texts.parts import INDENT, counted, source_of
from ledger.cli.texts.positions import changes
from ledger.cli.texts.proposals import preview
from ledger.cli.texts.worksheets import worksheet
from ledger.model.calendar import BEGINNING
from ledger.receipt import Facts, Receipt
from ledger.reports.actions import imbalances
from ledger.reports.report import series_of

_SKIPS = {
    "already there": "already has",
    "reversed since": "has reversed since",
    "replaced since": "has replaced since",
}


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
