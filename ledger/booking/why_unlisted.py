"""Why a row's series is not listed on its date, and the mend.

Listing the series by hand is the last advice. Where a notice should have listed it, that leaves two series, with the
old positions in one and the new trades in the other.
"""

import datetime as dt
from collections.abc import Iterable

from ledger.model.actions import Action
from ledger.model.derived import ActionApplied, ActionWaiting, ContractTerminated
from ledger.model.tables import SeriesTerms
from ledger.model.timeline import Timeline
from ledger.rules.plan import change_of_expiry, ends_underlying
from ledger.store.view import LedgerView

_MOVED_EXPIRY = "If the exchange moved an expiry, import an expiry_change notice."
_RETURNED = "If the code has returned, list it again with valid_from."


def why_unlisted(view: LedgerView, terms: SeriesTerms, day: dt.date) -> str:
    timeline = view.timeline(view.series([terms.contract]))
    return (
        _awaits_a_notice(view, timeline, terms, day)
        or _in_another_life(view, timeline, terms, day)
        or _never_listed(view, timeline, terms, day)
    )


def after_its_end(view: LedgerView, end: ContractTerminated, day: dt.date) -> str:
    ended = f"{end.series} was terminated on {end.date} ({end.describe()}), and cannot be traded or held on {day}."
    announced = view.notices([end.notice]).latest(end.notice) if end.notice else None
    if announced is None:
        return f"{ended} Check the date and the code. {_RETURNED}"
    action = announced.action
    if change := change_of_expiry(action):
        return f"{ended} The expiry moved to {change.new_expiry}. Give that, or check the date."
    if not ends_underlying(action):
        return f"{ended} Give the adjusted series, which ledger action {action.notice} shows, or check the date."
    if new_code := action.new_codes.get(end.series.contract):
        return f"{ended} Its positions moved to {new_code}. Give that code, or check the date. {_RETURNED}"
    return f"{ended} Check the date and the code. {_RETURNED}"


def some(values: Iterable[object]) -> str:
    names = sorted(map(str, values))
    return ", ".join(names[:6]) + (", ..." if len(names) > 6 else "")


def _name(terms: SeriesTerms) -> str:
    return " ".join(str(part) for part in (terms.contract, terms.expiry, terms.strike, terms.right) if part is not None)


def _awaits_a_notice(view: LedgerView, timeline: Timeline, terms: SeriesTerms, day: dt.date) -> str | None:
    name, outcomes = _name(terms), view.outcomes()
    for action in (each.action for each in view.notices().in_force()):
        outcome = outcomes.get(action.notice)
        if isinstance(outcome, ActionApplied) or not _names(action, timeline, terms):
            continue
        if action.ex_date > day:
            return f"{terms.contract} is not listed on {day}. Notice {action.notice} lists it on {action.ex_date}."
        if isinstance(outcome, ActionWaiting):
            return f"{name} is not listed yet. Notice {action.notice} lists it, but waits: {outcome.reason}"
        return f"{name} is not listed yet. Notice {action.notice} lists it: add --process-to {action.ex_date}."
    return None


def _names(action: Action, timeline: Timeline, terms: SeriesTerms) -> bool:
    """Whether the notice gives this code, or this expiry."""
    change = change_of_expiry(action)
    gives_expiry = change is not None and change.new_expiry == terms.expiry
    return terms.contract in action.new_codes.values() or (gives_expiry and action.underlying in _underlyings(timeline))


def _in_another_life(view: LedgerView, timeline: Timeline, terms: SeriesTerms, day: dt.date) -> str | None:
    same = [each for each in timeline.lives if (each.strike, each.right) == (terms.strike, terms.right)]
    lives = [life for each in same if terms.expiry in (None, each.expiry) for life in timeline.lives[each]]
    if coming := [life.listing for life in lives if life.listing.date > day]:
        first = min(coming, key=lambda each: each.date)
        if first.notice:
            return f"{terms.contract} is not listed on {day}. Notice {first.notice} lists it on {first.date}."
        mend = "Check the date, or correct the listing's valid_from."
        return f"{_name(terms)} is listed from {first.date}, not on {day}. {mend}"
    if not lives:
        return None
    last = max(lives, key=lambda life: life.last_day)
    if last.termination:
        return after_its_end(view, last.termination, day)
    mend = f"Check the date and the expiry. {_MOVED_EXPIRY}"
    return f"{_name(terms)} expired on {last.last_day}, and cannot be traded or held on {day}. {mend}"


def _never_listed(view: LedgerView, timeline: Timeline, terms: SeriesTerms, day: dt.date) -> str:
    said = [f"{_name(terms)} is not listed."]
    if listed := [listing.series for listing in timeline.listed_on(day)]:
        said.append(f"On {day} the ledger has {some(listed)}.")
    if action := _may_list_it(view, timeline, terms, day):
        return " ".join([*said, f"Notice {action.notice} may list it, but is not processed: add --process-to {day}."])
    if any((each.strike, each.right) == (terms.strike, terms.right) for each in timeline.lives):
        said.append(_MOVED_EXPIRY)
    said.append("If an action lists it, import and process that notice. Otherwise mend the row, or import the series.")
    return " ".join(said)


def _may_list_it(view: LedgerView, timeline: Timeline, terms: SeriesTerms, day: dt.date) -> Action | None:
    """An adjusted strike is known only once its action is applied."""
    processed_to = view.processed_to() or dt.date.min
    underlyings = _underlyings(timeline) if terms.strike else set()
    due = (each.action for each in view.notices(underlyings=underlyings).in_force())
    fitting = (each for each in due if each.underlying in underlyings and processed_to < each.ex_date <= day)
    return next((each for each in fitting if not ends_underlying(each)), None)


def _underlyings(timeline: Timeline) -> set[str]:
    return {life.listing.underlying for lives in timeline.lives.values() for life in lives}
