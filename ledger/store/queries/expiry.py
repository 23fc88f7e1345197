"""What margin, the checks and the reports read about expiry: final prices, exercises, and the series that end."""

import datetime as dt
from collections.abc import Callable
from decimal import Decimal
from typing import Any, NamedTuple

from sqlalchemy import Column, func, select, tuple_

from ledger.model.calendar import DAY, END
from ledger.model.derived import PositionAssigned, PositionExercised
from ledger.model.facts import ContractListed, TradeRecorded
from ledger.model.messages import Remedy, correct
from ledger.model.series import Series
from ledger.model.tables import EXERCISE_KINDS
from ledger.rules.expiry import PriceSource, final_price_source, intrinsic_value
from ledger.store import schema
from ledger.store.cache import cached
from ledger.store.schema import exercised, listings, other_trades, prices, settlements, terminations
from ledger.store.sql import distinct_values
from ledger.store.view import Codes, Condition, LedgerView

Exercise = TradeRecorded | PositionExercised | PositionAssigned
"""An exercise, assignment or abandonment, whether it was imported as a row or derived."""

IS_EXERCISE_ROW = other_trades.c.kind.in_((*EXERCISE_KINDS, "abandon"))
_IS_AUTOMATIC = listings.c.auto_exercise.is_not(None)
IMPORT_MISSING = Remedy("Import what is missing", "import_files", paths=...)


class FinalPrice(NamedTuple):
    source: PriceSource
    price: Decimal | None
    source_is_listed: bool = True

    def needed(self, day: dt.date) -> str:
        """What the ledger lacks, if the price is missing."""
        if not self.source_is_listed:
            return f"a future to deliver, as {self.source} is not listed on {day}"
        if isinstance(self.source, str):
            return f"the close of {self.source} on {day}"
        return f"the settlement price of {self.source} on {day}"


class FinalPrices:
    """Each price is read once. `is_listed` is for a preview, in which actions have listed what the ledger has not."""

    def __init__(self, view: LedgerView, is_listed: Callable[[Series, dt.date], bool] | None = None) -> None:
        self._view = view
        self._is_listed = is_listed or self._is_listed_in_ledger
        self._found: dict[tuple[Series, str, bool, dt.date], FinalPrice] = {}

    def of(self, option: ContractListed, day: dt.date) -> FinalPrice:
        """For a future, this is its own settlement price."""
        key = option.future, option.underlying, option.delivers == "future", day
        if key not in self._found:
            is_listed = self._is_listed(option.future, day)
            source = final_price_source(option, lambda _: is_listed)
            if isinstance(source, Series) and not is_listed:  # It could not be delivered, whatever its price.
                self._found[key] = FinalPrice(source, None, source_is_listed=False)
            else:
                self._found[key] = FinalPrice(source, price_of(self._view, source, day))
        return self._found[key]

    def remedies(self, option: ContractListed, day: dt.date) -> list[Remedy]:
        """For a price that is missing. Nobody is told to import the price of a future that is not listed."""
        return [IMPORT_MISSING] if self.of(option, day).source_is_listed else how_to_deliver(self._view, option, day)

    def intrinsic(self, option: ContractListed, day: dt.date) -> Decimal | None:
        price = self.of(option, day).price
        return None if price is None else intrinsic_value(option.series, price)

    def _is_listed_in_ledger(self, series: Series, day: dt.date) -> bool:
        return self._view.timeline_of([series]).listed(series, day) is not None


def price_of(view: LedgerView, source: PriceSource, day: dt.date) -> Decimal | None:
    if isinstance(source, str):
        found = view.active(prices, *_on_day(prices.c.underlying, source, day))
    elif numbers := view.numbered([source]):
        found = view.active(settlements, *_on_day(settlements.c.series, numbers[0], day))
    else:
        return None
    return next((each.price for each in found.values()), None)


def _on_day(column: Column[Any], value: object, day: dt.date) -> list[Condition]:
    """Given the date by itself, PostgreSQL may read the whole of a day that is newer than its statistics."""
    pair = tuple_(column, column.table.c.date)
    return [column == value, pair >= (value, day), pair <= (value, day)]


def how_to_deliver(view: LedgerView, option: ContractListed, day: dt.date) -> list[Remedy]:
    """For an option whose future is not listed. It advises listing one only if no later future could be meant."""
    timeline = view.timeline_of_code(option.series.contract, option.expiry)
    later = [series.expiry for series in timeline.fitting(None, None, day) if series.expiry >= option.expiry]
    if not later:
        return [
            Remedy("List the future that the option delivers, or correct what it delivers", "import_files", paths=...)
        ]
    text = f"If it delivers the future of {later[0]}, or a later one, give that date as the option's future_expiry"
    return [correct(text)]


def derived_exercises(view: LedgerView, *conditions: Condition) -> list[PositionExercised | PositionAssigned]:
    return list(view.active(exercised, *conditions).values())


def exercises_between(view: LedgerView, first: dt.date, last: dt.date) -> list[Exercise]:
    rows = view.active(other_trades, other_trades.c.date.between(first, last), IS_EXERCISE_ROW)
    return [*rows.values(), *derived_exercises(view, exercised.c.date.between(first, last))]


def series_expiring(view: LedgerView, first: dt.date, last: dt.date, *only: Condition) -> set[int]:
    # Naming both values of `temporary` lets the index on that and the expiry serve.
    in_span = listings.c.temporary.in_([False, True]), listings.c.expiry.between(first, last)
    return set(view.connection.scalars(select(listings.c.series).where(*in_span, view.is_active(listings), *only)))


def first_expiry_into(view: LedgerView, first: dt.date, last: dt.date) -> dt.date:
    """`first`, or the earlier expiry of an option with `auto_exercise` whose future expires in this span."""
    only = _IS_AUTOMATIC, listings.c.future_expiry.between(first, last)
    return min([first, *view.connection.scalars(select(listings.c.expiry).where(*only, view.is_active(listings)))])


def delivering_across(view: LedgerView, day: dt.date) -> list[ContractListed]:
    """The options with `auto_exercise` that have expired by this date, and whose futures have not."""
    only = _IS_AUTOMATIC, listings.c.future_expiry.between(day + DAY, END), view.is_active(listings)
    rows = view.connection.execute(select(listings.c.series, listings.c.expiry).where(*only))
    found = view.timeline({number for number, expiry in rows if expiry <= day}).at_expiry()
    return [option for option in found if option.auto_exercise is not None and option.future.expiry > day]


def option_expiries_around(view: LedgerView, day: dt.date) -> list[dt.date]:
    """The last date before this one on which a listed option expires, and the first after it, where there are any."""
    options = select(schema.series.c.seq).where(schema.series.c.strike.is_not(None))
    only, expiry = (listings.c.series.in_(options), view.is_active(listings)), listings.c.expiry
    queries = select(func.max(expiry)).where(expiry < day, *only), select(func.min(expiry)).where(expiry > day, *only)
    return [found for query in queries if (found := view.connection.scalar(query))]


@cached(listings, terminations)
def delivering_until(view: LedgerView, underlyings: Codes, first: dt.date, last: dt.date) -> list[ContractListed]:
    """The series that expire in this span and say what they deliver, each on the terms of its last day."""
    only = listings.c.delivers.is_not(None), *view.narrowed((listings.c.underlying, underlyings))
    found = view.timeline(series_expiring(view, first, last, *only)).at_expiry()
    return [listing for listing in found if listing.delivers]


@cached(listings)
def automatic_expiry_dates(view: LedgerView) -> frozenset[dt.date]:
    """Those on which an option with `auto_exercise` expires, or ever did."""
    return frozenset(view.connection.scalars(select(distinct_values(listings.c.expiry, _IS_AUTOMATIC))))


@cached(listings)
def expiring_automatically(view: LedgerView, day: dt.date) -> frozenset[str]:
    """The underlyings of such options on one date."""
    if day not in automatic_expiry_dates(view):
        return frozenset()
    query = select(listings.c.underlying).where(_IS_AUTOMATIC, listings.c.expiry == day)
    return frozenset(view.connection.scalars(query.distinct()))
