"""The shares and cash that change hands when options are exercised and futures expire."""

import datetime as dt
from collections import defaultdict
from collections.abc import Container, Iterator
from dataclasses import replace
from decimal import Decimal
from typing import Any, NamedTuple

from ledger.model.calendar import DAY
from ledger.model.facts import ContractListed
from ledger.model.numbers import EXACT, money, trimmed
from ledger.model.series import Series
from ledger.reports.expiry import kind_of, no_final_price, outlook_for
from ledger.reports.imbalances import warn_unless_zero
from ledger.reports.query import Query
from ledger.reports.report import Report, Row
from ledger.rules.expiry import bought_by_exercise
from ledger.rules.margin import Period, total
from ledger.store.queries.expiry import first_expiry_into
from ledger.store.queries.processor_input import Outlook

NOTHING = Decimal(0), Decimal(0)  # no shares and no cash


class Delivery(Row, frozen=True):
    """A positive figure is received. One that depends on a missing price is None."""

    date: dt.date
    account: str
    member: str
    clearing_member: str | None
    underlying: str
    currency: str
    shares: Decimal | None
    cash: Decimal | None


class MemberDelivery(Row, frozen=True):
    date: dt.date
    member: str
    underlying: str
    currency: str
    shares: Decimal | None
    cash: Decimal | None


class ClearingMemberDelivery(Row, frozen=True):
    date: dt.date
    clearing_member: str
    underlying: str
    currency: str
    shares: Decimal | None
    cash: Decimal | None


# For each way of netting deliveries: the type of row, and the attributes of an account that say whose the row is.
_DELIVERIES_BY: dict[str, tuple[type[Any], tuple[str, ...]]] = {
    "account": (Delivery, ("account", "member", "clearing_member")),
    "member": (MemberDelivery, ("member",)),
    "clearing-member": (ClearingMemberDelivery, ("cleared_by",)),
}


class Purchase(NamedTuple):
    """An account buys the shares of so many contracts, or sells them if that is negative. None means not yet known."""

    date: dt.date
    account: str
    listing: ContractListed
    contracts: int | None
    price: Decimal | None

    @property
    def shares(self) -> Decimal | None:
        return None if self.contracts is None else EXACT.multiply(self.contracts, self.listing.size)

    @property
    def cash(self) -> Decimal | None:
        return None if self.shares is None or self.price is None else EXACT.multiply(-self.shares, self.price)


def net(purchases: list[Purchase]) -> tuple[Decimal | None, Decimal | None]:
    """The shares and the cash that these purchases add up to."""
    shares, cash = total(each.shares for each in purchases), total(each.cash for each in purchases)
    return None if shares is None else trimmed(shares), None if cash is None else money(cash)


def deliveries(query: Query, start: dt.date, by: str = "account", whole: Query | None = None) -> Report[Any]:
    """Those on each date after `start`, up to `as_of`."""
    if by == "clearing-member":
        query = replace(query, by_clearer=True)
    row_type, owner_attributes = _DELIVERIES_BY[by]
    bought = list(purchases(query, outlook_for(query, whole), start + DAY))
    accounts = query.view.accounts({each.account for each in bought})
    by_row: dict[tuple[Any, ...], list[Purchase]] = defaultdict(list)
    by_series: dict[tuple[ContractListed, Period], list[Purchase]] = defaultdict(list)
    for each in bought:
        account = accounts.of(each.account, each.date)
        owner = (getattr(account, name) for name in owner_attributes)
        by_row[each.date, *owner, each.listing.underlying, each.listing.currency].append(each)
        by_series[each.listing, Period(each.date - DAY, each.date)].append(each)
    netted = {about: net(own) for about, own in sorted(by_row.items())}
    rows = [row_type(*about, *figures) for about, figures in netted.items() if figures != NOTHING]
    for what, unit, figure in (("the number of shares", "underlying", "shares"), ("the cash", "currency", "cash")):
        amounts = (
            (getattr(listing, unit), listing.series, total(getattr(each, figure) for each in own), period)
            for (listing, period), own in by_series.items()
        )
        warn_unless_zero(query, what, amounts)
    return query.report(row_type, rows)


def purchases(
    query: Query, outlook: Outlook, first: dt.date, among: Container[Series] | None = None
) -> Iterator[Purchase]:
    """An option delivers shares at its strike, and a future at its last settlement price."""

    def is_asked_for(series: Series, underlying: str) -> bool:
        return query.fits_on(series, underlying) and (among is None or series in among)

    for each in outlook.exercises(first, query.as_of):
        option = outlook.listing(each.series, each.date)
        delivers = option and option.series.right and option.delivers == "shares" and kind_of(each) != "abandon"
        is_wanted = option and is_asked_for(option.series, option.underlying)
        if option and delivers and is_wanted and query.covers(each.account, each.date):
            contracts = bought_by_exercise(option.series, each.quantity)
            yield Purchase(each.date, each.account, option, contracts, option.series.strike)
    for listing in outlook.expiring(first_expiry_into(query.view, first, query.as_of), query.as_of):
        delivering = listing.future if listing.delivers == "future" else listing.series
        is_wanted = is_asked_for(delivering, listing.underlying)
        if not (is_wanted and first <= delivering.expiry <= query.as_of and _may_bring_shares(outlook, listing)):
            continue
        price, is_future = outlook.prices.of(listing, listing.expiry).price, listing.series.right is None
        if not is_future and price is not None:
            continue  # Its exercises are known, and so are the futures that they brought.
        holdings = outlook.holdings([listing.series], listing.expiry).get(listing.series, {})
        accounts = [account for account in holdings if query.covers(account, delivering.expiry)]
        if accounts and price is None:
            query.warnings.append(no_final_price(outlook, listing))
        for account in accounts:
            yield Purchase(delivering.expiry, account, listing, holdings[account] if is_future else None, price)


def _may_bring_shares(outlook: Outlook, listing: ContractListed) -> bool:
    """Whether a series may deliver shares, itself or through its future. A future that is not listed might."""
    if listing.series.right and listing.auto_exercise is None:
        return False
    delivering = outlook.listing(listing.future, listing.expiry) if listing.delivers == "future" else listing
    return delivering is None or delivering.delivers == "shares"
