"""The writes that change the users or the policy. None may leave the ledger with nobody to run it."""

from dataclasses import dataclass

from ledger.booking.context import WriteContext
from ledger.model import calendar
from ledger.model.access import PolicySet, Role, RosterEvent, TokenRenewed, UserAdded, UserRecovered, UserRemoved
from ledger.model.errors import Fault, Refused
from ledger.model.roster import Roster, User
from ledger.store.queries import access


@dataclass(frozen=True)
class AddUser:
    name: str
    roles: tuple[Role, ...]
    member: str | None
    token_hash: str

    def run(self, write: WriteContext) -> None:
        roster = access.roster(write.view)
        if user := roster.named(self.name):
            raise Refused(f"{user.name} is already a user. Renew its token, or remove it and add it with other roles.")
        if not roster.users and "admin" not in self.roles:
            raise Refused("The first user must be an admin, or nobody could add another. Give --role admin.")
        if self.member and self.roles != ("reader",):
            raise Refused("A member's user can only be a reader. Give --role reader alone, or leave --member out.")
        if self.member and not write.view.accounts(members=[self.member]).on(calendar.END):
            write.warnings.append(f"The ledger has no account of {self.member} yet. Check the spelling.")
        _require_unused(roster, self.token_hash)
        _record(write, roster, UserAdded(calendar.today(), self.name, self.roles, self.member, self.token_hash))


@dataclass(frozen=True)
class RemoveUser:
    name: str

    def run(self, write: WriteContext) -> None:
        roster = access.roster(write.view)
        _record(write, roster, UserRemoved(calendar.today(), _existing(roster, self.name).name))


@dataclass(frozen=True)
class RenewToken:
    name: str
    token_hash: str

    def run(self, write: WriteContext) -> None:
        roster = access.roster(write.view)
        user = _existing(roster, self.name)
        _require_unused(roster, self.token_hash)
        _record(write, roster, TokenRenewed(calendar.today(), user.name, self.token_hash))


@dataclass(frozen=True)
class SetPolicy:
    approval: bool

    def run(self, write: WriteContext) -> None:
        roster = access.roster(write.view)
        if self.approval != roster.approval:
            _record(write, roster, PolicySet(calendar.today(), self.approval))


@dataclass(frozen=True)
class RecoverUser:
    """The one write that needs no user. It cannot be proposed, and it opens a check."""

    name: str
    role: Role
    reason: str
    token_hash: str

    def run(self, write: WriteContext) -> None:
        roster = access.roster(write.view)
        if not roster.users:
            raise Refused("The ledger has no users, so none is lost. Add the first with ledger user add.")
        user = roster.named(self.name)
        if user and user.member:
            raise Refused(f"{user.name} reads for {user.member}, and can have no other role. Give another name.")
        _require_unused(roster, self.token_hash)
        name = user.name if user else self.name
        _record(write, roster, UserRecovered(calendar.today(), name, self.role, self.token_hash, self.reason))


UserChange = AddUser | RemoveUser | RenewToken | SetPolicy


def _existing(roster: Roster, name: str) -> User:
    if user := roster.named(name):
        return user
    raise Refused(f"The ledger has no user {name}. See ledger users.")


def _require_unused(roster: Roster, token_hash: str) -> None:
    if token_hash in roster.token_hashes:
        raise Refused(Fault("token_hash", "this token has been used before. Make a new one with ledger token."))


def _record(write: WriteContext, roster: Roster, event: RosterEvent) -> None:
    roster.apply(event)
    admins, approvers = roster.holding("admin"), roster.holding("approver")
    # With one person as the only admin and the only approver, not even turning approval off could be approved.
    if roster.approval and not (admins and approvers and len(admins | approvers) > 1):
        raise Refused(
            "Approval needs an admin, and an approver who is someone else. Add the one that would be lacking first."
        )
    if not admins:
        raise Refused("That would leave the ledger with no admin. Add another first.")
    write.log.append([event])
