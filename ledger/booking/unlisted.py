"""Every trade and balance must be in a series that is listed on its date.

A series may be listed by an action in the very write that brings its trades. So a row that does not fit is only noted
when it is read, and is judged after the restatement, along with those whose series the restatement took away.
"""

import datetime as dt
from typing import Any

from msgspec.structs import replace

from ledger.booking.booking import Booking
from ledger.booking.why_unlisted import why_unlisted
from ledger.model.errors import MOST_FAULTS
from ledger.model.facts import BalanceRecorded, ContractListed, TradeRecorded
from ledger.model.series import Series
from ledger.model.tables import SeriesTerms
from ledger.model.timeline import Timeline
from ledger.store.queries import dependants

IF_IT_IS_REAL = "If it is real, keep the listing, or first correct it to the right series. If not, undo it first."


def keep_series(booking: Booking) -> bool:
    """Records as facts the actions' listings that have vanished from under a trade. Returns whether there were any."""
    timeline = _timeline(booking)
    # An action that waits has taken its own listings away too, and they may come back. So its trouble is mended first.
    kept = _holding_up_an_action(booking) or _under_strays(booking, timeline)
    for listing in list(kept):
        if listing.delivers and not timeline.listed(listing.series.future, listing.date):
            kept += filter(None, [_last_terms(booking, listing.series.future, listing.date)])
    for listing in kept:  # each is kept once
        booking.delisted[listing.series] = [each for each in booking.delisted[listing.series] if each != listing]
    facts = [replace(listing, notice=None, temporary=False) for listing in dict.fromkeys(kept)]
    booking.append(facts)
    booking.warnings += (f"{each.series} stays listed, with size {each.size}, from {each.date}." for each in facts)
    return bool(facts)


def _under_strays(booking: Booking, timeline: Timeline) -> list[ContractListed]:
    found = []
    for series in sorted(booking.delisted, key=Series.order):
        if strays := _strays(booking, timeline, series).values():
            found.append(_last_terms(booking, series, min(each.date for each in strays)))
    return list(filter(None, found))


def _holding_up_an_action(booking: Booking) -> list[ContractListed]:
    """With a later listing gone, the action that ended the series' earlier life finds trades in its way."""
    found = []
    for action in booking.snapshot.waiting():
        if action.in_use:
            later = [each for each in booking.delisted.get(action.in_use, ()) if each.date > action.date]
            found += sorted(later, key=lambda each: each.date)[:1]
    return found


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
        mend = _mend_of_an_old_use(booking, seq, fact)
        message = f"it would be left without a series, as {series} would not be listed on {fact.date}{why}."
        booking.faults.add(f"event {seq}, {fact.describe()}", f"{message} {mend}")


def _mend_of_an_old_use(booking: Booking, seq: int, fact: TradeRecorded | BalanceRecorded) -> str:
    """Where the notice still applies, keeping the series would split one position over two, so that advice is last."""
    listing = _last_terms(booking, fact.series, fact.date)
    if listing is None:
        return IF_IT_IS_REAL
    keep = "add --keep-series, and the series stays listed on its last terms."
    notice = listing.notice or ""
    notices = booking.snapshot.notices([notice])
    latest = notices.latest(notice)
    if latest is None or not notices.is_in_force(latest.notice):
        return f"If it is real, {keep}"
    if isinstance(fact, BalanceRecorded):
        mend = f"first run ledger undo {seq} --reason TEXT, and import the mended statement afterwards"
    else:
        mend = "mend its rows, and import them with the notice, with --correct --reason TEXT"
    return f"If it belongs in a series that notice {latest.notice} now gives, {mend}. If it is right as it is, {keep}"


def _timeline(booking: Booking) -> Timeline:
    in_doubt = booking.maybe_unlisted | booking.delisted.keys() | {each.future for each in booking.delisted}
    return booking.snapshot.timeline(booking.snapshot.numbered(in_doubt))


def _strays(booking: Booking, timeline: Timeline, series: Series) -> dict[int, Any]:
    spans = [(life.listing.date, life.last_day) for life in timeline.lives.get(series, ())]
    after = 0 if series in booking.delisted else booking.log.began_at
    return dependants.uses_outside(booking.snapshot, series, spans, after)


def _last_terms(booking: Booking, series: Series, day: dt.date) -> ContractListed | None:
    """The listing that an action had given the series by that date, before this write took it away."""
    vanished = (each for each in booking.delisted.get(series, ()) if each.date <= day)
    return max(vanished, key=lambda each: each.date, default=None)
