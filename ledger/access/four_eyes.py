"""Proposing a write, and deciding on it. A proposal is the command itself, kept, and run when it is approved."""

from dataclasses import replace

import msgspec

from ledger.access import callers, kept_commands
from ledger.access.digest import digest_of, is_asked_for
from ledger.access.door import Door, Write, role_for
from ledger.access.preview import first_difference, preview
from ledger.booking.commands import Command
from ledger.booking.context import WriteContext
from ledger.importing.found import Found
from ledger.model import calendar
from ledger.model.access import ProposalApproved, ProposalRejected, WriteProposed
from ledger.model.errors import Fault, Forbidden, Refused
from ledger.model.events import encode
from ledger.model.roster import User, same_name
from ledger.receipt import Receipt, receipt
from ledger.reports.proposals import Preview, listed, no_such_proposal
from ledger.store.queries import access
from ledger.store.queries.access import ProposalStep
from ledger.store.view import LedgerView


def propose(door: Door, command: Command, found: Found, dry_run: bool) -> Receipt:
    """One transaction tries the command, and another records it. Approval will notice whatever came between."""

    def trial(transaction: Write) -> tuple[Receipt, WriteProposed | None]:
        write = transaction.write
        callers.require(_user_of(transaction), role_for(command))
        kept = kept_commands.keep(command)
        command.run(write)
        tried = receipt(write, True, found)
        appended = list(access.events_after(write.view, write.log.began_at))
        events = [each.event for each in appended]
        if not any(map(is_asked_for, events)):
            return replace(tried, dry_run=dry_run), None
        shown = preview(write.view, events, tried.restated, tried.warnings)
        summary, digest = kept_commands.summary(command, events), digest_of(appended)
        proposed = WriteProposed(calendar.today(), 0, summary, digest, kept, msgspec.Raw(encode(shown)))
        kept_commands.require_small_enough(proposed)
        _refuse_if_pending(write.view, digest)
        return replace(tried, preview=shown, needs_approval=transaction.why_not_routine()), proposed

    tried, proposed = door.transaction(trial, dry_run=True)
    if proposed is None or dry_run:
        return tried

    def record(transaction: Write) -> Receipt:
        write = transaction.write
        callers.require(_user_of(transaction), role_for(command))
        _refuse_if_pending(write.view, proposed.digest)
        number = access.next_proposal(write.view)
        write.append([msgspec.structs.replace(proposed, proposal=number)])
        return replace(receipt(write, False, found), warnings=tried.warnings, proposal=number, preview=tried.preview)

    return door.transaction(record, dry_run=False)


def approve(door: Door, id: int, dry_run: bool) -> Receipt:
    """Two approvers may race. Writers take turns, so the second finds the proposal decided."""

    def work(transaction: Write) -> Receipt:
        write, user = transaction.write, _user_of(transaction)
        callers.require(user, "approver")
        step = _pending(write.view, id)
        if same_name(user.name, step.actor):
            raise Forbidden(f"{user.name} made proposal {id}, so another approver must approve it.")
        proposed = access.proposed(write.view, step)
        command = kept_commands.recall(proposed.command)
        proposer = access.roster(write.view).named(step.actor)
        if not proposer or role_for(command) not in proposer.roles:
            raise _outdated(id, f"{step.actor}, who made it, is no longer an {role_for(command)}.")
        write.append([ProposalApproved(calendar.today(), id, step.actor)])
        try:
            command.run(write)
        except Refused as refused:
            raise _outdated(id, *refused.faults) from None
        done = receipt(write, dry_run, Found())
        _require_as_shown(write, done, proposed)
        return replace(done, proposal=id)

    return door.transaction(work, dry_run)


def reject(door: Door, id: int, reason: str, dry_run: bool) -> Receipt:
    def work(transaction: Write) -> Receipt:
        write, user = transaction.write, _user_of(transaction)
        callers.require(user, "approver", "operator", "admin")
        if not same_name(user.name, _pending(write.view, id).actor):
            callers.require(user, "approver")
        write.append([ProposalRejected(calendar.today(), id, reason)])
        return replace(receipt(write, dry_run, Found()), proposal=id)

    return door.transaction(work, dry_run)


def _user_of(transaction: Write) -> User:
    if transaction.user is None:
        raise Refused("Proposals need users, and this ledger has none. Add the first with ledger user add.")
    return transaction.user


def _refuse_if_pending(view: LedgerView, digest: str) -> None:
    for each in listed(access.proposal_steps(view, digest=digest)):
        if each.status == "pending":
            raise Refused(f"The same is already pending, as proposal {each.id}. Have it approved, or reject it.")


def _pending(view: LedgerView, id: int) -> ProposalStep:
    steps = access.proposal_steps(view, proposal=id)
    if not steps:
        raise no_such_proposal(id)
    if (last := steps[-1]).status != "pending":
        raise Refused(f"Proposal {id} was already {last.status}, by {last.actor}.")
    return last


def _require_as_shown(write: WriteContext, done: Receipt, proposed: WriteProposed) -> None:
    appended = list(access.events_after(write.view, write.log.began_at))
    then = msgspec.json.decode(proposed.preview, type=Preview)
    now = preview(write.view, [each.event for each in appended], done.restated, [])
    if (now.sections, now.fingerprint) != (then.sections, then.fingerprint):
        raise _outdated(proposed.proposal, first_difference(then, now))
    if digest_of(appended) != proposed.digest:
        raise _outdated(proposed.proposal, "What it asks for has been done meanwhile.")


def _outdated(id: int, *faults: Fault | str) -> Refused:
    mend = "Reject it and, if it is still wanted, propose it again."
    return Refused(f"The ledger has changed since proposal {id} was made. {mend}", *faults)
