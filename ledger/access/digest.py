"""One name for the facts that a write books, whatever their order, their files and their place in the log."""

import hashlib
import json
from collections.abc import Iterable

from ledger.model.access import ProposalApproved
from ledger.model.events import Event, ProcessingAdvanced, SourceRecorded, is_derived, subject_of
from ledger.model.facts import Fact
from ledger.store.queries.access import Stored


def is_asked_for(event: Event) -> bool:
    """Whether a person asked for it, as against its following from what was asked."""
    if isinstance(event, ProposalApproved | SourceRecorded):
        return False
    return not is_derived(subject_of(event))


def digest_of(write: Iterable[Stored]) -> str:
    """It reads the stored text, so a later release that adds a field to an event finds the same digest."""
    asked_for = [each for each in write if is_asked_for(each.event)]
    # Processing is routine, so someone may do it while the facts that came with it await approval.
    facts = [each for each in asked_for if not isinstance(each.event, ProcessingAdvanced)] or asked_for
    return hashlib.sha256("\n".join(sorted(map(_essence, facts))).encode()).hexdigest()


def _essence(stored: Stored) -> str:
    fields = json.loads(stored.payload)
    incidental = ["cause", "reason"]
    if not isinstance(stored.event, Fact | ProcessingAdvanced):
        incidental.append("date")  # such an event may be dated the day of its approval
    return json.dumps({name: value for name, value in fields.items() if name not in incidental}, sort_keys=True)
