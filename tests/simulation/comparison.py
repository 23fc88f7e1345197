"""Gives each request to the ledger and to the model, and checks that they agree."""

import datetime as dt
from fractions import Fraction
from operator import attrgetter
from random import Random

from driver import Driver
from first_release import read_export
from naive_access import Approve, Model, RecoverUser, Reject, Request, role_for
from naive_expiry import Line, intrinsic_value
from naive_facts import (
    DAY,
    DAYS,
    Account,
    Acknowledge,
    Acknowledgement,
    Balance,
    Cancellation,
    Import,
    Listing,
    MustRefuse,
    MustWriteNothing,
    Nomination,
    Notice,
    Port,
    Price,
    Reversal,
    Series,
    Settlement,
    Trade,
    Undo,
)
from naive_money import NOT_MODELLED, deliveries, margins
from naive_repeats import near_repeats

from ledger import Refused

THOROUGHNESS = 0.2  # the share of the writes to the book that get the slower checks too
EVENT_TYPES = {
    Account: "account_opened",
    Listing: "contract_listed",
    Trade: "trade_recorded",
    Port: "port_recorded",
    Balance: "balance_recorded",
    Price: "price_recorded",
    Settlement: "settlement_recorded",
    Notice: "action_announced",
    Cancellation: "action_cancelled",
    Nomination: "nomination_recorded",
    Reversal: "event_reversed",
    Acknowledgement: "check_acknowledged",
}


def first_model(export):
    return Model(read_export(export)[0], users={}, proposals={})


class Comparison:
    """It starts from an empty database, into which it restores the `export` if there is one."""

    def __init__(self, db, export=None):
        self._driver = Driver(db)
        self.ledger = self._driver.ledger
        if export:
            self.ledger.restore(export)
        self._head = self.ledger.init().seq
        self.model = first_model(export)
        self._recorded_as = read_export(export)[1]  # for each entry of the model's journal, its event's number
        self._reinstated_as = {}  # by place in the journal, the number of the copy that an undo made
        self._proposal_ids = {}  # by the model's name for the proposal
        self._checks_named = set()  # the ids that were acknowledged, or proposed for it
        self._answers = []  # (query, report), for every report that was ever checked

    def close(self):
        self._driver.close()

    def play(self, script):
        for number, request in enumerate(script, 1):
            try:
                self.give(request)
            except Exception as failure:
                failure.add_note(f"at request {number}: {request}")
                raise
        self.check_everything()

    def check_everything(self):
        self.check_dates(DAYS)
        self._check_every_expiry()
        self.check_log()
        self._check_earlier_answers(Random(0), 5)

    def give(self, request):
        """Every choice here follows from the request alone, so a script fails in the same way when it is cut down."""
        random = Random(repr(request))
        is_thorough = random.random() < THOROUGHNESS
        target = self._target_of(request.command, random)
        if isinstance(request.command, Acknowledge) and target is None:
            return  # no check is open
        if is_thorough and random.random() < 0.2:  # each proposal is a dry run too
            self._compare(request, target, random, dry_run=True)
        old = self.model
        self._compare(request, target, random)
        if self.model.book is not old.book:
            self._check_book(old.book, is_thorough, random)
        if is_thorough and self.model != old:
            self._check_second_time(request, target, random)

    def _target_of(self, command, random):
        match command:
            case Undo(fact, whole_write):
                place = self.model.book.journal.place_of(fact)
                if place is None:
                    return self._head + 1
                original = self._recorded_as[place]
                return original if whole_write else self._reinstated_as.get(place, original)
            case Approve(name) | Reject(name):
                return self._proposal_ids.get(name, 999)
            case Acknowledge() if command.is_of_one_check:
                ids = [row.id for row in self.ledger.checks() if row.count == 1 and row.id not in self._checks_named]
                chosen = random.choice(ids or [None])
                self._checks_named.add(chosen)
                return chosen
        return command[0]

    def _compare(self, request, target, random, dry_run=False):
        try:
            receipt = self._driver.send(request, target, random, dry_run)
        except Refused as refusal:
            self._check_nothing_written("a refusal")
            self._check_refusal(request, refusal, dry_run)
            return
        if dry_run and receipt.needs_approval:
            request = request._replace(proposal="a dry run")  # which is not refused for want of approval
        try:
            expected = self.model.after(self._without_warned_rows(request, receipt))
        except MustWriteNothing:
            expected = self.model
        except MustRefuse as objection:
            raise AssertionError(f"the ledger accepts what the model refuses: {objection}") from None
        if dry_run or expected == self.model:
            self._check_nothing_written("a dry run" if dry_run else "a request with nothing new in it")
        else:
            self._check_write(request, receipt, expected)

    def _check_nothing_written(self, what):
        appended = self.ledger.events(after=self._head).rows
        assert not appended, f"{what} appended {[row.detail for row in appended]}"

    def _check_refusal(self, request, refusal, dry_run):
        try:
            self.model.after(request)
            self.model.after(self._without_near_repeats(request))
        except MustRefuse:
            return
        command = request.command
        if request.proposal and self.model.resembles_a_pending_proposal(command):
            return
        proposal = self.model.proposals[command.proposal] if isinstance(command, Approve) else None
        is_late_approval = proposal and not self.model.is_unchanged_since(proposal.made_on)
        assert is_late_approval, f"the model accepts what the ledger refuses: {refusal}"
        if not dry_run:
            self._propose_again(request, proposal)

    def _propose_again(self, approval, proposal):
        """A preview shows more than the model knows, so any change may void it. Proposing again must then work."""
        name = approval.command.proposal
        self.give(Request(Reject(name), approval.token))
        self.give(Request(proposal.command, self.model.users[proposal.proposer].token, name))
        if name in self.model.pending():
            self.give(approval)

    def _without_warned_rows(self, request, receipt):
        return self._without_near_repeats(request) if _warns(receipt, "skipped_differing") else request

    def _without_near_repeats(self, request):
        command = request.command
        if not isinstance(command, Import):
            return request
        skipped = near_repeats(self.model.book, command)
        return request._replace(command=command._replace(rows=tuple(row for row in command.rows if row not in skipped)))

    def _check_write(self, request, receipt, expected):
        old, appended = self.model, self.ledger.events(after=self._head).rows
        types = [row.type for row in appended]
        if request.proposal:
            assert types == ["write_proposed"], f"a proposal appended {types}"
            self._proposal_ids[request.proposal] = receipt.proposal
        if isinstance(request.command, Reject):
            assert types == ["proposal_rejected"], f"a rejection appended {types}"
        if old.users and not isinstance(request.command, RecoverUser):
            actors = {row.actor for row in appended}
            assert actors == {old.user_with(request.token).name}, f"the events bear the names {actors}"
        self._find_facts(expected.book.journal, appended)
        self.model, self._head = expected, receipt.head.seq
        assert (receipt.processed_to or dt.date.min) == expected.book.processed_to, "the processed-to date differs"
        if isinstance(request.command, Import) and not request.proposal:
            is_unlisted = expected.book.settles_an_unlisted_series(since=old.book)
            assert _warns(receipt, "never_listed") == is_unlisted, f"never_listed should be {is_unlisted}"
        if (expected.users, expected.approval) != (old.users, old.approval):
            self._check_users()

    def _find_facts(self, journal, appended):
        """The ledger must have recorded just the facts that the model did, and copied those that are active again."""
        undone_at_once = {row.reverses for row in appended}  # this is how an undo frees the ref of a reversed trade
        unclaimed = [row for row in appended if row.seq not in undone_at_once]

        def claim(fact):
            row = next((row for row in unclaimed if _records(row, fact)), None)
            assert row, f"the ledger did not record {fact}"
            unclaimed.remove(row)
            return row.seq

        old_journal = self.model.book.journal
        for place, (before, now) in enumerate(zip(old_journal, journal, strict=False)):
            if now.fate == "active" and before.fate != "active":
                self._reinstated_as[place] = claim(now.fact)
        self._recorded_as += [claim(entry.fact) for entry in journal[len(old_journal) :]]
        extra = [row.detail for row in unclaimed if _is_fact(row)]
        assert not extra, f"the model did not record {extra}"

    def _check_second_time(self, request, target, random):
        """Doing it twice does nothing. A request about users or proposals may be refused the second time."""
        try:
            assert self._driver.send(request, target, random).head.seq == self._head, "a repeat appended events"
        except Refused as refusal:
            assert request.proposal or role_for(request.command) != "operator", f"a repeat is refused: {refusal}"

    def _check_book(self, old_book, is_thorough, random):
        old, new = old_book.history, self.model.book.history
        changed = [d for d in DAYS if (old.positions[d], old.contracts[d]) != (new.positions[d], new.contracts[d])]
        self.check_dates(sorted({*changed[:1], DAYS[-1]}) if is_thorough else changed[:1])
        expiries = [each for each in old.expiries | new.expiries if old.expiries.get(each) != new.expiries.get(each)]
        if expiries:
            day = min(series.expiry for series in expiries)
            random.choice((self._check_worksheet, self._check_deliveries, self._check_margin))(day)
        if is_thorough:
            self.check_log()
            self._check_earlier_answers(random, 1)
            self._check_explanations(random, 2)

    def _check_users(self):
        users = {row.name: set(row.roles.split()) for row in self.ledger.users()}
        assert_same(users, {name: user.roles for name, user in self.model.users.items()}, "users")
        assert self.ledger.approval_is_on() == self.model.approval, "the policy differs"

    def _ask(self, query, day):
        report = query(as_of=day)
        self._answers.append((query, report))
        return report

    def check_dates(self, days):
        history = self.model.book.history
        for day in days:
            rows = self._ask(self.ledger.positions, day)
            positions = {(row.account, series_of(row)): (row.member, Fraction(row.size), row.quantity) for row in rows}
            assert_same(positions, history.positions[day], f"positions on {day}")
            rows = self._ask(self.ledger.contracts, day)
            contracts = {series_of(row): (_terms_of(row), row.status) for row in rows}
            assert_same(contracts, history.contracts[day], f"contracts on {day}")
        rows = self._ask(self.ledger.actions, DAYS[-1])
        applied = {row.notice: row.status == "applied" for row in rows if row.status in ("applied", "waiting")}
        assert_same(applied, {number: each == "applied" for number, each in history.outcomes.items()}, "applied")

    def _check_every_expiry(self):
        for day in sorted({series.expiry for series in self.model.book.previewed_to(DAYS[-1]).expiries}):
            self._check_worksheet(day)
            self._check_margin(day, after=day - DAY)
        self._check_deliveries(DAYS[-1], after=DAYS[0])
        self._check_margin(DAYS[-1])

    def _check_worksheet(self, day):
        """The rules do not say how to count rows that close what was not held, so there only `before` is compared."""
        members, expected = self._members_on(day), {}
        for series, expiry in self.model.book.previewed_to(day).expiries.items():
            prices = expiry.final_price, intrinsic_value(series, expiry.final_price)
            for account, line in expiry.lines.items() if series.expiry == day else ():
                expected[account, series] = members[account], *prices, *(line if line.adds_up else line[:1])
        shown = {}
        for row in self.ledger.expiry(as_of=day):
            figures = row.member, _exact(row.final_price), _exact(row.intrinsic), *attrgetter(*Line._fields)(row)
            position = row.account, series_of(row)
            shown[position] = figures[: len(expected.get(position, figures))]
        assert_same(shown, expected, f"expiry on {day}")

    def _check_deliveries(self, day, after=None):
        rows = self.ledger.deliveries(as_of=day, from_date=after)
        shown = {(row.date, row.account, row.underlying): (_exact(row.shares), _exact(row.cash)) for row in rows}
        assert len(shown) == len(rows.rows), f"deliveries to {day} are not netted"
        assert all(row.member == self._members_on(row.date)[row.account] for row in rows), "a delivery's member differs"
        expected = deliveries(self.model.book.previewed_to(day), after or day - DAY, day)
        assert_same(_without((0, 0), shown), _without((0, 0), expected), f"deliveries from {after} to {day}")

    def _check_margin(self, day, after=DAYS[0] - DAY):
        """An account that changes member is left out, since its margin is split, and needs more prices."""
        book = self.model.book
        expected = margins(book.history, after, day)
        shown = {
            (row.account, series_of(row)): _exact(row.margin) for row in self.ledger.margin(as_of=day, from_date=after)
        }
        moved = {each.name for each in book.facts.accounts if after < each.date <= day}
        for position in [each for each in expected | shown if each[0] in moved or expected.get(each) == NOT_MODELLED]:
            expected[position] = shown[position] = 0
        assert_same(_without(0, shown), _without(0, expected), f"margin from {after} to {day}")

    def _members_on(self, day):
        return {name: account.member for name, account in self.model.book.facts.accounts_on(day).items()}

    def check_log(self):
        problems = self.ledger.verify().problems
        assert not problems, f"verify: {problems}"
        if self.model.proposals:
            statuses = {row.id: row.status for row in self.ledger.proposals()}
            named = {name: statuses[number] for name, number in self._proposal_ids.items()}
            assert_same(named, {name: each.status for name, each in self.model.proposals.items()}, "proposals")

    def _check_earlier_answers(self, random, how_many):
        for query, report in random.sample(self._answers, min(how_many, len(self._answers))):
            again = query(as_of=report.as_of, known_at=report.known_at)
            assert again.rows == report.rows, f"{query.__name__} on {report.as_of} at {report.known_at} changed"

    def _check_explanations(self, random, how_many):
        """The position may be closed by the date asked about, or not yet open."""
        positions = self.model.book.history.positions
        ever_held = sorted({(account, series.code) for day in DAYS for account, series in positions[day]})
        for account, code in random.sample(ever_held, min(how_many, len(ever_held))):
            day = random.choice(DAYS[2:])
            last = {row.explains: row for row in self.ledger.explain(account, code, as_of=day)}
            explained = {(row.account, series_of(row)): row.total for row in last.values() if row.total}
            held = {key: row[-1] for key, row in positions[day].items() if (key[0], key[1].code) == (account, code)}
            assert_same(explained, held, f"explain {account} {code} on {day}")


def _warns(receipt, code):
    return any(getattr(warning, "code", None) == code for warning in receipt.warnings)


def _terms_of(row):
    future_expiry = None if row.future_expiry == row.expiry else row.future_expiry
    listing = Listing(series_of(row), row.underlying, Fraction(row.size), row.delivers)
    return listing._replace(future_expiry=future_expiry, auto_exercise=_exact(row.auto_exercise))


def _exact(amount):
    return None if amount is None else Fraction(amount)


def _without(nothing, figures):
    return {key: value for key, value in figures.items() if value != nothing}


def series_of(row):
    return Series(row.contract, row.expiry, row.strike and Fraction(row.strike), row.right)


def _is_fact(row):
    is_derived = row.type == "event_reversed" or (row.type == "contract_listed" and row.notice)
    return row.type in EVENT_TYPES.values() and not is_derived


def _records(row, fact):
    """Whether a row of `events` is this fact, going by its columns."""
    if row.type != EVENT_TYPES[type(fact)]:
        return False
    match fact:
        case Acknowledgement():
            return True
        case Reversal():
            return row.ref == fact.ref and row.cause is None
        case Notice() | Cancellation():
            return row.notice == fact[0]
        case Account():
            agrees = row.account == fact.name
        case Listing():
            agrees = (series_of(row), row.underlying, row.size) == fact[:3] and not row.notice
        case Settlement():
            agrees = (series_of(row), row.price) == (fact.series, fact.settlement)
        case Trade():
            agrees = (row.ref, row.leg, row.account) == (fact.ref, fact.leg, fact.account)
            agrees = agrees and (series_of(row), row.quantity, row.price) == (fact.series, fact.quantity, fact.price)
        case Balance():
            agrees = (row.account, series_of(row)) == (fact.account, fact.series)
        case Port():
            agrees = row.account == fact.from_account
        case Price():
            agrees = (row.underlying, row.price) == (fact.underlying, fact.close)
        case Nomination():
            agrees = (row.notice, row.account) == (fact.notice, fact.account)
    return agrees and row.effective_date == fact.date


def assert_same(ledger, model, what):
    differing = {key: (ledger.get(key), model.get(key)) for key in ledger | model if ledger.get(key) != model.get(key)}
    assert not differing, f"{what}, as (ledger, model): {differing}"
