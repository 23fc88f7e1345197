"""Whether each write was made by someone who then could, with the approval that the policy then required."""

from collections import deque
from collections.abc import Iterator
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
        template = "More writes than these {count} lack their approval."
        problems[-1] = Message("unapproved_write", template, count=MOST_FAULTS)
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
            problem, words = objection
            template = "The write at event {seq}, by {actor}, {objection}."
            yield Message(
                "unapproved_write", template, seq=first.seq, actor=first.actor, problem=problem, objection=words
            )
        for each in about_access:
            self._apply(each)

    def _objection(self, first: Stored, events: Iterator[Stored]) -> tuple[str, str] | None:
        """What is wrong with the write: a name for it, and words that can follow "the write"."""
        event, user = first.event, self._roster.named(first.actor)
        must_be_alone = isinstance(event, RosterEvent | WriteProposed | ProposalRejected)
        if must_be_alone and len(list(islice(events, 2))) > 1:
            return "not_alone", f"holds more than the {event.describe()}"
        if isinstance(event, UserRecovered):  # it opens a check instead
            return None
        if user is None:
            return "not_a_user", "was made by someone who was not then a user"
        if isinstance(event, WriteProposed | ProposalRejected):  # they book nothing
            return None
        if isinstance(event, ProposalApproved):
            return self._objection_to_approval(event.proposal, user, events)
        role = "admin" if isinstance(event, RosterEvent) else "operator"
        if role not in user.roles and not (user.member and not user.is_clearer and role == "operator"):
            return "lacked_role", f"took the role {role}, which that user did not then have"
        if isinstance(event, RosterEvent):
            words = f"lacked the approval that the {event.describe()} then needed"
            return ("no_approval", words) if self._roster.approval else None
        if not self._roster.approval and not user.member:
            hidden = next((each.event for each in events if isinstance(each.event, RosterEvent)), None)
            return None if hidden is None else ("not_alone", f"also holds the {hidden.describe()}")
        before = LedgerView(self._view.connection, first.seq - 1)
        routine = Routine(before, user, calendar.date_of(first.recorded_at))
        reason = routine.objection(each.event for each in events)
        return ("not_routine", f"lacked the approval that it then needed: {reason.text}") if reason else None

    def _objection_to_approval(self, proposal: int, user: User, booked: Iterator[Stored]) -> tuple[str, str] | None:
        if proposal not in self._pending:
            return "not_pending", f"claims the approval of proposal {proposal}, which was not pending"
        proposer, digest, proposed_at = self._pending[proposal]
        if "approver" not in user.roles or same_name(user.name, proposer):
            return "wrong_approver", f"lacked the approval of an approver other than {proposer}, who proposed it"
        if not is_as_proposed(booked, digest, proposed_at):
            return "not_as_proposed", f"lacked approval: it books something other than proposal {proposal}"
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
    """A write may be too large to hold, so only its events about users and proposals are noted."""
    for each in events:
        if isinstance(each.event, RosterEvent | WriteProposed | ProposalApproved | ProposalRejected):
            noted.append(each)
        yield each
