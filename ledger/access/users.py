"""Who is calling, and whether that user has the role that an operation takes."""

import hashlib
import secrets
from typing import NamedTuple

from ledger.model.access import Role
from ledger.model.errors import Forbidden, Unidentified
from ledger.model.messages import Message
from ledger.model.roster import Roster, User


class Token(NamedTuple):
    hash: str


class VouchedFor(NamedTuple):
    """A name that a single sign-on proxy has checked."""

    name: str


Credential = Token | VouchedFor


def new_token() -> str:
    """The prefix lets a secret scanner recognise a token, and keeps a dash from starting one."""
    return "plt_" + secrets.token_urlsafe(32)


def hash_of(token: str) -> str:
    """A token holds 256 random bits, which nobody can search, so a plain SHA-256 is enough to store it."""
    return hashlib.sha256(token.strip().encode(errors="replace")).hexdigest()


def identify(roster: Roster, credential: Credential | None) -> User | None:
    """None if no credential is offered, or if the ledger has no users."""
    if credential is None or not roster.users:
        return None
    if isinstance(credential, VouchedFor):
        if user := roster.named(credential.name):
            return user
        raise Unidentified(Message("unknown_credential", "There is no user of that name. Ask an admin to add you."))
    for user in roster.users:
        if user.token_hash == credential.hash:
            return user
    template = "No user has this token. It may have been renewed or removed, so ask an admin."
    raise Unidentified(Message("unknown_credential", template))


def identify_writer(roster: Roster, credential: Credential | None) -> User | None:
    """None only while the ledger has no users."""
    user = identify(roster, credential)
    if roster.users and not user:
        template = "This ledger has users, so a write needs a user's token. Set LEDGER_USER_TOKEN to yours."
        raise Unidentified(Message("token_required", template))
    return user


def require(user: User, *roles: Role) -> None:
    """Any one of the roles will do."""
    if not set(roles) & set(user.roles):
        template = "This needs the role {needed}, and {user} has {held}. Ask someone who has it."
        needed, held = " or ".join(roles), " and ".join(user.roles)
        raise Forbidden(Message("role_required", template, needed=needed, user=user.name, held=held))
