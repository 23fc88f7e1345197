"""What was done to the users with nobody's approval."""

from collections.abc import Iterator

from ledger.checks.check import Check
from ledger.checks.evidence import CheckContext
from ledger.model.access import UserRecovered


def recovery(context: CheckContext) -> Iterator[Check]:
    """The database's owner has given someone a role and a token."""
    for seq, _, actor, event in context.changes_to_users():
        if isinstance(event, UserRecovered):
            yield Check(
                kind="recovery",
                date=event.date,
                part=event.token_hash,
                figures=f"{event.name} as {event.role}",
                what=f"{actor}, as the database's owner, gave {event.name} the role {event.role} and a new token. "
                f"The reason given is: {event.reason.rstrip('.')}.",
                events=(seq,),
                mend=f"If that was not agreed, run ledger user remove {event.name}, and see what it has done since.",
            )
