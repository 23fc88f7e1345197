"""Who may write, and how a proposal is made and decided, as `docs/access.md` has it."""

import datetime as dt
from collections import Counter
from typing import NamedTuple

from naive_close import margin_effect
from naive_facts import DAYS, CloseDay, MustRefuse, MustWriteNothing, refuse_if
from naive_ledger import NaiveLedger
from naive_routine import is_routine


class Request(NamedTuple):
    """A command and the token that it is sent with. If it is proposed, `proposal` is a name to decide it by."""

    command: tuple
    token: str | None = None
    proposal: str | None = None


class AddUser(NamedTuple):
    name: str
    roles: tuple[str, ...]
    token: str


class RemoveUser(NamedTuple):
    name: str


class RenewToken(NamedTuple):
    name: str
    token: str


class RecoverUser(NamedTuple):
    name: str
    role: str
    token: str


class Policy(NamedTuple):
    approval: bool


class Approve(NamedTuple):
    proposal: str


class Reject(NamedTuple):
    proposal: str


class User(NamedTuple):
    name: str
    roles: frozenset[str]
    token: str


class Effect(NamedTuple):
    """What an approver agrees to."""

    facts: list[str]  # those that are recorded, and those whose fate changes
    quantities: dict  # the change in each position on each day
    money: dict  # what a close makes due, or what another write changes in the closed days
    users: set[str]  # those that are added, removed or changed
    changes_policy: bool

    def differs_from(self, other):
        """An amount that lacks a price is not known to differ."""
        amounts = [(self.money.get(payer, 0), other.money.get(payer, 0)) for payer in self.money | other.money]
        costs_otherwise = any(None not in pair and pair[0] != pair[1] for pair in amounts)
        return costs_otherwise or self._replace(money={}) != other._replace(money={})


class Proposal(NamedTuple):
    command: tuple
    proposer: str
    made_on: "Model"
    effect: Effect
    status: str = "pending"  # or approved, rejected


def role_for(command):
    """The database's owner recovers a user with no token at all, but that too is an admin's kind of write."""
    if isinstance(command, Approve | Reject):
        return "approver"
    return "admin" if isinstance(command, AddUser | RemoveUser | RenewToken | RecoverUser | Policy) else "operator"


class Model(NamedTuple):
    """The whole ledger. It never changes: `after` gives another, or an equal one if the request does nothing."""

    book: NaiveLedger
    users: dict[str, User]
    proposals: dict[str, Proposal]
    today: dt.date
    approval: bool = False

    def user_with(self, token):
        return next((user for user in self.users.values() if user.token == token), None)

    def pending(self):
        return {name: each for name, each in self.proposals.items() if each.status == "pending"}

    def is_unchanged_since(self, earlier):
        """Proposals that were made or rejected meanwhile are no change."""
        return self._replace(proposals=earlier.proposals) == earlier

    def resembles_a_pending_proposal(self, command):
        """The same facts cannot be pending twice. The manual does not say whether other options make them others."""
        facts = self._effect_of(self._run(command)).facts
        return any(
            _is_same(each.command, command, fields=1) or (facts and each.effect.facts == facts)
            for each in self.pending().values()
        )

    def after(self, request):
        command, user = request.command, self.user_with(request.token)
        if isinstance(command, RecoverUser):
            return self._run(command)
        refuse_if(self.users and not user, "unknown token")
        if isinstance(command, Approve | Reject):
            return self._decide(command, user)
        refuse_if(user and role_for(command) not in user.roles, "the user lacks the role")
        new = self._run(command)
        if request.proposal:
            return self._propose(request, user, new)
        refuse_if(self._needs_approval(command, new), "it needs approval")
        return new

    def needs_approval(self, command):
        return self.approval and self._needs_approval(command, self._run(command))

    def _needs_approval(self, command, new):
        return self.approval and new != self and not is_routine(command, self.book, new.book, self.today)

    def _run(self, command):
        users = dict(self.users)
        if isinstance(command, AddUser | RenewToken | RecoverUser) and self.user_with(command.token):
            raise MustWriteNothing("the token is in use")
        match command:
            case AddUser(name, roles, token):
                if name in users:
                    raise MustWriteNothing("the user exists")
                users[name] = User(name, frozenset(roles), token)
            case RemoveUser(name):
                if not users.pop(name, None):
                    raise MustWriteNothing("unknown user")
            case RenewToken(name, token):
                refuse_if(name not in users, "unknown user")
                users[name] = users[name]._replace(token=token)
            case RecoverUser(name, role, token):
                users[name] = User(name, (users[name].roles if name in users else frozenset()) | {role}, token)
            case Policy(approval):
                return self._replace(approval=approval)._with_users(users)
            case CloseDay(day) if day > self.today:
                raise MustRefuse("a close in the future")
            case _:
                return self._replace(book=self.book.after(command))
        return self._with_users(users)

    def _with_users(self, users):
        admins = [name for name, user in users.items() if "admin" in user.roles]
        approvers = [name for name, user in users.items() if "approver" in user.roles]
        refuse_if(not admins, "no admin would be left")
        has_two = any(admin != approver for admin in admins for approver in approvers)
        refuse_if(self.approval and not has_two, "no approver would be left")
        return self._replace(users=users)

    def _propose(self, request, user, new):
        refuse_if(not user, "a proposal needs users")
        if new == self:
            raise MustWriteNothing("there is nothing to propose")
        if any(_is_same(each.command, request.command) for each in self.pending().values()):
            raise MustWriteNothing("it is pending already")
        proposal = Proposal(request.command, user.name, self, self._effect_of(new))
        return self._replace(proposals=self.proposals | {request.proposal: proposal})

    def _decide(self, decision, user):
        proposal = self.proposals.get(decision.proposal)
        refuse_if(not proposal, "unknown proposal")
        status = "approved" if isinstance(decision, Approve) else "rejected"
        is_own = user.name == proposal.proposer
        if proposal.status == status:
            raise MustWriteNothing("it was decided so already")
        refuse_if(proposal.status != "pending", "it was decided otherwise")
        refuse_if("approver" not in user.roles and not is_own, "the user lacks the role")
        new = self
        if status == "approved":
            refuse_if(is_own, "nobody approves their own")
            new = self._run_again(proposal)
        return new._replace(proposals=self.proposals | {decision.proposal: proposal._replace(status=status)})

    def _run_again(self, proposal):
        proposer = self.users.get(proposal.proposer)
        refuse_if(not proposer or role_for(proposal.command) not in proposer.roles, "the proposer has lost its role")
        try:
            new = self._run(proposal.command)
        except MustRefuse:
            raise MustRefuse("the proposal can no longer be booked") from None
        refuse_if(self._effect_of(new).differs_from(proposal.effect), "the proposal would now do something else")
        return new

    def _effect_of(self, new):
        old_journal, new_journal = self.book.journal, new.book.journal
        facts = [
            (now.fact, now.fate) for was, now in zip(old_journal, new_journal, strict=False) if was.fate != now.fate
        ]
        facts += [(entry.fact, "new") for entry in new_journal[len(old_journal) :]]
        moved = _quantities(new.book)
        moved.subtract(_quantities(self.book))
        changed_users = {name for name in self.users | new.users if self.users.get(name) != new.users.get(name)}
        is_close = len(new.book.closed_days) > len(self.book.closed_days)
        return Effect(
            sorted(map(repr, facts)),
            {position: change for position, change in moved.items() if change},
            new_journal[-1].payments if is_close else margin_effect(self.book, new.book),
            changed_users,
            new.approval != self.approval,
        )


def _is_same(one, other, fields=None):
    return type(one) is type(other) and one[:fields] == other[:fields]


def _quantities(book):
    positions = book.history.positions
    return Counter({(day, *position): row[-1] for day in DAYS for position, row in positions[day].items()})
