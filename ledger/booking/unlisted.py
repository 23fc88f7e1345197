"""Every trade and balance must be in a series that is listed on its date.

A series may be listed by an action in the very write that brings its trades. So a row that does not fit is only noted
when it is read, and is judged after the restatement, along with those whose series the restatement took away.
"""

import datetime as dt
from collections.abc import Iterable
from typing import Any

from msgspec.structs import replace

from ledger.booking.booking import Booking
from ledger.model.consequences import ActionWaiting
from ledger.model.errors import MOST_FAULTS
from ledger.model.facts import ContractListed
from ledger.model.series import Series
from ledger.model.tables import SeriesTerms
from ledger.model.timeline import Timeline
from ledger.rules.plan import change_of_expiry
from ledger.store.queries import dependants
from ledger.store.queries.snapshot import Snapshot


def keep_series(booking: Booking) -> bool:
    """Records as facts the actions' listings that have vanished from under a trade. Returns whether there were any."""
    timeline = _timeline(booking)
    kept: list[ContractListed] = []
    for series in sorted(booking.delisted, key=Series.order):
        strays = _strays(booking, timeline, series).values()
        if listing := _last_terms(booking, series, min((each.date for each in strays), default=dt.date.min)):
            kept.append(listing)
            if listing.delivers and not timeline.listed(series.future, listing.date):
                kept += filter(None, [_last_terms(booking, series.future, listing.date)])
    facts = [replace(listing, notice=None, temporary=False) for listing in dict.fromkeys(kept)]
    booking.append(facts)
    booking.warnings += (f"{each.series} stays listed, with size {each.size}, from {each.date}." for each in facts)
    return bool(facts)


def check_series_are_listed(booking: Booking) -> None:
    timeline = _timeline(booking)
    strays: dict[int, Any] = {}
    for series in sorted(booking.maybe_unlisted | booking.delisted.keys(), key=Series.order):
        if len(strays) < MOST_FAULTS:
            strays |= _strays(booking, timeline, series)
    for seq, fact in sorted(strays.items()):
        series = fact.series
        if seq > booking.log.began_at:
            place = booking.place_of(seq, "contract") or fact.describe()
            terms = SeriesTerms(series.contract, series.expiry, series.strike, series.right)
            booking.faults.add(place, why_unlisted(booking.snapshot, terms, fact.date))
            continue
        life = timeline.latest(series, fact.date)
        why = f" ({life.termination.describe()})" if life and life.termination else ""
        mend = f"Undo it first (it is event {seq}), or correct it."
        if _last_terms(booking, series, fact.date):
            mend = "If it is real, add --keep-series, and the series stays listed on its last terms."
        message = f"it would be left without a series, as {series} would not be listed on {fact.date}{why}."
        booking.faults.add(fact.describe(), f"{message} {mend}")


def _timeline(booking: Booking) -> Timeline:
    in_doubt = booking.maybe_unlisted | booking.delisted.keys() | {each.future for each in booking.delisted}
    return booking.snapshot.timeline(booking.snapshot.numbered(in_doubt)) if in_doubt else Timeline([], [])


def _strays(booking: Booking, timeline: Timeline, series: Series) -> dict[int, Any]:
    spans = [(life.listing.date, life.last_day) for life in timeline.lives.get(series, ())]
    after = 0 if series in booking.delisted else booking.log.began_at
    return dependants.uses_outside(booking.snapshot, series, spans, after)


def _last_terms(booking: Booking, series: Series, day: dt.date) -> ContractListed | None:
    """The listing that an action had given the series by that date, before this write took it away."""
    vanished = (each for each in booking.delisted.get(series, ()) if each.date <= day)
    return max(vanished, key=lambda each: each.date, default=None)


def why_unlisted(snapshot: Snapshot, terms: SeriesTerms, day: dt.date) -> str:
    timeline = snapshot.timeline(snapshot.series([terms.contract]))
    option = "" if terms.strike is None else f" {terms.strike} {terms.right}"
    name = f"{terms.contract} {terms.expiry or ''}".rstrip() + option
    if reason := _in_another_life(timeline, terms, name, day) or _awaits_a_notice(snapshot, timeline, terms, day):
        return reason
    if listed := [listing.series for listing in timeline.listed_on(day)]:
        return f"{name} is not listed. On {day} the ledger has {some(listed)}. Mend the row, or import the series."
    return f"{name} is not listed. Import it in a contracts file or, if an action lists it, process that action."


def _in_another_life(timeline: Timeline, terms: SeriesTerms, name: str, day: dt.date) -> str | None:
    same = [each for each in timeline.lives if (each.strike, each.right) == (terms.strike, terms.right)]
    lives = [life for each in same if terms.expiry in (None, each.expiry) for life in timeline.lives[each]]
    coming = [life.listing for life in lives if life.listing.date > day]
    if coming:
        first = min(coming, key=lambda each: each.date)
        if first.notice:
            return f"{terms.contract} is not listed on {day}. Notice {first.notice} lists it on {first.date}."
        return f"{name} is listed from {first.date}, not on {day}. Check the date, or correct the listing's valid_from."
    if not lives:
        return None
    last = max(lives, key=lambda life: life.last_day)
    if last.termination:
        ended = f"was terminated on {last.termination.date} ({last.termination.describe()})"
        mend = "Check the date and the code. If the code has returned, list it again with valid_from."
        return f"{name} {ended}, and cannot be traded on {day}. {mend}"
    mend = "Check the date and the expiry. If the exchange moved it, import an expiry_change notice."
    return f"{name} expired on {last.last_day}, and cannot be traded on {day}. {mend}"


def _awaits_a_notice(snapshot: Snapshot, timeline: Timeline, terms: SeriesTerms, day: dt.date) -> str | None:
    contract, outcomes = terms.contract, snapshot.outcomes()
    underlyings = {life.listing.underlying for lives in timeline.lives.values() for life in lives}
    for action in (each.action for each in snapshot.notices().in_force()):
        change = change_of_expiry(action) if action.underlying in underlyings else None
        if contract not in action.new_codes.values() and not (change and change.new_expiry == terms.expiry):
            continue
        outcome = outcomes.get(action.notice)
        if action.ex_date > day:
            return f"{contract} is not listed on {day}. Notice {action.notice} lists it on {action.ex_date}."
        if isinstance(outcome, ActionWaiting):
            return f"{contract} is not listed yet. Notice {action.notice} lists it, but waits: {outcome.reason}"
        if outcome is None:
            return f"{contract} is not listed yet. Notice {action.notice} lists it: add --process-to {action.ex_date}."
    return None


def some(values: Iterable[object]) -> str:
    names = sorted(map(str, values))
    return ", ".join(names[:6]) + (", ..." if len(names) > 6 else "")
