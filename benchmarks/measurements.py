"""Each measurement, with its targets. Commands are timed once as whole processes; short calls are medians."""

import re
import subprocess
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from itertools import count, product
from statistics import median
from urllib.parse import urlencode
from uuid import uuid4

import httpx

from benchmarks.market import LAST_DAY, PAST_DAY
from benchmarks.report import Result, duration, growth, memory, rate, speed
from benchmarks.rivals import plain_sql
from benchmarks.timing import medians, run
from benchmarks.trial import Built, Trial, agree
from ledger import Ledger
from ledger.model.calendar import DAY, is_business_day

Results = Iterator[Result]

_NO_GROWTH = 1.3
_WHOLE_LOG_COMMANDS = "import", "verify", "export", "restore"


def importing(trial: Trial) -> Results:
    built = trial.standard
    work, seconds = f"Import {built.rows:,} trade rows", built.importing.seconds
    yield speed(work, seconds, "eventsourcing", trial.eventsourcing[1].seconds, at_least=3)
    yield speed(work, seconds, "bulk insert, no index", trial.plain_sql[1].seconds)
    yield _processing(built)


def importing_tenfold(trial: Trial) -> Results:
    yield duration(f"Import {trial.tenfold.rows:,} trade rows", trial.tenfold.importing.seconds)
    yield _processing(trial.tenfold)


def _processing(built: Built) -> Result:
    return duration(f"Process every action and expiry, making {built.events:,} events in all", built.processing.seconds)


def book(trial: Trial) -> Results:
    built, (table, _) = trial.standard, trial.plain_sql
    with Ledger(built.db) as ledger:
        ours = partial(ledger.positions, as_of=PAST_DAY)
        work = f"The book at a past date: {len(ours()):,} positions, {built.events:,} events"
        agree("eventsourcing's book", trial.replay.book, built.traded)
        yield speed(work, medians(ours)[0], "eventsourcing's replay", trial.replay.seconds, at_least=100)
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


def book_tenfold(trial: Trial) -> Results:
    with Ledger(trial.standard.db) as standard, Ledger(trial.tenfold.db) as tenfold:
        short, long = (partial(ledger.positions, as_of=PAST_DAY) for ledger in (standard, tenfold))
        agree("the book with ten times the history", long().rows, short().rows)
        before, seconds = medians(short, long)
    work = f"The same book, {trial.tenfold.events:,} events"
    yield growth(work, seconds, f"{trial.standard.events:,} events", before, _NO_GROWTH)


def margin(trial: Trial, built: Built) -> Results:
    """It records a month of made-up settlement prices first, for every series that is listed."""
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
        seconds, books_seconds = medians(ours, book)
    work = f"One day's margin for the whole book: {len(rows):,} rows, {built.events:,} events"
    yield growth(work, seconds, "`positions`", books_seconds, at_most=3)


def account(built: Built) -> Results:
    with Ledger(built.db) as ledger:
        holders = Counter(each.account for each in ledger.positions(as_of=PAST_DAY)).most_common()
        for who, (name, held) in (("median", holders[len(holders) // 2]), ("busiest", holders[0])):
            positions = partial(ledger.positions, account=name, as_of=PAST_DAY)
            largest = max(positions(), key=lambda each: abs(each.quantity))
            explain = partial(ledger.explain, name, largest.contract, as_of=PAST_DAY)
            for work, call in (
                (f"The {who} account's positions: {held:,} rows", positions),
                (f"`explain` its largest: {len(explain()):,} rows", explain),
            ):
                yield duration(f"{work}, {built.events:,} events", medians(call, runs=21)[0], under=0.02)


def ex_date(trial: Trial) -> Results:
    built = trial.crowded
    yield duration(f"A two-step ex-date with {built.rows:,} open positions", built.processing.seconds, under=5)


def small_writes(trial: Trial, built: Built) -> Results:
    """Against a ledger that holds nothing but the late trade's underlying."""
    file, bases = trial.folder / "late.csv", (trial.alone, built)

    def late_trade(ledger: Ledger) -> None:
        file.write_text(trial.market.late_trade(f"LATE-{uuid4().hex}"))
        agree("whether the late trade restated its accounts", bool(ledger.import_files(file).restated), True)

    def idle(ledger: Ledger) -> Callable[[], object]:
        """Each call moves on by one day, on which nothing falls due."""
        start, days = ledger.status().processed_to or LAST_DAY, count(1)
        return lambda: ledger.process(start + DAY * next(days))

    with ExitStack() as stack:
        ledgers = [stack.enter_context(Ledger(each.db)) for each in bases]
        for work, calls in (
            ("One late trade under an applied action", [partial(late_trade, ledger) for ledger in ledgers]),
            ("An idle `process`", [idle(ledger) for ledger in ledgers]),
        ):
            before, seconds = medians(*calls, runs=15)
            base = f"one underlying, {trial.alone.events:,} events"
            yield growth(f"{work}, {built.events:,} events", seconds, base, before, _NO_GROWTH)


def verifying(trial: Trial) -> Results:
    built = trial.standard
    ours, theirs = built.events / trial.cost(built, "verify").seconds, built.rows / trial.replay.seconds
    yield rate(f"`verify` {built.events:,} events", ours, "eventsourcing's replay", theirs, at_least=5)


def whole_log(trial: Trial, built: Built) -> Results:
    for command in _WHOLE_LOG_COMMANDS:
        cost = trial.cost(built, command)
        size = f"{built.rows:,} rows" if command == "import" else f"{built.events:,} events"
        yield memory(f"Peak memory of `{command}`, {size}", cost.megabytes, under=400)
        if built is trial.standard:
            yield duration(f"Time of `{command}`, {size}", cost.seconds)
        else:
            before = trial.cost(trial.standard, command).seconds
            yield growth(f"Time of `{command}`, {size}", cost.seconds, "a tenth of the history", before, at_most=13)


def console(trial: Trial) -> Results:
    built, notice = trial.standard, trial.market.last_notice.number
    with Ledger(built.db) as ledger:
        futures = (each for each in ledger.positions(as_of=LAST_DAY) if each.right is None)
        held = max(futures, key=lambda each: abs(each.quantity))
        last_trade = ledger.events(type="trade_recorded", known_at=built.events, newest_first=True, limit=1).rows[0]
    pages: dict[str, dict[str, object]] = {
        "/": {},
        "/positions": {},
        "/position": {"account": held.account, "contract": held.contract, "expiry": held.expiry, "right": "future"},
        "/actions": {},
        f"/actions/{notice}": {},
        "/changes": {"since": last_trade.seq},  # so all that processing did to the live book
        "/events": {},
    }
    with _served(built.db) as client:
        for path, parameters in pages.items():
            url = f"{path}?{urlencode({'as_of': LAST_DAY, **parameters})}"
            (seconds,) = medians(partial(_fetch, client, url), runs=5)
            yield duration(f"Console page `{path}`, {built.events:,} events", seconds, under=0.3)


def _fetch(client: httpx.Client, url: str) -> None:
    client.get(url).raise_for_status()


@contextmanager
def _served(db: str) -> Iterator[httpx.Client]:
    command = [sys.executable, "-u", "-m", "ledger", "--db", db, "serve", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as server:
        try:
            said = ""
            for line in server.stdout or ():
                said += line
                if address := re.search(r"http://[\w.]+:\d+", line):
                    with httpx.Client(
                        base_url=address[0], follow_redirects=True, timeout=600, trust_env=False
                    ) as client:
                        yield client
                    return
            raise RuntimeError(f"ledger serve did not start:\n{said}")
        finally:
            server.terminate()


def start_up(trial: Trial) -> Results:
    query = "--db", trial.standard.db, "positions", "--account", trial.market.accounts[-1], "--as-of", PAST_DAY
    for work, arguments, limit in (("`ledger --help`", ["--help"], 0.3), ("A small query", query, 0.7)):
        seconds = median(run("ledger", *arguments).seconds for _ in range(7))
        yield duration(f"{work}, whole process", seconds, under=limit)


Measurements = dict[str, Callable[[Trial], Results]]

STANDARD: Measurements = {
    "import": importing,
    "book": book,
    "account": lambda trial: account(trial.standard),
    "ex-date": ex_date,
    "verify": verifying,
    "memory": lambda trial: whole_log(trial, trial.standard),
    "start-up": start_up,
    "late-trade": lambda trial: small_writes(trial, trial.standard),
    "console": console,
    "margin": lambda trial: margin(trial, trial.standard),
}
TENFOLD: Measurements = {
    "import": importing_tenfold,
    "book": book_tenfold,
    "account": lambda trial: account(trial.tenfold),
    "late-trade": lambda trial: small_writes(trial, trial.tenfold),
    "memory": lambda trial: whole_log(trial, trial.tenfold),
    "margin": lambda trial: margin(trial, trial.tenfold),
}
