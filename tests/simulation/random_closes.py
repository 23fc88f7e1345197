"""Draws the commands that bear on the close of day: who clears for whom, prices, closes, and what comes after them."""

from naive_facts import ALWAYS, DAY, DAYS, CloseDay, ClosedDay, GiveUp, Import, Member, Price, Settlement, Undo, is_shut
from naive_money import lots_by_payer
from random_expiries import MIX as OTHER_COMMANDS
from random_expiries import PRICES, ExpiryCommands
from random_terms import BUSINESS_DAYS

CLEARING_MEMBERS = ("A", "GCM", "GCM")  # one of them has accounts of its own


class CloseCommands(ExpiryCommands):
    def close(self):
        """Mostly of one of the next few business days."""
        last = self._model.last_close
        ahead = [day for day in BUSINESS_DAYS[1:] if not last or day > last.date]
        day = self._pick(ahead[: self._pick((1, 1, 2, 4))] if ahead and self._chance(0.88) else DAYS)
        starts = (None,) * 12 if last else (None, ALWAYS, ALWAYS, ALWAYS, *[each for each in DAYS if each < day][:2])
        return CloseDay(day, self._pick((*starts, DAYS[1])))

    def prices_for(self, close):
        """Just those that the close lacks, so that it shows if the ledger wants more."""
        last, history = self._model.last_close, self._model.closed_to(close.date)
        start = last.start if last else close.start or ALWAYS
        previous = last.date if last else start
        periods = [lots_by_payer(history, *period) for period in ((start, previous), (previous, close.date))]
        unpriced = [lot for period in periods for lots in period.values() for lot in lots if lot.price is None]
        rows = []
        for day, listing in dict.fromkeys((min(lot.day, lot.listing.series.expiry), lot.listing) for lot in unpriced):
            rows += self._prices_of(listing, day, history)
        known = self._facts.settlements | self._facts.closes
        new = {_subject(row): row for row in rows if _subject(row) not in known}
        return Import(tuple(new.values())) if new else None

    def _prices_of(self, listing, day, history):
        if listing.is_decided_on(day) or (listing.delivers == "cash" and listing.series.right):
            on_the_future = listing.future in history.listed[day]
            yield self._settlement(day, listing.future) if on_the_future else Price(listing.underlying, day, PRICES[4])
        if not listing.is_decided_on(day):
            yield self._settlement(self._last_open(day, listing), listing.series)

    def _settlement(self, day, series):
        return Settlement(day, series, self._pick(PRICES))

    def _last_open(self, day, listing):
        """The date to price. On a day when its market is shut, that is mostly an earlier one."""
        while is_shut(day, listing.currency) and self._chance(0.9):
            day -= DAY
        return day

    def member(self):
        """A member joins a clearing member or leaves it, or is suspended. It may be a correction."""
        day = self._pick((ALWAYS, ALWAYS, ALWAYS, *DAYS[1:]))
        status = self._pick(("active", "active", "suspended"))
        return self._correction(Member(self._pick(("A", "B", "B", "GCM")), self._pick(CLEARING_MEMBERS), day, status))

    def give_up(self):
        """Of part of a trade, or now and then of more. It may be a correction of an earlier one."""
        trades = [each for each in self._facts.trades if each.kind == "trade"]
        trade = self._any(trades[-self._pick((4, 99)) :])
        if not trade or len({each.leg for each in trades if (each.ref, each.series) == (trade.ref, trade.series)}) > 1:
            return None  # the rules do not say which of two like legs a give-up would follow
        taker, old = self._two_accounts()[0], self._any(self._ever(GiveUp))
        if old and self._chance(0.15):
            return self._correction(old._replace(taker=taker))
        quantity = self._random.randint(1, abs(trade.quantity) + 1) * (1 if trade.quantity > 0 else -1)
        ref, day = trade.ref if self._chance(0.95) else "UNKNOWN", self._pick((trade.date, trade.date, DAYS[-2]))
        leg = f"G{len(self._model.journal)}"
        return self._import(GiveUp(ref, leg, day, trade.series, trade.account, taker, quantity, trade.leg))

    def late_trade(self):
        last = self._model.last_close
        day = last and self._any([each for each in BUSINESS_DAYS if each <= last.date])
        return day and self._import(*self._deal(self._ref(), day, self._series(day)))

    def corrected_mark(self):
        """A settlement price of a closed day is corrected, or now and then undone."""
        closed = {day for entry in self._model.closed_days for day in entry.fact}
        mark = self._any([each for each in self._ever(Settlement) if each.date in closed])
        if not mark:
            return None
        return Undo(mark) if self._chance(0.2) else self._correction(self._settlement(mark.date, mark.series))

    def undone_close(self):
        closes = self._ever(ClosedDay)
        return closes and Undo(self._pick(closes[-self._pick((1, 1, 3)) :]), self._chance(0.3))

    def todays_business(self):
        """What may be routine: a trade or a price of the last three days."""
        day = self._pick(DAYS[-3:])
        if self._chance(0.6):
            return Import(tuple(self._deal(self._ref(), day, self._series(day))))
        prices = self._settlement(day, self._series(day)), Price("ABC", day, self._pick(PRICES))
        return Import((self._pick(prices),))


def _subject(price):
    return price.series if isinstance(price, Settlement) else price.underlying, price.date


MIX = OTHER_COMMANDS | {
    CloseCommands.member: 6,
    CloseCommands.give_up: 6,
    CloseCommands.late_trade: 3,
    CloseCommands.corrected_mark: 4,
    CloseCommands.undone_close: 2,
    CloseCommands.todays_business: 5,
}
