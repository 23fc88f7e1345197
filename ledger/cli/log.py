"""The commands that read the log itself."""

from collections.abc import Iterator
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from ledger.cli.app import FOUND_SOMETHING, command
from ledger.cli.options import Clocks, Filters, Output, Target, keywords

if TYPE_CHECKING:
    from ledger.reports.events import LogEvent

_PAGE = 20_000  # events held in memory at once


@command()
def events(
    *,
    type: Annotated[str | None, Option("--type", metavar="NAME", help="Such as trade_recorded.")] = None,
    notice: Annotated[str | None, Option(metavar="NUMBER", help="Only this action's events.")] = None,
    ref: Annotated[str | None, Option("--ref", metavar="REF", help="Only this trade's events.")] = None,
    recorded_by: Annotated[str | None, Option("--actor", metavar="NAME", help="Only what they recorded.")] = None,
    after: Annotated[int, Option(metavar="SEQ", min=0, help="Only events after this one.")] = 0,
    limit: Annotated[int | None, Option(metavar="N", min=0, help="At most this many.")] = None,
    follow: Annotated[bool, Option("--follow", help="Go on to show each new event, until Ctrl-C.")] = False,
    filters: Filters,
    clocks: Clocks,
    output: Output,
    target: Target,
) -> None:
    """The log."""
    from ledger.cli.printing import show, show_as_they_come

    subject = {"type": type, "notice": notice, "ref": ref, "actor": recorded_by, **keywords(clocks, filters)}
    with target.open() as ledger:
        read = partial(ledger.events, **subject)
        if follow:
            show_as_they_come(output, read(limit=0), islice(ledger.follow(after, **subject), limit))
            return
        first = read(after=after, limit=_PAGE if limit is None else min(limit, _PAGE))

        def rest() -> Iterator["LogEvent"]:
            page, shown = first, len(first)
            while len(page) == _PAGE and shown != limit:
                size = _PAGE if limit is None else min(limit - shown, _PAGE)
                page = read(after=page.rows[-1].seq, limit=size, known_at=first.known_at)
                shown += len(page)
                yield from page

        show(output, "Events", first, rows=chain(first, rest()))


@command()
def sources(
    *,
    file: Annotated[Path | None, Argument(help="Only the writes that loaded exactly these bytes.")] = None,
    clocks: Clocks,
    output: Output,
    target: Target,
) -> None:
    """The files that the facts came from. With a file, exits 1 if nothing was booked from it."""
    from ledger.cli.printing import show

    with target.open() as ledger:
        report = ledger.sources(file, **keywords(clocks))
    show(output, "Sources", report)
    if file and not report.rows:
        raise Exit(FOUND_SOMETHING)
