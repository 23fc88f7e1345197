"""Each measurement, with its targets. Commands are timed once as whole processes; short calls are medians."""

from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from statistics import median

from benchmarks import (
    clearing_day,
    close,
    console,
    daily_file,
    evidence,
    expiry,
    late_trade,
    live_feed,
    roll_forward,
    statements,
)
from benchmarks.market import PAST_DAY
from benchmarks.report import Result, duration, growth, memory, speed
from benchmarks.rivals import plain_sql
from benchmarks.timing import medians, run
from benchmarks.trial import Trial, agree
from ledger import Ledger

Results = Iterator[Result]

_MEGABYTES = 400


def importing(trial: Trial) -> Results:
    built = trial.standard
    work, seconds = f"Import {built.rows:,} trade rows", built.importing.seconds
    if source := trial.last_release:
        command = partial(run, "ledger", "--db", trial.create("last_release"), "import", source=source)
        command(trial.files / "reference")
        yield speed(work, seconds, "release 1.1.0", command(trial.files / "trades.csv").seconds, at_least=1.25)
        trial.database.drop("last_release")
    bare = trial.load("bare_loop")[1]
    trial.database.drop("bare_loop")
    yield growth(work, seconds, "a bare loop that parses, hashes and inserts", bare.seconds, at_most=1.5)
    yield memory("Peak memory of that import", built.importing.megabytes, _MEGABYTES)
    yield duration(f"Process every action and expiry, making {built.events:,} events in all", built.processing.seconds)


def book(trial: Trial) -> Results:
    built, (table, _) = trial.standard, trial.load("plain_sql")
    with Ledger(built.db) as ledger:
        ours = partial(ledger.positions, as_of=PAST_DAY)
        work = f"The book at a past date: {len(ours()):,} positions, {built.events:,} events"
        for order, rival, target in (
            (plain_sql.BY_ACCOUNT, "GROUP BY over the history", 1),
            (plain_sql.BY_EXPIRY, "GROUP BY over live series only", None),
        ):
            plain_sql.cover(table, order)
            trial.database.settle("plain_sql")
            with closing(plain_sql.connect(table)) as connection:
                theirs = partial(plain_sql.book, connection, order, str(PAST_DAY))
                agree("plain SQL's book", {tuple(map(str, row[:-1])): row[-1] for row in theirs()}, built.traded)
                seconds, rivals_seconds = medians(ours, theirs)
            yield speed(work, seconds, rival, rivals_seconds, target)


def start_up(trial: Trial) -> Results:
    query = "--db", trial.standard.db, "positions", "--account", trial.market.accounts[-1], "--as-of", PAST_DAY
    for work, arguments, limit in (("`ledger --help`", ["--help"], 0.3), ("A small query", query, 0.7)):
        seconds = median(run("ledger", *arguments).seconds for _ in range(5))
        yield duration(f"{work}, whole process", seconds, under=limit)


def whole_log(trial: Trial) -> Results:
    """With more `--rows`, it shows that memory does not grow with the log."""
    built, export, copy = trial.standard, trial.folder / "export.jsonl", trial.create("restored")
    costs = {
        "verify": run("ledger", "--db", built.db, "verify"),
        "export": run("ledger", "--db", built.db, "export", export),
        "restore": run("ledger", "--db", copy, "restore", export),
    }
    with Ledger(built.db) as original, Ledger(copy) as restored:
        agree("the restored ledger's head", restored.status().head, original.status().head)
    export.unlink()
    trial.database.drop("restored")
    for command, cost in costs.items():
        yield duration(f"Time of `{command}`, {built.events:,} events", cost.seconds)
        yield memory(f"Peak memory of `{command}`, in all its processes", cost.megabytes, _MEGABYTES)


# Those that add to the standard ledger come after those that only read it.
MEASUREMENTS: dict[str, Callable[[Trial], Results]] = {
    "clearing-day": clearing_day.whole_day,
    "more-history": clearing_day.after_more_history,
    "statements": statements.for_every_member,
    "one-margin": statements.one_accounts_margin,
    "late-trade": late_trade.before_many_actions,
    "close": close.closing,
    "expiry": expiry.expiring,
    "daily-file": daily_file.daily_file,
    "import": importing,
    "book": book,
    "roll-forward": roll_forward.one_day,
    "start-up": start_up,
    "whole-log": whole_log,
    "evidence": evidence.whole_history,
    "feed": live_feed.in_process,
    "console": console.first_pages,
    "http": live_feed.over_http,  # last, because from here on a write needs its user
}
USUAL = "clearing-day", "more-history", "statements", "one-margin", "late-trade", "import", "feed"
