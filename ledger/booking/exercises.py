"""An option that delivers brings its future by itself. So the future must be listed, and no leg may book it too."""

from ledger.booking.context import WriteContext
from ledger.booking.unlisted import IF_IT_IS_REAL
from ledger.model.facts import TradeRecorded
from ledger.store.queries.movements import exercises_in
from ledger.store.queries.versions import versions


def check_exercises(write: WriteContext) -> None:
    view, refs = write.view, write.exercise_refs | _exercises_in_doubt(write)
    if not refs:
        return
    rows = [each for each in versions(view, TradeRecorded, ref=refs) if each.stands]
    legs = {(trade.ref, trade.account, trade.series): seq for seq, trade, *_ in rows}
    options = {each.fact.series for each in rows}
    timeline = view.timeline(view.numbered(options | {each.future for each in options}))
    for seq, trade, *_ in rows:
        life = timeline.listed(trade.series, trade.date)
        if trade.kind not in ("exercise", "assignment") or life is None or not life.listing.delivers:
            continue
        future, place = trade.series.future, write.place_of(seq, "contract") or trade.describe()
        if leg := legs.get((trade.ref, trade.account, future)):
            message = f"{trade.series} delivers {future} by itself, so this deal would book it twice. Remove that leg."
            write.faults.add(write.place_of(leg, "contract") or place, message)
        elif not timeline.listed(future, trade.date):
            message = f"it delivers {future}, which is not listed on {trade.date}. Import that too."
            if future in write.delisted:
                message = f"it delivers {future}, which would not be listed on {trade.date}. {IF_IT_IS_REAL}"
            write.faults.add(place, message)


def _exercises_in_doubt(write: WriteContext) -> set[str]:
    """The refs of those whose future this write may have taken away, or whose option may have begun to deliver."""
    view, futures = write.view, {each.future for each in write.delisted}
    if not futures:
        return set()
    in_codes = view.series({each.contract for each in futures}, expiring_from=min(each.expiry for each in futures))
    options = [number for number, each in view.named(in_codes).items() if each.future in futures]
    return {trade.ref for trade in exercises_in(view, options).values()}
