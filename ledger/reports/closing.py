"""The figures of a close of day. Closing records them, and `verify` works them out again.

    margin     = the margin from the previous close to this one
    adjustment = the margin from the start to the previous close, as known now, less as it was known at that close
    due        = margin + adjustment

After each close, all that has ever been due adds up to the margin as it was then known. So a close can work that margin
out again, and need not read the figures of earlier closes.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal
from itertools import chain
from operator import attrgetter
from typing import NamedTuple

from ledger.model.calendar import market_of
from ledger.model.closes import MarginCalled
from ledger.model.messages import Remedy
from ledger.model.series import Series
from ledger.reports.adjustments import Difference, differences
from ledger.reports.margin import BEFORE_ALL, Margin, margin_in_series, unknown_futures
from ledger.reports.query import Query
from ledger.rules.expiry import is_expiring
from ledger.rules.margin import Period, total
from ledger.store.queries.closes import Close
from ledger.store.queries.margin_input import settlements_on
from ledger.store.view import LedgerView

Owner = tuple[str, str, str, str]
_owner_of = attrgetter("account", "member", "clearing_member", "currency")


class Workings(NamedTuple):
    """The positions behind a close's figures."""

    date: dt.date
    margins: list[Margin]
    adjustments: list[Difference]
    missing: dict[str, list[Remedy]]  # each price that is lacking, in words, with what to do about it

    def calls(self) -> list[MarginCalled]:
        """What each account is due, in order of account. Call it only if no price is missing."""
        margins = _by_owner((_owner_of(row), row.margin) for row in self.margins)
        adjustments = _by_owner((_owner_of(row), row.amount) for row in self.adjustments)
        calls = []
        for owner in sorted(margins.keys() | adjustments.keys()):
            margin, adjustment = total(margins[owner]), total(adjustments[owner])
            due = total([margin, adjustment])
            if margin is None or adjustment is None or due is None:
                raise RuntimeError("A close cannot call margin that is not known.")
            if margins[owner] or adjustment:
                calls.append(MarginCalled(self.date, *owner, margin, adjustment, due))
        return calls


def work_out(view: LedgerView, day: dt.date, start: dt.date | None, previous: Close | None) -> Workings:
    """`view` must be processed to `day`."""
    first = start or BEFORE_ALL
    period = Period(previous.date if previous else first, day)
    query = Query(view, day, by_clearer=True, is_closing=True)
    margins: list[Margin] = []
    missing: dict[str, list[Remedy]] = {}
    live = query.series(expiring_from=period.start, moved_by=day)
    for _, rows, remedies in chain(margin_in_series(query, period, live), unknown_futures(query, period.start)):
        margins += rows
        missing |= {row.missing: remedies for row in rows if row.missing}
    adjustments = differences(view, previous.seq, Period(first, previous.date)) if previous else []
    missing |= {each.missing: each.remedies for each in adjustments if each.missing}
    return Workings(day, margins, adjustments, missing)


def unpriced(view: LedgerView, day: dt.date) -> list[Series]:
    """A quick look, which works out no margin: the series held at that close that lack its settlement price."""
    priced = settlements_on(view, day)
    live = view.timeline(view.series(expiring_from=day, moved_by=day)).listed_on(day)
    needed = (each for each in live if market_of(each.currency).has_session(day) and not is_expiring(each, day))
    lacking = view.numbered(each.series for each in needed if each.series not in priced)
    return sorted(view.holdings(lacking, day), key=Series.order)


def _by_owner(amounts: Iterable[tuple[Owner, Decimal | None]]) -> dict[Owner, list[Decimal | None]]:
    found = defaultdict(list)
    for owner, amount in amounts:
        found[owner].append(amount)
    return found
