"""The open checks that stand in the way of a close.

None was open up to the previous close. So a close looks only at the dates after it, and at what was recorded since.
"""

import datetime as dt

from sqlalchemy import func, select

from ledger.checks.check import Check
from ledger.checks.context import Focus
from ledger.checks.run import WHOLE_BOOK, find_checks
from ledger.model import calendar
from ledger.model.calendar import BEGINNING
from ledger.model.events import TYPE_NAMES, CheckAcknowledged
from ledger.model.facts import (
    KINDS,
    AccountOpened,
    BalanceRecorded,
    ContractListed,
    PortRecorded,
    PriceRecorded,
    SettlementRecorded,
    TradeRecorded,
)
from ledger.store import schema
from ledger.store.queries.closes import Close
from ledger.store.schema import events, movements, reversals
from ledger.store.view import LedgerView

_ACCEPTANCE = TYPE_NAMES[CheckAcknowledged]
_FACTS = {TYPE_NAMES[kind] for kind in KINDS}
_NEW_NAMES = {TYPE_NAMES[AccountOpened], TYPE_NAMES[ContractListed]}
_PRICES = {TYPE_NAMES[PriceRecorded], TYPE_NAMES[SettlementRecorded]}
_POSITIONS = {TYPE_NAMES[kind] for kind in (TradeRecorded, PortRecorded, BalanceRecorded)}


def open_checks(view: LedgerView, day: dt.date, previous: Close | None) -> list[Check]:
    """Those dated on or before `day`. A check's figures are those of the whole book, or it could not be accepted."""

    def found_in(focus: Focus) -> list[Check]:
        found = find_checks(view, calendar.today(), focus=focus)
        return [check for check, accepted in found if not accepted and check.date <= day]

    focus = _focus(view, previous) if previous else WHOLE_BOOK
    return found_in(WHOLE_BOOK) if focus == WHOLE_BOOK or found_in(focus) else []


def _focus(view: LedgerView, previous: Close) -> Focus:
    """A late trade or price reaches back to its own date. Any other late fact may cast doubt on all of history."""
    added, withdrawn = _earliest_by_type(view, previous.seq)
    late = {name: day for name, day in added.items() if day <= previous.date and name in _FACTS}
    gone = {name: day for name, day in withdrawn.items() if day <= previous.date and name in _FACTS}
    if _ACCEPTANCE in withdrawn or (late.keys() | gone.keys()) - _POSITIONS - _PRICES:
        return WHOLE_BOOK
    dates = [*late.items(), *gone.items()]
    repriced_from = min([previous.date + calendar.DAY, *(day for name, day in dates if name in _PRICES)])
    # What was taken back may have explained a position of any date.
    since = BEGINNING if gone.keys() & _POSITIONS else min([previous.date, *(day for _, day in dates)])
    return Focus(since=since, after=min(previous.seq, _last_event_before(view, repriced_from)))


def _earliest_by_type(view: LedgerView, since: int) -> tuple[dict[str, dt.date], dict[str, dt.date]]:
    """The earliest date of what was added after that event, and of what was taken back.

    Derived events follow from the facts, and an account or listing with no date is new, so those are left out.
    """
    is_given = ~select(schema.derived.c.seq).where(schema.derived.c.seq == events.c.seq).exists()
    is_new_name = events.c.type.in_(_NEW_NAMES) & (events.c.effective_date == BEGINNING)
    earliest = select(events.c.type, func.min(events.c.effective_date)).where(is_given).group_by(events.c.type)
    added = earliest.where(events.c.seq > since, ~is_new_name)
    withdrawn = earliest.where(events.c.seq.in_(select(reversals.c.reverses).where(reversals.c.seq > since)))
    return dict(list(view.connection.execute(added))), dict(list(view.connection.execute(withdrawn)))


def _last_event_before(view: LedgerView, day: dt.date) -> int:
    """Every trade, price and balance of that date or later comes after this event. Some came before the last close."""
    series = schema.series.c
    traded = select(series.seq).where(series.expiry >= day, series.last_trade >= day)
    only = {
        movements: [movements.c.series.in_(traded), movements.c.traded],
        schema.prices: [],
        schema.settlements: [],
        schema.balances: [],
    }
    queries = (select(func.min(table.c.seq + 0)).where(table.c.date >= day, *own) for table, own in only.items())
    return min(filter(None, map(view.connection.scalar, queries)), default=view.known_at) - 1
