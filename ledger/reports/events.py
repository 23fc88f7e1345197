"""The log as rows."""

import datetime as dt
from decimal import Decimal
from difflib import get_close_matches
from typing import NamedTuple

from ledger.model.consequences import PositionClosedAtZero, PositionCreatedAtZero
from ledger.model.errors import Refused
from ledger.model.events import TYPE_NAMES, EventReversed, Recorded
from ledger.model.series import Right
from ledger.reports.query import Query
from ledger.reports.report import Report, Row, terms
from ledger.store.queries import log_search


class LogEvent(Row, frozen=True):
    seq: int
    recorded_at: str
    effective_date: dt.date
    type: str
    account: str | None
    contract: str | None
    expiry: dt.date | None
    strike: Decimal | None
    right: Right | None
    quantity: int | None
    price: Decimal | None
    ref: str | None
    notice: str | None
    reverses: int | None
    cause: int | None
    actor: str
    detail: str


class Page(NamedTuple):
    after: int
    before: int | None
    limit: int | None
    newest_first: bool


def events(query: Query, dated: bool, type: str | None, notice: str | None, page: Page) -> Report[LogEvent]:
    """Unless `dated`, events that take effect in the future are shown too: a follower of the log must miss none."""
    names = sorted(TYPE_NAMES.values())
    if type and type not in names:
        raise Refused(
            f"No event has the type {type}. Give one of {', '.join(get_close_matches(type, names) or names)}."
        )
    notices = query.snapshot.notices([notice] if notice else [])
    if notice and not notices.latest(notice):
        query.warnings.append(f"The ledger has no notice {notice}. Check the spelling.")
    wanted = log_search.EventFilter(
        accounts=query.accounts,
        series=query.series() if query.contract or query.underlying else None,
        underlying=None if query.contract else query.underlying,
        notices=notices.chain(notice) if notice else None,
        type=type,
        as_of=query.as_of if dated else None,
        after=page.after,
        before=page.before,
    )
    found = log_search.search(query.snapshot, wanted, page.limit, page.newest_first)
    return query.report(LogEvent, [log_event(each) for each in found])


def log_event(recorded: Recorded) -> LogEvent:
    event = subject = recorded.event
    sign, reverses, cause = 1, None, None
    if isinstance(event, EventReversed):
        subject, sign, reverses, cause = event.event, -1, event.reverses, event.cause
    at_zero = isinstance(subject, PositionClosedAtZero | PositionCreatedAtZero)
    series, quantity = getattr(subject, "series", None), getattr(subject, "quantity", None)
    contract, expiry, strike, right = terms(series) if series else (None, None, None, None)
    return LogEvent(
        seq=recorded.seq,
        recorded_at=recorded.recorded_at,
        effective_date=event.date,
        type=TYPE_NAMES[type(event)],
        account=getattr(subject, "account", None),
        contract=contract,
        expiry=expiry,
        strike=strike,
        right=right,
        quantity=quantity and sign * quantity,
        price=Decimal(0) if at_zero else getattr(subject, "price", getattr(subject, "close", None)),
        ref=getattr(subject, "ref", None),
        notice=getattr(getattr(subject, "action", subject), "notice", None),
        reverses=reverses,
        cause=cause,
        actor=recorded.actor,
        detail=event.describe(),
    )
