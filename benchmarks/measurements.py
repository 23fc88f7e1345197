"""Each measurement, with its targets. Commands are timed once as whole processes; short calls are medians."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from itertools import count, islice, product
from statistics import median
from uuid import uuid4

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
from benchmarks.market import LAST_DAY, PAST_DAY, TRADE_COLUMNS
from benchmarks.report import Result, duration, growth, memory, share, speed
from benchmarks.rivals import plain_sql
from benchmarks.timing import medians, run
from benchmarks.trial import Built, Pair, Trial, agree
from ledger import Ledger
from ledger.model.calendar import DAY, is_business_day

Results = Iterator[Result]

_NO_GROWTH = 1.3
_MEGABYTES = 400


def importing(trial: Trial) -> Results:
    built = trial.standard
    work, seconds = f"Import {built.rows:,} trade rows", built.importing.seconds
    if old := trial.by_last_release:
        yield speed(work, seconds, "release 1.1.0", old[1].seconds, at_least=1.25)
    yield speed(work, seconds, "eventsourcing", trial.eventsourcing[1].seconds, at_least=3)
    yield growth(work, seconds, "a bare loop that parses, hashes and inserts", trial.bare_loop.seconds, at_most=1.5)
    yield speed(work, seconds, "bulk insert, no index", trial.plain_sql[1].seconds)
    yield share("Finding the checks that it opens", built.checking, "the import", seconds, at_most=0.1)
    yield memory("Peak memory of that import", built.importing.megabytes, _MEGABYTES)
    yield duration(f"Process every action and expiry, making {built.events:,} events in all", built.processing.seconds)


def verifying(trial: Trial) -> Results:
    built, old = trial.standard, trial.by_last_release
    work, cost = f"`verify` {built.events:,} events", run("ledger", "--db", built.db, "verify")
    if old and trial.last_release:
        theirs = run("ledger", "--db", old[0], "verify", source=trial.last_release)
        yield speed(work, cost.seconds, "release 1.1.0", theirs.seconds)
    else:
        yield duration(work, cost.seconds)
    yield memory("Peak memory of that `verify`, in all its processes", cost.megabytes, _MEGABYTES)


def book(trial: Trial) -> Results:
    built, (table, _) = trial.standard, trial.plain_sql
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


def account(trial: Trial) -> Results:
    sqlite = trial.on_sqlite
    yield from _account(trial.standard, sqlite.standard if sqlite else None, "")
    yield from _account(trial.pair.long, sqlite.pair.long if sqlite else None, " (ten times the history)")


def _account(built: Built, on_sqlite: Built | None, label: str) -> Results:
    with Ledger(built.db) as ledger:
        holders = Counter(each.account for each in ledger.positions(as_of=PAST_DAY)).most_common()
        for who, (name, held) in (("median", holders[len(holders) // 2]), ("busiest", holders[0])):
            work = f"The {who} account's {held:,} positions, {built.rows:,} rows{label}"
            ours = partial(ledger.positions, account=name, as_of=PAST_DAY)
            if on_sqlite is None:
                yield duration(work, medians(ours, runs=21)[0])
                continue
            with Ledger(on_sqlite.db) as other:
                theirs = partial(other.positions, account=name, as_of=PAST_DAY)
                agree("the account on SQLite", theirs().rows, ours().rows)
                seconds, sqlites_seconds = medians(ours, theirs, runs=21)
            yield growth(work, seconds, "SQLite", sqlites_seconds, at_most=2)


def history(trial: Trial) -> Results:
    """Work that should not slow down as the past grows. What it writes leaves the past day's book as it was."""
    pair, file = trial.pair, trial.folder / "late.csv"

    def book_late(ledger: Ledger) -> None:
        file.write_text(pair.market.late_trade(f"LATE-{uuid4().hex}"))
        agree("whether the late trade restated its accounts", bool(ledger.import_files(file).restated), True)

    def idle(ledger: Ledger, days: Iterator[int]) -> None:
        """Each call moves on by one day, on which nothing falls due."""
        ledger.process(LAST_DAY + DAY * next(days))

    for command in ("checks", "status"):
        runs = [[_command(built, command) for built in (pair.short, pair.long)] for _ in range(3)]
        before, seconds = map(median, zip(*runs, strict=True))
        yield _tenfold(f"`ledger {command}`, whole process", pair, before, seconds, at_most=1.5)
    with Ledger(pair.short.db) as short, Ledger(pair.long.db) as long:
        agree("the longer ledger's book", long.positions(as_of=PAST_DAY).rows, short.positions(as_of=PAST_DAY).rows)
        days = {short: count(1), long: count(1)}
        works: list[tuple[str, Callable[[Ledger], object], float]] = [
            ("`checks`, in process", Ledger.checks, 1.5),
            ("`status`, in process", Ledger.status, 1.5),
            ("The same live book", partial(Ledger.positions, as_of=PAST_DAY), _NO_GROWTH),
            ("One late trade under an applied action", book_late, _NO_GROWTH),
            ("An idle `process`", lambda ledger: idle(ledger, days[ledger]), _NO_GROWTH),
        ]
        for work, call, limit in works:
            before, seconds = medians(partial(call, short), partial(call, long), runs=7)
            yield _tenfold(work, pair, before, seconds, limit)


def _command(built: Built, command: str) -> float:
    """Both exit with 1 while a check is open, and rounding leaves some."""
    return run("ledger", "--db", built.db, command, worst_exit=1).seconds


def days_file(trial: Trial) -> Results:
    pair, file, rows = trial.pair, trial.folder / "day.csv", trial.rows // 10
    file.write_text(TRADE_COLUMNS + "".join(islice(pair.market.on_time_trades("DAY"), rows // 2)))
    before, seconds = (run("ledger", "--db", built.db, "import", file).seconds for built in (pair.short, pair.long))
    yield _tenfold(f"A day's file of {rows:,} rows", pair, before, seconds, _NO_GROWTH)


def _tenfold(work: str, pair: Pair, before: float, seconds: float, at_most: float) -> Result:
    work = f"{work}, at ten times the history: {pair.long.rows:,} rows"
    return growth(work, seconds, f"{pair.short.rows:,} rows", before, at_most)


def margin(trial: Trial) -> Results:
    """It records a month of made-up settlement prices first, for every series that is listed."""
    built = trial.standard
    file, days = trial.folder / "settlements.csv", [PAST_DAY - DAY * back for back in range(30)]
    with Ledger(built.db) as ledger, file.open("w") as prices:
        listed = [each for each in ledger.contracts(as_of=PAST_DAY) if each.status == "listed"]
        prices.write("date,contract,expiry,strike,right,settlement\n")
        for day, each in product(filter(is_business_day, days), listed):
            prices.write(f"{day},{each.contract},{each.expiry},{each.strike or ''},{each.right or ''},{day:1%d.%m}\n")
        prices.flush()
        ledger.import_files(file)
        ours, book = partial(ledger.margin, as_of=PAST_DAY), partial(ledger.positions, as_of=PAST_DAY)
        rows = ours().rows
        agree("the prices that margin lacks", {each.missing for each in rows}, {None})
        seconds, books_seconds = medians(ours, book, runs=5)
    work = f"One day's margin for the whole book: {len(rows):,} rows, {built.events:,} events"
    yield growth(work, seconds, "`positions`", books_seconds, at_most=3)


def ex_date(trial: Trial) -> Results:
    built = trial.crowded
    yield duration(f"A two-step ex-date with {built.rows:,} open positions", built.processing.seconds, under=5)


def start_up(trial: Trial) -> Results:
    query = "--db", trial.standard.db, "positions", "--account", trial.market.accounts[-1], "--as-of", PAST_DAY
    for work, arguments, limit in (("`ledger --help`", ["--help"], 0.3), ("A small query", query, 0.7)):
        seconds = median(run("ledger", *arguments).seconds for _ in range(5))
        yield duration(f"{work}, whole process", seconds, under=limit)


def whole_log(trial: Trial) -> Results:
    """Only in the large run, to show that memory does not grow with the log."""
    if not trial.is_large:
        return
    built, export, copy = trial.pair.long, trial.folder / "export.jsonl", trial.create("restored")
    costs = {
        "import": built.importing,
        "verify": run("ledger", "--db", built.db, "verify"),
        "export": run("ledger", "--db", built.db, "export", export),
        "restore": run("ledger", "--db", copy, "restore", export),
    }
    with Ledger(built.db) as original, Ledger(copy) as restored:
        agree("the restored ledger's head", restored.status().head, original.status().head)
    export.unlink()
    trial.database.drop("restored")
    for command, cost in costs.items():
        yield duration(f"Time of `{command}`, {built.rows:,} rows", cost.seconds)
        yield memory(f"Peak memory of `{command}`, {built.rows:,} rows", cost.megabytes, _MEGABYTES)


# Those that add to a ledger come after those that only read it.
MEASUREMENTS: dict[str, Callable[[Trial], Results]] = {
    "clearing-day": clearing_day.whole_day,
    "more-history": clearing_day.after_more_history,
    "import": importing,
    "verify": verifying,
    "book": book,
    "roll-forward": roll_forward.one_day,
    "account": account,
    "start-up": start_up,
    "ex-date": ex_date,
    "expiry": expiry.expiring,
    "evidence": evidence.whole_history,
    "late-trade": late_trade.before_many_actions,
    "statements": statements.for_every_member,
    "one-margin": statements.one_accounts_margin,
    "whole-log": whole_log,
    "history": history,
    "day": days_file,
    "daily-file": daily_file.daily_file,
    "feed": live_feed.in_process,
    "margin": margin,
    "close": close.closing,
    "console": console.first_pages,
    "http": live_feed.over_http,  # last, because from here on a write needs its user
}
