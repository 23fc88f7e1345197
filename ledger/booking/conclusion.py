"""What follows the facts of every write: the restatement, and then the rules that only its result can judge."""

import datetime as dt

from ledger.booking import notice_conflicts, unlisted
from ledger.booking.booking import Booking
from ledger.booking.exercises import check_exercises
from ledger.booking.overlaps import check_lives_do_not_overlap
from ledger.booking.restatement import restate
from ledger.booking.supports import check_nothing_rests_on_the_withdrawn
from ledger.booking.why_unlisted import after_its_end
from ledger.model.calendar import BEGINNING, DAY
from ledger.model.consequences import ActionWaiting, ContractTerminated
from ledger.store.queries import dependants


def conclude(booking: Booking, process_to: dt.date | None = None, keep_series: bool = False) -> None:
    faults = booking.faults
    check_nothing_rests_on_the_withdrawn(booking)
    notice_conflicts.check_notices(booking)
    if faults and (booking.withdrawn or booking.notices_touched):
        faults.refuse_if_any()  # the processor needs sound accounts and notices
    restate(booking, process_to)
    while keep_series and unlisted.keep_series(booking):
        restate(booking)
    if not _check_actions(booking):
        unlisted.check_series_are_listed(booking)
        check_exercises(booking)
        check_lives_do_not_overlap(booking)
    if not faults:
        notice_conflicts.check_ahead(booking)
    faults.refuse_if_any()


def _check_actions(booking: Booking) -> bool:
    """Refuses facts that make an action unworkable. One that processing merely reaches waits, and holds up no other."""
    if not booking.log.appended[ActionWaiting]:
        return False
    snapshot = booking.snapshot
    # One that was at fault already may only have come to its next fault, on the way to being mended.
    already = {each.notice for each in snapshot.before(booking.log.began_at).waiting() if each.faulty}
    places, refused = notice_conflicts.new_notices(booking), False
    for action in snapshot.waiting():
        if not action.faulty or action.notice in already:
            continue
        is_past = action.date <= (booking.was_processed_to or BEGINNING)
        is_touched = action.notice in booking.actions_touched or action.notice in booking.notices_touched
        if _refuse_new_uses(booking, action):
            refused = True
        elif is_past or (is_touched and not action.in_use):
            booking.faults.add(places.get(action.notice, f"notice {action.notice}"), action.reason)
            refused = True
    return refused


def _refuse_new_uses(booking: Booking, action: ActionWaiting) -> bool:
    """Whether this write brought the trade that is in the action's way."""
    if action.in_use is None:
        return False
    before = [(BEGINNING, action.date - DAY)]
    uses = dependants.uses_outside(booking.snapshot, action.in_use, before, after=booking.log.began_at)
    end = ContractTerminated(action.date, action.in_use, action.underlying, action.notice)
    for seq, fact in uses.items():
        place = booking.place_of(seq, "contract") or fact.describe()
        booking.faults.add(place, after_its_end(booking.snapshot, end, fact.date))
    return bool(uses)
