"""A statement's positions, as balances at the close of its date."""

import datetime as dt

from ledger.booking.supports import Supports
from ledger.booking.validation.plain import admit_chunk
from ledger.booking.validation.series_finder import SeriesFinder, Unclear
from ledger.booking.validation.source import Source
from ledger.booking.validation.units import Units
from ledger.model.facts import BalanceRecorded
from ledger.model.series import Series


def admit_balances(source: Source, day: dt.date) -> None:
    write = source.write
    supports, finder = Supports(write.view), SeriesFinder(write.view)
    units = Units(source, finder)
    resized: set[Series] = set()
    for chunk in source.chunks():
        balances = []
        for number, row in chunk:
            try:
                found = finder.find(row.terms, day)
                quantity = units.contracts(row.quantity, found, day)
            except Unclear as error:
                source.fault(number, error.column, str(error))
                continue
            balances.append((number, BalanceRecorded(day, row.account, found.series, quantity)))
            if found.listing is None:
                write.maybe_unlisted.add(found.series)
            elif row.size not in (None, found.size) and found.series not in resized:
                resized.add(found.series)
                sizes = f"the statement's size for {found.series} is {row.size}, and the ledger's {found.size}."
                source.warn(number, f"{sizes} Is a notice missing, or not yet processed?")
        admit_chunk(source, supports, balances)
    units.warn_if_they_look_like_shares()
