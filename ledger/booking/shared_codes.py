"""A code is on one underlying at a time. It may return on another once its earlier life is over."""

from collections.abc import Collection, Iterator
from itertools import combinations

from ledger.booking.booking import Booking
from ledger.model.events import is_consequence
from ledger.model.facts import ContractListed
from ledger.rules.lives import live_together
from ledger.store.queries import reach
from ledger.store.queries.versions import Version, versions


def clashes(booking: Booking, codes: Collection[str]) -> Iterator[tuple[Version, Version]]:
    """For each code that this write puts on two underlyings at once: a listing, and the new one against it."""
    snapshot, began_at = booking.snapshot, booking.log.began_at
    for code in sorted(reach.codes_on_several_underlyings(snapshot, codes)):
        in_force = snapshot.notices().in_force()
        for known, new in combinations(_longest_listings(booking, code), 2):
            differ = known.fact.underlying != new.fact.underlying
            if new.seq > began_at and differ and live_together(known.fact, new.fact, in_force):
                yield known, new
                break


def describe_clash(known: ContractListed, new: ContractListed) -> str:
    names = " and ".join(sorted((known.underlying, new.underlying)))
    return f"{new.series.contract} would be listed on {names} at once."


def _longest_listings(booking: Booking, code: str) -> list[Version]:
    """Of the listings that start together on one underlying, the last to expire stands for all. Oldest event first."""
    snapshot = booking.snapshot
    listed = versions(snapshot, ContractListed, series=snapshot.named(snapshot.series([code])).values())
    longest = {}
    for each in sorted(listed, key=lambda each: each.fact.series.expiry):
        if each.stands and not is_consequence(each.fact):
            is_new = each.seq > booking.log.began_at
            longest[each.fact.underlying, each.fact.date, is_new] = each
    return sorted(longest.values())
