"""An option that delivers brings its future by itself. So the future must be listed, and no leg may book it too."""

from ledger.booking.booking import Booking
from ledger.model.facts import TradeRecorded
from ledger.store.queries.versions import versions


def check_exercises(booking: Booking) -> None:
    if not booking.exercise_refs:
        return
    snapshot = booking.snapshot
    rows = [each for each in versions(snapshot, TradeRecorded, ref=booking.exercise_refs) if each.stands]
    legs = {(trade.ref, trade.account, trade.series): seq for seq, trade, *_ in rows}
    options = {each.fact.series for each in rows}
    timeline = snapshot.timeline(snapshot.numbered(options | {each.future for each in options}))
    for seq, trade, *_ in rows:
        life = timeline.listed(trade.series, trade.date)
        if trade.kind not in ("exercise", "assignment") or life is None or not life.listing.delivers:
            continue
        future, place = trade.series.future, booking.place_of(seq, "contract") or trade.describe()
        if leg := legs.get((trade.ref, trade.account, future)):
            message = f"{trade.series} delivers {future} by itself, so this deal would book it twice. Remove that leg."
            booking.faults.add(booking.place_of(leg, "contract") or place, message)
        elif not timeline.listed(future, trade.date):
            booking.faults.add(place, f"it delivers {future}, which is not listed on {trade.date}. Import that too.")
