"""A made-up clearing house, written as the files of one business day after another. Nothing in it is real.

Two expiries are live at a time, and one passes every third day. So once it has run for six days, its live book stays
the same size however long its history grows. Each day has trades, give-ups, exercises, prices, one corporate action,
and one trade that comes a day late.
"""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from random import Random
from typing import NamedTuple

from ledger.model.calendar import DAY, business_day_after, business_day_before, today

CYCLE = 3  # business days from one expiry to the next
TODAY = CYCLE + 1  # the number of the day that falls on today, or on the last business day
SPOT, DIVIDEND = 1000, 200  # so each action multiplies positions by 1.25
SIZE = 100

_DATE_OF_TODAY = business_day_before(today() + DAY)
_OPTIONS = [(SPOT - 125 + 5 * (number // 2), ("call", "put")[number % 2]) for number in range(99)]
_WITH_ACTIONS = 60  # shares that have only futures, and take turns to pay a dividend
_PAIRS = 3  # of a buyer and a seller, in each series
_TRADES = "ref,date,account,contract,expiry,strike,right,quantity,price,kind,leg\n"


class Series(NamedTuple):
    share: int
    expiry: dt.date
    strike: int | None = None
    right: str = ""

    def __str__(self) -> str:
        return f"S{self.share}Q,{self.expiry},{self.strike or ''},{self.right}"

    def price(self, day: dt.date) -> int:
        """An option is worth what it is in the money and, until it expires, a little more."""
        future = SPOT + (day.toordinal() * 7 + self.share) % 21 - 10
        if self.strike is None:
            return future
        intrinsic = max(0, future - self.strike if self.right == "call" else self.strike - future)
        return intrinsic + (10 if day < self.expiry else 0)


@cache
def date_of(day: int) -> dt.date:
    """The dates are counted from today's, because the checks ask what is overdue."""
    if day == TODAY:
        return _DATE_OF_TODAY
    return business_day_after(date_of(day - 1)) if day > TODAY else business_day_before(date_of(day + 1))


@dataclass(frozen=True)
class ClearingHouse:
    """At a `scale` of 100 it has 20,000 live series, 5,000 accounts, 100 members and 100,000 trade rows a day."""

    scale: int

    @cached_property
    def accounts(self) -> int:
        return 50 * self.scale

    def write_reference(self, folder: Path) -> Path:
        members = range(self.scale)
        return _write(
            folder,
            members=["member,clearing_member\n", *(f"M{each},CM{each // 5}\n" for each in members)],
            accounts=["account,member,kind\n", *(f"A{n},M{n % self.scale},client\n" for n in range(self.accounts))],
            contracts=self._listings(self._series(0), date_of(0)),
        )

    def write_day(self, folder: Path, day: int) -> Path:
        date, cycle = date_of(day), day // CYCLE
        live = [*self._series(cycle), *self._series(cycle + 1)]
        tables = {
            "trades": [_TRADES, *self._trades(day, live)],
            "settlements": [
                "date,contract,expiry,strike,right,settlement\n",
                *(f"{date},{each},{each.price(date)}\n" for each in live),
            ],
        }
        if day % CYCLE == 0:
            tables["contracts"] = self._listings(self._series(cycle + 1), date)
        _write(folder, **tables)
        if day:
            head = f'notice = "N{day}"\nunderlying = "S{self.paying_share(day)}"\nex_date = {date}\nspot = {SPOT}\n'
            (folder / "notice.toml").write_text(f'{head}[[step]]\ntype = "special_dividend"\namount = {DIVIDEND}\n')
        return folder

    def write_late_trade(self, file: Path, day: int) -> Path:
        """It was made the day before, which is closed, in the future that goes ex on this day."""
        future, made = Series(self.paying_share(day), _expiry(day // CYCLE + (day % CYCLE > 0))), date_of(day - 1)
        file.write_text(_TRADES + _deal(f"LATE{day}", made, *self._parties(future, 0), future, 8, future.price(made)))
        return file

    def live_trade(self, ref: str, day: int) -> list[str]:
        """The lines of a table of one trade."""
        future = Series(0, _expiry(day // CYCLE))
        return (_TRADES + _deal(ref, date_of(day), *self._parties(future, 0), future, 1, SPOT)).splitlines()

    def paying_share(self, day: int) -> int:
        return self.scale + day % _WITH_ACTIONS

    def _series(self, cycle: int) -> list[Series]:
        expiry = _expiry(cycle)
        futures = [Series(share, expiry) for share in range(self.scale + _WITH_ACTIONS)]
        return futures + [Series(share, expiry, *option) for share in range(self.scale) for option in _OPTIONS]

    def _listings(self, series: list[Series], first_day: dt.date) -> list[str]:
        header = "contract,expiry,strike,right,underlying,size,valid_from,delivers,auto_exercise\n"
        rows = (f"{each},S{each.share},{SIZE},{first_day},shares,{0 if each.right else ''}\n" for each in series)
        return [header, *rows]

    def _trades(self, day: int, live: list[Series]) -> Iterator[str]:
        """One deal in a hundred is partly given up, and one in five hundred is a call that is exercised at once."""
        random, date = Random(f"day {day}"), date_of(day)
        for number in range(490 * self.scale):
            series = random.choice(live)
            if number % 500 == 0:
                series = Series(random.randrange(self.scale), live[-1].expiry, *_OPTIONS[0])
            ref, quantity = f"T{day}-{number:06}", random.randint(2, 50)
            buyer, seller = self._parties(series, random.randrange(_PAIRS))
            yield _deal(ref, date, buyer, seller, series, quantity, series.price(date) + random.randint(1, 3))
            if number % 500 == 0:
                yield f"X{ref},{date},{buyer},{series},-1,,exercise,\nX{ref},{date},{seller},{series},1,,assignment,\n"
            elif number % 100 == 1:
                taker = f"A{random.randrange(0, self.accounts, 2)}"
                if taker != buyer:
                    yield f"{ref},{date},{buyer},{series},-1,,give_up,G\n{ref},{date},{taker},{series},1,,give_up,G\n"

    def _parties(self, series: Series, pair: int) -> tuple[str, str]:
        """Accounts with even numbers buy, and the others sell."""
        place = (series.share * 7919 + (series.strike or 0) * 31 + len(series.right)) * _PAIRS + pair
        return f"A{2 * place % self.accounts}", f"A{(2 * place * 13 + 1) % self.accounts}"


def _expiry(cycle: int) -> dt.date:
    return date_of(cycle * CYCLE + CYCLE - 1)


def _deal(ref: str, date: dt.date, buyer: str, seller: str, series: Series, quantity: int, price: int) -> str:
    sides = (buyer, quantity), (seller, -quantity)
    return "".join(f"{ref},{date},{account},{series},{signed},{price},,\n" for account, signed in sides)


def _write(folder: Path, **tables: list[str]) -> Path:
    folder.mkdir(parents=True)
    for name, lines in tables.items():
        (folder / f"{name}.csv").write_text("".join(lines))
    return folder
