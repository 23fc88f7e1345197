"""What an approver sees: the facts that a write would book or take back, and the quantities that would follow.

It is stored as plain tables, so it reads the same under any later release. Approval makes it again, and compares.
"""

import datetime as dt
import hashlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import zip_longest

from msgspec.structs import asdict, replace

from ledger.access.digest import is_asked_for
from ledger.checks.standing import standing
from ledger.model.actions import Step
from ledger.model.calendar import BEGINNING, today
from ledger.model.derived import ActionApplied, PositionMoved, notice_of
from ledger.model.events import (
    TYPE_NAMES,
    CheckAcknowledged,
    Event,
    EventReversed,
    ProcessingAdvanced,
    encode,
    subject_of,
)
from ledger.model.facts import ActionAnnounced, Fact
from ledger.reports.changes import Change, is_resized
from ledger.reports.formats import cell
from ledger.reports.holdings import new_series_of
from ledger.reports.proposals import Preview, Section
from ledger.reports.query import Query
from ledger.reports.report import series_of
from ledger.reports.worksheet import Worksheet, worksheet
from ledger.store.view import LedgerView

MOST_SHOWN = 10_000  # rows of one section. The rest are counted, and the fingerprint covers them too

Fields = dict[str, object]


def preview(view: LedgerView, appended: list[Event], restated: list[Change], warnings: list[str]) -> Preview:
    """`view` is the ledger with the write in it."""
    sheets = _worksheets(view, appended)
    sections = [
        *_facts(appended),
        _section("Checks accepted", _checks(view, appended)),
        *(section for sheet in sheets for section in _of_worksheet(sheet)),
        _section("Positions restated", map(_restatement, restated)),
        _section("Other movements", _movements(appended, {sheet.action.notice for sheet in sheets})),
    ]
    sections = [each for each in sections if each.rows]
    fingerprint = hashlib.sha256(encode(sections)).hexdigest()
    shortened = [replace(each, rows=each.rows[:MOST_SHOWN], more=len(each.rows[MOST_SHOWN:])) for each in sections]
    return Preview(shortened, warnings, fingerprint)


def first_difference(then: Preview, now: Preview) -> str:
    """For two previews that differ."""
    old = {each.title: each for each in then.sections}
    new = {each.title: each for each in now.sections}
    for title in old | new:
        for was, is_now in zip_longest(_in_words(old.get(title)), _in_words(new.get(title)), fillvalue="nothing"):
            if was != is_now:
                return f'Under "{title}" it showed {was}, and would now show {is_now}.'
    return "A row differs beyond those that it shows."


def _in_words(section: Section | None) -> Iterator[str]:
    if section:
        for row in section.rows:
            pairs = zip(section.columns, row, strict=True)
            yield "(" + ", ".join(f"{name} {value}" for name, value in pairs if value is not None) + ")"


def _facts(appended: list[Event]) -> Iterator[Section]:
    """Every field of every one, so that nothing is approved unseen."""
    rows: dict[str, list[Fields]] = defaultdict(list)
    for event in filter(is_asked_for, appended):
        if isinstance(event, EventReversed):
            fields = {"event": event.reverses, **_fields(event.event), "why": event.reason}
            rows[f"{'Undone' if event.undo else 'Reversed'}: {_kind(event.event)}"].append(fields)
        elif not isinstance(event, ProcessingAdvanced):  # the summary gives the date, and anyone may process meanwhile
            rows[f"New: {_kind(event)}"].append(_fields(event))
    return (_section(title, each) for title, each in rows.items())


def _kind(event: Event) -> str:
    return TYPE_NAMES[type(event)].replace("_", " ")


def _fields(event: Event) -> Fields:
    if isinstance(event, ActionAnnounced):
        resolved = {"last_day_to_trade": event.last_day_to_trade, "new_codes": _pairs(event.action.new_codes)}
        return asdict(event.action) | resolved | {"steps": "; ".join(map(_step, event.action.steps))}
    fields = asdict(event)
    if event.date == BEGINNING or not isinstance(event, Fact):  # any other would bear the date of its approval
        fields["date"] = None
    return fields


def _step(step: Step) -> str:
    published = {f"published {name}": value for name, value in step.published.items()}
    return f"{step.type} ({_pairs({**step.terms, **published})})"


def _pairs(values: Fields | dict[str, str]) -> str:
    return ", ".join(f"{name} = {cell(value)}" for name, value in values.items())


def _checks(view: LedgerView, appended: list[Event]) -> Iterator[Fields]:
    ids = {each.check for each in appended if isinstance(each, CheckAcknowledged) and each.check}
    if not ids:
        return
    for check, _ in standing(view, today()):
        if check.id in ids:
            yield {"check": check.id, "date": check.date, "what": check.what}


def _worksheets(view: LedgerView, appended: list[Event]) -> list[Worksheet]:
    """Of the notices that the write announces, or applies for the first time."""
    taken_back = (each.event for each in appended if isinstance(each, EventReversed))
    applied_before = {each.notice for each in taken_back if isinstance(each, ActionApplied)}
    notices = [each.notice for each in appended if isinstance(each, ActionAnnounced)]
    notices += (
        each.notice for each in appended if isinstance(each, ActionApplied) and each.notice not in applied_before
    )
    sheets = (worksheet(Query(view, today()), notice) for notice in dict.fromkeys(notices))
    return list({sheet.action.notice: sheet for sheet in sheets}.values())


def _of_worksheet(sheet: Worksheet) -> Iterator[Section]:
    title, calculation = f"Notice {sheet.action.notice}", sheet.calculation
    if calculation:
        yield _section(f"{title}: calculation", map(asdict, calculation.lines))
        yield _section(f"{title}: findings", ({"finding": each} for each in calculation.findings))
    # Until it is applied its positions follow the day's trades, and holding to them would let any trade void it.
    if sheet.status == "applied":
        yield _section(f"{title}: accounts", _holdings(sheet))
        yield _section(f"{title}: imbalances", ({"imbalance": each} for each in sheet.imbalances))


def _holdings(sheet: Worksheet) -> Iterator[Fields]:
    for row in sheet.holdings:
        old, new = series_of(row), new_series_of(row)
        yield {
            "account": row.account,
            "series": old,
            "before": row.before,
            "to_account": None if row.new_account == row.account else row.new_account,
            "to_series": None if new == old else new,
            "new_size": None if row.new_size == row.size else row.new_size,
            "after": row.after,
        }


def _restatement(change: Change) -> Fields:
    resized = is_resized(change.size_before, change.size_after)
    return {
        "date": change.date,
        "account": change.account,
        "series": series_of(change),
        "size_before": change.size_before if resized else None,
        "size_after": change.size_after if resized else None,
        "before": change.before,
        "after": change.after,
    }


def _movements(appended: list[Event], notices_shown: set[str]) -> Iterator[Fields]:
    """What the consequences do to each position, net of those that they replace."""
    net: Counter[tuple[dt.date, str, str, str]] = Counter()
    for event in appended:
        moved = subject_of(event)
        sign = -1 if isinstance(event, EventReversed) else 1
        if isinstance(moved, PositionMoved) and notice_of(moved) not in notices_shown:
            cause = f"notice {notice_of(moved)}" if notice_of(moved) else _kind(moved)
            net[moved.date, moved.account, str(moved.series), cause] += sign * moved.quantity
    for (day, account, series, cause), change in sorted(net.items()):
        if change:
            yield {"date": day, "account": account, "series": series, "change": change, "cause": cause}


def _section(title: str, rows: Iterable[Fields]) -> Section:
    """A column that is empty in every row is left out."""
    whole = list(rows)
    columns = [name for name in (whole[0] if whole else ()) if any(_text(row[name]) for row in whole)]
    figures = [name for name in columns if all(type(row[name]) in (int, Decimal, type(None)) for row in whole)]
    values = [[_text(row[name]) for name in columns] for row in whole]
    return Section(title, _headings(columns), _headings(figures), values)


def _text(value: object) -> str | None:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return (" ".join(value) if type(value) is tuple else cell(value)) or None


def _headings(names: Sequence[str]) -> list[str]:
    return [name.replace("_", " ") for name in names]
