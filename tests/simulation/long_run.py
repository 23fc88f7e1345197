"""Compares many fresh ledgers with the model. Run it from the project's folder:

    python tests/simulation/long_run.py 1000 1999  # every fourth on PostgreSQL, where one costs over twice as much
    python tests/simulation/long_run.py 1000 1099 --database sqlite
    python tests/simulation/long_run.py --replay script.txt --reduce

It prints a line for each ledger. After a difference it prints a script, and goes on. Save the script to replay it.
PostgreSQL is the server in LEDGER_TEST_POSTGRES, or else one that the run starts for itself.
"""

import argparse
import gc
import os
import secrets
import sys
import time
import traceback
from collections import Counter
from contextlib import ExitStack, closing, contextmanager
from functools import cache
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

sys.path.insert(1, str(Path(__file__).parents[1]))  # for the tests' helpers
sys.path.insert(1, str(Path(__file__).parents[2]))  # for the ledger of this checkout

import psycopg
import shortcuts
from comparison import Comparison, first_model
from first_release import beginning_for
from random_scripts import random_script
from script_text import as_text, from_text

from benchmarks import postgres
from ledger.store import ddl

CLEANUP = ExitStack()


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("first", type=int, nargs="?", help="the first seed")
    parser.add_argument("last", type=int, nargs="?", help="the last seed")
    parser.add_argument("--database", choices=("sqlite", "postgresql"), help="by default both, or SQLite in a replay")
    parser.add_argument("--replay", type=Path, metavar="SCRIPT", help="play a saved script in place of seeds")
    parser.add_argument("--reduce", action="store_true", help="cut a failing script down to what it needs to fail")
    options = parser.parse_args()
    if options.replay is None and options.last is None:
        parser.error("give the first and the last seed, or --replay")

    shortcuts.share_compiled_sql()
    ddl.migrate = shortcuts.migrate_as_before
    gc.freeze()
    gc.set_threshold(50_000)
    with CLEANUP:
        if options.replay:
            return replay(options.replay, options.database or "sqlite", options.reduce)
        return run(range(options.first, options.last + 1), options.database, options.reduce)


def run(seeds, database, reduce):
    """Each script is steered away from the states that the run has reached, so it depends on the first seed too."""
    reached, closes, differences, in_a_row = Counter(), Counter(), 0, 0
    for seed in seeds:
        started, export = time.process_time(), beginning_for(seed)
        kind = database or ("postgresql" if seed % 4 == 3 else "sqlite")
        script = random_script(Random(seed), first_model(export), reached)
        failure = failure_of(script, export, kind, closes)
        differences += bool(failure)
        in_a_row = 0 if failure else in_a_row + 1
        seconds, verdict = time.process_time() - started, "DIFFERS" if failure else "agrees"
        print(f"seed {seed} {kind}: {verdict}, {len(script)} requests, {seconds:.1f} s of CPU", flush=True)
        if failure:
            report(script, export, kind, failure, reduce)
    print(f"{len(seeds)} ledgers, {differences} with a difference. The last {in_a_row} agree.")
    print(f"They agreed on {closes['closes']} closes, of which {closes['adjusted']} had an adjustment.")
    return 1 if differences else 0


def replay(path, kind, reduce):
    script, export = from_text(path.read_text(encoding="utf-8"))
    failure = failure_of(script, export, kind)
    if failure:
        traceback.print_exception(failure)
        report(script, export, kind, failure, reduce)
    print("# It differs." if failure else "# It agrees.")
    return 1 if failure else 0


def failure_of(script, export, kind, closes=None):
    """The closes that were compared are counted in `closes`."""
    with new_database(kind) as db, closing(Comparison(db, export)) as comparison:
        try:
            comparison.play(script)
            comparison.reports.check_evidence(Random(len(script)))
        except Exception as failure:
            return failure
        finally:
            if closes is not None:
                closes.update(comparison.closes.counts)
    return None


def report(script, export, kind, failure, reduce):
    if reduce:
        script, failure = reduced(script, export, kind, failure)
    for line in "".join(traceback.format_exception_only(failure)).splitlines():
        print(f"# {line}")
    print(as_text(script, export), end="\n\n", flush=True)


def reduced(script, export, kind, failure):
    """Leaves out ever shorter runs of requests, for as long as the script still fails at the same line."""
    length = len(script) // 2
    while length:
        for start in reversed(range(0, len(script), length)):
            shorter = script[:start] + script[start + length :]
            other = failure_of(shorter, export, kind)
            if other and _line_of(other) == _line_of(failure):
                script, failure = shorter, other
        length //= 2
    return script, failure


def _line_of(failure):
    frame = traceback.extract_tb(failure.__traceback__)[-1]
    return frame.filename, frame.lineno


@contextmanager
def new_database(kind):
    if kind == "sqlite":
        with TemporaryDirectory() as folder:
            yield str(Path(folder, "ledger.db"))
        return
    server, schema = postgres_server(), f"simulation_{secrets.token_hex(6)}"
    with psycopg.connect(server, autocommit=True) as admin:
        admin.execute(f"CREATE SCHEMA {schema}")
        try:
            yield f"{server}{'&' if '?' in server else '?'}options=-csearch_path%3D{schema}"
        finally:
            admin.execute(f"DROP SCHEMA {schema} CASCADE")


@cache
def postgres_server():
    if url := os.environ.get("LEDGER_TEST_POSTGRES"):
        return url
    folder = CLEANUP.enter_context(TemporaryDirectory())
    return CLEANUP.enter_context(postgres.server(Path(folder), fsync="off"))


if __name__ == "__main__":
    sys.exit(main())
