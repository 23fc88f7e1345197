"""A trade or a balance whose series is not listed on its date: why that is, and what to do about it.

Listing the series by hand is the last advice. Where a notice should have listed it, that leaves two series, with the
old positions in one and the new trades in the other.
"""

import datetime as dt
import re
from collections.abc import Collection, Iterable
from typing import Any

from ledger.booking.context import Changes
from ledger.model.actions import Action
from ledger.model.derived import ActionApplied, ActionWaiting, ContractTerminated
from ledger.model.facts import ContractListed, TradeRecorded
from ledger.model.messages import Message, Remedy, correct, undo
from ledger.model.series import Series
from ledger.model.tables import SeriesTerms
from ledger.model.timeline import Timeline
from ledger.rules.plan import change_of_expiry, ends_underlying
from ledger.store.queries import dependants
from ledger.store.view import LedgerView

_MAY_BE_A_SYMBOL = re.compile(r"\d\d")  # A symbol holds a year.
_MOVED_EXPIRY = Remedy("If the exchange moved an expiry, import an expiry_change notice")
TAKE_APART = Remedy("If it is a symbol, say how to take it apart", hints={"symbols": [...]})
_RETURNED = Remedy("If the code has returned, list it again with valid_from")


# A new row


def why_unlisted(view: LedgerView, terms: SeriesTerms, day: dt.date) -> Message:
    timeline = view.timeline(view.series([terms.contract]))
    return (
        _awaits_a_notice(view, timeline, terms, day)
        or _listed_on_other_dates(view, timeline, terms, day)
        or _never_listed(view, timeline, terms, day)
    )


def after_its_end(view: LedgerView, end: ContractTerminated, day: dt.date) -> Message:
    announced = view.notices([end.notice]).latest(end.notice) if end.notice else None
    template = "{series} was terminated on {ended} ({cause}), and cannot be traded or held on {date}."
    remedies = _remedies_after_an_end(announced.action if announced else None, end.series.contract)
    return Message("series_ended", template, *remedies, **_about(end.series, day), ended=end.date, cause=end.describe())


def _remedies_after_an_end(action: Action | None, contract: str) -> list[Remedy]:
    if action and (change := change_of_expiry(action)):
        return [Remedy(f"The expiry moved to {change.new_expiry}. Give that, or check the date")]
    if action and not ends_underlying(action):
        text = "Check the date, or give the adjusted series that the worksheet shows"
        return [Remedy(text, "action", notice=action.notice)]
    if action and (new_code := action.new_codes.get(contract)):
        return [Remedy(f"Its positions moved to {new_code}. Give that code, or check the date"), _RETURNED]
    return [Remedy("Check the date and the code"), _RETURNED]


def _about(series: Series | SeriesTerms, day: dt.date) -> dict[str, object]:
    return {"series": series, "contract": series.contract, "date": day}


def first_few(values: Iterable[object]) -> str:
    names = sorted(map(str, values))
    return ", ".join(names[:6]) + (", ..." if len(names) > 6 else "")


def _awaits_a_notice(view: LedgerView, timeline: Timeline, terms: SeriesTerms, day: dt.date) -> Message | None:
    outcomes = view.outcomes()
    for action in (each.action for each in view.notices().in_force()):
        outcome = outcomes.get(action.notice)
        if isinstance(outcome, ActionApplied) or not _gives_code_or_expiry(action, timeline, terms):
            continue
        if action.ex_date > day:
            return _listed_later(terms, day, action.notice, action.ex_date)
        fields = {**_about(terms, day), "notice": action.notice}
        if isinstance(outcome, ActionWaiting):
            template = "{series} is not listed yet. Notice {notice} lists it, but waits: {reason}"
            return Message(
                "series_not_yet_listed", template, *outcome.message.remedies, reason=outcome.message, **fields
            )
        template = "{series} is not listed yet. Notice {notice} lists it, but is not processed."
        remedy = Remedy("Process to its ex-date", process_to=action.ex_date)
        return Message("series_not_yet_listed", template, remedy, **fields)
    return None


def _gives_code_or_expiry(action: Action, timeline: Timeline, terms: SeriesTerms) -> bool:
    change = change_of_expiry(action)
    gives_expiry = change and change.new_expiry == terms.expiry and action.underlying in timeline.underlyings()
    return terms.contract in action.new_codes.values() or bool(gives_expiry)


def _listed_later(terms: SeriesTerms, day: dt.date, notice: str | None, first_day: dt.date) -> Message:
    fields = {**_about(terms, day), "first_day": first_day}
    if notice:
        template = "{contract} is not listed on {date}. Notice {notice} lists it on {first_day}."
        return Message("series_not_yet_listed", template, notice=notice, **fields)
    template = (
        "{series} is listed from {first_day}, not on {date}. Check the date, or correct the listing's valid_from."
    )
    return Message("series_not_yet_listed", template, **fields)


def _listed_on_other_dates(view: LedgerView, timeline: Timeline, terms: SeriesTerms, day: dt.date) -> Message | None:
    alike = [each for each in timeline.periods if (each.strike, each.right) == (terms.strike, terms.right)]
    periods = [period for each in alike if terms.expiry in (None, each.expiry) for period in timeline.periods[each]]
    if coming := [period.listing for period in periods if period.listing.date > day]:
        first = min(coming, key=lambda each: each.date)
        return _listed_later(terms, day, first.notice, first.date)
    if not periods:
        return None
    last = max(periods, key=lambda period: period.last_day)
    if last.termination:
        return after_its_end(view, last.termination, day)
    return _expired(terms, day, last.last_day)


def _expired(terms: SeriesTerms, day: dt.date, expiry: dt.date) -> Message:
    template = "{series} expired on {expiry}, and cannot be traded or held on {date}. Check the date and the expiry."
    return Message("series_ended", template, _MOVED_EXPIRY, **_about(terms, day), expiry=expiry)


def _never_listed(view: LedgerView, timeline: Timeline, terms: SeriesTerms, day: dt.date) -> Message:
    listed = [listing.series for listing in timeline.listed_on(day)]
    if terms.strike is None and timeline.periods and all(series.strike for series in timeline.periods):
        return Message(
            "unknown_series",
            "{contract} is listed only as an option ({options}), but the row gives no strike and no right. "
            "Add those two columns, even if the code spells them out. If the row is a future, import its listing.",
            contract=terms.contract,
            options=first_few(f"{each.strike:f} {each.right}" for each in listed or timeline.periods),
        )
    if terms.expiry and terms.expiry < day:
        return _expired(terms, day, terms.expiry)
    remedies = [
        Remedy("If an action lists it, import and process that notice"),
        Remedy("Otherwise correct the row, or import the series"),
    ]
    if action := _unprocessed_adjustment(view, timeline, terms, day):
        remedies = [Remedy(f"Notice {action.notice} may list it, but is not processed. Process it", process_to=day)]
    elif any((each.strike, each.right) == (terms.strike, terms.right) for each in timeline.periods):
        remedies.insert(0, _MOVED_EXPIRY)
    elif not timeline.periods and terms.strike is None and _MAY_BE_A_SYMBOL.search(terms.contract):
        remedies.insert(0, TAKE_APART)
    template = "{series} is not listed. On {date} the ledger has {listed}."
    others = first_few(listed) or "no series in that code"
    return Message("unknown_series", template, *remedies, **_about(terms, day), listed=others)


def _unprocessed_adjustment(view: LedgerView, timeline: Timeline, terms: SeriesTerms, day: dt.date) -> Action | None:
    """An action that may list this option, since an adjusted strike is known only once its action is applied."""
    processed_to = view.processed_to() or dt.date.min
    underlyings = timeline.underlyings() if terms.strike else set()
    due = (each.action for each in view.notices(underlyings=underlyings).in_force())
    fitting = (each for each in due if each.underlying in underlyings and processed_to < each.ex_date <= day)
    return next((each for each in fitting if not ends_underlying(each)), None)


# An earlier fact, whose series this write takes away


def timeline_affected(view: LedgerView, changes: Changes) -> Timeline:
    """The timeline of each series that the write uses or takes away, and of the futures that those may deliver."""
    futures = (listing.future for listings in changes.delisted.values() for listing in listings)
    return view.timeline_of({*changes.used, *changes.delisted, *futures})


def unlisted_uses(view: LedgerView, changes: Changes, timeline: Timeline, series: Series) -> dict[int, Any]:
    """The first few facts in the series on dates when it is not listed. Old facts count only if it lost a listing."""
    spans = [(period.listing.date, period.last_day) for period in timeline.periods.get(series, ())]
    return dependants.uses_outside(view, series, spans, after=0 if series in changes.delisted else changes.began_at)


def left_without_series(view: LedgerView, changes: Changes, seq: int, fact: Any) -> Message:
    period = view.timeline_of([fact.series]).latest(fact.series, fact.date)
    return Message(
        "still_needed",
        "It would be left without a series, as {series} would not be listed on {date} ({cause}).",
        *_remedies_for_a_lost_series(view, _lost_listing(changes, fact.series, fact.date), seq, fact),
        **_about(fact.series, fact.date),
        cause=period.termination.describe() if period and period.termination else "its listing would be gone",
    )


def _remedies_for_a_lost_series(view: LedgerView, lost: ContractListed | None, seq: int, fact: Any) -> list[Remedy]:
    if lost is None or lost.notice is None:
        return [
            Remedy("If it is real, keep the listing, or first correct it to the right series"),
            undo("If not, undo it first", seq),
        ]
    notices = view.notices([lost.notice])
    latest = notices.latest(lost.notice)
    keep = Remedy("If it is right as it is, keep the series listed on its last terms", keep_series=True)
    if latest is None or not notices.is_in_force(latest.notice):
        return [keep]
    # The notice still applies, so keeping the series would split one position over two. That advice comes last.
    condition = f"If it belongs in a series that notice {latest.notice} now gives"
    if isinstance(fact, TradeRecorded):
        return [correct(f"{condition}, correct its rows and import them with the notice"), keep]
    return [undo(f"{condition}, undo it first, and import it again afterwards", seq), keep]


def listings_to_keep(view: LedgerView, changes: Changes, done: Collection[ContractListed]) -> list[ContractListed]:
    """The listings that actions gave and no longer give, but that a fact needs. Those in `done` are kept already."""
    timeline = timeline_affected(view, changes)
    # An action that waits has taken its own listings away too, and they may come back. So it is helped first.
    kept = _needed_by_waiting_actions(view, changes, done)
    for series in () if kept else sorted(changes.delisted, key=Series.order):
        if uses := unlisted_uses(view, changes, timeline, series).values():
            kept += filter(None, [_lost_listing(changes, series, min(each.date for each in uses), done)])
    for listing in list(kept):
        if listing.delivers == "future" and not timeline.listed(listing.future, listing.date):
            kept += filter(None, [_lost_listing(changes, listing.future, listing.date, done)])
    return list(dict.fromkeys(kept))


def _needed_by_waiting_actions(
    view: LedgerView, changes: Changes, done: Collection[ContractListed]
) -> list[ContractListed]:
    """With a series' later listing gone, the action that ended its earlier one finds trades in its way."""
    found = []
    for action in view.waiting():
        if action.in_use:
            later = [
                each for each in changes.delisted.get(action.in_use, ()) if each.date > action.date and each not in done
            ]
            found += sorted(later, key=lambda each: each.date)[:1]
    return found


def _lost_listing(
    changes: Changes, series: Series, day: dt.date, but: Collection[ContractListed] = ()
) -> ContractListed | None:
    """The listing that an action had given the series by that date, before this write took it away."""
    lost = (each for each in changes.delisted.get(series, ()) if each.date <= day and each not in but)
    return max(lost, key=lambda each: each.date, default=None)
