"""A listing must not take over a live series on other terms, since positions would change with no action behind it.

Admission sees to that among the facts. Here it is for what actions list, and for a notice that no longer ends a life.
"""

from collections.abc import Iterator

from ledger.booking.context import WriteContext
from ledger.model.calendar import BEGINNING
from ledger.model.derived import ActionApplied
from ledger.model.facts import ContractListed
from ledger.rules.lives import overlapping
from ledger.store.queries import reach
from ledger.store.view import LedgerView


def check_lives_do_not_overlap(write: WriteContext) -> None:
    """One that processing merely reaches only opens a check. So does a temporary code, which may yet end."""
    if not (write.log.appended[ContractListed] or write.notices_touched):
        return
    view, before = write.view, write.view.before(write.log.began_at)
    series = reach.series_listed_again(view)
    found = list(_overlaps(view, series)) if series else []
    known = set(_overlaps(before, series)) if found else set()
    for first, second in (each for each in found if each not in known):
        seq = reach.number_of_listing(view, second)
        place = write.place_of(seq, "valid_from")
        origin = f", from notice {first.notice}" if first.notice else ""
        mend = "Correct whichever is wrong." if place else f"Undo or correct it (it is event {seq})."
        message = f"the {second.describe()}, would be live beside the {first.describe()}{origin}. {mend}"
        is_past = first.date <= (write.was_processed_to or BEGINNING)
        if not first.temporary and (seq > write.log.began_at or first.notice is None or is_past):
            write.faults.add(place or f"event {seq}", message)


def _overlaps(view: LedgerView, series: list[int]) -> Iterator[tuple[ContractListed, ContractListed]]:
    applied = {notice: each for notice, each in view.outcomes().items() if isinstance(each, ActionApplied)}
    return overlapping(view.timeline(series), view.notices().in_force(), applied)
