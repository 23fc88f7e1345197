"""The series that a row means, and its listing on the row's date."""

import datetime as dt
from collections.abc import Collection, Iterable
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from ledger.booking.why_unlisted import some, why_unlisted
from ledger.model.calendar import BEGINNING, END
from ledger.model.facts import ActionAnnounced, ContractListed
from ledger.model.series import Series
from ledger.model.tables import SeriesTerms
from ledger.model.timeline import Timeline
from ledger.rules.plan import change_of_expiry
from ledger.store.view import LedgerView


class Unclear(Exception):
    """The row cannot be placed. The message says why, and how to mend it."""

    def __init__(self, column: str, message: str) -> None:
        super().__init__(message)
        self.column = column


class Found(NamedTuple):
    """A series, and the dates around the one asked for on which it has this listing. If it has none, no dates."""

    series: Series
    listing: ContractListed | None = None
    first_day: dt.date = END
    last_day: dt.date = BEGINNING

    @property
    def size(self) -> Decimal | None:
        return self.listing.size if self.listing else None


class SeriesFinder:
    def __init__(self, view: LedgerView) -> None:
        self._view = view
        self._last: dict[SeriesTerms, Found] = {}
        self._timelines: dict[tuple[str, int], Timeline] = {}

    def find(self, terms: SeriesTerms, day: dt.date) -> Found:
        found = self._last.get(terms)
        if found is None or not found.first_day <= day <= found.last_day:
            found = self._last[terms] = self._look_up(terms, day)
        return found

    def read_ahead(self, codes_and_years: Iterable[tuple[str, int]]) -> None:
        for contract, year in codes_and_years:
            self._timeline(contract, dt.date(year, 1, 1))

    @cached_property
    def in_force(self) -> list[ActionAnnounced]:
        return self._view.notices().in_force()

    def _look_up(self, terms: SeriesTerms, day: dt.date) -> Found:
        timeline = self._timeline(terms.contract, day)
        series = Series(terms.contract, terms.expiry or self._only_expiry(terms, day), terms.strike, terms.right)
        life = timeline.listed(series, day)
        if life is None:
            return Found(series)
        span = (life.listing.date, life.last_day) if terms.expiry else (day, day)
        return Found(life.listing.series, life.listing, *span)

    def _timeline(self, contract: str, day: dt.date) -> Timeline:
        """Of the series that had not expired by the start of that year. Older history is not read."""
        key = contract, day.year
        if key not in self._timelines:
            self._timelines[key] = self._view.timeline_of_code(contract, dt.date(day.year, 1, 1))
        return self._timelines[key]

    def _only_expiry(self, terms: SeriesTerms, day: dt.date) -> dt.date:
        timeline = self._timeline(terms.contract, day)
        expiries = set()
        for series, lives in timeline.lives.items():
            if (series.strike, series.right) == (terms.strike, terms.right):
                expiry = self._as_moved(lives[-1].listing, day)
                if timeline.listed(series, day) if expiry == series.expiry else expiry >= day:
                    expiries.add(expiry)
        expiries = expiries or self._inherited_expiries(terms, day)
        fitting = {each for each in expiries if terms.month in (None, each.replace(day=1))}
        if len(fitting) == 1:
            return fitting.pop()
        if not expiries:
            raise Unclear("contract", why_unlisted(self._view, terms, day))
        raise Unclear("expiry", f"{terms.contract} has the expiries {some(expiries)} on {day}. Give the expiry's date.")

    def _inherited_expiries(self, terms: SeriesTerms, day: dt.date) -> set[dt.date]:
        """An action in this write may list the series, and then with the expiry of one that it adjusts."""
        codes, expiries = self._lineage(terms.contract), set()
        for code in codes:
            for series, lives in self._timeline(code, day).lives.items():
                listing = lives[-1].listing
                # A series of the row's own code that begins later is still named, so that the refusal can say when.
                has_begun = lives[0].listing.date <= day or code == terms.contract
                if series.right == terms.right and has_begun:
                    expiries.add(self._as_moved(listing, day, codes))
        return {each for each in expiries if each >= day}

    def _as_moved(self, listing: ContractListed, day: dt.date, codes: Collection[str] = ()) -> dt.date:
        """The expiry after the changes that have gone ex by then, whether or not they are processed.

        It follows the series to another share where a notice gives it one of these codes.
        """
        expiry, code, underlying = listing.series.expiry, listing.series.contract, listing.underlying
        for announced in self.in_force:
            if announced.underlying == underlying and listing.date < announced.date <= day:
                change = change_of_expiry(announced.action)
                if change and change.old_expiry == expiry:
                    expiry = change.new_expiry
                if (new_code := announced.action.new_codes.get(code)) and new_code in codes:
                    code, underlying = new_code, announced.into_underlying or underlying
        return expiry

    def _lineage(self, contract: str) -> list[str]:
        given_for = {new: old for each in self.in_force for old, new in each.action.new_codes.items()}
        codes = [contract]
        while (older := given_for.get(codes[-1]) or codes[-1].rpartition("-CA")[0]) and older not in codes:
            codes.append(older)
        return codes
