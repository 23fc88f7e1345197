"""Notices, their cancellations, and members' nominations."""

from pathlib import Path

from msgspec.structs import replace

from ledger.booking import suspicions
from ledger.booking.booking import Booking
from ledger.booking.register import Register
from ledger.intake.files import Table
from ledger.model import calendar
from ledger.model.actions import Action
from ledger.model.consequences import ActionWaiting
from ledger.model.errors import Refused
from ledger.model.facts import ActionAnnounced, ActionCancelled, NominationRecorded
from ledger.model.notices import Notices
from ledger.processor.consequences import consequences
from ledger.processor.nominations import house_account
from ledger.rules.effect import Unworkable
from ledger.store import schema
from ledger.store.queries import log_search
from ledger.store.queries.processor_input import Window


def announce(action: Action) -> ActionAnnounced:
    last_day = action.last_day_to_trade or calendar.business_day_before(action.ex_date)
    return ActionAnnounced(action.ex_date, action, last_day)


def admit_actions(booking: Booking, files: list[tuple[Path, Action]]) -> dict[str, str]:
    """Returns the file of each notice that is new."""
    snapshot = booking.snapshot
    known = log_search.versions(snapshot, schema.actions, notice=[action.notice for _, action in files])
    register = Register[ActionAnnounced](
        booking, lambda each: each.action.notice, known, lambda index, key: f"{files[index][0]}, {key}"
    )
    new = {}
    for index, (path, action) in enumerate(files):
        announced = next((each for _, each, _ in known if each.action == action), None) or announce(action)
        if register.admit(announced, index):
            new[action.notice] = str(path)
    register.save()
    # A notice comes back into force when a correction no longer replaces it.
    corrected = (each.action for _, each, stands in known if stands and each.action.notice in new)
    freed = {old.replaces: new[old.notice] for old in corrected if old.replaces}
    notices = snapshot.notices() if files else Notices([])
    for _, action in files:
        if action.notice in notices.cancelled:
            mend = f'To apply it after all, give it a new number and replaces = "{action.notice}".'
            booking.warnings.append(f"Notice {action.notice} is cancelled. {mend}")
    for announced in (each for each in notices.in_force() if each.action.notice in new):
        action = announced.action
        found = suspicions.of_codes(snapshot, notices, action), suspicions.of_replacement(notices, action)
        booking.warnings += suspicions.warnings(action, suspicions.of_dates(announced), *found)
    for notice, place in (freed | new).items():
        if notice in notices.announced and (conflict := _conflict(notices, notices.announced[notice].action)):
            about = "" if notice in new else f"as to notice {notice}, which it replaced: "
            booking.faults.add(place, about + conflict)
    return new


def _conflict(notices: Notices, action: Action) -> str | None:
    others = [each.action for each in notices.announced.values() if each.action.notice != action.notice]
    if rival := next((each for each in others if action.replaces and each.replaces == action.replaces), None):
        mend = f'If this is the later one, write replaces = "{rival.notice}".'
        return f"notice {rival.notice} also replaces {action.replaces}. {mend}"
    if notices.chain(action.notice)[0] in notices.replaced_by:
        return f"notices {', '.join(notices.chain(action.notice))} replace one another in a circle. Mend replaces."
    in_force = [each.action for each in notices.in_force()]
    for other in in_force if action in in_force else ():
        if other != action and (other.underlying, other.ex_date) == (action.underlying, action.ex_date):
            return (
                f"notice {other.notice} already adjusts {action.underlying} on {action.ex_date}. If this one takes its "
                f'place, add replaces = "{other.notice}". If both apply, make them steps of one action.'
            )
        # Judged here, because the processor would give the code to whichever underlying it happened to reach first.
        shared = set(other.new_codes.values()) & set(action.new_codes.values())
        if shared and (owner := other.into or other.underlying) != (action.into or action.underlying):
            return f"notice {other.notice} already gives {min(shared)} to {owner}. Give another in new_codes."
    return None


def check_ahead(booking: Booking, new: dict[str, str]) -> None:
    """Refuses today a new notice that could only fail on the morning of its ex-date."""
    snapshot = booking.snapshot
    notices, processed_to = snapshot.notices(new), snapshot.processed_to() or calendar.BEGINNING
    coming = [each.action for each in notices.in_force() if each.action.notice in new and each.date > processed_to]
    for group in sorted(notices.groups({action.underlying} for action in coming), key=min):
        last = max(action.ex_date for action in coming if action.underlying in group)
        facts = Window(snapshot, group, processed_to + calendar.DAY).facts(notices, last)
        for event in (event for _, events in consequences(facts) for event in events):
            if isinstance(event, ActionWaiting) and event.faulty and event.notice in new:
                booking.faults.add(new[event.notice], event.reason)


def cancel(booking: Booking, notice: str, reason: str) -> None:
    notices = booking.snapshot.notices([notice])
    announced = notices.latest(notice)
    if announced is None:
        raise Refused(f"The ledger has no notice {notice}. See ledger actions.")
    action = announced.action
    if action.notice in notices.cancelled:
        booking.warnings.append(f"Notice {action.notice} was already cancelled.")
    else:
        if action.notice != notice:
            booking.warnings.append(f"Notice {notice} was replaced, so it is {action.notice} that is cancelled.")
        booking.log.append([ActionCancelled(action.ex_date, action.notice, action.underlying, reason)])


def admit_nominations(booking: Booking, table: Table) -> None:
    snapshot = booking.snapshot
    for chunk in table.rows(booking.faults):
        numbers = {each.notice for _, each in chunk}
        notices, known = snapshot.notices(numbers), log_search.versions(snapshot, schema.nominations, notice=numbers)
        accounts = snapshot.accounts(members={each.member for _, each in chunk})
        register = Register[NominationRecorded](booking, lambda each: (each.notice, each.member), known, table.place)
        for row, given in chunk:
            earlier = register.standing((given.notice, given.member))
            try:
                house = given.account or (earlier and earlier.account) or house_account(given, accounts)
                if not register.admit(replace(given, account=house), row):
                    continue
                if given.account and house_account(given, accounts) != given.account:
                    raise Unworkable(f"{given.account} is not a house account of {given.member}. Name one that is.")
            except Unworkable as error:
                booking.faults.add(table.place(row, "member"), str(error))
                continue
            announced = notices.latest(given.notice)
            if announced is None:
                message = f"the ledger has no notice {given.notice}. Import its action file too."
                booking.faults.add(table.place(row, "notice"), message)
            elif given.date >= announced.date:
                message = f"{given.date} is too late. A nomination must come before the ex-date, {announced.date}."
                booking.faults.add(table.place(row, "date"), message)
        register.save()
