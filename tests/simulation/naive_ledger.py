"""What a command does to the facts, and when it must be refused."""

import datetime as dt
from itertools import permutations

from naive_arithmetic import STEPS_OF, Impossible, changes_in_place, ends_underlying, factors, needs_spot
from naive_close import payments_at
from naive_facts import (
    ALWAYS,
    DAY,
    DAYS,
    Account,
    Acknowledge,
    Acknowledgement,
    Balance,
    Cancel,
    Cancellation,
    CloseDay,
    ClosedDay,
    Facts,
    GiveUp,
    Import,
    Listing,
    Member,
    MustRefuse,
    Nomination,
    Notice,
    Port,
    Price,
    Process,
    Reversal,
    Reverse,
    Settlement,
    Symbol,
    Trade,
    Undo,
    key,
    refuse_if,
    under_other_ref,
)
from naive_history import AT_FAULT, exercised_option, history_of
from naive_journal import Entry, Journal
from naive_repeats import is_repeat, repeats_an_actions_listing


class NaiveLedger:
    """It never changes: `after` gives another, or the same one if the command does nothing.

    The history is a function of the active facts and the processed-to date alone.
    """

    def __init__(self, journal=(), processed_to=dt.date.min):
        self.journal, self.processed_to = Journal(journal), processed_to
        self.facts = Facts(self.journal.active_facts())
        self.history = history_of(self.facts, processed_to)
        self._last_step = None, None
        self.closed_days = self.journal.closed_days()
        self.last_close = self.closed_days[-1].fact if self.closed_days else None

    def previewed_to(self, day):
        """The history as it will be once that day is processed."""
        return self.history if day <= self.processed_to else history_of(self.facts, day)

    def closed_to(self, day):
        """The history as a close of that day finds it."""
        if self.last_close:
            return self.previewed_to(day)
        return history_of(Facts([*self.journal.active_facts(), ClosedDay(day, ALWAYS)]), max(day, self.processed_to))

    def at_fault(self):
        return {number for number, each in self.history.outcomes.items() if each in AT_FAULT}

    def overlaps(self):
        """The listings that take over a live series on other terms, though no action ends it first."""
        applied = [each for each in self.facts.in_force if self.history.outcomes.get(each.number) == "applied"]
        return {
            (first, second)
            for first, second in self.history.taken_over
            if first[1:3] != second[1:3]
            and not any(_ends_before(each, first, second) for each in self.facts.in_force if each not in applied)
        }

    def shared_codes(self):
        """Each pair of listings that put one code on two underlyings at once. The second is a fact."""
        return [
            (first, second)
            for first in self.facts.listings + self.history.listed_by_actions
            for second in self.facts.listings
            if first.series.code == second.series.code
            and first.underlying != second.underlying
            and (first.date <= second.date if first in self.facts.listings else self._is_live_beside(first, second))
            and _overlap(first, second, self.facts)
        ]

    def _is_live_beside(self, made, later):
        """Whether nothing but another listing of its series has ended an action's listing by the later one's date."""
        if made.date >= later.date:
            return False
        before, then = (self.history.listed[day].get(made.series) for day in (later.date - DAY, later.date))
        return before == made and (then == made or then in self.facts.listings)

    def settles_an_unlisted_series(self, since):
        listed = {each.series for each in self.facts.listings + self.history.listed_by_actions}
        recorded = [entry.fact for entry in self.journal[len(since.journal) :]]
        return any(isinstance(fact, Settlement) and fact.series not in listed for fact in recorded)

    def after(self, command):
        """The last answer is kept, since the draw and the comparison each ask about one command several times."""
        if command is not self._last_step[0]:
            self._last_step = command, self._after(command)
        return self._last_step[1]

    def _after(self, command):
        journal, write, to = Journal(self.journal), len(self.journal), self.processed_to
        match command:
            case Process():
                return NaiveLedger(journal, command.to) if command.to > to else self
            case CloseDay(day, start):
                return self._closed(day, start)
            case Acknowledge(subject):
                _add(journal, Acknowledgement(subject), write, correct=False)
            case Import():
                self._import(journal, command, write)
                to = max(to, command.process_to or to)
            case Reverse(ref):
                journal.reverse(ref, write)
            case Cancel(number):
                refuse_if(self.facts.newest(number) not in self.facts.notices, "unknown notice")
                _add(journal, Cancellation(self.facts.newest(number)), write, correct=False)
            case Undo(fact, whole_write):
                refuse_if(journal.place_of(fact) is None, "no such event")
                journal.undo(journal.place_of(fact), whole_write)
        journal.let_give_ups_follow(self.journal)
        if (journal, to) == (self.journal, self.processed_to):
            return self

        _check_facts(journal.active_facts())
        new = NaiveLedger(journal, to)
        if getattr(command, "keep_series", False):
            new = self._with_series_kept(new, write, isinstance(command, Undo))
        before = self.journal.active_facts()
        self._check_outcome(new, [fact for fact in new.journal.active_facts() if fact not in before])
        return new

    def _closed(self, day, start):
        """It is refused for an open check too, which the model cannot know."""
        if last := self.last_close:
            refuse_if(start not in (None, last.start), "a later close cannot move the start")
            refuse_if(day < last.date, "a close before the last")
            if day == last.date:
                return self
            start = last.start
        refuse_if(not start and any(date < day for _, date in self.facts.settlements), "the first close needs a start")
        close = ClosedDay(day, start or ALWAYS)
        refuse_if(close.start >= day, "a close that ends before it starts")
        payments = payments_at(close, self.closed_to(day), self.closed_days)
        entry = Entry(close, len(self.journal), payments=payments)
        return NaiveLedger([*self.journal, entry], max(day, self.processed_to))

    def _import(self, journal, command, write):
        def rows(*kinds):
            return [row for row in command.rows if isinstance(row, kinds)]

        if any(row.kind == "trade" and row.price is None for row in rows(Trade)):
            raise MustRefuse("a trade needs a price")
        correct = command.correct
        for account in rows(Account):
            _add(journal, account, write, correct, _rivals_of_account(journal, account, correct))
        for row in rows(Member, Price, Settlement, Notice, Port, Nomination):
            _add(journal, row, write, correct)
        for balance in rows(Balance):
            _add_balance(journal, balance, write, command)
        _check_replacements(Facts(journal.active_facts()))
        for place, listing in enumerate(rows(Listing)):
            if not repeats_an_actions_listing(self.history, listing):
                rivals = _rivals_of_listing(journal, listing, correct, rows(Listing)[:place])
                _add(journal, listing, write, correct, rivals)
        for symbol in rows(Symbol):
            is_in_a_row = any((each.series, each.date) == symbol[:2] for each in rows(Listing))
            if (
                is_in_a_row
                and Facts(journal.active_facts()).symbols_on(symbol.date).get(symbol.series) != symbol.symbol
            ):
                _add(journal, symbol, write, correct)
        for ref in dict.fromkeys(row.ref for row in rows(Trade)):
            deal = [row for row in dict.fromkeys(rows(Trade)) if row.ref == ref]
            journal.add_deal(deal, [row for row in deal if not is_repeat(journal, row, correct)], write, correct)
        for give_up in rows(GiveUp):
            _add_give_up(journal, give_up, write, correct)
        if command.complete:
            _zero_other_balances(journal, rows(Balance), write, correct)
        if command.ref_column:
            _note_the_file(journal, command, write)

        facts = Facts(journal.active_facts())
        for entry in journal[write:]:
            self._check_new_fact(entry.fact, facts)
        _check_member_column(command, facts)
        for trade in rows(Trade) if command.symbol else ():
            refuse_if(facts.symbols_on(trade.date).get(trade.series) != command.symbol, "an unknown symbol")

    def _check_new_fact(self, fact, facts):
        match fact:
            case Notice():
                _check_on_paper(fact)
            case Port():
                refuse_if(fact.from_account == fact.to_account, "a port to the same account")
            case Nomination():
                notice = facts.notices.get(facts.newest(fact.notice))
                refuse_if(notice is None, "unknown notice")
                refuse_if(fact.date >= notice.ex_date, "nominated too late")
                house = facts.accounts_on(notice.ex_date).get(fact.account)
                refuse_if(not house or house[1:3] != (fact.member, "house"), "not the member's house account")
            case Listing():
                refuse_if(fact.date > fact.series.expiry, "listed after its expiry")
                _check_expiry_terms(fact)
            case Trade(kind="abandon"):
                refuse_if(not fact.series.right or fact.date != fact.series.expiry, "abandoned before its expiry")

    def _with_series_kept(self, new, write, by_an_undo):
        """Lists the traded series that the write would take away, as `keep_series` does.

        The earliest is listed first, since an action may make the later ones from it. An option keeps its future too.
        """
        history, active = new.history, new.journal.active_facts()
        vanished = [each for each in self.history.listed_by_actions if each not in history.listed_by_actions + active]

        def last_terms(series, day):
            return [each for each in vanished if each.series == series and each.date <= day][-1:]

        kept = []
        for number, rows in history.in_use.items():
            series = rows[0].series
            kept += [
                each for each in vanished if each.series == series and each.date > new.facts.notices[number].ex_date
            ][:1]
        for series in () if kept else {row.series for row in history.stranded}:
            kept += last_terms(series, min(row.date for row in history.stranded if row.series == series))
        for option in [each for each in kept if each.delivers == "future"]:
            if option.future not in history.listed[option.date]:
                kept += last_terms(option.future, option.date)
        if not kept:
            return new
        journal = Journal(new.journal)
        for listing in sorted(set(kept), key=str):
            journal.append(Entry(listing, write, by_an_undo=by_an_undo))
        return self._with_series_kept(NaiveLedger(journal, new.processed_to), write, by_an_undo)

    def _check_outcome(self, new, new_facts):
        history = new.history
        refuse_if(set(history.stranded) - set(self.history.stranded), "a trade has no series")
        _check_exercises(new)
        self._check_codes(new, new_facts)
        for first, second in new.overlaps() - self.overlaps():
            is_merely_reached = first in history.listed_by_actions and first.date > self.processed_to
            refuse_if(second in new_facts or not is_merely_reached, "two listings of a series overlap")
        for number in new.at_fault() - self.at_fault():
            ex_date = new.facts.notices[number].ex_date
            blocks_it = set(history.in_use.get(number, ())).intersection(e for e in new_facts if type(e) is not Notice)
            affects_it = any(_affects(fact, new.facts.notices[number], new.facts) for fact in new_facts)
            is_its_own_fault = affects_it and number not in history.in_use  # an old trade in its way may be the mistake
            refuse_if(ex_date <= self.processed_to or is_its_own_fault or blocks_it, "an action cannot be applied")
        for notice in new.facts.in_force:
            if notice.ex_date > new.processed_to and notice in new_facts:
                ahead = history_of(new.facts, notice.ex_date)
                refuse_if(ahead.outcomes[notice.number] == "impossible", "a coming action cannot be applied")

    def _check_codes(self, new, new_facts):
        """No write may put a code on two underlyings. It is not to blame for an old action that it only processes."""
        before = {_clash(*pair) for pair in self.shared_codes()}
        for first, second in new.shared_codes():
            if _clash(first, second) in before:
                continue
            refuse_if(first in new.facts.listings, "a code on two underlyings")
            notice, is_temporary = new.history.made_by[first]
            is_to_blame = second in new_facts or notice not in self.facts.in_force
            processed_to = new.processed_to if is_to_blame else self.processed_to
            # A temporary code may yet lapse before the second listing begins.
            is_certain = (second if is_temporary else first).date <= processed_to
            refuse_if(is_certain, "an action's code on two underlyings")


def _clash(first, second):
    return first.series.code, frozenset((each.underlying, each.date) for each in (first, second))


def _add(journal, row, write, correct, rivals=()):
    if not is_repeat(journal, row, correct):
        journal.add(row, write, correct, rivals)


def _add_give_up(journal, row, write, correct):
    if journal.places(row.__eq__, "reversed") or is_repeat(journal, row, correct):
        return
    trades = [each for each in Facts(journal.active_facts()).trades if each.series == row.series]
    legs = {each.leg for each in trades if (each.ref, each.kind) == (row.ref, "trade")}
    refuse_if(not legs, "a give-up of an unknown trade")
    refuse_if(legs != {row.leg_of_trade}, "a give-up could be of several legs")
    refuse_if(row.giver == row.taker, "a give-up to the same account")
    journal.add(row, write, correct)


def _add_balance(journal, row, write, command):
    """A complete balance stays so. To make a known one complete is no correction."""
    versions = [row._replace(complete=each) for each in (False, True)]
    active = [fact for fact in journal.active_facts() if key(fact) == key(row)]
    row = row._replace(complete=command.complete or any(each.complete for each in active))
    if any(each in versions for each in active):
        _add(journal, row, write, correct=True)
    elif command.correct or not journal.places(versions.__contains__, "replaced"):
        journal.add(row, write, command.correct)


def _zero_other_balances(journal, rows, write, correct):
    named, keys = {(row.account, row.date) for row in rows}, set(map(key, rows))
    for other in Facts(journal.active_facts()).balances:
        is_contradicted = other.quantity and (other.account, other.date) in named and key(other) not in keys
        if is_contradicted and other.series.expiry != other.date and (correct or len(journal) > write):
            journal.add(other._replace(quantity=0, complete=True), write, correct)


def _rivals_of_account(journal, account, correct):
    """Release 1.0.0 did not read `valid_from`, so a correction may give one of its accounts a first day."""
    undated = account._replace(date=ALWAYS)
    moves = [each.date for each in Facts(journal.active_facts()).accounts if each.name == account.name]
    is_first = not any(ALWAYS < day < account.date for day in moves)
    return [undated] if correct and is_first and undated in journal.from_first_release() else []


def _rivals_of_listing(journal, listing, correct, earlier_rows):
    """The listings of the same series that would be live beside this one."""
    facts = Facts(journal.active_facts())
    rivals = [each for each in facts.listings if each.series == listing.series and _overlap(each, listing, facts)]
    is_used_before = any(row.series == listing.series and row.date < listing.date for row in facts.uses)
    if correct and not is_used_before and listing.terms not in earlier_rows:
        rivals.append(listing.terms)  # the correction may only give an undated listing its first day
    return rivals


def _note_the_file(journal, command, write):
    """A file whose booked rows would get other refs is refused, whatever became of them, unless they were undone."""
    file = command.rows if command.ref_column == "ref" else tuple(map(under_other_ref, command.rows))
    booked = [entry.fact for entry in journal if entry.file == file and entry.fate != "undone"]
    refuse_if(any(under_other_ref(row) in booked for row in command.rows), "a file comes again under other refs")
    journal[write:] = [entry._replace(file=file) for entry in journal[write:]]


def _check_member_column(command, facts):
    """A value that names none of the ledger's members is passed over."""
    if any(account.member == command.member for account in facts.accounts):
        for trade in (row for row in command.rows if isinstance(row, Trade)):
            account = facts.accounts_on(trade.date).get(trade.account)
            refuse_if(account and account.member != command.member, "the account is another member's")


def _affects(fact, notice, facts):
    match fact:
        case Price():
            return (fact.underlying, fact.date) == (notice.underlying, notice.last_day_to_trade)
        case Nomination():
            return facts.newest(fact.notice) == notice.number
    return fact == notice


def _overlap(one, other, facts):
    """Whether the earlier listing is still live when the later starts, going by the notices alone."""
    first, second = sorted((one, other), key=lambda each: each.date)
    if first.series.expiry < second.date:
        return False
    return not any(_ends_before(notice, first, second) for notice in facts.in_force)


def _ends_before(notice, first, second):
    if notice.underlying != first.underlying:
        return False
    if ends_underlying(notice):
        return first.date <= notice.ex_date < second.date
    is_changed = changes_in_place(notice, first) and first.date < notice.ex_date <= second.date
    return is_changed and first.underlying == second.underlying


def _check_expiry_terms(listing):
    is_option, has_amount = bool(listing.series.right), listing.auto_exercise is not None
    refuse_if(listing.delivers == "future" and not is_option, "a future that delivers a future")
    refuse_if(has_amount and not (is_option and listing.delivers), "auto_exercise with nothing to exercise")
    refuse_if(listing.future_expiry and listing.delivers != "future", "future_expiry with no future to deliver")
    refuse_if(listing.future.expiry < listing.series.expiry, "an option would outlive its future")


def _check_on_paper(notice):
    refuse_if(notice.into == notice.underlying, "a merger into itself")
    refuse_if(notice.after and notice.after in (notice.number, notice.replaces), "a notice after itself")
    for step in notice.steps:
        refuse_if(step["type"] not in STEPS_OF[notice.rulebook], "the rulebook lacks a step")
        if step["type"] == "expiry_change":
            refuse_if(min(step["old_expiry"], step["new_expiry"]) < notice.ex_date, "an expiry before the ex-date")
    if notice.spot or not needs_spot(notice):
        try:
            factors(notice, notice.spot)
        except Impossible as error:
            raise MustRefuse(str(error)) from None


def _check_facts(active):
    """What must hold of any set of facts, however it came about."""
    keys = [key(fact) for fact in active if not isinstance(fact, Reversal)]
    refuse_if(len(set(keys)) < len(keys), "two versions of one fact")
    facts = Facts(active)
    _check_deals(facts)
    _check_replacements(facts)
    _check_lines(facts)
    for number in facts.cancelled | {each.notice for each in facts.nominations}:
        refuse_if(facts.newest(number) not in facts.notices, "a fact depends on the notice")
    open_on = {day: facts.accounts_on(day) for day in DAYS}
    for row in facts.trades + facts.given_up + facts.balances:
        refuse_if(row.account not in open_on[row.date], "the account is not open")
    for port in facts.ports:
        refuse_if({port.from_account, port.to_account} - set(open_on[port.date]), "the account is not open")


def _check_deals(facts):
    terms, has_legs = {}, {}
    for trade in facts.trades:
        own = trade.date, trade.series, abs(trade.quantity), trade.price, trade.kind.replace("assignment", "exercise")
        refuse_if(terms.setdefault((trade.ref, trade.leg), own) != own, "the sides disagree")
        refuse_if(has_legs.setdefault(trade.ref, bool(trade.leg)) != bool(trade.leg), "rows with and without legs")


def _check_exercises(model):
    for trade in model.facts.trades:
        listed = model.history.listed[trade.date]
        option = exercised_option(trade, listed)
        if option and option.delivers == "future":
            future = option.future
            refuse_if(future not in listed, "an exercise has no future")
            booked = [(each.ref, each.account, each.series) for each in model.facts.trades]
            refuse_if((trade.ref, trade.account, future) in booked, "a leg books the delivered future")


def _check_replacements(facts):
    replaced = [each.replaces for each in facts.notices.values() if each.replaces]
    refuse_if(len(set(replaced)) < len(replaced), "a notice is replaced twice")
    for number in facts.notices:
        chain = [number]
        while chain[-1] in facts.notices and (older := facts.notices[chain[-1]].replaces):
            refuse_if(older in chain, "notices replace one another in a circle")
            chain.append(older)


def _check_lines(facts):
    for notice in facts.in_force:
        refuse_if(notice in facts.predecessors(notice), "notices follow one another in a circle")
    for one, other in permutations(facts.in_force, 2):
        if (one.underlying, one.ex_date) == (other.underlying, other.ex_date):
            in_line = one in facts.predecessors(other) or other in facts.predecessors(one)
            refuse_if(not in_line, "two actions on one day")
