"""The commands about users, the policy and proposals."""

import sys
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Context, Option, Typer

from ledger.cli.app import app, command
from ledger.cli.options import Clocks, DryRunOption, Output, ProposeOption, ReasonOption, Target, Writer, keywords
from ledger.cli.writes import report
from ledger.model.errors import Refused

if TYPE_CHECKING:
    from ledger.receipt import Receipt

IdArgument = Annotated[int, Argument(metavar="ID", help="From ledger proposals.")]
TokenHashOption = Annotated[str | None, Option(metavar="HASH", help="Of a token that the user made with ledger token.")]

user = Typer(no_args_is_help=True, help="Add or remove a user, renew a token, or recover a lost one.")
app.add_typer(user, name="user")


@user.callback()
def _pass_on_the_options_given_before(context: Context) -> None:
    context.default_map = {context.invoked_subcommand or "": context.default_map}


@command(group=user)
def add(
    *,
    name: str,
    role: Annotated[list[str], Option(metavar="reader|operator|approver|admin", help="Give it once for each role.")],
    member: Annotated[str | None, Option(metavar="CODE", help="The reader sees only this member's accounts.")] = None,
    token_hash: TokenHashOption = None,
    propose: ProposeOption = False,
    dry_run: DryRunOption = False,
    writer: Writer,
) -> None:
    """Add a user, and print its token. The first must be an admin."""
    with writer.open() as ledger:
        receipt = ledger.add_user(name, *role, member=member, token_hash=token_hash, propose=propose, dry_run=dry_run)
    _report_with_token(receipt)


@command(group=user)
def remove(*, name: str, propose: ProposeOption = False, dry_run: DryRunOption = False, writer: Writer) -> None:
    """Remove a user. Its token and its sessions stop working."""
    with writer.open() as ledger:
        receipt = ledger.remove_user(name, propose=propose, dry_run=dry_run)
    report(receipt)


@command(group=user)
def renew(
    *,
    name: str,
    token_hash: TokenHashOption = None,
    propose: ProposeOption = False,
    dry_run: DryRunOption = False,
    writer: Writer,
) -> None:
    """Give a user a new token, and print it. The old one stops working."""
    with writer.open() as ledger:
        receipt = ledger.renew_token(name, token_hash=token_hash, propose=propose, dry_run=dry_run)
    _report_with_token(receipt)


@command(group=user)
def recover(
    *,
    name: str,
    role: Annotated[Literal["admin", "approver"], Option(help="The role that nobody can use any more.")],
    reason: ReasonOption,
    token_hash: TokenHashOption = None,
    dry_run: DryRunOption = False,
    writer: Writer,
) -> None:
    """As the database's owner, give a user this role and a new token. It opens a check."""
    with writer.open() as ledger:
        receipt = ledger.recover_user(name, role, reason, token_hash=token_hash, dry_run=dry_run)
    _report_with_token(receipt)


@command()
def users(*, clocks: Clocks, output: Output, target: Target) -> None:
    """Who may do what, today or on an earlier day."""
    from ledger.cli import printing

    with target.open() as ledger:
        printing.show(output, "Users", ledger.users(**keywords(clocks)))


@command()
def token() -> None:
    """Make a token, and print it and then its hash. It needs no ledger."""
    from ledger.access.tokens import hash_of, new_token

    made = new_token()
    print(made, hash_of(made), sep="\n", flush=True)
    print("Keep the first line, your token, secret. Give an admin the second, for --token-hash.", file=sys.stderr)


@command()
def policy(
    *,
    approval: Annotated[Literal["on", "off"] | None, Option(help="Four eyes. Without this, show it.")] = None,
    propose: ProposeOption = False,
    dry_run: DryRunOption = False,
    clocks: Clocks,
    writer: Writer,
) -> None:
    """Set, or show, whether writes that are not routine need a second person."""
    with writer.open() as ledger:
        if approval is None:
            print(f"Approval is {'on' if ledger.approval_is_on(**keywords(clocks)) else 'off'}.")
            return
        if clocks != Clocks():
            raise Refused("The policy changes from now on. Leave out --as-of and --known-at.")
        receipt = ledger.policy(approval=approval == "on", propose=propose, dry_run=dry_run)
    report(receipt)


@command()
def proposals(
    *,
    id: Annotated[int | None, Argument(metavar="[ID]", help="Show this one's preview.")] = None,
    clocks: Clocks,
    output: Output,
    target: Target,
) -> None:
    """The proposals and their status, or one with its preview."""
    from ledger.cli import printing, texts

    with target.open() as ledger:
        if id is None:
            printing.show(output, "Proposals", ledger.proposals(**keywords(clocks)))
        else:
            sheet = ledger.proposal(id, **keywords(clocks))
            printing.show(output, f"Proposal {id}", sheet.report, text=texts.proposal(sheet), heading=sheet.heading())


@command()
def approve(*, id: IdArgument, dry_run: DryRunOption = False, writer: Writer) -> None:
    """Book what another user has proposed."""
    with writer.open() as ledger:
        receipt = ledger.approve(id, dry_run=dry_run)
    report(receipt)


@command()
def reject(*, id: IdArgument, reason: ReasonOption, dry_run: DryRunOption = False, writer: Writer) -> None:
    """Turn a proposal down, or withdraw your own."""
    with writer.open() as ledger:
        receipt = ledger.reject(id, reason, dry_run=dry_run)
    report(receipt)


def _report_with_token(receipt: "Receipt") -> None:
    """The token is alone on standard output, so that a script can keep it."""
    from ledger.cli import printing, texts

    if receipt.token is None:
        report(receipt)
        return
    printing.confirm([receipt.token], receipt.head)
    printing.warn(receipt.warnings)
    print(
        *texts.receipt(receipt),
        "The token is shown only this once. Its user sets LEDGER_USER_TOKEN to it.",
        sep="\n",
        file=sys.stderr,
    )
