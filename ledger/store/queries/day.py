"""How much of one day's input has been loaded."""

import datetime as dt

from sqlalchemy import case, func, select

from ledger.store import schema
from ledger.store.queries.expressions import IS_REVERSAL
from ledger.store.schema import movements
from ledger.store.view import LedgerView


def trade_rows_on(view: LedgerView, day: dt.date) -> int:
    """The active ones. A reversal has a row too, so it takes one off the count."""
    span = schema.series.c.first_movement <= day, schema.series.c.last_trade >= day
    series = view.connection.scalars(select(schema.series.c.seq).where(*span)).all()
    count = select(func.sum(case((IS_REVERSAL, -1), else_=1))).select_from(movements)
    of_the_day = view.one_of(movements.c.series, series), movements.c.date == day, movements.c.traded
    return int(view.connection.scalar(count.where(*of_the_day, movements.c.seq <= view.known_at)) or 0)
