"""The book at a date: positions and their totals, contracts and accounts."""

import datetime as dt
from collections import defaultdict
from decimal import Decimal
from operator import itemgetter

from ledger.model.calendar import BEGINNING
from ledger.model.errors import Unavailable
from ledger.model.facts import AccountKind, Delivers
from ledger.model.series import Right, Series
from ledger.model.timeline import ContractStatus, ListingPeriod
from ledger.reports.query import Query
from ledger.reports.report import Report, Row, terms

_DAMAGED = "has positions, but the projections do not know it. Run ledger verify, then ledger rebuild."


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
        raise Unavailable(f"{error.args[0]} {_DAMAGED}") from None
    query.warn_of_unapplied()
    return query.report(Position, rows)


def totals(query: Query, by_member: bool) -> Report[ContractTotal] | Report[MemberTotal]:
    """Always within a series: contracts of different sizes cannot be added up."""
    sides: dict[tuple[str, str, dt.date, Decimal | None, Right | None, Decimal], list[int]] = defaultdict(
        lambda: [0, 0]
    )
    for each in positions(query):
        key = each.member if by_member else "", each.contract, each.expiry, each.strike, each.right, each.size
        sides[key][each.quantity < 0] += abs(each.quantity)
    rows = [(*key, long, short, long - short) for key, (long, short) in sides.items()]
    if by_member:
        return query.report(MemberTotal, [MemberTotal(*row) for row in sorted(rows, key=itemgetter(0))])
    return query.report(ContractTotal, [ContractTotal(*row[1:]) for row in rows])


def contracts(query: Query) -> Report[Contract]:
    timeline, day = query.view.timeline(query.series()), query.as_of
    lives = (timeline.latest(series, day) for series in sorted(timeline.lives, key=Series.order))
    asked = [life for life in lives if life and query.underlying in (None, life.listing.underlying)]
    query.warn_of_unapplied()
    return query.report(Contract, [_contract(life, day) for life in asked])


def _contract(life: ListingPeriod, day: dt.date) -> Contract:
    listing, series, status = life.listing, life.listing.series, life.status(day)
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
        listed_on=_given(listing.date),
        terminated_on=life.termination.date if life.termination and status == "terminated" else None,
        delivers=listing.delivers,
    )


def accounts(query: Query) -> Report[Account]:
    rows = [
        Account(name, each.member, each.kind, each.clearing_member, each.name, _given(each.date))
        for name, each in sorted(query.view.accounts(query.accounts).on(query.as_of).items())
    ]
    return query.report(Account, rows)


def _given(first_day: dt.date) -> dt.date | None:
    return None if first_day == BEGINNING else first_day
