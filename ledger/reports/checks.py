"""The checks as rows."""

import datetime as dt
from decimal import Decimal
from typing import Literal

from ledger.checks.check import Check
from ledger.checks.run import LATEST_EVENTS, WHOLE_BOOK, find_checks, horizon_of, usual_scope
from ledger.checks.since_close import since_close
from ledger.checks.summaries import Shown, in_full, summed_up
from ledger.model.events import CheckAcknowledged, Recorded
from ledger.model.labels import label
from ledger.model.messages import Message, Remedy
from ledger.model.series import Right
from ledger.reports.query import Query
from ledger.reports.report import Report, Row, terms
from ledger.store.view import LedgerView


class CheckRow(Row, frozen=True):
    """`count` is above 1 where a row sums up many."""

    id: str
    kind: str
    date: dt.date
    account: str | None
    contract: str | None
    expiry: dt.date | None
    strike: Decimal | None
    right: Right | None
    notice: str | None
    detail: Message
    status: Literal["open", "acknowledged"]
    count: int
    acknowledged_by: str | None
    acknowledged_at: str | None
    reason: str | None
    acknowledgement: int | None  # the event, which can be undone


def checks(query: Query, with_acknowledged: bool = False, kind: str | None = None) -> Report[CheckRow]:
    """One kind is listed in full. Asking for one, or for the accepted checks too, leaves out no trade or price."""
    horizon = horizon_of(query.view, query.as_of)
    in_series = set(query.view.named(query.series()).values()) if query.series_filters else set()

    def is_asked_for(check: Check) -> bool:
        return (
            (query.memberships is None or query.covers(check.account or "", check.date))
            and query.fits(check.series)
            and (query.underlying in (None, check.underlying) or check.series in in_series)
        )

    view = query.view
    if with_acknowledged:
        scope = WHOLE_BOOK
    elif kind:
        scope = since_close(view, query.as_of) or WHOLE_BOOK
    else:
        scope = usual_scope(view, query.as_of)
    if any(focus.after for focus in scope):
        template = "Trades and prices from before the last {count:,} events were not examined again."
        examine_all = Remedy("Examine them too, which takes longer", "checks", all=True)
        query.warnings.append(Message("latest_events_only", template, examine_all, count=LATEST_EVENTS))
    found = find_checks(view, query.as_of, horizon, scope, only=[kind] if kind else None)
    acknowledgements = {check.id: seq for check, seq in found if seq}
    rows = []
    for is_accepted in (False, True) if with_acknowledged else (False,):
        whole = [check for check, seq in found if bool(seq) == is_accepted]
        chosen = list(filter(is_asked_for, whole))
        for shown in in_full(chosen) if kind else summed_up(view, chosen, horizon, chosen_from=whole):
            rows.append(_row(shown, view.event(acknowledgements[shown.members[0].id]) if is_accepted else None))
    query.warn_of_unapplied()
    return query.report(CheckRow, rows)


def open_rows(opened: list[Check], dry_run: bool, view: LedgerView) -> list[CheckRow]:
    """For the receipt of the write that opened them."""
    return [_row(shown, dry_run=dry_run) for shown in summed_up(view, opened)]


def _row(shown: Shown, by: Recorded | None = None, dry_run: bool = False) -> CheckRow:
    check, detail = shown.check, shown.check.detail(dry_run)
    if not by and not dry_run:
        accept = Remedy("If it is right after all, accept it", "acknowledge", ids=[shown.id], reason=...)
        detail = detail.with_remedies(*detail.remedies, accept)
    contract, expiry, strike, right = terms(check.series) if check.series else (None, None, None, None)
    return CheckRow(
        id=shown.id,
        kind=check.kind,
        date=check.date,
        account=check.account,
        contract=contract,
        expiry=expiry,
        strike=strike,
        right=right,
        notice=check.notice,
        detail=detail,
        status="acknowledged" if by else "open",
        count=len(shown.members),
        acknowledged_by=by.actor if by else None,
        acknowledged_at=by.recorded_at if by else None,
        reason=by.event.reason if by and isinstance(by.event, CheckAcknowledged) else None,
        acknowledgement=by.seq if by else None,
    )


def without_check_id(warning: Message) -> Message:
    """A write's warning of a check names it by its id, which is of use only to someone who types commands."""
    if warning.code not in ("check_opened", "check_open"):
        return warning
    fields = {"verb": "is open"} | warning.fields | {"kind": label(warning.fields["kind"])}
    return Message("check_opened", "A check {verb}. {kind}: {detail}", *warning.remedies, **fields)
