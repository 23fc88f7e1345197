"""A hash of the facts that a write books, whatever their order, their files and their place in the log.

Proposals store it and `verify` works it out again, so it is a stored format. It needs no report and no check.
"""

import hashlib
import json
from collections.abc import Iterable
from itertools import count

from ledger.model.access import ProposalApproved
from ledger.model.closes import CloseEvent
from ledger.model.events import Event, EventReversed, ProcessingAdvanced, SourceRecorded, is_derived, subject_of
from ledger.model.facts import Fact
from ledger.store.queries.access import Stored

_ADDED_SINCE_1_1 = "future_expiry", "auto_exercise", "size_decimals"


def is_asked_for(event: Event) -> bool:
    """Whether a person asked for this event. The others follow from what was asked."""
    if isinstance(event, ProposalApproved | SourceRecorded):
        return False
    return not is_derived(subject_of(event))


def digest_of(write: Iterable[Stored]) -> str:
    """It reads the stored text, so a later release that adds a field to an event finds the same digest."""
    return _digest(list(write), first_number=-1)


def is_as_proposed(write: Iterable[Stored], digest: str, proposed_at: int) -> bool:
    """Whether the write books what a proposal's digest names. `proposed_at` is the number of the proposal's event."""
    events = list(write)
    # Release 1.1.0 numbered the write's own events as in its trial, which began where the proposal was then recorded.
    return any(_digest(events, first_number) == digest for first_number in (-1, proposed_at))


def _digest(write: list[Stored], first_number: int) -> str:
    """A write may reverse one of its own events, whose number is not known beforehand.

    So its events are numbered from `first_number` instead, upwards if that is positive and otherwise downwards.
    """
    own = (each.seq for each in write if not isinstance(each.event, ProposalApproved))
    numbers = dict(zip(own, count(first_number, 1 if first_number > 0 else -1), strict=False))
    asked_for = [each for each in write if is_asked_for(each.event)]
    # Processing is routine, so someone may do it while the facts that came with it await approval.
    facts = [each for each in asked_for if not isinstance(each.event, ProcessingAdvanced)] or asked_for
    return hashlib.sha256("\n".join(sorted(_content(each, numbers) for each in facts)).encode()).hexdigest()


def _without_newer_fields(fields: dict[str, object]) -> dict[str, object]:
    """An event now has these fields even where they are empty. It had none when release 1.1.0 proposed it."""
    return {name: value for name, value in fields.items() if value is not None or name not in _ADDED_SINCE_1_1}


def _content(stored: Stored, numbers: dict[int, int]) -> str:
    fields = json.loads(stored.payload, object_hook=_without_newer_fields)
    if isinstance(stored.event, EventReversed):
        fields["reverses"] = numbers.get(stored.event.reverses, stored.event.reverses)
    incidental = ["cause", "reason"]
    if not isinstance(stored.event, Fact | ProcessingAdvanced | CloseEvent):
        incidental.append("date")  # such an event may be dated the day of its approval
    return json.dumps({name: value for name, value in fields.items() if name not in incidental}, sort_keys=True)
