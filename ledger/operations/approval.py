"""Proposing a write, and deciding on it. A proposal stores the write itself, which runs when it is approved."""

from dataclasses import replace

import msgspec

from ledger.access import users
from ledger.access.digest import digest_of, is_asked_for
from ledger.access.preview import preview, what_changed
from ledger.model import calendar
from ledger.model.access import ProposalApproved, ProposalRejected, Role, WriteProposed
from ledger.model.errors import Fault, Forbidden, Refused
from ledger.model.events import encode
from ledger.model.messages import Message, Remedy
from ledger.model.roster import User, same_name
from ledger.operations.caller import Caller
from ledger.operations.declaration import Write, needs_users
from ledger.operations.declared import OPERATIONS
from ledger.operations.receipt import Receipt, receipt
from ledger.operations.writing import Transaction, transact
from ledger.reports.checks import without_check_id
from ledger.reports.proposals import listed, no_such_proposal
from ledger.store.queries import access
from ledger.store.queries.access import ProposalStep
from ledger.store.view import LedgerView

LARGEST_PROPOSAL = 24 * 2**20  # bytes, with its preview. An export's line, which escapes it, must stay readable.


def propose(caller: Caller, command: Write) -> Receipt:
    """One transaction tries the write, and another records it. Approval will notice whatever came between them."""

    def trial(transaction: Transaction) -> tuple[Receipt, WriteProposed | None]:
        write = transaction.write
        _user_with(transaction, *command.ROLES)
        stored = msgspec.Raw(encode({"name": command.STORED_NAME, "arguments": command.stored()}))
        command.run(write)
        tried = receipt(write, True, command.found)
        appended = list(access.events_after(write.view, write.log.began_at))
        events = [each.event for each in appended]
        asked_for = list(filter(is_asked_for, events))
        if not asked_for:
            return replace(tried, dry_run=command.dry_run), None
        shown = preview(write.view, events, tried, list(map(without_check_id, tried.warnings)))
        summary, digest = command.summary(asked_for), digest_of(appended)
        proposed = WriteProposed(calendar.today(), 0, summary, digest, stored, msgspec.Raw(encode(shown)))
        if len(proposed.command) + len(proposed.preview) > LARGEST_PROPOSAL:
            raise too_large(f"{LARGEST_PROPOSAL // 2**20} MiB with its preview")
        _refuse_if_pending(write.view, digest)
        return replace(tried, preview=shown, needs_approval=transaction.why_not_routine()), proposed

    tried, proposed = transact(caller, trial, dry_run=True)
    if proposed is None or command.dry_run:
        return tried

    def record(transaction: Transaction) -> Receipt:
        write = transaction.write
        _user_with(transaction, *command.ROLES)
        _refuse_if_pending(write.view, proposed.digest)
        number = access.next_proposal(write.view)
        write.append([msgspec.structs.replace(proposed, proposal=number)])
        recorded = receipt(write, False, command.found)
        return replace(recorded, warnings=tried.warnings, proposal=number, preview=tried.preview)

    return transact(caller, record, dry_run=False)


def approve(transaction: Transaction, id: int, dry_run: bool) -> Receipt:
    """Two approvers may race. Writers take turns, so the second finds the proposal decided."""
    write, user = transaction.write, _user_with(transaction, "approver")
    step = _pending(write.view, id)
    if same_name(user.name, step.actor):
        template = "{user} made proposal {id}, so another approver must approve it."
        raise Forbidden(Message("own_proposal", template, user=user.name, id=id))
    proposed = access.proposed(write.view, step)
    command = stored_write(proposed)
    proposer = access.roster(write.view).named(step.actor)
    if not proposer or not set(command.ROLES) & set(proposer.roles):
        template = "{user}, who made it, no longer has the role {role}."
        raise _outdated(id, Message("proposal_outdated", template, user=step.actor, role=command.ROLES[0]))
    write.append([ProposalApproved(calendar.today(), id, step.actor)])
    try:
        command.run(write)
    except Refused as refused:
        raise _outdated(id, *refused.faults) from None
    done = receipt(write, dry_run)
    appended = list(access.events_after(write.view, write.log.began_at))
    if change := what_changed(write.view, step.seq, proposed, appended, done):
        raise _outdated(id, change)
    return replace(done, proposal=id)


def reject(transaction: Transaction, id: int, reason: str, dry_run: bool) -> Receipt:
    write, user = transaction.write, _user_with(transaction, "approver", "operator", "admin")
    if not same_name(user.name, _pending(write.view, id).actor):
        users.require(user, "approver")
    write.append([ProposalRejected(calendar.today(), id, reason)])
    return replace(receipt(write, dry_run), proposal=id)


def too_large(limit: str) -> Refused:
    template = "A preview or a proposal holds up to {limit}, and this write has more. Divide it into smaller ones."
    return Refused(Message("proposal_too_large", template, limit=limit))


def stored_write(proposed: WriteProposed) -> Write:
    stored = msgspec.json.decode(proposed.command)
    writes = {each.STORED_NAME: each for each in OPERATIONS.values() if issubclass(each, Write)}
    return writes[stored["name"]].from_stored(stored["arguments"])


def _user_with(transaction: Transaction, *roles: Role) -> User:
    if transaction.user is None:
        raise needs_users("A proposal")
    users.require(transaction.user, *roles)
    return transaction.user


def _refuse_if_pending(view: LedgerView, digest: str) -> None:
    for each in listed(access.proposal_steps(view, digest=digest)):
        if each.status == "pending":
            template = "The same write is already pending, as proposal {id}. Have that approved, or reject it."
            raise Refused(Message("already_proposed", template, id=each.id))


def _pending(view: LedgerView, id: int) -> ProposalStep:
    steps = access.proposal_steps(view, proposal=id)
    if not steps:
        raise no_such_proposal(id)
    if (last := steps[-1]).status != "pending":
        template = "Proposal {id} was already {status}, by {user}."
        raise Refused(Message("already_decided", template, id=id, status=last.status, user=last.actor))
    return last


def _outdated(id: int, *reasons: Fault | Message) -> Refused:
    remedy = Remedy("Reject it, and propose it again if it is still wanted", "reject", id=id, reason=...)
    template = "The ledger has changed since proposal {id} was made."
    return Refused(Message("proposal_outdated", template, remedy, id=id), *reasons)
