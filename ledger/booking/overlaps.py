"""A listing must not take over a live series on other terms, since positions would change with no action behind it.

Admission sees to that among the facts. Here it is for what actions list, and for a notice that no longer ends a life.
"""

from collections.abc import Iterator

from ledger.booking.booking import Booking
from ledger.model.calendar import BEGINNING
from ledger.model.consequences import ActionApplied
from ledger.model.facts import ContractListed
from ledger.rules.lives import overlapping
from ledger.store.queries import reach
from ledger.store.queries.snapshot import Snapshot


def check_lives_do_not_overlap(booking: Booking) -> None:
    """One that processing merely reaches only opens a check. So does a temporary code, which may yet end."""
    if not (booking.log.appended[ContractListed] or booking.notices_touched):
        return
    snapshot, before = booking.snapshot, booking.snapshot.before(booking.log.began_at)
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


def _overlaps(snapshot: Snapshot, series: list[int]) -> Iterator[tuple[ContractListed, ContractListed]]:
    applied = {notice: each for notice, each in snapshot.outcomes().items() if isinstance(each, ActionApplied)}
    return overlapping(snapshot.timeline(series), snapshot.notices().in_force(), applied)
