"""What the notices in force may not be, however they came to be so: by an import, a cancellation or an undo."""

from ledger.booking.context import WriteContext
from ledger.model import calendar
from ledger.model.derived import ActionWaiting
from ledger.model.facts import ActionAnnounced
from ledger.model.notices import Notices
from ledger.processor.day import consequences
from ledger.store.queries import reach
from ledger.store.queries.processor_input import Window


def check_notices(write: WriteContext) -> None:
    if not write.notices_touched:
        return
    notices, new = write.view.notices(), new_notices(write)
    for number, cause in write.notices_touched.items():
        announced = notices.announced.get(number)
        if announced and (conflict := _conflict(notices, announced)):
            about = "" if number in new else f"as to notice {number}: "
            write.faults.add(new.get(number) or write.place_of(cause) or "", about + conflict)
    # One that is `after` another may have lost its place in the line.
    for follower in () if write.faults else notices.in_force():
        if follower.action.after and (conflict := _conflict(notices, follower)):
            write.faults.add(f"notice {follower.notice}", conflict)


def new_notices(write: WriteContext) -> dict[str, str]:
    """The place of each notice that this write has recorded."""
    if not write.log.appended[ActionAnnounced]:
        return {}
    recorded = write.view.notices_since(write.log.began_at)
    return {number: write.place_of(seq) or f"notice {number}" for seq, number in recorded.items()}


def check_ahead(write: WriteContext) -> None:
    """Refuses today a new notice that could only fail on the morning of its ex-date."""
    view, new = write.view, new_notices(write)
    done = write.processed_to or calendar.BEGINNING
    in_force = view.notices(new).in_force() if new else []
    coming = [each for each in in_force if each.notice in new and each.date > done]
    notices, groups = reach.groups(view, ({each.underlying} for each in coming))
    for group in groups:
        last = max(each.date for each in coming if each.underlying in group)
        for _, events in consequences(Window(view, group, done + calendar.DAY).inputs(notices, last)):
            for event in events:
                # A trade that is in the way may yet be corrected, and until then holds up only its own underlying.
                if isinstance(event, ActionWaiting) and event.faulty and not event.in_use and event.notice in new:
                    write.faults.add(new[event.notice], event.reason)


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
