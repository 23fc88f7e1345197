"""Gives series the symbols and ISINs that their rows carry. That adds to a listing, and is no correction of it."""

from collections.abc import Sequence
from typing import get_args

from ledger.booking.deduplication import MOST_NAMED, Deduplicator, Source
from ledger.model.facts import Scheme, SymbolRecorded
from ledger.model.messages import Message, Remedy
from ledger.model.tables import BadRow, ListingRow, SeriesTerms
from ledger.store.queries.symbols import Symbols, names_of, series_called
from ledger.store.queries.versions import versions_like


def record_symbols(source: Source, rows: Sequence[tuple[int, ListingRow]]) -> None:
    """A row that repeats what its series is called on its date adds nothing."""
    view = source.write.view
    named = [(number, row) for number, row in rows if row.symbol or row.isin]
    if not named:
        return
    names = names_of(view, (row.series for _, row in named))
    for scheme in get_args(Scheme):
        new: dict[int, SymbolRecorded] = {}
        for number, row in named:
            symbol = getattr(row, scheme)
            if symbol and symbol != names.on(row.series, scheme, row.date):
                new[number] = SymbolRecorded(row.date, row.series, scheme, symbol)
                names.given.setdefault((row.series, scheme), {})[row.date] = symbol
        if new:
            deduplicator = Deduplicator(source, SymbolRecorded, versions_like(view, SymbolRecorded, new.values()))
            booked = {number: new[number] for number in sorted(new) if deduplicator.offer(new[number], number)}
            deduplicator.save()
            _warn_if_shared(source, booked)


def _warn_if_shared(source: Source, booked: dict[int, SymbolRecorded]) -> None:
    """Sharing is allowed, since the column may hold the share's ticker. Only a row that relies on one is refused."""
    view = source.write.view
    called = series_called(view, {fact.symbol for fact in booked.values()})
    shared = {fact.symbol: number for number, fact in booked.items() if len(called[fact.symbol]) > 1}
    symbols, warnings = Symbols(view), []
    symbols.read(map(SeriesTerms, shared))
    for symbol, number in shared.items():
        try:
            symbols.resolve(SeriesTerms(symbol), booked[number].date)
        except BadRow:
            warning = Message(
                "symbol_shared",
                "{place}: {symbol} is also the name of another live series, so it cannot stand for either.",
                Remedy("If it is used again after the other has expired, give the later listing its valid_from"),
                Remedy("If the exchange moved an expiry, import an expiry_change notice"),
                place=source.table.place(number),
                symbol=symbol,
            )
            warnings.append(warning)
    source.write.warnings += warnings[:MOST_NAMED]
