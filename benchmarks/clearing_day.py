"""One clearing day from its files to its statements, and the same day after ten times the history."""

import csv
import datetime as dt
import shutil
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from functools import partial
from itertools import count
from pathlib import Path
from unittest.mock import patch

from benchmarks.clearing_house import CYCLE, DIVIDEND, SIZE, SPOT, TODAY, ClearingHouse, date_of
from benchmarks.report import Result, duration, growth, memory, speed
from benchmarks.timing import Cost, medians, run, seconds_of
from benchmarks.trial import Trial, agree
from ledger import Ledger
from ledger.model import calendar

_MEGABYTES = 400
_NO_GROWTH = 1.3
_FULL_BOOK = 2 * CYCLE  # days, after which the live book stops growing
_ROUNDING = "The action rounded positions."


def whole_day(trial: Trial) -> Iterator[Result]:
    """Each step is a command of its own. The day is one on which nothing expires."""
    house, day = ClearingHouse(max(2, trial.rows // 10_000)), TODAY
    db, folder = trial.create("clearing"), _empty(trial.folder / "clearing")
    _run_history(house, db, folder / "history", range(day))
    trial.database.settle("clearing")
    files, late = house.write_day(folder / "day", day), house.write_late_trade(folder / "late.csv", day)
    date = date_of(day)
    command = partial(run, "ledger", "--db", db)
    command("positions", "--as-of", date_of(day - 1), "--output", folder / "opening.csv")
    shutil.copy(folder / "history" / str(day - 1) / "settlements.csv", folder / "marks.csv")

    steps = {
        "import the trades, prices and notice": command("import", files),
        "process": command("process", "--to", date),
        "import a late trade": command("import", late),
        "checks": command("checks", worst_exit=1),
    }
    with Ledger(db) as ledger:
        _accept_rounding(ledger)
    steps["close the day"] = command("close-day", date)
    steps["write the statements"] = command("statements", folder / "statements", "--as-of", date)

    theirs, held = _in_duckdb(house, db, folder, day)
    rows = len((files / "trades.csv").read_text().splitlines()) - 1
    work = f"A clearing day: {rows:,} trade rows, {held:,} positions, {house.scale} members"
    yield speed(work, sum(each.seconds for each in steps.values()), "DuckDB, positions and margin only", theirs.seconds)
    for step, cost in steps.items():
        yield duration(f"Of that day: {step}", cost.seconds)
    step, most = max(steps.items(), key=lambda each: each[1].megabytes)
    yield memory(f"Peak memory of that day, to {step}", most.megabytes, _MEGABYTES)


def _in_duckdb(house: ClearingHouse, db: str, folder: Path, day: int) -> tuple[Cost, int]:
    """Its cost, and the number of positions. It must give the ledger's positions, and the margin that was called."""
    cost = run("benchmarks.rivals.duck", folder, f"S{house.paying_share(day)}Q", SPOT / (SPOT - DIVIDEND), SIZE)
    margin: Counter[str] = Counter()
    with Ledger(db) as ledger:
        held = {
            (row.account, row.contract, str(row.expiry), f"{row.strike or 0:.0f}", row.right or ""): row.quantity
            for row in ledger.positions(as_of=date_of(day))
        }
        for payment in ledger.payments(as_of=date_of(day), by="account"):
            margin[payment.account] += int(payment.margin)
    with (folder / "positions.csv").open() as positions, (folder / "margin.csv").open() as margins:
        theirs = {tuple(position): int(quantity) for *position, quantity in csv.reader(positions)}
        agree("DuckDB's positions", theirs, held)
        agree("DuckDB's margin", Counter({account: int(amount) for account, amount in csv.reader(margins)}), margin)
    return cost, len(held)


def after_more_history(trial: Trial) -> Iterator[Result]:
    """It runs in process, on a much smaller house, since it must first live through every day."""
    house, folder = ClearingHouse(max(1, trial.rows // 250_000)), _empty(trial.folder / "clearing")
    days = {trial.create("young"): _FULL_BOOK, trial.create("old"): 10 * _FULL_BOOK}
    for (db, age), name in zip(days.items(), ("young", "old"), strict=True):
        _run_history(house, db, folder / name, range(age))
        trial.database.settle(name)

    def compared(work: str, young: float, old: float) -> Result:
        return growth(f"{work}, after {10 * _FULL_BOOK} days", old, f"after {_FULL_BOOK}", young, _NO_GROWTH)

    rounds = [[_timed_day(house, db, folder, age + day) for db, age in days.items()] for day in range(CYCLE)]
    yield compared(f"{CYCLE} clearing days of {1000 * house.scale:,} rows", *map(sum, zip(*rounds, strict=True)))

    def afresh(query: Callable[[Ledger, int], object], db: str) -> None:
        with Ledger(db) as ledger, _on(days[db] + CYCLE):
            query(ledger, days[db] + CYCLE)

    queries: dict[str, Callable[[Ledger, int], object]] = {
        "`checks`": lambda ledger, day: ledger.checks(),
        "`status`": lambda ledger, day: ledger.status(),
        "An idle `process`": lambda ledger, day: ledger.process(date_of(day)),
    }
    for work, query in queries.items():
        yield compared(work, *medians(*(partial(afresh, query, db) for db in days), runs=5))

    refs = count()

    def trade(ledger: Ledger, day: int) -> None:
        with _on(day):
            ledger.import_rows(csv.DictReader(house.live_trade(f"LIVE{next(refs)}", day)))

    (young, young_age), (old, old_age) = days.items()
    with Ledger(young) as one, Ledger(old) as other:
        feeds = partial(trade, one, young_age + CYCLE), partial(trade, other, old_age + CYCLE)
        yield compared("One live trade", *medians(*feeds, runs=51))


def _run_history(house: ClearingHouse, db: str, folder: Path, days: range) -> None:
    with Ledger(db) as ledger:
        with _on(0):
            ledger.import_files(house.write_reference(folder / "reference"))
        for day in days:
            with _on(day):
                _work(ledger, house, house.write_day(folder / str(day), day), day)


def _on(day: int) -> AbstractContextManager[object]:
    """Sets the ledger's clock to the evening of that day."""
    return patch.object(calendar, "now", lambda: dt.datetime.combine(date_of(day), dt.time(16), dt.UTC))


def _timed_day(house: ClearingHouse, db: str, folder: Path, day: int) -> float:
    files = house.write_day(folder / str(day), day)
    with Ledger(db) as ledger, _on(day):
        seconds = seconds_of(partial(_work, ledger, house, files, day))
        return seconds + seconds_of(partial(ledger.statements, folder / f"statements-{day}", as_of=date_of(day)))


def _work(ledger: Ledger, house: ClearingHouse, files: Path, day: int) -> None:
    ledger.import_files(files)
    ledger.process(date_of(day))
    if day:
        ledger.import_files(house.write_late_trade(files.with_name("late.csv"), day))
    _accept_rounding(ledger)
    ledger.close_day(date_of(day))


def _accept_rounding(ledger: Ledger) -> None:
    if found := ledger.checks().rows:
        agree("the checks that are open", [row.detail for row in found if row.kind != "imbalance"], [])
        ledger.acknowledge(*(row.id for row in found), reason=_ROUNDING)


def _empty(folder: Path) -> Path:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    return folder
