"""Whether each write was made by someone who then could, with the approval that the policy then required."""

from collections import deque
from collections.abc import Iterator, Mapping
from itertools import chain, groupby, islice
from operator import attrgetter

from ledger.access.digest import is_as_proposed
from ledger.access.routine import Routine
from ledger.model import calendar
from ledger.model.access import ProposalApproved, ProposalRejected, RosterEvent, UserRecovered, WriteProposed
from ledger.model.errors import MOST_FAULTS
from ledger.model.messages import Message
from ledger.model.roster import Roster, User, same_name
from ledger.store.queries import access
from ledger.store.queries.access import Stored
from ledger.store.view import LedgerView


def unapproved_writes(view: LedgerView) -> list[Message]:
    problems = list(islice(_ApprovalAudit(view).problems(), MOST_FAULTS + 1))
    if len(problems) > MOST_FAULTS:
        problems[-1] = Message(
            "unapproved_write", "More writes than these {count} lack their approval.", count=MOST_FAULTS
        )
    return problems


class _ApprovalAudit:
    def __init__(self, view: LedgerView) -> None:
        self._view = view
        self._roster = Roster()  # the users and the policy, as they were before the write that is being judged
        self._pending: dict[int, tuple[str, str, int]] = {}  # each proposal's proposer, digest and event number

    def problems(self) -> Iterator[Message]:
        changes = access.roster_events(self._view)
        if not changes:
            return
        log = access.events_after(self._view, changes[0].seq - 1)
        for _, write in groupby(log, attrgetter("batch")):
            yield from self._follow(write)

    def _follow(self, write: Iterator[Stored]) -> Iterator[Message]:
        """Judges one write by the users and the policy before it, and then applies its changes to them."""
        first = next(write)
        about_access: list[Stored] = []
        events = _noting(chain([first], write), about_access)
        objection = self._objection(first, events) if self._roster.users else None
        deque(events, maxlen=0)  # whatever was not read may change the users too
        if objection:
            yield objection
        for each in about_access:
            self._apply(each)

    def _objection(self, first: Stored, events: Iterator[Stored]) -> Message | None:
        event, user = first.event, self._roster.named(first.actor)
        write = {"seq": first.seq, "actor": first.actor}
        must_be_alone = isinstance(event, RosterEvent | WriteProposed | ProposalRejected)
        if must_be_alone and len(list(islice(events, 2))) > 1:
            return Message(
                "unauthorised_write",
                "The write at event {seq}, by {actor}, holds more than the {event}.",
                event=event.describe(),
                **write,
            )
        if isinstance(event, UserRecovered):  # it opens a check instead
            return None
        if user is None:
            return Message(
                "unauthorised_write",
                "The write at event {seq}, by {actor}, was made by someone who was not then a user.",
                **write,
            )
        if isinstance(event, WriteProposed | ProposalRejected):  # they book nothing
            return None
        if isinstance(event, ProposalApproved):
            return self._objection_to_approval(event, user, events, write)
        role = "admin" if isinstance(event, RosterEvent) else "operator"
        if role not in user.roles and not (user.member and role == "operator"):
            return Message(
                "unauthorised_write",
                "The write at event {seq}, by {actor}, took the role {role}, which that user did not then have.",
                role=role,
                **write,
            )
        if isinstance(event, RosterEvent) and self._roster.approval:
            return Message(
                "unapproved_write",
                "The write at event {seq}, by {actor}, lacked the approval that the {event} then needed.",
                event=event.describe(),
                **write,
            )
        if isinstance(event, RosterEvent):
            return None
        if not self._roster.approval and not user.member:
            hidden = next((each.event for each in events if isinstance(each.event, RosterEvent)), None)
            if hidden is None:
                return None
            return Message(
                "unauthorised_write",
                "The write at event {seq}, by {actor}, also holds the {event}.",
                event=hidden.describe(),
                **write,
            )
        before = LedgerView(self._view.connection, first.seq - 1)
        routine = Routine(before, user, calendar.date_of(first.recorded_at))
        if reason := routine.objection(each.event for each in events):
            return Message(
                "unapproved_write",
                "The write at event {seq}, by {actor}, lacked the approval that it then needed: {reason}.",
                reason=reason,
                **write,
            )
        return None

    def _objection_to_approval(
        self, event: ProposalApproved, user: User, booked: Iterator[Stored], write: Mapping[str, object]
    ) -> Message | None:
        if event.proposal not in self._pending:
            return Message(
                "unapproved_write",
                "The write at event {seq}, by {actor}, claims the approval of proposal {id}, which was not pending.",
                id=event.proposal,
                **write,
            )
        proposer, digest, proposed_at = self._pending[event.proposal]
        if "approver" not in user.roles or same_name(user.name, proposer):
            return Message(
                "unapproved_write",
                "The write at event {seq}, by {actor}, "
                "lacked the approval of an approver other than {proposer}, who proposed it.",
                proposer=proposer,
                **write,
            )
        if not is_as_proposed(booked, digest, proposed_at):
            return Message(
                "unapproved_write",
                "The write at event {seq}, by {actor}, lacked approval: it books something other than proposal {id}.",
                id=event.proposal,
                **write,
            )
        return None

    def _apply(self, stored: Stored) -> None:
        event = stored.event
        if isinstance(event, WriteProposed):
            self._pending[event.proposal] = stored.actor, event.digest, stored.seq
        elif isinstance(event, ProposalApproved | ProposalRejected):
            self._pending.pop(event.proposal, None)
        elif isinstance(event, RosterEvent):
            self._roster.apply(event)


def _noting(events: Iterator[Stored], noted: list[Stored]) -> Iterator[Stored]:
    """A write may be too large to hold, so only its events about users and proposals are kept."""
    for each in events:
        if isinstance(each.event, RosterEvent | WriteProposed | ProposalApproved | ProposalRejected):
            noted.append(each)
        yield each
