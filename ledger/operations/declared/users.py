"""Users, the policy of approval, and proposals. No change may leave the ledger with nobody to run it."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

from ledger.access.users import hash_of, new_token
from ledger.model import calendar
from ledger.model.access import PolicySet, Role, RosterEvent, TokenRenewed, UserAdded, UserRecovered, UserRemoved
from ledger.model.errors import Fault, Forbidden, Refused
from ledger.model.messages import Message, Remedy
from ledger.model.roster import ALL_ROLES, Roster, in_order
from ledger.operations.arguments import CODE, COUNT, FLAG, TOKEN_HASH, USER_NAME, choice
from ledger.operations.declaration import Change, Read, Reason, Takes, Task, Write, incompatible, needs_users

if TYPE_CHECKING:
    from ledger.booking.context import WriteContext
    from ledger.operations.caller import Caller
    from ledger.operations.receipt import Receipt
    from ledger.operations.writing import Transaction
    from ledger.reports.proposals import Proposal, ProposalSheet, User
    from ledger.reports.query import Query
    from ledger.reports.report import Report

Name = Annotated[str, Takes(USER_NAME, "The user's name.", positional=True)]
ProposalId = Annotated[int, Takes(COUNT, "The proposal's number.", positional=True)]


class Users(Read["Report[User]"]):
    """Who may do what, today or on an earlier day."""

    NAME = "users"
    TASK = Task.USERS

    def run(self, query: "Query") -> "Report[User]":
        from ledger.reports.proposals import users

        return users(query)


class IssuesToken(Change):
    """Unless a token's hash is given, a new token is made, and the receipt holds it."""

    token_hash: Annotated[
        str, Takes(TOKEN_HASH, "The hash of a token that the user made, so that nobody else sees the token.")
    ] = ""

    def perform(self, caller: "Caller") -> "Receipt":
        if self.token_hash:
            return self.perform_with_hash(caller)
        if isinstance(self, Write) and self.propose:
            template = "A proposal is stored, so it cannot issue a token. The user must make its own."
            message = Message("token_hash_required", template, Remedy("Give that token's hash", token_hash=...))
            raise Refused(Fault("token_hash", message))
        token = new_token()
        self.token_hash = hash_of(token)
        done = self.perform_with_hash(caller)
        return done if done.dry_run else replace(done, token=token)

    def perform_with_hash(self, caller: "Caller") -> "Receipt":
        return super().perform(caller)

    def require_unused_token(self, roster: Roster) -> None:
        if self.token_hash in roster.token_hashes:
            message = Message("invalid_argument", "this token has been used before. Make a new one.")
            raise Refused(Fault("token_hash", message))


class AddUser(IssuesToken, Write):
    """Add a user, and give it a token. The first user must be an admin."""

    NAME = "add_user"
    COMMAND = "user add"
    ROUTE = "users"
    TITLE = "Add a user"
    TASK = Task.USERS
    ROLES = ("admin",)
    CREATES_LEDGER = True

    name: Name
    roles: Annotated[
        tuple[Role, ...], Takes(choice(*ALL_ROLES).as_list(), "What the user may do. Give one or more.", called="role")
    ]
    member: Annotated[str | None, Takes(CODE, "For a reader: it sees only this member's accounts.")] = None
    clearing_member: Annotated[str | None, Takes(CODE, "For a reader: it sees only what this member clears.")] = None

    def validate(self) -> None:
        self.roles = in_order(self.roles)
        if not self.roles:
            raise Refused(Fault("roles", Message("missing_argument", "give at least one role.")))
        if self.member and self.clearing_member:
            raise incompatible("clearing_member", "a user reads for a member or for a clearing member. Give one.")
        if (self.member or self.clearing_member) and self.roles != ("reader",):
            place = "member" if self.member else "clearing_member"
            raise incompatible(place, "a member's user can only be a reader. Give that role alone, or no member.")

    def run(self, write: "WriteContext") -> None:
        roster = _roster(write)
        if user := roster.named(self.name):
            renew = Remedy("If its token is lost, renew it", "renew_token", name=user.name)
            remove = Remedy("To change its roles, remove it and add it again", "remove_user", name=user.name)
            raise Refused(Message("user_exists", "{name} is already a user.", renew, remove, name=user.name))
        if not roster.users and "admin" not in self.roles:
            template = "The first user must be an admin, or nobody could add another."
            raise Refused(Message("admin_required", template, Remedy("Give it that role", roles=["admin"])))
        if self.member and not write.view.accounts(members=[self.member]).on(calendar.END):
            template = "Member {member} has no account yet. Check the spelling."
            write.warnings.append(Message("unknown_member", template, member=self.member))
        if self.clearing_member and not write.view.accounts_cleared_by(self.clearing_member).on(calendar.END):
            template = "{member} clears no account yet. Check the spelling."
            write.warnings.append(Message("unknown_member", template, member=self.clearing_member))
        self.require_unused_token(roster)
        added = UserAdded(calendar.today(), self.name, self.roles, self.member, self.token_hash, self.clearing_member)
        _record(write, roster, added)


class RemoveUser(Write):
    """Remove a user. Its token and its sessions stop working."""

    NAME = "remove_user"
    COMMAND = "user remove"
    ROUTE = "users/{name}/remove"
    TITLE = "Remove a user"
    TASK = Task.USERS
    ROLES = ("admin",)

    name: Name

    def run(self, write: "WriteContext") -> None:
        roster = _roster(write)
        _record(write, roster, UserRemoved(calendar.today(), _existing_name(roster, self.name)))


class RenewToken(IssuesToken, Write):
    """Give a user a new token. The old one stops working."""

    NAME = "renew_token"
    COMMAND = "user renew"
    ROUTE = "users/{name}/renew"
    TITLE = "Renew a token"
    TASK = Task.USERS
    ROLES = ("admin",)

    name: Name

    def run(self, write: "WriteContext") -> None:
        roster = _roster(write)
        name = _existing_name(roster, self.name)
        self.require_unused_token(roster)
        _record(write, roster, TokenRenewed(calendar.today(), name, self.token_hash))


class RecoverUser(IssuesToken):
    """As the database's owner, give a user a role that nobody can use any more, and a new token. It opens a check.

    This is the one change that needs no user's token, and it cannot be proposed.
    """

    NAME = "recover_user"
    COMMAND = "user recover"
    ROUTE = None
    TASK = Task.USERS
    ROLES = ALL_ROLES  # What counts is owning the database.

    name: Name
    role: Annotated[Role, Takes(choice("admin", "approver"), "The role that nobody can use any more.")]
    reason: Reason

    def perform_with_hash(self, caller: "Caller") -> "Receipt":
        from ledger.operations.receipt import receipt
        from ledger.operations.writing import transact

        def work(transaction: "Transaction") -> "Receipt":
            if not caller.database.is_owner(transaction.write.view.connection):
                template = "Only the database's owner can recover a user: the file's owner, or the role that made it."
                raise Forbidden(Message("role_required", template))
            self.run(transaction.write)
            return receipt(transaction.write, self.dry_run)

        return transact(caller, work, self.dry_run, identify=lambda *_: None)

    def run(self, write: "WriteContext") -> None:
        roster = _roster(write)
        if not roster.users:
            raise needs_users("Recovering a user")
        user = roster.named(self.name)
        if user and user.member:
            template = "{name} is a user of {member}, and so can only be a reader. Give another name."
            raise Refused(Message("user_exists", template, name=user.name, member=user.member))
        self.require_unused_token(roster)
        name = user.name if user else self.name
        _record(write, roster, UserRecovered(calendar.today(), name, self.role, self.token_hash, self.reason))


class ApprovalIsOn(Read[bool]):
    """Whether a write that is not routine needs a second person's approval."""

    NAME = "approval_is_on"
    COMMAND = "policy"
    TASK = Task.USERS

    def run(self, query: "Query") -> bool:
        from ledger.reports.proposals import approval_is_on

        return approval_is_on(query)


class SetPolicy(Write):
    """Set whether a write that is not routine needs a second person's approval."""

    NAME = "policy"
    STORED_NAME = "set_policy"
    TITLE = "Turn approval on or off"
    TASK = Task.USERS
    ROLES = ("admin",)

    approval: Annotated[bool, Takes(FLAG, "Whether approval is to be on.", label="Approval is on")]

    def run(self, write: "WriteContext") -> None:
        roster = _roster(write)
        if self.approval != roster.approval:
            _record(write, roster, PolicySet(calendar.today(), self.approval))


class Proposals(Read["Report[Proposal]"]):
    """The proposals and their status."""

    NAME = "proposals"
    TASK = Task.USERS

    def run(self, query: "Query") -> "Report[Proposal]":
        from ledger.reports.proposals import proposals

        return proposals(query)


class OneProposal(Read["ProposalSheet"]):
    """One proposal, with the preview that its approver sees."""

    NAME = "proposal"
    COMMAND = "proposals"
    ROUTE = "proposals/{id}"
    TASK = Task.USERS

    id: ProposalId

    def title(self) -> str:
        return f"Proposal {self.id}"

    def run(self, query: "Query") -> "ProposalSheet":
        from ledger.reports.proposals import proposal

        return proposal(query, self.id)


class Approve(Change):
    """Book what another user has proposed, unless its preview no longer holds."""

    NAME = "approve"
    ROUTE = "proposals/{id}/approve"
    TITLE = "Approve a proposal"
    TASK = Task.USERS
    ROLES = ("approver",)

    id: ProposalId

    def perform(self, caller: "Caller") -> "Receipt":
        from ledger.operations.approval import approve
        from ledger.operations.writing import transact

        return transact(caller, lambda transaction: approve(transaction, self.id, self.dry_run), self.dry_run)


class Reject(Change):
    """Turn a proposal down, or withdraw your own."""

    NAME = "reject"
    ROUTE = "proposals/{id}/reject"
    TITLE = "Reject a proposal"
    TASK = Task.USERS
    ROLES = ("approver", "operator", "admin")

    id: ProposalId
    reason: Reason

    def perform(self, caller: "Caller") -> "Receipt":
        from ledger.operations.approval import reject
        from ledger.operations.writing import transact

        return transact(caller, lambda each: reject(each, self.id, self.reason, self.dry_run), self.dry_run)


def _roster(write: "WriteContext") -> Roster:
    from ledger.store.queries import access

    return access.roster(write.view)


def _existing_name(roster: Roster, name: str) -> str:
    """The name as it was first spelled."""
    if user := roster.named(name):
        return user.name
    raise Refused(Message("unknown_user", "There is no user {name}.", Remedy("See the users", "users"), name=name))


def _record(write: "WriteContext", roster: Roster, event: RosterEvent) -> None:
    roster.apply(event)
    admins, approvers = roster.holding("admin"), roster.holding("approver")
    # With one person as the only admin and the only approver, not even turning approval off could be approved.
    if roster.approval and not (admins and approvers and len(admins | approvers) > 1):
        template = "Approval needs an admin, and an approver who is someone else. First add the one that is missing."
        raise Refused(Message("approver_required", template))
    if not admins:
        raise Refused(Message("admin_required", "That would leave the ledger with no admin. Add another first."))
    write.append([event])
