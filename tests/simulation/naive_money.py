"""Variation margin and deliveries, added up from a history's movements."""

import datetime as dt
from collections import defaultdict
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from naive_facts import DAY, DAYS, Listing


class Lot(NamedTuple):
    """Contracts that an account bought, or sold if negative, at a price. It is None if the price is missing."""

    day: dt.date
    account: str
    listing: Listing
    quantity: int
    price: Fraction | None
    cause: str | None = None  # its column of the roll-forward


def margins(history, after, to):
    """By account and series, from one close to another."""
    by_position = defaultdict(list)
    for lot in _lots_between(history, after, to):
        by_position[lot.account, lot.listing.series].append(lot)
    return {position: _cash(lots) for position, lots in by_position.items()}


def margins_by_payer(history, after, to):
    """By account, member, clearing member and currency."""
    return {payer: _cash(lots) for payer, lots in lots_by_payer(history, after, to).items()}


def lots_by_payer(history, after, to):
    """An account that changes hands has a part of the period under each owner, with its own opening and closing."""
    parts, by_payer = {}, defaultdict(list)
    for account, underlying in sorted({(lot.account, lot.listing.underlying) for lot in history.lots}):
        cuts = {history.last_close_before(day, underlying) for day in _changes_of_owner(history, account, after, to)}
        bounds = sorted({after, to} | {cut for cut in cuts if cut > after})
        for period in pairwise(bounds):
            parts.setdefault(period, set()).add((account, underlying))
    for (start, end), included in parts.items():
        for lot in _lots_between(history, start, end):
            if (lot.account, lot.listing.underlying) in included:
                by_payer[*history.owners[end][lot.account], lot.listing.currency].append(lot)
    return by_payer


def _changes_of_owner(history, account, after, to):
    days = [day for day in DAYS[1:] if after < day <= to]
    return [day for day in days if history.owners[day].get(account) != history.owners[day - DAY].get(account)]


def _lots_between(history, after, to):
    """A position is bought at the first close, and sold at the second."""
    moved = [lot for lot in history.lots if after < lot.day <= to]
    sold = [lot._replace(quantity=-lot.quantity) for lot in history.lots_held(to)]
    return history.lots_held(after) + moved + sold


def deliveries(history, after, to):
    """By date, account and underlying: the shares and the cash that it receives. Either may be missing."""
    netted = defaultdict(list)
    for lot in history.share_lots:
        if after < lot.day <= to:
            netted[lot.day, lot.account, lot.listing.underlying].append(lot)
    found = {key: (sum(lot.quantity * lot.listing.size for lot in lots), _cash(lots)) for key, lots in netted.items()}
    for series, expiry in history.expiries.items():
        option, day = expiry.option, expiry.option.future.expiry
        is_undecided = option.auto_exercise is not None and expiry.final_price is None
        if is_undecided and after < day <= to and _may_bring_shares(option, history.listed[series.expiry]):
            holders = [account for account, line in expiry.lines.items() if line.lapsed]
            found |= {(day, account, option.underlying): (None, None) for account in holders}
    return found


def _may_bring_shares(option, listings):
    if option.delivers == "future":
        return option.future not in listings or listings[option.future].delivers == "shares"
    return option.delivers == "shares"


def _cash(lots):
    if any(lot.price is None for lot in lots):
        return None
    return -sum(lot.quantity * lot.listing.size * lot.price for lot in lots)
