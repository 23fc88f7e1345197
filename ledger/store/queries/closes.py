"""The closes of day and what they called, as recorded. A close that was undone is void, and is left out."""

import datetime as dt
from typing import NamedTuple

from sqlalchemy import ColumnElement, func, select

from ledger.model.calendar import DAY, END
from ledger.model.chain import Checkpoint
from ledger.model.closes import MarginCalled
from ledger.store import schema
from ledger.store.cache import cached
from ledger.store.schema import events, payments, reversals
from ledger.store.sql import AnySelect
from ledger.store.view import LedgerView


class Close(NamedTuple):
    """`seq` is the last event of the close's write, so `view.at(seq)` is the ledger as the close left it."""

    date: dt.date
    from_date: dt.date | None  # None is the beginning of history
    start: dt.date | None
    seq: int
    closed_at: str
    closed_by: str
    hash: str

    @property
    def checkpoint(self) -> Checkpoint:
        return Checkpoint(self.seq, self.hash)


def closes(view: LedgerView, on_or_before: dt.date = END) -> list[Close]:
    """The earliest first."""
    return [Close(*row) for row in view.connection.execute(_closes(view, on_or_before).order_by(schema.closes.c.date))]


@cached(schema.closes)
def last_close(view: LedgerView, on_or_before: dt.date = END) -> Close | None:
    row = view.connection.execute(_closes(view, on_or_before).order_by(schema.closes.c.date.desc()).limit(1)).first()
    return Close(*row) if row else None


def closed_to(view: LedgerView) -> dt.date | None:
    close = last_close(view)
    return close.date if close else None


def close_before(view: LedgerView, day: dt.date) -> Close | None:
    return last_close(view, day - DAY)


def called(
    view: LedgerView,
    day: dt.date,
    *,
    account: str | None = None,
    member: str | None = None,
    clearing_member: str | None = None,
) -> dict[int, MarginCalled]:
    """The figures of that date's close, by event number. The filters are on the owners that the close recorded."""
    filters = {"account": account, "member": member, "clearing_member": clearing_member}
    given = (payments.c[name] == value for name, value in filters.items() if value is not None)
    return view.active(payments, payments.c.date == day, *given)


def undone_since(view: LedgerView, since: int) -> list[dt.date]:
    """The dates of the closes that were undone after that event."""
    table = schema.closes
    return sorted(set(view.connection.scalars(select(table.c.date).where(view.reversed_since(table, since)))))


def ever_recorded(view: LedgerView) -> list[int]:
    """The event number of every close, whether or not it was undone."""
    seq = schema.closes.c.seq
    return list(view.connection.scalars(select(seq).where(seq <= view.known_at).order_by(seq)))


def calls_apart_from_their_close(view: LedgerView) -> list[int]:
    """The first figure, if there is one, that was not recorded in the write of its close, or not undone with it."""
    table = schema.closes

    def batch_of(seq: ColumnElement[int]) -> ColumnElement[int]:
        return select(events.c.batch).where(events.c.seq == seq).correlate_except(events).scalar_subquery()

    def undone_by(seq: ColumnElement[int]) -> ColumnElement[int]:
        reversal = select(func.min(reversals.c.seq)).where(reversals.c.reverses == seq).correlate_except(reversals)
        return func.coalesce(batch_of(reversal.scalar_subquery()), 0)

    its_close = select(table.c.seq).where(
        table.c.date == payments.c.date,
        table.c.seq > payments.c.seq,
        batch_of(table.c.seq) == batch_of(payments.c.seq),
        undone_by(table.c.seq) == undone_by(payments.c.seq),
    )
    return list(view.connection.scalars(select(payments.c.seq).where(~its_close.exists()).order_by("seq").limit(1)))


def _closes(view: LedgerView, on_or_before: dt.date) -> AnySelect:
    table = schema.closes
    own = table.c.date, table.c.from_date, table.c.start, table.c.seq
    query = select(*own, events.c.recorded_at, events.c.actor, events.c.hash)
    joined = query.outerjoin_from(table, events, events.c.seq == table.c.seq)  # so that no planner scans the log
    return joined.where(table.c.date <= on_or_before, view.is_active(table))
