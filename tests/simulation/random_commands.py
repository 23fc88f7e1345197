"""Commands for the state machine, drawn with the model in view so that most of them bear on something held."""

import datetime as dt
from fractions import Fraction

from naive_arithmetic import ENDINGS, RATIO_METHOD, needs_spot
from naive_facts import (
    DAY,
    DAYS,
    Account,
    Cancel,
    Import,
    Listing,
    Nomination,
    Notice,
    Price,
    Process,
    Reverse,
    Series,
    Trade,
)
from states import states

STEP_TYPES = (*RATIO_METHOD, "capitalisation_issue", "unbundling", *ENDINGS)
SHARES = ("ABC", "XYZ", "NEW")
EXPIRIES = NEAR, FAR = DAYS[7], dt.date(2020, 6, 18)
BUSINESS_DAYS = [day for day in DAYS if day.weekday() < 5]
ACCOUNTS = [Account(member + n, member, "house" if n == "H" else "client") for member in "AB" for n in "12H"]
LISTINGS = [
    Listing(Series("ABCQ", NEAR), "ABC", Fraction(100)),
    Listing(Series("ABCQ", FAR), "ABC", Fraction(100)),
    Listing(Series("ABCQ", FAR, Fraction(30), "call"), "ABC", Fraction(100)),
    Listing(Series("ABCQ", FAR, Fraction(60), "call"), "ABC", Fraction(100)),
    Listing(Series("XYZQ", FAR), "XYZ", Fraction(100)),
    Listing(Series("XYZQ", NEAR, Fraction(30), "call"), "XYZ", Fraction(100)),
]


class Commands:
    def __init__(self, random, model, reached):
        self._missing = [each for each in STEP_TYPES if not reached[each]]
        self._random, self._facts, self._history = random, model.facts, model.history
        self._pick = random.choice

    def opening_book(self):
        trades = [
            side
            for number, listing in enumerate(self._random.choices(LISTINGS, k=self._pick((3, 6, 12))))
            for side in self._deal(f"O{number}", self._pick(DAYS[:2]), listing.series)
        ]
        return Import((*ACCOUNTS, *LISTINGS, *trades), self._pick((None, DAYS[2], DAYS[3], DAYS[4], DAYS[8])))

    def trades(self):
        return self._import(*(side for n in range(self._pick((1, 1, 2, 3))) for side in self._trade(self._ref(n))))

    def closing_out(self):
        """Flattens a whole code, which is what ends a temporary one, unless a later trade keeps it alive."""
        in_use = [(day, series.code) for day in BUSINESS_DAYS for _, series in self._history.positions[day]]
        new = [(day, code) for day, code in in_use if not code.endswith("Q") and day < self._facts.processed_to]
        day, code = self._pick(new or in_use or [(DAYS[0], None)])
        held = self._history.positions[day]
        sides = [(account, series, -row[-1]) for (account, series), row in held.items() if series.code == code]
        trades = [Trade(self._ref(n), day, *side) for n, side in enumerate(sides)]
        if trades and self._chance(0.5):
            trades += self._deal(self._ref(len(trades)), min(day + DAY * 2, DAYS[-1]), trades[-1].series)
        return self._import(*trades)

    def action(self):
        notice = self._notice(self._number())
        if self._chance(0.15):  # its predecessor may come later
            notice = notice._replace(replaces=f"OLD{notice.number}")
        return self._import(notice, *(self._nomination(notice) if self._chance(0.3) else ()))

    def encore(self):
        """An earlier action again, so that positions land in a code that is in use or has ended."""
        old = self._pick([each for each in self._facts.in_force() if each.new_codes] or [None])
        if not old:
            return None
        again = old._replace(number=self._number(), ex_date=self._pick(BUSINESS_DAYS[2:]), replaces=None)
        sources = [series for series in self._facts.listings if series.code in old.new_codes]
        return self._import(again, *(self._deal(self._ref(), again.last_day_to_trade, sources[-1]) if sources else ()))

    def trap(self):
        """Spoils an action that processing has not reached, which is the only way for one to wait at fault."""
        notice = self._pick(
            [each for each in self._facts.in_force() if each.ex_date > self._facts.processed_to] or [None]
        )
        if not notice:
            return None
        if notice.new_codes:
            share = (notice.into or notice.underlying) if self._chance(0.7) else self._pick(SHARES)
            spoiler = Listing(Series(self._pick(sorted(notice.new_codes.values())), FAR), share, Fraction(7))
        else:
            spoiler = Price(notice.underlying, notice.last_day_to_trade, Fraction(1))
        return Import((spoiler,), correct=True)

    def replacement(self):
        notices = self._facts.notices
        if unseen := [each for each in notices.values() if each.replaces and each.replaces not in notices]:
            later = self._pick(unseen)
            if self._chance(0.5):
                return self._import(self._amended(later)._replace(number=later.replaces, replaces=None))
        old = self._some_notice()
        return old and self._import(self._amended(old)._replace(number=self._number(), replaces=old.number))

    def nomination(self):
        notice = self._some_notice()
        return notice and self._import(*self._nomination(notice), correct=self._chance(0.5))

    def price(self):
        notices = [each for each in self._facts.in_force() if needs_spot(each)]
        waiting = [each for each in notices if self._history.outcomes.get(each.number) == "unpriced"]
        notice = self._pick(waiting or notices or [None])
        close = Fraction(self._pick(("40", "50", "61.37", "100", "100", "6")))
        return notice and self._import(
            Price(notice.underlying, notice.last_day_to_trade, close), correct=self._chance(0.8)
        )

    def listing(self):
        """A new series, often beside or on top of one that an action lists or is going to."""
        on_show = [*self._facts.listings.values(), *self._history.listed_by_actions * 2]
        for notice in self._facts.in_force():
            share = notice.into or notice.underlying
            on_show += (Listing(Series(code, FAR), share, Fraction(100)) for code in notice.new_codes.values())
        (code, expiry, strike, right), share, size = self._pick(on_show)
        if self._chance(0.7):
            strike = self._pick((None, *map(Fraction, ("0.01", "15", "20", "30", "45.45"))))
            expiry, right = self._pick(EXPIRIES), strike and self._pick(("call", "call", "put"))
        if self._chance(0.2):
            code, share = self._pick(((f"{share}M", share), ("NEWQ", "NEW"), (code, self._pick(SHARES))))
        listing = Listing(Series(code, expiry, strike, right), share, size if self._chance(0.8) else self._size())
        trade = self._deal(self._ref(), self._pick(BUSINESS_DAYS[:5]), listing.series) if self._chance(0.6) else ()
        return self._import(listing, *trade)

    def corrected_trade(self):
        ref = self._some_ref()
        sides = [each for each in self._facts.trades.values() if each.ref == ref]
        sides = sides[:1] if self._chance(0.1) else sides
        day, times, account = self._pick(BUSINESS_DAYS), self._pick((2, 3, -1)), self._pick(ACCOUNTS).name
        series = self._series(sides[0].date)
        change = self._pick(
            (
                lambda side: side._replace(date=day),
                lambda side: side._replace(series=series),
                lambda side: side._replace(quantity=side.quantity * times),
                lambda side: side._replace(account=account) if side == sides[0] else side,
            )
        )
        return self._correction(*map(change, sides))

    def corrected_account(self):
        name = self._pick(ACCOUNTS).name
        return self._correction(Account(name, self._pick("AB"), self._pick(("client", "client", "house"))))

    def corrected_listing(self):
        listing = self._pick(list(self._facts.listings.values()))
        of_code = [each for each in self._facts.listings.values() if each.series.code == listing.series.code]
        change = {"size": self._size()} if self._chance(0.7) else {"underlying": self._pick(SHARES)}
        return self._correction(*(each._replace(**change) for each in (of_code if self._chance(0.8) else [listing])))

    def corrected_notice(self):
        old = self._some_notice()
        if old and self._chance(0.3):
            others = [number for number in self._facts.notices if number != old.number]
            return self._correction(old._replace(replaces=None if old.replaces else self._pick(others or [None])))
        return old and self._correction(self._amended(old)._replace(number=old.number, replaces=old.replaces))

    def reversal(self):
        return Reverse(self._some_ref() if self._chance(0.97) else "UNKNOWN")

    def cancellation(self):
        notice = self._some_notice()
        return notice and Cancel(self._pick((notice.number, notice.replaces or notice.number)))

    def processing(self):
        ahead = [day for day in DAYS if day > self._facts.processed_to]
        return Process(self._pick(ahead[:3] if ahead and self._chance(0.9) else DAYS))

    def ex_date_morning(self):
        coming = [each.ex_date for each in self._facts.in_force() if each.ex_date > self._facts.processed_to]
        return coming and Process(min(coming))

    def _chance(self, probability):
        return self._random.random() < probability

    def _import(self, *rows, correct=False):
        return Import(rows, self.processing().to if self._chance(0.12) else None, correct) if rows else None

    def _correction(self, *rows):
        return self._import(*rows, correct=self._chance(0.95))

    def _ref(self, nth=0):
        return f"T{len(self._facts.trades) + nth}"

    def _number(self):
        return f"N{len(self._facts.notices)}"

    def _size(self):
        return Fraction(self._pick((1, 10, 100, 100, 110, 200)))

    def _some_ref(self):
        sparing = [each for each in self._facts.standing_trades() if each.series.code in self._history.spared]
        if sparing and self._chance(0.8):
            return max(sparing, key=lambda each: each.date).ref
        return self._pick(list(self._facts.trades))[0]

    def _some_notice(self):
        return self._pick([*self._facts.in_force() * 3, *self._facts.notices.values()] or [None])

    def _series(self, day):
        listed = [series for series, row in self._history.contracts[day].items() if row[-1] == "listed"]
        by_actions = [each.series for each in self._history.listed_by_actions]
        if self._chance(0.15) or not listed:
            return self._pick(by_actions or list(self._facts.listings))
        return self._pick(listed + [each for each in by_actions if each in listed])

    def _trade(self, ref):
        day = self._pick(BUSINESS_DAYS[: self._pick((2, 4, 10))])
        return self._deal(ref, day, self._series(day))

    def _deal(self, ref, day, series):
        buyer, seller = self._random.sample(ACCOUNTS, 2)
        quantity = self._pick((1, 1, 2, 3, 5, 5, 7, 10, 19, 250))
        sides = [Trade(ref, day, buyer.name, series, quantity), Trade(ref, day, seller.name, series, -quantity)]
        return sides if self._chance(0.6) else [self._pick(sides)]

    def _nomination(self, notice):
        day = notice.ex_date - DAY * self._pick((0, 1, 1, 1, 1, 1, 2, 3))
        houses = [each for each in self._facts.accounts.values() if each.kind == "house"]
        house = self._pick(houses if houses and self._chance(0.97) else ACCOUNTS)
        return [Nomination(notice.number, house.member, day, house.name)]

    def _amended(self, old):
        """The same action with other terms or on another date, or now and then a wholly different one."""
        if self._chance(0.3):
            return old._replace(ex_date=self._pick(BUSINESS_DAYS[1:]))
        if self._chance(0.3):
            steps = tuple(self._step(step["type"], old.into) for step in old.steps)
            return old._replace(steps=steps, rounding=self._rounding())
        return self._notice(old.number, *((old.underlying, old.ex_date) if self._chance(0.7) else ()))

    def _notice(self, number, share=None, ex_date=None):
        dates_taken = [each.ex_date for each in self._facts.in_force()]
        ex_date = ex_date or self._pick(dates_taken if dates_taken and self._chance(0.15) else BUSINESS_DAYS[1:])
        contracts = self._history.contracts[ex_date - DAY]
        held = [contracts[series][0] for _, series in self._history.positions[ex_date - DAY]]
        share = share or self._pick(sorted(set(held)) if held and self._chance(0.9) else SHARES)
        into = self._pick([each for each in SHARES if each != share or self._chance(0.02)])

        rulebook = self._pick(("jse", "jse", "jse", "jse", "ratio"))
        types = RATIO_METHOD if rulebook == "ratio" and self._chance(0.95) else STEP_TYPES
        chosen = [self._pick([*types, "rights_issue", *(each for each in types if each in ("merger", "name_change"))])]
        if rulebook == "jse" and self._missing:
            chosen = [self._pick(self._missing)]
        for _ in range(self._pick((0, 0, 0, 1, 1, 2))):
            other = self._pick([each for each in types if each not in ("unbundling", *ENDINGS)])
            chosen.insert(0 if "takeover" in chosen else self._pick((0, 0, 1)), other)
        steps = tuple(self._step(each, into) for each in chosen)

        notice = Notice(number, share, ex_date, steps, {}, rounding=self._rounding(), rulebook=rulebook)
        codes = sorted({series.code for series, row in contracts.items() if row[0] == share})
        return notice._replace(
            new_codes=self._new_codes(notice, codes),
            spot=Fraction(self._pick(("55", "100", "436.82"))) if self._chance(0.65) else None,
            strike_decimals=self._pick((2, 2, 2, 2, 0, 4)),
        )

    def _new_codes(self, notice, codes):
        types = {step["type"] for step in notice.steps}
        moves = notice.into or "rights_issue" in types or notice.rulebook == "ratio"
        if not moves or self._chance(0.3):
            return {}
        share = notice.into or notice.underlying
        names = [f"{share}Q"] * 4 * bool(notice.into) + [f"{share}X", f"{share}X", f"{share}Y"]
        if self._chance(0.1):  # a code that another underlying has, or may come to have
            names = [self._pick(("ANYX", f"{self._pick(SHARES)}{self._pick('QX')}"))]
        return {code: self._pick(names) for code in codes if code not in names and self._chance(0.8)}

    def _rounding(self):
        return self._pick(("nearest", "balanced", "member"))

    def _step(self, kind, into):
        def number(*texts):
            return Fraction(self._pick(texts))

        match kind:
            case "special_dividend" | "capital_repayment":
                terms = {"amount": number("2.5", "7.77", "20"), "ordinary": number("0", "0", "1.5")}
            case "rights_issue":
                terms = {"new": self._pick((1, 2)), "held": self._pick((1, 4, 7)), "excluded": number("0", "0", "2")}
                terms |= {"price": number("5", "20", "32.28", "53"), "strike_method": self._pick(("size", "csm"))}
            case "split":
                terms = {"ratio": number("2", "2", "3/2", "3")}
            case "consolidation":
                terms = {"ratio": number("1/2", "1/2", "1/6", "12/13", "1/10")}
            case "capitalisation_issue":
                terms = {"new": self._pick((1, 2)), "held": self._pick((2, 10, 25))}
            case "unbundling":
                terms = {"ratio": number("1/2", "1/3", "2"), "child_spot": number("3", "12.5"), "into": into}
            case "merger":
                terms = {"ratio": number("1/2", "2", "5/7"), "into": into}
            case "name_change":
                terms = {"into": into}
            case "takeover":
                terms = {"price": number("70")}
        return {"type": kind, **terms}


MIX = {
    Commands.action: 7,
    Commands.trades: 4,
    Commands.processing: 2,
    Commands.ex_date_morning: 2,
    Commands.price: 3,
    Commands.replacement: 2,
    Commands.encore: 2,
    Commands.trap: 3,
    Commands.closing_out: 3,
    Commands.listing: 2,
    Commands.reversal: 2,
    Commands.corrected_trade: 2,
    Commands.corrected_notice: 2,
    Commands.corrected_account: 1,
    Commands.corrected_listing: 1,
    Commands.nomination: 1,
    Commands.cancellation: 1,
}


def next_command(random, model, reached):
    """Of a few commands, the one that leads where the test has least been. The model is cheap and the ledger is not."""
    candidates, how_many = [], random.choice((1, 4, 16))
    while len(candidates) < how_many:
        (kind,) = random.choices(list(MIX), list(MIX.values()))
        candidates += filter(None, [kind(Commands(random, model, reached))])
    return max(candidates, key=lambda command: sum((1 + reached[each]) ** -2 for each in states(model, command)))
