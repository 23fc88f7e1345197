"""A progress bar for long work on a terminal. In a pipe, and for short work, nothing is shown."""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from ledger.model.progress import Progress, silent

PATIENCE = 0.5  # seconds before a bar appears


@contextmanager
def progress_bar() -> Iterator[Progress]:
    with ExitStack() as stack:
        shown_from, draw = time.monotonic() + PATIENCE, None

        def progress(task: str, done: int, total: int | None) -> None:
            nonlocal draw
            if time.monotonic() >= shown_from:
                draw = draw or stack.enter_context(_bar())
                draw(task, done, total)

        yield progress if sys.stderr.isatty() else silent


@contextmanager
def _bar() -> Iterator[Progress]:
    from rich import progress
    from rich.console import Console

    columns = progress.TextColumn("{task.description}", markup=False), progress.BarColumn()
    times = progress.TaskProgressColumn(), progress.TimeElapsedColumn()
    with progress.Progress(
        *columns, *times, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        line = bar.add_task("", total=None)
        yield lambda task, done, total: bar.update(line, description=task, completed=done, total=total)
