"""Every kind of check. Each is a function from the evidence to what it finds, and is named for its kind."""

from collections.abc import Callable, Iterable

from ledger.checks.check import Check
from ledger.checks.evidence import CheckContext
from ledger.checks.kinds import balance, exercises, listings, notices, outcomes, positions, prices, trades, users

Kind = Callable[[CheckContext], Iterable[Check]]

_GRAVEST_FIRST: tuple[Kind, ...] = (
    users.recovery,
    outcomes.waiting,
    balance.unbalanced,
    exercises.exercise,
    trades.vacated_series,
    positions.stranded,
    positions.double_opening,
    positions.unexplained,
    notices.twin_notice,
    notices.idle_notice,
    prices.price_jump,
    trades.future_date,
    trades.gap_trade,
    notices.calendar,
    listings.ended_listing,
    listings.overlap,
    listings.revived,
    outcomes.finding,
    outcomes.imbalance,
)
KINDS: dict[str, Kind] = {kind.__name__: kind for kind in _GRAVEST_FIRST}

# A write of trades and nothing else cannot open these, so it does not look.
BEYOND_A_TRADE = {
    *("waiting", "twin_notice", "price_jump", "calendar", "finding", "imbalance"),
    *("ended_listing", "overlap", "revived"),
}
