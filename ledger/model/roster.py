"""Who the users are, and whether writes need approval, after some events."""

from collections.abc import Iterable
from typing import NamedTuple, get_args

from ledger.model.access import PolicySet, Role, RosterEvent, TokenRenewed, UserAdded, UserRecovered, UserRemoved

ALL_ROLES: tuple[Role, ...] = get_args(Role)


class User(NamedTuple):
    """A clearing member's user has a `member` too, so whatever is closed to members is closed to it."""

    name: str
    roles: tuple[Role, ...]
    member: str | None
    token_hash: str
    is_clearer: bool = False  # whether it reads the accounts that `member` clears, in place of its own


class Roster:
    """Names are compared without their case, so that Ann cannot approve for ann."""

    def __init__(self, events: Iterable[RosterEvent] = ()) -> None:
        self.approval = False
        self.token_hashes: set[str] = set()  # every one that was ever given
        self._users: dict[str, User] = {}
        for event in events:
            self.apply(event)

    @property
    def users(self) -> list[User]:
        return [self._users[key] for key in sorted(self._users)]

    def named(self, name: str) -> User | None:
        return self._users.get(name.lower())

    def holding(self, role: Role) -> set[str]:
        return {user.name for user in self._users.values() if role in user.roles}

    def apply(self, event: RosterEvent) -> None:
        match event:
            case UserAdded():
                member = event.clearing_member or event.member
                self._put(User(event.name, event.roles, member, event.token_hash, bool(event.clearing_member)))
            case UserRemoved():
                self._users.pop(event.name.lower(), None)
            case TokenRenewed():
                if user := self.named(event.name):
                    self._put(user._replace(token_hash=event.token_hash))
            case UserRecovered():
                user = self.named(event.name)
                roles = in_order([event.role, *(user.roles if user else ())])
                self._put(User(event.name, roles, None, event.token_hash))
            case PolicySet():
                self.approval = event.approval

    def _put(self, user: User) -> None:
        self._users[user.name.lower()] = user
        self.token_hashes.add(user.token_hash)


def in_order(roles: Iterable[str]) -> tuple[Role, ...]:
    given = set(roles)
    return tuple(role for role in ALL_ROLES if role in given)


def same_name(one: str, other: str) -> bool:
    return one.lower() == other.lower()
