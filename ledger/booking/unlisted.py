"""Every trade and balance must be in a series that is listed on its date.

A series may be listed by an action in the very write that brings its trades. So a row that does not fit is only noted
when it is read, and is judged after the restatement, along with those whose series the restatement took away.
"""

import datetime as dt
from typing import Any

from msgspec.structs import replace

from ledger.booking.context import WriteContext
from ledger.booking.why_unlisted import why_unlisted
from ledger.model.errors import MOST_FAULTS
from ledger.model.facts import BalanceRecorded, ContractListed, TradeRecorded
from ledger.model.series import Series
from ledger.model.tables import SeriesTerms
from ledger.model.timeline import Timeline
from ledger.store.queries import dependants

IF_IT_IS_REAL = "If it is real, keep the listing, or first correct it to the right series. If not, undo it first."


def keep_series(write: WriteContext) -> bool:
    """Records as facts the actions' listings that have vanished from under a trade. Returns whether there were any."""
    timeline = _timeline(write)
    # An action that waits has taken its own listings away too, and they may come back. So its trouble is mended first.
    kept = _holding_up_an_action(write) or _under_strays(write, timeline)
    for listing in list(kept):
        if listing.delivers and not timeline.listed(listing.series.future, listing.date):
            kept += filter(None, [_last_terms(write, listing.series.future, listing.date)])
    for listing in kept:  # each is kept once
        write.delisted[listing.series] = [each for each in write.delisted[listing.series] if each != listing]
    facts = [replace(listing, notice=None, temporary=False) for listing in dict.fromkeys(kept)]
    write.append(facts)
    write.warnings += (f"{each.series} stays listed, with size {each.size}, from {each.date}." for each in facts)
    return bool(facts)


def _under_strays(write: WriteContext, timeline: Timeline) -> list[ContractListed]:
    found = []
    for series in sorted(write.delisted, key=Series.order):
        if strays := _strays(write, timeline, series).values():
            found.append(_last_terms(write, series, min(each.date for each in strays)))
    return list(filter(None, found))


def _holding_up_an_action(write: WriteContext) -> list[ContractListed]:
    """With a later listing gone, the action that ended the series' earlier life finds trades in its way."""
    found = []
    for action in write.view.waiting():
        if action.in_use:
            later = [each for each in write.delisted.get(action.in_use, ()) if each.date > action.date]
            found += sorted(later, key=lambda each: each.date)[:1]
    return found


def check_series_are_listed(write: WriteContext) -> None:
    timeline = _timeline(write)
    strays: dict[int, Any] = {}
    for series in sorted(write.maybe_unlisted | write.delisted.keys(), key=Series.order):
        if len(strays) < MOST_FAULTS:
            strays |= _strays(write, timeline, series)
    for seq, fact in sorted(strays.items()):
        series = fact.series
        if seq > write.log.began_at:
            place = write.place_of(seq, "contract") or fact.describe()
            terms = SeriesTerms(series.contract, series.expiry, series.strike, series.right)
            write.faults.add(place, why_unlisted(write.view, terms, fact.date))
            continue
        life = timeline.latest(series, fact.date)
        why = f" ({life.termination.describe()})" if life and life.termination else ""
        mend = _mend_of_an_old_use(write, seq, fact)
        message = f"it would be left without a series, as {series} would not be listed on {fact.date}{why}."
        write.faults.add(f"event {seq}, {fact.describe()}", f"{message} {mend}")


def _mend_of_an_old_use(write: WriteContext, seq: int, fact: TradeRecorded | BalanceRecorded) -> str:
    """Where the notice still applies, keeping the series would split one position over two, so that advice is last."""
    listing = _last_terms(write, fact.series, fact.date)
    if listing is None:
        return IF_IT_IS_REAL
    keep = "add --keep-series, and the series stays listed on its last terms."
    notice = listing.notice or ""
    notices = write.view.notices([notice])
    latest = notices.latest(notice)
    if latest is None or not notices.is_in_force(latest.notice):
        return f"If it is real, {keep}"
    if isinstance(fact, BalanceRecorded):
        mend = f"first run ledger undo {seq} --reason TEXT, and import the mended statement afterwards"
    else:
        mend = "mend its rows, and import them with the notice, with --correct --reason TEXT"
    return f"If it belongs in a series that notice {latest.notice} now gives, {mend}. If it is right as it is, {keep}"


def _timeline(write: WriteContext) -> Timeline:
    in_doubt = write.maybe_unlisted | write.delisted.keys() | {each.future for each in write.delisted}
    return write.view.timeline(write.view.numbered(in_doubt))


def _strays(write: WriteContext, timeline: Timeline, series: Series) -> dict[int, Any]:
    spans = [(life.listing.date, life.last_day) for life in timeline.lives.get(series, ())]
    after = 0 if series in write.delisted else write.log.began_at
    return dependants.uses_outside(write.view, series, spans, after)


def _last_terms(write: WriteContext, series: Series, day: dt.date) -> ContractListed | None:
    """The listing that an action had given the series by that date, before this write took it away."""
    vanished = (each for each in write.delisted.get(series, ()) if each.date <= day)
    return max(vanished, key=lambda each: each.date, default=None)
