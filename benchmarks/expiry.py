"""An expiry of many option positions: once with half of them in the money, and once with all of them lapsing."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.report import Result, growth, memory
from benchmarks.timing import Cost, run
from benchmarks.trial import Trial, agree
from ledger import Ledger

_EXPIRY, _DAY_AFTER = "2020-06-18", "2020-06-19"
_STRIKES = range(100, 200)
_ACCOUNTS = 5000


def expiring(trial: Trial) -> Iterator[Result]:
    positions = trial.rows // 10
    lapsing = _expire(trial, positions, final_price=_STRIKES[0], exercised=0)
    half = _expire(trial, positions, final_price=150, exercised=positions // 4)
    work = f"An expiry of {positions:,} option positions, half of them in the money"
    yield growth(work, half.seconds, "one where all lapse", lapsing.seconds, at_most=3)
    yield memory("Peak memory of that expiry", half.megabytes, 400)


def _expire(trial: Trial, positions: int, final_price: int, exercised: int) -> Cost:
    """It is processed to the day after, so that it includes the lapsing, and the expiry of the delivered futures."""
    db, files = trial.create("expiry"), trial.folder / "expiry"
    _write(files, positions, final_price)
    with Ledger(db) as ledger:
        ledger.import_files(files, process_to="2020-06-17")
    cost = run("ledger", "--db", db, "process", "--to", _DAY_AFTER)
    with Ledger(db) as ledger:
        agree("the longs exercised", sum(row.exercised > 0 for row in ledger.expiry(as_of=_EXPIRY)), exercised)
    return cost


def _write(folder: Path, positions: int, final_price: int) -> None:
    """Each strike has the same number of longs and shorts, in accounts that differ from strike to strike."""
    calls = (f"ABCQ,ABC,{_EXPIRY},{strike},call,100,future,0\n" for strike in _STRIKES)
    trades = ["ref,date,account,contract,expiry,strike,right,quantity,price\n"]
    for number in range(positions):
        strike, holder = _STRIKES[number // 2 % len(_STRIKES)], number // (2 * len(_STRIKES)) * 2 + number % 2
        account, quantity = (holder + 37 * strike) % _ACCOUNTS, (1 + number // 2 % 9) * (-1) ** number
        trades.append(f"T{number // 2},2020-06-01,A{account},ABCQ,{_EXPIRY},{strike},call,{quantity},5\n")
    tables = {
        "accounts": ["account,member,kind\n", *(f"A{each},M{each % 100},client\n" for each in range(_ACCOUNTS))],
        "contracts": [
            "contract,underlying,expiry,strike,right,size,delivers,auto_exercise\n",
            f"ABCQ,ABC,{_EXPIRY},,,100,shares,\n",
            *calls,
        ],
        "trades": trades,
        "settlements": ["date,contract,expiry,settlement\n", f"{_EXPIRY},ABCQ,{_EXPIRY},{final_price}\n"],
    }
    folder.mkdir(exist_ok=True)
    for name, lines in tables.items():
        (folder / f"{name}.csv").write_text("".join(lines))
