"""Variation margin and deliveries, added up from a history's movements."""

from collections import defaultdict
from fractions import Fraction
from typing import NamedTuple

from naive_facts import Listing

NOT_MODELLED = "not modelled"  # the price in a takeover or an NSE dividend, which `tests/margin/` covers


class Lot(NamedTuple):
    """Contracts that an account bought, or sold if negative, at a price. It is None if the price is missing."""

    account: str
    listing: Listing
    quantity: int
    price: Fraction | str | None


def margins(history, after, to):
    """By account and series, from one close to another. A position is bought at the first and sold at the second."""
    lots = [lot for day, moved in history.lots.items() if after < day <= to for lot in moved]
    lots += history.lots_held(after)
    lots += [lot._replace(quantity=-lot.quantity) for lot in history.lots_held(to)]
    by_position = defaultdict(list)
    for lot in lots:
        by_position[lot.account, lot.listing.series].append(lot)
    return {position: _cash(own) for position, own in by_position.items()}


def deliveries(history, after, to):
    """By date, account and underlying: the shares and the cash that it receives. Either may be missing."""
    netted = defaultdict(list)
    for day, lots in history.share_lots.items():
        for lot in lots if after < day <= to else ():
            netted[day, lot.account, lot.listing.underlying].append(lot)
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
    prices = [lot.price for lot in lots]
    if NOT_MODELLED in prices:
        return NOT_MODELLED
    return None if None in prices else -sum(lot.quantity * lot.listing.size * lot.price for lot in lots)
