"""What an approver sees: the facts that a write would book or take back, and the quantities and money that follow.

It is stored as plain tables, so it reads the same under any later release. Approval makes it again, and compares
the data in the two. Titles, headings and sentences are not compared, so a rewording makes no proposal invalid.
"""

import datetime as dt
import hashlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import zip_longest
from typing import NamedTuple, Protocol

import msgspec
from msgspec.structs import asdict, replace

from ledger.access.digest import is_as_proposed, is_asked_for
from ledger.checks.run import find_checks_including
from ledger.model import frozen_wording
from ledger.model.access import WriteProposed
from ledger.model.actions import Line, Step
from ledger.model.calendar import BEGINNING, today
from ledger.model.closes import CloseEvent, MarginCalled
from ledger.model.derived import ActionApplied, PositionMoved, notice_of
from ledger.model.events import (
    TYPE_NAMES,
    CheckAcknowledged,
    Event,
    EventReversed,
    FactReinstated,
    ProcessingAdvanced,
    encode,
    subject_of,
)
from ledger.model.facts import ActionAnnounced, Fact
from ledger.model.messages import Message
from ledger.reports.actions import Worksheet, new_series_of, worksheet
from ledger.reports.explain import Change, is_resized
from ledger.reports.formats import cell
from ledger.reports.margin_effect import MarginEffect
from ledger.reports.payments import Payment, added_up
from ledger.reports.proposals import Preview, Section
from ledger.reports.query import Query
from ledger.reports.report import series_of
from ledger.store.queries.access import Stored
from ledger.store.view import LedgerView

MOST_SHOWN = 10_000  # rows of one section. The rest are counted, and the fingerprint covers them too

Fields = Mapping[str, object]


class _Table(NamedTuple):
    """A section with all its rows. The columns in `words` are there for the reader, and `meaning` is their data.

    Where the digest or other columns hold that data already, as for a reversal's event number, there is no meaning.
    """

    section: Section
    words: set[int]
    meaning: object = None

    def data(self, rows: list[list[str | None]]) -> list[list[str | None]]:
        """These rows without their words. Nothing is left of a section that is all words."""
        if len(self.words) == len(self.section.columns):
            return []
        return [[value for column, value in enumerate(row) if column not in self.words] for row in rows]


class _Inputs(NamedTuple):
    """What settles every figure in a calculation's lines."""

    terms_hash: str | None
    spot: Decimal | None


class Outcome(Protocol):
    """The part of a write's receipt that its approver is shown."""

    @property
    def restated(self) -> list[Change]: ...

    @property
    def margin_effect(self) -> list[MarginEffect]: ...

    @property
    def voided(self) -> list[Payment]: ...


def preview(view: LedgerView, appended: list[Event], outcome: Outcome, warnings: Sequence[str]) -> Preview:
    """`view` is the ledger with the write in it."""
    tables = _tables(view, appended, outcome)
    return Preview([_shortened(each.section) for each in tables], list(warnings), _fingerprint(tables))


def what_changed(
    view: LedgerView, proposed_at: int, proposed: WriteProposed, appended: list[Stored], outcome: Outcome
) -> Message | None:
    """How the write that approval has made differs from what the approver was shown, or None if it does not."""
    then = msgspec.json.decode(proposed.preview, type=Preview)
    tables = _tables(view, [each.event for each in appended], outcome)
    shows_the_same = len(then.sections) == len(tables) and all(
        table.data(shown.rows) == table.data(table.section.rows[:MOST_SHOWN])
        for shown, table in zip(then.sections, tables, strict=True)
    )
    if not shows_the_same or not (then.fingerprint == _fingerprint(tables) or _fits_1_1_0(then, tables)):
        return _first_difference(then.sections, [_shortened(each.section) for each in tables])
    if not is_as_proposed(appended, proposed.digest, proposed_at):
        return Message("proposal_outdated", "What it asks for has been done meanwhile.")
    return None


def _tables(view: LedgerView, appended: list[Event], outcome: Outcome) -> list[_Table]:
    sheets = _worksheets(view, appended)
    last = view.last_event()
    calls = (each for each in appended if isinstance(each, MarginCalled))
    tables = [
        _table("Payments", map(asdict, added_up(calls, Payment))),
        _table("Payments that become void", map(asdict, outcome.voided)),
        _table("Margin on closed days", map(asdict, outcome.margin_effect)),
        *_facts(appended, first_seq=(last.seq if last else 0) - len(appended) + 1),
        _table("Checks accepted", _checks(view, appended), words=("what",)),
        *(table for sheet in sheets for table in _of_worksheet(sheet)),
        _table("Positions restated", map(_restatement, outcome.restated)),
        _table("Other movements", _movements(appended, {sheet.action.notice for sheet in sheets})),
    ]
    return [each for each in tables if each.section.rows]


def _shortened(section: Section) -> Section:
    return replace(section, rows=section.rows[:MOST_SHOWN], more=len(section.rows[MOST_SHOWN:]))


def _fingerprint(tables: list[_Table]) -> str:
    return hashlib.sha256(encode([(each.data(each.section.rows), each.meaning) for each in tables])).hexdigest()


def _fits_1_1_0(then: Preview, tables: list[_Table]) -> bool:
    """Release 1.1.0 hashed the sections with their words, so its own words are put back before hashing them."""
    whole = []
    for shown, table in zip(then.sections, tables, strict=True):
        if not _words_mean_the_same(shown, table):
            return False
        whole.append(replace(shown, rows=shown.rows + table.section.rows[MOST_SHOWN:], more=0))
    return hashlib.sha256(encode(whole)).hexdigest() == then.fingerprint


def _words_mean_the_same(shown: Section, table: _Table) -> bool:
    """For a section of 1.1.0. The last column holds the workings of a calculation, or the findings."""
    stored = [row[-1] or "" for row in shown.rows]
    match table.meaning:
        case _Inputs():
            return frozen_wording.show_the_same_figures(stored, (row[-1] or "" for row in table.section.rows))
        case list() as findings:
            return stored == findings
    return True


def _first_difference(then: list[Section], now: list[Section]) -> Message:
    old = {each.title: each for each in then}
    new = {each.title: each for each in now}
    for title in old | new:
        for was, is_now in zip_longest(_in_words(old.get(title)), _in_words(new.get(title)), fillvalue="nothing"):
            if was != is_now:
                template = 'Under "{section}" it showed {then}, and would now show {now}.'
                return Message("proposal_outdated", template, section=title, then=was, now=is_now)
    return Message("proposal_outdated", "Something differs beyond the rows that it shows.")


def _in_words(section: Section | None) -> Iterator[str]:
    if section:
        for row in section.rows:
            pairs = zip(section.columns, row, strict=True)
            yield "(" + ", ".join(f"{name} {value}" for name, value in pairs if value is not None) + ")"


def _facts(appended: list[Event], first_seq: int) -> Iterator[_Table]:
    """Every field of every fact, so that nothing is approved unseen."""
    rows: dict[str, list[Fields]] = defaultdict(list)
    for event in filter(is_asked_for, appended):
        if isinstance(event, EventReversed):
            fields = {"event": _number_now(event, appended, first_seq), **_fields(event.event), "why": event.reason}
            rows[f"{'Undone' if event.undo else 'Reversed'}: {_kind(event.event)}"].append(fields)
        elif not isinstance(event, ProcessingAdvanced):  # the summary gives the date, and anyone may process meanwhile
            rows[f"New: {_kind(event)}"].append(_fields(event))
    return (_table(title, each, words=("event", "why")) for title, each in rows.items())


def _number_now(reversal: EventReversed, appended: list[Event], first_seq: int) -> int | None:
    """An undo may reinstate a fact and reverse the copy. The copy has no number yet, so the original's is shown."""
    if reversal.reverses < first_seq:
        return reversal.reverses
    before_it = appended[reversal.reverses - first_seq - 1]
    return before_it.original if isinstance(before_it, FactReinstated) else None


def _kind(event: Event) -> str:
    return TYPE_NAMES[type(event)].replace("_", " ")


def _fields(event: Event) -> Fields:
    if isinstance(event, ActionAnnounced):
        resolved = {"last_day_to_trade": event.last_day_to_trade, "new_codes": _pairs(event.action.new_codes)}
        return asdict(event.action) | resolved | {"steps": "; ".join(map(_step, event.action.steps))}
    fields = asdict(event)
    if fields.get("complete") is False:  # The previews that release 1.1.0 stored have no such column.
        fields["complete"] = None
    if event.date == BEGINNING or not isinstance(event, Fact | CloseEvent):  # It would bear the date of its approval.
        fields["date"] = None
    return fields


def _step(step: Step) -> str:
    published = {f"published {name}": value for name, value in step.published.items()}
    return f"{step.type} ({_pairs({**step.terms, **published})})"


def _pairs(values: Fields) -> str:
    return ", ".join(f"{name} = {cell(value)}" for name, value in values.items())


def _checks(view: LedgerView, appended: list[Event]) -> Iterator[Fields]:
    ids = {each.check for each in appended if isinstance(each, CheckAcknowledged) and each.check}
    if not ids:
        return
    for check, _ in find_checks_including(view, today(), ids):
        if check.id in ids:
            yield {"check": check.id, "date": check.date, "what": check.message.text}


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


def _of_worksheet(sheet: Worksheet) -> Iterator[_Table]:
    title, calculation = f"Notice {sheet.action.notice}", sheet.calculation
    if calculation:
        lines, inputs = map(asdict, calculation.lines), _Inputs(calculation.terms_hash, calculation.spot)
        yield _table(f"{title}: calculation", lines, words=Line.__struct_fields__, meaning=inputs)
        findings = ({"finding": each} for each in calculation.findings)
        identities = [frozen_wording.identity(each) for each in calculation.messages]
        yield _table(f"{title}: findings", findings, words=("finding",), meaning=identities)
    # Until the notice is applied, its positions follow the day's trades. Showing them would let any trade void it.
    if sheet.status == "applied":
        yield _table(f"{title}: accounts", _holdings(sheet))
        yield _table(f"{title}: imbalances", ({"imbalance": each} for each in sheet.imbalances), words=("imbalance",))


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
    """What the derived events do to each position, net of those that they replace."""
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


def _table(title: str, rows: Iterable[Fields], words: Sequence[str] = (), meaning: object = None) -> _Table:
    """A column that is empty in every row is left out."""
    whole = list(rows)
    columns = [name for name in (whole[0] if whole else ()) if any(_text(row[name]) for row in whole)]
    figures = [name for name in columns if all(type(row[name]) in (int, Decimal, type(None)) for row in whole)]
    values = [[_text(row[name]) for name in columns] for row in whole]
    section = Section(title, _headings(columns), _headings(figures), values)
    return _Table(section, {number for number, name in enumerate(columns) if name in words}, meaning)


def _text(value: object) -> str | None:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return (" ".join(value) if type(value) is tuple else cell(value)) or None


def _headings(names: Sequence[str]) -> list[str]:
    return [name.replace("_", " ") for name in names]
