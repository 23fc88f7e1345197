"""The whole market, worked out day by day from the final facts, afresh after every command."""

from collections import Counter, defaultdict
from itertools import count

from naive_arithmetic import (
    Impossible,
    arrivals,
    cash_paid,
    changes_in_place,
    ends_underlying,
    expiry_change,
    factors,
    intrinsic_value,
    needs_spot,
    new_size,
    opens_temporary_code,
    rounded,
    scaled,
)
from naive_expiry import (
    INSTRUCTIONS,
    Expiry,
    bought,
    exercises_and_assignments,
    final_price,
    is_deemed_exercised,
    is_one_sided,
    worksheet,
)
from naive_facts import ALWAYS, DAY, DAYS, Balance, is_shut
from naive_money import Lot

AT_FAULT = ("impossible", "in use")


def history_of(facts, processed_to):
    """An action waits, and a temporary code stays, if a later trade would lose its series. Trying it finds that out."""
    in_use, outlives = {}, set()
    while True:
        history = History(facts, processed_to, in_use, outlives)
        if not history.cut_off:
            return history
        first = day, is_lapse, name = min(history.cut_off)
        if is_lapse:
            outlives = outlives | {(name, history.given_again(name, day))}
        else:
            series = min(history.cut_off[first], key=_in_order).series
            in_use = in_use | {name: [row for row in history.cut_off[first] if row.series == series]}


def _in_order(row):
    code, expiry, strike, right = row.series
    return row.date, code, expiry, strike or 0, right or ""


class Book:
    """What is listed and held at one moment."""

    def __init__(self, listings, held, left_by_rounding):
        self.listings = dict(listings)
        self.left_by_rounding = Counter(left_by_rounding)  # by series: the longs less the shorts that it explains
        self.held = defaultdict(Counter, {series: Counter(holders) for series, holders in held.items()})

    def copy(self):
        return Book(self.listings, self.held, self.left_by_rounding)

    def holders(self, series):
        return {account: quantity for account, quantity in self.held.get(series, {}).items() if quantity}


class History:
    def __init__(self, facts, processed_to, in_use, outlives):
        self.positions = {}  # by day: {(account, series): (member, size, quantity)}
        self.contracts = {}  # by day: {series: (its terms, its status)}
        self.listed = {}  # by day: {series: the listing that is live}
        self.owners = {}  # by day: {account: its owner}
        self.outcomes = {}  # by notice: applied, unpriced, held up, impossible or in use
        self.in_use = in_use  # by notice: the trades and balances in the first series that makes it wait
        self.stranded = []  # trades and balances without a listed series
        self.cut_off = defaultdict(list)  # the stranded rows whose series was terminated, by what ended it
        self.delivered = []  # (exercise, future)
        self.lots = []  # every movement, at the price that margin takes for it
        self.share_lots = []  # the contracts' worth of shares that change hands
        self.expiries = {}  # by option series that was held on its expiry date
        self.derived = {}  # by (day, series): the exercises and assignments that no row gave
        self.unexplained = {}  # by balance: the difference that it needs
        self.ported = {}  # by port: the positions that it moved
        self.lapses = []  # (day, series) for each termination in a temporary code
        self.spared = set()  # temporary codes that only a later trade kept alive
        self.adjusted = {}  # by notice that found someone holding: the positions that it gave
        self.nominated = set()  # notices under which a position went to a house account
        self.listed_by_actions = []
        self.made_by = {}  # by each of those listings: the notice, and whether its code is temporary
        self.taken_over = []  # (a live listing, the fact that lists its series anew)

        self._facts, self._processed_to = facts, processed_to
        self._outlives = outlives  # (code, day): it is still in use when a notice gives it again
        self._book = Book({each.series: each for each in facts.listings if each.date == ALWAYS}, {}, {})
        self._last_listing = dict(self._book.listings)
        self._ended_by = {}  # by terminated series: the day, whether it lapsed, and the notice or else the code
        self._temporary = set()
        self._received = set()  # codes that an action has moved positions into
        self._last_moved = {}
        self._blocked = set()
        self._ex_dates = set()  # (series, day) for each series that an action adjusted
        self._left = {}  # by applied notice: the book and the prices that a notice after it starts from
        for day in DAYS:
            self._day, self._accounts = day, facts.accounts_on(day)
            self._starting = {each.series: each for each in facts.listings if each.date == day}
            is_processed = day <= processed_to
            self._due = [each for each in facts.in_force if each.ex_date == day and is_processed]
            self._expire()
            self._act()
            for listing in self._starting.values():
                self._begin(listing)
            if is_processed:
                self._end_shares()
                self._lapse()
            self._trade()
            if is_processed:
                self._deliver_for_rows()
                self._port()
                self._balance(in_expiring_options=True)
            self._exercise_and_assign(is_processed)
            if is_processed:
                self._balance(in_expiring_options=False)
                self._deliver_for_futures()
            self._close()

    def lots_held(self, day):
        """The positions at a day's close, each at the price that it is valued at."""
        held = self.positions.get(day, {})
        return [
            Lot(day, account, self.listed[day][series], quantity, self._closing_price(self.listed[day][series], day))
            for (account, series), (_, _, quantity) in held.items()
        ]

    def last_close_before(self, day, underlying):
        """Until days are being closed, one on which either market is shut counts only if the underlying has a price."""
        day -= DAY
        while not self._facts.has_closed_day and is_shut(day, "INR") and not self._is_priced(underlying, day):
            day -= DAY
        return day

    def _is_priced(self, underlying, day):
        listed = self.listed.get(day, {}).values()
        return any(each.underlying == underlying and (each.series, day) in self._facts.settlements for each in listed)

    def _closing_price(self, listing, day):
        """What is left of an option with `auto_exercise` lapses at zero, once it is known that it is left."""
        if not listing.is_decided_on(day):
            return self._settlement(listing, day)
        expiry = self.expiries[listing.series]
        is_pending = expiry.is_automatic and day > self._processed_to
        return None if expiry.final_price is None or is_pending else 0

    def _days_price(self, series):
        """The price of a port, a balance's difference, and a row that has none."""
        listing = self._last_listing[series]
        return self._intrinsic(listing) if listing.is_decided_on(self._day) else self._settlement(listing, self._day)

    def _settlement(self, listing, day):
        """Once days are being closed, the last price stands while the market is shut, but not across an action."""
        prices, series = self._facts.settlements, listing.series
        while self._facts.has_closed_day and is_shut(day, listing.currency) and (series, day) not in prices:
            if (series, day) in self._ex_dates:
                return None
            day -= DAY
        return prices.get((series, day))

    def _exercise_price(self, option):
        return self._intrinsic(option) if option.delivers == "cash" else 0

    def _intrinsic(self, option):
        return intrinsic_value(option.series, final_price(option, self._day, self._book.listings, self._facts))

    def _move(self, series, quantities, price, cause):
        if any(quantities.values()):
            self._book.held[series].update(quantities)
            self._last_moved[series.code] = self._day
            listing = self._last_listing[series]
            self.lots += (Lot(self._day, account, listing, n, price, cause) for account, n in quantities.items() if n)

    def _list(self, listing, temporary):
        series = listing.series
        self._book.listings[series] = self._last_listing[series] = listing
        self._ended_by.pop(series, None)
        (self._temporary.add if temporary else self._temporary.discard)(series)

    def _begin(self, listing):
        live = self._book.listings.get(listing.series)
        if live and live.date == self._day:
            return
        if live and live.series not in self._temporary:
            self.taken_over.append((live, listing))
        self._list(listing, temporary=False)

    def _terminate(self, series, number):
        del self._book.listings[series]
        self._ended_by[series] = self._day, number is None, number or series.code

    def _expire(self):
        for series in [each for each in self._book.listings if each.expiry < self._day]:
            if held := self._book.holders(series):
                price = self._closing_price(self._book.listings[series], series.expiry)
                self._move(series, _negated(held), price, "expired")
            del self._book.listings[series]

    def _act(self):
        if not self._due:
            return
        morning = self._book.copy()
        for notice in sorted(self._due, key=lambda each: (len(self._facts.predecessors(each)), each.underlying)):
            try:
                outcome = self._attempt(notice, morning)
            except Impossible:
                outcome = "impossible"
            self.outcomes[notice.number] = outcome
            if outcome != "applied":
                self._blocked.add(notice.underlying)

    def _attempt(self, notice, morning):
        first = self._facts.predecessor(notice)
        if notice.underlying in self._blocked or (first and first.number not in self._left):
            return "held up"
        self._check_neighbours(notice, morning)
        start, prices = self._left[first.number] if first else (morning, {})
        close = self._facts.closes.get((notice.underlying, notice.last_day_to_trade))
        if first and first.underlying == notice.underlying:
            close = None  # it starts from the theoretical price that the first leaves, even if that is not known yet
        spot = notice.spot or prices.get(notice.underlying, close)
        if spot is None and needs_spot(notice):
            return "unpriced"
        steps, price = factors(notice, spot)
        covered = _covered(notice, start)
        routes = [
            (old, arrival)
            for old in covered
            for arrival in arrivals(notice, steps, old, self._new_code(notice, old.series.code))
            if start.holders(old.series) or arrival.listing.underlying == _home(notice)
        ]
        ending = {old.series for old in covered if changes_in_place(notice, old)}
        ending -= {old.series for old, (new, _) in routes if new.terms == old.terms}
        self._check_terms(notice, routes, ending)
        is_temporary = opens_temporary_code(notice, steps)
        houses = self._houses(notice) if is_temporary else {}
        if notice.number in self.in_use:
            return "in use"

        self._ex_dates |= {(each.series, self._day) for old, (new, _) in routes for each in (old, new)}
        self._pay(notice, steps, covered, start)
        left = start.copy()
        self._relist(notice, _with_winning_terms(notice, routes, start), ending, is_temporary, left)
        for series, quantities in self._movements(notice, covered, routes, houses, start):
            self._move(series, quantities, 0, "adjusted")
            left.held[series].update(quantities)
        for series, change in self._rounding(notice, covered, routes, start):
            self._book.left_by_rounding[series] += change
            left.left_by_rounding[series] += change
        self._left[notice.number] = left, _prices_left(notice, price)
        return "applied"

    def _pay(self, notice, steps, covered, start):
        """Cash is paid as if the contracts were sold at its price, and bought back at zero."""
        for old in covered:
            held, price = cash_paid(notice, steps, old, start.holders(old.series), self._accounts)
            for account, quantity in held.items():
                self.lots += Lot(self._day, account, old, -quantity, price), Lot(self._day, account, old, quantity, 0)

    def _check_neighbours(self, notice, morning):
        for other in self._due:
            if other.underlying == notice.into and notice not in self._facts.predecessors(other):
                listed = morning.listings | self._book.listings
                there = [each for each in listed.values() if each.underlying == notice.into]
                if ends_underlying(other) or any(new_size(other) or changes_in_place(other, each) for each in there):
                    raise Impossible("the series that it gives positions in end or change on the same day")
            is_before = other.underlying == notice.underlying and other in self._facts.predecessors(notice)
            if is_before and ends_underlying(other):
                raise Impossible("it comes after the end of its share")

    def _new_code(self, notice, code):
        defaults = (f"{code}-CA{n}" for n in count(1))
        return notice.new_codes.get(code) or next(each for each in defaults if each not in self._received)

    def _check_terms(self, notice, routes, ending):
        live = {series: each for series, each in self._book.listings.items() if series not in ending} | self._starting
        landing = {}
        for old, (new, _) in routes:
            if new.terms == old.terms:
                continue
            there = live.get(new.series) or landing.setdefault(new.series, new)
            if (there.underlying, there.size, there.currency) != (new.underlying, new.size, new.currency):
                raise Impossible("the series is listed on other terms")
            if new.series.code != old.series.code and new.series not in live:
                # A code's size is that of the morning, even if this same notice changes it.
                beside = (self._book.listings | live).values() if new_size(notice) else live.values()
                of_code = [each for each in beside if each.series.code == new.series.code]
                if any(each.underlying != new.underlying for each in of_code):
                    raise Impossible("the code is live on another underlying")
                if of_code and all(each.size != new.size for each in of_code):
                    raise Impossible("the code is listed with another size")

    def _relist(self, notice, routes, ending, opens_temporary, left):
        was_temporary = set(self._temporary)
        for series in ending:
            self._terminate(series, notice.number)
            del left.listings[series]
        for old, (new, _) in routes:
            keeps_code = new.series.code == old.series.code
            if not keeps_code:
                self._received.add(new.series.code)
            is_unlisted = new.series not in self._book.listings
            if is_unlisted and new.series in self._starting and (notice.rulebook != "nse" or expiry_change(notice)):
                self._list(self._starting[new.series], temporary=False)
            elif is_unlisted:
                self._list(new, old.series in was_temporary if keeps_code else opens_temporary)
                self._last_moved[new.series.code] = self._day
                self.listed_by_actions.append(new)
                self.made_by[new] = notice, new.series in self._temporary
            left.listings[new.series] = self._book.listings[new.series]

    def _movements(self, notice, covered, routes, houses, start):
        for old in covered:
            yield old.series, _negated(start.holders(old.series))
        for old, (new, scalings) in routes:
            held = start.holders(old.series)
            if not held:
                continue
            for factor in scalings:
                held = scaled(held, factor, notice.rounding, self._accounts)
            self.adjusted.setdefault(notice.number, {})[old.series, new] = held
            for account, quantity in held.items():
                holder = self._accounts[account]
                if holder.kind == "client" and holder.member in houses:
                    account = houses[holder.member]
                    self.nominated.add(notice.number)
                yield new.series, {account: quantity}
        if any(start.holders(old.series) for old in covered):
            self.adjusted.setdefault(notice.number, {})

    def _rounding(self, notice, covered, routes, start):
        """The changes in what rounding has left. In a two-sided series, it explains the whole of the new difference."""
        for old in covered:
            yield old.series, -start.left_by_rounding[old.series]
        for old, (new, scalings) in routes:
            net = sum(start.holders(old.series).values())
            unexplained = net if is_one_sided(net, start.left_by_rounding[old.series]) else 0
            for factor in scalings:
                unexplained = rounded(unexplained * factor)
            after = self.adjusted.get(notice.number, {}).get((old.series, new), {})
            yield new.series, sum(after.values()) - unexplained

    def _houses(self, notice):
        """Each nominating member's house account: the one it last named, or after a correction its only one."""
        houses = {}
        chain = self._facts.chain(notice.number)
        given = [each for each in self._facts.nominations if each.notice in chain]
        for _, member, day, named in sorted(given, key=lambda each: (each.date, -chain.index(each.notice))):
            if day < notice.ex_date:
                own = [each.name for each in self._accounts.values() if (each.member, each.kind) == (member, "house")]
                if named not in own and len(own) != 1:
                    raise Impossible("no one house account")
                houses[member] = named if named in own else own[0]
        return houses

    def _end_shares(self):
        for notice in self._due:
            if ends_underlying(notice) and self.outcomes[notice.number] == "applied":
                for listing in list(self._book.listings.values()):
                    if listing.underlying == notice.underlying:
                        self._terminate(listing.series, notice.number)

    def _lapse(self):
        """A temporary code ends the day after its last movement, if nobody holds it and no later trade is known."""
        live = list(self._book.listings)
        for code in sorted({series.code for series in live if series in self._temporary}):
            of_code = [series for series in live if series.code == code]
            if self._last_moved[code] == self._day or any(map(self._book.holders, of_code)):
                continue
            if any(map(self._is_used_later, of_code)):
                self.spared.add(code)
                continue
            for series in filter(self._temporary.__contains__, of_code):
                self._terminate(series, None)
                self.lapses.append((self._day, series))

    def given_again(self, code, after):
        """The next ex-date on which a notice gives this code, or else a day after the last."""
        given = [each.ex_date for each in self._facts.in_force if code in each.new_codes.values()]
        return min((day for day in given if day > after and (code, day) not in self._outlives), default=DAYS[-1] + DAY)

    def _is_used_later(self, series):
        """A trade counts only until a notice gives the code again, or a file lists the series afresh."""
        listed = [each.date for each in self._facts.listings if each.series == series and each.date > self._day]
        end = min([self.given_again(series.code, self._day), *listed])
        return any(row.series == series and self._day <= row.date < end for row in self._facts.uses)

    def _trade(self):
        for row in self._today(self._facts.uses):
            if row.series not in self._book.listings:
                self.stranded.append(row)
                if self._ended_by.get(row.series) and self._day <= row.series.expiry:
                    self.cut_off[self._ended_by[row.series]].append(row)
        for trade in self._today(self._facts.trades + self._facts.given_up):
            if trade.series in self._book.listings:
                self._move(trade.series, {trade.account: trade.quantity}, self._price_of(trade), _cause_of(trade))

    def _price_of(self, trade):
        if trade.kind == "abandon":
            return 0
        if option := exercised_option(trade, self._book.listings):
            return self._exercise_price(option) if option.delivers else trade.price or 0
        if trade.kind in ("exercise", "assignment"):  # of a future, which is a mistake unless it has its price
            return trade.price or 0
        return self._days_price(trade.series) if trade.price is None else trade.price

    def _deliver_for_rows(self):
        for trade in self._today(self._facts.trades):
            if option := exercised_option(trade, self._book.listings):
                self._deliver(option, trade.account, trade.quantity)
                if option.delivers == "future" and option.future in self._book.listings:
                    self.delivered.append((trade, option.future))

    def _deliver(self, option, account, quantity):
        lots, strike = bought(option.series, quantity), option.series.strike
        if option.delivers == "shares":
            self.share_lots.append(Lot(self._day, account, option, lots, strike))
        elif option.delivers == "future" and option.future in self._book.listings:
            self._move(option.future, {account: lots}, strike, "delivered")

    def _exercise_and_assign(self, is_processed):
        """An expiry is noted even on a date that is not processed, since margin does not wait for it."""
        instructions = [row for row in self._today(self._facts.trades) if row.kind in INSTRUCTIONS]
        for series, option in self._book.listings.items():
            if not series.right or not (instructions or series.expiry == self._day):
                continue
            held, rows = self._book.holders(series), [row for row in instructions if row.series == series]
            price = final_price(option, self._day, self._book.listings, self._facts)
            is_automatic = is_deemed_exercised(option, self._day, intrinsic_value(series, price))
            net_before = sum(held.values()) - sum(row.quantity for row in rows)
            one_sided = is_one_sided(net_before, self._book.left_by_rounding[series])
            derived = {}
            if is_processed and option.auto_exercise is not None:
                derived = exercises_and_assignments(held, rows, is_automatic, one_sided, self._accounts)
            if series.expiry == self._day and (held or rows):
                lines = worksheet(held, rows, derived)
                self.expiries[series] = Expiry(option, price, is_automatic, net_before, one_sided, lines)
            if derived:
                self.derived[self._day, series] = derived
                self._move(series, derived, self._exercise_price(option), "exercised")
            for account, quantity in derived.items():
                self._deliver(option, account, quantity)

    def _deliver_for_futures(self):
        for series, future in self._book.listings.items():
            if series.expiry == self._day and not series.right and future.delivers == "shares":
                held, price = self._book.holders(series), self._days_price(series)
                self.share_lots += (Lot(self._day, account, future, n, price) for account, n in held.items())

    def _port(self):
        for port in self._today(self._facts.ports):
            own = {series: held[port.from_account] for series, held in self._book.held.items()}
            self.ported[port] = {series: quantity for series, quantity in own.items() if quantity}
        for port in self._today(self._facts.ports):
            for series, quantity in self.ported[port].items():
                sides = {port.from_account: -quantity, port.to_account: quantity}
                self._move(series, sides, self._days_price(series), "transferred")

    def _balance(self, in_expiring_options):
        for balance in self._balances_of_today():
            if in_expiring_options != bool(balance.series.right and balance.series.expiry == self._day):
                continue
            difference = balance.quantity - self._book.holders(balance.series).get(balance.account, 0)
            if difference and balance.series in self._book.listings:
                price = self._days_price(balance.series)
                self._move(balance.series, {balance.account: difference}, price, "unexplained")
                self.unexplained[balance] = difference

    def _balances_of_today(self):
        """A complete statement implies a zero in every other series, except those that expire today."""
        stated = self._today(self._facts.balances)
        named = {(each.account, each.series) for each in stated}
        return stated + [
            Balance(self._day, account, series, 0)
            for account in dict.fromkeys(each.account for each in stated if each.complete)
            for series in self._book.listings
            if series.expiry != self._day and (account, series) not in named
        ]

    def _today(self, rows):
        return [row for row in rows if row.date == self._day]

    def _close(self):
        self.listed[self._day] = dict(self._book.listings)
        self.owners[self._day] = self._facts.owners_on(self._day)
        self.positions[self._day] = {
            (account, series): (self._accounts[account].member, listing.size, quantity)
            for series, listing in self._book.listings.items()
            for account, quantity in self._book.holders(series).items()
        }
        self.contracts[self._day] = {
            series: (listing.terms, self._status(series)) for series, listing in self._last_listing.items()
        }

    def _status(self, series):
        if series in self._ended_by:
            return "terminated"
        return "listed" if self._day <= series.expiry else "expired"


def exercised_option(trade, listings):
    """The listing, if the row exercises or assigns an option."""
    return trade.kind in ("exercise", "assignment") and trade.series.right and listings.get(trade.series)


def _cause_of(trade):
    if trade.kind == "trade":
        return "bought" if trade.quantity > 0 else "sold"
    return "exercised" if trade.kind in INSTRUCTIONS else "transferred"


def _covered(notice, book):
    """The listings that a notice adjusts: those held, those changed in place, and the futures that they deliver."""
    own = [each for each in book.listings.values() if each.underlying == notice.underlying]
    covered = [each for each in own if book.holders(each.series) or changes_in_place(notice, each)]
    futures = {each.future for each in covered if each.delivers == "future"}
    return [each for each in own if each in covered or each.series in futures]


def _with_winning_terms(notice, routes, start):
    """Where several series become one, the first by code and strike gives it its terms.

    In a change in place a later one does instead, if it is held, or if the terms differ only as they could in 1.1.0.
    """
    winners = {}
    for old, arrival in sorted(routes, key=lambda route: (route[0].series.code, route[0].series.strike or 0)):
        new = arrival.listing
        both = new, winners.setdefault(new.series, new)
        is_plain = all(each.delivers in (None, "future") and each.auto_exercise is None for each in both)
        if changes_in_place(notice, old) and (start.holders(old.series) or is_plain):
            winners[new.series] = new
    return [(old, arrival._replace(listing=winners[arrival.listing.series])) for old, arrival in routes]


def _home(notice):
    """The share that the notice's options end up on."""
    return notice.into if ends_underlying(notice) else notice.underlying


def _prices_left(notice, price):
    prices = {step["into"]: step["child_spot"] for step in notice.steps if "child_spot" in step and notice.new_codes}
    return prices | ({_home(notice): price} if price else {})


def _negated(holders):
    return {account: -quantity for account, quantity in holders.items()}
