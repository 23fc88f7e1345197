"""The commands that ask about the book."""

from itertools import chain
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Exit, Option

from ledger.cli import options
from ledger.cli.app import FOUND_SOMETHING, command
from ledger.cli.options import Clocks, Filters, Layout, Output, Target, keywords


@command()
def positions(
    *,
    by: Annotated[Literal["member", "contract"] | None, Option(help="Total the longs and shorts.")] = None,
    filters: Filters,
    clocks: Clocks,
    output: Output,
    target: Target,
) -> None:
    """Open positions."""
    from ledger.cli.printing import show

    with target.open() as ledger:
        where = keywords(clocks, filters)
        report = ledger.totals(by, **where) if by else ledger.positions(**where)
    show(output, f"Positions by {by}" if by else "Positions", report)


@command()
def contracts(
    *,
    contract: options.ContractOption = None,
    underlying: options.UnderlyingOption = None,
    clocks: Clocks,
    output: Output,
    target: Target,
) -> None:
    """Listed series and their status."""
    from ledger.cli.printing import show

    with target.open() as ledger:
        show(output, "Contracts", ledger.contracts(contract=contract, underlying=underlying, **keywords(clocks)))


@command()
def accounts(
    *,
    account: options.AccountOption = None,
    member: options.MemberOption = None,
    clearing_member: options.ClearingMemberOption = None,
    clocks: Clocks,
    output: Output,
    target: Target,
) -> None:
    """Accounts and their members."""
    from ledger.cli.printing import show

    with target.open() as ledger:
        report = ledger.accounts(account=account, member=member, clearing_member=clearing_member, **keywords(clocks))
    show(output, "Accounts", report)


@command()
def balances(
    *,
    unexplained: Annotated[bool, Option("--unexplained", help="Only those that need a difference.")] = False,
    filters: Filters,
    clocks: Clocks,
    output: Output,
    target: Target,
) -> None:
    """The statements' balances, and how much of each is still unexplained."""
    from ledger.cli.printing import show

    with target.open() as ledger:
        show(output, "Balances", ledger.balances(unexplained=unexplained, **keywords(clocks, filters)))


@command()
def actions(*, underlying: options.UnderlyingOption = None, clocks: Clocks, output: Output, target: Target) -> None:
    """Notices and their status."""
    from ledger.cli.printing import show

    with target.open() as ledger:
        show(output, "Actions", ledger.actions(underlying=underlying, **keywords(clocks)))


@command()
def action(
    *,
    notice: str,
    member: options.MemberOption = None,
    clearing_member: options.ClearingMemberOption = None,
    clocks: Clocks,
    output: Output,
    target: Target,
) -> None:
    """A notice's worksheet: formulas, findings, and each account before and after."""
    from ledger.cli import printing, texts

    with target.open() as ledger:
        sheet = ledger.action(notice, member=member, clearing_member=clearing_member, **keywords(clocks))
    title = f"Notice {sheet.action.notice}"
    printing.show(output, title, sheet.holdings, text=texts.worksheet(sheet), heading=sheet.heading())


@command()
def status(clocks: Clocks, output: Output, target: Target) -> None:
    """The head of the log, the date processed to, and what needs attention."""
    from ledger.cli import printing, texts

    with target.open() as ledger:
        status = ledger.status(**keywords(clocks))
    printing.warn(status.open_checks.warnings)
    printing.show_one(output, printing.caption("Status", status.attention), status.flat(), texts.status(status))


@command()
def explain(
    *,
    account: str,
    contract: str,
    expiry: Annotated[str | None, Option(metavar="DATE", help="Only series with this expiry.")] = None,
    strike: Annotated[str | None, Option(metavar="PRICE", help="Only options with this strike.")] = None,
    right: Annotated[Literal["call", "put", "future"] | None, Option(help="Only these series.")] = None,
    with_reversed: Annotated[bool, Option("--with-reversed", help="Show what was reversed, too.")] = False,
    clocks: Clocks,
    output: Output,
    target: Target,
) -> None:
    """Every movement behind a position, followed back through earlier codes."""
    from ledger.cli import printing, texts

    with target.open() as ledger:
        narrowed = {"expiry": expiry, "strike": strike, "right": right, **keywords(clocks)}
        report = ledger.explain(account, contract, with_reversed=with_reversed, **narrowed)
    printing.show(output, "Movements", report, text=texts.explanation(report))


@command()
def changes(
    since: Annotated[str, Option(metavar="SEQ|TIME", help="The earlier moment.")],
    filters: Filters,
    clocks: Clocks,
    output: Output,
    target: Target,
) -> None:
    """Positions as known then against now, with the cause of each difference."""
    from ledger.cli import printing, texts

    with target.open() as ledger:
        report = ledger.changes(since, **keywords(clocks, filters))
    title = f"Changes since {since} in positions"
    printing.show(output, title, report, text=chain([printing.caption(title, report)], texts.changes(report.rows)))


@command()
def margin(
    *,
    from_date: Annotated[
        str | None, Option("--from", metavar="DATE", help="From the close of this date. Else from the last price.")
    ] = None,
    by: Annotated[Literal["account", "member"] | None, Option(help="Total each currency.")] = None,
    since: Annotated[str | None, Option(metavar="SEQ|TIME", help="What has changed since that moment.")] = None,
    filters: Filters,
    clocks: Clocks,
    output: Output,
    target: Target,
) -> None:
    """Variation margin, positive where it is received. Exits 1 if a price is missing."""
    from ledger.cli.printing import show

    with target.open() as ledger:
        report = ledger.margin(from_date=from_date, by=by, since=since, **keywords(clocks, filters))
    title = f"Changes since {since} in margin" if since else "Margin"
    show(output, f"{title} by {by}" if by else title, report)
    if any(row.missing for row in report):
        raise Exit(FOUND_SOMETHING)


@command()
def statements(
    *,
    folder: Annotated[Path, Argument(metavar="DIR", help="It is made if need be.")],
    from_date: Annotated[
        str | None, Option("--from", metavar="DATE", help="From the close of this date. Else the day before's.")
    ] = None,
    member: options.MemberOption = None,
    clocks: Clocks,
    output: Output,
    target: Target,
) -> None:
    """A workbook for each member: its positions, movements, adjustments and margin."""
    from ledger.cli.printing import show

    with target.open() as ledger:
        show(output, "Statements", ledger.statements(folder, from_date=from_date, member=member, **keywords(clocks)))


@command()
def reconcile(
    file: Annotated[Path, Argument(help="Positions from outside.")],
    filters: Filters,
    clocks: Clocks,
    output: Output,
    layout: Layout,
    target: Target,
) -> None:
    """An outside position file against the ledger. Exits 1 if they differ."""
    from ledger.cli.printing import show

    with target.open() as ledger:
        report = ledger.reconcile(file, hints=layout.hints(), **keywords(clocks, filters))
    show(output, "Breaks", report)
    if report.rows:
        raise Exit(FOUND_SOMETHING)
