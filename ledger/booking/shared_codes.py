"""A code is on one underlying at a time. It may return on another once its earlier life is over."""

from collections.abc import Collection, Iterator
from itertools import combinations

from ledger.booking.context import WriteContext
from ledger.model.events import is_derived
from ledger.model.facts import ContractListed
from ledger.rules.lives import live_together
from ledger.store.queries import reach
from ledger.store.queries.versions import Version, versions


def clashes(write: WriteContext, codes: Collection[str]) -> Iterator[tuple[Version, Version]]:
    """For each code that this write puts on two underlyings at once: a listing, and the new one against it."""
    view, began_at = write.view, write.log.began_at
    for code in sorted(reach.codes_on_several_underlyings(view, codes)):
        in_force = view.notices().in_force()
        for known, new in combinations(_longest_listings(write, code), 2):
            differ = known.fact.underlying != new.fact.underlying
            if new.seq > began_at and differ and live_together(known.fact, new.fact, in_force):
                yield known, new
                break


def describe_clash(known: ContractListed, new: ContractListed) -> str:
    names = " and ".join(sorted((known.underlying, new.underlying)))
    return f"{new.series.contract} would be listed on {names} at once."


def _longest_listings(write: WriteContext, code: str) -> list[Version]:
    """Of the listings that start together on one underlying, the last to expire stands for all. Oldest event first."""
    view = write.view
    listed = versions(view, ContractListed, series=view.named(view.series([code])).values())
    longest = {}
    for each in sorted(listed, key=lambda each: each.fact.series.expiry):
        if each.stands and not is_derived(each.fact):
            is_new = each.seq > write.log.began_at
            longest[each.fact.underlying, each.fact.date, is_new] = each
    return sorted(longest.values())
