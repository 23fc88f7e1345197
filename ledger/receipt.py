"""What a write did or, in a dry run, would do. It is put together above both booking and the reports."""

import datetime as dt
import shlex
from dataclasses import dataclass, field

from ledger.booking.context import Tally, WriteContext
from ledger.checks.check import Check
from ledger.checks.evidence import Focus
from ledger.checks.standing import standing
from ledger.importing.found import Found
from ledger.importing.tables.reading import Reading
from ledger.model import calendar
from ledger.model.access import UserRecovered
from ledger.model.chain import Checkpoint
from ledger.model.derived import ActionApplied, ActionWaiting
from ledger.model.events import TYPE_NAMES, ProcessingAdvanced, SourceRecorded
from ledger.model.facts import Fact, PortRecorded, TradeRecorded
from ledger.reports.changes import Change, between
from ledger.reports.checks import CheckRow, open_rows
from ledger.reports.events import LogEvent, log_events
from ledger.reports.proposals import Preview
from ledger.reports.query import Query
from ledger.reports.worksheet import Worksheet, worksheet
from ledger.store.queries.versions import versions
from ledger.store.view import LedgerView

MOST_RESTATED = 100_000  # rows
_MOST_CANCELLATIONS = 50  # warnings


@dataclass(frozen=True)
class Facts:
    """Those that an undo takes back, or lets stand again."""

    counts: dict[str, int] = field(default_factory=dict)  # by type
    first: list[LogEvent] = field(default_factory=list)  # the first few of each type


@dataclass(frozen=True)
class Receipt:
    """Only a dry run brings the `worksheets` of what it applied."""

    dry_run: bool
    appended: dict[str, int]  # the number of events of each type
    skipped: int  # rows and notices that the ledger already had
    head: Checkpoint
    processed_to: dt.date | None
    applied: list[ActionApplied]
    waiting: list[ActionWaiting]
    restated: list[Change]
    worksheets: list[Worksheet]
    warnings: list[str]
    skipped_because: dict[str, int] = field(default_factory=dict)  # already there, reversed since or replaced since
    checks: list[CheckRow] = field(default_factory=list)  # those that it opened, which the warnings tell too
    readings: list[Reading] = field(default_factory=list)  # how each table was understood
    undone: Facts = field(default_factory=Facts)
    reinstated: Facts = field(default_factory=Facts)
    needs_approval: str | None = None  # in a dry run, why the write would be refused unless it is proposed
    proposal: int | None = None  # the one that this write made or decided
    preview: Preview | None = None  # of a write that is proposed
    token: str | None = field(default=None, repr=False)  # a new one, which is given this once


def receipt(write: WriteContext, dry_run: bool, found: Found) -> Receipt:
    view, log = write.view, write.log
    log.catch_up()
    warnings = [*found.warnings, *write.warnings, *_cancelled_yet_booked(view, found.cancellations)]
    restated = _restated(write)
    if log.appended and log.recorded_at > calendar.timestamp(calendar.now() + dt.timedelta(minutes=5)):
        warnings.append(f"This is recorded at {log.recorded_at}, like an earlier event. Check the clocks.")
    if len(restated) > MOST_RESTATED:
        warnings.append(f"More may be restated than is listed. See ledger changes --since {log.began_at}.")
    checks = _opened(write)
    opened = open_rows([check.foreseen() for check in checks] if dry_run else checks)
    verb = "would open" if dry_run else "is open"
    warnings += (f"Check {each.id} {verb}, {each.kind}: {each.detail}" for each in opened)
    applied = view.applied_since(log.began_at) if log.appended[ActionApplied] else []
    return Receipt(
        dry_run=dry_run,
        appended={TYPE_NAMES[kind]: count for kind, count in log.appended.items()},
        skipped=write.skipped.total(),
        head=log.head,
        processed_to=write.processed_to,
        applied=applied,
        waiting=view.waiting(),
        restated=restated,
        worksheets=[worksheet(Query(view.at(None), each.date), each.notice) for each in applied] if dry_run else [],
        warnings=warnings,
        skipped_because={str(why): count for why, count in write.skipped.items()},
        checks=opened,
        readings=found.readings,
        undone=_facts(view, write.undone),
        reinstated=_facts(view, write.reinstated),
    )


def _cancelled_yet_booked(view: LedgerView, places: dict[str, str]) -> list[str]:
    """Leaving out a cancellation with --where does not take back the trade that it cancels."""
    if not places:
        return []
    booked = {each.fact.ref for each in versions(view, TradeRecorded, ref=places) if each.stands}
    warnings = [
        f"{place} was left out, but seems to cancel trade {ref}, which is booked. If the whole trade was cancelled "
        f"and not booked again, take it back with ledger reverse {shlex.quote(ref)} --reason TEXT."
        for ref, place in places.items()
        if ref in booked
    ]
    if more := len(warnings[_MOST_CANCELLATIONS:]):
        warnings[_MOST_CANCELLATIONS:] = [f"The same goes for {more:,} more. Reverse these, and import the rows again."]
    return warnings


def _facts(view: LedgerView, tally: Tally) -> Facts:
    if not tally.first:
        return Facts()
    counts = {TYPE_NAMES[kind]: count for kind, count in tally.counts.items()}
    return Facts(counts, log_events(view, [view.event(seq) for seq in sorted(tally.first)]))


def _opened(write: WriteContext) -> list[Check]:
    """The checks that are open now, and were not open with the same figures before."""
    now, log, today = write.view, write.log, calendar.today()
    if not log.appended:
        return []
    focus = _focus(write)

    def open_in(view: LedgerView) -> dict[tuple[str, str], Check]:
        found = standing(view, today, focus=focus)
        return {(check.id, check.figures): check for check, accepted in found if not accepted}

    after = open_in(now)
    before = open_in(now.before(log.began_at)) if after else {}
    return [check for key, check in after.items() if key not in before]


def _focus(write: WriteContext) -> Focus:
    now, log = write.view, write.log
    if write.has_withdrawn:
        return Focus()
    underlyings = traded = None
    besides_trades = log.appended.keys() - {TradeRecorded, SourceRecorded}
    if not any(issubclass(kind, Fact | ProcessingAdvanced | UserRecovered) for kind in besides_trades):
        lives = now.timeline(now.numbered(write.series_touched)).lives.values()
        underlyings = frozenset(life.listing.underlying for own in lives for life in own)
        traded = None if besides_trades else frozenset(write.series_touched)
    dates = log.dates - {calendar.BEGINNING}
    if write.processed_to != write.was_processed_to:
        dates.add(write.was_processed_to or calendar.BEGINNING)
    traders = None if log.appended[PortRecorded] else frozenset(write.traders)
    return Focus(underlyings, min(dates, default=calendar.END), traders, traded)


def _restated(write: WriteContext) -> list[Change]:
    """A position is listed for each ex-date that changes it, and otherwise only for the first date."""
    now = write.view
    then = now.before(write.log.began_at)
    rows: dict[tuple[object, ...], Change] = {}
    listed: set[tuple[object, ...]] = set()
    for (day, is_ex_date), series in sorted(write.revisions.items()):
        if len(rows) > MOST_RESTATED:
            break
        for row in between(then, now, day, now.numbered(series), None):
            position = row.account, row.contract, row.expiry, row.strike, row.right
            if is_ex_date or position not in listed:
                listed.add(position)
                rows[day, *position] = row
    return list(rows.values())
