"""A listing must not take over a live series on other terms, since positions would change with no action behind it.

Admission sees to that among the facts. Here it is for what actions list, and for a notice that no longer ends a life.
"""

from collections.abc import Iterator
from itertools import pairwise

from ledger.booking.booking import Booking
from ledger.model.calendar import BEGINNING
from ledger.model.consequences import ActionApplied
from ledger.model.facts import ActionAnnounced, ContractListed
from ledger.rules.plan import changes_in_place, ends_underlying
from ledger.store.queries import reach
from ledger.store.queries.snapshot import Snapshot


def check_lives_do_not_overlap(booking: Booking) -> None:
    """One that processing merely reaches is only a warning. So is a temporary code, which may yet fall out of use."""
    if not (booking.log.appended[ContractListed] or booking.notices_touched):
        return
    snapshot, before = booking.snapshot, Snapshot(booking.snapshot.connection, booking.log.began_at)
    series = reach.series_listed_again(snapshot)
    found = list(_overlaps(snapshot, series)) if series else []
    known = set(_overlaps(before, series)) if found else set()
    for first, second in (each for each in found if each not in known):
        seq = reach.number_of_listing(snapshot, second)
        place = booking.place_of(seq, "valid_from")
        origin = f", from notice {first.notice}" if first.notice else ""
        mend = "Correct whichever is wrong." if place else f"Undo or correct it (it is event {seq})."
        message = f"the {second.describe()}, would be live beside the {first.describe()}{origin}. {mend}"
        is_past = first.date <= (booking.was_processed_to or BEGINNING)
        if not first.temporary and (seq > booking.log.began_at or first.notice is None or is_past):
            booking.faults.add(place or f"event {seq}", message)
        else:
            booking.warnings.append(message[0].upper() + message[1:])


def ends_before(announced: ActionAnnounced, first: ContractListed, second: ContractListed) -> bool:
    """Whether the action ends the first listing's terms before the second's begin."""
    if announced.underlying != first.underlying:
        return False
    if ends_underlying(announced.action):
        return first.date <= announced.date < second.date
    is_changed = changes_in_place(announced.action, first.series) and first.date < announced.date <= second.date
    return is_changed and second.underlying == first.underlying  # the code itself lives on


def _overlaps(snapshot: Snapshot, series: list[int]) -> Iterator[tuple[ContractListed, ContractListed]]:
    in_force, outcomes = snapshot.notices().in_force(), snapshot.outcomes()
    for lives in snapshot.timeline(series).lives.values():
        for life, next_life in pairwise(lives):
            first, second = life.listing, next_life.listing
            if life.termination or second.notice or (first.underlying, first.size) == (second.underlying, second.size):
                continue
            # What an earlier action has done shows in the lives already.
            to_come = (
                each
                for each in in_force
                if each.date == second.date or not isinstance(outcomes.get(each.notice), ActionApplied)
            )
            if not any(ends_before(each, first, second) for each in to_come):
                yield first, second
