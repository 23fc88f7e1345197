"""The commands that write."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from ledger.cli.app import FOUND_SOMETHING, command
from ledger.cli.options import DryRunOption, Layout, ProposeOption, ReasonOption, Writer
from ledger.model.errors import Refused

if TYPE_CHECKING:
    from ledger.receipt import Receipt

KeepSeriesOption = Annotated[bool, Option("--keep-series", help="Keep listed a series that would lose its trades.")]


@command()
def init(*, dry_run: DryRunOption = False, writer: Writer) -> None:
    """Create the schema, or upgrade it."""
    from ledger.cli.printing import confirm

    with writer.open() as ledger:
        receipt = ledger.upgrade(dry_run=dry_run)
    if receipt.appended or dry_run:
        report(receipt)
    else:
        confirm([f"The ledger is ready. Checkpoint {receipt.head}"], receipt.head)


@command("import")
def import_(
    *,
    paths: Annotated[list[Path], Argument(metavar="PATH...", help="Tables, action files and folders, in any order.")],
    process_to: Annotated[str | None, Option(metavar="DATE", help="Also process up to this date.")] = None,
    correct: Annotated[bool, Option("--correct", help="Let rows replace facts that have the same key.")] = False,
    reason: Annotated[str | None, Option(metavar="TEXT", help="Why they are corrected. It is recorded.")] = None,
    balances_on: Annotated[str | None, Option(metavar="DATE", help="Record positions as that day's balances.")] = None,
    keep_series: KeepSeriesOption = False,
    propose: ProposeOption = False,
    dry_run: DryRunOption = False,
    layout: Layout,
    save_layout: Annotated[Path | None, Option(metavar="FILE", help="Keep how a dry run read the tables.")] = None,
    writer: Writer,
) -> None:
    """Load accounts, contracts, trades, prices, notices, ports and balances."""
    if correct != (reason is not None):
        raise Refused("--correct and --reason TEXT go together. Give both, or neither.")
    if save_layout and not dry_run:
        raise Refused("--save-layout keeps what a dry run shows. Add --dry-run, and check it.")
    hints = layout.hints()
    with writer.open() as ledger:
        receipt = ledger.import_files(
            *paths,
            process_to=process_to,
            correct=reason,
            dry_run=dry_run,
            propose=propose,
            hints=hints,
            keep_series=keep_series,
            balances_on=balances_on,
        )
    if save_layout:
        from ledger.cli.readings import save_as_layout

        save_as_layout(save_layout, hints, receipt.readings)
    report(receipt, processing=process_to is not None)


@command()
def process(
    *,
    to: Annotated[str | None, Option(metavar="DATE", help="Else today. At most the next business day.")] = None,
    propose: ProposeOption = False,
    dry_run: DryRunOption = False,
    writer: Writer,
) -> None:
    """Apply the actions, expiries and terminations that are due."""
    with writer.open() as ledger:
        receipt = ledger.process(to, dry_run=dry_run, propose=propose)
    report(receipt, processing=True)


@command()
def reverse(
    *, ref: str, reason: ReasonOption, propose: ProposeOption = False, dry_run: DryRunOption = False, writer: Writer
) -> None:
    """Reverse a busted trade, every side and leg, on its own date."""
    with writer.open() as ledger:
        receipt = ledger.reverse(ref, reason, dry_run=dry_run, propose=propose)
    report(receipt)


@command()
def cancel(
    *,
    notice: str,
    reason: ReasonOption,
    keep_series: KeepSeriesOption = False,
    propose: ProposeOption = False,
    dry_run: DryRunOption = False,
    writer: Writer,
) -> None:
    """Cancel an action, and undo what followed from it."""
    with writer.open() as ledger:
        receipt = ledger.cancel(notice, reason, keep_series=keep_series, dry_run=dry_run, propose=propose)
    report(receipt)


@command()
def undo(
    *,
    seq: Annotated[int, Argument(help="The event's number, from ledger events or ledger sources.")],
    reason: ReasonOption,
    whole_write: Annotated[bool, Option("--whole-write", help="Every fact of the write that holds it.")] = False,
    keep_series: KeepSeriesOption = False,
    propose: ProposeOption = False,
    dry_run: DryRunOption = False,
    writer: Writer,
) -> None:
    """Take back a fact that should never have been recorded."""
    with writer.open() as ledger:
        receipt = ledger.undo(
            seq, reason, whole_write=whole_write, keep_series=keep_series, dry_run=dry_run, propose=propose
        )
    report(receipt)


@command()
def acknowledge(
    *,
    ids: Annotated[list[str] | None, Argument(metavar="[ID]...", help="From ledger checks.")] = None,
    kind: Annotated[str | None, Option("--kind", metavar="KIND", help="Accept this whole kind, for good.")] = None,
    reason: ReasonOption,
    dry_run: DryRunOption = False,
    propose: ProposeOption = False,
    writer: Writer,
) -> None:
    """Accept checks that are right after all. One whose figures change is open again."""
    with writer.open() as ledger:
        receipt = ledger.acknowledge(*ids or (), reason=reason, kind=kind, dry_run=dry_run, propose=propose)
    report(receipt)


def report(receipt: "Receipt", processing: bool = False) -> None:
    from ledger.cli import printing, texts

    printing.warn(receipt.warnings)
    told = {check.notice for check in receipt.checks if check.kind == "waiting"}
    still_waiting = (each for each in receipt.waiting if each.notice not in told)
    printing.warn(f"Notice {each.notice} on {each.underlying} is not applied: {each.reason}" for each in still_waiting)
    printing.confirm(texts.receipt(receipt), None if receipt.dry_run else receipt.head)
    if processing and receipt.waiting and not receipt.proposal:
        raise Exit(FOUND_SOMETHING)
