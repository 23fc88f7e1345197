"""The commands. Most are made from their declarations alone. Those written out here do something more."""

import sys
from collections.abc import Callable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar

from typer import Argument, Exit, Option

from ledger.cli.app import FOUND_SOMETHING, TASK_OF_COMMAND, Command, command, command_for
from ledger.cli.options import Output, Target, Writer
from ledger.model.errors import Refused, missing_extra
from ledger.operations.declaration import Change, Declaration, Operation, Task, incompatible
from ledger.operations.declared import OPERATIONS, imports, notice_files, queries, users, whole_log

if TYPE_CHECKING:
    from ledger.reports.events import LogEvent

T = TypeVar("T")
Given = dict[str, Any]

_EVENTS_IN_MEMORY = 20_000


def _perform(operation: Operation[T], target: Target, show: Callable[[T], None]) -> None:
    from ledger.operations.api import perform

    with target.open() as ledger:
        result = perform(ledger, operation)
    show(result)
    if operation.found_something(result):
        raise Exit(FOUND_SOMETHING)


def _ask(operation: Any, output: Output, target: Target) -> None:
    from ledger.cli.results import show_answer

    _perform(operation, target, lambda answer: show_answer(output, operation, answer))


def _change(operation: Any, writer: Writer) -> None:
    from ledger.cli.results import show_receipt

    _perform(operation, writer, show_receipt)


def _plain_command(declaration: Declaration) -> Command:
    def query(given: Given, output: Output, target: Target) -> None:
        _ask(declaration(**given), output, target)

    def change(given: Given, writer: Writer) -> None:
        _change(declaration(**given), writer)

    return change if issubclass(declaration, Change) else query


@command("demo", Task.START)
def demo(folder: Annotated[Path, Argument(metavar="[DIR]", help="The folder to make.")] = Path("demo")) -> None:
    """Run five real JSE notices through a new ledger in DIR."""
    from ledger.cli.demo import story

    for line in story(folder):
        print(line)


@command_for(whole_log.Upgrade)
def init(given: Given, writer: Writer) -> None:
    from ledger.cli.printing import confirm
    from ledger.cli.results import show_receipt

    def show(receipt: Any) -> None:
        if receipt.appended or receipt.dry_run:
            show_receipt(receipt)
        else:
            confirm([f"The ledger is ready. Checkpoint {receipt.head}"], receipt.head)

    _perform(whole_log.Upgrade(**given), writer, show)


@command("serve", Task.START)
def serve(
    *,
    host: Annotated[
        str, Option(metavar="ADDRESS", help="To serve other machines, the ledger needs users or LEDGER_TOKEN.")
    ] = "127.0.0.1",
    port: Annotated[int, Option(metavar="NUMBER", min=0, max=65535, help="0 takes any free port.")] = 8000,
    writable: Annotated[bool, Option("--writable", help="Also take writes, from the ledger's users.")] = False,
    target: Target,
) -> None:
    """Serve the web console and the JSON API."""
    try:
        from ledger.web.server import serve
    except ImportError:
        raise Refused(missing_extra("The console", "web")) from None
    serve(target.location, host, port, writable=writable)


@command_for(imports.Import, without=("paths", "correct", "source"))
def import_(
    *,
    given: Given,
    paths: Annotated[list[str], Argument(metavar="PATH...", help="Tables, action files and folders, in any order.")],
    correct: Annotated[bool, Option("--correct", help="Let rows replace the facts that have the same key.")] = False,
    reason: Annotated[str | None, Option(metavar="TEXT", help="Why they are corrected. It is recorded.")] = None,
    save_layout: Annotated[Path | None, Option(metavar="FILE", help="Save how a dry run read the tables.")] = None,
    writer: Writer,
) -> None:
    from ledger.cli.results import save_as_layout, show_receipt

    if correct != (reason is not None):
        raise incompatible("", "--correct and --reason TEXT go together. Give both, or neither.")
    if save_layout and not given["dry_run"]:
        raise incompatible("save_layout", "this saves what a dry run shows. Add --dry-run, and check the result.")

    def show(receipt: Any) -> None:
        if save_layout:
            save_as_layout(save_layout, given["hints"], receipt.readings)
        show_receipt(receipt)

    _perform(imports.Import(paths=paths, correct=reason, **given), writer, show)


@command_for(notice_files.ReadNotice)
def read_notice(given: Given) -> None:
    draft = notice_files.ReadNotice(**given).run()
    print(draft.text, end="")
    for contradiction in draft.contradictions:
        print(f"Contradiction: {contradiction}", file=sys.stderr)
    if draft.missing:
        print(f"Not found, and marked for you to fill in: {', '.join(draft.missing)}.", file=sys.stderr)
        raise Exit(FOUND_SOMETHING)


@command_for(notice_files.Calculate)
def calc(given: Given, output: Output) -> None:
    from ledger.cli import printing, texts

    sheet = notice_files.Calculate(**given).run()
    text = texts.worksheet(sheet, "worked out from the file alone")
    printing.show(output, f"Notice {sheet.action.notice}", sheet.formulas(), text=text, heading=sheet.heading())


@command_for(queries.Events)
def events(
    *,
    given: Given,
    follow: Annotated[bool, Option("--follow", help="Go on to show each new event, until Ctrl-C.")] = False,
    output: Output,
    target: Target,
) -> None:
    from ledger.cli.printing import show, show_as_they_come
    from ledger.operations.api import following, perform

    asked = queries.Events(**given)
    with target.open() as ledger:
        if follow:
            rows = islice(following(ledger, asked), asked.limit)
            show_as_they_come(output, perform(ledger, asked.but(limit=0)), rows)
            return

        def page_size(shown: int) -> int:
            return _EVENTS_IN_MEMORY if asked.limit is None else min(asked.limit - shown, _EVENTS_IN_MEMORY)

        first = perform(ledger, asked.but(limit=page_size(0)))

        def rest() -> Iterator["LogEvent"]:
            page, shown = first, len(first)
            while len(page) == _EVENTS_IN_MEMORY and shown != asked.limit:
                onward = asked.continuing_from(page.rows[-1], first.known_at)
                page = perform(ledger, asked.but(limit=page_size(shown), **onward))
                shown += len(page)
                yield from page

        show(output, "Events", first, rows=chain(first, rest()))


@command_for(whole_log.Verify)
def verify(given: Given, target: Target) -> None:
    from ledger.cli import texts

    operation = whole_log.Verify(**given)
    _perform(operation, target, lambda result: print(*texts.verification(result, operation.checkpoint), sep="\n"))


@command_for(whole_log.Export)
def export(given: Given, target: Target) -> None:
    operation = whole_log.Export(**given)

    def show(head: Any) -> None:
        # A path that is not a plain file may be standard output itself, which must hold the export alone.
        stream = sys.stdout if operation.path.is_file() else sys.stderr
        print(f"Exported {head.seq:,} events to {operation.path}. Checkpoint {head}", file=stream)

    _perform(operation, target, show)


@command_for(whole_log.Restore)
def restore(given: Given, writer: Writer) -> None:
    _perform(whole_log.Restore(**given), writer, _confirming("Restored"))


@command_for(whole_log.Rebuild)
def rebuild(given: Given, writer: Writer) -> None:
    _perform(whole_log.Rebuild(**given), writer, _confirming("Rebuilt the ledger's tables from"))


def _confirming(done: str) -> Callable[[Any], None]:
    from ledger.cli.printing import confirm

    return lambda head: confirm([f"{done} {head.seq:,} events. Checkpoint {head}"], head)


@command("token", Task.USERS)
def token() -> None:
    """Make a token, and print it and then its hash. It needs no ledger."""
    from ledger.access.users import hash_of, new_token

    made = new_token()
    print(made, hash_of(made), sep="\n", flush=True)
    print("Keep the first line, your token, secret. Give an admin the second, for --token-hash.", file=sys.stderr)


@command_for(users.ApprovalIsOn)
def policy(
    *,
    given: Given,
    approval: Annotated[Literal["on", "off"] | None, Option(help="Without this, the policy is shown.")] = None,
    propose: Annotated[bool, Option("--propose", help=users.SetPolicy.PARAMETERS["propose"].help)] = False,
    dry_run: Annotated[bool, Option("--dry-run", help=users.SetPolicy.PARAMETERS["dry_run"].help)] = False,
    writer: Writer,
) -> None:
    """Show or set whether a write that is not routine needs a second person's approval."""
    if approval is not None:
        if any(given.values()):
            raise incompatible("", "The policy changes from now on. Leave out --as-of and --known-at.")
        _change(users.SetPolicy(approval=approval == "on", propose=propose, dry_run=dry_run), writer)
    elif propose:
        raise incompatible("propose", "say what to propose: --approval on, or --approval off.")
    else:
        _perform(users.ApprovalIsOn(**given), writer, lambda is_on: print(f"Approval is {'on' if is_on else 'off'}."))


@command_for(users.Proposals)
def proposals(
    *,
    given: Given,
    id: Annotated[str | None, Argument(metavar="[ID]", help="Show this proposal, with its preview.")] = None,
    output: Output,
    target: Target,
) -> None:
    _ask(users.Proposals(**given) if id is None else users.OneProposal(id=id, **given), output, target)


_WRITTEN_OUT = set(TASK_OF_COMMAND)
for _declaration in OPERATIONS.values():
    if _declaration.COMMAND not in _WRITTEN_OUT:
        command_for(_declaration)(_plain_command(_declaration))
