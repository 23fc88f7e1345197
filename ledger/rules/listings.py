"""A series has one listing at a time. It may be listed again once a notice has ended the first listing."""

import datetime as dt
from collections.abc import Collection, Iterator, Mapping
from itertools import pairwise

from ledger.model.derived import ActionApplied
from ledger.model.facts import ActionAnnounced, ContractListed
from ledger.model.timeline import Timeline
from ledger.rules.distributions import SpecialDividend
from ledger.rules.plan import RULES, change_of_expiry, changes_in_place, ends_underlying


def ends_before(announced: ActionAnnounced, first: ContractListed, second: ContractListed) -> bool:
    """Whether the action ends the first listing's terms before the second's begin."""
    if announced.underlying != first.underlying:
        return False
    if ends_underlying(announced.action):
        return first.date <= announced.date < second.date
    is_changed = changes_in_place(announced.action, first.series) and first.date < announced.date <= second.date
    return is_changed and second.underlying == first.underlying  # the code stays on its share


def live_together(one: ContractListed, other: ContractListed, in_force: list[ActionAnnounced]) -> bool:
    """Whether the earlier listing is still live when the later starts, going by the notices alone."""
    first, second = sorted((one, other), key=lambda each: each.date)
    if first.date == second.date:
        return True
    if first.series.expiry < second.date:
        return False
    return not any(ends_before(each, first, second) for each in in_force)


def lasts_until(first: ContractListed, second: ContractListed, in_force: list[ActionAnnounced]) -> bool:
    """Whether no action changes the series between two of its listings. The NSE's dividends leave a future alone."""
    between = (each.action for each in in_force if ends_before(each, first, second))
    rules = {RULES[step.type] for action in between for step in action.steps}
    return not rules or (first.series.right is None and rules == {SpecialDividend})


def expiry_as_moved(
    listing: ContractListed, day: dt.date, in_force: list[ActionAnnounced], codes: Collection[str] = ()
) -> dt.date:
    """The expiry after the changes that have gone ex by then, whether or not they are processed.

    It follows the series to another share where a notice gives it one of these codes.
    """
    expiry, code, underlying = listing.series.expiry, listing.series.contract, listing.underlying
    for announced in in_force:
        if announced.underlying == underlying and listing.date < announced.date <= day:
            change = change_of_expiry(announced.action)
            if change and change.old_expiry == expiry:
                expiry = change.new_expiry
            if (new_code := announced.action.new_codes.get(code)) and new_code in codes:
                code, underlying = new_code, announced.into_underlying or underlying
    return expiry


def overlapping(
    timeline: Timeline, in_force: list[ActionAnnounced], applied: Mapping[str, ActionApplied]
) -> Iterator[tuple[ContractListed, ContractListed]]:
    """Each pair in which a file lists a series on other terms while its earlier listing is still live."""
    for periods in timeline.periods.values():
        for period, next_period in pairwise(periods):
            first, second = period.listing, next_period.listing
            has_same_terms = (first.underlying, first.size) == (second.underlying, second.size)
            if period.termination or second.notice or has_same_terms:
                continue
            # What an earlier action has done shows in the timeline already.
            enders = [each for each in in_force if ends_before(each, first, second)]
            that_day = (applied[each.notice] for each in enders if each.notice in applied and each.date == second.date)
            is_awaited = any(each.notice not in applied for each in enders)
            if not is_awaited and not any(_has_changed(record, first) for record in that_day):
                yield first, second


def _has_changed(record: ActionApplied, first: ContractListed) -> bool:
    """A dividend under the NSE's rules changes series in place, but leaves a future as it was."""
    legs = (each.legs[0] for each in record.adjustments if each.series == first.series)
    return any((leg.series, leg.size) != (first.series, first.size) for leg in legs)
