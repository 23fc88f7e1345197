"""The transaction of every write: who makes it, whether that user may, and whether it needs a second person."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

from ledger.access import users
from ledger.access.routine import Routine
from ledger.booking.context import WriteContext
from ledger.importing.finder import Found
from ledger.model import calendar
from ledger.model.derived import ActionWaiting
from ledger.model.errors import Forbidden, Refused
from ledger.model.messages import Message, Remedy
from ledger.model.roster import Roster, User
from ledger.operations.caller import Caller
from ledger.operations.declaration import Write
from ledger.operations.receipt import Receipt, receipt
from ledger.store.database import Schema
from ledger.store.log import End
from ledger.store.queries import access
from ledger.store.view import LedgerView

T = TypeVar("T")

Identify = Callable[[Roster, users.Credential | None], User | None]


class Transaction(NamedTuple):
    write: WriteContext
    user: User | None  # None if the ledger has no users, or the operation needs none
    approval_is_on: bool

    def why_not_routine(self) -> str | None:
        """Why what has been appended needs a second person. None if it does not."""
        if not self.user or not (self.approval_is_on or self.user.member):
            return None
        view, log = self.write.view, self.write.log
        routine = Routine(view.before(log.began_at), self.user, calendar.date_of(log.recorded_at))
        return routine.objection(each.event for each in access.events_after(view, log.began_at))


def transact(
    caller: Caller,
    work: Callable[[Transaction], T],
    dry_run: bool,
    schema: Schema = "require",
    identify: Identify = users.identify_writer,
) -> T:
    """The user is looked up under the writer's lock, so a write can never follow the removal of its user."""

    def run(view: LedgerView, end: End) -> T:
        roster = access.roster(view)
        user = identify(roster, caller.credential)
        write = WriteContext(view, end, user.name if user else caller.actor, caller.progress)
        result = work(Transaction(write, user, roster.approval))
        write.log.catch_up()
        caller.cache.keep(view, write.log.head)
        return result

    resume = caller.cache.resume
    return caller.database.write(lambda connection: run(*resume(connection)), schema=schema, commit=not dry_run)


def book(caller: Caller, command: Write) -> Receipt:
    def work(transaction: Transaction) -> Receipt:
        write, user = transaction.write, transaction.user
        if user and user.is_clearer:
            raise Forbidden(Message("closed_to_members", "A clearing member's user can only read.", member=user.member))
        if user and user.member:
            return _book_for_member(transaction, user.member, command)
        if user:
            users.require(user, *command.ROLES)
        command.run(write)
        reason = transaction.why_not_routine()
        if reason and not command.dry_run:
            raise Refused(needs_approval(reason))
        return receipt(write, command.dry_run, command.found, needs_approval=reason)

    return transact(caller, work, command.dry_run, "create" if command.CREATES_LEDGER else "require")


def warnings_of(receipt: Receipt) -> list[Message]:
    """Its own warnings, and one for each notice that was already waiting before the write, and still is."""
    told = {check.notice for check in receipt.checks if check.kind == "waiting"}
    return [*receipt.warnings, *(_not_applied(each) for each in receipt.waiting if each.notice not in told)]


def _not_applied(action: ActionWaiting) -> Message:
    template = "Notice {notice} on {underlying} is not applied: {reason}"
    return Message(
        "notice_waiting",
        template,
        *action.message.remedies,
        notice=action.notice,
        underlying=action.underlying,
        reason=action.message,
    )


def needs_approval(reason: str) -> Message:
    remedy = Remedy("Propose it instead", propose=True)
    return Message("needs_approval", "This needs a second person's approval, because {reason}.", remedy, reason=reason)


def _book_for_member(transaction: Transaction, member: str, command: Write) -> Receipt:
    if not command.OPEN_TO_MEMBERS:
        raise only_nominations(member)
    command.run_for_member(transaction.write, member)
    if reason := transaction.why_not_routine():
        template = "A member cannot make this nomination, because {reason}. Ask the clearing house."
        raise Refused(Message("nomination_refused", template, reason=reason))
    found = command.found or Found()
    whole = receipt(transaction.write, command.dry_run, found)
    # The receipt is built afresh, so that a field added later is withheld until someone decides otherwise.
    return Receipt(
        dry_run=whole.dry_run,
        appended=whole.appended,
        skipped=whole.skipped,
        head=whole.head,
        processed_to=whole.processed_to,
        applied=[],
        waiting=[],
        restated=[],
        worksheets=[],
        warnings=found.warnings,
        skipped_because=whole.skipped_because,
        readings=whole.readings,
    )


def only_nominations(member: str) -> Forbidden:
    template = "A user of {member} may nominate for {member}, and can write nothing else."
    return Forbidden(Message("closed_to_members", template, member=member))
