"""The pieces of SQL that several queries share."""

from typing import Any

from sqlalchemy import BigInteger, ColumnElement, cast, exists, func

from ledger.model.tables import EXERCISE_KINDS
from ledger.store.schema import derived, movements, other_trades, reversals

IS_REVERSAL = exists().where(reversals.c.seq == movements.c.seq)  # A reversal has a row in `movements` too.
IS_EXERCISE = other_trades.c.kind.in_(EXERCISE_KINDS)  # or an assignment
NET_QUANTITY = cast(func.sum(movements.c.quantity), BigInteger)  # PostgreSQL would make the sum a decimal.


def is_not_derived(seq: ColumnElement[Any]) -> ColumnElement[bool]:
    return ~exists().where(derived.c.seq == seq)
