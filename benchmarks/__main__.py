"""Measures the ledger on a made-up market, and prints a Markdown table, a row at a time."""

import argparse
import compileall
import tempfile
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import ledger
from benchmarks import databases, report
from benchmarks.measurements import MEASUREMENTS, USUAL
from benchmarks.rivals import last_release
from benchmarks.trial import Trial

_FULL_SIZE = 1_000_000


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("--rows", type=int, default=_FULL_SIZE, help="trade rows")
    parser.add_argument("--database", choices=["sqlite", "postgresql"], help="by default, both")
    parser.add_argument("--large", action="store_true", help="import each of the 200 daily files")
    parser.add_argument("--all", action="store_true", help=f"every measurement, and not only {', '.join(USUAL)}")
    parser.add_argument("--only", choices=MEASUREMENTS, action="append", help="one measurement; may be repeated")
    parser.add_argument("--folder", type=Path, help="keep the files here to use again, and the ledgers to profile")
    options = parser.parse_args()
    if options.rows < 20_000:
        parser.error("--rows must be at least 20000, or the book is too thin to measure")
    return options


def main() -> None:
    options, start = _options(), time.monotonic()
    compileall.compile_dir(Path(ledger.__file__).parent, quiet=2)  # as installing does, or every start would pay for it
    with ExitStack() as stack:
        folder = Path(options.folder or stack.enter_context(tempfile.TemporaryDirectory())).absolute()
        folder.mkdir(parents=True, exist_ok=True)
        trial_on = partial(
            Trial, rows=options.rows, folder=folder, is_large=options.large, last_release=last_release.unpack(folder)
        )
        trials = [] if options.database == "postgresql" else [trial_on(databases.SQLite(folder))]
        if options.database != "sqlite":
            server = stack.enter_context(databases.postgresql(folder))
            trials.append(trial_on(server))
        for trial in () if options.folder else trials:
            stack.callback(trial.clear)

        print(report.setting(trial.database.describe() for trial in trials))
        scale = "" if options.rows == _FULL_SIZE else f" The targets are set for {_FULL_SIZE:,} rows."
        absent = "" if trials[0].last_release else " Release 1.1.0 is left out, because git does not have it here."
        print(f"The market is seeded and made up.{scale}{absent}\n\n{report.HEADER}", flush=True)
        for name, measure in MEASUREMENTS.items():
            for trial in trials if name in (MEASUREMENTS if options.all else options.only or USUAL) else ():
                for result in measure(trial):
                    print(result.row(trial.database.name), flush=True)
        print(f"\nThe run took {(time.monotonic() - start) / 60:.1f} minutes.")


if __name__ == "__main__":
    main()
