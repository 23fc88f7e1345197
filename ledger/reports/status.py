"""How far the ledger is processed and closed, and what needs attention."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal, cast, get_args

from ledger.checks.run import find_checks, usual_scope
from ledger.model.calendar import END
from ledger.model.chain import Checkpoint
from ledger.model.derived import ActionApplied
from ledger.model.messages import Message
from ledger.reports.actions import steps_of
from ledger.reports.checks import CheckRow, checks
from ledger.reports.query import Query, how_to_process
from ledger.reports.report import Report, Row
from ledger.store import log
from ledger.store.queries.access import pending_proposals
from ledger.store.queries.closes import closed_to, last_close

AttentionKind = Literal["waiting", "due", "coming", "imbalance", "finding"]
_MOST_URGENT_FIRST = get_args(AttentionKind)


class Attention(Row, frozen=True):
    """`due` is an action whose ex-date has come, but which processing has not reached."""

    kind: AttentionKind
    notice: str
    underlying: str
    ex_date: dt.date
    detail: Message


@dataclass(frozen=True)
class Status:
    head: Checkpoint
    processed_to: dt.date | None
    attention: Report[Attention]
    open_checks: Report[CheckRow]
    closed_to: dt.date | None = None
    proposals: int | None = None  # the number that are pending, which a member is not told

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
            "closed_to": self.closed_to,
            "proposals": self.proposals,
        }


def status_report(query: Query, open_checks: Callable[[Query], Report[CheckRow]] = checks) -> Status:
    view = query.view
    rows = sorted(_attention(query), key=lambda each: _MOST_URGENT_FIRST.index(each.kind))
    head = log.head(view.connection, view.known_at)
    pending = None if query.account_filters else len(pending_proposals(view))
    attention = query.report(Attention, rows)
    return Status(head, view.processed_to(), attention, open_checks(query), closed_to(view), pending)


def to_process(status: Status) -> list[Attention]:
    """The rest of what needs attention is shown as checks."""
    return [each for each in status.attention if each.kind in ("due", "coming")]


def _attention(query: Query) -> Iterator[Attention]:
    """What the checks say about each notice, the latest first, and whether it is still to be processed.

    Once an ex-date is closed, what was accepted about the notice is left out, unless it is still waiting.
    """
    view = query.view
    closed = last_close(view, query.as_of)
    outcomes = view.outcomes()
    lines: dict[str | None, list[tuple[str, Message]]] = defaultdict(list)
    for check, accepted in find_checks(view, query.as_of, END, usual_scope(view, query.as_of), _MOST_URGENT_FIRST):
        if not (accepted and closed and check.date <= closed.date) or check.kind == "waiting":
            lines[check.notice] += ((check.kind, line) for line in check.attention)
    for announced in reversed(view.notices().in_force()):
        about = announced.notice, announced.underlying, announced.date
        outcome, steps = outcomes.get(announced.notice), steps_of(announced)
        is_applied_later = isinstance(outcome, ActionApplied) and announced.date > query.as_of
        if not is_applied_later:
            yield from (Attention(cast(AttentionKind, kind), *about, line) for kind, line in lines[announced.notice])
        if outcome is None and announced.date <= query.as_of:
            detail = Message("notice_due", "{steps}, not yet applied.", *how_to_process(announced.date), steps=steps)
            yield Attention("due", *about, detail)
        elif outcome is None or is_applied_later:
            last_day = announced.last_day_to_trade
            detail = Message("notice_coming", "{steps}; last day to trade {last_day}.", steps=steps, last_day=last_day)
            yield Attention("coming", *about, detail)
