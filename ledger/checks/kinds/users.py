"""What was done to the users with nobody's approval."""

from collections.abc import Iterator

from ledger.checks.check import Check, finds
from ledger.checks.context import CheckContext, recorded_in
from ledger.model.access import UserRecovered
from ledger.model.messages import Message, Remedy
from ledger.store.schema import roster


@finds("recovery", rank=10, triggers=(UserRecovered,))
def recovery(context: CheckContext) -> Iterator[Check]:
    """The database's owner has given someone a role and a token."""
    for seq, _, actor, event in recorded_in(context.view, roster):
        if isinstance(event, UserRecovered):
            yield Check(
                date=event.date,
                part=event.token_hash,
                figures=f"{event.name} as {event.role}",
                events=(seq,),
                message=Message(
                    "recovery",
                    "{actor}, as the database's owner, gave {name} the role {role} and a new token. "
                    "The reason given is: {reason}.",
                    Remedy("If that was not agreed, remove the user", "remove_user", name=event.name),
                    Remedy("See what that user has done", "events", actor=event.name),
                    actor=actor,
                    name=event.name,
                    role=event.role,
                    reason=event.reason.rstrip("."),
                ),
            )
