"""How far a fact or the passing of time reaches: to which underlyings, and back to which date."""

import datetime as dt
from collections.abc import Collection, Iterable

from sqlalchemy import bindparam, exists, func, select, union, union_all

from ledger.model.affected import AccountAtClose, Spot
from ledger.model.calendar import BEGINNING, DAY
from ledger.model.facts import INSTRUCTIONS, ContractListed
from ledger.model.notices import Notices
from ledger.model.series import root_code
from ledger.store import schema
from ledger.store.cache import cached
from ledger.store.queries.expiry import automatic_expiry_dates, expiring_automatically
from ledger.store.schema import actions, balances, codes, listings, movements, other_trades
from ledger.store.sql import distinct_values, fetch
from ledger.store.view import LedgerView

_AT_CLOSE = other_trades, *(schema.TABLE_OF[kind] for kind in INSTRUCTIONS)  # facts that move positions at a close

_roots, _series = distinct_values(codes.c.code, codes.c.underlying == bindparam("underlying")), schema.series.c
# A root's descendants, such as ABCQ-CA1, sort between these two.
_is_descendant = (_series.contract > _roots.c.value + "-CA") & (_series.contract < _roots.c.value + "-CB")
_IN_CODES_OF = union_all(
    *(
        select(_series.seq).join(_roots, in_family).where(_series.expiry >= bindparam("expiring_from"))
        for in_family in (_series.contract == _roots.c.value, _is_descendant)
    )
)


def groups(view: LedgerView, wanted: Iterable[set[str]]) -> tuple[Notices, list[frozenset[str]]]:
    """The groups that these underlyings are in, and their notices. A merger or a shared code ties two together."""
    wanted = list(wanted)
    names: set[str] = set()
    grown = {name for each in wanted for name in each}
    notices, ties = Notices([]), []
    while grown != names:
        names = grown
        notices, ties = view.notices(underlyings=names), _sharing_codes(view, names)
        grown = names.union(*ties, *map(notices.underlyings, notices.announced))
    return notices, notices.groups(wanted, ties)


def _sharing_codes(view: LedgerView, underlyings: Collection[str]) -> list[set[str]]:
    return [set(names) for names in _shared_roots(view).values() if not names.isdisjoint(underlyings)]


@cached(codes)
def _shared_roots(view: LedgerView) -> dict[str, frozenset[str]]:
    """The few codes that, with their descendants, have been on several underlyings. Each comes with those."""
    roots, own = distinct_values(codes.c.code), codes.alias("own")
    low, high = (select(end(own.c.underlying)).where(own.c.code == roots.c.value) for end in (func.min, func.max))
    shared = view.connection.scalars(select(roots).where(low.scalar_subquery() != high.scalar_subquery())).all()
    query = select(codes.c.underlying).distinct()
    return {code: frozenset(view.connection.scalars(query.where(codes.c.code == code))) for code in shared}


@cached(listings, codes)
def codes_on_several_underlyings(view: LedgerView, among: Collection[str]) -> set[str]:
    """Which of these codes are, or ever were, listed on more than one underlying."""
    shared, code = _shared_roots(view), schema.series.c.contract
    if not (among := [each for each in among if root_code(each) in shared]):
        return set()
    query = select(code).join(listings, listings.c.series == schema.series.c.seq).where(view.one_of(code, among))
    return set(view.connection.scalars(query.group_by(code).having(func.count(listings.c.underlying.distinct()) > 1)))


def codes_maybe_shared(view: LedgerView, underlyings: Collection[str]) -> set[str]:
    """The codes that were ever listed on those of these underlyings that have shared a code with another."""
    if not (sharing := set().union(*_sharing_codes(view, underlyings)) & set(underlyings)):
        return set()
    query = select(schema.series.c.contract).join(listings, listings.c.series == schema.series.c.seq)
    return set(view.connection.scalars(query.where(view.one_of(listings.c.underlying, sharing)).distinct()))


def series_in_codes_of(view: LedgerView, underlyings: Collection[str], expiring_from: dt.date) -> list[int]:
    """The series in every code that these underlyings have or are given, whether or not they are listed yet."""
    rows = (fetch(view.connection, _IN_CODES_OF, underlying=each, expiring_from=expiring_from) for each in underlyings)
    return list({number for own in rows for (number,) in own})


@cached(listings)
def series_listed_again(view: LedgerView, expiring_from: dt.date) -> list[int]:
    """The series that a fact lists, or ever did, from a later date than another listing."""
    earlier = listings.alias()
    follows = exists().where(earlier.c.series == listings.c.series, earlier.c.date < listings.c.date)
    query = select(listings.c.series).where(listings.c.date > BEGINNING, listings.c.notice.is_(None), follows)
    if expiring_from > BEGINNING:  # Naming both values of `temporary` lets the index on that and the expiry serve.
        query = query.where(listings.c.temporary.in_([False, True]), listings.c.expiry >= expiring_from)
    return list(view.connection.scalars(query.distinct()))


def number_of_listing(view: LedgerView, listing: ContractListed) -> int:
    found = view.active_with(listings.c.series, view.numbered([listing.series]))
    return next(seq for seq, each in found.items() if each == listing)


def underlyings_due(view: LedgerView, after: dt.date, to: dt.date) -> set[str]:
    """The underlyings on which something may happen in the span."""
    own, sibling = schema.series, schema.series.alias()
    live = select(listings.c.underlying).where(listings.c.expiry >= after)
    expiring = live.where(listings.c.temporary.in_([False, True]), listings.c.expiry < to)  # so that the index serves
    going_ex = select(actions.c.underlying).where(actions.c.date > after, actions.c.date <= to)
    # A temporary code ends the day after its last use. One that was last used earlier is held, or has ended.
    temporary = live.join(own, own.c.seq == listings.c.series).where(listings.c.temporary.in_([True]))
    in_code = (sibling.c.contract == own.c.contract) & (sibling.c.expiry >= after - DAY)
    used = temporary.join(sibling, in_code).where((listings.c.date >= after) | (sibling.c.last_movement >= after))
    at_close = (
        select(listings.c.underlying)
        .join(table, table.c.series == listings.c.series)
        .where(table.c.date > after, table.c.date <= to)
        for table in _AT_CLOSE
        if "series" in table.c
    )
    due = set(view.connection.scalars(union(expiring, going_ex, used, *at_close)))
    due.update(*(expiring_automatically(view, day) for day in automatic_expiry_dates(view) if after < day <= to))
    return due | underlyings_held(view, _accounts_instructed(view, after, to), after)


def _accounts_instructed(view: LedgerView, after: dt.date, to: dt.date) -> set[str]:
    """The accounts that an instruction in the span affects as a whole, as a port does."""
    tables = [table for table in _AT_CLOSE if "series" not in table.c]
    facts = (fact for table in tables for fact in view.active(table, table.c.date > after, table.c.date <= to).values())
    accounts = {each.account for fact in facts for each in fact.affects() if isinstance(each, AccountAtClose)}
    return accounts.union(*complete_statements(view, after + DAY, to).values())


@cached(balances)
def complete_statements(view: LedgerView, first: dt.date, last: dt.date) -> dict[dt.date, set[str]]:
    """For each date in the span, the accounts whose balances of that date are all that they held."""
    account = balances.c.complete_for
    query = select(balances.c.date, account).where(balances.c.date.between(first, last), account.is_not(None))
    found: dict[dt.date, set[str]] = {}
    for day, name in view.connection.execute(query.where(view.is_active(balances)).distinct()):
        found.setdefault(day, set()).add(name)
    return found


def underlyings_held(view: LedgerView, accounts: Collection[str], since: dt.date) -> set[str]:
    """The underlyings on which any of these accounts may hold something from that date on."""
    if not accounts:
        return set()
    moved = exists().where(movements.c.series == listings.c.series, view.one_of(movements.c.account, accounts))
    live = listings.c.temporary.in_([False, True]), listings.c.expiry >= since
    return set(view.connection.scalars(select(listings.c.underlying).where(*live, moved).distinct()))


@cached(*_AT_CLOSE, listings)
def dates_with_a_close(view: LedgerView, among: Collection[dt.date]) -> set[dt.date]:
    """Which of these dates ever had an instruction, an exercise or an automatic expiry at their close."""
    queries = (select(table.c.date).where(view.one_of(table.c.date, among)) for table in _AT_CLOSE)
    return set(view.connection.scalars(union(*queries))) | (automatic_expiry_dates(view) & set(among))


def is_spot_needed(view: LedgerView, spot: Spot) -> bool:
    """Positions may depend on the close of a notice's last day to trade, or of an automatic expiry."""
    return spot in _spots_of_notices(view) or spot.underlying in expiring_automatically(view, spot.date)


@cached(actions)
def _spots_of_notices(view: LedgerView) -> frozenset[Spot]:
    rows = view.connection.execute(select(actions.c.underlying, actions.c.last_day_to_trade))
    return frozenset(Spot(*row) for row in rows)


@cached(listings)
def codes_ever_temporary(view: LedgerView) -> frozenset[str]:
    query = select(schema.series.c.contract).join(listings, listings.c.series == schema.series.c.seq)
    return frozenset(view.connection.scalars(query.where(listings.c.temporary.in_([True])).distinct()))


@cached(listings)
def temporary_codes(view: LedgerView, underlyings: Collection[str], live_on: dt.date) -> dict[str, dt.date]:
    """The temporary codes that still have an unexpired series, and when each was first listed."""
    code = schema.series.c.contract
    query = (
        select(code, func.min(listings.c.date))
        .join_from(listings, schema.series, listings.c.series == schema.series.c.seq)
        .where(view.one_of(listings.c.underlying, underlyings), listings.c.temporary, view.is_active(listings))
        .group_by(code)
    )
    found = view.connection.execute(query).all()
    return {code: day for code, day in found if view.series([code], expiring_from=live_on)}
