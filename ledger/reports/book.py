"""The book on a date: positions and their totals, contracts, accounts, and the balances that statements gave."""

import datetime as dt
from collections import defaultdict
from dataclasses import replace
from decimal import Decimal
from operator import itemgetter
from typing import Any

from ledger.model.calendar import BEGINNING, END
from ledger.model.errors import Unavailable
from ledger.model.facts import AccountKind, BalanceRecorded
from ledger.model.messages import Message, Remedy
from ledger.model.series import Right, Series
from ledger.model.tables import Delivers
from ledger.model.timeline import ContractStatus, ListingPeriod, Timeline
from ledger.reports.imbalances import Lineage
from ledger.reports.query import Query
from ledger.reports.report import Report, Row, date_if_any, terms
from ledger.store.queries.movements import balances_in, unexplained_in
from ledger.store.queries.symbols import Names, names_of


class Position(Row, frozen=True):
    account: str
    member: str
    contract: str
    expiry: dt.date
    strike: Decimal | None
    right: Right | None
    size: Decimal
    quantity: int


class ContractTotal(Row, frozen=True):
    contract: str
    expiry: dt.date
    strike: Decimal | None
    right: Right | None
    size: Decimal
    long: int
    short: int
    net: int


class MemberTotal(Row, frozen=True):
    member: str
    contract: str
    expiry: dt.date
    strike: Decimal | None
    right: Right | None
    size: Decimal
    long: int
    short: int
    net: int


class ClearingMemberTotal(Row, frozen=True):
    clearing_member: str
    contract: str
    expiry: dt.date
    strike: Decimal | None
    right: Right | None
    size: Decimal
    long: int
    short: int
    net: int


class Contract(Row, frozen=True):
    contract: str
    underlying: str
    expiry: dt.date
    strike: Decimal | None
    right: Right | None
    size: Decimal
    status: ContractStatus
    currency: str
    notice: str | None
    listed_on: dt.date | None
    terminated_on: dt.date | None
    delivers: Delivers | None
    future_expiry: dt.date | None = None
    auto_exercise: Decimal | None = None
    symbol: str | None = None
    isin: str | None = None


class Account(Row, frozen=True):
    account: str
    member: str
    kind: AccountKind
    clearing_member: str | None
    name: str | None
    valid_from: dt.date | None


def positions(query: Query) -> Report[Position]:
    view = query.view
    holdings = view.holdings(query.live_series(), query.as_of, query.accounts)
    size_of, members = view.sizes(holdings, query.as_of), view.members(query.accounts, query.as_of)
    rows: list[Position] = []
    try:
        for series in sorted(holdings, key=Series.order):
            (contract, expiry, strike, right), size = terms(series), size_of[series]
            rows += [
                Position(account, members[account], contract, expiry, strike, right, size, quantity)
                for account, quantity in sorted(holdings[series].items())
            ]
    except KeyError as error:
        raise damaged(error.args[0], query.as_of) from None
    query.warn_of_unapplied()
    return query.report(Position, rows)


def damaged(name: object, day: dt.date) -> Unavailable:
    """The error for an account or series that has positions and is not on record, which no write allows."""
    return Unavailable(
        Message(
            "damaged_projections",
            "{name} has positions on {date}, but the ledger's tables have no record of it.",
            Remedy("Check the log", "verify"),
            Remedy("If the log is sound, make the tables again from it", "rebuild"),
            name=name,
            date=day,
        )
    )


def totals(query: Query, by: str) -> Report[Any]:
    """Longs and shorts are added up within each series, because contracts of different series are not alike."""
    owners = {}
    if by == "clearing-member":
        query = replace(query, by_clearer=True)
        owners = {name: each.cleared_by for name, each in query.view.accounts(query.accounts).on(query.as_of).items()}
    sides: dict[tuple[Any, ...], list[int]] = defaultdict(lambda: [0, 0])  # long, then short
    for each in positions(query):
        owner = each.member if by == "member" else owners.get(each.account)
        key = owner, each.contract, each.expiry, each.strike, each.right, each.size
        sides[key][each.quantity < 0] += abs(each.quantity)
    rows: list[tuple[Any, ...]] = [(*key, long, short, long - short) for key, (long, short) in sides.items()]
    if by == "contract":
        return query.report(ContractTotal, [ContractTotal(*row[1:]) for row in rows])
    row_type: type[Row] = MemberTotal if by == "member" else ClearingMemberTotal
    return query.report(row_type, [row_type(*row) for row in sorted(rows, key=itemgetter(0))])


def contracts(query: Query) -> Report[Contract]:
    timeline, day = query.view.timeline(query.series()), query.as_of
    periods = (timeline.latest(series, day) for series in sorted(timeline.periods, key=Series.order))
    asked = [period for period in periods if period and query.underlying in (None, period.listing.underlying)]
    query.warn_of_unapplied()
    names = names_of(query.view, timeline.periods)
    return query.report(Contract, [_contract(period, names, day) for period in asked])


def _contract(period: ListingPeriod, names: Names, day: dt.date) -> Contract:
    listing, series, status = period.listing, period.listing.series, period.status(day)
    return Contract(
        contract=series.contract,
        underlying=listing.underlying,
        expiry=series.expiry,
        strike=series.strike,
        right=series.right,
        size=listing.size,
        status=status,
        currency=listing.currency,
        notice=listing.notice,
        listed_on=date_if_any(listing.date),
        terminated_on=period.termination.date if period.termination and status == "terminated" else None,
        delivers=listing.delivers,
        future_expiry=listing.future_expiry,
        auto_exercise=listing.auto_exercise,
        symbol=names.on(series, "symbol", day),
        isin=names.on(series, "isin", day),
    )


def accounts(query: Query) -> Report[Account]:
    rows = [
        Account(name, each.member, each.kind, each.clearing_member, each.name, date_if_any(each.date))
        for name, each in sorted(query.view.accounts(query.accounts).on(query.as_of).items())
    ]
    return query.report(Account, rows)


class Balance(Row, frozen=True):
    """What a statement said that an account held.

    `unexplained` is the part that no other movement accounts for, or None until the date is processed.
    `since` is the date of the position's previous statement, after which that difference arose.
    """

    date: dt.date
    account: str
    contract: str
    expiry: dt.date
    strike: Decimal | None
    right: Right | None
    balance: int
    unexplained: int | None
    since: dt.date | None
    seq: int


def balances(query: Query, only_unexplained: bool) -> Report[Balance]:
    view, lineage = query.view, Lineage(query.view)
    timeline = view.timeline(query.series()) if query.series_filters else None
    # The previous statement may be in a series that an action has since replaced, so those are read too.
    series = view.numbered(old for each in timeline.periods for old in lineage.of(each, END)) if timeline else None
    found = balances_in(view, series, query.accounts_ever, query.as_of)
    given = {(each.date, each.account, each.series) for each in found.values()}
    gap_of = {}
    for seq, moved in unexplained_in(view, series, query.accounts_ever, query.as_of).items():
        key = moved.date, moved.account, moved.series
        gap_of[key] = moved.quantity
        if key not in given:  # A complete statement left the series out, which is a balance of zero.
            found[seq] = BalanceRecorded(*key, 0)
    processed_to = view.processed_to() or BEGINNING
    stated: dict[tuple[str, Series], list[dt.date]] = defaultdict(list)
    rows = []
    for seq, each in sorted(found.items(), key=lambda item: (item[1].date, item[1].series.order(), item[1].account)):
        gap = gap_of.get((each.date, each.account, each.series), 0) if each.date <= processed_to else None
        stated[each.account, each.series].append(each.date)
        if _is_asked(query, timeline, each) and (gap != 0 or not only_unexplained):
            held_in = lineage.of(each.series, each.date).items()
            earlier = (day for old, left_on in held_in for day in stated[each.account, old] if day < left_on)
            since = max(earlier, default=None)
            rows.append(Balance(each.date, each.account, *terms(each.series), each.quantity, gap, since, seq))
    query.warn_of_unapplied()
    return query.report(Balance, rows)


def _is_asked(query: Query, timeline: Timeline | None, balance: BalanceRecorded) -> bool:
    """Whether a balance fits the filters, by the member and the underlying of its own date."""
    if not query.fits(balance.series):
        return False
    if timeline:
        period = timeline.latest(balance.series, balance.date)
        if period is None or query.underlying not in (None, period.listing.underlying):
            return False
    return query.covers(balance.account, balance.date)
