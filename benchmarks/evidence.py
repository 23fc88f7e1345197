"""The memory that it takes to write a folder of evidence for the whole history, and to check it."""

import shutil
from collections.abc import Iterator

from benchmarks.market import LAST_DAY
from benchmarks.report import Result, duration, memory
from benchmarks.timing import run
from benchmarks.trial import Trial
from ledger import Ledger


def whole_history(trial: Trial) -> Iterator[Result]:
    """The period starts before the first trade, so the roll-forward has a row for every position ever held."""
    built, folder = trial.standard, trial.folder / "evidence"
    with Ledger(built.db) as ledger:
        head = ledger.status().head
    writing = run("ledger", "--db", built.db, "evidence", folder, "--from", "2000-01-01", "--as-of", LAST_DAY)
    checking = run("check", head, source=folder)
    shutil.rmtree(folder)
    for command, cost in (("evidence", writing), ("check.py", checking)):
        yield duration(f"Time of `{command}`, {built.rows:,} rows", cost.seconds)
        yield memory(f"Peak memory of `{command}`, {built.rows:,} rows", cost.megabytes, 400)
