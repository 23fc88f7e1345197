"""The ledger as it was known at one sequence number. Every read goes through here."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from decimal import Decimal
from functools import cache, lru_cache
from typing import Any

from sqlalchemy import (
    BigInteger,
    Column,
    ColumnElement,
    Connection,
    FromClause,
    Select,
    Table,
    Text,
    cast,
    exists,
    func,
    select,
    union,
)

from ledger.model import calendar
from ledger.model.chain import Checkpoint
from ledger.model.derived import ActionApplied, ActionWaiting
from ledger.model.errors import Refused
from ledger.model.events import TYPE_NAMES, Recorded, SourceRecorded
from ledger.model.messages import Message
from ledger.model.notices import Notices
from ledger.model.series import Holdings, Series
from ledger.model.timeline import Accounts, ListingPeriod, MemberTable, Timeline, periods_of
from ledger.store import log, schema
from ledger.store.cache import Cache, EarlierCache, cached, cached_by_key
from ledger.store.schema import actions, events, listings, movements, outcomes
from ledger.store.series_numbers import SeriesNumbers
from ledger.store.sql import AnySelect, fetch, fetch_among, fetch_nested, one_of

EVERYTHING = 2**62  # a writer's view also sees what the writer goes on to append
_MOST_SEEKS = 100_000  # about 40 ms

Codes = Collection[str] | None
Span = tuple[dt.date, dt.date]  # the first day and the last
Condition = ColumnElement[bool]

_reversal = schema.reversals.alias("reversal")


class LedgerView:
    def __init__(self, connection: Connection, known_at: int = EVERYTHING) -> None:
        self.connection = connection
        self.known_at = known_at
        self.series_numbers = SeriesNumbers(connection)
        self.cache = Cache()

    def before(self, seq: int) -> "LedgerView":
        """In a write: the ledger as it was known at an event from before the write."""
        earlier = LedgerView(self.connection, seq)
        earlier.series_numbers = self.series_numbers
        earlier.cache = EarlierCache(self.cache, seq)
        return earlier

    def at(self, moment: int | dt.datetime | None) -> "LedgerView":
        """The ledger as known at a number or a time, or now. It never ends inside a transaction."""
        head = log.head(self.connection).seq
        if moment is None:
            return LedgerView(self.connection, head)
        if isinstance(moment, dt.datetime):
            first, time = schema.batches.c.seq, schema.batches.c.recorded_at
            following = select(first).where(time > calendar.timestamp(moment)).order_by(time, first)
        elif 0 <= moment <= head:
            # A write's last fact counts as the end of that write, though the record of its source comes after it.
            is_no_source = events.c.type != TYPE_NAMES[SourceRecorded]
            following = select(events.c.batch).where(events.c.seq > moment, is_no_source).order_by(events.c.seq)
        else:
            template = "The log has no event {seq}. Give a number from 0 to {head}."
            raise Refused(Message("unknown_event", template, seq=moment, head=head))
        return LedgerView(self.connection, (self.connection.scalar(following.limit(1)) or head + 1) - 1)

    def one_of(self, column: ColumnElement[Any], values: Iterable[object]) -> Condition:
        return one_of(self.connection, column, values)

    def narrowed(self, *filters: tuple[ColumnElement[Any], Iterable[object] | None]) -> list[Condition]:
        """A condition for each column whose values are given."""
        return [self.one_of(column, values) for column, values in filters if values is not None]

    def of_positions(self, series: Collection[int] | None, accounts: Codes) -> list[Condition]:
        """Picks the movements of these accounts in these series."""
        account: ColumnElement[Any] = movements.c.account
        if self.connection.dialect.name == "sqlite" and len(series or ()) * len(accounts or ()) > _MOST_SEEKS:
            account = account.concat("")  # SQLite would seek every pair in the index. Now it reads each series through.
        return self.narrowed((movements.c.series, series), (account, accounts))

    def is_active(self, table: FromClause) -> Condition:
        """The row's event had been recorded, and not yet reversed."""
        return _is_active(table, self.known_at)

    def reversed_since(self, table: Table, since: int) -> Condition:
        return exists().where(_reversal.c.reverses == table.c.seq, _reversal.c.seq.between(since + 1, self.known_at))

    def active(self, table: Table, *conditions: Condition) -> dict[int, Any]:
        """The active events behind a projection's rows, by sequence number and in that order."""
        rows = sorted(fetch(self.connection, _active_events(table, self.known_at).where(*conditions)))
        return {row[0]: log.event_of(*row) for row in rows}

    def active_with(self, column: Column[Any], values: Collection[Any]) -> dict[int, Any]:
        """As `active`, for the rows that have one of these values. The answer is cached."""
        found = _active_by(column)(self, values)
        return dict(sorted(each for own in found.values() for each in own.items()))

    def active_between(self, table: Table, numbers: range) -> dict[int, Any]:
        return self.active(table, table.c.seq >= numbers.start, table.c.seq < numbers.stop)

    def recorded(self, query: Select[Any]) -> list[Recorded]:
        """The events that a query on `events` picks, with who recorded them and when."""
        columns = events.c.seq, events.c.recorded_at, events.c.actor, events.c.version, events.c.payload
        rows = fetch(self.connection, query.with_only_columns(*columns).where(events.c.seq <= self.known_at))
        return [Recorded(seq, at, actor, log.event_of(seq, *stored)) for seq, at, actor, *stored in rows]

    def recorded_among(self, numbers: Select[Any]) -> list[Recorded]:
        """As `recorded`, in the order of the log, for a query that picks event numbers."""
        return sorted(self.recorded(select(events).where(events.c.seq.in_(numbers))))

    def recorded_with(self, numbers: Collection[int]) -> list[Recorded]:
        return sorted(self.recorded(select(events).where(self.one_of(events.c.seq, numbers))))

    def event(self, seq: int) -> Recorded:
        return self.recorded(select(events).where(events.c.seq == seq))[0]

    def last_event(self) -> Recorded | None:
        return next(iter(self.recorded(select(events).order_by(events.c.seq.desc()).limit(1))), None)

    @cached(schema.processing)
    def processed_to(self) -> dt.date | None:
        table = schema.processing
        latest = select(table.c.date).where(table.c.seq <= self.known_at).order_by(table.c.seq.desc()).limit(1)
        day: dt.date | None = self.connection.scalar(latest)
        return day

    def accounts(self, names: Codes = None, members: Codes = None) -> Accounts:
        """The whole history of each account that fits, or ever did."""
        table = schema.accounts
        conditions = self.narrowed((table.c.account, names))
        if members is not None:
            of_members = select(table.c.account).where(self.one_of(table.c.member, members))
            conditions.append(table.c.account.in_(of_members.correlate(None)))
        return Accounts(self.active(table, *conditions).values(), self.member_table())

    def accounts_cleared_by(self, clearer: str) -> Accounts:
        """The whole history of each account that may at some time be cleared by this member."""
        table = schema.accounts
        members = {clearer, *(each.member for each in self.member_table().rows if each.clearing_member == clearer)}
        is_candidate = (table.c.clearing_member == clearer) | self.one_of(table.c.member, members)
        return self.accounts(self.connection.scalars(select(table.c.account).where(is_candidate).distinct()).all())

    @cached(schema.members)
    def member_table(self) -> MemberTable:
        return MemberTable(self.active(schema.members).values())

    def members(self, names: Codes = None, day: dt.date = calendar.END) -> dict[str, str]:
        """The member of each account that is open on that date."""
        table = schema.accounts
        query = select(table.c.account, table.c.member).where(
            self.is_active(table), table.c.date <= day, *self.narrowed((table.c.account, names))
        )
        return dict(fetch(self.connection, query.order_by(table.c.date)))

    @cached_by_key(schema.accounts)
    def opening_dates(self, names: Collection[str]) -> dict[str, dt.date]:
        """The date on which each of these accounts opened. An unknown name is left out."""
        table = schema.accounts
        rows = fetch_among(self.connection, _first_days(self.known_at), {table.c.account: names})
        return {name: dt.date.fromisoformat(day) for name, day in rows}

    def series(
        self,
        contracts: Codes = None,
        underlyings: Codes = None,
        expiring_from: dt.date = calendar.BEGINNING,
        moved_by: dt.date | None = None,
    ) -> list[int]:
        """The numbers of the series that fit, among all that any event has mentioned."""
        if moved_by:
            return self._series(contracts, underlyings, expiring_from, schema.series.c.first_movement <= moved_by)
        return self._series_moved_or_not(contracts, underlyings, expiring_from)

    @cached(listings)
    def _series_moved_or_not(self, contracts: Codes, underlyings: Codes, expiring_from: dt.date) -> list[int]:
        return self._series(contracts, underlyings, expiring_from)

    def _series(self, contracts: Codes, underlyings: Codes, expiring_from: dt.date, *only: Condition) -> list[int]:
        table = schema.series
        conditions = [table.c.expiry >= expiring_from, *self.narrowed((table.c.contract, contracts))]
        if underlyings is not None:
            on_them = self.one_of(listings.c.underlying, underlyings), listings.c.expiry >= expiring_from
            conditions.append(table.c.seq.in_(select(listings.c.series).where(*on_them, self.is_active(listings))))
        return [number for (number,) in fetch(self.connection, select(table.c.seq).where(*conditions, *only))]

    def underlyings(self) -> set[str]:
        """Every underlying that any event has named."""
        tables = listings, actions, schema.derived
        return set(self.connection.scalars(union(*(select(table.c.underlying) for table in tables))))

    @cached(actions, listings)
    def underlyings_with_listings(self) -> set[str]:
        """The underlyings that have a notice and an active listing."""
        listed = exists().where(listings.c.underlying == actions.c.underlying, self.is_active(listings))
        query = select(actions.c.underlying).where(listed)
        return set(self.connection.scalars(query))

    def named(self, numbers: Collection[int]) -> dict[int, Series]:
        """The series that have these numbers. The projections name each series by a number."""
        return self.series_numbers.named(numbers)

    def numbered(self, series: Iterable[Series]) -> list[int]:
        """The numbers of these series, in no order. One that no event has mentioned is left out."""
        return self.series_numbers.numbered(series)

    def timeline(self, series: Collection[int]) -> Timeline:
        found = self._listing_periods(sorted(series))
        return Timeline({own[0].listing.series: own for own in found.values()})

    def timeline_of(self, series: Iterable[Series]) -> Timeline:
        """The same as `timeline`, for a caller that has the series and not their numbers."""
        return self.timeline(self.numbered(series))

    @cached(listings, schema.terminations)
    def timeline_of_code(self, contract: str, expiring_from: dt.date) -> Timeline:
        return self.timeline(self._series([contract], None, expiring_from))

    @cached_by_key(listings, schema.terminations)
    def _listing_periods(self, series: Collection[int]) -> dict[int, list[ListingPeriod]]:
        starts = _active_by(listings.c.series)(self, series)
        ends = _active_by(schema.terminations.c.series)(self, starts)
        return {number: periods_of([*own.values(), *ends.get(number, {}).values()]) for number, own in starts.items()}

    def sizes(self, series: Iterable[Series], day: dt.date) -> dict[Series, Decimal]:
        """Each size is that of the latest listing by that date. On one date, an action's listing beats a file's."""
        conditions = self.one_of(listings.c.series, self.numbered(series)), listings.c.date <= day
        query = select(listings.c.series, listings.c.size).where(*conditions, self.is_active(listings))
        in_order = query.order_by(listings.c.date, listings.c.notice.is_not(None), listings.c.seq)
        latest: dict[int, str] = dict(fetch(self.connection, in_order))
        return {each: Decimal(latest[number]) for number, each in self.named(latest).items()}

    def holdings(self, series: Collection[int], as_of: dt.date, accounts: Codes = None, *only: Condition) -> Holdings:
        """Positions at the close of `as_of`: recorded movements added up, with no formula run."""
        total = cast(func.sum(movements.c.quantity), BigInteger)  # PostgreSQL would make it a decimal
        query = (
            select(movements.c.series, movements.c.account, total.label("total"))
            .where(*self.of_positions(series, accounts))
            .where(movements.c.date <= as_of, movements.c.seq <= self.known_at, *only)
            .group_by(movements.c.series, movements.c.account)
            .having(total != 0)
        )
        held = fetch_nested(self.connection, query)
        return {each: held[number] for number, each in self.named(held).items()}

    def is_any_held(self, series: Collection[int], as_of: dt.date) -> bool:
        query = select(movements.c.series).where(self.one_of(movements.c.series, series), movements.c.date <= as_of)
        query = query.where(movements.c.seq <= self.known_at).group_by(movements.c.series, movements.c.account)
        return bool(series and fetch(self.connection, query.having(func.sum(movements.c.quantity) != 0).limit(1)))

    @cached(actions, schema.cancellations, schema.nominations)
    def notices(self, numbers: Codes = None, underlyings: Codes = None) -> Notices:
        """These notices, and all that a replacement or a shared underlying ties to them. By default, every notice."""
        found: dict[int, Any] = {} if numbers is not None or underlyings is not None else self.active(actions)
        wanted_numbers, wanted_shares = set(numbers or ()), set(underlyings or ())
        all_numbers, all_shares = set(wanted_numbers), set(wanted_shares)
        while wanted_numbers or wanted_shares:
            for column in (actions.c.notice, actions.c.replaces):
                found |= self.active_with(column, wanted_numbers)
            for column in (actions.c.underlying, actions.c.into_underlying):
                found |= self.active_with(column, wanted_shares)
            terms = [event.action for event in found.values()]
            named = (name for each in terms for name in (each.notice, each.replaces, each.after))
            wanted_numbers = set(filter(None, named)) - all_numbers
            wanted_shares = {name for each in terms for name in (each.underlying, each.into) if name} - all_shares
            all_numbers |= wanted_numbers
            all_shares |= wanted_shares
        names = {name for event in found.values() for name in (event.action.notice, event.action.replaces) if name}
        for table in (schema.cancellations, schema.nominations):
            found |= self.active_with(table.c.notice, names)
        return Notices(found[seq] for seq in sorted(found))

    def notices_between(self, first: dt.date, last: dt.date) -> list[str]:
        """The numbers of the notices with an ex-date in this span, whether in force or not."""
        query = select(actions.c.notice).where(actions.c.date.between(first, last), self.is_active(actions))
        return list(self.connection.scalars(query))

    @cached(actions)
    def notices_since(self, since: int) -> dict[int, str]:
        """The numbers of the notices recorded after that event."""
        return {seq: event.notice for seq, event in self.active(actions, actions.c.seq > since).items()}

    def cancellations(self, notices: Collection[str]) -> dict[int, str]:
        found = self.active_with(schema.cancellations.c.notice, notices)
        return {seq: event.notice for seq, event in found.items()}

    def applied_since(self, since: int) -> list[ActionApplied]:
        found = self.active(outcomes, outcomes.c.seq > since, outcomes.c.status == "applied").values()
        return sorted(found, key=lambda record: record.date)

    def outcomes(self, notices: Codes = None) -> dict[str, ActionApplied | ActionWaiting]:
        found = self.active(outcomes) if notices is None else self.active_with(outcomes.c.notice, notices)
        return {event.notice: event for event in found.values()}

    @cached(schema.outcomes)
    def waiting(self, underlyings: Codes = None) -> list[ActionWaiting]:
        """The actions that are due but not applied, oldest first."""
        conditions = outcomes.c.status == "waiting", *self.narrowed((outcomes.c.underlying, underlyings))
        return sorted(self.active(outcomes, *conditions).values(), key=lambda event: (event.date, event.notice))


class BetweenWrites:
    """Carries a write's caches over to the next write, but only if the log is exactly as that write left it.

    The head's hash covers the whole log, so another writer's event, or a rollback, means starting afresh.
    """

    def __init__(self) -> None:
        self._last_write: dict[Checkpoint, LedgerView] = {}

    def resume(self, connection: Connection) -> tuple[LedgerView, log.End]:
        """Call it once the writer's lock is held. The caches are handed to one writer only."""
        end, view = log.end_of(connection), LedgerView(connection)
        if last := self._last_write.pop(end.head, None):
            view.cache, view.series_numbers = last.cache, last.series_numbers.on(connection)
        else:
            view.cache = Cache(end.head.seq)
        return view, end

    def keep(self, view: LedgerView, head: Checkpoint) -> None:
        self._last_write = {head: view}

    def forget(self) -> None:
        self._last_write = {}


@lru_cache(maxsize=256)
def _is_active(table: Table, known_at: int) -> Condition:
    is_reversed = exists().where(_reversal.c.reverses == table.c.seq, _reversal.c.seq <= known_at)
    return (table.c.seq + 0 <= known_at) & ~is_reversed  # "+ 0", or a planner may walk the whole key for it


@lru_cache(maxsize=256)
def _active_events(table: Table, known_at: int) -> AnySelect:
    """It uses an outer join, so that no planner starts by scanning the log."""
    query = select(table.c.seq, events.c.version, events.c.payload)
    return query.outerjoin_from(table, events, events.c.seq == table.c.seq).where(_is_active(table, known_at))


@cache
def _active_by(column: Column[Any]) -> Callable[[LedgerView, Collection[Any]], dict[Any, dict[int, Any]]]:
    """A cached query for the active events that have each of some values in this column."""

    @cached_by_key(column.table)
    def query(view: LedgerView, values: Collection[Any]) -> dict[Any, dict[int, Any]]:
        found: dict[Any, dict[int, Any]] = defaultdict(dict)
        rows = fetch_among(view.connection, _active_events_and(column, view.known_at), {column: values})
        for seq, version, payload, value in sorted(rows):
            found[value][seq] = log.event_of(seq, version, payload)
        return found

    return query


@lru_cache(maxsize=256)
def _active_events_and(column: Column[Any], known_at: int) -> AnySelect:
    return _active_events(column.table, known_at).add_columns(column)


@lru_cache(maxsize=16)
def _first_days(known_at: int) -> AnySelect:
    table = schema.accounts
    first_day = cast(func.min(table.c.date), Text)
    return select(table.c.account, first_day).where(_is_active(table, known_at)).group_by(table.c.account)
