"""What a write did or, in a dry run, would do. It draws on both booking and the reports."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, field

from ledger.booking.context import Tally, WriteContext
from ledger.checks.check import Check
from ledger.checks.run import Written, opened_by
from ledger.importing.finder import Found
from ledger.importing.hints import Reading
from ledger.model import calendar
from ledger.model.chain import Checkpoint
from ledger.model.derived import ActionApplied, ActionWaiting
from ledger.model.events import TYPE_NAMES
from ledger.model.facts import TradeRecorded
from ledger.model.messages import Message, Remedy
from ledger.reports.actions import Worksheet, worksheet
from ledger.reports.checks import CheckRow, open_rows
from ledger.reports.events import LogEvent, log_events
from ledger.reports.explain import Change, between
from ledger.reports.late_deliveries import delivery_changes, warnings_of
from ledger.reports.margin_effect import MarginEffect, margin_effect
from ledger.reports.payments import Payment, added_up
from ledger.reports.proposals import Preview
from ledger.reports.query import Query
from ledger.store.queries.closes import last_close
from ledger.store.queries.movements import accounts_moved_since
from ledger.store.queries.versions import versions
from ledger.store.view import LedgerView

MOST_RESTATED = 100_000  # rows
_MOST_CANCELLATIONS = 50  # warnings


@dataclass(frozen=True)
class Facts:
    """The facts that an undo takes back, or those that it reinstates."""

    counts: dict[str, int] = field(default_factory=dict)  # by type
    first: list[LogEvent] = field(default_factory=list)  # the first few of each type


@dataclass(frozen=True)
class Receipt:
    """What a write did. Only a dry run has the `worksheets` of the actions that it applied."""

    dry_run: bool
    appended: dict[str, int]  # the number of events of each type
    skipped: int  # rows and notices that the ledger already had
    head: Checkpoint
    processed_to: dt.date | None
    applied: list[ActionApplied]
    waiting: list[ActionWaiting]
    restated: list[Change]
    worksheets: list[Worksheet]
    warnings: list[Message]
    skipped_because: dict[str, int] = field(default_factory=dict)  # already there, reversed since or replaced since
    checks: list[CheckRow] = field(default_factory=list)  # those that it opened. Each has a warning too
    readings: list[Reading] = field(default_factory=list)  # how each table was understood
    undone: Facts = field(default_factory=Facts)
    reinstated: Facts = field(default_factory=Facts)
    needs_approval: str | None = None  # in a dry run, why the write would be refused unless it is proposed
    proposal: int | None = None  # the one that this write made or decided
    preview: Preview | None = None  # of a write that is proposed
    token: str | None = field(default=None, repr=False)  # a new one, which is given this once
    margin_effect: list[MarginEffect] = field(default_factory=list)  # on the days that are closed
    payments: list[Payment] = field(default_factory=list)  # what a close makes due
    voided: list[Payment] = field(default_factory=list)  # of a close that is undone: not to be made, or to be returned


def receipt(
    write: WriteContext, dry_run: bool, found: Found | None = None, needs_approval: str | None = None
) -> Receipt:
    """`found` is what an import read. Any other write has none."""
    found = found or Found()
    view, log, changes, skipped = write.view, write.log, write.changes, write.skipped
    log.catch_up()
    restated = _restated(write)
    opened = open_rows(_opened(write), dry_run=dry_run, view=view)
    applied = view.applied_since(log.began_at) if log.appended[ActionApplied] else []
    effect, effect_warnings = _margin_effect(write)
    return Receipt(
        dry_run=dry_run,
        appended={TYPE_NAMES[kind]: count for kind, count in log.appended.items()},
        skipped=skipped.total(),
        head=log.head,
        processed_to=changes.processed_to,
        applied=applied,
        waiting=view.waiting(),
        restated=restated,
        worksheets=[worksheet(Query(view.at(None), each.date), each.notice) for each in applied] if dry_run else [],
        warnings=[
            *found.warnings,
            *write.warnings,
            *_cancelled_yet_booked(view, found.cancellations),
            *effect_warnings,
            *_about_the_write(write, restated),
            *(_check_opened(row, dry_run) for row in opened),
        ],
        skipped_because={str(why): count for why, count in skipped.items()},
        checks=opened,
        readings=found.readings,
        undone=_facts(view, changes.undone),
        reinstated=_facts(view, changes.reinstated),
        needs_approval=needs_approval,
        margin_effect=effect,
        payments=added_up(changes.called, Payment),
        voided=added_up(changes.voided, Payment),
    )


def _margin_effect(write: WriteContext) -> tuple[list[MarginEffect], list[Message]]:
    """Nearly every write is dated after the last close, and needs no second look."""
    log, close = write.log, last_close(write.view)
    if close is None or close.seq > log.began_at or min(log.dates, default=calendar.END) > close.date:
        return [], []
    effect, warnings = margin_effect(write.view, log.began_at, close)
    return effect, [*warnings, *warnings_of(delivery_changes(write.view, log.began_at, close))]


def _about_the_write(write: WriteContext, restated: list[Change]) -> Iterator[Message]:
    log = write.log
    if log.appended and log.recorded_at > calendar.timestamp(calendar.now() + dt.timedelta(minutes=5)):
        template = "This is recorded at {time}, like an earlier event. Check the clocks."
        yield Message("clock_behind", template, time=log.recorded_at)
    if len(restated) > MOST_RESTATED:
        see_all = Remedy("See all the changes", "changes", since=log.began_at)
        yield Message("more_restated", "More may be restated than is listed.", see_all)


def _check_opened(row: CheckRow, dry_run: bool) -> Message:
    template = "Check {id} {verb}, {kind}: {detail}"
    verb, detail = "would open" if dry_run else "is open", row.detail
    return Message("check_opened", template, *detail.remedies, id=row.id, verb=verb, kind=row.kind, detail=detail)


def _cancelled_yet_booked(view: LedgerView, places: dict[str, str]) -> Iterator[Message]:
    """Leaving out the row that cancels a trade does not take back that trade, if it was booked earlier."""
    if not places:
        return
    booked = {each.fact.ref for each in versions(view, TradeRecorded, ref=places) if each.is_active}
    refs = [ref for ref in places if ref in booked]
    for ref in refs[:_MOST_CANCELLATIONS]:
        yield Message(
            "cancellation_left_out",
            "{place} was left out, but seems to cancel trade {ref}, which is booked.",
            Remedy("If the whole trade was cancelled and not booked again, reverse it", "reverse", ref=ref, reason=...),
            place=places[ref],
            ref=ref,
        )
    if more := len(refs[_MOST_CANCELLATIONS:]):
        template = "The same goes for {count:,} more. Reverse these, and import the rows again."
        yield Message("cancellation_left_out", template, count=more)


def _facts(view: LedgerView, tally: Tally) -> Facts:
    if not tally.first:
        return Facts()
    counts = {TYPE_NAMES[kind]: count for kind, count in tally.counts.items()}
    return Facts(counts, log_events(view, [view.event(seq) for seq in sorted(tally.first)]))


def _opened(write: WriteContext) -> list[Check]:
    log, changes = write.log, write.changes
    dates = log.dates - {calendar.BEGINNING}
    if changes.processed_to != changes.was_processed_to:
        dates.add(changes.was_processed_to or calendar.BEGINNING)
    written = Written(
        began_at=log.began_at,
        appended=frozenset(log.appended),
        first_date=min(dates, default=calendar.END),
        has_withdrawn=changes.has_withdrawn,
        series=frozenset(changes.moved),
        traders=frozenset(changes.traders),
        prices_traded=changes.prices_traded,
    )
    return opened_by(write.view, written)


def _restated(write: WriteContext) -> list[Change]:
    """A position is listed for each ex-date that changes it, and otherwise only for the first date."""
    now = write.view
    then = now.before(write.log.began_at)
    rows: dict[tuple[object, ...], Change] = {}
    listed: set[tuple[object, ...]] = set()
    revised = write.changes.revised
    moved = accounts_moved_since(now, then.known_at, now.numbered(set().union(*revised.values()))) if revised else {}
    for (day, is_ex_date), series in sorted(revised.items()):
        if len(rows) > MOST_RESTATED:
            break
        numbers, is_resized = now.numbered(series), then.sizes(series, day) != now.sizes(series, day)
        accounts = None if is_resized else set().union(*(moved.get(number, ()) for number in numbers))
        for row in between(then, now, day, numbers, accounts):
            position = row.account, row.contract, row.expiry, row.strike, row.right
            if is_ex_date or position not in listed:
                listed.add(position)
                rows[day, *position] = row
    return list(rows.values())
