"""The commands that write."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from ledger.cli.app import FOUND_SOMETHING, command
from ledger.cli.options import DryRunOption, Layout, ReasonOption, Writer
from ledger.model.errors import Refused

if TYPE_CHECKING:
    from ledger.booking.booking import Receipt


@command()
def init(writer: Writer) -> None:
    """Create the schema, or upgrade it."""
    from ledger.cli.printing import confirm

    with writer.open() as ledger:
        head = ledger.init()
    confirm([f"The ledger is ready. Checkpoint {head}"], head)


@command("import")
def import_(
    *,
    paths: Annotated[list[Path], Argument(metavar="PATH...", help="Tables, action files and folders, in any order.")],
    process_to: Annotated[str | None, Option(metavar="DATE", help="Also process up to this date.")] = None,
    correct: Annotated[bool, Option("--correct", help="Let rows replace facts that have the same key.")] = False,
    reason: Annotated[str | None, Option(metavar="TEXT", help="Why they are corrected. It is recorded.")] = None,
    dry_run: DryRunOption = False,
    layout: Layout,
    writer: Writer,
) -> None:
    """Load accounts, contracts, trades, prices, notices and nominations."""
    if correct != (reason is not None):
        raise Refused("--correct and --reason TEXT go together. Give both, or neither.")
    with writer.open() as ledger:
        receipt = ledger.import_files(
            *paths, process_to=process_to, correct=reason, dry_run=dry_run, hints=layout.hints()
        )
    _report(receipt, processing=process_to is not None)


@command()
def process(
    *,
    to: Annotated[str | None, Option(metavar="DATE", help="Else today. At most the next business day.")] = None,
    dry_run: DryRunOption = False,
    writer: Writer,
) -> None:
    """Apply the actions, expiries and terminations that are due."""
    with writer.open() as ledger:
        receipt = ledger.process(to, dry_run=dry_run)
    _report(receipt, processing=True)


@command()
def reverse(*, ref: str, reason: ReasonOption, dry_run: DryRunOption = False, writer: Writer) -> None:
    """Reverse a trade, both sides, on its own date."""
    with writer.open() as ledger:
        receipt = ledger.reverse(ref, reason, dry_run=dry_run)
    _report(receipt)


@command()
def cancel(*, notice: str, reason: ReasonOption, dry_run: DryRunOption = False, writer: Writer) -> None:
    """Cancel an action, and undo what followed from it."""
    with writer.open() as ledger:
        receipt = ledger.cancel(notice, reason, dry_run=dry_run)
    _report(receipt)


def _report(receipt: "Receipt", processing: bool = False) -> None:
    from ledger.cli import printing, texts

    printing.warn(receipt.warnings)
    printing.warn(
        f"Notice {each.notice} on {each.underlying} is not applied: {each.reason}" for each in receipt.waiting
    )
    printing.confirm(texts.receipt(receipt), None if receipt.dry_run else receipt.head)
    if processing and receipt.waiting:
        raise Exit(FOUND_SOMETHING)
