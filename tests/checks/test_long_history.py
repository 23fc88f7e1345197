"""Two seeded years of a made-up, well-run market open nothing but rounding imbalances. Each planted error is found."""

import datetime as dt
from itertools import count
from random import Random

import pytest

from ledger import Ledger
from ledger.checks.kinds import KINDS
from ledger.model.calendar import business_day_after, business_day_before

EXPIRY, SHARES, MONTHS = "2099-06-18", ("AAA", "BBB", "CCC"), 24


class Market:
    """Each month has its trades, prices and statements, and now and then an action, exercise, transfer or port."""

    def __init__(self, ledger, seed):
        self.ledger, self.random, self.refs = ledger, Random(seed), count(1)
        self.accounts, self.opened = [f"A{number}" for number in range(8)], count(8)
        self.level = dict.fromkeys(SHARES, 400.0)
        self.day = dt.date(2020, 1, 2)
        options = {"strike": 400, "right": "call", "delivers": "future"}
        listings = [self.listing(share, **more) for share in SHARES for more in ({}, options)]
        openings = [row for share in SHARES for row in self.deal(share, 50, parties=self.accounts[:2], kind="opening")]
        calls = [row for share in SHARES for row in self.deal(share, 200, strike=400)]
        ledger.import_rows(map(self.account, self.accounts), listings, openings + calls)

    def listing(self, share, **more):
        return {"contract": f"{share}Q", "underlying": share, "expiry": EXPIRY, "size": 100, **more}

    def account(self, name):
        return {"account": name, "member": f"M{name[-1]}", "kind": "client"}

    def deal(self, share, quantity, strike=None, parties=None, **more):
        series = {"contract": f"{share}Q", "expiry": EXPIRY, "strike": strike, "right": strike and "call"}
        price = f"{self.level.get(share, 50) / (40 if strike else 1):.2f}"
        row = {"ref": f"T{next(self.refs)}", "date": self.day, **series, "price": price, **more}
        parties = parties or self.random.sample(self.accounts, 2)
        return [
            {**row, "account": name, "quantity": side * quantity} for name, side in zip(parties, (1, -1), strict=False)
        ]

    def action(self, share, step, ex_date=None, **top):
        number = f"N{next(self.refs)}"
        return {"notice": number, "underlying": share, "ex_date": ex_date or self.next_day, "step": [step], **top}

    @property
    def next_day(self):
        return business_day_after(self.day)

    def holders(self, share, options):
        rows = [row for row in self.ledger.positions(as_of=self.day, underlying=share) if bool(row.right) == options]
        return max(rows, key=lambda row: row.quantity), min(rows, key=lambda row: row.quantity)

    def month(self, number):
        random, ledger, share = self.random, self.ledger, SHARES[number % 3]
        strikes = {each: self.holders(each, options=True)[0].strike for each in SHARES}
        trades, closes, settlements = [], [], []
        for _ in range(19):
            self.day = self.next_day
            for each in SHARES:
                self.level[each] *= random.uniform(0.98, 1.02)
                price = f"{self.level[each]:.2f}"
                closes.append({"underlying": each, "date": self.day, "close": price})
                settlements.append({"contract": f"{each}Q", "expiry": EXPIRY, "date": self.day, "settlement": price})
                trades += self.deal(each, random.randint(1, 40), random.choice([None, None, strikes[each]]))
        ledger.import_rows(trades, closes, settlements, process_to=self.day)
        if number % 2:
            step, factor = random.choice(self.steps(share))
            self.level[share] *= factor
            ledger.import_action(self.action(share, step), process_to=self.next_day)
        self.day = self.next_day
        ledger.import_rows(*random.choice((self.exercise, self.transfer, self.port))(share), process_to=self.day)
        ledger.import_rows(ledger.positions(as_of=self.day).to_dicts(), balances_on=self.day)

    def steps(self, share):
        dividend = {"type": "special_dividend", "amount": f"{self.level[share] / 10:.2f}"}, 0.9
        resizing = ({"type": "split", "ratio": 8}, 1 / 8) if self.level[share] > 200 else None
        return [dividend, resizing or ({"type": "consolidation", "ratio": "1/7"}, 7)]

    def exercise(self, share):
        holder, writer = self.holders(share, options=True)
        return [self.deal(share, -2, holder.strike, (holder.account, writer.account), kind="exercise")]

    def transfer(self, share):
        holder, other = self.holders(share, options=False)
        return [self.deal(share, holder.quantity, parties=(other.account, holder.account), kind="transfer")]

    def port(self, _):
        self.ported, new = self.accounts.pop(self.random.randrange(2, 8)), f"A{next(self.opened)}"
        self.accounts.append(new)
        return [self.account(new)], [{"date": self.day, "from_account": self.ported, "to_account": new}]


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    with Ledger(tmp_path_factory.mktemp("market") / "ledger.db") as ledger:
        market = Market(ledger, seed=16)
        for number in range(MONTHS):
            market.month(number)
        market.day = market.next_day
        ledger.process(market.day)
        yield market


def test_the_clean_history_opens_nothing_but_rounding_imbalances(market):
    assert {row.kind for row in market.ledger.checks()} == {"imbalance"}
    types = {row.type for row in market.ledger.events()}
    assert types >= {"position_ported", "position_delivered", "balance_recorded", "position_closed_at_zero"}


SPLIT = {"type": "split", "ratio": 2}
DIVIDEND = {"type": "special_dividend", "amount": 1}


def rows(make):
    return lambda market, share, **how: market.ledger.import_rows(make(market, share), **how)


def action(make):
    def plant(market, share, **how):
        return market.ledger.import_action(make(market, share), process_to=market.next_day, **how)

    return plant


def last_notice(market, share):
    return market.ledger.action(market.ledger.actions(underlying=share).rows[-1].notice).action


def twin(market, share):
    first = last_notice(market, share)
    step = {"type": first.steps[0].type, **first.steps[0].terms}
    return market.action(share, step, business_day_after(first.ex_date), spot=str(market.level[share])[:6])


def in_the_gap(market, share, **how):
    two_days_before = business_day_before(business_day_before(market.day))
    notice = market.action(share, DIVIDEND, market.day, last_day_to_trade=two_days_before)
    market.ledger.import_rows(market.deal(share, 1, date=business_day_before(market.day)))
    return market.ledger.import_action(notice, **how)


def wrong_statement(market, share, **how):
    statement = [{"account": "A0", "contract": f"{share}Q", "expiry": EXPIRY, "quantity": 99_999}]
    return market.ledger.import_rows(statement, balances_on=market.day, **how)


MISTAKES = {
    "unbalanced": rows(lambda m, share: m.deal(share, 20)[:1]),
    "exercise": rows(lambda m, share: m.deal(share, -(10**6), m.holders(share, True)[0].strike, kind="exercise")),
    "vacated_series": rows(lambda m, share: m.deal(share, 3, strike=400)),
    "stranded": rows(lambda m, share: m.deal(share, 3, parties=(m.ported, "A0"))),
    "double_opening": rows(lambda m, share: m.deal(share, 3, parties=("A0", "A1"), kind="opening")),
    "unexplained": wrong_statement,
    "twin_notice": action(twin),
    "idle_notice": action(lambda m, share: m.action(share, SPLIT, dt.date(2018, 3, 6))),
    "price_jump": rows(lambda m, share: [{"underlying": share, "date": m.day, "close": int(m.level[share] * 100)}]),
    "future_date": rows(lambda m, share: m.deal(share, 3, date="2099-01-05")),
    "implausible_price": rows(lambda m, share: m.deal(share, 3) + m.deal(share, 3, price=int(m.level[share] * 100))),
    "gap_trade": in_the_gap,
    "calendar": action(lambda m, share: m.action(share, SPLIT, dt.date(2022, 12, 16))),
    "waiting": action(lambda m, share: m.action(share, DIVIDEND)),
    "finding": action(lambda m, share: m.action(f"{share}X", SPLIT)),
}
NEED_AN_ENDED_SERIES = {"ended_listing", "overlap", "revived"}


@pytest.mark.parametrize("kind", MISTAKES)
def test_a_planted_mistake_is_found_on_each_share(market, kind):
    for share in SHARES:
        assert kind in {row.kind for row in MISTAKES[kind](market, share, dry_run=True).checks}


def test_mistakes_in_series_that_have_ended_are_found(market, tmp_path):
    def opened(receipt):
        return {row.kind for row in receipt.checks}

    market.ledger.export(tmp_path / "log.jsonl")
    with Ledger(tmp_path / "copy.db") as ledger:
        ledger.restore(tmp_path / "log.jsonl")
        day, later = market.next_day, business_day_after(market.next_day)
        takeover = market.action("AAA", {"type": "takeover", "price": 50})
        ledger.import_action(takeover, process_to=day)
        assert opened(ledger.import_rows([market.listing("AAA", expiry="2024-06-20")])) == {"ended_listing"}

        rights = {"type": "rights_issue", "new": 1, "held": 4, "price": 1}
        ledger.import_action(market.action("BBB", rights, spot=50, new_codes={"BBBQ": "BBXQ"}))
        assert "overlap" in opened(
            ledger.import_rows([market.listing("BBB", contract="BBXQ", size=7, valid_from="2098-01-02")], dry_run=True)
        )
        closing = [{**row, "quantity": 0} for row in ledger.positions(as_of=day, contract="BBXQ").to_dicts()]
        ledger.import_rows(closing, balances_on=day, process_to=later)
        assert "revived" in opened(ledger.import_rows(market.deal("BBX", 1, date=later)))

        first, second, third = (dt.date(2022, 5, number) for number in (3, 4, 5))
        ledger.import_rows(market.deal("CCC", 1, date=third))
        ledger.import_action(market.action("CCC", {"type": "takeover", "price": 50}, first))
        ledger.import_action(market.action("BBB", rights, second, spot=50, new_codes={"ZZZQ": "CCCQ"}))
        assert "waiting" in opened(ledger.process(third))  # the takeover gives way to the trade


def test_every_kind_is_planted():
    tested_elsewhere = {"recovery", "past_date", "final_price", "unexercised"}
    tested_elsewhere |= {"clearing_member", "suspended", "give_up"}
    assert MISTAKES.keys() | NEED_AN_ENDED_SERIES | {"imbalance"} | tested_elsewhere == set(KINDS)
