"""The notices, and what has become of each."""

import datetime as dt
from typing import Literal

from ledger.checks.kinds.outcomes import imbalance_in_words
from ledger.model.derived import ActionApplied, ActionWaiting
from ledger.model.facts import ActionAnnounced
from ledger.model.notices import Notices
from ledger.reports.query import Query
from ledger.reports.report import Report, Row

ActionStatus = Literal["announced", "waiting", "applied", "replaced", "cancelled"]
Outcome = ActionApplied | ActionWaiting | None


class Notice(Row, frozen=True):
    notice: str
    name: str | None
    underlying: str
    steps: str
    last_day_to_trade: dt.date
    ex_date: dt.date
    status: ActionStatus
    replaces: str | None
    replaced_by: str | None
    findings: int
    imbalances: int


def actions(query: Query) -> Report[Notice]:
    """Every notice, those still to come too. One that goes ex after `as_of` is shown as announced."""
    notices, outcomes = query.view.notices(), query.view.outcomes()
    rows = [
        _notice(each, notices, outcomes.get(number) if each.date <= query.as_of else None)
        for number, each in notices.announced.items()
        if query.underlying in (None, each.action.underlying, each.action.into)
    ]
    return query.report(Notice, sorted(rows, key=lambda row: (row.ex_date, row.notice)))


def _notice(announced: ActionAnnounced, notices: Notices, outcome: Outcome) -> Notice:
    action = announced.action
    return Notice(
        notice=action.notice,
        name=action.name,
        underlying=action.underlying,
        steps=steps_of(announced),
        last_day_to_trade=announced.last_day_to_trade,
        ex_date=action.ex_date,
        status=status_of(action.notice, notices, outcome),
        replaces=action.replaces,
        replaced_by=notices.replaced_by.get(action.notice),
        findings=len(outcome.calculation.findings) if isinstance(outcome, ActionApplied) else 0,
        imbalances=len(imbalances(outcome)) if isinstance(outcome, ActionApplied) else 0,
    )


def status_of(notice: str, notices: Notices, outcome: Outcome) -> ActionStatus:
    if notice in notices.replaced_by:
        return "replaced"
    if notice in notices.cancelled:
        return "cancelled"
    if outcome is None:
        return "announced"
    return "applied" if isinstance(outcome, ActionApplied) else "waiting"


def imbalances(record: ActionApplied) -> list[str]:
    mend = 'rounding = "balanced" keeps the sides equal, and "member" rounds within each member.'
    legs = (leg for adjustment in record.adjustments for leg in adjustment.legs)
    return [f"{imbalance_in_words(leg)} {mend}" for leg in legs if leg.imbalance]


def steps_of(announced: ActionAnnounced) -> str:
    return ", ".join(step.type for step in announced.action.steps)
