"""Draws commands that write to the book. A method gives None if the book holds nothing for its command to act on."""

from fractions import Fraction

from naive_arithmetic import ends_underlying, needs_spot
from naive_facts import (
    ALWAYS,
    DAY,
    DAYS,
    Account,
    Acknowledge,
    Balance,
    Cancel,
    Import,
    Listing,
    Port,
    Price,
    Process,
    Reversal,
    Reverse,
    Series,
    Settlement,
    Symbol,
    Trade,
    Undo,
    under_other_ref,
)
from random_terms import ACCOUNTS, BUSINESS_DAYS, EXPIRIES, FAR, LISTINGS, SHARES, Terms


class Commands(Terms):
    def opening_book(self):
        trades = [
            side
            for number, listing in enumerate(self._random.choices(LISTINGS, k=self._pick((3, 6, 12))))
            for side in self._deal(f"O{number}", self._pick(DAYS[:2]), listing.series)
        ]
        to = self._pick((None, DAYS[2], DAYS[3], DAYS[4], DAYS[8], DAYS[-1]))
        return Import((*ACCOUNTS, *LISTINGS, *trades), to)

    # Trades, ports and balances

    def trades(self):
        return self._import(*(side for n in range(self._pick((1, 1, 2, 3))) for side in self._trade(self._ref(n))))

    def trade_with_a_member(self):
        """Its `member` is that of its account, another of the ledger's members, or a name from elsewhere."""
        return Import((self._trade(self._ref())[0],), member=self._pick(("A", "B", "DESK")))

    def legs(self):
        """A new deal, or more legs for an old one."""
        ref = self._some_ref() if self._chance(0.25) else self._ref()
        day = self._pick(BUSINESS_DAYS)
        legs = self._random.sample(("L1", "L2", "L3"), self._pick((1, 2, 2)))
        rows = [side for leg in legs for side in self._deal(ref, day, self._series(day), leg)]
        return self._import(*rows, correct=self._chance(0.2))

    def exercise(self):
        options = [(day, each) for day in BUSINESS_DAYS for each in self._history.listed[day].values()]
        options = [(day, each) for day, each in options if each.series.right]
        adjusted = [(day, each) for day, each in options if each.delivers and each.date != ALWAYS]
        if not options:
            return None
        day, option = self._pick(options + adjusted * 3)
        leg = self._pick((None, None, "L1"))
        sides = self._deal(self._ref(), day, option.series, leg)
        rows = [side._replace(kind="assignment" if side.quantity > 0 else "exercise") for side in sides]
        if leg:
            rows += self._deal(self._ref(), day, option.future, "L2")
        return self._import(*rows)

    def closing_out(self):
        """Flattens a whole code, which is what ends a temporary one, unless a later trade keeps it alive."""
        in_use = [(day, series.code) for day in BUSINESS_DAYS for _, series in self._history.positions[day]]
        new = [(day, code) for day, code in in_use if not code.endswith("Q") and day < self._model.processed_to]
        day, code = self._any(new, in_use, [(DAYS[0], None)])
        held = self._history.positions[day]
        sides = [(account, series, -row[-1]) for (account, series), row in held.items() if series.code == code]
        if self._chance(0.25):
            return self._import(*(Balance(day, account, series, 0) for account, series, _ in sides), correct=True)
        trades = [Trade(self._ref(n), day, *side) for n, side in enumerate(sides)]
        if trades and self._chance(0.3):
            trades += self._deal(self._ref(len(trades)), min(day + DAY * 2, DAYS[-1]), trades[-1].series)
        return self._import(*trades)

    def revival(self):
        if not self._history.lapses:
            return None
        ended, series = self._pick(self._history.lapses)
        day = self._pick([each for each in DAYS if each >= ended])
        if self._chance(0.25):
            return self._import(Balance(day, self._two_accounts()[0], series, 3))
        return self._import(*self._deal(self._ref(), day, series))

    def corrected_trade(self):
        ref = self._some_ref()
        rows = [each for each in self._facts.trades if each.ref == ref]
        rows = rows or [each for each in self._ever(Trade) if each.ref == ref][-2:]
        if not rows:
            return None
        rows = rows[: self._pick((1, 2))] if self._chance(0.15) else rows
        day, times, account = self._pick(BUSINESS_DAYS), self._pick((2, 3, -1)), self._two_accounts()[0]
        series = self._series(rows[0].date)
        change = self._pick(
            (
                lambda row: row._replace(date=day),
                lambda row: row._replace(series=series),
                lambda row: row._replace(price=Fraction(11)),
                lambda row: row._replace(quantity=row.quantity * times, kind="trade"),
                lambda row: row._replace(account=account) if row == rows[0] else row,
            )
        )
        return self._correction(*map(change, rows))

    def reversal(self):
        return Reverse(self._some_ref() if self._chance(0.97) else "UNKNOWN")

    def port(self):
        one, other = self._two_accounts()
        port = Port(self._pick(BUSINESS_DAYS), one, other if self._chance(0.95) else self._pick((one, "NOBODY")))
        if self._facts.ports and self._chance(0.2):
            return self._correction(self._pick(self._facts.ports)._replace(to_account=other))
        onward = [Port(port.date, other, self._pick((one, self._two_accounts()[0])))] if self._chance(0.3) else []
        return self._import(port, *onward)

    def balances(self):
        """A statement, which is often right."""
        if self._facts.balances and self._chance(0.2):
            return self._correction(self._pick(self._facts.balances)._replace(quantity=self._pick((0, 4, -9))))
        day = self._pick(BUSINESS_DAYS)
        held = {position: row[-1] for position, row in self._history.positions[day].items()}
        named = [*self._random.sample(list(held), min(2, len(held))), (self._two_accounts()[0], self._series(day))]
        stated = {each: self._pick((held.get(each, 0), 0, 12, -5)) for each in named[-self._pick((1, 2, 3)) :]}
        statement = self._import(*(Balance(day, *position, quantity) for position, quantity in stated.items()))
        return statement._replace(complete=self._chance(0.3))

    def complete_statements(self):
        """Some balances come again, perhaps of several dates, as all that their accounts held."""
        known = self._random.sample(self._facts.balances, min(len(self._facts.balances), self._pick((1, 2, 9))))
        return known and self._import(*known, correct=self._chance(0.4))._replace(complete=True)

    def missing_trade(self):
        if not self._history.unexplained:
            return None
        balance, difference = self._pick(list(self._history.unexplained.items()))
        day = self._pick([each for each in BUSINESS_DAYS if each <= balance.date])
        return self._import(Trade(self._ref(), day, balance.account, balance.series, difference))

    # Notices

    def action(self):
        notice = self._notice(self._number())
        if self._chance(0.15):  # the one that it replaces may come later
            notice = notice._replace(replaces=f"OLD{notice.number}")
        return self._import(notice, *(self._nomination(notice) if self._chance(0.25) else ()))

    def second_action(self):
        """It comes after another action on the same day, on its share or the share that it moves positions to."""
        first = self._some_notice()
        if not first:
            return None
        share = first.into if first.into and self._chance(0.5) else first.underlying
        return self._import(self._notice(self._number(), share, first.ex_date)._replace(after=first.number))

    def repeated_action(self):
        """An earlier action again, so that positions land in a code or a strike that is in use or has ended."""
        old = self._any([each for each in self._facts.in_force if each.new_codes or each.rulebook == "nse"])
        if not old:
            return None
        again = old._replace(number=self._number(), ex_date=self._pick(BUSINESS_DAYS[2:]), replaces=None, after=None)
        sources = [each.series for each in self._facts.listings if each.series.code in old.new_codes]
        return self._import(again, *(self._deal(self._ref(), again.last_day_to_trade, sources[-1]) if sources else ()))

    def spoiled_action(self):
        """Spoils an action that processing has not reached, so that it will wait at fault."""
        notice = self._any([each for each in self._facts.in_force if each.ex_date > self._model.processed_to])
        if not notice:
            return None
        if (ends_underlying(notice) or notice.rulebook == "nse") and self._chance(0.7):
            day = self._pick([each for each in DAYS if each >= notice.ex_date])
            own = [each.series for each in self._history.listed[day].values() if each.underlying == notice.underlying]
            return own and self._import(*self._deal(self._ref(), day, self._pick(own)))
        if not notice.new_codes:
            return self._correction(Price(notice.underlying, notice.last_day_to_trade, Fraction(1)))
        share = (notice.into or notice.underlying) if self._chance(0.7) else self._pick(SHARES)
        return self._correction(Listing(Series(self._pick(sorted(notice.new_codes.values())), FAR), share, Fraction(7)))

    def replacement(self):
        notices = self._facts.notices
        later = self._any([each for each in notices.values() if each.replaces and each.replaces not in notices])
        if later and self._chance(0.5):
            return self._import(self._amended(later)._replace(number=later.replaces, replaces=None))
        old = self._some_notice()
        return old and self._import(self._amended(old)._replace(number=self._number(), replaces=old.number))

    def corrected_notice(self):
        old = self._some_notice()
        if not old:
            return None
        other = self._any([number for number in self._facts.notices if number != old.number])
        if self._chance(0.25):
            return self._correction(old._replace(replaces=None if old.replaces else other))
        if self._chance(0.1):
            return self._correction(old._replace(after=None if old.after else other))
        return self._correction(self._amended(old)._replace(number=old.number, replaces=old.replaces))

    def cancellation(self):
        notice = self._some_notice()
        return notice and Cancel(self._pick((notice.number, notice.replaces or notice.number)), self._chance(0.5))

    def nomination(self):
        notice = self._some_notice()
        return notice and self._import(*self._nomination(notice), correct=self._chance(0.5))

    def price(self):
        notices = [each for each in self._facts.in_force if needs_spot(each)]
        notice = self._any([each for each in notices if self._history.outcomes.get(each.number) == "unpriced"], notices)
        close = Fraction(self._pick(("40", "50", "61.37", "100", "100", "6")))
        if not notice or self._chance(0.15):
            series = self._series(DAYS[1]) if self._chance(0.7) else Series("ABCX", FAR)  # which may never be listed
            return self._correction(Settlement(DAYS[1], series, close))
        return self._correction(Price(notice.underlying, notice.last_day_to_trade, close))

    # Listings and accounts

    def listing(self):
        """A new series, often beside or on top of one that an action lists or is going to."""
        on_show = [*LISTINGS, *self._facts.listings, *self._history.listed_by_actions * 2]
        for notice in self._facts.in_force:
            share = notice.into or notice.underlying
            on_show += (Listing(Series(code, FAR), share, Fraction(100)) for code in notice.new_codes.values())
        listing = self._pick(on_show)
        (code, expiry, strike, right), share, size, *_, currency = listing
        if self._chance(0.7):
            strike = self._pick((None, *map(Fraction, ("0.01", "15", "20", "30", "45.45"))))
            expiry, right = self._pick(EXPIRIES), strike and self._pick(("call", "call", "put"))
            listing = self._with_terms(Listing(Series(code, expiry, strike, right), share, size, currency=currency))
        if self._chance(0.2):
            code, share = self._pick(((f"{share}M", share), ("NEWQ", "NEW"), (code, self._pick(SHARES))))
        ex_dates = [each.ex_date for each in self._facts.in_force]
        first_day = self._pick(BUSINESS_DAYS + ex_dates * 3) if self._chance(0.5) else ALWAYS
        size = size if self._chance(0.8) else self._size()
        series = listing.series._replace(code=code)
        return self._listed_and_traded(listing._replace(series=series, underlying=share, size=size, date=first_day))

    def returning_listing(self):
        """A series that has ended, or changed its size, is listed again: perhaps on another share."""
        ends = [
            (day, listing)
            for day in DAYS[1:]
            for series, listing in self._history.listed[day - DAY].items()
            if self._history.listed[day].get(series) != listing and day <= series.expiry
        ]
        if not ends:
            return None
        ended, old = self._pick(ends)
        first_day = min(ended + DAY * self._pick((0, 1, 1, 2)), DAYS[-1])
        share = self._pick((old.underlying, self._pick(SHARES)))
        return self._listed_and_traded(old._replace(underlying=share, size=self._size(), date=first_day))

    def corrected_listing(self):
        listing = self._any(self._facts.listings, LISTINGS)
        of_code = [each for each in self._facts.listings if each.series.code == listing.series.code]
        share, size, currency = self._pick(SHARES), self._size(), self._pick(("ZAR", "INR"))
        choices = (
            [listing._replace(size=size)],
            [listing._replace(date=self._pick((ALWAYS, *BUSINESS_DAYS[:5])))],
            [self._with_terms(listing)],
            [each._replace(currency=currency) for each in of_code],
            [each._replace(size=size) for each in of_code],
            [each._replace(underlying=share) for each in of_code],
        )
        return self._correction(*self._pick(choices))

    def symbols(self):
        """Listed series are given their symbols, or other ones. No two series ever share one."""
        listings = self._random.sample(self._facts.listings, min(len(self._facts.listings), self._pick((1, 3))))
        names = (f"S{len(self._model.journal) + number}" for number in range(3))
        symbols = [Symbol(each.series, each.date, name) for each, name in zip(listings, names, strict=False)]
        return self._import(*listings, *symbols, correct=self._chance(0.4))

    def trade_by_symbol(self):
        """The symbol may have been replaced or undone."""
        symbol = self._any(self._ever(Symbol))
        days = [day for day in BUSINESS_DAYS if symbol and symbol.series in self._history.listed[day]]
        return days and Import(tuple(self._deal(self._ref(), self._pick(days), symbol.series)), symbol=symbol.symbol)

    def account(self):
        """A correction, a move to another member, or an account that opens late."""
        name = self._pick([each.name for each in ACCOUNTS] + ["C1"])
        first_day = self._pick(BUSINESS_DAYS) if self._chance(0.7) else ALWAYS
        kind, clearing_member = self._pick(("client", "client", "house")), self._pick((None, None, None, "A", "GCM"))
        return self._correction(Account(name, self._pick("AB"), kind, first_day, clearing_member))

    def code_after_takeover(self):
        """Gives a code that a notice ended to another share. If it has gone there already, takes that notice away."""
        notice = self._any([each for each in self._facts.in_force if ends_underlying(each)])
        old = notice and self._any([each for each in self._facts.listings if each.underlying == notice.underlying])
        if not old:
            return None
        if any(
            each.series.code == old.series.code and each.underlying != old.underlying for each in self._facts.listings
        ):
            later = notice._replace(ex_date=BUSINESS_DAYS[-1])
            replacement = later._replace(number=self._number(), replaces=notice.number)
            return self._pick((Cancel(notice.number), Undo(notice), self._correction(later), self._import(replacement)))
        series = self._pick((Series(old.series.code, FAR, Fraction(70), "call"), Series(old.series.code, DAYS[-1])))
        share = self._pick([each for each in SHARES if each != old.underlying])
        return self._listed_and_traded(Listing(series, share, old.size, date=min(notice.ex_date + DAY, DAYS[-1])))

    # Rows that come again

    def old_row(self):
        """A row that was replaced, reversed or undone comes again."""
        entry = self._any([entry for entry in self._model.journal if entry.fate != "active"])
        if not entry or not hasattr(entry.fact, "date"):
            return None
        return self._import(*self._rows_given_with(entry), correct=self._chance(0.4))

    def nearly_the_same_row(self):
        """A row comes again with one value changed, often at the end of a file of rows that really are repeats."""
        kind = self._pick((Trade, Trade, Trade, Listing, Listing, Account))
        entry = self._any([entry for entry in self._model.journal if isinstance(entry.fact, kind)])
        if not entry:
            return None
        changes = {
            Trade: ({"leg": "L2"}, {"leg": "L2"}, {"leg": None}, {"price": Fraction(11)}, {"kind": "transfer"}),
            Listing: (
                {"date": DAYS[0]},
                {"date": ALWAYS},
                {"delivers": "future"},
                {"delivers": None},
                {"delivers": "shares"},
                {"auto_exercise": Fraction(0)},
                {"future_expiry": DAYS[8]},
            ),
            Account: ({"date": DAYS[0]}, {"date": DAYS[3]}, {"kind": "house"}),
        }
        change = self._pick(changes[kind])
        rows = self._rows_given_with(entry) if kind is Trade else [entry.fact]
        if kind is Listing and self._history.listed_by_actions and self._chance(0.4):
            rows = [self._pick(self._history.listed_by_actions)]
        repeats = [fact for fact in self._model.journal.active_facts() if isinstance(fact, kind) and fact not in rows]
        changed = [row._replace(**change) for row in rows]
        return self._import(*repeats[: self._pick((0, 7, 7))], *changed, correct=self._chance(0.15))

    def file_with_two_refs(self):
        """It comes, its first trade is often reversed, and it comes again with the other column as its ref."""
        entry = self._any([entry for entry in self._model.journal if entry.file])
        if not entry:
            rows = self._trade(self._ref()) + (self._trade(self._ref(1)) if self._chance(0.5) else [])
            return Import(tuple(map(under_other_ref, rows)), ref_column="order")
        if entry.fate == "active" and self._chance(0.5):
            return Reverse(entry.fact.ref)
        if self._chance(0.7):
            return Import(entry.file, ref_column="ref")
        return Import(tuple(map(under_other_ref, entry.file)), ref_column="order")

    # Undoing, acknowledging and processing

    def undo(self):
        """Every kind of fact is equally likely, except that corrections and reversals are favoured."""
        journal = self._model.journal
        kind = self._pick(list(dict.fromkeys(type(entry.fact) for entry in journal)))
        entries = [entry for entry in journal if isinstance(entry.fact, kind)]
        corrections = [entry for entry in journal if entry.displaced]
        entry = self._pick(corrections if corrections and self._chance(0.3) else entries[-self._pick((3, 99)) :])
        return Undo(entry.fact, entry.write != 0 and self._chance(0.3), self._chance(0.4))

    def undo_after_a_reversal(self):
        """Undoes the reversal, or the reversed trade. If no trade is reversed yet, it reverses one."""
        trade = self._any([entry.fact for entry in self._model.journal if entry.fate == "reversed"])
        return Undo(self._pick((trade, Reversal(trade.ref)))) if trade else self.reversal()

    def acknowledgement(self):
        one_check = f"check {self._random.randrange(10**6)}"
        return Acknowledge(self._pick((one_check, one_check, "unbalanced", "imbalance")))

    def folder(self):
        """Several kinds of fact in one write."""
        kinds = (
            (self.trades, self.legs, self.exercise, self.revival, self.corrected_trade, self.missing_trade),
            (self.action, self.second_action, self.replacement, self.corrected_notice),
            (self.port, self.balances),
            (self.account, self.price),
        )
        parts = filter(None, [self._pick(kind)() for kind in self._random.sample(kinds, self._pick((2, 2, 3)))])
        return self._import(*(row for part in parts for row in part.rows), correct=self._chance(0.6))

    def processing(self):
        ahead = [day for day in DAYS if day > self._model.processed_to]
        return Process(self._pick(ahead[:4] if ahead and self._chance(0.9) else DAYS))

    def ex_date_morning(self):
        coming = [each.ex_date for each in self._facts.in_force if each.ex_date > self._model.processed_to]
        return coming and Process(min(coming))

    def _rows_given_with(self, entry):
        """The rows of the same write with the same first value: for a trade, those of its deal."""
        same_write = [each.fact for each in self._model.journal if each.write == entry.write]
        return [row for row in same_write if type(row) is type(entry.fact) and row[0] == entry.fact[0]]

    def _listed_and_traded(self, listing):
        day = self._pick([each for each in DAYS if each >= listing.date][:5])
        trade = self._deal(self._ref(), day, listing.series) if self._chance(0.6) else ()
        return self._import(listing, *trade, correct=self._chance(0.15))

    def _import(self, *rows, correct=False):
        to = self.processing().to if self._chance(0.12) else None
        return Import(rows, to, correct, keep_series=self._chance(0.3)) if rows else None

    def _correction(self, *rows):
        return self._import(*rows, correct=self._chance(0.93))


MIX = {
    Commands.trades: 4,
    Commands.trade_with_a_member: 1,
    Commands.legs: 2,
    Commands.exercise: 2,
    Commands.closing_out: 3,
    Commands.revival: 2,
    Commands.corrected_trade: 2,
    Commands.reversal: 2,
    Commands.port: 2,
    Commands.balances: 3,
    Commands.complete_statements: 1,
    Commands.missing_trade: 1,
    Commands.action: 8,
    Commands.second_action: 3,
    Commands.repeated_action: 2,
    Commands.spoiled_action: 2,
    Commands.replacement: 2,
    Commands.corrected_notice: 2,
    Commands.cancellation: 2,
    Commands.nomination: 1,
    Commands.price: 3,
    Commands.listing: 3,
    Commands.returning_listing: 3,
    Commands.corrected_listing: 1,
    Commands.symbols: 2,
    Commands.trade_by_symbol: 3,
    Commands.account: 4,
    Commands.code_after_takeover: 3,
    Commands.old_row: 1,
    Commands.nearly_the_same_row: 3,
    Commands.file_with_two_refs: 2,
    Commands.undo: 6,
    Commands.undo_after_a_reversal: 1,
    Commands.acknowledgement: 1,
    Commands.folder: 4,
    Commands.processing: 2,
    Commands.ex_date_morning: 2,
}
