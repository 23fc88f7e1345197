"""A random made-up market that marks its own positions, and shares no code with the ledger.

It does not use the ledger's formula. It keeps lots, each with the price that it was last marked at, and pays every
lot's change at every close, as a clerk would.
"""

import datetime as dt
from collections import defaultdict
from fractions import Fraction
from random import Random
from typing import NamedTuple

from made_up import action

DAYS = [day for day in (dt.date(2020, 2, 3) + dt.timedelta(n) for n in range(12)) if day.weekday() < 5]
EXPIRIES = DAYS[6], dt.date(2020, 6, 18)
ACCOUNTS = "P", "Q", "R", "S"
ACTIONS = {  # each share is named for its rulebook
    "JSE": ("split", "takeover", "expiry_change"),
    "NSE": ("split", "special_dividend", "special_dividend", "expiry_change"),
}
HEADINGS = {
    "accounts": "account,member,kind,valid_from",
    "contracts": "contract,underlying,expiry,strike,right,size,currency,delivers",
    "trades": "ref,date,account,contract,expiry,strike,right,quantity,price,kind",
    "ports": "date,from_account,to_account",
    "settlements": "date,contract,expiry,strike,right,settlement",
}


class Series(NamedTuple):
    contract: str
    expiry: dt.date
    strike: Fraction | None
    right: str | None

    def __str__(self):
        return f"{self.contract},{self.expiry},{text(self.strike)},{self.right or ''}"


def text(amount):
    return "" if amount is None else f"{float(amount):.3f}"


class Market:
    """`paid` maps (day, account, member, series) to margin. With `statements`, the book need not balance."""

    def __init__(self, seed, statements):
        self.random = Random(seed)
        self.rows = {name: [] for name in HEADINGS}
        self.notices, self.balances = [], {}
        self.paid = defaultdict(Fraction)
        self.lots = defaultdict(list)  # for (account, series): each lot's contracts, and the price of its last mark
        self.member = dict(zip(ACCOUNTS, "AABB", strict=True))
        self.rows["accounts"] += (f"{account},{member},client," for account, member in self.member.items())
        self.size = {}
        for share, currency in (("JSE", "ZAR"), ("NSE", "INR")):
            for expiry in EXPIRIES:
                for strike, right in ((None, None), (Fraction(80), "call"), (Fraction(96), "put")):
                    series = Series(share, expiry, strike, right)
                    self.size[series] = 10
                    self.rows["contracts"].append(
                        f"{share},{share},{expiry},{text(strike)},{right or ''},10,{currency},{'future' * bool(right)}"
                    )
        for self.day in DAYS:
            self._open()
            self.prices = {series: self._price() for series in self.size}
            for _ in range(5):
                self._deal()
            self._close(statements)

    def files(self):
        return ["\n".join([HEADINGS[name], *rows]) for name, rows in self.rows.items() if rows] + self.notices

    def _price(self):
        return Fraction(self.random.randint(60_000, 120_000), 1000)

    def _held(self, account, series):
        return sum(quantity for quantity, _ in self.lots[account, series])

    def _mark(self, account, series, price):
        """Pays each lot's change, and returns the position, which no lot holds any more."""
        held = self._held(account, series)
        for quantity, last in self.lots.pop((account, series)):
            self.paid[self.day, account, self.member[account], series] += quantity * self.size[series] * (price - last)
        return held

    def _open(self):
        for series in [each for each in self.size if each.expiry < self.day]:
            del self.size[series]
        if self.day == DAYS[0]:
            return
        if self.random.random() < 0.3:
            account = self.random.choice(ACCOUNTS)
            self.member[account] = self.random.choice("ABC")
            self.rows["accounts"].append(f"{account},{self.member[account]},client,{self.day}")
        for share, kinds in ACTIONS.items():
            after = ""
            while self.random.random() < 0.35 and sum(f'"{share}"' in notice for notice in self.notices) < 3:
                if live := [series for series in self.size if series.contract == share]:
                    self._act(share, self.random.choice(kinds), live, after)
                    after = f'after = "N{len(self.notices) - 1}"'

    def _act(self, share, kind, live, after):
        expiry = self.random.choice(live).expiry
        new_expiry = max(series.expiry for series in live) + dt.timedelta(1)
        terms = {
            "split": "ratio = 2",
            "takeover": "price = 90",
            "special_dividend": "amount = 2",
            "expiry_change": f"old_expiry = {expiry}; new_expiry = {new_expiry}",
        }[kind]
        number, top = f"N{len(self.notices)}", f'rulebook = "{share.lower()}"; {after}'
        self.notices.append(action(f"{kind}; {terms}", notice=number, underlying=share, ex_date=self.day, top=top))
        if kind == "expiry_change":
            self._move(live, expiry, new_expiry)
        else:
            self._adjust(share, kind, live)

    def _move(self, live, expiry, new_expiry):
        for old in (series for series in live if series.expiry == expiry):
            new = old._replace(expiry=new_expiry)
            for account in ACCOUNTS:
                self.lots[account, new] = [(self._mark(account, old, 0), 0)]
            self.size[new] = self.size.pop(old)

    def _adjust(self, share, kind, live):
        sizes, lots = {}, defaultdict(list)
        for old in live:
            new = old._replace(strike=old.strike and (old.strike / 2 if kind == "split" else old.strike - 2))
            grows = 2 if (share, kind) == ("NSE", "split") else 1
            for account in ACCOUNTS:
                if kind == "takeover":
                    payouts = {None: 90, "call": 90 - (old.strike or 0), "put": (old.strike or 0) - 90}
                    self._mark(account, old, max(0, payouts[old.right]))
                elif share == "NSE" and not old.right:
                    for quantity, last in self.lots.pop((account, old), []):
                        lots[account, new].append((quantity, Fraction(last, 2) if kind == "split" else last - 2))
                elif held := self._mark(account, old, 0):
                    lots[account, new].append((held * (2 if share == "JSE" else 1), 0))
                    sizes[new] = self.size[old] * grows
            if kind != "takeover" and (share == "NSE" or not old.right):
                sizes[new] = self.size[old] * grows
            del self.size[old]
        self.size |= sizes
        self.lots |= lots

    def _deal(self):
        series, pair = self.random.choice(list(self.size)), self.random.sample(ACCOUNTS, 2)
        quantity, ref = self.random.randint(1, 9), f"T{len(self.rows['trades'])}"
        kind = self.random.choice(["trade", "trade", "trade", "transfer", "exercise" if series.right else "opening"])
        price = self._price() if kind == "trade" or self.random.random() < 0.5 else None
        for account, signed in zip(pair, (-quantity, quantity), strict=True):
            own_kind = "assignment" if kind == "exercise" and signed > 0 else kind
            self.rows["trades"].append(f"{ref},{self.day},{account},{series},{signed},{text(price)},{own_kind}")
            if kind == "exercise":
                future = series._replace(strike=None, right=None)
                self.lots[account, series].append((signed, 0))
                self.lots[account, future].append((-signed if series.right == "call" else signed, series.strike))
            else:
                self.lots[account, series].append((signed, price or self.prices[series]))

    def _close(self, statements):
        held = {
            (account, series): self._mark(account, series, price)
            for series, price in self.prices.items()
            for account in ACCOUNTS
        }
        if self.random.random() < 0.3:
            source, target = self.random.sample(ACCOUNTS, 2)
            self.rows["ports"].append(f"{self.day},{source},{target}")
            for series in self.prices:
                held[target, series] += held.pop((source, series))
        if statements and self.random.random() < 0.3:
            account, series = self.random.choice([key for key in held if not key[1].right])
            held[account, series] = quantity = self.random.randint(-9, 9)
            self.balances[self.day] = f"account,contract,expiry,strike,right,quantity\n{account},{series},{quantity}\n"
        for (account, series), quantity in held.items():
            self.lots[account, series] = [(quantity, self.prices[series])]
        self.rows["settlements"] += (f"{self.day},{series},{text(price)}" for series, price in self.prices.items())
