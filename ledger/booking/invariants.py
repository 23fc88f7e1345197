"""What must be true of the ledger after a write, whether that was an import, a reversal, a cancellation or an undo.

An invariant is a function from the ledger and the write's changes to violations. It looks only where those changes
could have broken it, so its cost does not grow with the ledger.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from ledger.booking import unlisted
from ledger.booking.context import Changes
from ledger.booking.scope import notices_affected
from ledger.checks.kinds.codes import Pair, clashes
from ledger.model.calendar import BEGINNING, DAY, END
from ledger.model.derived import ActionApplied, ActionWaiting, ContractTerminated
from ledger.model.errors import MOST_FAULTS
from ledger.model.facts import AccountOpened, ActionAnnounced, ContractListed, TradeRecorded
from ledger.model.messages import Message, Remedy, correct, undo
from ledger.model.notices import Notices
from ledger.model.series import Series
from ledger.model.tables import SeriesTerms
from ledger.processor.day import derived_events
from ledger.rules.listings import overlapping
from ledger.store.queries import dependants, reach
from ledger.store.queries.expiry import how_to_deliver
from ledger.store.queries.movements import exercises_in
from ledger.store.queries.processor_input import Window
from ledger.store.queries.versions import versions
from ledger.store.view import LedgerView


class Violation(NamedTuple):
    """Its place is the row and column that event `seq` was imported from in this write, or else its `subject`."""

    message: Message
    subject: str
    seq: int = 0
    column: str | None = None


Invariant = Callable[[LedgerView, Changes], Iterator[Violation]]


# Accounts and notices


def dependencies_remain(view: LedgerView, changes: Changes) -> Iterator[Violation]:
    """No active fact has lost its account or its notice."""
    accounts = {fact.account for fact in changes.withdrawn if isinstance(fact, AccountOpened)}
    opened = view.opening_dates(accounts) if accounts else {}
    by_first_day: dict[dt.date, set[str]] = defaultdict(set)
    for account in accounts:
        by_first_day[opened.get(account, END)].add(account)
    for first_day, names in by_first_day.items():
        advice = "If it is real, keep the account open, or correct it to another account"
        yield from _left_without(dependants.on_accounts(view, names, first_day), "account", advice)

    actions = [fact.action for fact in changes.withdrawn if isinstance(fact, ActionAnnounced)]
    if numbers := {number for action in actions for number in (action.notice, action.replaces) if number}:
        notices = view.notices(numbers)
        gone = [number for number in numbers if notices.latest(number) is None]
        advice = "If it is real, correct the notice instead"
        yield from _left_without(dependants.on_notices(view, gone), "notice", advice)


def _left_without(facts: dict[int, Any], needed: str, if_real: str) -> Iterator[Violation]:
    for seq, fact in sorted(facts.items()):
        template = "The {fact}, dated {date}, would be left without its {needed}."
        remedies = Remedy(if_real), undo("If not, undo it first", seq)
        message = Message("still_needed", template, *remedies, fact=fact.describe(), date=fact.date, needed=needed)
        yield Violation(message, f"event {seq}")


def notices_do_not_conflict(view: LedgerView, changes: Changes) -> Iterator[Violation]:
    if not changes.notices:
        return
    notices, new, found = view.notices(), _new_notices(view, changes), False
    for number, cause in changes.notices.items():
        announced = notices.announced.get(number)
        if announced and (conflict := _conflict(notices, announced)):
            found = True
            yield Violation(conflict, f"notice {number}", new.get(number, cause))
    # A notice that comes `after` another may have lost its place in the order of that day.
    for follower in () if found else notices.in_force():
        if follower.action.after and (conflict := _conflict(notices, follower)):
            yield Violation(conflict, f"notice {follower.notice}")


def _conflict(notices: Notices, announced: ActionAnnounced) -> Message | None:
    notice, replaces = announced.notice, announced.replaces
    others = [each for each in notices.announced.values() if each is not announced]
    if rival := next((each for each in others if replaces and each.replaces == replaces), None):
        template = (
            "Notices {notice} and {other} both replace {replaces}. "
            'If {notice} is the later one, give it replaces = "{other}".'
        )
        return Message("conflicting_notices", template, notice=notice, other=rival.notice, replaces=replaces)
    if notices.chain(notice)[0] in notices.replaced_by:
        return _circle(notices.chain(notice), "replaces")
    line = [announced, *notices.named_by_after(announced)]
    if line[-1].action.after and notices.latest(line[-1].action.after) in line:
        return _circle([each.notice for each in line], "after")
    if not notices.is_in_force(notice):
        return None
    for other in notices.in_force():
        if other is announced or (other.underlying, other.date) != (announced.underlying, announced.date):
            continue
        if other not in notices.predecessors(announced) and announced not in notices.predecessors(other):
            return Message(
                "conflicting_notices",
                "Notice {other} already adjusts {underlying} on {date}. If {notice} takes its place, give it "
                'replaces = "{other}". If both apply, add after = "{other}".',
                notice=notice,
                other=other.notice,
                underlying=other.underlying,
                date=other.date,
            )
    return None


def _circle(numbers: list[str], key: str) -> Message:
    template = 'Notices {notices} name one another in a circle. Correct "{key}" in one of them.'
    return Message("conflicting_notices", template, notices=", ".join(numbers), key=key)


def actions_are_workable(view: LedgerView, changes: Changes) -> Iterator[Violation]:
    """The write's facts make no action unworkable. One that processing merely reaches is left to wait."""
    if not changes.has_waiting_action:
        return
    # An action that was faulty already may only have come to its next fault, on the way to being corrected.
    already = {each.notice for each in view.before(changes.began_at).waiting() if each.faulty}
    new, affected = _new_notices(view, changes), notices_affected(view, changes)
    for action in view.waiting():
        if not action.faulty or action.notice in already:
            continue
        if in_its_way := list(_new_uses_after(view, changes, action)):
            yield from in_its_way
        elif changes.is_past(action.date) or (action.notice in affected and not action.in_use):
            yield Violation(action.message, f"notice {action.notice}", new.get(action.notice, 0))


def _new_uses_after(view: LedgerView, changes: Changes, action: ActionWaiting) -> Iterator[Violation]:
    """The trades and balances of this write that are in a series after the action would have ended it."""
    if action.in_use:
        end = ContractTerminated(action.date, action.in_use, action.underlying, action.notice)
        uses = dependants.uses_outside(view, action.in_use, [(BEGINNING, action.date - DAY)], after=changes.began_at)
        for seq, fact in uses.items():
            yield Violation(unlisted.after_its_end(view, end, fact.date), fact.describe(), seq, "contract")


def new_notices_will_work(view: LedgerView, changes: Changes) -> Iterator[Violation]:
    """A notice that could only fail on the morning of its ex-date is refused today."""
    new, done = _new_notices(view, changes), changes.processed_to or BEGINNING
    coming = [each for each in view.notices(new).in_force() if each.notice in new and each.date > done] if new else []
    notices, groups = reach.groups(view, ({each.underlying} for each in coming))
    for group in groups:
        last = max(each.date for each in coming if each.underlying in group)
        for _, events in derived_events(Window(view, group, done + DAY).inputs(notices, last)):
            for event in events:
                # A trade that is in the way may yet be corrected, and until then holds up only its own underlying.
                if isinstance(event, ActionWaiting) and event.faulty and not event.in_use and event.notice in new:
                    yield Violation(event.message, f"notice {event.notice}", new[event.notice])


def _new_notices(view: LedgerView, changes: Changes) -> dict[str, int]:
    """The notices that this write has recorded, each with the number of its event."""
    recorded = view.notices_since(changes.began_at) if changes.notices else {}
    return {number: seq for seq, number in recorded.items()}


# Listings


def series_are_listed(view: LedgerView, changes: Changes) -> Iterator[Violation]:
    """Every trade and balance is in a series that is listed on its date.

    It is judged after the restatement, because an action may list a series in the very write that brings its trades.
    """
    timeline = unlisted.timeline_affected(view, changes)
    doubtful = {series for series, span in changes.used.items() if not timeline.covers(series, *span)}
    uses: dict[int, Any] = {}
    for series in sorted(doubtful | changes.delisted.keys(), key=Series.order):
        if len(uses) < MOST_FAULTS:
            uses |= unlisted.unlisted_uses(view, changes, timeline, series)
    for seq, fact in sorted(uses.items()):
        if seq > changes.began_at:
            terms = SeriesTerms.of(fact.series)
            yield Violation(unlisted.why_unlisted(view, terms, fact.date), fact.describe(), seq, "contract")
        else:
            yield Violation(unlisted.left_without_series(view, changes, seq, fact), f"event {seq}, {fact.describe()}")


def exercises_can_deliver(view: LedgerView, changes: Changes) -> Iterator[Violation]:
    """An option that delivers brings its future by itself. So the future must be listed, and no leg may book it too."""
    refs = _exercises_to_examine(view, changes)
    if not refs:
        return
    rows = [each for each in versions(view, TradeRecorded, ref=refs) if each.is_active]
    legs = {(trade.ref, trade.account, trade.series): seq for seq, trade, *_ in rows}
    timeline = view.timeline_of({each.fact.series for each in rows})
    for seq, trade, *_ in rows:
        period = timeline.listed(trade.series, trade.date)
        if not (trade.is_exercise and period and period.listing.delivers == "future"):
            continue
        future = period.listing.future
        if leg := legs.get((trade.ref, trade.account, future)):
            template = "{option} delivers {future} by itself, so this deal would book it twice. Remove that leg."
            message = Message("booked_twice", template, option=trade.series, future=future, ref=trade.ref)
            yield Violation(message, trade.describe(), leg if leg > changes.began_at else seq, "contract")
        elif not view.timeline_of([future]).listed(future, trade.date):
            message = Message(
                "future_not_listed",
                "It delivers {future}, which would not be listed on {date}.",
                *how_to_deliver(view, period.listing, trade.date),
                *([undo("If the exercise is wrong, undo it first", seq)] if seq <= changes.began_at else []),
                future=future,
                contract=future.contract,
                date=trade.date,
            )
            yield Violation(message, trade.describe(), seq, "contract")


def abandonments_are_at_expiry(view: LedgerView, changes: Changes) -> Iterator[Violation]:
    for seq, trade in changes.abandonments.items():
        if trade.series.right is None or trade.date != trade.series.expiry:
            template = "Only an option can be abandoned, and only on its expiry date. This is {series}, on {date}."
            message = Message("inconsistent_row", template, series=trade.series, date=trade.date)
            yield Violation(message, trade.describe(), seq, "kind")


def _exercises_to_examine(view: LedgerView, changes: Changes) -> set[str]:
    """The refs of those that are new, that may have gained a leg, or whose option or future lost its listing."""
    refs = set(changes.exercises)
    if changes.has_legs or changes.correction:  # no other write can add to a deal
        refs |= dependants.exercises_added_to(view, changes.began_at)
    if codes := {each.contract for each in changes.delisted}:
        refs |= {trade.ref for trade in exercises_in(view, view.series(codes)).values()}
    return refs


def listings_do_not_overlap(view: LedgerView, changes: Changes) -> Iterator[Violation]:
    """No listing takes over a live series on other terms, since positions would change with no action behind it.

    An overlap that processing merely reaches only opens a check. So does one with a temporary code, which may yet end.
    """
    expiring_from = min([changes.first_expiry, *_ex_dates_changed(view, changes)])
    series = reach.series_listed_again(view, expiring_from) if changes.codes or changes.notices else []
    found = _overlaps(view, series) if series else []
    known = _overlaps(view.before(changes.began_at), series) if found else []
    for first, second in (each for each in found if each not in known):
        seq = reach.number_of_listing(view, second)
        if not first.temporary and (seq > changes.began_at or first.notice is None or changes.is_past(first.date)):
            message = Message(
                "overlapping_listings",
                "The {listing}, would be live beside the {other}. Correct whichever is wrong.",
                *([undo("Or undo the later listing first", seq)] if seq <= changes.began_at else []),
                listing=second.describe(),
                other=_with_origin(first),
                contract=second.series.contract,
            )
            yield Violation(message, f"event {seq}", seq, "valid_from")


def _ex_dates_changed(view: LedgerView, changes: Changes) -> Iterator[dt.date]:
    """Those of the write's notices, and of all that they replace or withdraw."""
    for each in (view, view.before(changes.began_at)) if changes.notices else ():
        notices = each.notices(changes.notices)
        numbers = {number for own in changes.notices for number in notices.chain(own)}
        yield from (notices.announced[number].date for number in numbers & notices.announced.keys())


def _overlaps(view: LedgerView, series: list[int]) -> list[Pair]:
    applied = {notice: each for notice, each in view.outcomes().items() if isinstance(each, ActionApplied)}
    return list(overlapping(view.timeline(series), view.notices().in_force(), applied))


def _with_origin(listing: ContractListed) -> str:
    return listing.describe() + (f", from notice {listing.notice}" if listing.notice else "")


def imported_codes_have_one_underlying(view: LedgerView, changes: Changes) -> Iterator[Violation]:
    """A code is on one underlying at a time. It may return on another once it has expired, or a notice has ended it."""
    for first, second in _new_clashes(view, changes):
        if first.notice is None:
            yield _clash(view, changes, first, second)


def codes_from_actions_have_one_underlying(view: LedgerView, changes: Changes) -> Iterator[Violation]:
    """The same holds where an action listed the code. A clash that processing merely reaches only opens a check."""
    for first, second in _new_clashes(view, changes):
        is_asked_for = first.notice in changes.notices or reach.number_of_listing(view, second) > changes.began_at
        known_to = (changes.processed_to if is_asked_for else changes.was_processed_to) or BEGINNING
        may_yet_end = first.temporary and second.date > known_to
        if first.notice and first.date <= known_to and not may_yet_end:
            yield _clash(view, changes, first, second)


def _new_clashes(view: LedgerView, changes: Changes) -> Iterator[Pair]:
    """A clash from before the write is passed over, or it could not be put right step by step."""
    codes = set(changes.codes)
    if changes.notices:
        notices = view.notices(changes.notices)
        underlyings = {each.underlying for each in changes.withdrawn if isinstance(each, ActionAnnounced)}
        codes |= reach.codes_maybe_shared(view, underlyings.union(*map(notices.underlyings, changes.notices)))
    for code in sorted(reach.codes_on_several_underlyings(view, codes) if codes else ()):
        found = clashes(view, code)
        known = clashes(view.before(changes.began_at), code) if found else {}
        yield from (pair for key, pair in found.items() if key not in known)


def _clash(view: LedgerView, changes: Changes, first: ContractListed, second: ContractListed) -> Violation:
    later = reach.number_of_listing(view, second)
    newest = later if first.notice else max(later, reach.number_of_listing(view, first))
    if newest <= changes.began_at:
        remedies = [undo("If the later listing is wrong, undo it first", later)]
    elif first.date == second.date:
        remedies = [Remedy("If the code has returned, give the later listing its first day as valid_from")]
    else:
        remedies = [Remedy("If a notice ended the earlier listing, import and process that too")]
    if changes.reinstated.counts:
        remedies = [Remedy("Undo the whole write that moved the code", whole_write=True)]
    message = Message(
        "code_on_two_underlyings",
        "{contract} would be listed on {underlying} and {other} at once, since the {listing}, would still be live.",
        *remedies,
        correct("If an underlying is wrong, import all the code's series again as a correction"),
        contract=first.series.contract,
        underlying=first.underlying,
        other=second.underlying,
        listing=_with_origin(first),
    )
    return Violation(message, second.describe(), newest, "underlying")


# The first are judged before the restatement, and the others after it.
OF_THE_FACTS: tuple[Invariant, ...] = dependencies_remain, notices_do_not_conflict, imported_codes_have_one_underlying
OF_THE_RESULT: tuple[Invariant, ...] = (
    series_are_listed,
    exercises_can_deliver,
    abandonments_are_at_expiry,
    listings_do_not_overlap,
    codes_from_actions_have_one_underlying,
)
