"""Refs such as "2020-03-02 17", which `--column ref=Date+Deal` makes where deal numbers start again each day.

The need for that shows only on the second day, when the first is already booked under its bare numbers. Those trades
keep them, or the first day's file would book twice when it came again.
"""

from msgspec.structs import replace

from ledger.model.calendar import BEGINNING
from ledger.model.facts import TradeRecorded
from ledger.model.tables import TradeRow
from ledger.store.queries.versions import versions
from ledger.store.view import LedgerView


def keep_bare_refs(view: LedgerView, chunk: list[tuple[int, TradeRow]]) -> None:
    """Gives a row the ref under which the ledger already has that day's deal."""
    joined = [(row, _without_date(row)) for _, row in chunk if " " in row.ref]
    numbers = {number for row, number in joined if number != row.ref}
    if not numbers:
        return
    known = versions(view, TradeRecorded, ref=numbers)
    kept = [each.fact for each in known if each.cause is None]
    # A deal that was replaced by another day's, in error, must come back. One whose date was mended must not.
    undated = {replace(trade, date=BEGINNING) for trade in kept}
    redated = [each.fact for each in known if replace(each.fact, date=BEGINNING) in undated]
    booked = {(trade.ref, trade.date) for trade in kept + redated}
    for row, number in joined:
        if (number, row.date) in booked:
            row.ref = number


def _without_date(row: TradeRow) -> str:
    return row.ref.removeprefix(f"{row.date} ").removesuffix(f" {row.date}")
