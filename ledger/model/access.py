"""The events about users, the policy and proposals. Each is dated the day on which it was recorded.

The tags and the field names are the stored format: they never change.
"""

from typing import Literal

import msgspec

from ledger.model.facts import BaseEvent

Role = Literal["reader", "operator", "approver", "admin"]


class UserAdded(BaseEvent, frozen=True, omit_defaults=True, tag="user_added"):
    """A reader with a `member` sees only that member's accounts, and one with a `clearing_member` those it clears."""

    name: str
    roles: tuple[Role, ...]
    member: str | None
    token_hash: str
    clearing_member: str | None = None

    def describe(self) -> str:
        whose = f"clearing member {self.clearing_member}" if self.clearing_member else self.member
        return f"new user {self.name}, {' and '.join(self.roles)}" + (f" for {whose}" if whose else "")


class UserRemoved(BaseEvent, frozen=True, tag="user_removed"):
    """The user's token stops working."""

    name: str

    def describe(self) -> str:
        return f"removal of user {self.name}"


class TokenRenewed(BaseEvent, frozen=True, tag="token_renewed"):
    """A user's new token replaces the old. The log holds only its SHA-256 hash."""

    name: str
    token_hash: str

    def describe(self) -> str:
        return f"new token for {self.name}"


class UserRecovered(BaseEvent, frozen=True, tag="user_recovered"):
    """The database's owner gives a user, old or new, this role and a new token. Nobody approves it."""

    name: str
    role: Role
    token_hash: str
    reason: str

    def describe(self) -> str:
        return f"recovery of {self.name} as {self.role}, by the database's owner: {self.reason}"


class PolicySet(BaseEvent, frozen=True, tag="policy_set"):
    """While `approval` is on, a write that is not routine needs a second person."""

    approval: bool

    def describe(self) -> str:
        return f"policy of approval {'on' if self.approval else 'off'}"


class WriteProposed(BaseEvent, frozen=True, tag="write_proposed"):
    """The `command` with all its rows, and the `preview` of what it would do. `digest` names what it would book."""

    proposal: int
    summary: str
    digest: str
    command: msgspec.Raw
    preview: msgspec.Raw

    def describe(self) -> str:
        return f"proposal {self.proposal}: {self.summary}"


class ProposalApproved(BaseEvent, frozen=True, tag="proposal_approved"):
    """The rest of the same write is what was proposed."""

    proposal: int
    proposed_by: str

    def describe(self) -> str:
        return f"approval of proposal {self.proposal}, which {self.proposed_by} made"


class ProposalRejected(BaseEvent, frozen=True, tag="proposal_rejected"):
    """An approver turns a proposal down, or its maker withdraws it."""

    proposal: int
    reason: str

    def describe(self) -> str:
        return f"rejection of proposal {self.proposal}: {self.reason}"


RosterEvent = UserAdded | UserRemoved | TokenRenewed | UserRecovered | PolicySet
ProposalEvent = WriteProposed | ProposalApproved | ProposalRejected
