"""A late trade that many corporate actions must then be applied to again."""

import datetime as dt
from collections.abc import Iterator
from functools import partial
from itertools import count, islice
from pathlib import Path

from benchmarks.market import TRADE_COLUMNS
from benchmarks.report import Result, growth, speed
from benchmarks.timing import medians, run
from benchmarks.trial import Trial, agree
from ledger import Ledger
from ledger.model.calendar import DAY, is_business_day

_FEW, _MANY = 15, 150
_HOLDERS = 1000
_TRADED, _EXPIRY = dt.date(2021, 1, 4), dt.date(2024, 12, 19)
_refs = count(1)


def before_many_actions(trial: Trial) -> Iterator[Result]:
    """The last release books its late trade into a ledger of its own making, which is then upgraded."""
    few, many, file = trial.create("few"), trial.create("many"), trial.folder / "late.csv"
    run("ledger", "--db", few, "import", _write(trial.folder / "few", _FEW), "--process-to", _EXPIRY)
    building = "ledger", "--db", many, "import", _write(trial.folder / "many", _MANY), "--process-to", _EXPIRY
    work = f"A late trade before {_MANY} dividends, with {_HOLDERS:,} holders"
    if source := trial.last_release:
        run(*building, source=source)
        trial.database.settle("many")
        theirs = run("ledger", "--db", many, "import", _late_trade(file), source=source)
        run("ledger", "--db", many, "init")
        trial.database.settle("many")
        ours = run("ledger", "--db", many, "import", _late_trade(file))
        yield speed(f"{work}, whole process", ours.seconds, "release 1.1.0", theirs.seconds, at_least=5)
    else:
        run(*building)

    def book(db: str, actions: int) -> None:
        with Ledger(db) as ledger:
            agree("the actions applied again", len(ledger.import_files(_late_trade(file)).applied), actions)

    before, seconds = medians(partial(book, few, _FEW), partial(book, many, _MANY), runs=3)
    yield growth(f"{work}, in process", seconds, f"before {_FEW}", before, at_most=12)


def _late_trade(file: Path) -> Path:
    file.write_text(TRADE_COLUMNS + _deal(f"LATE{next(_refs)}", 0, 70))
    return file


def _deal(ref: str, buyer: int, quantity: int) -> str:
    sides = (buyer, quantity), (buyer + 1, -quantity)
    return "".join(f"{ref},{_TRADED},A{account},ABCQ,{_EXPIRY},,,{signed},100\n" for account, signed in sides)


def _write(folder: Path, actions: int) -> Path:
    """Each dividend is a hundredth of the price, so it changes every position."""
    folder.mkdir(exist_ok=True)
    accounts = (f"A{each},M{each % 20},client\n" for each in range(_HOLDERS))
    (folder / "accounts.csv").write_text("account,member,kind\n" + "".join(accounts))
    (folder / "contracts.csv").write_text(f"contract,underlying,expiry,size\nABCQ,ABC,{_EXPIRY},100\n")
    deals = (_deal(f"T{each}", each, 100 + each) for each in range(0, _HOLDERS, 2))
    (folder / "trades.csv").write_text(TRADE_COLUMNS + "".join(deals))
    days = filter(is_business_day, (_TRADED + DAY * 7 * week for week in count(1)))
    for number, day in enumerate(islice(days, actions)):
        head = f'notice = "N{number}"\nunderlying = "ABC"\nex_date = {day}\nspot = 100\n'
        (folder / f"{number}.toml").write_text(head + '[[step]]\ntype = "special_dividend"\namount = 1\n')
    return folder
