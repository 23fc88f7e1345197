"""An exchange's daily file. It has a row for every live series, with its terms, its symbol and its prices."""

import datetime as dt
from collections.abc import Iterator, Sequence
from functools import cache

from msgspec.structs import replace

from ledger.booking.context import WriteContext
from ledger.booking.deduplication import Seen, Source
from ledger.booking.lister import Lister
from ledger.booking.lookups import Dependencies
from ledger.booking.symbols import record_symbols
from ledger.booking.validation import CORRECT_THE_ADJUSTED, book_chunk
from ledger.model.calendar import END
from ledger.model.errors import Faults
from ledger.model.facts import ContractListed, PriceRecorded, SettlementRecorded
from ledger.model.messages import Remedy
from ledger.model.tables import BadRow, ListingRow, Table

Numbered = tuple[int, ListingRow]


def book_daily_files(write: WriteContext, tables: Sequence[Table], seen: Seen) -> None:
    """The earliest file goes first, so that no listing has to be moved back."""
    lister = Lister(write)
    for table in sorted(tables, key=_first_date) if tables[1:] else tables:
        _DailyFile(Source(write, table, seen), lister).book()


def _first_date(table: Table) -> dt.date:
    first_rows = next(iter(table.rows(Faults())), [])
    return min((row.date for _, row in first_rows), default=END)


class _DailyFile:
    """Settlement prices are booked as they are read. Listings and closes are booked at the end, without repeats."""

    def __init__(self, source: Source, lister: Lister) -> None:
        self._source, self._write, self._lister = source, source.write, lister
        self._last_ex_date = cache(lister.last_ex_date)
        self._listings: dict[object, Numbered] = {}
        self._closes: dict[object, Numbered] = {}

    def book(self) -> None:
        dependencies = Dependencies(self._write.view)
        for chunk in self._source.chunks(finish=self._book_the_rest):
            self._collect(chunk)
            book_chunk(self._source, dependencies, list(_settlements(chunk)))

    def _book_the_rest(self) -> None:
        self._book_closes(Dependencies(self._write.view))  # These come first, since an action may need one as its spot.
        self._book_listings()

    def _collect(self, chunk: list[Numbered]) -> None:
        listings, closes = self._listings, self._closes
        for numbered in chunk:
            row = numbered[1]
            closes.setdefault((row.underlying, row.date, row.close), numbered)
            key = row.series, row.underlying, row.size, row.symbol, self._last_ex_date(row.underlying, row.date)
            if row.date < listings.setdefault(key, numbered)[1].date:
                listings[key] = numbered

    def _book_closes(self, dependencies: Dependencies) -> None:
        rows = self._closes.values()
        closes = [(number, PriceRecorded(row.date, row.underlying, row.close)) for number, row in rows if row.close]
        skipped = self._write.skipped.copy()  # A row that is skipped counts once, for its settlement price.
        book_chunk(self._source, dependencies, closes)
        self._write.skipped = skipped

    def _book_listings(self) -> None:
        rows = sorted(self._listings.values(), key=lambda numbered: numbered[1].date)
        series = {row.series for _, row in rows}
        self._lister.read(series)
        self._source.seen.live |= series
        refused: set[tuple[str, str]] = set()
        for number, row in rows:
            try:
                self._list(number, row)
            except BadRow as error:
                if (row.underlying, error.column) not in refused:  # One notice settles all of a share's series.
                    refused.add((row.underlying, error.column))
                    self._source.fault(number, error.column, error.message)
        self._lister.book(self._source)
        record_symbols(self._source, rows)

    def _list(self, number: int, row: ListingRow) -> None:
        period = self._lister.latest(row.series, row.underlying, row.date)
        if period is None or period.last_day < row.date:
            self._lister.add(ContractListed.of(row), self._source, number)
            return
        known = period.listing
        if _terms(known) == _terms(row):
            return
        given = ContractListed.of(row)
        may_correct = self._write.changes.correction and known.notice is None
        # Only the file that listed a series can correct its size. In a later one, another size is a change of lot.
        if not (may_correct and known.date == row.date):
            self._lister.require_same_size(known, given)
        if may_correct:
            given.check()
            self._lister.put(known, replace(given, date=known.date), self._source, number)
        else:
            remedy = Remedy("To give it the file's terms, make this a correction", correct=...)
            self._source.warn_of_other_terms(number, known, CORRECT_THE_ADJUSTED if known.notice else remedy)


def _settlements(chunk: list[Numbered]) -> Iterator[tuple[int, SettlementRecorded]]:
    """An option that is exercised automatically needs no price on its expiry date. The NSE gives the share's there."""
    for number, row in chunk:
        if row.settlement is not None and (row.auto_exercise is None or row.date != row.series.expiry):
            yield number, SettlementRecorded(row.date, row.series, row.settlement)


def _terms(listing: ContractListed | ListingRow) -> tuple[object, ...]:
    expiry_terms = listing.delivers, listing.future_expiry, listing.auto_exercise
    return listing.underlying, listing.size, listing.currency, expiry_terms
