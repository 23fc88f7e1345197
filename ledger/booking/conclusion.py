"""What follows the facts of every write: the restatement, and then the rules that only its result can judge."""

import datetime as dt

from ledger.booking import notice_conflicts, unlisted
from ledger.booking.context import WriteContext
from ledger.booking.exercises import check_exercises
from ledger.booking.overlaps import check_lives_do_not_overlap
from ledger.booking.restatement import restate
from ledger.booking.supports import check_nothing_rests_on_the_withdrawn
from ledger.booking.why_unlisted import after_its_end
from ledger.model.calendar import BEGINNING, DAY
from ledger.model.derived import ActionWaiting, ContractTerminated
from ledger.store.queries import dependants


def conclude(write: WriteContext, process_to: dt.date | None = None, keep_series: bool = False) -> None:
    faults = write.faults
    check_nothing_rests_on_the_withdrawn(write)
    notice_conflicts.check_notices(write)
    if faults and (write.withdrawn or write.notices_touched):
        faults.refuse_if_any()  # the processor needs sound accounts and notices
    restate(write, process_to)
    while keep_series and unlisted.keep_series(write):
        restate(write)
    if not _check_actions(write):
        unlisted.check_series_are_listed(write)
        check_exercises(write)
        check_lives_do_not_overlap(write)
    if not faults:
        notice_conflicts.check_ahead(write)
    faults.refuse_if_any()


def _check_actions(write: WriteContext) -> bool:
    """Refuses facts that make an action unworkable. One that processing merely reaches waits, and holds up no other."""
    if not write.log.appended[ActionWaiting]:
        return False
    view = write.view
    # One that was at fault already may only have come to its next fault, on the way to being mended.
    already = {each.notice for each in view.before(write.log.began_at).waiting() if each.faulty}
    places, refused = notice_conflicts.new_notices(write), False
    for action in view.waiting():
        if not action.faulty or action.notice in already:
            continue
        is_past = action.date <= (write.was_processed_to or BEGINNING)
        is_touched = action.notice in write.actions_touched or action.notice in write.notices_touched
        if _refuse_new_uses(write, action):
            refused = True
        elif is_past or (is_touched and not action.in_use):
            write.faults.add(places.get(action.notice, f"notice {action.notice}"), action.reason)
            refused = True
    return refused


def _refuse_new_uses(write: WriteContext, action: ActionWaiting) -> bool:
    """Whether this write brought the trade that is in the action's way."""
    if action.in_use is None:
        return False
    before = [(BEGINNING, action.date - DAY)]
    uses = dependants.uses_outside(write.view, action.in_use, before, after=write.log.began_at)
    end = ContractTerminated(action.date, action.in_use, action.underlying, action.notice)
    for seq, fact in uses.items():
        place = write.place_of(seq, "contract") or fact.describe()
        write.faults.add(place, after_its_end(write.view, end, fact.date))
    return bool(uses)
