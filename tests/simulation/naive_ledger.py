"""What a command does to the facts, and when it must be refused."""

from copy import copy
from dataclasses import fields

from naive_arithmetic import RATIO_METHOD, Impossible, factors, needs_spot
from naive_facts import Account, Cancel, Facts, Import, Listing, Nomination, Notice, Price, Process, Reverse, Trade
from naive_history import History


class MustRefuse(Exception):
    pass


def refuse_if(condition, reason):
    if condition:
        raise MustRefuse(reason)


class NaiveLedger:
    """Immutable: `after` gives another."""

    def __init__(self, facts=None, lapses=()):
        self.facts = facts or Facts()
        self.history = History(self.facts, self.facts.processed_to, lapses)

    def after(self, command):
        facts = Facts(*(copy(getattr(self.facts, each.name)) for each in fields(Facts)))
        match command:
            case Import(rows, to, correct):
                for kind in (Account, Listing, Price, Notice, Nomination, Trade):
                    for row in rows:
                        if isinstance(row, kind):
                            self._add(facts, row, correct)
                _drop_flipped_sides(facts, self.facts, rows if correct else ())
                facts.processed_to = max(facts.processed_to, to or facts.processed_to)
            case Process(to):
                facts.processed_to = max(facts.processed_to, to)
            case Reverse(ref):
                sides = {key for key in facts.trades if key[0] == ref}
                refuse_if(not sides, "unknown trade")
                facts.reversed |= sides
            case Cancel(number):
                refuse_if(facts.newest(number) not in facts.notices, "unknown notice")
                facts.cancelled.add(facts.newest(number))
        _check_sides(facts)
        _check_revivals(facts, self.facts)
        _check_notices(facts)
        _check_codes([*facts.listings.values(), *self.history.listed_by_actions])
        new = NaiveLedger(facts, self.history.lapses)
        self._check_consequences(new, command)
        return new

    def _add(self, facts, row, correct):
        def put(table, key):
            refuse_if(key in table and not correct, "differs from an earlier fact")
            table[key] = row
            facts.ever_given.append(row)

        tables = facts.accounts, facts.listings, facts.prices, facts.notices, facts.nominations, facts.trades
        is_current = any(row in table.values() for table in tables)
        may_go_back = correct and not (isinstance(row, Trade) and (row.ref, row.quantity > 0) in facts.reversed)
        if is_current or row in self.history.listed_by_actions or (row in facts.ever_given and not may_go_back):
            return

        match row:
            case Account():
                put(facts.accounts, row.name)
            case Listing():
                put(facts.listings, row.series)
            case Price():
                put(facts.prices, (row.underlying, row.date))
            case Notice():
                _check_on_paper(row)
                put(facts.notices, row.number)
            case Nomination():
                notice = facts.notices.get(facts.newest(row.notice))
                refuse_if(notice is None, "unknown notice")
                refuse_if(row.date >= notice.ex_date, "nominated too late")
                house = facts.accounts[row.account]
                refuse_if((house.member, house.kind) != (row.member, "house"), "not the member's house account")
                put(facts.nominations, (row.notice, row.member))
            case Trade():
                refuse_if(row.account not in facts.accounts, "unknown account")
                put(facts.trades, key := (row.ref, row.quantity > 0))
                facts.reversed.discard(key)

    def at_fault(self):
        notices = (self.facts.notices[number] for number, each in self.history.outcomes.items() if each == "impossible")
        return {(each.number, each.ex_date) for each in notices}

    def _check_consequences(self, new, command):
        refuse_if(new.history.stranded, "a trade has no series")
        if isinstance(command, Process):
            return
        refuse_if(new.at_fault() - self.at_fault(), "an action cannot be applied")
        for notice in new.facts.in_force():
            if notice.ex_date > new.facts.processed_to and notice != self.facts.notices.get(notice.number):
                ahead = History(new.facts, notice.ex_date, new.history.lapses)
                refuse_if(ahead.outcomes[notice.number] == "impossible", "a coming action cannot be applied")


def _drop_flipped_sides(facts, before, rows):
    """A lone buy that is corrected to a sell replaces itself. It does not become its own counterparty."""
    trades = [row for row in rows if isinstance(row, Trade)]
    for trade in trades:
        own, opposite = (trade.ref, trade.quantity > 0), (trade.ref, trade.quantity < 0)
        standing = [each for each in before.standing_trades() if each.ref == trade.ref]
        alone = standing == [before.trades.get(opposite)] and sum(each.ref == trade.ref for each in trades) == 1
        if alone and standing[0].account == trade.account:
            facts.trades[own] = trade
            facts.reversed = facts.reversed - {own} | {opposite}


def _check_on_paper(notice):
    refuse_if(any(step.get("into") == notice.underlying for step in notice.steps), "a merger into itself")
    lacking = notice.rulebook == "ratio" and any(step["type"] not in RATIO_METHOD for step in notice.steps)
    refuse_if(lacking, "the rulebook lacks a step")
    if notice.spot or not needs_spot(notice):
        try:
            factors(notice, notice.spot)
        except Impossible as error:
            raise MustRefuse(str(error)) from None


def _check_sides(facts):
    terms = {}
    for trade in facts.standing_trades():
        own = trade.date, trade.series, abs(trade.quantity)
        refuse_if(terms.setdefault(trade.ref, own) != own, "the sides disagree")


def _check_revivals(facts, before):
    stood = {trade.ref for trade in before.standing_trades()}
    for trade in facts.standing_trades():
        is_half = (trade.ref, trade.quantity < 0) in facts.reversed
        refuse_if(is_half and trade.ref not in stood, "half of a reversed trade")


def _check_notices(facts):
    replaced = [each.replaces for each in facts.notices.values() if each.replaces]
    refuse_if(len(set(replaced)) < len(replaced), "a notice is replaced twice")
    for number in facts.notices:
        chain = [number]
        while chain[-1] in facts.notices and (older := facts.notices[chain[-1]].replaces):
            refuse_if(older in chain, "notices replace one another in a circle")
            chain.append(older)
    slots = [(each.underlying, each.ex_date) for each in facts.in_force()]
    refuse_if(len(set(slots)) < len(slots), "two actions on one day")
    claims = {(code, each.into or each.underlying) for each in facts.in_force() for code in each.new_codes.values()}
    refuse_if(len(dict(claims)) < len(claims), "a new code on two underlyings")


def _check_codes(listings):
    claims = {(each.series.code, each.underlying) for each in listings}
    refuse_if(len(dict(claims)) < len(claims), "a code on two underlyings")
