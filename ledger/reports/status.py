"""Where the ledger stands, and what needs attention."""

import datetime as dt
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

from ledger.checks.kinds.outcomes import never_listed_in_words
from ledger.model.chain import Checkpoint
from ledger.model.derived import ActionWaiting
from ledger.model.facts import ActionAnnounced
from ledger.reports.actions import Outcome, imbalances, steps_of
from ledger.reports.checks import CheckRow, checks
from ledger.reports.query import Query
from ledger.reports.report import Report, Row
from ledger.store import log

_MOST_URGENT_FIRST = "waiting", "due", "coming", "imbalance", "finding"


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
            "waiting": kinds.count("waiting"),
            "due": kinds.count("due"),
            "coming": kinds.count("coming"),
            "findings": kinds.count("finding"),
            "imbalances": kinds.count("imbalance"),
            "attention": " | ".join(f"{each.notice} {each.kind}: {each.detail}" for each in report) or None,
            "checks": self.checks,
        }


def status_report(query: Query, find_checks: Callable[[Query], Report[CheckRow]] = checks) -> Status:
    view = query.view
    in_force, outcomes = view.notices().in_force(), view.outcomes()
    rows = [
        each
        for announced in reversed(in_force)
        for each in _attention(query, announced, outcomes.get(announced.notice))
    ]
    listed = view.underlyings_with_listings()
    for action in (each.action for each in in_force if each.action.underlying not in listed):
        detail = never_listed_in_words(action.underlying)
        rows.append(Attention("finding", action.notice, action.underlying, action.ex_date, detail))
    rows.sort(key=lambda each: _MOST_URGENT_FIRST.index(each.kind))
    head = log.head(view.connection, view.known_at)
    return Status(head, view.processed_to(), query.report(Attention, rows), find_checks(query))


def to_process(status: Status) -> list[Attention]:
    """The rest of what needs attention is shown as checks."""
    return [each for each in status.attention if each.kind in ("due", "coming")]


def _attention(query: Query, announced: ActionAnnounced, outcome: Outcome) -> Iterator[Attention]:
    about = announced.action.notice, announced.action.underlying, announced.date
    if isinstance(outcome, ActionWaiting):
        yield Attention("waiting", *about, outcome.reason)
    elif announced.date > query.as_of:
        yield Attention("coming", *about, f"{steps_of(announced)}; last day to trade {announced.last_day_to_trade}.")
    elif outcome is None:
        yield Attention("due", *about, f"{steps_of(announced)}, not yet applied. {query.advice('Run ledger process.')}")
    else:
        yield from (Attention("finding", *about, finding) for finding in outcome.calculation.findings)
        yield from (Attention("imbalance", *about, imbalance) for imbalance in imbalances(outcome))
