"""The results that take more than one plain table to show: worksheets, explanations, proposals and checks."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from operator import attrgetter
from typing import TYPE_CHECKING

from ledger.cli.printing import caption, table
from ledger.cli.wording import INDENT, laid_out
from ledger.model.chain import Checkpoint
from ledger.model.labels import event_label, label
from ledger.reports.actions import Worksheet, new_series_of
from ledger.reports.checks import CheckRow
from ledger.reports.events import LogEvent
from ledger.reports.explain import Change, Movement, is_resized
from ledger.reports.formats import values_of
from ledger.reports.margin_totals import AccountMargin
from ledger.reports.proposals import Preview, ProposalSheet
from ledger.reports.report import Report, series_of
from ledger.reports.status import Status, to_process

if TYPE_CHECKING:
    from ledger.audit.verify import Verification
    from ledger.reports.amendments import Amendment


def worksheet(sheet: Worksheet, note: str | None = None) -> Iterator[str]:
    action, calculation = sheet.action, sheet.calculation
    status = "a preview, not yet applied" if sheet.status == "announced" else sheet.status
    note = note or f"{status}, as known at event {sheet.holdings.known_at}"
    share = f"{action.underlying} ({action.name})" if action.name else action.underlying
    yield f"Notice {action.notice} on {share}: {note}"
    inputs = {
        "ex-date": action.ex_date,
        "last day to trade": sheet.last_day_to_trade,
        "spot": calculation.spot if calculation else action.spot,
        "rulebook": action.rulebook,
        "rounding": action.rounding,
        "new codes": ", ".join(f"{old} to {new}" for old, new in action.new_codes.items()),
        "replaces": ", ".join(sheet.replaced),
        "after": action.after,
        "override": action.override,
        "nominated by": ", ".join(f"{each.member} ({each.account})" for each in sheet.nominations),
        "approved": "; ".join(
            f"proposal {each.id} by {each.proposed_by}, approved by {each.decided_by}" for each in sheet.approvals
        ),
        "cancelled because" if sheet.status == "cancelled" else "cannot be applied": sheet.reason,
    }
    yield from (f"{INDENT}{name:<19}{value}" for name, value in inputs.items() if value)
    yield from _steps(sheet)
    if sheet.series:
        yield from _series(sheet)
        yield from _accounts(sheet)
    elif calculation and sheet.holdings.known_at:
        nobody = "None of these accounts" if sheet.is_narrowed else "Nobody"
        yield from ("", f"{nobody} holds a series on {action.underlying} at the start of the ex-date.")
    if sheet.margins:
        yield from ("", "Margin on the ex-date, at the settlement prices (a positive figure is received)")
        yield from table(AccountMargin.__struct_fields__, values_of(sheet.margins), INDENT)
    yield from _notes("Findings", calculation.findings if calculation else ())
    yield from _notes("Imbalances", sheet.imbalances)


def _notes(title: str, notes: Sequence[str]) -> Iterator[str]:
    if notes:
        yield from ("", title, *(INDENT + note for note in notes))


def _steps(sheet: Worksheet) -> Iterator[str]:
    steps = {f"{number} ({step.type})": step.terms for number, step in enumerate(sheet.action.steps, 1)}
    lines = sheet.calculation.lines if sheet.calculation else ()
    for name in dict.fromkeys([*steps, *(line.step for line in lines)]):
        terms = steps.get(name, {})
        given = ", ".join(f"{key} {value}" for key, value in terms.items())
        yield from ("", f"Step {name}: {given}" if terms else "All steps")
        for line in (line for line in lines if line.step == name):
            first, *rest = filter(None, (line.formula, line.working))
            yield f"{INDENT}{line.figure:<24}= {first}"
            yield from (f"{INDENT}{'':<24}= {part}" for part in rest)


def _series(sheet: Worksheet) -> Iterator[str]:
    rows = []
    for old in sheet.series:
        for new in old.legs:
            imbalance = None if sheet.is_narrowed else new.imbalance
            before = old.series, old.size, old.long, old.short
            rows.append((*before, new.series, new.size, new.long, new.short, imbalance))
    yield from ("", "Series, in these accounts only" if sheet.is_narrowed else "Series")
    yield from table(("series", "size", "long", "short", "becomes", "size", "long", "short", "imbalance"), rows, INDENT)


def _accounts(sheet: Worksheet) -> Iterator[str]:
    rows = []
    for row in sheet.holdings:
        old, new = series_of(row), new_series_of(row)
        to_account = None if row.new_account == row.account else row.new_account
        to_series = None if new == old else new
        values = row.value_before, row.value_after, row.rounding_gain
        rows.append((row.account, old, row.before, to_account, to_series, row.after, *values))
    yield from ("", "Accounts (a value is contracts x size x the theoretical price)")
    columns = "account", "series", "before", "to account", "to series", "after", "value before", "value after"
    yield from table((*columns, "rounding gain"), rows, INDENT)


def explanation(report: Report[Movement]) -> Iterator[str]:
    yield caption("Movements", report)
    for series, group in groupby(report, attrgetter("explains")):
        rows = list(group)
        account = rows[-1].account
        has_moved = any((row.account, str(series_of(row))) != (account, series) for row in rows)
        was_resized = len({row.size for row in rows}) > 1
        lines = [_line(row, has_moved, was_resized) for row in rows]
        yield from ("", f"{account} holds {rows[-1].total} of {series}")
        yield from table(list(lines[0]), (list(line.values()) for line in lines), INDENT)


def _line(row: Movement, has_moved: bool, was_resized: bool) -> dict[str, object]:
    """What is the same in every row is left empty, and so left out."""
    price = None if row.price is None else f"at {row.price}"
    return {
        "seq": row.seq,
        "date": row.effective_date,
        "account": row.account if has_moved else None,
        "series": series_of(row) if has_moved else None,
        "what": event_label(row.type, row.trade_kind).lower(),
        "ref": row.ref or row.notice,
        "change": row.quantity,
        "total": row.total,
        "size": row.size if was_resized else None,
        "working": row.working or price,
        "reverses": row.reverses,
        "recorded": row.recorded_at and f"{to_the_second(row.recorded_at)} by {row.actor}",
        "source": source_of(row),
    }


def changes(rows: list[Change], indent: str = "") -> Iterator[str]:
    def size(row: Change) -> str | None:
        return f"{row.size_before} to {row.size_after}" if is_resized(row.size_before, row.size_after) else None

    values = ((row.date, row.account, series_of(row), size(row), row.before, row.after, row.cause) for row in rows)
    return table(("date", "account", "series", "size", "before", "after", "cause"), values, indent)


def amendments(rows: list["Amendment"]) -> Iterator[str]:
    """The values may be long, so they come last, where they push no other column aside."""

    def line(row: "Amendment") -> tuple[object, ...]:
        about = row.ref or row.notice, row.account, row.contract and series_of(row)
        values = " -> ".join(each or "nothing" for each in (row.old, row.new)) if row.old else row.new
        people = row.proposed_by + (f", approved by {row.approved_by}" if row.approved_by else "")
        return (
            *(row.seq, row.date, row.days_late, row.change, label(row.type)),
            " ".join(str(each) for each in about if each) or None,
            f"{to_the_second(row.recorded_at)} by {people}",
            source_of(row),
            f"{values}. Reason: {row.reason}" if row.reason else values,
        )

    columns = "seq", "date", "days late", "change", "what", "of", "recorded", "source", "values"
    return table(columns, map(line, rows))


def proposal(sheet: ProposalSheet) -> Iterator[str]:
    row = sheet.proposal
    yield f"Proposal {row.id}, {row.status}: {row.summary}"
    yield f"{INDENT}proposed by {row.proposed_by} at {to_the_second(row.proposed_at)}"
    if row.decided_at:
        why = f": {row.reason}" if row.reason else ""
        yield f"{INDENT}{row.status} by {row.decided_by} at {to_the_second(row.decided_at)}{why}"
    yield from (f"{INDENT}warning: {each}" for each in sheet.preview.warnings)
    yield from ("", *preview(sheet.preview))


def preview(preview: Preview) -> Iterator[str]:
    for index, section in enumerate(preview.sections):
        yield f"\n{section.title}" if index else section.title
        yield from table(section.columns, section.values(), INDENT)
        if section.more:
            yield f"{INDENT}and {counted(section.more, 'more row')}"
    if not preview.sections:
        yield "No position changes."


def status(status: Status) -> Iterator[str]:
    yield caption("Status", status.attention)
    yield f"{INDENT}checkpoint    {status.head}"
    yield f"{INDENT}processed to  {status.processed_to or 'nothing yet'}"
    if status.closed_to:
        yield f"{INDENT}closed to     {status.closed_to}"
    if status.proposals:
        yield f"{INDENT}pending       {counted(status.proposals, 'proposal')}"
    ahead = to_process(status)
    if status.checks:
        yield from ("", f"Needs attention: {counted(status.checks, 'open check')}")
        yield from _checks(status.open_checks)
    if ahead:
        yield from ("", "Notices to process")
    for each in ahead:
        detail = laid_out(each.detail, INDENT * 2)
        yield f"{INDENT}{each.kind}: notice {each.notice} on {each.underlying}, ex {each.ex_date}. {detail}"
    if not ahead and not status.checks:
        yield from ("", _all_clear(status.open_checks))


def checks(report: Report[CheckRow], is_narrowed: bool) -> Iterator[str]:
    yield caption("Checks", report)
    yield from _checks(report)
    if not any(row.status == "open" for row in report):
        yield from ("", "No open check fits." if is_narrowed else _all_clear(report))


def _all_clear(report: Report[CheckRow]) -> str:
    """What is not yet processed has not been checked."""
    return "No check is open, but see the warnings." if report.warnings else "Nothing needs attention."


def _checks(report: Report[CheckRow]) -> Iterator[str]:
    for row in report:
        series, notice = row.contract and series_of(row), row.notice and f"notice {row.notice}"
        about = row.id, row.kind, row.date, row.account, series, notice
        yield from ("", INDENT + "  ".join(str(each) for each in about if each))
        yield INDENT * 2 + laid_out(row.detail, INDENT * 2)
        if row.acknowledged_at:
            by = f"{row.acknowledged_by} in event {row.acknowledgement}, at {to_the_second(row.acknowledged_at)}"
            yield f"{INDENT * 2}Acknowledged by {by}" + (f": {row.reason}" if row.reason else "")


def verification(result: "Verification", checkpoints: Sequence[Checkpoint]) -> Iterator[str]:
    if not result.ok:
        yield "The ledger FAILS verification."
        yield from map(laid_out, result.problems)
        return
    held = f", and the log holds the {counted(len(checkpoints), 'checkpoint')} given" if checkpoints else ""
    yield f"Verified {result.head.seq:,} events: the chain, guards, tables, views and derived events are sound{held}."
    yield f"Checkpoint {result.head}"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def source_of(row: "Movement | LogEvent | Amendment") -> str | None:
    return f"{row.source}, row {row.row}" if row.row else row.source


def to_the_second(timestamp: str) -> str:
    return f"{timestamp[:19]}Z"
