"""Who is calling, and whether that user has the role that a write takes."""

from typing import NamedTuple

from ledger.model.access import Role
from ledger.model.errors import Forbidden, Unidentified
from ledger.model.roster import Roster, User


class Token(NamedTuple):
    hash: str


class VouchedFor(NamedTuple):
    """A name that a single sign-on proxy has checked."""

    name: str


Credential = Token | VouchedFor


def identify(roster: Roster, credential: Credential | None) -> User | None:
    """None if nothing is offered, or if the ledger has no users and so nobody to be."""
    if credential is None or not roster.users:
        return None
    if isinstance(credential, VouchedFor):
        if user := roster.named(credential.name):
            return user
        raise Unidentified("The ledger has no user of that name. Ask an admin to add you.")
    for user in roster.users:
        if user.token_hash == credential.hash:
            return user
    raise Unidentified("The token is not that of any user. It may have been renewed or removed: ask an admin.")


def writer(roster: Roster, credential: Credential | None) -> User | None:
    """None only while the ledger has no users."""
    user = identify(roster, credential)
    if roster.users and not user:
        raise Unidentified("This ledger has users, so a write needs one. Set LEDGER_USER_TOKEN to your token.")
    return user


def require(user: User, *roles: Role) -> None:
    """Any one of the roles will do."""
    if not set(roles) & set(user.roles):
        has = " and ".join(user.roles)
        raise Forbidden(f"This takes the role {' or '.join(roles)}, and {user.name} has {has}. Ask someone who has it.")
