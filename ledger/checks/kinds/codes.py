"""A contract code is on one underlying at a time.

A write that would break that rule is refused. Processing cannot be refused, so a clash that it reaches opens a check.
"""

import datetime as dt
from collections.abc import Collection, Iterator
from itertools import combinations, zip_longest

from ledger.checks.check import LISTINGS, NOTICES, Check, finds
from ledger.checks.context import CheckContext
from ledger.model.events import ProcessingAdvanced
from ledger.model.facts import ContractListed
from ledger.model.messages import Message, Remedy
from ledger.model.timeline import ListingPeriod
from ledger.rules.listings import live_together
from ledger.store.cache import cached
from ledger.store.queries import reach
from ledger.store.schema import codes, listings
from ledger.store.view import LedgerView

Pair = tuple[ContractListed, ContractListed]  # the earlier listing comes first


@finds("overlap", rank=161, triggers=(*LISTINGS, *NOTICES, ProcessingAdvanced))
def code_on_two_underlyings(context: CheckContext) -> Iterator[Check]:
    """An action has listed a code, and a file lists it on another underlying while it is still live."""
    underlyings = {name for each in context.applied for name in context.notices.underlyings(each.notice)}
    for code in _shared_codes(context.view, underlyings) if underlyings else ():
        for old, new in clashes(context.view, code).values():
            may_yet_end = old.temporary and new.date > context.processed_to
            if not old.notice or may_yet_end or old.series == new.series:  # within one series, `overlap` finds it
                continue
            yield Check(
                date=new.date,
                series=new.series,
                notice=old.notice,
                underlying=new.underlying,
                part="code",
                figures=f"{old.series} on {old.underlying}",
                events=(reach.number_of_listing(context.view, new),),
                message=Message(
                    "code_on_two_underlyings",
                    "{contract} is listed on {other} from {date}, while notice {notice} still has it on {underlying}.",
                    Remedy("If the later listing is wrong, undo it"),
                    Remedy("If the notice gives the wrong code, correct its new_codes"),
                    Remedy("If another notice ended the earlier listing, import and process that"),
                    contract=code,
                    underlying=old.underlying,
                    other=new.underlying,
                    date=new.date,
                    notice=old.notice,
                ),
            )


@cached(listings, codes)
def _shared_codes(view: LedgerView, underlyings: Collection[str]) -> list[str]:
    return sorted(reach.codes_on_several_underlyings(view, reach.codes_maybe_shared(view, underlyings)))


def clashes(view: LedgerView, code: str) -> dict[object, Pair]:
    """Where a fact lists the code while it is live on another underlying. The processor stops an action doing that."""
    periods = view.timeline(view.series([code])).periods.values()
    last_days = {listing: last_day for own in periods for listing, last_day in _last_live_days(own)}
    # Of the listings that start together on one underlying, only the last to end matters. An action's sorts first.
    longest = {
        (each.date, each.notice is None, each.underlying): each for each in sorted(last_days, key=last_days.__getitem__)
    }
    in_force, found = view.notices().in_force(), dict[object, Pair]()
    for one, other in combinations(sorted(longest), 2):
        first, second = longest[one], longest[other]
        may_clash = first.underlying != second.underlying and second.notice is None
        if may_clash and second.date <= last_days[first] and live_together(first, second, in_force):
            found[one, other] = first, second
    return found


def _last_live_days(periods: list[ListingPeriod]) -> Iterator[tuple[ContractListed, dt.date]]:
    """An action's listing lasts until it is terminated, or until another action gives the series new terms.

    For a fact only the notices count, so that it does not matter how far the ledger is processed.
    """
    for (listing, termination, last_day), later in zip_longest(periods, periods[1:]):
        has_ended = listing.notice and (termination or (later and later.listing.notice))
        yield listing, last_day if has_ended else listing.series.expiry
