"""Finds the deals that have give-ups, without reading the others."""

import datetime as dt
from collections.abc import Collection

from sqlalchemy import exists, select

from ledger.model.facts import TradeRecorded
from ledger.store.cache import cached
from ledger.store.queries.dependants import is_active_fact
from ledger.store.schema import movements, other_trades
from ledger.store.view import Condition, LedgerView

_IS_GIVE_UP = other_trades.c.kind == "give_up"


@cached(other_trades)
def has_give_ups(view: LedgerView, since: dt.date) -> bool:
    """Whether any is dated on or after that date. It may have been reversed."""
    return bool(view.connection.scalar(select(exists().where(_IS_GIVE_UP, other_trades.c.date >= since))))


def refs_with_give_ups(view: LedgerView, among: Condition) -> set[str]:
    """The refs of these movements that have ever had a give-up."""
    same_deal = movements.alias("same_deal")
    is_give_up = exists().where(other_trades.c.seq == same_deal.c.seq, _IS_GIVE_UP)
    has_one = exists().where(same_deal.c.ref == movements.c.ref, is_give_up)
    return set(view.connection.scalars(select(movements.c.ref).where(among, has_one)))


def refs_given_up(view: LedgerView, since: dt.date, *only: Condition) -> set[str]:
    """The refs of the give-ups dated on or after that date. They may have been reversed."""
    picked = select(other_trades.c.seq).where(_IS_GIVE_UP, other_trades.c.date >= since, *only)
    return set(view.connection.scalars(select(movements.c.ref).where(movements.c.seq.in_(picked))))


def active_rows(view: LedgerView, refs: Collection[str]) -> dict[int, TradeRecorded]:
    """The rows of these deals, as they were at the view's moment."""
    return view.active(movements, view.one_of(movements.c.ref, refs), is_active_fact(view, movements))
