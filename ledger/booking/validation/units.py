"""Quantities that a table gives in shares, or may give in shares."""

import datetime as dt
from decimal import Decimal
from functools import cached_property

from ledger.booking.validation.series_finder import Found, SeriesFinder, Unclear
from ledger.booking.validation.source import Source
from ledger.model.calendar import BEGINNING
from ledger.model.facts import ActionAnnounced
from ledger.rules.plan import changes_in_place

_ROUND_SIZES = {Decimal(10), Decimal(100), Decimal(1000)}  # one trade of such a number of contracts is ordinary


class Units:
    def __init__(self, source: Source, finder: SeriesFinder) -> None:
        self._source, self._finder = source, finder
        self._in_shares = source.table.unit == "shares"
        self.need_a_look = source.table.unit != "contracts"  # until some row has shown that they are not shares
        self._multiples: set[tuple[int, Decimal]] = set()

    def contracts(self, quantity: int, found: Found, day: dt.date) -> int:
        if self._in_shares:
            return self._divided(quantity, found, day) if quantity else 0
        if found.size and quantity:
            if found.size == 1 or quantity % found.size:
                self.need_a_look = False
            elif len(self._multiples) < 3:
                self._multiples.add((abs(quantity), found.size))
        return quantity

    def warn_if_they_look_like_shares(self) -> None:
        is_telling = len(self._multiples) > 2 or any(size not in _ROUND_SIZES for _, size in self._multiples)
        if self.need_a_look and is_telling:
            self._source.write.warnings.append(
                f"{self._source.table.name}: every quantity is a multiple of its contract's size, and is read as "
                "contracts. If they are shares, give --unit shares, and --correct once they are booked. "
                "If not, --unit contracts."
            )

    def _divided(self, shares: int, found: Found, day: dt.date) -> int:
        listing = found.listing
        if listing is None:
            mend = "Import its listing or, if an action lists it, process that action first."
            raise Unclear("contract", f"{found.series} is not listed on {day}, so its size is not known. {mend}")
        for announced in self._unapplied:
            is_between = announced.underlying == listing.underlying and listing.date < announced.date <= day
            if is_between and changes_in_place(announced.action, listing.series):
                mend = f"Add --process-to {announced.date}, or see why it waits."
                raise Unclear("quantity", f"notice {announced.notice} may change the size, and is not applied. {mend}")
        contracts, remainder = divmod(shares, listing.size)
        if remainder:
            message = f"{shares} shares are not a whole number of contracts of {listing.size}, the size on {day}."
            raise Unclear("quantity", f"{message} Check the size, and the unit.")
        return int(contracts)

    @cached_property
    def _unapplied(self) -> list[ActionAnnounced]:
        write = self._source.write
        waiting, done = {each.notice for each in write.view.waiting()}, write.processed_to or BEGINNING
        return [each for each in self._finder.in_force if each.date > done or each.notice in waiting]
