"""The whole market, worked out day by day from the final facts, afresh after every command."""

from collections import Counter, defaultdict
from itertools import count

from naive_arithmetic import Impossible, arrivals, ends_underlying, factors, needs_spot, opens_temporary_code, scaled
from naive_facts import DAY, DAYS


class History:
    """`lapses` are those that stood before. They alone depend on arrival: a later trade cannot revive a code."""

    def __init__(self, facts, processed_to, lapses):
        self.positions = {}  # by day: {(account, series): (member, size, quantity)}
        self.contracts = {}  # by day: {series: (underlying, size, status)}
        self.outcomes = {}  # by notice: applied, unpriced, held up or impossible
        self.stranded = []  # trades without a listed series
        self.lapses = []  # (day, series) for each termination in a temporary code
        self.spared = set()  # temporary codes that only a later trade kept alive
        self.adjusted = {}  # by notice that found someone holding: the positions that it gave
        self.nominated = set()  # notices under which a position went to a house account
        self.listed_by_actions = []

        self._facts = facts
        self._listings = dict(facts.listings)
        self._terminated = set()
        self._held = defaultdict(Counter)
        self._temporary = set()
        self._lapsed_before = {(day, series.code) for day, series in lapses}
        self._received = set()  # codes that an action has moved positions into
        self._last_moved = {}
        self._blocked = set()
        for day in DAYS:
            self._day = day
            self._expire()
            if day <= processed_to:
                self._act()
                self._lapse()
            self._trade()
            self._close()

    def _is_listed(self, series):
        return series in self._listings and series not in self._terminated and self._day <= series.expiry

    def _holders(self, series):
        return {account: quantity for account, quantity in self._held[series].items() if quantity}

    def _move(self, series, quantities):
        if any(quantities.values()):
            self._held[series].update(quantities)
            self._last_moved[series.code] = self._day

    def _empty(self, series):
        self._move(series, {account: -quantity for account, quantity in self._holders(series).items()})

    def _expire(self):
        for series in self._listings:
            if series.expiry + DAY == self._day:
                self._empty(series)

    def _act(self):
        due = sorted((each for each in self._facts.in_force() if each.ex_date == self._day), key=lambda n: n.underlying)
        ending = {each.underlying for each in due if ends_underlying(each)}
        previous_close = {series: holders for series in self._listings if (holders := self._holders(series))}
        for notice in due:
            try:
                outcome = self._attempt(notice, previous_close, ending)
            except Impossible:
                outcome = "impossible"
            self.outcomes[notice.number] = outcome
            if outcome != "applied":
                self._blocked.add(notice.underlying)
        for series, underlying, _ in self._listings.values():
            if underlying in ending - self._blocked and self._is_listed(series):
                self._terminated.add(series)

    def _attempt(self, notice, previous_close, ending):
        if notice.underlying in self._blocked:
            return "held up"
        if notice.into in ending:
            raise Impossible("the underlying that it gives positions on ends on the same day")
        price = self._facts.prices.get((notice.underlying, notice.last_day_to_trade))
        spot = notice.spot or (price and price.close)
        if spot is None and needs_spot(notice):
            return "unpriced"
        steps = factors(notice, spot)
        covered = [self._listings[each] for each in previous_close]
        covered = [each for each in covered if each.underlying == notice.underlying]
        routes = [
            (old.series, arrival)
            for old in covered
            for arrival in arrivals(notice, steps, old, self._new_code(notice, old.series.code))
        ]
        self._check_terms(routes)
        houses = self._houses(notice) if opens_temporary_code(notice, steps) else {}

        for series, _, _ in covered:
            self.adjusted[notice.number] = {}
            self._move(series, {account: -quantity for account, quantity in previous_close[series].items()})
        for old, (listing, scalings) in routes:
            if listing.series.code == old.code:
                self._list(listing, old in self._temporary)
            else:
                self._list(listing, opens_temporary_code(notice, steps))
                self._received.add(listing.series.code)
            held = previous_close[old]
            for factor in scalings:
                held = scaled(held, factor, notice.rounding, self._facts.accounts)
            self.adjusted[notice.number][old, listing] = held
            for account, quantity in held.items():
                _, member, kind = self._facts.accounts[account]
                if kind == "client" and member in houses:
                    account = houses[member]
                    self.nominated.add(notice.number)
                self._move(listing.series, {account: quantity})
        return "applied"

    def _new_code(self, notice, code):
        defaults = (f"{code}-CA{n}" for n in count(1))
        return notice.new_codes.get(code) or next(each for each in defaults if each not in self._received)

    def _check_terms(self, routes):
        landing = {}
        for old, (new, _) in routes:
            of_code = [each for each in self._listings.values() if each.series.code == new.series.code]
            if any(each.underlying != new.underlying for each in of_code):
                raise Impossible("the code belongs to another underlying")
            there = self._listings[new.series] if self._is_listed(new.series) else landing.setdefault(new.series, new)
            sizes = {each.size for each in of_code if self._is_listed(each.series)}
            if there != new or (new.series.code != old.code and sizes and new.size not in sizes):
                raise Impossible("the code is listed with another size")

    def _list(self, listing, temporary):
        series = listing.series
        if not self._is_listed(series):
            self._listings[series] = listing
            self._terminated.discard(series)
            (self._temporary.add if temporary else self._temporary.discard)(series)
            self._last_moved[series.code] = self._day
            self.listed_by_actions.append(listing)

    def _houses(self, notice):
        """Each nominating member's house account: the one it last named, or after a correction its only one."""
        houses = {}
        chain = self._facts.chain(notice.number)
        given = [each for each in self._facts.nominations.values() if each.notice in chain]
        for _, member, day, named in sorted(given, key=lambda each: (each.date, -chain.index(each.notice))):
            if day < notice.ex_date:
                own = [each.name for each in self._facts.accounts.values() if each[1:] == (member, "house")]
                if named not in own and len(own) != 1:
                    raise Impossible("no one house account")
                houses[member] = named if named in own else own[0]
        return houses

    def _lapse(self):
        held = {series.code for series in self._listings if self._holders(series)}
        idle = [
            series
            for series in self._temporary
            if self._is_listed(series) and series.code not in held and self._last_moved[series.code] < self._day
        ]
        spared = {series.code for series in idle if self._is_traded_later(series.code)}
        ended = [series for series in idle if series.code not in spared]
        self.spared |= spared
        self._terminated.update(ended)
        self.lapses += ((self._day, series) for series in ended)

    def _is_traded_later(self, code):
        """Trades from the day on which another notice gives the code again belong to that notice."""
        again = [n.ex_date for n in self._facts.in_force() if n.ex_date > self._day and code in n.new_codes.values()]
        return (self._day, code) not in self._lapsed_before and any(
            trade.series.code == code and self._is_listed(trade.series)
            for trade in self._facts.standing_trades()
            if self._day <= trade.date < min(again, default=DAYS[-1] + DAY)
        )

    def _trade(self):
        for trade in self._facts.standing_trades():
            if trade.date == self._day and self._is_listed(trade.series):
                self._move(trade.series, {trade.account: trade.quantity})
            elif trade.date == self._day:
                self.stranded.append(trade)

    def _close(self):
        self.positions[self._day] = {
            (account, series): (self._facts.accounts[account].member, listing.size, quantity)
            for series, listing in self._listings.items()
            for account, quantity in self._holders(series).items()
        }
        self.contracts[self._day] = {
            series: (underlying, size, self._status(series)) for series, underlying, size in self._listings.values()
        }

    def _status(self, series):
        if series in self._terminated:
            return "terminated"
        return "listed" if self._day <= series.expiry else "expired"
