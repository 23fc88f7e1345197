"""The movements of a period by their cause. The causes are the columns of a roll-forward."""

import datetime as dt
from collections.abc import Collection
from typing import get_args

from sqlalchemy import ColumnElement, case, func, select

from ledger.model.derived import Phase, PositionMoved
from ledger.model.events import TYPE_NAMES, Recorded
from ledger.model.tables import EXERCISE_KINDS, TradeKind
from ledger.store.queries.expressions import IS_REVERSAL, NET_QUANTITY
from ledger.store.queries.margin_input import in_period
from ledger.store.schema import events, movements, other_trades
from ledger.store.sql import Row, fetch
from ledger.store.view import Codes, Condition, LedgerView

_OF_PHASE = {
    Phase.EXPIRY: "expired",
    Phase.ACTION: "adjusted",
    Phase.DELIVERY: "delivered",
    Phase.PORT: "transferred",
    Phase.EXERCISE: "exercised",
    Phase.BALANCE: "unexplained",
}
_OF_TYPE = {name: _OF_PHASE[kind.PHASE] for kind, name in TYPE_NAMES.items() if issubclass(kind, PositionMoved)}
_OF_KIND = {
    kind: "exercised" if kind in (*EXERCISE_KINDS, "abandon") else "transferred"
    for kind in get_args(TradeKind)
    if kind != "trade"
}


def _cause() -> ColumnElement[str]:
    """A trade of any kind but `trade` has a row in `other_trades`, so only a derived movement needs the log."""
    of_kind = select(case(_OF_KIND, value=other_trades.c.kind)).where(other_trades.c.seq == movements.c.seq)
    of_type = select(case(_OF_TYPE, value=events.c.type)).where(events.c.seq == movements.c.seq).correlate(movements)
    side = case((movements.c.quantity > 0, "bought"), else_="sold")
    return case((movements.c.traded, func.coalesce(of_kind.scalar_subquery(), side)), else_=of_type.scalar_subquery())


def _within(
    view: LedgerView, series: Collection[int], accounts: Codes, start: dt.date, end: dt.date
) -> list[Condition]:
    """A reversal and the movement that it takes back have the same date and cause, so both are left out."""
    return [*in_period(view, series, accounts, start, end), view.is_active(movements), ~IS_REVERSAL]


def totals_by_cause(
    view: LedgerView, series: Collection[int], accounts: Codes, start: dt.date, end: dt.date
) -> list[Row]:
    """Each row is a series' number, an account, a cause, and the quantity that it moved after `start`, up to `end`."""
    query = select(movements.c.series, movements.c.account, _cause().label("column_name"), NET_QUANTITY)
    query = query.where(*_within(view, series, accounts, start, end))
    return fetch(view.connection, query.group_by(movements.c.series, movements.c.account, "column_name"))


def events_of_period(
    view: LedgerView, series: Collection[int], accounts: Codes, start: dt.date, end: dt.date
) -> list[Recorded]:
    """Every movement after `start`, up to `end`, with those that were reversed and their reversals."""
    picked = select(movements.c.seq).where(*in_period(view, series, accounts, start, end))
    return view.recorded_among(picked)


def events_of_cause(
    view: LedgerView, series: Collection[int], accounts: Codes, start: dt.date, end: dt.date, cause: str
) -> list[Recorded]:
    """The events that `totals_by_cause` adds up under one cause."""
    picked = select(movements.c.seq).where(*_within(view, series, accounts, start, end), _cause() == cause)
    return view.recorded_among(picked)
