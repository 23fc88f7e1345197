"""How the events after some moment changed the deliveries of days that were already closed.

A close adjusts margin, but the ledger holds no shares, so it cannot adjust a delivery. It must say what has changed,
because a corrected final price moves the margin one way and the cash for the shares the other.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from typing import Any, NamedTuple

from ledger.model.calendar import BEGINNING, DAY
from ledger.model.messages import Message, Remedy
from ledger.reports.adjustments import Scope, scopes
from ledger.reports.deliveries import NOTHING, Purchase, net, purchases
from ledger.reports.margin import MOST_NAMED
from ledger.reports.query import Query
from ledger.reports.report import in_brief
from ledger.store.queries.closes import Close
from ledger.store.queries.late_events import delivering_shares
from ledger.store.queries.processor_input import Outlook
from ledger.store.view import LedgerView


class DeliveryChange(NamedTuple):
    """As known now, less as known then. A figure that depends on a missing price is None."""

    date: dt.date
    account: str
    member: str
    clearing_member: str
    underlying: str
    currency: str
    shares: Decimal | None
    cash: Decimal | None


def delivery_changes(now: LedgerView, since: int, close: Close) -> list[DeliveryChange]:
    """What the events after `since` did to the deliveries up to that close."""
    then = LedgerView(now.connection, since)
    by_series: dict[tuple[Any, ...], list[Purchase]] = {}
    for scope in scopes(now, then, close.date):
        # Scopes may overlap, but each has all of an account's purchases in a series on a date, or none of them.
        by_series |= _purchases_in(now, then, scope, close.date)
    by_row: dict[tuple[Any, ...], list[Purchase]] = defaultdict(list)
    for (*about, _), own in by_series.items():
        by_row[tuple(about)] += own
    netted = {row: net(own) for row, own in sorted(by_row.items())}
    return [DeliveryChange._make(row + figures) for row, figures in netted.items() if figures != NOTHING]


def _purchases_in(
    now: LedgerView, then: LedgerView, scope: Scope, last_day: dt.date
) -> dict[tuple[Any, ...], list[Purchase]]:
    """The keys are the columns of a change, and the series. A purchase as it was known then is counted negative."""
    found = defaultdict(list)
    for view, sign in ((then, -1), (now, 1)):
        series = delivering_shares(view, scope.series, last_day)
        if not series:
            continue
        query, accounts = Query(view, last_day), view.accounts(scope.accounts)
        if scope.accounts is not None:
            query.memberships = list(accounts.periods())
        for each in purchases(query, Outlook(view, last_day), max(scope.first_day, BEGINNING + DAY), among=series):
            if owner := accounts.of(each.account, each.date):
                listing = each.listing
                key = each.date, each.account, owner.member, owner.cleared_by, listing.underlying, listing.currency
                found[*key, listing.series].append(each._replace(contracts=each.contracts and sign * each.contracts))
    return found


def warnings_of(changes: list[DeliveryChange]) -> Iterator[Message]:
    if changes:
        last = changes[-1].date
        yield Message(
            "deliveries_changed",
            "This changes the shares or cash to be delivered on a closed day: {deliveries}. No close adjusts for that.",
            Remedy("Once this is booked, settle the difference outside the ledger. The next statements list it"),
            Remedy("See the deliveries as they are known", "deliveries", from_date=changes[0].date - DAY, as_of=last),
            deliveries=in_brief((f"{each.underlying} on {each.date}" for each in changes), MOST_NAMED),
        )
