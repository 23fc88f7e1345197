"""What became of the options that expire on a date, and the shares and cash that must change hands.

Both queries show a date that is not yet processed as it will be once it is.
"""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Container, Iterator
from dataclasses import replace
from decimal import Decimal
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from ledger.model.calendar import DAY
from ledger.model.derived import PositionExercised
from ledger.model.facts import ContractListed, TradeRecorded
from ledger.model.messages import Message, Remedy
from ledger.model.numbers import EXACT, money, trimmed
from ledger.model.series import Right, Series
from ledger.operations.arguments import DATE, choice
from ledger.operations.declaration import BookFilters, Read, Takes, Task, incompatible
from ledger.reports.report import Report, Row, terms

if TYPE_CHECKING:
    from ledger.access.member_view import MemberView
    from ledger.reports.query import Query
    from ledger.store.queries.expiry import Exercise
    from ledger.store.queries.processor_input import Outlook


class ExpiringPosition(Row, frozen=True):
    """`before` is signed. The last four are counts, which add up to its size."""

    account: str
    member: str
    contract: str
    expiry: dt.date
    strike: Decimal | None
    right: Right | None
    final_price: Decimal | None
    intrinsic: Decimal | None
    before: int
    exercised: int
    abandoned: int
    assigned: int
    lapsed: int


class Expiry(BookFilters, Read[Report[ExpiringPosition]]):
    """The options that expire on a date, and how many of each were exercised, abandoned, assigned or left to lapse."""

    NAME = "expiry"
    TASK = Task.READ
    OPEN_TO_MEMBERS = True
    FINDING = "a final price is missing"

    def run(self, query: "Query", whole: "Query | None" = None) -> Report[ExpiringPosition]:
        day, outlook = query.as_of, _outlook(query, whole)
        expiring = [each for each in outlook.expiring(day, day) if each.series.right]
        if not expiring:
            query.warnings.append(_nothing_expires(query))
        options = [each for each in expiring if query.fits_on(each.series, each.underlying)]
        left = outlook.holdings([option.series for option in options], day)
        ended: dict[Series, dict[str, Counter[str]]] = defaultdict(lambda: defaultdict(Counter))
        for each in outlook.exercises(day, day):
            ended[each.series][each.account][_kind_of(each)] += each.quantity
        members, rows = query.view.members(query.accounts, day), []
        for option in options:
            series, held = option.series, left.get(option.series, {})
            final, intrinsic = outlook.prices.of(option, day), outlook.prices.intrinsic(option, day)
            accounts = sorted((held.keys() | ended[series].keys()) & members.keys())
            if accounts and final.price is None and option.auto_exercise is not None:
                query.warnings.append(_no_final_price(outlook, option))
            for account in accounts:
                changes, lapsed = ended[series][account], held.get(account, 0)
                counts = abs(changes["exercise"]), abs(changes["abandon"]), abs(changes["assignment"])
                about = account, members[account], *terms(series), final.price, intrinsic
                rows.append(ExpiringPosition(*about, lapsed - changes.total(), *counts, abs(lapsed)))
        return query.report(ExpiringPosition, rows)

    def run_for_member(self, member: "MemberView") -> Report[ExpiringPosition]:
        return self.run(member.query, member.whole)

    def found_something(self, result: Report[ExpiringPosition]) -> bool:
        return any(each.code == "final_price" for each in result.warnings)


def _nothing_expires(query: "Query") -> Message:
    from ledger.store.queries.expiry import option_expiries_around

    nearest = option_expiries_around(query.view, query.as_of)
    remedies = (Remedy(f"To see those of {day}, ask as of that date", as_of=day) for day in nearest)
    return Message("nothing_expires", "No option expires on {date}.", *remedies, date=query.as_of)


def _kind_of(exercise: "Exercise") -> str:
    if isinstance(exercise, TradeRecorded):
        return exercise.kind
    return "exercise" if isinstance(exercise, PositionExercised) else "assignment"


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
    """An account buys, or if this is negative sells, the shares of so many contracts. None is not yet known."""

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


class Deliveries(BookFilters, Read[Report[Any]]):
    """The shares and cash that each account receives, or must deliver, after exercises and the expiry of futures."""

    NAME = "deliveries"
    TASK = Task.READ
    OPEN_TO_MEMBERS = True
    FINDING = "a price is missing"

    from_date: Annotated[
        dt.date | None, Takes(DATE, "Every date after this one. By default only the date asked for.", called="from")
    ] = None
    by: Annotated[str | None, Takes(choice(*_DELIVERIES_BY), "Net each share. By default for each account.")] = None

    def run(
        self, query: "Query", whole: "Query | None" = None
    ) -> Report[Delivery | MemberDelivery | ClearingMemberDelivery]:
        from ledger.reports.imbalances import warn_unless_zero
        from ledger.rules.margin import Period, total

        start = self.from_date or query.as_of - DAY
        if start >= query.as_of:
            raise incompatible("from_date", f"the period starts after the close of {start}. Give an earlier date.")
        if self.by == "clearing-member":
            query = replace(query, by_clearer=True)
        row_type, owner_attributes = _DELIVERIES_BY[self.by or "account"]
        bought = list(purchases(query, _outlook(query, whole), start + DAY))
        accounts = query.view.accounts({each.account for each in bought})
        by_row: dict[tuple[Any, ...], list[Purchase]] = defaultdict(list)
        by_series: dict[tuple[ContractListed, Period], list[Purchase]] = defaultdict(list)
        for each in bought:
            account = accounts.of(each.account, each.date)
            owner = (getattr(account, name) for name in owner_attributes)
            by_row[each.date, *owner, each.listing.underlying, each.listing.currency].append(each)
            by_series[each.listing, Period(each.date - DAY, each.date)].append(each)
        rows = []
        for about, own in sorted(by_row.items()):
            shares, cash = total(each.shares for each in own), total(each.cash for each in own)
            if shares != 0 or cash != 0:
                figures = None if shares is None else trimmed(shares), None if cash is None else money(cash)
                rows.append(row_type(*about, *figures))
        for what, unit, figure in (("the number of shares", "underlying", "shares"), ("the cash", "currency", "cash")):
            amounts = (
                (getattr(listing, unit), listing.series, total(getattr(each, figure) for each in own), period)
                for (listing, period), own in by_series.items()
            )
            warn_unless_zero(query, what, amounts)
        return query.report(row_type, rows)

    def run_for_member(self, member: "MemberView") -> Report[Any]:
        return self.run(member.query, member.whole)

    def found_something(self, result: Report[Any]) -> bool:
        return any(row.cash is None for row in result)


def purchases(
    query: "Query", outlook: "Outlook", first: dt.date, among: Container[Series] | None = None
) -> Iterator[Purchase]:
    """An option delivers shares at its strike, and a future at its last settlement price."""
    from ledger.rules.expiry import bought_by_exercise
    from ledger.store.queries.expiry import first_expiry_into

    def is_asked_for(series: Series, underlying: str) -> bool:
        return query.fits_on(series, underlying) and (among is None or series in among)

    for each in outlook.exercises(first, query.as_of):
        option = outlook.listing(each.series, each.date)
        delivers = option and option.series.right and option.delivers == "shares" and _kind_of(each) != "abandon"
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
            query.warnings.append(_no_final_price(outlook, listing))
        for account in accounts:
            yield Purchase(delivering.expiry, account, listing, holdings[account] if is_future else None, price)


def _may_bring_shares(outlook: "Outlook", listing: ContractListed) -> bool:
    """By its own expiry, or through the future that automatic exercise delivers. One that is not listed may."""
    if listing.series.right and listing.auto_exercise is None:
        return False
    delivering = outlook.listing(listing.future, listing.expiry) if listing.delivers == "future" else listing
    return delivering is None or delivering.delivers == "shares"


def _outlook(query: "Query", whole: "Query | None") -> "Outlook":
    """A member's own assignments depend on every other short, so they are worked out from the `whole` book."""
    from ledger.store.queries.processor_input import Outlook

    if query.series_filters:
        query.series()  # This warns of a filter that fits nothing.
    outlook = Outlook((whole or query).view, query.as_of)
    if outlook.is_preview:
        template = "This is a preview, because the ledger is not yet processed to {date}."
        query.warnings.append(Message("preview", template, date=query.as_of))
    query.warn_of_unapplied()
    return outlook


def _no_final_price(outlook: "Outlook", listing: ContractListed) -> Message:
    return Message(
        "final_price",
        "The result of the expiry is not known, and nothing is exercised automatically, without {needed}.",
        *outlook.prices.remedies(listing, listing.expiry),
        needed=outlook.prices.of(listing, listing.expiry).needed(listing.expiry),
    )
