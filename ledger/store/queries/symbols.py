"""What each series is called, and which series a symbol or an ISIN means on a date.

A value that is a contract code keeps that meaning. Any other means the series that was given it, or else what a
grammar made of it. A symbol may be given again to a later series, so the date decides between them.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from functools import cached_property, lru_cache
from typing import NamedTuple

from msgspec.structs import replace
from sqlalchemy import select

from ledger.model.calendar import DAY
from ledger.model.facts import ActionAnnounced, Scheme
from ledger.model.messages import Message, Remedy
from ledger.model.series import Series, root_code
from ledger.model.tables import BadRow, SeriesTerms
from ledger.model.timeline import Timeline
from ledger.rules.listings import expiry_as_moved
from ledger.rules.plan import change_of_expiry
from ledger.store import schema
from ledger.store.cache import cached, cached_by_key
from ledger.store.schema import codes, listings, symbols
from ledger.store.sql import AnySelect, fetch, fetch_among, fetch_often, stored
from ledger.store.view import Condition, LedgerView

_YEAR = 366 * DAY


class Names(NamedTuple):
    """The symbols and ISINs of some series, each under the date from which it was given."""

    given: dict[tuple[Series, Scheme], dict[dt.date, str]]

    def on(self, series: Series, scheme: Scheme, day: dt.date) -> str | None:
        """The last that the series had been given by that date or, if it had none yet, its first."""
        by_date = self.given.get((series, scheme))
        if not by_date:
            return None
        return by_date[max((each for each in by_date if each <= day), default=min(by_date))]


def names_of(view: LedgerView, series: Iterable[Series]) -> Names:
    numbers = view.numbered(series)
    query = select(*stored(symbols.c.series, symbols.c.scheme, symbols.c.date, symbols.c.symbol))
    rows = fetch(view.connection, query.where(view.one_of(symbols.c.series, numbers), view.is_active(symbols)))
    named, names = view.named(numbers), Names({})
    for number, scheme, day, symbol in rows:
        names.given.setdefault((named[number], scheme), {})[dt.date.fromisoformat(day)] = symbol
    return names


@cached_by_key(symbols)
def series_called(view: LedgerView, values: Collection[str]) -> dict[str, set[int]]:
    """The numbers of all the series that have been given each of these as a symbol or an ISIN."""
    found, query = defaultdict(set), _symbols_where(view.is_active(symbols))
    for symbol, number in fetch_among(view.connection, query, {symbols.c.symbol: values}, fetch_often):
        found[symbol].add(number)
    return found


@lru_cache(maxsize=16)
def _symbols_where(is_active: Condition) -> AnySelect:
    """Every write of a trade asks this, so it is built once."""
    return select(symbols.c.symbol, symbols.c.series).where(is_active)


@cached_by_key(codes)
def _root_codes(view: LedgerView, among: Collection[str]) -> dict[str, bool]:
    """Those that a listing has, or that a notice gives."""
    query = select(codes.c.code).where(view.one_of(codes.c.code, among), view.is_active(codes))
    return dict.fromkeys(view.connection.scalars(query.distinct()), True)


@cached(listings, schema.terminations)
def _futures(view: LedgerView, contract: str, expiring_from: dt.date) -> Timeline:
    table = schema.series.c
    query = select(table.seq).where(table.contract == contract, table.expiry >= expiring_from, table.strike.is_(None))
    return view.timeline(view.connection.scalars(query).all())


class Symbols:
    """Turns the terms that a row or a filter gives into terms that have a contract code."""

    def __init__(self, view: LedgerView) -> None:
        self._view = view
        self._read: set[SeriesTerms] = set()
        self._called: dict[str, list[Series]] = {}
        self._codes: set[str] = set()
        self._timeline = Timeline({})

    def read(self, given: Iterable[SeriesTerms]) -> None:
        """Reads in a few queries what `resolve` needs. Where no row holds a symbol, that is a single query."""
        view, unread = self._view, set(given) - self._read
        unread |= {name for terms in unread for _, name in terms.other_names}
        self._read |= unread
        called = series_called(view, {terms.contract for terms in unread}) if unread else {}
        readings = [reading for terms in unread for reading in terms.readings]
        if not called and not readings:
            return
        named = view.named(set().union(*called.values()))
        self._called |= {symbol: [named[number] for number in sorted(own)] for symbol, own in called.items()}
        values = {terms.contract for terms in (*unread, *readings)}
        roots = _root_codes(view, set(map(root_code, values)))
        self._codes |= {value for value in values if root_code(value) in roots}
        dated = [each.series() for each in readings if each.expiry and each.contract in self._codes]
        self._timeline.periods.update(view.timeline({*named, *view.numbered(dated)}).periods)

    def resolve(self, terms: SeriesTerms, day: dt.date) -> SeriesTerms:
        """Terms that hold no symbol are returned as they are. Raises BadRow if a symbol does not fit one series."""
        if terms not in self._read:
            self.read([terms])
        plain = self._resolve(terms, day)
        for heading, name in terms.other_names:
            if (other := self._meant_by(name, day)) and not _is_same_series(plain, other):
                raise BadRow("contract", _names_disagree(plain, heading, name.contract, other))
        return plain

    def _meant_by(self, name: SeriesTerms, day: dt.date) -> SeriesTerms | None:
        """None unless it is one series' symbol. A name may outlive the series that an action ended."""
        with suppress(BadRow):
            if (found := self._resolve(name, day)) is not name:
                period = self._timeline.latest(found.series(), day) if found.expiry else None
                return None if period and period.last_day < day else found
        return None

    def _resolve(self, terms: SeriesTerms, day: dt.date) -> SeriesTerms:
        called = self._called.get(terms.contract, [])
        if not (called or terms.readings) or terms.contract in self._codes:
            return terms
        found = self._as_given(terms, called, day) or self._as_taken_apart(terms, day)
        if len(found) > 1:
            message = Message(
                "ambiguous_series",
                "On {date} {symbol} may mean {readings}.",
                Remedy("Say which, by giving its expiry too, or its code and terms in place of the symbol"),
                date=day,
                symbol=terms.contract,
                readings=", or ".join(f"({each.in_parts()})" for each in found),
            )
            raise BadRow("contract", message)
        return found[0]

    def _as_given(self, terms: SeriesTerms, called: list[Series], day: dt.date) -> list[SeriesTerms]:
        """The series that have this symbol and are live. With none, it is the nearest, unless a grammar knows more."""
        moved = {series: self._as_moved(series, day) for series in called}
        live = [series for series in called if self._is_live(series, moved[series], day)]
        if not live:
            coming = [series for series in called if series.expiry >= day]
            listed = [series for series in coming if series in self._timeline.periods]
            if not listed and terms.readings:
                return []
            live = sorted(listed or coming, key=Series.order)[:1] or [max(called, key=lambda each: each.expiry)]
        fitting = [series for series in live if terms.agrees_with(SeriesTerms.of(moved[series]))]
        if not fitting:
            raise terms.contradicting(SeriesTerms.of(moved[live[0]]))
        if len(fitting) > 1:  # One may since have been given another symbol.
            names = names_of(self._view, fitting)
            now = {series: (names.on(series, "symbol", day), names.on(series, "isin", day)) for series in fitting}
            fitting = [series for series in fitting if terms.contract in now[series]] or fitting
        return list(dict.fromkeys(SeriesTerms.of(moved[series]) for series in fitting))

    def _as_taken_apart(self, terms: SeriesTerms, day: dt.date) -> list[SeriesTerms]:
        """NIFTY2530622900CE is also a call at 900 in a code NIFTY25, for June 2030. The ledger can tell which."""
        found = [self._with_expiry_of_future(each, day) for each in terms.readings]
        listed = [each for each in found if each.expiry and self._timeline.listed(each.series(), day)]
        tests: list[Callable[[SeriesTerms], bool]] = [
            lambda each: each.contract in self._codes,
            lambda each: day - _YEAR <= (each.expiry or each.month or day) <= day + _YEAR,
        ]
        for test in () if listed else tests:
            found = list(filter(test, found)) or found
        found = list(dict.fromkeys(listed or found))
        if len(found) == 1 and found[0].expires_with_future:
            raise BadRow("contract", _no_future(terms.contract, found[0], day))
        return found

    def _with_expiry_of_future(self, reading: SeriesTerms, day: dt.date) -> SeriesTerms:
        """An NSE monthly symbol has no day. The month's last expiry will not do, as that may be a weekly's."""
        if not reading.expires_with_future or reading.month is None:
            return reading
        expiries = {reading.expiry} if reading.expiry else self._future_expiries(reading.contract, reading.month, day)
        if len(expiries) != 1:
            return reading
        return replace(reading, expiry=next(iter(expiries)), month=None, expires_with_future=False)

    def _future_expiries(self, contract: str, month: dt.date, day: dt.date) -> set[dt.date]:
        futures = _futures(self._view, contract, month).periods if contract in self._codes else {}
        self._timeline.periods.update(futures)
        moved = {series: self._as_moved(series, day) for series in futures}
        in_month = [series for series in futures if moved[series].expiry.replace(day=1) == month]
        live = [series for series in in_month if self._is_live(series, moved[series], day)]
        return {moved[series].expiry for series in live or in_month}

    def _as_moved(self, series: Series, day: dt.date) -> Series:
        """A symbol follows its series to a new expiry, since that is still the same contract."""
        period = self._timeline.latest(series, day)
        if period is None or not self._expiry_changes:
            return series
        return replace(series, expiry=expiry_as_moved(period.listing, day, self._expiry_changes))

    def _is_live(self, series: Series, moved: Series, day: dt.date) -> bool:
        return bool(self._timeline.listed(series, day)) if moved == series else moved.expiry >= day

    @cached_property
    def _expiry_changes(self) -> list[ActionAnnounced]:
        return [each for each in self._view.notices().in_force() if change_of_expiry(each.action)]


def _is_same_series(row: SeriesTerms, other: SeriesTerms) -> bool:
    """A row with no strike is a future, whereas one with no expiry may be of any."""
    is_alike = (row.contract, row.strike, row.right) == (other.contract, other.strike, other.right)
    return is_alike and (not other.expiry or row.agrees_with(other))


def _names_disagree(row: SeriesTerms, heading: str, symbol: str, reading: SeriesTerms) -> Message:
    return Message(
        "inconsistent_row",
        "{symbol} under {heading} is read as {reading}, but the rest of the row gives {row}.",
        Remedy("If that column names the series, say so", hints={"columns": {"contract": heading}}),
        Remedy("If it means something else, leave it unread", hints={"ignore": [heading]}),
        Remedy("Otherwise correct the row"),
        symbol=symbol,
        heading=heading,
        reading=reading.in_parts(),
        row=row.in_parts(),
    )


def _no_future(symbol: str, reading: SeriesTerms, day: dt.date) -> Message:
    return Message(
        "unknown_series",
        "{symbol} is read as {reading}. It has no day, so it expires with that month's future, "
        "but on {date} the ledger has no such future, or several.",
        Remedy("List that future, or list the series with this symbol, or give the row an expiry"),
        symbol=symbol,
        reading=reading.in_parts(),
        contract=reading.contract,
        date=day,
    )
