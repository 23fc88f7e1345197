"""A proposal, and the preview that its approver sees."""

from collections.abc import Iterator

from ledger.cli.tables import table
from ledger.cli.texts.parts import INDENT, counted, to_the_second
from ledger.reports.proposals import Preview, ProposalSheet


def proposal(sheet: ProposalSheet) -> Iterator[str]:
    row = sheet.proposal
    yield f"Proposal {row.id}, {row.status}: {row.summary}"
    yield f"{INDENT}proposed by {row.proposed_by} at {to_the_second(row.proposed_at)}"
    if row.decided_at:
        why = f": {row.reason}" if row.reason else ""
        yield f"{INDENT}{row.status} by {row.decided_by} at {to_the_second(row.decided_at)}{why}"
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
