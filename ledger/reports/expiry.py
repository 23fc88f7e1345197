"""What became of the options that expire on a date. A date that is not yet processed is shown as it will be."""

import datetime as dt
from collections import Counter, defaultdict
from decimal import Decimal

from ledger.model.derived import PositionExercised
from ledger.model.facts import ContractListed, TradeRecorded
from ledger.model.messages import Message, Remedy
from ledger.model.series import Right, Series
from ledger.reports.query import Query
from ledger.reports.report import Report, Row, terms
from ledger.store.queries.expiry import Exercise, option_expiries_around
from ledger.store.queries.processor_input import Outlook


class ExpiringPosition(Row, frozen=True):
    """`before` is signed. The last four are counts, which add up to its size."""

    account: str
    member: str
    contract: str
    expiry: dt.date
    strike: Decimal | None
    right: Right | None
    final_price: Decimal | None
    intrinsic: Decimal | None
    before: int
    exercised: int
    abandoned: int
    assigned: int
    lapsed: int


def expiry(query: Query, whole: Query | None = None) -> Report[ExpiringPosition]:
    day, outlook = query.as_of, outlook_for(query, whole)
    expiring = [each for each in outlook.expiring(day, day) if each.series.right]
    if not expiring:
        query.warnings.append(_nothing_expires(query))
    options = [each for each in expiring if query.fits_on(each.series, each.underlying)]
    left = outlook.holdings([option.series for option in options], day)
    ended: dict[Series, dict[str, Counter[str]]] = defaultdict(lambda: defaultdict(Counter))
    for each in outlook.exercises(day, day):
        ended[each.series][each.account][kind_of(each)] += each.quantity
    members, rows = query.view.members(query.accounts, day), []
    for option in options:
        series, held = option.series, left.get(option.series, {})
        final, intrinsic = outlook.prices.of(option, day), outlook.prices.intrinsic(option, day)
        accounts = sorted((held.keys() | ended[series].keys()) & members.keys())
        if accounts and final.price is None and option.auto_exercise is not None:
            query.warnings.append(no_final_price(outlook, option))
        for account in accounts:
            changes, lapsed = ended[series][account], held.get(account, 0)
            counts = abs(changes["exercise"]), abs(changes["abandon"]), abs(changes["assignment"])
            about = account, members[account], *terms(series), final.price, intrinsic
            rows.append(ExpiringPosition(*about, lapsed - changes.total(), *counts, abs(lapsed)))
    return query.report(ExpiringPosition, rows)


def _nothing_expires(query: Query) -> Message:
    nearest = option_expiries_around(query.view, query.as_of)
    remedies = (Remedy(f"To see those of {day}, ask as of that date", as_of=day) for day in nearest)
    return Message("nothing_expires", "No option expires on {date}.", *remedies, date=query.as_of)


def kind_of(exercise: Exercise) -> str:
    if isinstance(exercise, TradeRecorded):
        return exercise.kind
    return "exercise" if isinstance(exercise, PositionExercised) else "assignment"


def outlook_for(query: Query, whole: Query | None) -> Outlook:
    """A member's own assignments depend on every other short, so they are worked out from the `whole` book."""
    if query.series_filters:
        query.series()  # This warns of a filter that fits nothing.
    outlook = Outlook((whole or query).view, query.as_of)
    if outlook.is_preview:
        template = "This is a preview, because the ledger is not yet processed to {date}."
        query.warnings.append(Message("preview", template, date=query.as_of))
    query.warn_of_unapplied()
    return outlook


def no_final_price(outlook: Outlook, listing: ContractListed) -> Message:
    return Message(
        "final_price",
        "The result of the expiry is not known, and nothing is exercised automatically, without {needed}.",
        *outlook.prices.remedies(listing, listing.expiry),
        needed=outlook.prices.of(listing, listing.expiry).needed(listing.expiry),
    )
