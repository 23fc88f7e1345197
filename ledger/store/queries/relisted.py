"""The few series that have been listed on one underlying, and at another time on another."""

import datetime as dt
from collections.abc import Collection
from typing import NamedTuple

from sqlalchemy import select

from ledger.model.calendar import DAY, END
from ledger.store.schema import listings
from ledger.store.view import LedgerView


class Stretch(NamedTuple):
    """From one listing of a series until its next, so that it takes in the listing's own end."""

    series: int
    first_day: dt.date
    last_day: dt.date

    def holds(self, day: dt.date) -> bool:
        return self.first_day <= day <= self.last_day


def stretches_elsewhere(view: LedgerView, series: Collection[int], underlying: str) -> list[Stretch]:
    """Those in which any of these series is on another underlying."""
    later = listings.alias("later")
    next_listing = select(later.c.date).where(
        later.c.series == listings.c.series, later.c.date > listings.c.date, view.stands(later)
    )
    query = select(listings.c.series, listings.c.date, next_listing.order_by(later.c.date).limit(1).scalar_subquery())
    elsewhere = (
        view.one_of(listings.c.series, series),
        listings.c.underlying != underlying,
        view.stands(listings),
    )
    found = view.connection.execute(query.where(*elsewhere))
    return [Stretch(number, first_day, until - DAY if until else END) for number, first_day, until in found]
