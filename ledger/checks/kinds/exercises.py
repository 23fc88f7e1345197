"""Only an option that is held can be exercised or assigned, and its future comes once."""

from collections import defaultdict
from collections.abc import Iterator

from ledger.checks.check import CORRECT, UNDO, Check, refs_of, some
from ledger.checks.evidence import CheckContext, Position, Trades
from ledger.model.series import Series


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
    for seq, trade in context.futures_traded_beside(rows).items():
        futures[trade.date, trade.account, trade.series][seq] = trade
    for (day, account, series), own in by_position.items():
        life, before = timeline.listed(series, day), held[day, account, series]
        if life is None:
            continue
        quantity = sum(trade.quantity for trade in own.values())
        wrong = _of_the_holding(series, quantity, before, context.is_worked_out(life.listing.underlying, day))
        others: Trades = {}
        if not wrong and life.listing.delivers:
            others = _at_the_strike(futures[day, account, series.future], series, quantity)
            if not timeline.listed(series.future, day):
                wrong = f"its future, {series.future}, is not listed"
            elif others:
                wrong = f"the future that it delivers is booked by {refs_of(others.values())} too"
        if wrong:
            undo = UNDO.format(min(others or own))
            yield Check(
                kind="exercise",
                date=day,
                account=account,
                series=series,
                underlying=life.listing.underlying,
                figures=f"{quantity} of {before}; {len(others)} other rows",
                what=f"{account} has {some(each.describe() for each in own.values())} of {quantity:+} in {series}, "
                f"but {wrong}.",
                events=(*own, *others),
                mend=f"Import what is missing, or mend the row and {CORRECT}, or {undo}",
            )


def _of_the_holding(series: Series, quantity: int, held: int, is_known: bool) -> str | None:
    if series.right is None:
        return "that is a future, not an option"
    if not is_known or quantity == 0:
        return None
    if held == 0:
        return "it held none"
    if (held > 0) == (quantity > 0):
        return f"that adds to its {held:+}, where it should close them"
    return f"it held only {held:+}" if abs(quantity) > abs(held) else None


def _at_the_strike(futures: Trades, option: Series, quantity: int) -> Trades:
    """Before a listing says `delivers`, its future is booked by hand."""
    buys = (quantity < 0) == (option.right == "call")
    return {seq: each for seq, each in futures.items() if each.price == option.strike and each.buys == buys}
