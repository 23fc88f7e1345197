"""What the notices in force may not be, however they came to be so: by an import, a cancellation or an undo."""

from ledger.booking.booking import Booking
from ledger.model import calendar
from ledger.model.consequences import ActionWaiting
from ledger.model.facts import ActionAnnounced
from ledger.model.notices import Notices
from ledger.processor.day import consequences
from ledger.store.queries import reach
from ledger.store.queries.processor_input import Window


def check_notices(booking: Booking) -> None:
    if not booking.notices_touched:
        return
    notices, new = booking.snapshot.notices(), new_notices(booking)
    for number, cause in booking.notices_touched.items():
        announced = notices.announced.get(number)
        if announced and (conflict := _conflict(notices, announced)):
            about = "" if number in new else f"as to notice {number}: "
            booking.faults.add(new.get(number) or booking.place_of(cause) or "", about + conflict)
    # One that is `after` another may have lost its place in the line.
    for follower in () if booking.faults else notices.in_force():
        if follower.action.after and (conflict := _conflict(notices, follower)):
            booking.faults.add(f"notice {follower.notice}", conflict)


def new_notices(booking: Booking) -> dict[str, str]:
    """The place of each notice that this write has recorded."""
    if not booking.log.appended[ActionAnnounced]:
        return {}
    recorded = booking.snapshot.notices_since(booking.log.began_at)
    return {number: booking.place_of(seq) or f"notice {number}" for seq, number in recorded.items()}


def check_ahead(booking: Booking) -> None:
    """Refuses today a new notice that could only fail on the morning of its ex-date."""
    snapshot, new = booking.snapshot, new_notices(booking)
    done = booking.processed_to or calendar.BEGINNING
    in_force = snapshot.notices(new).in_force() if new else []
    coming = [each for each in in_force if each.notice in new and each.date > done]
    notices, groups = reach.groups(snapshot, ({each.underlying} for each in coming))
    for group in groups:
        last = max(each.date for each in coming if each.underlying in group)
        for _, events in consequences(Window(snapshot, group, done + calendar.DAY).inputs(notices, last)):
            for event in events:
                # A trade that is in the way may yet be corrected, and until then holds up only its own underlying.
                if isinstance(event, ActionWaiting) and event.faulty and not event.in_use and event.notice in new:
                    booking.faults.add(new[event.notice], event.reason)


def _conflict(notices: Notices, announced: ActionAnnounced) -> str | None:
    action = announced.action
    others = [each for each in notices.announced.values() if each is not announced]
    if rival := next((each for each in others if action.replaces and each.replaces == action.replaces), None):
        mend = f'If this is the later one, write replaces = "{rival.notice}".'
        return f"notice {rival.notice} also replaces {action.replaces}. {mend}"
    if notices.chain(action.notice)[0] in notices.replaced_by:
        return f"notices {', '.join(notices.chain(action.notice))} replace one another in a circle. Mend replaces."
    line = [announced, *notices.named_by_after(announced)]
    if line[-1].action.after and notices.latest(line[-1].action.after) in line:
        return f"notices {', '.join(each.notice for each in line)} come after one another in a circle. Mend after."
    if not notices.is_in_force(action.notice):
        return None
    same_day = [
        each for each in notices.in_force() if (each.underlying, each.date) == (action.underlying, action.ex_date)
    ]
    for other in same_day:
        in_line = other in notices.predecessors(announced) or announced in notices.predecessors(other)
        if other is not announced and not in_line:
            return (
                f"notice {other.notice} already adjusts {action.underlying} on {action.ex_date}. If this one takes its "
                f'place, add replaces = "{other.notice}". If both apply, add after = "{other.notice}".'
            )
    return None
