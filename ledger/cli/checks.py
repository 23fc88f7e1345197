"""The commands that notice a wrong book, and accept what is right after all."""

from typing import Annotated

from typer import Exit, Option

from ledger.cli.app import FOUND_SOMETHING, command
from ledger.cli.options import Clocks, Filters, Output, Target, keywords


@command()
def checks(
    *,
    all: Annotated[bool, Option("--all", help="Also those that were acknowledged.")] = False,
    kind: Annotated[str | None, Option("--kind", metavar="KIND", help="Only this kind, listed in full.")] = None,
    filters: Filters,
    clocks: Clocks,
    output: Output,
    target: Target,
) -> None:
    """What looks wrong in the book, each with its mend. Exits 1 while a check is open."""
    from ledger.cli import printing, texts

    with target.open() as ledger:
        report = ledger.checks(all=all, kind=kind, **keywords(clocks, filters))
        user = ledger.whoami()
    is_narrowed = bool(kind or any(keywords(filters).values()))
    printing.show(output, "Checks", report, text=texts.checks(report, is_narrowed, user))
    if any(row.status == "open" for row in report):
        raise Exit(FOUND_SOMETHING)
