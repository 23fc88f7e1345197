"""A close on each of many days, with the same live book. Every day brings trades, prices and one late trade."""

import datetime as dt
from collections.abc import Iterator
from functools import partial
from itertools import count
from random import Random

from benchmarks.market import TRADE_COLUMNS
from benchmarks.report import Result, growth
from benchmarks.timing import medians
from benchmarks.trial import Trial, agree
from ledger import Ledger
from ledger.model.calendar import business_day_after
from ledger.model.closes import MarginCalled
from ledger.operations.writing import transact

_FIRST_DAY, _EXPIRY = dt.date(2024, 7, 1), "2024-12-19"
_EARLY, _LATE = 5, 50  # the closes that are timed
_HOLDERS = 50  # of each series


class _Book:
    def __init__(self, trial: Trial) -> None:
        self.positions, self._file = trial.rows // 10, trial.folder / "close.csv"
        self._accounts = max(_HOLDERS, self.positions // 20)
        self._series = [
            (f"S{number // 20}", f"{90 + number % 20},call" if number % 20 else ",")
            for number in range(self.positions // _HOLDERS)
        ]
        self._random, self._refs = Random("close"), count()

    def open(self, ledger: Ledger) -> None:
        accounts = (f"A{number},M{number % 100},client,C{number % 10}\n" for number in range(self._accounts))
        self._load(ledger, "account,member,kind,clearing_member\n", accounts)
        listings = (f"{share}Q,{share},{_EXPIRY},{option},100\n" for share, option in self._series)
        self._load(ledger, "contract,underlying,expiry,strike,right,size\n", listings)
        pairs = ((number, holder) for number in range(len(self._series)) for holder in range(0, _HOLDERS, 2))
        self._load(ledger, TRADE_COLUMNS, (self._deal(_FIRST_DAY, *pair) for pair in pairs))

    def trade(self, ledger: Ledger, day: dt.date, deals: int) -> None:
        """Holders add to their positions, so that the live book stays the same size."""
        pick = self._random.randrange
        rows = (self._deal(day, pick(len(self._series)), pick(0, _HOLDERS, 2)) for _ in range(deals))
        self._load(ledger, TRADE_COLUMNS, rows)

    def settle(self, ledger: Ledger, day: dt.date) -> None:
        rows = (f"{day},{share}Q,{_EXPIRY},{option},{self._price(option)}\n" for share, option in self._series)
        self._load(ledger, "date,contract,expiry,strike,right,settlement\n", rows)

    def _deal(self, day: dt.date, number: int, holder: int) -> str:
        (share, option), ref, quantity = self._series[number], next(self._refs), self._random.randint(1, 9)
        price = self._price(option)
        sides = (((number * 37 + holder + side) % self._accounts, (-1) ** side * quantity) for side in (0, 1))
        return "".join(f"T{ref},{day},A{who},{share}Q,{_EXPIRY},{option},{signed},{price}\n" for who, signed in sides)

    def _price(self, option: str) -> str:
        return f"{(100 if option == ',' else 12) + self._random.random():.2f}"

    def _load(self, ledger: Ledger, header: str, rows: Iterator[str]) -> None:
        self._file.write_text(header + "".join(rows))
        ledger.import_files(self._file)


def closing(trial: Trial) -> Iterator[Result]:
    book, timed = _Book(trial), {}
    with Ledger(trial.create("close")) as ledger:
        book.open(ledger)
        previous, day = None, _FIRST_DAY
        for number in range(1, _LATE + 1):
            book.trade(ledger, day, deals=book.positions // 100)
            if previous:
                book.trade(ledger, previous, deals=1)
            book.settle(ledger, day)
            if number in (_EARLY, _LATE):
                trial.database.settle("close")
                timed[number] = _time(ledger, day)
            agree("the total due", sum(row.due for row in ledger.close_day(day).payments), 0)
            previous, day = day, business_day_after(day)
    close, margin, writing = timed[_LATE]
    work = f"Close number {_LATE}, of {book.positions:,} positions"
    yield growth(f"{work}, less the writing of its events", close - writing, "that day's margin", margin, at_most=2)
    yield growth(work, close, f"close number {_EARLY}", timed[_EARLY][0], at_most=1.5)


def _time(ledger: Ledger, day: dt.date) -> list[float]:
    """The close, the margin, and the bare appending of as many figures. Each write is rolled back."""
    calls = [MarginCalled(**row) for row in ledger.payments(by="account").to_dicts()]
    append = partial(transact, ledger._caller, lambda transaction: transaction.write.log.append(calls), dry_run=True)
    return medians(partial(ledger.close_day, day, dry_run=True), partial(ledger.margin, as_of=day), append, runs=3)
