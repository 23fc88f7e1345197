"""Lists the series that trades, balances and settlement prices name, where the user asks for that.

A term comes from the row or else from the code's live series, and is never guessed between two that differ.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from msgspec.structs import asdict, replace

from ledger.booking.context import WriteContext
from ledger.booking.deduplication import Seen, Source
from ledger.booking.lister import Lister
from ledger.booking.lookups import SeriesFinder
from ledger.booking.symbols import record_symbols
from ledger.booking.unlisted import first_few
from ledger.model.errors import Faults
from ledger.model.facts import ContractListed
from ledger.model.frozen_wording import recorded_options
from ledger.model.messages import Message, Remedy
from ledger.model.series import Series, root_code
from ledger.model.tables import BadRow, ListingRow, ListingTerms, PositionRow, Table
from ledger.model.timeline import ListingPeriod
from ledger.rules.plan import change_of_expiry, ends_underlying

_MOST_NAMED = 100  # series, each in a warning of its own
_OF_THE_CODE = "underlying", "size", "currency"  # A future and an option share these terms, but not the others.


class _Named(NamedTuple):
    """The first row to name a series."""

    date: dt.date
    series: Series
    given: ListingTerms
    is_from_symbol: bool
    symbol: str | None  # if a grammar read the whole series from it
    source: Source
    row: int


def list_missing(write: WriteContext, tables: Sequence[Table], seen: Seen, balances_on: dt.date | None) -> None:
    """It reads the tables once beforehand, since a series' earliest row may be anywhere in them."""
    finder, first = SeriesFinder(write.view, seen), dict[object, _Named]()
    rows_in = {Source(write, table, seen, recorded_options(list_missing=True)): 0 for table in tables}
    for source in rows_in:
        for chunk in source.table.rows(Faults(), write.progress):  # Bad rows are reported when they are booked.
            rows_in[source] += len(chunk)
            for named in _named_in(source, chunk, finder, balances_on):
                if named.date < first.setdefault((named.series, named.given), named).date:
                    first[named.series, named.given] = named
    missing = _Missing(Lister(write))
    missing.lister.read(each.series for each in first.values())
    for named in sorted(first.values(), key=lambda each: each.date):
        try:
            missing.offer(named)
        except BadRow as error:
            named.source.fault(named.row, error.column, error.message)
    listed = []
    for source, rows in rows_in.items():
        listed += missing.lister.book(source)
        record_symbols(source, missing.symbols[source])
        source.record("contracts", rows, skipped=0)
    write.warnings += _warnings_of(listed, write.changes.began_at)


def _named_in(
    source: Source, chunk: list[tuple[int, Any]], finder: SeriesFinder, balances_on: dt.date | None
) -> Iterator[_Named]:
    dated = [(number, row.terms, day) for number, row in chunk if (day := _date_needed(row, balances_on))]
    finder.read_ahead({terms: day for _, terms, day in dated})
    for number, terms, day in dated:
        with suppress(BadRow):
            plain = finder.symbols.resolve(terms, day)
            if plain.expiry or plain.month:  # With neither, the row could mean a series of any expiry.
                series = finder.find(terms, day).series
                is_from_symbol = plain is not terms
                has_own_cells = terms.expiry or terms.month or terms.strike or terms.right
                symbol = terms.contract if is_from_symbol and terms.readings and not has_own_cells else None
                yield _Named(day, series, terms.listing or ListingTerms(), is_from_symbol, symbol, source, number)


def _date_needed(row: Any, balances_on: dt.date | None) -> dt.date | None:
    """The date on which the row needs its series to be listed. A balance of zero needs none."""
    if isinstance(row, PositionRow):
        return (balances_on or next(iter(row.dates), None)) if row.quantity else None
    day: dt.date = row.date
    return day


class _Missing:
    def __init__(self, lister: Lister) -> None:
        self.lister = lister
        self.symbols: dict[Source, list[tuple[int, ListingRow]]] = defaultdict(list)  # of the series that it lists
        self._codes: dict[str, tuple[dt.date, _Code]] = {}

    def offer(self, named: _Named) -> None:
        """A series that may not be listed is passed over. Its row is then refused, as it would be anyway."""
        lister, series, day = self.lister, named.series, named.date
        if series.expiry < day:
            return
        code = self._code(series.contract, day)
        underlying = min(code.underlyings, default=named.given.underlying or series.contract)
        if period := lister.latest(series, underlying, day):
            if lister.is_new(period.listing) and named.given.size:
                lister.require_same_size(period.listing, replace(period.listing, date=day, size=named.given.size))
            return
        if self._is_for_an_action(series, day, code, underlying):
            return
        if waiting := lister.waiting(underlying, day):
            template = "{series} is not listed, and its terms are not known while notice {notice} waits: {reason}"
            fields = {"series": series, "notice": waiting.notice, "reason": waiting.message}
            raise BadRow("contract", Message("unknown_size", template, *waiting.message.remedies, **fields))
        terms = _given_terms(named)
        like = lister.next_listing(series, day)
        terms = (_terms_of(like) if like else code.terms_for(series, day, skip=terms)) | terms
        # A digit ends a code such as USO1, which is on another share than its name.
        if named.is_from_symbol and not series.contract[-1].isdigit():
            terms.setdefault("underlying", series.contract)
        if lacking := [name for name in ("underlying", "size") if name not in terms]:
            if named.source.table.kind == "settlements":
                return  # An exchange prices codes that the ledger has no use for.
            raise BadRow("contract", _lacking(series, day, lacking))
        listing = ContractListed(day, series, **terms)
        lister.add(listing, named.source, named.row)
        code.add(listing)
        row = ListingRow(day, series, listing.underlying, listing.size, listing.currency, symbol=named.symbol)
        self.symbols[named.source].append((named.row, row))

    def _code(self, contract: str, day: dt.date) -> "_Code":
        if contract not in self._codes or self._codes[contract][0] != day:
            self._codes[contract] = day, _Code(self.lister.in_code(contract, day), day)
        return self._codes[contract][1]

    def _is_for_an_action(self, series: Series, day: dt.date, code: "_Code", underlying: str) -> bool:
        """Whether an action has ended its expiry or its whole code, or is to give that code."""
        gone_ex = [each.action for each in self.lister.in_force if each.underlying == underlying and each.date <= day]
        if any(change and change.old_expiry == series.expiry for change in map(change_of_expiry, gone_ex)):
            return True
        if code.live:
            return False
        given = (new for each in self.lister.in_force for new in each.action.new_codes.values())
        is_given = series.contract in given or root_code(series.contract) != series.contract
        return is_given or bool(code.underlyings) or any(map(ends_underlying, gone_ex))


class _Code:
    """The series of one contract code on one date. Of those that differ only in strike and right, it keeps one."""

    def __init__(self, periods: list[ListingPeriod], day: dt.date) -> None:
        self.live: dict[object, ContractListed] = {}
        for period in periods:
            if day <= period.last_day:
                self.add(period.listing)
        listings = self.live.values() or [period.listing for period in periods]
        self.underlyings = {listing.underlying for listing in listings}

    def add(self, listing: ContractListed) -> None:
        self.live[listing.expiry, listing.series.right is None, *_terms_of(listing).values()] = listing
        self.underlyings = {listing.underlying}

    def terms_for(self, series: Series, day: dt.date, skip: dict[str, Any]) -> dict[str, Any]:
        """The terms that a new series takes from the live ones, apart from those in `skip`.

        It takes them from its own expiry if it can. A future looks first at futures, and an option at options.
        """
        live = list(self.live.values())
        alike = [each for each in live if (each.series.right is None) == (series.right is None)]
        has_one_size = len({(each.expiry, each.size) for each in live}) == len({each.expiry for each in live})
        others = live if has_one_size or not alike else []  # Its futures and options may be of different sizes.
        same_expiry = [[each for each in own if each.expiry == series.expiry] for own in (alike, others)]
        terms = {}
        for name in ListingTerms.__struct_fields__:
            nearest = [*same_expiry, alike, others] if name in _OF_THE_CODE else [same_expiry[0], alike]
            values = {getattr(each, name) for each in next(filter(None, nearest), [])}
            if name in skip or not values:
                continue
            is_of_another_expiry = name == "future_expiry" and not same_expiry[0] and values != {None}
            if len(values) > 1 or is_of_another_expiry:
                raise BadRow("contract", _not_agreed(series, day, name, values))
            terms[name] = values.pop()
        return terms


def _terms_of(listing: ContractListed) -> dict[str, Any]:
    return {name: getattr(listing, name) for name in ListingTerms.__struct_fields__}


def _given_terms(named: _Named) -> dict[str, Any]:
    """One value may be set for a table of both futures and options, so a future passes over an option's terms."""
    given = named.given
    if named.series.right is None:
        delivers = None if given.delivers == "future" else given.delivers
        given = replace(given, delivers=delivers, future_expiry=None, auto_exercise=None)
    return {name: value for name, value in asdict(given).items() if value is not None}


def _give_in_the_table(names: list[str]) -> Remedy:
    return Remedy("Give that in the table, or as one value for every row", hints={"set": dict.fromkeys(names, ...)})


def _lacking(series: Series, day: dt.date, names: list[str]) -> Message:
    template = "{series} is not listed, and on {date} its code has no live series from which to take its {terms}."
    fields = {"series": series, "contract": series.contract, "date": day, "terms": " and ".join(names)}
    return Message("unknown_terms", template, _give_in_the_table(names), **fields)


def _not_agreed(series: Series, day: dt.date, name: str, values: set[Any]) -> Message:
    return Message(
        "unknown_terms",
        "{series} is not listed, and on {date} the live series of its code do not settle its {terms}. "
        "They have {values}.",
        _give_in_the_table([name]),
        series=series,
        contract=series.contract,
        date=day,
        terms=name,
        values=first_few("none" if value is None else value for value in values),
    )


def _warnings_of(listed: list[ContractListed], began_at: int) -> Iterator[Message]:
    for listing in listed[:_MOST_NAMED]:
        template = "A series was missing, so this adds the {listing}, in {currency}."
        about = {"series": listing.series, "date": listing.date, "size": listing.size, "currency": listing.currency}
        yield Message("series_listed", template, listing=listing.describe(), **about)
    if more := len(listed[_MOST_NAMED:]):
        remedy = Remedy("See them all", "events", type="contract_listed", after=began_at)
        yield Message("series_listed", "{count:,} more series were missing, and are listed.", remedy, count=more)
