"""Measures the ledger on a made-up market, and prints a Markdown table, a row at a time."""

import argparse
import compileall
import tempfile
from contextlib import ExitStack
from pathlib import Path

import ledger
from benchmarks import databases, report
from benchmarks.measurements import STANDARD, TENFOLD
from benchmarks.trial import Trial

_FULL_SIZE = 1_000_000


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("--rows", type=int, default=_FULL_SIZE, help="trade rows; the large run has ten times as many")
    parser.add_argument("--database", choices=["sqlite", "postgresql"], help="by default, both")
    parser.add_argument("--skip-large", action="store_true", help="leave out the run with ten times the history")
    parser.add_argument("--only", choices=STANDARD, action="append", help="one measurement; may be repeated")
    parser.add_argument("--folder", type=Path, help="keep the files here to use again, and the ledgers to profile")
    options = parser.parse_args()
    if options.rows < 1000:
        parser.error("--rows must be at least 1000, or the book is too thin to measure")
    return options


def main() -> None:
    options = _options()
    compileall.compile_dir(Path(ledger.__file__).parent, quiet=2)  # as installing does, or every start would pay for it
    with ExitStack() as stack:
        folder = Path(options.folder or stack.enter_context(tempfile.TemporaryDirectory())).absolute()
        folder.mkdir(parents=True, exist_ok=True)
        trials = []
        if options.database != "postgresql":
            trials.append(Trial(databases.SQLite(folder), options.rows, folder))
        if options.database != "sqlite":
            trials.append(Trial(stack.enter_context(databases.postgresql(folder)), options.rows, folder))
        for trial in () if options.folder else trials:
            stack.callback(trial.clear)

        print(report.setting(trial.database.describe() for trial in trials))
        scale = "" if options.rows == _FULL_SIZE else f" The targets are set for {_FULL_SIZE:,} rows."
        print(f"The market is seeded and made up.{scale}\n\n{report.HEADER}", flush=True)
        # The long runs come last, so that a run that is cut short has most figures for both databases.
        stages = [STANDARD] if options.skip_large else [STANDARD, TENFOLD]
        for stage in stages:
            for trial in trials:
                for name, measure in stage.items():
                    for result in measure(trial) if name in (options.only or stage) else ():
                        print(result.row(trial.database.name), flush=True)
                if stage is stages[-1] and not options.folder:
                    trial.clear()


if __name__ == "__main__":
    main()
