"""The notices and their status, and what needs attention."""

import datetime as dt
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

from ledger.model.chain import Checkpoint
from ledger.model.consequences import ActionApplied, ActionWaiting
from ledger.model.facts import ActionAnnounced
from ledger.model.notices import Notices
from ledger.reports.checks import CheckRow, checks
from ledger.reports.query import Query
from ledger.reports.report import Report, Row
from ledger.store import log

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


class Attention(Row, frozen=True):
    """`due` is an action whose ex-date has come, but which processing has not reached."""

    kind: Literal["waiting", "due", "coming", "finding", "imbalance"]
    notice: str
    underlying: str
    ex_date: dt.date
    detail: str


@dataclass(frozen=True)
class Status:
    head: Checkpoint
    processed_to: dt.date | None
    attention: Report[Attention]
    open_checks: Report[CheckRow]

    @property
    def checks(self) -> int:
        """The number that are open."""
        return sum(row.count for row in self.open_checks)

    def flat(self) -> dict[str, object]:
        """The status as one flat object, for CSV and JSON."""
        report, kinds = self.attention, [each.kind for each in self.attention]
        return {
            "as_of": report.as_of,
            "known_at": report.known_at,
            "seq": self.head.seq,
            "hash": self.head.hash,
            "checkpoint": str(self.head),
            "processed_to": self.processed_to,
            **{kind: kinds.count(kind) for kind in ("waiting", "due", "coming")},
            **{f"{kind}s": kinds.count(kind) for kind in ("finding", "imbalance")},
            "attention": " | ".join(f"{each.notice} {each.kind}: {each.detail}" for each in report) or None,
            "checks": self.checks,
        }


def actions(query: Query) -> Report[Notice]:
    """Every notice, those still to come too. One that goes ex after `as_of` is shown as announced."""
    notices, outcomes = query.snapshot.notices(), query.snapshot.outcomes()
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
        steps=_steps(announced),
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
    return [
        f"Rounding leaves {leg.series} net {'long' if leg.imbalance > 0 else 'short'} by {abs(leg.imbalance)}: "
        f"{leg.long} long against {leg.short} short. "
        'rounding = "balanced" keeps the sides equal, and "member" rounds within each member.'
        for adjustment in record.adjustments
        for leg in adjustment.legs
        if leg.imbalance
    ]


def status(query: Query, find_checks: Callable[[Query], Report[CheckRow]] = checks) -> Status:
    snapshot = query.snapshot
    in_force, outcomes = snapshot.notices().in_force(), snapshot.outcomes()
    rows = [
        each
        for announced in reversed(in_force)
        for each in _attention(announced, outcomes.get(announced.action.notice), query.as_of)
    ]
    listed = snapshot.underlyings_with_listings()
    for action in (each.action for each in in_force if each.action.underlying not in listed):
        detail = f"No contract was ever listed on {action.underlying}. Check the notice's underlying."
        rows.append(Attention("finding", action.notice, action.underlying, action.ex_date, detail))
    rows.sort(key=lambda each: ("waiting", "due", "coming", "imbalance", "finding").index(each.kind))
    head = log.head(snapshot.connection, snapshot.known_at)
    return Status(head, snapshot.processed_to(), query.report(Attention, rows), find_checks(query))


def _attention(announced: ActionAnnounced, outcome: Outcome, as_of: dt.date) -> Iterator[Attention]:
    about = announced.action.notice, announced.action.underlying, announced.date
    if isinstance(outcome, ActionWaiting):
        yield Attention("waiting", *about, outcome.reason)
    elif announced.date > as_of:
        yield Attention("coming", *about, f"{_steps(announced)}; last day to trade {announced.last_day_to_trade}.")
    elif outcome is None:
        yield Attention("due", *about, f"{_steps(announced)}, not yet applied. Run ledger process.")
    else:
        yield from (Attention("finding", *about, finding) for finding in outcome.calculation.findings)
        yield from (Attention("imbalance", *about, imbalance) for imbalance in imbalances(outcome))


def _steps(announced: ActionAnnounced) -> str:
    return ", ".join(step.type for step in announced.action.steps)
