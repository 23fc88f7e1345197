"""Only an option that is held can be exercised, assigned or abandoned, and its future comes once."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator

from sqlalchemy import select

from ledger.checks.check import POSITIONS, PRICES, Check, finds, refs_of, some
from ledger.checks.context import CheckContext, Trades, by_position
from ledger.model.derived import PositionAssigned, PositionExercised
from ledger.model.facts import ContractListed, TradeRecorded
from ledger.model.messages import Message, Remedy, correct, undo
from ledger.model.series import Series
from ledger.model.tables import EXERCISE_KINDS
from ledger.rules.expiry import intrinsic_value, is_expiring
from ledger.store import schema
from ledger.store.queries.expiry import FinalPrices, derived_exercises, how_to_deliver


@finds("exercise", rank=40, triggers=(*POSITIONS, *PRICES))
def exercise(context: CheckContext) -> Iterator[Check]:
    """An exercise, assignment or abandonment does not close what the account held, or an exercise loses money."""
    rows = context.trades_of_kind(*EXERCISE_KINDS, "abandon")
    with_an_option = {trade.ref for trade in rows.values() if trade.series.right}
    if context.focus.traded is not None:  # The write has nothing but trades, which change only their own accounts.
        rows = {seq: trade for seq, trade in rows.items() if trade.account in (context.focus.traders or ())}
    if not rows:
        return
    examined = {seq: trade for seq, trade in rows.items() if not _is_future_leg(trade, with_an_option)}
    held = context.held_without(examined)
    for each in _derived_beside(context, rows):
        if (position := (each.date, each.account, each.series)) in held:
            held[position] -= each.quantity
    timeline, prices = context.timeline(series for _, _, series in held), FinalPrices(context.view)
    futures = by_position(_futures_traded_beside(context, rows))
    for (day, account, series), own in by_position(examined).items():
        period, before = timeline.listed(series, day), held[day, account, series]
        if period is None:
            continue
        option, quantity = period.listing, sum(trade.quantity for trade in own.values())
        kinds = {trade.kind for trade in own.values()}
        wrong = _wrong_holding(series, quantity, before, context.is_processed_before(option.underlying, day))
        others: Trades = {}
        if not wrong and option.delivers == "future" and kinds != {"abandon"}:
            others = _at_the_strike(futures.get((day, account, option.future), {}), series, quantity)
            wrong = _wrong_future(context, prices, option, day, others)
        if not wrong and option.delivers and "exercise" in kinds:
            wrong = _wrong_price(prices, option, day)
        if wrong:
            yield Check(
                date=day,
                account=account,
                series=series,
                underlying=option.underlying,
                figures=f"{quantity} of {before}; {len(others)} other rows",
                events=(*own, *others),
                message=Message(
                    wrong.code,
                    "{account} has {rows} of {quantity:+} in {series}, but {wrong}.",
                    *wrong.remedies,
                    correct("If a row is wrong, correct it"),
                    undo("If it should not be there, undo it", min(others or own)),
                    **wrong.fields,
                    account=account,
                    rows=some(each.describe() for each in own.values()),
                    quantity=quantity,
                    series=series,
                    wrong=wrong,
                ),
            )


@finds("exercise", rank=40, triggers=POSITIONS)
def assigned_beyond_exercises(context: CheckContext) -> Iterator[Check]:
    """In a series with automatic exercise, a date's assignment rows are for more contracts than were exercised."""
    rows = context.trades_of_kind(*EXERCISE_KINDS)
    excess: Counter[tuple[dt.date, Series]] = Counter()
    for trade in rows.values():
        excess[trade.date, trade.series] += trade.quantity  # An exercise is negative.
    if not +excess:
        return
    for each in _derived_beside(context, rows):
        if isinstance(each, PositionExercised):
            excess[each.date, each.series] += each.quantity
    timeline = context.timeline(series for _, series in excess)
    for (day, series), count in (+excess).items():
        period = timeline.listed(series, day)
        if not period or period.listing.auto_exercise is None:
            continue
        if day <= context.processed_to or not is_expiring(period.listing, day):
            own = [
                seq for seq, each in rows.items() if (each.date, each.series, each.kind) == (day, series, "assignment")
            ]
            message = Message(
                "assigned_beyond_exercises",
                "On {date}, {count:,} more of {series} were assigned than were exercised.",
                Remedy("If an exercise is missing, import it", "import_files", paths=...),
                correct("If an assignment is wrong, correct it"),
                date=day,
                count=count,
                series=series,
            )
            about = period.listing.underlying
            yield Check(date=day, series=series, underlying=about, figures=str(count), events=(*own,), message=message)


def _is_future_leg(trade: TradeRecorded, refs_with_an_option: set[str]) -> bool:
    return not trade.series.right and trade.ref in refs_with_an_option and trade.price is not None


def _derived_beside(context: CheckContext, rows: Trades) -> list[PositionExercised | PositionAssigned]:
    """The automatic exercises and assignments in the series and on the dates of these rows."""
    view, table = context.view, schema.exercised
    dates, series = {each.date for each in rows.values()}, view.numbered(each.series for each in rows.values())
    return derived_exercises(view, view.one_of(table.c.date, dates), view.one_of(table.c.series, series))


def _wrong_future(
    context: CheckContext, prices: FinalPrices, option: ContractListed, day: dt.date, booked_by_hand: Trades
) -> Message | None:
    if not prices.of(option, day).source_is_listed:
        remedies = how_to_deliver(context.view, option, day)
        return Message("future_not_listed", "its future, {future}, is not listed", *remedies, future=option.future)
    if booked_by_hand:
        refs = some(refs_of(booked_by_hand.values()))
        return Message("delivered_twice", "the future that it delivers is booked by {refs} too", refs=refs)
    return None


def _wrong_price(prices: FinalPrices, option: ContractListed, day: dt.date) -> Message | None:
    price = prices.of(option, day).price
    if price is None or price == option.series.strike or intrinsic_value(option.series, price):
        return None
    return Message("out_of_the_money", "at that date's price of {price} the option is out of the money", price=price)


def _wrong_holding(series: Series, quantity: int, held: int, is_final: bool) -> Message | None:
    if series.right is None:
        return Message("exercise_of_future", "that is a future, which is booked only with its option and its price")
    if not is_final or quantity == 0:
        return None
    if held and (held > 0) == (quantity > 0):
        return Message("exercise_wrong_side", "that adds to its {held:+}, where it should close them", held=held)
    if abs(quantity) <= abs(held):
        return None
    template = "it held only {held:+}" if held else "it held none"
    return Message("exercise_not_held", template, Remedy("If a trade is missing, import it"), held=held)


def _at_the_strike(futures: Trades, option: Series, quantity: int) -> Trades:
    """Before a listing says `delivers`, its future is booked by hand."""
    buys = (quantity < 0) == (option.right == "call")
    return {seq: each for seq, each in futures.items() if each.price == option.strike and each.buys == buys}


def _futures_traded_beside(context: CheckContext, options: Trades) -> Trades:
    """By the same account on the same date, in a future of the option's code."""
    own, option, future = schema.other_trades.c, schema.series.alias("option"), schema.series.alias("future")
    beside = schema.movements.alias("beside")
    picked = select(beside.c.seq).where(
        context.view.one_of(own.seq, options),
        option.c.seq == own.series,
        future.c.contract == option.c.contract,
        future.c.expiry >= option.c.expiry,
        future.c.strike.is_(None),
        beside.c.series == future.c.seq,
        beside.c.account == own.account,
        beside.c.date == own.date,
    )
    return context.trades_where(schema.movements.c.seq.in_(picked))
