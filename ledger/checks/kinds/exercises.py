"""Only an option that is held can be exercised or assigned, and its future comes once."""

from collections import defaultdict
from collections.abc import Iterator

from sqlalchemy import select

from ledger.checks.check import POSITIONS, Check, correct, finds, refs_of, some, undo
from ledger.checks.context import CheckContext, Position, Trades
from ledger.model.messages import Message, Remedy
from ledger.model.series import Series
from ledger.store import schema


@finds("exercise", rank=40, triggers=POSITIONS)
def exercise(context: CheckContext) -> Iterator[Check]:
    """An exercise or assignment does not close what the account held."""
    rows = context.trades_of_kind("exercise", "assignment")
    if not rows:
        return
    with_an_option = {trade.ref for trade in rows.values() if trade.series.right}
    by_position: dict[Position, Trades] = defaultdict(dict)
    for seq, trade in rows.items():
        if trade.series.right or trade.ref not in with_an_option:  # else it is the future, booked as a leg
            by_position[trade.date, trade.account, trade.series][seq] = trade
    held = context.held_without({seq: trade for own in by_position.values() for seq, trade in own.items()})
    timeline = context.timeline(each for _, _, series in by_position for each in (series, series.future))
    futures: dict[Position, Trades] = defaultdict(dict)
    for seq, trade in _futures_traded_beside(context, rows).items():
        futures[trade.date, trade.account, trade.series][seq] = trade
    for (day, account, series), own in by_position.items():
        period, before = timeline.listed(series, day), held[day, account, series]
        if period is None:
            continue
        quantity = sum(trade.quantity for trade in own.values())
        is_final = context.is_processed_before(period.listing.underlying, day)
        wrong = _of_the_holding(series, quantity, before, is_final)
        others: Trades = {}
        if not wrong and period.listing.delivers:
            others = _at_the_strike(futures[day, account, series.future], series, quantity)
            if not timeline.listed(series.future, day):
                wrong = Message("exercise_without_future", "its future, {future}, is not listed", future=series.future)
            elif others:
                refs = some(refs_of(others.values()))
                wrong = Message("future_booked_twice", "the future that it delivers is booked by {refs} too", refs=refs)
        if wrong:
            yield Check(
                date=day,
                account=account,
                series=series,
                underlying=period.listing.underlying,
                figures=f"{quantity} of {before}; {len(others)} other rows",
                events=(*own, *others),
                message=Message(
                    wrong.code,
                    "{account} has {rows} of {quantity:+} in {series}, but {wrong}.",
                    Remedy("If a trade or a listing is missing, import it"),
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


def _of_the_holding(series: Series, quantity: int, held: int, is_final: bool) -> Message | None:
    if series.right is None:
        return Message("exercise_of_future", "that is a future, not an option")
    if not is_final or quantity == 0:
        return None
    if held == 0:
        return Message("exercise_not_held", "it held none", held=held)
    if (held > 0) == (quantity > 0):
        return Message("exercise_wrong_side", "that adds to its {held:+}, where it should close them", held=held)
    return Message("exercise_not_held", "it held only {held:+}", held=held) if abs(quantity) > abs(held) else None


def _at_the_strike(futures: Trades, option: Series, quantity: int) -> Trades:
    """Before a listing says `delivers`, its future is booked by hand."""
    buys = (quantity < 0) == (option.right == "call")
    return {seq: each for seq, each in futures.items() if each.price == option.strike and each.buys == buys}


def _futures_traded_beside(context: CheckContext, options: Trades) -> Trades:
    """By the same account on the same date, in the future of the option's code and expiry."""
    own, option, future = schema.other_trades.c, schema.series.alias("option"), schema.series.alias("future")
    number = select(future.c.seq).where(
        option.c.seq == own.series,
        future.c.contract == option.c.contract,
        future.c.expiry == option.c.expiry,
        future.c.strike.is_(None),
    )
    beside = schema.movements.alias("beside")
    picked = select(beside.c.seq).where(
        context.view.one_of(own.seq, options),
        beside.c.series == number.correlate(schema.other_trades).scalar_subquery(),
        beside.c.account == own.account,
        beside.c.date == own.date,
    )
    return context.trades_where(schema.movements.c.seq.in_(picked))
