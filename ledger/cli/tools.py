"""The commands that need no ledger of the user's, and the server."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from ledger.cli.app import FOUND_SOMETHING, command
from ledger.cli.options import Output, Target
from ledger.model.errors import Refused, missing_extra


@command()
def demo(folder: Annotated[Path, Argument(metavar="[DIR]")] = Path("demo")) -> None:
    """Run five real JSE notices through a new ledger in DIR."""
    from ledger.cli.demo import story

    for line in story(folder):
        print(line)


@command()
def calc(
    *,
    file: Annotated[Path, Argument(help="An action file.")],
    spot: Annotated[str | None, Option(metavar="PRICE", help="The close, where the file gives no spot.")] = None,
    output: Output,
) -> None:
    """The worksheet of an action file, with no database."""
    from ledger.cli import printing, texts
    from ledger.notice_files import calculate

    sheet = calculate(file, spot=spot)
    text = texts.worksheet(sheet, "worked out from the file alone")
    printing.show(output, f"Notice {sheet.action.notice}", sheet.formulas(), text=text, heading=sheet.heading())


@command("read-notice")
def read_notice(file: Annotated[Path, Argument(help="A JSE notice, as text or PDF.")]) -> None:
    """Draft an action file from a notice. Exits 1 if a person must fill something in."""
    from ledger.drafting import read_notice

    draft = read_notice(file)
    print(draft.text, end="")
    for contradiction in draft.contradictions:
        print(f"Contradiction: {contradiction}", file=sys.stderr)
    if draft.missing:
        print(f"Not found, and marked for you to fill in: {', '.join(draft.missing)}.", file=sys.stderr)
        raise Exit(FOUND_SOMETHING)


@command()
def serve(
    *,
    host: Annotated[str, Option(metavar="ADDRESS", help="Beyond loopback: users or LEDGER_TOKEN.")] = "127.0.0.1",
    port: Annotated[int, Option(metavar="NUMBER", min=0, max=65535, help="0 takes any free one.")] = 8000,
    writable: Annotated[bool, Option("--writable", help="Also take writes, from the ledger's users.")] = False,
    target: Target,
) -> None:
    """The web console and JSON API."""
    try:
        from ledger.web.server import serve
    except ImportError:
        raise Refused(missing_extra("The console", "web")) from None
    serve(target.location, host, port, writable=writable)
