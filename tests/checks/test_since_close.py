"""After a close the checks look only where one can have opened. They must still find all that the whole book has.

The histories are made up, and are full of mistakes. `LEDGER_CHECK_SEEDS=200` runs more of them.
"""

import datetime as dt
import os
from contextlib import suppress
from itertools import count
from random import Random
from types import SimpleNamespace

import pytest

from ledger import Refused
from ledger.model import calendar
from ledger.model.calendar import DAY, business_day_after
from ledger.operations import closing

SHARES, ACCOUNTS = ("AAA", "BBB"), ("A0", "A1", "A2", "A3")
START = dt.date(2021, 3, 15)  # Five holidays fall in the next six weeks.
EXPIRIES = dt.date(2021, 3, 18), dt.date(2021, 3, 25), dt.date(2021, 4, 8), dt.date(2022, 6, 16)
STEPS = (
    {"type": "special_dividend", "amount": 20},
    {"type": "split", "ratio": 8},
    {"type": "consolidation", "ratio": "1/3"},
)


class History:
    """Each method makes one write, which is often late or wrong, and which the ledger may refuse."""

    def __init__(self, ledger, seed):
        self.ledger, self.random, self.numbers, self.today = ledger, Random(seed), count(1), START
        self.pick, self.deals, self.listed = self.random.choice, [], []

    def open(self):
        accounts = [{"account": name, "member": f"M{name}", "kind": "client"} for name in ACCOUNTS]
        self.listed = [self.series(share, expiry) for share in SHARES for expiry in EXPIRIES[1:]]
        self.listed += [self.series(share, expiry, 100) for share in SHARES for expiry in EXPIRIES]
        self.ledger.import_rows(accounts, [self.listing_of(each) for each in self.listed])
        self.ledger.import_rows([row for each in self.listed for row in self.sides(each, START, 5)])

    def series(self, share, expiry, strike=None):
        return {"contract": f"{share}Q", "expiry": expiry, "strike": strike, "right": strike and "call"}

    def listing_of(self, series):
        delivers = self.pick(["future", "cash", "shares"]) if series["strike"] else None
        terms = {"delivers": delivers, "auto_exercise": self.pick([0, None]) if delivers else None}
        return {**series, "underlying": series["contract"][:3], "size": 100, **terms}

    def day(self):
        return self.today - self.pick([0, 0, 0, -1, 1, 2, 3, 5, 9, 14]) * DAY

    def price(self, series):
        return self.pick([1, 1, 1, 1, 100, 0]) * (5 if series["strike"] else self.pick([90, 110]))

    def sides(self, series, day, quantity, **more):
        row = {"ref": f"T{next(self.numbers)}", "date": day, **series, "price": 5 if series["strike"] else 100, **more}
        buyer, seller = self.random.sample(ACCOUNTS, 2)
        self.deals.append(
            [row | {"account": buyer, "quantity": quantity}, row | {"account": seller, "quantity": -quantity}]
        )
        return self.deals[-1]

    def trade(self):
        series = self.pick(self.listed)
        day = self.pick([self.day()] * 9 + [self.day() - 360 * DAY])
        rows = self.sides(series, day, self.pick([1, 5]), price=self.price(series))
        self.ledger.import_rows(rows[: self.pick([1, 2, 2, 2])])

    def unusual_trade(self):
        kind = self.pick(["exercise", "exercise", "abandon", "transfer", "transfer", "opening"])
        rows = self.sides(self.pick(self.listed), self.day(), self.pick([-1, -5]), kind=kind, price=None)
        self.ledger.import_rows(rows[:1] if kind in ("exercise", "abandon") else rows)

    def give_up(self):
        row = self.pick(self.deals)[0] | {"kind": "give_up", "leg": f"G{next(self.numbers)}"}
        self.ledger.import_rows([row | {"quantity": -3}, row | {"account": self.pick(ACCOUNTS), "quantity": 3}])

    def correction(self):
        change = self.pick([{"date": self.day()}, {"price": self.pick([5, 100, 10_000])}])
        self.ledger.import_rows([row | change for row in self.pick(self.deals)], correct="a mistake")

    def bust(self):
        self.ledger.reverse(self.pick(self.deals)[0]["ref"], "busted")

    def prices(self):
        day = self.pick([self.day(), self.pick(EXPIRIES[:3])])
        some = self.random.sample([*self.listed, self.series("AAA", EXPIRIES[0])], 3)
        settlements = [{**each, "date": day, "settlement": self.price(each) or 1} for each in some]
        closes = [{"underlying": self.pick([*SHARES, "CCC"]), "date": day, "close": self.pick([90, 110, 110, 11_000])}]
        self.ledger.import_rows(self.pick([settlements, closes]), correct="a mistake")

    def balance(self):
        row = {"account": self.pick(ACCOUNTS), **self.pick(self.listed), "quantity": self.pick([0, 5])}
        self.ledger.import_rows([row], balances_on=self.day())

    def listing(self):
        series = self.series(self.pick([*SHARES, "CCC"]), self.pick(EXPIRIES), self.pick([None, None, 80]))
        self.ledger.import_rows(
            [self.listing_of(series) | {"valid_from": self.pick([None, self.day()])}], correct="wrong"
        )
        self.listed.append(series)

    def notice(self):
        number = next(self.numbers)
        action = {"notice": f"N{number}", "underlying": self.pick(SHARES), "ex_date": self.day()}
        earlier = [row.notice for row in self.ledger.actions()]
        if earlier and self.pick([True, False, False]):
            self.ledger.cancel(self.pick(earlier), "withdrawn")
            return
        more = self.pick([{"spot": 100}, {"spot": 100}, {}, {"replaces": self.pick(earlier or ["N0"])}])
        self.ledger.import_action(action | more | {"step": [self.pick(STEPS)]})

    def port(self):
        old, new = self.random.sample(ACCOUNTS, 2)
        self.ledger.import_rows([{"date": self.day(), "from_account": old, "to_account": new}])

    def membership(self):
        account, other = self.random.sample(ACCOUNTS, 2)
        status = {"member": f"M{account}", "status": self.pick(["suspended", "active"])}
        move = {"account": account, "member": f"M{other}", "kind": "client"}
        self.ledger.import_rows([self.pick([status, move]) | {"valid_from": self.day()}])

    def undo(self):
        facts = "trade_recorded", "settlement_recorded", "price_recorded", "port_recorded", "action_announced"
        others = "check_acknowledged", "check_acknowledged", "day_closed", "action_cancelled", "member_recorded"
        if found := self.ledger.events(type=self.pick([*facts, *others])).rows:
            self.ledger.undo(self.pick(found).seq, "a mistake")

    def close(self, checks):
        """It may be a day behind, so that some of the next day's facts come before it."""
        day = self.today - self.pick([0, 0, 1]) * DAY
        if ids := [row.id for row in checks if row.date <= day]:
            self.ledger.acknowledge(*ids, reason="agreed")
        self.ledger.close_day(day, from_date="start")

    def writes(self):
        usual = [self.trade, self.unusual_trade, self.prices, self.undo] * 2
        rare = [self.give_up, self.correction, self.bust, self.balance, self.listing, self.notice, self.port]
        return self.random.choices([*usual, *rare, self.membership], k=4)


def without_margin(*_):
    """These days lack most of their prices, and would never close."""
    return SimpleNamespace(missing={}, calls=list)


def open_in_whole_book(ledger, **clocks):
    return [row for row in ledger.checks(all=True, **clocks) if row.status == "open"]


@pytest.mark.sqlite_alone
@pytest.mark.parametrize("seed", range(int(os.environ.get("LEDGER_CHECK_SEEDS", "1"))))
def test_the_quick_answer_is_that_of_the_whole_book(ledger, monkeypatch, seed):
    history = History(ledger, seed)
    monkeypatch.setattr(calendar, "now", lambda: dt.datetime.combine(history.today, dt.time(12), dt.UTC))
    monkeypatch.setattr(closing, "work_out", without_margin)
    history.open()
    history.close([])
    for _ in range(5):
        history.today = business_day_after(history.today + history.pick([0, 0, 3]) * DAY)
        for write in history.writes():
            with suppress(Refused):
                write()
        ledger.process(history.today)
        whole = open_in_whole_book(ledger)
        assert ledger.checks().rows == whole
        history.close(whole)
    earlier = history.today - 4 * DAY
    assert ledger.checks(as_of=earlier).rows == open_in_whole_book(ledger, as_of=earlier)
