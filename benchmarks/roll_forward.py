"""One day's roll-forward against that day's positions, on a short history and a long one."""

from collections.abc import Iterator
from functools import partial

from benchmarks.market import PAST_DAY
from benchmarks.report import Result, growth
from benchmarks.timing import medians
from benchmarks.trial import Trial, agree
from ledger import Ledger


def one_day(trial: Trial) -> Iterator[Result]:
    for built, label in ((trial.standard, ""), (trial.long_history, " (25 years)")):
        with Ledger(built.db) as ledger:
            ours, book = partial(ledger.roll_forward, as_of=PAST_DAY), partial(ledger.positions, as_of=PAST_DAY)
            rows = ours().rows
            agree(
                "the closing positions", [row.closing for row in rows if row.closing], [row.quantity for row in book()]
            )
            seconds, books_seconds = medians(ours, book, runs=5)
        work = f"One day's roll-forward: {len(rows):,} rows, {built.events:,} events{label}"
        yield growth(work, seconds, "`positions`", books_seconds, at_most=3)
