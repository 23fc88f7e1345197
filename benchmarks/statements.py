"""One day's statements for 100 members, and one account's margin, on a made-up book of many series."""

import datetime as dt
import random
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import xlsxwriter
from python_calamine import CalamineWorkbook

from benchmarks.report import Result, growth, memory, speed
from benchmarks.timing import medians, run
from benchmarks.trial import Trial, agree
from ledger import Ledger

_BEFORE, _DAY, _EXPIRY = "2020-06-01", "2020-06-02", "2020-09-17"
_OLD_DAY, _OLD_EXPIRY = "2020-02-03", "2020-03-19"
_MEMBERS, _ACCOUNTS, _STRIKES = 100, 2000, 39
_STEADY = "STEADY"  # an account that holds the same few series however many there are
_SERIES = 4000

Cells = dict[str, list[list[Any]]]  # one workbook's, by sheet


def for_every_member(trial: Trial) -> Iterator[Result]:
    """The book is the same whatever `--rows` is."""
    db, folder = _build(trial, "statements", _SERIES), trial.folder / "statements"
    command = "statements", folder, "--as-of", _DAY
    work = f"Statements for {_MEMBERS} members in {_SERIES:,} series"
    provisional = run("ledger", "--db", db, *command)
    _close(db)
    final = run("ledger", "--db", db, *command)
    if trial.last_release:
        old = partial(run, "ledger", "--db", trial.create("statements_old"), source=trial.last_release)
        old("import", trial.folder / "statements_input", "--process-to", _DAY)
        trial.database.settle("statements_old")
        theirs = old(*command).seconds
        yield speed(f"{work}, provisional", provisional.seconds, "release 1.1.0", theirs, at_least=4)
        yield speed(f"{work}, of a closed day", final.seconds, "release 1.1.0", theirs, at_least=4)
    yield memory("Peak memory of those statements", max(provisional.megabytes, final.megabytes), 200)

    longer = _build(trial, "statements_long", _SERIES, history=10)
    _close(longer)
    with Ledger(db) as ledger, Ledger(longer) as long:
        cells = [_cells(Path(each.file)) for each in ledger.statements(folder, as_of=_DAY)]
        agree("the number of statements", len(cells), _MEMBERS)
        seconds, on_longer, margin, writing = medians(
            partial(ledger.statements, folder, as_of=_DAY),
            partial(long.statements, folder, as_of=_DAY),
            partial(ledger.margin, as_of=_DAY),
            partial(_write_bare, cells, folder / "bare.xlsx"),
            runs=3,
        )
    yield growth(f"{work}, in process", seconds, "one margin, and XlsxWriter", margin + writing, at_most=1.5)
    yield growth("The same, at ten times the history", on_longer, "the shorter history", seconds, at_most=1.3)


def one_accounts_margin(trial: Trial) -> Iterator[Result]:
    few, many = _SERIES // 2, _SERIES * 5
    databases = _build(trial, "few_series", few), _build(trial, "many_series", many)
    with Ledger(databases[0]) as small, Ledger(databases[1]) as large:
        calls = [partial(each.margin, account=_STEADY, from_date=_BEFORE, as_of=_DAY) for each in (small, large)]
        rows = calls[0]().rows
        agree("the account's margin among more series", calls[1]().rows, rows)
        in_process = medians(*calls, runs=21)
    command = "margin", "--account", _STEADY, "--as-of", _DAY
    whole = medians(*(partial(run, "ledger", "--db", db, *command) for db in databases), runs=3)
    for how, (before, seconds) in (("whole process", whole), ("in process", in_process)):
        work = f"One account's margin in {len(rows)} of {many:,} series, {how}"
        yield growth(work, seconds, f"of {few:,} series", before, at_most=1.3)


def _build(trial: Trial, name: str, series: int, history: int = 1) -> str:
    db, files = trial.create(name), trial.folder / f"{name}_input"
    _write(files, series, history)
    run("ledger", "--db", db, "import", files, "--process-to", _DAY)
    trial.database.settle(name)
    return db


def _close(db: str) -> None:
    with Ledger(db) as ledger:
        ledger.close_day(_BEFORE, from_date="2020-05-29")
        ledger.close_day(_DAY)


def _cells(file: Path) -> Cells:
    workbook = CalamineWorkbook.from_path(str(file))
    return {name: workbook.get_sheet_by_name(name).to_python() for name in workbook.sheet_names}


def _write_bare(workbooks: list[Cells], file: Path) -> None:
    """The same cells by XlsxWriter's quickest way, with no layout."""
    for cells in workbooks:
        with xlsxwriter.Workbook(file, {"in_memory": True, "default_date_format": "yyyy-mm-dd"}) as workbook:
            for name, rows in cells.items():
                sheet = workbook.add_worksheet(name)
                writers = {str: sheet.write_string, float: sheet.write_number, dt.date: sheet.write_datetime}
                for number, row in enumerate(rows):
                    for column, value in enumerate(row):
                        if value != "":
                            writers[type(value)](number, column, value)


def _write(folder: Path, series: int, history: int = 1) -> None:
    """Each series has four holders from the day before. On the day, one series in four is traded again.

    The history is in series that have expired.
    """
    codes = [f"C{number:04}" for number in range(series // (_STRIKES + 1))]
    options = [",", *(f"{100 + step},call" for step in range(_STRIKES))]
    live = [f"{code},{_EXPIRY},{option}" for code in codes for option in options]
    old = [f"{code},{_OLD_EXPIRY},{option}" for code in codes for option in options]
    deals = [(_BEFORE, each) for each in live for _ in range(2)] + [(_DAY, each) for each in live[::4]]
    deals += [(_OLD_DAY, each) for each in old for _ in range(3 * history - 2)]
    steady = [
        f"S{number},{_BEFORE},{each},{account},{quantity},{_price(each)}"
        for number, each in enumerate(live[:1000:50])
        for account, quantity in ((_STEADY, 5), ("A0", -5))
    ]
    tables = {
        "accounts": [
            "account,member,kind",
            f"{_STEADY},M0,client",
            *(f"A{each},M{each % _MEMBERS},client" for each in range(_ACCOUNTS)),
        ],
        "contracts": [
            "underlying,contract,expiry,strike,right,size",
            *(f"U{each.partition(',')[0]},{each},100" for each in live + old),
        ],
        "settlements": [
            "date,contract,expiry,strike,right,settlement",
            *(f"{day},{each},{_price(each)}.{cents}" for day, cents in ((_BEFORE, 25), (_DAY, 75)) for each in live),
        ],
        "trades": ["ref,date,contract,expiry,strike,right,account,quantity,price", *_sides(deals), *steady],
    }
    folder.mkdir(exist_ok=True)
    for name, lines in tables.items():
        (folder / f"{name}.csv").write_text("\n".join(lines) + "\n")


def _price(series: str) -> int:
    return 25 if series.endswith("call") else 120


def _sides(deals: list[tuple[str, str]]) -> Iterator[str]:
    chance = random.Random(1)
    for number, (day, series) in enumerate(deals):
        quantity, (buyer, seller) = chance.randint(1, 50), chance.sample(range(_ACCOUNTS), 2)
        yield f"T{number},{day},{series},A{buyer},{quantity},{_price(series)}"
        yield f"T{number},{day},{series},A{seller},{-quantity},{_price(series)}"
