"""The standing checks as rows."""

import datetime as dt
from decimal import Decimal
from typing import Literal

from ledger.checks.check import Check
from ledger.checks.standing import Standing, horizon_of, standing, summed_up
from ledger.model.events import CheckAcknowledged, Recorded
from ledger.model.series import Right
from ledger.reports.query import Query
from ledger.reports.report import Report, Row, terms


class CheckRow(Row, frozen=True):
    """`count` is above 1 where a row sums up many of its kind."""

    id: str
    kind: str
    date: dt.date
    account: str | None
    contract: str | None
    expiry: dt.date | None
    strike: Decimal | None
    right: Right | None
    notice: str | None
    detail: str
    status: Literal["open", "acknowledged"]
    count: int
    acknowledged_by: str | None
    acknowledged_at: str | None
    reason: str | None
    acknowledgement: int | None  # the event, which can be undone


def checks(query: Query, with_acknowledged: bool = False, kind: str | None = None) -> Report[CheckRow]:
    """One kind is listed in full."""
    horizon = horizon_of(query.view, query.as_of)
    in_series = set(query.view.named(query.series()).values()) if query.underlying or query.contract else set()

    def is_asked_for(check: Check) -> bool:
        return (
            kind in (None, check.kind)
            and (query.tenures is None or query.covers(check.account or "", check.date))
            and (not query.contract or check.series in in_series)
            and (query.underlying in (None, check.underlying) or check.series in in_series)
        )

    found = [each for each in standing(query.view, query.as_of, horizon) if is_asked_for(each.check)]
    rows = open_rows([each.check for each in found if not each.acknowledgement], in_full=kind is not None)
    if with_acknowledged:
        rows += _acknowledged_rows([each for each in found if each.acknowledgement], in_full=kind is not None)
    query.warn_of_unapplied()
    return query.report(CheckRow, rows)


def open_rows(found: list[Check], in_full: bool = False) -> list[CheckRow]:
    if in_full:
        return [_row(check) for check in found]
    return [_row(check, len(members)) for check, members in summed_up(found)]


def _acknowledged_rows(found: list[Standing], in_full: bool) -> list[CheckRow]:
    if in_full:
        return [_row(check, 1, by) for check, by in found]
    by_id = {check.id: by for check, by in found}
    shown = summed_up([each.check for each in found])
    return [_row(check, len(members), by_id[members[0].id]) for check, members in shown]


def _row(check: Check, count: int = 1, by: Recorded | None = None) -> CheckRow:
    contract, expiry, strike, right = terms(check.series) if check.series else (None, None, None, None)
    return CheckRow(
        id=check.id,
        kind=check.kind,
        date=check.date,
        account=check.account,
        contract=contract,
        expiry=expiry,
        strike=strike,
        right=right,
        notice=check.notice,
        detail=check.detail(),
        status="acknowledged" if by else "open",
        count=count,
        acknowledged_by=by.actor if by else None,
        acknowledged_at=by.recorded_at if by else None,
        reason=by.event.reason if by and isinstance(by.event, CheckAcknowledged) else None,
        acknowledgement=by.seq if by else None,
    )
