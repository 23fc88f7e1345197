"""A series has one life at a time. It may have another once a notice has ended the first."""

from collections.abc import Callable, Iterator
from itertools import pairwise

from ledger.model.facts import ActionAnnounced, ContractListed
from ledger.model.timeline import Timeline
from ledger.rules.plan import changes_in_place, ends_underlying


def ends_before(announced: ActionAnnounced, first: ContractListed, second: ContractListed) -> bool:
    """Whether the action ends the first listing's terms before the second's begin."""
    if announced.underlying != first.underlying:
        return False
    if ends_underlying(announced.action):
        return first.date <= announced.date < second.date
    is_changed = changes_in_place(announced.action, first.series) and first.date < announced.date <= second.date
    return is_changed and second.underlying == first.underlying  # the code itself lives on


def overlapping(
    timeline: Timeline, in_force: list[ActionAnnounced], is_applied: Callable[[str], bool]
) -> Iterator[tuple[ContractListed, ContractListed]]:
    """Each live listing that a fact takes over from on other terms, with that fact."""
    for lives in timeline.lives.values():
        for life, next_life in pairwise(lives):
            first, second = life.listing, next_life.listing
            if life.termination or second.notice or (first.underlying, first.size) == (second.underlying, second.size):
                continue
            # What an earlier action has done shows in the lives already.
            to_come = (each for each in in_force if each.date == second.date or not is_applied(each.notice))
            if not any(ends_before(each, first, second) for each in to_come):
                yield first, second
