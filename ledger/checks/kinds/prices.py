"""A price in cents among prices in rand, or a notice that the prices do not bear out."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise

from ledger.checks.check import CORRECT, Check
from ledger.checks.evidence import CheckContext
from ledger.model.derived import ActionApplied
from ledger.model.facts import ActionAnnounced
from ledger.model.numbers import are_far_apart
from ledger.model.series import Series
from ledger.rules.effect import NeedsSpot, Unworkable
from ledger.rules.plan import cash_price, ends_underlying, plan
from ledger.store.queries.price_history import NEIGHBOURS_WITHIN, Quote


def price_jump(context: CheckContext) -> Iterator[Check]:
    """A close, a spot or a future's settlement price is far from its neighbour. An option's price may well be."""
    upset = {each.underlying for each in context.in_force if cash_price(each.action) is not None}
    upset |= {record.underlying for _, record in context.applied if _scales_widely(record)}
    for underlying, quotes in context.closes_that_may_jump(upset).items():
        yield from _in_one_history(context, underlying, None, quotes)
    settlements = context.settlements_that_may_jump(upset)
    timeline = context.timeline(settlements) if settlements else None
    for series, quotes in settlements.items():
        if timeline and series in timeline.lives:
            yield from _in_one_history(context, timeline.lives[series][-1].listing.underlying, series, quotes)


def _scales_widely(record: ActionApplied) -> bool:
    """Then a price that stays where it was is as odd as one that jumps."""
    for before in record.adjustments:
        for after in before.legs[:1]:
            shares_before = (before.long + before.short) * before.size
            if are_far_apart(shares_before, (after.long + after.short) * after.size):
                return True
    return False


def _in_one_history(
    context: CheckContext, underlying: str, series: Series | None, quotes: list[Quote]
) -> Iterator[Check]:
    actions = [each for each in context.in_force if each.underlying == underlying]
    for earlier, later, fault in (*_jumps(quotes, actions), *_cash_prices(context, quotes, actions)):
        yield Check(
            kind="price_jump",
            date=later.date,
            series=series,
            notice=later.notice or earlier.notice,
            underlying=underlying,
            figures=f"{earlier.price} to {later.price}",
            what=f"{series or underlying} goes from {_shown(earlier)} to {_shown(later)}, {fault}.",
            events=(earlier.seq, later.seq),
            mend=f"If a price is in cents, or a notice is mistyped, mend it and {CORRECT}. "
            "If a notice is missing, import it.",
        )


def _jumps(quotes: list[Quote], actions: list[ActionAnnounced]) -> Iterator[tuple[Quote, Quote, str]]:
    named = None
    for earlier, later in pairwise(quotes):
        # One wrong price jumps away and then back, and is named once.
        if earlier is named or later.date - earlier.date > NEIGHBOURS_WITHIN:
            continue
        between = [each for each in actions if earlier.date < each.date <= later.date]
        if between:
            expected = _price_after(between, Fraction(earlier.price))
            is_a_jump = expected is not None and are_far_apart(expected, Fraction(later.price))
            fault = f"which does not fit notice {' and '.join(each.notice for each in between)}"
        else:
            is_a_jump, fault = are_far_apart(earlier.price, later.price), "and no action explains it"
        if is_a_jump:
            named = later
            yield earlier, later, fault


def _price_after(actions: list[ActionAnnounced], price: Fraction) -> Fraction | None:
    for announced in actions:
        if ends_underlying(announced.action):
            return None  # a later price under that ticker is another company's
        try:
            after = plan(announced.action, price).price_after
        except (NeedsSpot, Unworkable):
            continue  # it explains nothing at this price
        if after is None:
            return None
        price = after * price / Fraction(announced.action.spot) if announced.action.spot else after
    return price


def _cash_prices(
    context: CheckContext, quotes: list[Quote], actions: list[ActionAnnounced]
) -> Iterator[tuple[Quote, Quote, str]]:
    """No price follows a takeover's, so it is compared with the last one before it."""
    for announced in actions:
        price = cash_price(announced.action)
        if price is None:
            continue
        before = [each for each in quotes if announced.date - NEIGHBOURS_WITHIN <= each.date < announced.date]
        if not before:
            continue
        between = [each for each in actions[: actions.index(announced)] if each.date > before[-1].date]
        expected = _price_after(between, Fraction(before[-1].price))
        if expected is not None and are_far_apart(expected, Fraction(price)):
            paid = Quote(announced.date, price, context.seq_of(announced.notice), announced.notice)
            yield before[-1], paid, "which is what the takeover pays"


def _shown(quote: Quote) -> str:
    return f"{quote.price} on {quote.date}" + (f", in notice {quote.notice}" if quote.notice else "")
