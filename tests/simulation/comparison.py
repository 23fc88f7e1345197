"""Gives each request to the ledger and to the model, and checks that they agree."""

import datetime as dt
from collections import Counter
from random import Random

from close_checks import CloseChecks
from driver import Driver
from first_release import read_export
from naive_access import Approve, Model, RecoverUser, Reject, Request, role_for
from naive_facts import (
    DAYS,
    Account,
    Acknowledge,
    Acknowledgement,
    Balance,
    Cancellation,
    CloseDay,
    ClosedDay,
    GiveUp,
    Import,
    Listing,
    Member,
    MustRefuse,
    MustWriteNothing,
    Nomination,
    Notice,
    Port,
    Price,
    Process,
    Reversal,
    Settlement,
    Symbol,
    Trade,
    Undo,
)
from naive_repeats import near_repeats
from report_checks import ReportChecks, assert_same, series_of, warns

from ledger import Refused

OPEN_CHECKS = "check_open"
EVENT_TYPES = {
    Account: "account_opened",
    Listing: "contract_listed",
    Trade: "trade_recorded",
    GiveUp: "trade_recorded",
    Symbol: "symbol_recorded",
    Port: "port_recorded",
    Balance: "balance_recorded",
    Price: "price_recorded",
    Settlement: "settlement_recorded",
    Notice: "action_announced",
    Cancellation: "action_cancelled",
    Nomination: "nomination_recorded",
    Reversal: "event_reversed",
    Acknowledgement: "check_acknowledged",
    Member: "member_recorded",
    ClosedDay: "day_closed",
}


def first_model(export):
    """A new ledger lives on the last simulated day but one, so that some of its writes are routine."""
    today = dt.date(2099, 1, 1) if export else DAYS[-2]
    return Model(read_export(export)[0], users={}, proposals={}, today=today)


class Comparison:
    """It starts from an empty database, into which it restores the `export` if there is one.

    `thoroughness` is the share of the requests that get the slower checks too.
    """

    def __init__(self, db, export=None, thoroughness=0.2):
        self._thoroughness = thoroughness
        self.model = first_model(export)
        self._driver = Driver(db, self.model.today)
        self.ledger = self._driver.ledger
        if export:
            self.ledger.restore(export)
        self._head = self.ledger.init().seq
        self.reports, self.closes = ReportChecks(self.ledger, self.model.book), CloseChecks(self.ledger)
        self._recorded_as = read_export(export)[1]  # for each entry of the model's journal, its event's number
        self._reinstated_as = {}  # by place in the journal, the number of the copy that an undo made
        self._proposal_ids = {}  # by the model's name for the proposal
        self._checks_at, self._checks = None, []
        self._checks_named = set()  # the ids that were acknowledged, or proposed for it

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
        random = Random(self._head)
        self.reports.check_dates(DAYS)
        self.reports.check_every_expiry()
        self.reports.check_roll_forward(random)
        self.reports.check_members(random.choice(DAYS))
        self.reports.check_the_checks_on_members()
        self.reports.check_earlier_answers(random, 5)
        self.closes.check_every_close(self.model.book)
        self._check_open_checks()
        self.check_log()

    def give(self, request):
        """Every choice here follows from the request alone, so a script fails in the same way when it is cut down."""
        random = Random(repr(request))
        is_thorough = random.random() < self._thoroughness
        target = self._target_of(request.command, random)
        if isinstance(request.command, Acknowledge | Undo) and not target:
            return  # no check is open, or the give-up is not active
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
            case Undo(GiveUp() as fact, whole_write=False):  # it is recorded anew whenever it follows its trade
                rows = [row for row in self.ledger.events(type="trade_recorded") if _records(row, fact)]
                return rows[-1].seq if fact in self.model.book.journal.active_facts() else None
            case Undo(fact, whole_write):
                place = self.model.book.journal.place_of(fact)
                if place is None:
                    return self._head + 1
                original = self._recorded_as[place]
                return original if whole_write else self._reinstated_as.get(place, original)
            case Approve(name) | Reject(name):
                return self._proposal_ids.get(name, 999)
            case Acknowledge() if command.is_of_one_check:
                ids = [row.id for row in self._open_checks() if row.count == 1 and row.id not in self._checks_named]
                chosen = random.sample(ids, min(1, len(ids)))
                self._checks_named.update(chosen)
                return chosen
            case Acknowledge() if command.is_of_all_checks:
                return [row.id for row in self._open_checks()]
        return command[0]

    def _compare(self, request, target, random, dry_run=False):
        try:
            receipt = self._driver.send(request, target, random, dry_run)
        except Refused as refusal:
            self._check_nothing_written("a refusal")
            self._check_refusal(request, refusal, dry_run)
            return
        if dry_run and receipt.needs_approval:
            assert self.model.needs_approval(request.command), f"the model finds it routine: {receipt.needs_approval}"
            request = request._replace(proposal="a dry run")  # which is not refused for want of approval
        try:
            expected = self.model.after(self._without_warned_rows(request, receipt))
        except MustWriteNothing:
            expected = self.model
        except MustRefuse as objection:
            raise AssertionError(f"the ledger accepts what the model refuses: {objection}") from None
        self._check_money(request, receipt, expected, dry_run)
        if dry_run or expected == self.model:
            self._check_nothing_written("a dry run" if dry_run else "a request with nothing new in it")
        else:
            self._check_write(request, receipt, expected)

    def _check_money(self, request, receipt, expected, dry_run):
        old = self.model.book
        if not request.proposal:
            self.closes.check_receipt(receipt, old, expected.book)
        elif expected != self.model and role_for(request.command) == "operator" and not dry_run:
            new = old.after(self._without_warned_rows(request, receipt).command)
            self.closes.check_preview(self.ledger.proposal(receipt.proposal).preview, old, new)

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
        if isinstance(command, CloseDay) and {fault.code for fault in refusal.faults} == {OPEN_CHECKS}:
            if not dry_run:
                self._accept_checks_and_close(request)
            return
        proposal = self.model.proposals[command.proposal] if isinstance(command, Approve) else None
        is_late_approval = proposal and not self.model.is_unchanged_since(proposal.made_on)
        assert is_late_approval, f"the model accepts what the ledger refuses: {refusal}"
        if not dry_run:
            self._propose_again(request, proposal)

    def _accept_checks_and_close(self, request):
        """The model knows no checks, so the ledger's own list must bear the refusal out. The close must then work."""
        day, name = request.command.date, f"all checks {self._head}"
        if day > self.model.book.processed_to:
            self.give(Request(Process(day), request.token))
        assert any(row.date <= day for row in self._open_checks()), "a close is refused for a check that is not open"
        if self.model.approval:
            self.give(Request(Acknowledge(name), request.token, name))
            approvers = [user.token for user in self.model.users.values() if "approver" in user.roles]
            approver = next((token for token in approvers if token != request.token), None)
            self.give(Request(Approve(name), approver) if approver else Request(Reject(name), request.token))
        else:
            self.give(Request(Acknowledge(name), request.token))
        if Acknowledgement(name) in self.model.book.journal.active_facts():
            self.give(request)

    def _open_checks(self):
        """They are slow to find, so they are kept until the next write."""
        if self._checks_at != self._head:
            self._checks_at, self._checks = self._head, self.ledger.checks().rows
        return self._checks

    def _propose_again(self, approval, proposal):
        """A preview shows more than the model knows, so any change may void it. Proposing again must then work."""
        name = approval.command.proposal
        self.give(Request(Reject(name), approval.token))
        self.give(Request(proposal.command, self.model.users[proposal.proposer].token, name))
        if name in self.model.pending():
            self.give(approval)

    def _without_warned_rows(self, request, receipt):
        return self._without_near_repeats(request) if warns(receipt, "skipped_differing") else request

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
        self.reports.follow(expected.book, self._head)
        if len(expected.book.closed_days) > len(old.book.closed_days):
            day = expected.book.last_close.date
            assert all(row.date > day for row in self._open_checks()), "a day is closed with an open check"
            self.closes.check_new_close(expected.book)
        assert (receipt.processed_to or dt.date.min) == expected.book.processed_to, "the processed-to date differs"
        if isinstance(request.command, Import) and not request.proposal:
            is_unlisted = expected.book.settles_an_unlisted_series(since=old.book)
            assert warns(receipt, "never_listed") == is_unlisted, f"never_listed should be {is_unlisted}"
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
        is_of_many_checks = any(isinstance(entry.fact, Acknowledgement) for entry in journal[len(old_journal) :])
        extra = [row.detail for row in unclaimed if _is_fact(row) and not is_of_many_checks]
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
        self.reports.check_dates(sorted({*changed[:1], DAYS[-1]}) if is_thorough else changed[:1])
        expiries = [each for each in old.expiries | new.expiries if old.expiries.get(each) != new.expiries.get(each)]
        if expiries:
            day = min(series.expiry for series in expiries)
            random.choice((self.reports.check_worksheet, self.reports.check_deliveries, self.reports.check_margin))(day)
        if is_thorough:
            self.check_log()
            self.reports.check_earlier_answers(random, 1)
            self.reports.check_explanations(random, 2)
            self.reports.check_roll_forward(random)

    def _check_users(self):
        users = {row.name: set(row.roles.split()) for row in self.ledger.users()}
        assert_same(users, {name: user.roles for name, user in self.model.users.items()}, "users")
        assert self.ledger.approval_is_on() == self.model.approval, "the policy differs"

    def _check_open_checks(self):
        """The usual list passes over what a close vouches for, and must miss nothing by that."""
        usual, every = self._open_checks(), [row for row in self.ledger.checks(all=True) if row.status == "open"]
        counts = [Counter(kind for row in rows for kind in [row.kind] * row.count) for rows in (usual, every)]
        assert counts[0] == counts[1], f"the open checks, as usually listed and in full: {counts}"

    def check_log(self):
        problems = self.ledger.verify().problems
        assert not problems, f"verify: {problems}"
        if self.model.proposals:
            statuses = {row.id: row.status for row in self.ledger.proposals()}
            named = {name: statuses[number] for name, number in self._proposal_ids.items()}
            assert_same(named, {name: each.status for name, each in self.model.proposals.items()}, "proposals")


def _is_fact(row):
    is_derived = row.type == "event_reversed" or (row.type == "contract_listed" and row.notice)
    return row.type in EVENT_TYPES.values() and not is_derived and row.trade_kind != "give_up"


def _records(row, fact):
    """Whether a row of `events` is this fact, going by its columns."""
    if row.type != EVENT_TYPES[type(fact)]:
        return False
    match fact:
        case Acknowledgement():
            return True
        case GiveUp():
            return (row.ref, row.leg, row.account) == (fact.ref, fact.leg, fact.taker)
        case Reversal():
            return row.ref == fact.ref and row.cause is None
        case Notice() | Cancellation():
            return row.notice == fact[0]
        case ClosedDay() | Member() | Symbol():
            agrees = True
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
