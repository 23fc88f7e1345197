"""Draws the commands that bear on an expiry: its terms, its prices, and what holders do before and on the day."""

from fractions import Fraction

from naive_facts import DAY, DAYS, Balance, Listing, Port, Price, Process, Series, Settlement, Trade, Undo, key
from random_commands import MIX as OTHER_COMMANDS
from random_commands import Commands
from random_terms import AMOUNTS, BUSINESS_DAYS, LAST_EXPIRY, NEAR, SHARES

# Against the strikes in use, these are in, at and out of the money, and on each side of `auto_exercise`.
PRICES = [Fraction(each) for each in ("20", "30", "34.99", "35", "40", "45.01", "50", "55", "61.37", "100")]


class ExpiryCommands(Commands):
    def opening_book(self):
        book = super().opening_book()
        rows = [self._with_terms(row) if isinstance(row, Listing) and self._chance(0.5) else row for row in book.rows]
        return book._replace(rows=tuple(rows))

    def expiring_option(self):
        """A new option comes with its holders, and often with its future and its final price."""
        expiry, share = self._pick((NEAR, NEAR, DAYS[4], LAST_EXPIRY)), self._pick(("ABC", *SHARES))
        series = Series(f"{share}Q", expiry, Fraction(self._pick((25, 40, 45, 50))), self._pick(("call", "put")))
        option = self._with_terms(Listing(series, share, Fraction(100)))
        if self._chance(0.9):
            option = option._replace(delivers=option.delivers or "cash", auto_exercise=self._pick(AMOUNTS))
        rows = [option, *self._book_in(series)]
        if self._chance(0.9 if option.delivers == "future" else 0.4):
            rows.append(self._with_terms(Listing(option.future, share, option.size)))
        if self._chance(0.85):
            rows += self._final_prices(option, expiry)
        taken = set(map(key, self._model.journal.active_facts()))
        return self._import(*(row for row in rows if key(row) not in taken))

    def corrected_terms(self):
        held = [option for _, option in self._expiring()]
        involved = {series for option in held for series in (option.series, option.future)}
        listing = self._any([each for each in self._facts.listings if each.series in involved], self._facts.listings)
        return listing and self._correction(self._with_terms(listing))

    def final_price(self):
        """It is new or corrected, and comes before or after its date is processed."""
        day, option = self._some_expiring()
        return option and self._correction(*self._final_prices(option, day))

    def marks(self):
        """Settlement prices for all that is held, on an expiry date or the day before, so that margin has figures."""
        day = (self._some_expiring()[0] or NEAR) - DAY * self._pick((0, 0, 1))
        held = dict.fromkeys(series for _, series in self._history.positions[day])
        unpriced = [series for series in held if (series, day) not in self._facts.settlements]
        return self._import(*(Settlement(day, series, self._pick(PRICES)) for series in unpriced))

    def undo_before_an_expiry(self):
        """Takes back a final price, an instruction or a listing's corrected terms, or an action on the share."""
        days, shares = dict(self._expiring()), {option.underlying for _, option in self._expiring()}
        active = [entry for entry in self._model.journal if entry.fate == "active"]
        kinds = (
            [each for each in self._ever(Settlement) + self._ever(Price) if each.date in days],
            [each for each in self._facts.trades if each.kind != "trade"],
            [entry.fact for entry in active if isinstance(entry.fact, Listing) and entry.displaced],
            [each for each in self._facts.in_force if each.underlying in shares],
        )
        facts = self._any([each for each in kinds if each])
        return facts and Undo(self._pick(facts), keep_series=self._chance(0.4))

    def instructions(self):
        """A long exercises or abandons, and a short is told that it is or is not assigned. Some close too much."""
        expiry, option = self._some_expiring()
        if not option:
            return None
        day = expiry if self._chance(0.7) else self._pick([each for each in BUSINESS_DAYS if each <= expiry])
        holders = self._holders(option.series, min(day, expiry - DAY))
        abandons = self._chance(0.5 if day == expiry else 0.04)
        rows = []
        for account, held in self._random.sample(sorted(holders.items()), min(len(holders), self._pick((1, 2, 3)))):
            if held > 0 or self._chance(0.4):
                number = self._random.randint(1, abs(held)) if self._chance(0.9) else abs(held) + 2
                kind = "abandon" if abandons else "exercise" if held > 0 else "assignment"
                quantity, price = -number if held > 0 else number, self._pick((None, None, Fraction(10)))
                rows.append(Trade(self._ref(len(rows)), day, account, option.series, quantity, kind, price=price))
            abandons = abandons if self._chance(0.8) else day == expiry
        return self._import(*rows)

    def trade_before_an_expiry(self):
        expiry, option = self._some_expiring()
        if not option:
            return None
        day = self._pick([each for each in BUSINESS_DAYS if each <= expiry] + [expiry] * 4)
        sides = self._deal(self._ref(), day, option.series)
        if self._chance(0.4):
            sides = [side._replace(kind="transfer", price=self._pick((None, side.price))) for side in sides[:1]]
            sides.append(sides[0]._replace(account=self._two_accounts()[0], quantity=-sides[0].quantity))
        return self._import(*sides)

    def port_or_balance_at_expiry(self):
        day, option = self._some_expiring()
        if not option:
            return None
        account = self._any(sorted(self._holders(option.series, day - DAY)), self._two_accounts())
        port = Port(day, account, next(each for each in self._two_accounts() if each != account))
        balances = [Balance(day, account, each, self._pick((0, 4, -9))) for each in (option.series, option.future)]
        return self._import(*self._random.sample([port, port, *balances], self._pick((1, 1, 2))))

    def action_before_an_expiry(self):
        """Some round each account by itself, which can leave the sides unequal."""
        expiry, option = self._some_expiring()
        if not option:
            return None
        ex_date = self._pick([each for each in BUSINESS_DAYS[1:] if each <= expiry] or [expiry])
        notice = self._notice(self._number(), option.underlying, ex_date)
        if self._chance(0.25):
            old = self._pick((expiry, option.future.expiry))
            step = self._step("expiry_change", None, "jse")
            step |= {"old_expiry": old} if step["new_expiry"] != old else {}
            notice = notice._replace(steps=(step,), new_codes={})
        elif self._chance(0.35):
            step = {"type": "capitalisation_issue", "new": 1, "held": self._pick((2, 10))}
            notice = notice._replace(steps=(step,), new_codes={}, rounding="nearest", rulebook="jse", tick=None)
        return self._import(notice)

    def expiry_evening(self):
        coming = [day for day, _ in self._expiring() if day > self._model.processed_to]
        return coming and Process(min(coming))

    def _expiring(self):
        """Each option that is held when it expires, with that date."""
        return [(series.expiry, each.option) for series, each in self._history.expiries.items()]

    def _some_expiring(self):
        automatic = [(day, option) for day, option in self._expiring() if option.is_decided_on(day)]
        adjusted = [(day, option) for day, option in automatic if option in self._history.made_by]
        return self._any(self._expiring() + automatic * 3 + adjusted * 3, [(None, None)])

    def _holders(self, series, day):
        return {account: row[-1] for (account, held), row in self._history.positions[day].items() if held == series}

    def _book_in(self, series):
        """The trades of a two-sided book, or now and then all but one of them."""
        sides = []
        for number in range(self._pick((2, 3, 4))):
            buyer, seller = self._two_accounts()
            side = Trade(self._ref(number), self._pick(DAYS[:2]), buyer, series, self._pick((1, 2, 5, 5, 7)))
            sides += side, side._replace(account=seller, quantity=-side.quantity)
        return sides[self._pick((0, 0, 0, 1)) :]

    def _final_prices(self, option, day):
        """The future's price and the share's close differ, so that taking the wrong one shows."""
        is_call = option.series.right == "call"
        in_the_money = [each for each in PRICES if (each > option.series.strike) == is_call]
        one, other = (self._pick(PRICES + in_the_money * 4) for _ in range(2))
        rows = [Settlement(day, option.future, one), Price(option.underlying, day, other)]
        return rows if self._chance(0.85) else [self._pick(rows)]


MIX = OTHER_COMMANDS | {
    ExpiryCommands.expiring_option: 3,
    ExpiryCommands.corrected_terms: 3,
    ExpiryCommands.final_price: 4,
    ExpiryCommands.marks: 2,
    ExpiryCommands.undo_before_an_expiry: 3,
    ExpiryCommands.instructions: 7,
    ExpiryCommands.trade_before_an_expiry: 2,
    ExpiryCommands.port_or_balance_at_expiry: 3,
    ExpiryCommands.action_before_an_expiry: 5,
    ExpiryCommands.expiry_evening: 3,
}
