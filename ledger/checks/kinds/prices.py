"""A price in cents among prices in rand."""

from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from typing import TypeVar

from ledger.checks.check import CORRECT, Check
from ledger.checks.evidence import Evidence
from ledger.model.facts import ActionAnnounced
from ledger.model.series import Series
from ledger.rules.effect import NeedsSpot, Unworkable
from ledger.rules.plan import plan
from ledger.store.queries.price_history import JUMP, NEIGHBOURS_WITHIN, Quote

Number = TypeVar("Number", Decimal, Fraction)


def price_jump(evidence: Evidence) -> Iterator[Check]:
    """A close, a spot or a future's settlement price is far from its neighbour. An option's price may well be."""
    for underlying, quotes in evidence.closes_that_may_jump().items():
        yield from _jumps(evidence, underlying, None, quotes)
    settlements = evidence.settlements_that_may_jump()
    timeline = evidence.timeline(settlements) if settlements else None
    for series, quotes in settlements.items():
        if timeline and series in timeline.lives:
            yield from _jumps(evidence, timeline.lives[series][-1].listing.underlying, series, quotes)


def _jumps(evidence: Evidence, underlying: str, series: Series | None, quotes: list[Quote]) -> Iterator[Check]:
    actions = [each for each in evidence.in_force if underlying in (each.underlying, each.into_underlying)]
    named = None
    for earlier, later in pairwise(quotes):
        # One wrong price jumps away and then back, and is named once.
        if earlier is named or not _is_a_jump(earlier, later, actions):
            continue
        named = later
        yield Check(
            kind="price_jump",
            date=later.date,
            series=series,
            notice=later.notice or earlier.notice,
            underlying=underlying,
            figures=f"{earlier.price} to {later.price}",
            what=f"{series or underlying} goes from {_shown(earlier)} to {_shown(later)}, and no action explains it.",
            events=(earlier.seq, later.seq),
            mend=f"If one is in cents, mend it and {CORRECT}. If a notice is missing, import it.",
        )


def _is_a_jump(earlier: Quote, later: Quote, actions: list[ActionAnnounced]) -> bool:
    if not _are_far_apart(earlier.price, later.price) or later.date - earlier.date > NEIGHBOURS_WITHIN:
        return False
    expected = Fraction(earlier.price)
    for announced in actions:
        if earlier.date < announced.date <= later.date:
            try:
                after = plan(announced.action, expected).price_after
            except (NeedsSpot, Unworkable):
                continue  # it explains nothing at this price
            if after is None:
                return False
            expected *= after / Fraction(announced.action.spot or expected)
    return _are_far_apart(expected, Fraction(later.price))


def _are_far_apart(one: Number, other: Number) -> bool:
    return one > JUMP * other or other > JUMP * one


def _shown(quote: Quote) -> str:
    return f"{quote.price} on {quote.date}" + (f", the spot of notice {quote.notice}" if quote.notice else "")
