"""The commands that work on the whole log."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from ledger.cli.app import FOUND_SOMETHING, command
from ledger.cli.options import Target, Writer


@command()
def verify(
    *,
    checkpoint: Annotated[str | None, Option(metavar="SEQ:HASH", help="One that was kept elsewhere.")] = None,
    target: Target,
) -> None:
    """Check that nothing was altered. Exits 1 if something was."""
    with target.open() as ledger:
        result = ledger.verify(checkpoint)
    if not result.ok:
        print("The ledger FAILS verification.", *result.problems, sep="\n")
        raise Exit(FOUND_SOMETHING)
    held = ", and the checkpoint given holds" if checkpoint else ""
    print(f"Verified {result.head.seq:,} events: the chain, guards, tables, views and consequences are sound{held}.")
    print(f"Checkpoint {result.head}")


@command()
def export(file: Path, target: Target) -> None:
    """Write the log as JSON Lines: the backup."""
    with target.open() as ledger:
        head = ledger.export(file)
    # A file that is not a plain one may be standard output itself, which must hold the export alone.
    report = sys.stdout if file.is_file() else sys.stderr
    print(f"Exported {head.seq:,} events to {file}. Checkpoint {head}", file=report)


@command()
def restore(file: Path, writer: Writer) -> None:
    """Load an export into an empty ledger, with the same hashes."""
    from ledger.cli.printing import confirm

    with writer.open() as ledger:
        head = ledger.restore(file)
    confirm([f"Restored {head.seq:,} events. Checkpoint {head}"], head)


@command()
def rebuild(writer: Writer) -> None:
    """Make the projections afresh from the log."""
    from ledger.cli.printing import confirm

    with writer.open() as ledger:
        head = ledger.rebuild()
    confirm([f"Rebuilt the projections from {head.seq:,} events. Checkpoint {head}"], head)
