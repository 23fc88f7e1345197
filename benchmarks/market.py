"""A made-up market, written as the files that the ledger imports. No name, price or notice in it is real.

Each quarter has a seed of its own, and no contract is traded more than a year ahead. So a market with more years
ends in the very same quarters, and has the same live book. Prices wander about a fixed level, whatever the actions.
The only checks that it opens are the imbalances that rounding leaves.
"""

import datetime as dt
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import accumulate, count, product
from pathlib import Path
from random import Random
from typing import NamedTuple

from ledger.model.calendar import DAY, business_day_before, is_business_day

TRADE_COLUMNS = "ref,date,account,contract,expiry,strike,right,quantity,price\n"
LAST_DAY = dt.date(2024, 12, 31)
PAST_DAY = dt.date(2024, 9, 10)  # the book is asked for here: just before an expiry, when it is largest
FEED_DAY = dt.date(2025, 2, 3)  # a Monday that is never processed, so its trades are on time
PAIR_QUARTERS = 10  # ten times as many go back to 2000, the first year whose holidays are known

_LAST_QUARTER = LAST_DAY.year * 4 + 3
_EXPIRIES_AHEAD = (0,) * 16 + (1,) * 3 + (2,)
_QUANTITIES = (1, 1, 2, 2, 3, 5, 5, 10, 10, 10, 20, 25, 50, 100, 250)
_STEPS = (
    ['type = "special_dividend"\namount = {dividend}', 'type = "consolidation"\nratio = "12/13"'],
    ['type = "special_dividend"\namount = {dividend}'],
    ['type = "rights_issue"\nnew = 2\nheld = 7\nprice = {offer}'],
    ['type = "capital_repayment"\namount = {dividend}'],
    ['type = "split"\nratio = 2'],
    ['type = "capitalisation_issue"\nnew = 1\nheld = 10'],
)


class Share(NamedTuple):
    code: str
    level: int  # of its price, in rand
    options: list[str]  # each as "strike,right"
    traders: list[str]  # an active account is in it several times


class Notice(NamedTuple):
    number: str
    share: Share
    ex_date: dt.date
    steps: list[str]

    def text(self) -> str:
        code, level = self.share.code, self.share.level
        head = f'notice = "{self.number}"\nunderlying = "{code}"\nex_date = {self.ex_date}\n'
        if "rights_issue" in self.steps[0]:
            head += f'new_codes = {{ {code}Q = "{code}R{self.ex_date:%y%m}" }}\n'
        steps = "".join(f"\n[[step]]\n{step}\n" for step in self.steps)
        return head + steps.format(dividend=f"{level * 0.07:.2f}", offer=f"{level * 0.6:.2f}")


@dataclass(frozen=True)
class Market:
    """`rows` trade rows over some quarters. With `history` above 1, that many times the quarters and the rows."""

    rows: int
    history: int = 1
    quarters: int = 12

    @cached_property
    def accounts(self) -> list[str]:
        return [f"A{number:05}" for number in range(min(5000, max(40, self.rows // 200)))]

    @cached_property
    def shares(self) -> list[Share]:
        """The most popular first. Only the first third have options."""
        random, listed, shares = Random("shares"), min(100, max(3, self.rows // 1000)), []
        for rank in range(listed):
            level = 20 * random.randint(1, 40)
            strikes = [level * step // 20 for step in range(18, 23)] if rank < listed // 3 else []
            options = [f"{strike}.00,{right}" for strike, right in product(strikes, ("call", "put"))]
            traders = random.choices(self.accounts, cum_weights=_uneven(len(self.accounts)), k=20 + 8000 // (rank + 1))
            shares.append(Share(f"S{rank:02}", level, options, traders))
        return shares

    @property
    def last_notice(self) -> Notice:
        return max(self._notices(_LAST_QUARTER), key=lambda notice: notice.ex_date)

    def write(self, folder: Path) -> None:
        """`trades.csv`, and all that it refers to in `reference`."""
        reference = _write_accounts(folder, self.accounts)
        quarters = range(_LAST_QUARTER + 1 - self.quarters * self.history, _LAST_QUARTER + 1)
        expiries = map(_expiry, range(quarters.start, quarters.stop + max(_EXPIRIES_AHEAD) + 1))
        _write_contracts(reference, self.shares, expiries)
        with (folder / "trades.csv").open("w") as trades, (reference / "prices.csv").open("w") as prices:
            trades.write(TRADE_COLUMNS)
            prices.write("underlying,date,close\n")
            for quarter in quarters:
                closes: dict[tuple[str, dt.date], float] = {}
                trades.writelines(self._trades(quarter, closes))
                for notice in self._notices(quarter):
                    (reference / f"{notice.number}.toml").write_text(notice.text())
                    closes.setdefault((notice.share.code, business_day_before(notice.ex_date)), notice.share.level)
                prices.writelines(f"{code},{day},{close:.2f}\n" for (code, day), close in closes.items())

    def on_time_trades(self, name: str) -> Iterator[str]:
        """Futures trades without end, each as its two lines. Their refs begin with `name`."""
        random, popularity = Random(name), _uneven(len(self.shares))
        for number in count():
            (share,) = random.choices(self.shares, cum_weights=popularity)
            terms = f"{share.code}Q,{_expiry(_LAST_QUARTER + 1 + random.choice(_EXPIRIES_AHEAD))},,"
            quantity, price = random.choice(_QUANTITIES), share.level * random.uniform(0.95, 1.05)
            yield _sides(f"{name}-{number:07}", FEED_DAY, *_parties(share, random), terms, quantity, price)

    def _notices(self, quarter: int) -> list[Notice]:
        """No share has one in two quarters running, which could look like one action announced twice."""
        random = Random(f"notices {quarter}")
        shares = random.sample(self.shares[quarter % 2 :: 2], max(1, len(self.shares) // 16))
        return [
            Notice(f"N{quarter}-{share.code}", share, random.choice(_days(quarter)[2:]), _STEPS[turn % len(_STEPS)])
            for turn, share in enumerate(shares, quarter)
        ]

    def _trades(self, quarter: int, closes: dict[tuple[str, dt.date], float]) -> Iterator[str]:
        """Both sides of each, in date order. A share's close is the last price that it traded at that day."""
        random, days = Random(f"trades {quarter}"), _days(quarter)
        deals, popularity, pick = self.rows // 2 // self.quarters, _uneven(len(self.shares)), random.choice
        deals += quarter % self.quarters < self.rows // 2 % self.quarters
        # An action moves the strikes of the options that are held, and nobody goes on trading the old ones.
        ex_dates = {each.share.code: each.ex_date for back in (0, 1, 2, 3) for each in self._notices(quarter - back)}
        # The first trades give each action a position to adjust.
        shares = [notice.share for notice in self._notices(quarter)]
        first_trades = len(shares)
        shares += random.choices(self.shares, cum_weights=popularity, k=deals - first_trades)
        for number, share in enumerate(shares):
            day = days[number * len(days) // deals]
            ahead = 1 if number < first_trades else pick(_EXPIRIES_AHEAD)
            expiry = _expiry(quarter + (day > _expiry(quarter)) + ahead)
            spot, quantity = share.level * random.uniform(0.95, 1.05), pick(_QUANTITIES)
            if share.options and random.random() < 0.25 and day < ex_dates.get(share.code, dt.date.max):
                terms, price = f"{share.code}Q,{expiry},{pick(share.options)}", spot * random.uniform(0.01, 0.1)
            else:
                terms, price = f"{share.code}Q,{expiry},,", spot
            closes[share.code, day] = spot
            yield _sides(f"T{quarter}-{number:07}", day, *_parties(share, random), terms, quantity, price)


def _write_accounts(folder: Path, accounts: list[str]) -> Path:
    """The most active accounts are the members' own."""
    reference, members = folder / "reference", [f"M{number:02}" for number in range(min(48, len(accounts) // 2))]
    reference.mkdir(parents=True)
    clients = Random("members").choices(members, cum_weights=_uneven(len(members)), k=len(accounts) - len(members))
    owners = [f"{member},house" for member in members] + [f"{member},client" for member in clients]
    rows = (f"{account},{owner}\n" for account, owner in zip(accounts, owners, strict=True))
    (reference / "accounts.csv").write_text("account,member,kind\n" + "".join(rows))
    return reference


def _write_contracts(reference: Path, shares: Iterable[Share], expiries: Iterable[dt.date]) -> None:
    rows = (
        f"{share.code}Q,{share.code},{expiry},{option},100\n"
        for expiry, share in product(expiries, shares)
        for option in (",", *share.options)
    )
    (reference / "contracts.csv").write_text("contract,underlying,expiry,strike,right,size\n" + "".join(rows))


def _parties(share: Share, random: Random) -> tuple[str, str]:
    buyer, seller = random.choice(share.traders), random.choice(share.traders)
    while seller == buyer:
        seller = random.choice(share.traders)
    return buyer, seller


def _sides(ref: str, day: dt.date, buyer: str, seller: str, terms: str, quantity: int, price: float) -> str:
    deal = f"{ref},{day}"
    return f"{deal},{buyer},{terms},{quantity},{price:.2f}\n{deal},{seller},{terms},{-quantity},{price:.2f}\n"


def _uneven(ranks: int) -> list[float]:
    """Cumulative weights by Zipf's law: the second is half as likely as the first, the tenth a tenth."""
    return list(accumulate(1 / rank for rank in range(1, ranks + 1)))


def _first_day(quarter: int) -> dt.date:
    return dt.date(quarter // 4, quarter % 4 * 3 + 1, 1)


def _days(quarter: int) -> list[dt.date]:
    first, following = _first_day(quarter), _first_day(quarter + 1)
    return list(filter(is_business_day, (first + DAY * offset for offset in range((following - first).days))))


@cache
def _expiry(quarter: int) -> dt.date:
    """The third Thursday of the quarter's last month."""
    middle = dt.date(quarter // 4, quarter % 4 * 3 + 3, 15)
    return middle + DAY * ((3 - middle.weekday()) % 7)
