"""A small made-up market, and the parts of commands. They are drawn from the model's book, so most affect it."""

import datetime as dt
from fractions import Fraction

from naive_arithmetic import ENDINGS, ONLY_STEPS, STEPS_OF
from naive_facts import DAY, DAYS, Account, Listing, Nomination, Notice, Series, Trade

SHARES = ("ABC", "XYZ", "NEW")
EXPIRIES = NEAR, FAR = DAYS[7], dt.date(2020, 6, 18)
LAST_EXPIRY = DAYS[10]  # of those within the simulated days
AMOUNTS = (Fraction(0), Fraction(0), Fraction("0.01"), Fraction(5))  # for `auto_exercise`
BUSINESS_DAYS = [day for day in DAYS if day.weekday() < 5]
ACCOUNTS = [Account(member + n, member, "house" if n == "H" else "client") for member in "AB" for n in "12H"]
LISTINGS = [
    Listing(Series("ABCQ", NEAR), "ABC", Fraction(100)),
    Listing(Series("ABCQ", FAR), "ABC", Fraction(100)),
    Listing(Series("ABCQ", FAR, Fraction(30), "call"), "ABC", Fraction(100), "future"),
    Listing(Series("ABCQ", FAR, Fraction(60), "call"), "ABC", Fraction(100), "future"),
    Listing(Series("ABCQ", NEAR, Fraction(60), "put"), "ABC", Fraction(100), "future"),
    Listing(Series("XYZQ", FAR), "XYZ", Fraction(100)),
    Listing(Series("XYZQ", NEAR, Fraction(30), "call"), "XYZ", Fraction(100)),
    Listing(Series("INDQ", FAR), "IND", Fraction(50), currency="INR"),  # its market shuts on other days
]


class Terms:
    def __init__(self, random, model, reached):
        self._missing = [each for each in STEPS_OF["jse"] if not reached[each]]
        self._random, self._model, self._facts, self._history = random, model, model.facts, model.history
        self._pick = random.choice

    def _chance(self, probability):
        return self._random.random() < probability

    def _any(self, *choices):
        """One from the first list that is not empty, if there is one."""
        return next((self._pick(list(each)) for each in choices if each), None)

    def _ever(self, kind):
        return [entry.fact for entry in self._model.journal if isinstance(entry.fact, kind)]

    def _ref(self, nth=0):
        return f"T{len(self._model.journal) + nth}"

    def _number(self):
        return f"N{len(self._ever(Notice))}"

    def _size(self):
        return Fraction(self._pick((1, 10, 100, 100, 110, 200)))

    def _with_terms(self, listing):
        """The listing with other terms for its expiry."""
        if not listing.series.right:
            return listing._replace(delivers=self._pick((None, "cash", "shares", "shares")))
        delivers = self._pick((None, "future", "future", "future", "shares", "cash"))
        later = FAR if delivers == "future" and listing.series.expiry < FAR and self._chance(0.5) else None
        amount = self._pick(AMOUNTS) if delivers and self._chance(0.75) else None
        return listing._replace(delivers=delivers, future_expiry=later, auto_exercise=amount)

    def _two_accounts(self):
        return self._random.sample(sorted({each.name for each in ACCOUNTS + self._facts.accounts}), 2)

    def _some_ref(self):
        sparing = [each for each in self._facts.trades if each.series.code in self._history.spared]
        if sparing and self._chance(0.8):
            return max(sparing, key=lambda each: each.date).ref
        if self._facts.given_up and self._chance(0.5):
            return self._pick(self._facts.given_up).ref
        return self._pick([each.ref for each in self._ever(Trade)] or ["UNKNOWN"])

    def _some_notice(self):
        return self._any([*self._facts.in_force * 3, *self._facts.notices.values()])

    def _series(self, day):
        listed = list(self._history.listed[day])
        by_actions = [each.series for each in self._history.listed_by_actions]
        if self._chance(0.15) or not listed:
            return self._pick(by_actions + [each.series for each in self._facts.listings or LISTINGS])
        return self._pick(listed + [each for each in by_actions if each in listed] * 2)

    def _trade(self, ref):
        day = self._pick(BUSINESS_DAYS[: self._pick((2, 4, 10, 10))])
        return self._deal(ref, day, self._series(day))

    def _deal(self, ref, day, series, leg=None):
        buyer, seller = self._two_accounts()
        quantity = self._pick((1, 1, 2, 3, 5, 5, 7, 10, 19, 250))
        sides = [Trade(ref, day, buyer, series, quantity, leg=leg), Trade(ref, day, seller, series, -quantity, leg=leg)]
        return sides if self._chance(0.6) else [self._pick(sides)]

    def _nomination(self, notice):
        day = notice.ex_date - DAY * self._pick((0, 1, 1, 1, 1, 1, 2, 3))
        houses = [each for each in self._facts.accounts if each.kind == "house"]
        house = self._pick(houses if houses and self._chance(0.97) else ACCOUNTS)
        return [Nomination(notice.number, house.member, day, house.name)]

    def _amended(self, old):
        """The same action with other terms or on another date, or now and then a wholly different one."""
        if self._chance(0.3):
            return old._replace(ex_date=self._pick(BUSINESS_DAYS[1:]))
        if self._chance(0.3):
            steps = tuple(self._step(step["type"], old.into, old.rulebook) for step in old.steps)
            return old._replace(steps=steps, rounding=self._rounding(old.rulebook))
        if self._chance(0.7):
            return self._notice(old.number, old.underlying, old.ex_date)._replace(after=old.after)
        return self._notice(old.number)

    def _notice(self, number, share=None, ex_date=None):
        dates_taken = [each.ex_date for each in self._facts.in_force]
        ex_date = ex_date or self._pick(dates_taken if dates_taken and self._chance(0.15) else BUSINESS_DAYS[1:])
        listed = self._history.listed[ex_date - DAY]
        held = [listed[series].underlying for _, series in self._history.positions[ex_date - DAY]]
        held = [each for each in held if each in SHARES]
        share = share or self._pick(sorted(set(held)) if held and self._chance(0.9) else SHARES)
        into = self._pick([each for each in SHARES if each != share or self._chance(0.02)])
        rulebook = self._pick(("jse", "jse", "jse", "jse", "ratio", "nse", "nse"))
        steps = tuple(self._step(each, into, rulebook) for each in self._step_types(rulebook))

        notice = Notice(number, share, ex_date, steps, {}, rounding=self._rounding(rulebook), rulebook=rulebook)
        notice = notice._replace(spot=Fraction(self._pick(("55", "100", "436.82"))) if self._chance(0.65) else None)
        if steps[0]["type"] not in ONLY_STEPS and self._chance(0.25):
            notice = notice._replace(size_decimals=self._pick((0, 1, 4)))
        if rulebook == "nse" and steps[0]["type"] != "size_change":
            return notice._replace(tick=self._pick((None, None, Fraction("0.5"), Fraction(10))))
        codes = sorted({series.code for series, listing in listed.items() if listing.underlying == share})
        new_codes = self._new_codes(notice, codes)
        decimals = 2 if rulebook == "nse" else self._pick((2, 2, 2, 2, 0, 4))
        return notice._replace(new_codes=new_codes, strike_decimals=decimals)

    def _step_types(self, rulebook):
        types = STEPS_OF[rulebook if self._chance(0.97) else "jse"]
        favoured = [each for each in types if each in ("rights_issue", "merger", "name_change", "expiry_change")]
        chosen = [self._pick(self._missing if rulebook == "jse" and self._missing else [*types, *favoured])]
        for _ in range(0 if chosen[0] in ONLY_STEPS else self._pick((0, 0, 0, 1, 1, 2))):
            other = self._pick([each for each in types if each not in ("unbundling", *ONLY_STEPS, *ENDINGS)])
            chosen.insert(0 if "takeover" in chosen else self._pick((0, 0, 1)), other)
        return chosen

    def _new_codes(self, notice, codes):
        types = {step["type"] for step in notice.steps}
        moves = notice.into or types & {"rights_issue", "size_change"} or notice.rulebook == "ratio"
        if not moves or self._chance(0.3):
            return {}
        share = notice.into or notice.underlying
        names = [f"{share}Q"] * 4 * bool(notice.into) + [f"{share}X", f"{share}X", f"{share}Y"]
        if self._chance(0.1):  # a code that another underlying has, had or may come to have
            names = [self._pick(("ANYX", f"{self._pick(SHARES)}{self._pick('QX')}"))]
        return {code: self._pick(names) for code in codes if code not in names and self._chance(0.8)}

    def _rounding(self, rulebook):
        return "nearest" if rulebook == "nse" else self._pick(("nearest", "balanced", "member"))

    def _step(self, kind, into, rulebook):
        def number(*texts):
            return Fraction(self._pick(texts))

        match kind:
            case "special_dividend" if rulebook == "nse":
                terms = {"amount": number("2.5", "7.77", "15", "15", "30")}
            case "special_dividend" | "capital_repayment":
                terms = {"amount": number("2.5", "7.77", "20"), "ordinary": number("0", "0", "1.5")}
            case "rights_issue":
                terms = {"new": self._pick((1, 2)), "held": self._pick((1, 4, 7))}
                terms["price"] = number("5", "20", "32.28", "53")
                if rulebook != "nse":
                    terms |= {"excluded": number("0", "0", "2"), "strike_method": self._pick(("size", "csm"))}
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
            case "size_change":
                terms = {"new_size": number("65", "75", "100", "110", "300")}
            case "expiry_change":
                old = self._pick((NEAR, FAR, FAR, LAST_EXPIRY))
                new = self._pick([each for each in (NEAR, FAR, DAYS[4], LAST_EXPIRY) if each != old])
                terms = {"old_expiry": old, "new_expiry": new}
        return {"type": kind, **terms}
