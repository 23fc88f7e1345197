"""An expiry that could not be decided, that let money lapse, or that delivered on other terms."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator

from ledger.checks.check import POSITIONS, PRICES, Check, finds, some
from ledger.checks.context import CheckContext
from ledger.model.calendar import DAY
from ledger.model.facts import ContractListed
from ledger.model.messages import Message, Remedy, correct
from ledger.model.series import Series
from ledger.model.tables import EXERCISE_KINDS
from ledger.rules.expiry import is_exercised_automatically
from ledger.store.queries.expiry import FinalPrice, FinalPrices, delivering_until, derived_exercises, how_to_deliver
from ledger.store.schema import exercised


@finds("final_price", rank=25, triggers=(*POSITIONS, *PRICES))
def final_price(context: CheckContext) -> Iterator[Check]:
    """A date is past, and the price that its automatic exercise, cash settlement or delivery needs is missing."""
    prices, yesterday = FinalPrices(context.view), context.today - DAY
    needing: dict[tuple[dt.date, str, FinalPrice], list[ContractListed]] = defaultdict(list)
    for listing in _expired(context, yesterday):
        is_needed = listing.auto_exercise is not None or (not listing.series.right and listing.delivers == "shares")
        if is_needed and (final := prices.of(listing, listing.expiry)).price is None:
            needing[listing.expiry, listing.underlying, final].append(listing)
    for (day, *_), listings in needing.items():
        held = context.view.holdings(context.view.numbered(each.series for each in listings), day)
        listings[:] = [each for each in listings if each.series in held]
    for day, option in _exercised_for_cash(context, yesterday):
        if (final := prices.of(option, day)).price is None:
            needing[day, option.underlying, final].append(option)
    for (day, underlying, final), listings in needing.items():
        if listings:
            yield Check(
                date=day,
                series=final.source if isinstance(final.source, Series) else None,
                underlying=underlying,
                figures="",
                message=_what_is_missing(context, day, final, listings),
            )


def _exercised_for_cash(context: CheckContext, last: dt.date) -> Iterator[tuple[dt.date, ContractListed]]:
    rows = {(each.date, each.series) for each in context.trades_of_kind(*EXERCISE_KINDS).values()}
    if not rows:
        return
    timeline = context.timeline(series for _, series in rows)
    for day, series in rows:
        period = timeline.listed(series, day)
        if period and series.right and period.listing.delivers == "cash" and day <= last:
            yield day, period.listing


def _what_is_missing(context: CheckContext, day: dt.date, final: FinalPrice, listings: list[ContractListed]) -> Message:
    series = some(sorted({each.series for each in listings}, key=Series.order))
    if not final.source_is_listed:
        template = "Nothing was exercised in {series}, because {future} is not listed, and so cannot be delivered."
        remedies = how_to_deliver(context.view, listings[0], day)
        return Message("future_not_listed", template, *remedies, series=series, future=final.source)
    template = "The ledger lacks {needed}. Without it, the exercise or delivery of {series} cannot be worked out."
    remedy = Remedy("Import it, and the rest follows", "import_files", paths=...)
    return Message(
        "final_price", template, remedy, needed=final.needed(day), series=series, source=final.source, date=day
    )


@finds("unexercised", rank=45, triggers=(*POSITIONS, *PRICES))
def unexercised(context: CheckContext) -> Iterator[Check]:
    """An option that delivers a future or shares lapses in the money, and its holder gave no instruction."""
    view, prices = context.view, FinalPrices(context.view)
    for option in _expired(context, max(context.today, context.processed_to)):
        series, day = option.series, option.expiry
        intrinsic = prices.intrinsic(option, day) if series.right and option.delivers != "cash" else None
        if not intrinsic or is_exercised_automatically(option, intrinsic):
            continue
        is_final = context.is_processed_before(option.underlying, day)
        for account, held in view.holdings(view.numbered([series]), day).get(series, {}).items() if is_final else ():
            if held > 0:
                message = Message(
                    "unexercised",
                    "{account} lets {held:,} of {series} lapse, though they are in the money by {intrinsic}.",
                    Remedy("Import its instruction, as a row of kind exercise or abandon", "import_files", paths=...),
                    Remedy("If such options are exercised automatically, correct the listing's auto_exercise"),
                    account=account,
                    held=held,
                    series=series,
                    intrinsic=intrinsic,
                )
                yield Check(
                    date=day,
                    account=account,
                    series=series,
                    underlying=option.underlying,
                    figures=f"{held} by {intrinsic}",
                    message=message,
                )


@finds("exercise", rank=40, triggers=(*POSITIONS, *PRICES))
def delivered_on_other_terms(context: CheckContext) -> Iterator[Check]:
    """An option was exercised automatically into a future of another size or currency."""
    view, expired = context.view, _expired(context, context.processed_to)
    options = [each for each in expired if each.delivers == "future" and each.auto_exercise is not None]
    if not options:
        return
    timeline = context.timeline({option.future for option in options})
    for option in options:
        period = timeline.listed(option.future, option.expiry)
        if period is None or (period.listing.size, period.listing.currency) == (option.size, option.currency):
            continue
        if derived_exercises(view, view.one_of(exercised.c.series, view.numbered([option.series]))):
            terms, future_terms = (f"size {each.size:f} in {each.currency}" for each in (option, period.listing))
            yield Check(
                date=option.expiry,
                series=option.series,
                underlying=option.underlying,
                figures=f"{terms} into {future_terms}",
                message=Message(
                    "delivered_on_other_terms",
                    "Each contract of {series}, of {terms}, was exercised into one of {future}, of {future_terms}.",
                    correct("If either listing is wrong, correct it"),
                    series=option.series,
                    terms=terms,
                    future=option.future,
                    future_terms=future_terms,
                ),
            )


def _expired(context: CheckContext, last: dt.date) -> list[ContractListed]:
    return delivering_until(context.view, context.underlyings, context.focus.since, min(last, context.horizon))
