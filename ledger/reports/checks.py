"""The checks as rows."""

import datetime as dt
from decimal import Decimal
from typing import Literal

from ledger.checks.check import Check
from ledger.checks.run import find_checks, horizon_of
from ledger.checks.summaries import summed_up
from ledger.model.events import CheckAcknowledged, Recorded
from ledger.model.series import Right
from ledger.reports.query import Query
from ledger.reports.report import Report, Row, terms


class CheckRow(Row, frozen=True):
    """`detail` is a `Message`, with its code, fields and remedies. `count` is above 1 where a row sums up many."""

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
    in_series = set(query.view.named(query.series()).values()) if query.series_filters else set()

    def is_asked_for(check: Check) -> bool:
        return (
            (query.tenures is None or query.covers(check.account or "", check.date))
            and query.fits(check.series)
            and (query.underlying in (None, check.underlying) or check.series in in_series)
        )

    everything = find_checks(query.view, query.as_of, horizon, only=[kind] if kind else None)
    found = [each for each in everything if is_asked_for(each.check)]
    rows = open_rows([check for check, seq in found if not seq], in_full=kind is not None)
    if with_acknowledged:
        accepted = [check for check, seq in found if seq]
        seqs = {check.id: seq for check, seq in found if seq}
        for check, members in [(each, [each]) for each in accepted] if kind else summed_up(accepted):
            rows.append(_row(check, len(members), query.view.event(seqs[members[0].id])))
    query.warn_of_unapplied()
    return query.report(CheckRow, rows)


def open_rows(found: list[Check], in_full: bool = False, dry_run: bool = False) -> list[CheckRow]:
    if in_full:
        return [_row(check, dry_run=dry_run) for check in found]
    return [_row(check, len(members), dry_run=dry_run) for check, members in summed_up(found)]


def _row(check: Check, count: int = 1, by: Recorded | None = None, dry_run: bool = False) -> CheckRow:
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
        detail=check.detail(dry_run),
        status="acknowledged" if by else "open",
        count=count,
        acknowledged_by=by.actor if by else None,
        acknowledged_at=by.recorded_at if by else None,
        reason=by.event.reason if by and isinstance(by.event, CheckAcknowledged) else None,
        acknowledgement=by.seq if by else None,
    )
