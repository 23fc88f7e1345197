"""The events that fit a filter, reversed ones included, and the files that facts came from."""

import datetime as dt
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, get_args

from sqlalchemy import Column, CompoundSelect, Table, and_, false, func, or_, select, true, union_all

from ledger.model.access import ProposalEvent, RosterEvent
from ledger.model.calendar import END
from ledger.model.derived import DerivedEvent
from ledger.model.events import TYPE_NAMES, EventReversed, Recorded, SourceRecorded
from ledger.model.tracing import row_of
from ledger.store import schema
from ledger.store.queries.movements import DateRange
from ledger.store.queries.versions import originals
from ledger.store.schema import events, movements, reinstatements, reversals, sources
from ledger.store.view import Codes, Condition, LedgerView, Span


@dataclass(frozen=True)
class EventFilter:
    """Each field that is given narrows the log."""

    accounts: Mapping[Span, Collection[str]] | None = None  # the accounts whose events count, for each span of dates
    series: Collection[int] | None = None
    but_not: Collection[DateRange] = ()  # dates that are left out of `series`
    underlying: str | None = None  # adds that share's prices and notices to `series`
    notices: Codes = None
    type: str | None = None
    as_of: dt.date | None = None
    after: int = 0
    before: int | None = None
    ref: str | None = None
    actor: str | None = None
    active_only: bool = False  # leaves out what was reversed, and the reversals


_FEW_ACCOUNTS = 10
_RECENT_EVENTS = 50_000

# Where to find each type without reading the whole log. Trades are most of it anyway.
_TABLE_OF_TYPE = {
    **{TYPE_NAMES[kind]: schema.derived for kind in get_args(DerivedEvent)},
    **{TYPE_NAMES[kind]: table for kind, table in schema.TABLE_OF.items() if table is not movements},
    **{TYPE_NAMES[kind]: schema.roster for kind in get_args(RosterEvent)},
    **{TYPE_NAMES[kind]: schema.proposals for kind in get_args(ProposalEvent)},
    "contract_terminated": schema.terminations,
    "action_applied": schema.outcomes,
    "action_waiting": schema.outcomes,
    "processing_advanced": schema.processing,
    "event_reversed": reversals,
    "fact_reinstated": schema.reinstatements,
    "source_recorded": schema.sources,
    "check_acknowledged": schema.acknowledgements,
    "day_closed": schema.closes,
    "margin_called": schema.payments,
}

# A kind of fact is found by the columns of its table, so a new kind needs no line here. Listings are found by their
# series, or among a notice's derived events.
_FACTS = [table for table in schema.TABLE_OF.values() if table is not schema.listings]
_ABOUT_A_SERIES = [schema.listings, schema.terminations, *(table for table in _FACTS if "series" in table.c)]
_ABOUT_AN_UNDERLYING = [schema.outcomes, *(table for table in _FACTS if "underlying" in table.c)]
_ABOUT_A_NOTICE = [schema.derived, *(table for table in _FACTS if "notice" in table.c)]
_ABOUT_A_REF = [table for table in _FACTS if "ref" in table.c]
_ACCOUNT_COLUMNS = [column for table in _FACTS for column in table.c if column.name.rpartition("_")[2] == "account"]


def search(view: LedgerView, wanted: EventFilter, limit: int | None, newest_first: bool) -> list[Recorded]:
    """No index starts with the account, so the latest events of many accounts are first looked for near the end."""
    recent = (wanted.before or view.known_at) - _RECENT_EVENTS
    if limit and newest_first and recent > wanted.after and _are_many(wanted.accounts):
        found = _search(view, replace(wanted, after=recent), limit, newest_first)
        if len(found) == limit:
            return found
    return _search(view, wanted, limit, newest_first)


def _are_many(accounts: Mapping[Span, Collection[str]] | None) -> bool:
    return accounts is not None and sum(map(len, accounts.values())) > _FEW_ACCOUNTS


def _search(view: LedgerView, wanted: EventFilter, limit: int | None, newest_first: bool) -> list[Recorded]:
    query, seq = select(events), events.c.seq
    if wanted.type:
        query = query.where(events.c.type == wanted.type)
        if wanted.type in _TABLE_OF_TYPE:
            table = _TABLE_OF_TYPE[wanted.type]
            query, seq = query.join(table, table.c.seq == events.c.seq), table.c.seq
    query = query.where(seq > wanted.after, *(seq.in_(numbers) for numbers in _subjects(view, wanted)))
    if wanted.before is not None:
        query = query.where(seq < wanted.before)
    if wanted.actor:
        query = query.where(events.c.actor == wanted.actor)
    if wanted.active_only:
        query = query.where(view.is_active(events), events.c.type != TYPE_NAMES[EventReversed])
    if wanted.as_of:
        query = query.where(events.c.effective_date <= wanted.as_of)
    return view.recorded(query.order_by(seq.desc() if newest_first else seq).limit(limit))


def _subjects(view: LedgerView, wanted: EventFilter) -> list[CompoundSelect[Any]]:
    """For each subject asked about, the numbers of its events and of their reversals."""

    def having(column: str, values: Iterable[object], tables: list[Table]) -> list[tuple[Table, Condition]]:
        return [(table, view.one_of(table.c[column], values)) for table in tables]

    subjects = []
    if wanted.series is not None:
        in_series = having("series", wanted.series, _ABOUT_A_SERIES)
        subjects.append([(table, and_(condition, *_outside(table, wanted.but_not))) for table, condition in in_series])
    if wanted.underlying:
        subjects[-1] += having("underlying", [wanted.underlying], _ABOUT_AN_UNDERLYING)
    if wanted.ref:
        subjects.append(having("ref", [wanted.ref], _ABOUT_A_REF))
    if wanted.notices is not None:
        subjects.append(having("notice", wanted.notices, _ABOUT_A_NOTICE))
    unions = list(map(_with_reversals, subjects))
    if wanted.accounts is not None:
        among = _movements_to_read(view, wanted, unions)
        unions.append(_with_reversals(_about_accounts(view, wanted.accounts, among)))
    return unions


def _with_reversals(subject: list[tuple[Table, Condition]]) -> CompoundSelect[Any]:
    """A movement's reversal is a movement too, so it needs no looking for."""
    own = [select(table.c.seq).where(condition) for table, condition in subject]
    others = (numbers for numbers, (table, _) in zip(own, subject, strict=True) if table is not movements)
    return union_all(*own, *(select(reversals.c.seq).where(reversals.c.reverses.in_(numbers)) for numbers in others))


def _movements_to_read(view: LedgerView, wanted: EventFilter, subjects: list[CompoundSelect[Any]]) -> Condition:
    """Whatever spares a scan of every movement, in looking for those of some accounts."""
    if wanted.series is not None:
        return view.one_of(movements.c.series, wanted.series)
    if subjects:
        return movements.c.seq.in_(subjects[0])
    if not _are_many(wanted.accounts):  # The index starts with the series, so naming them all turns a scan into seeks.
        return view.one_of(movements.c.series, view.series(moved_by=END))
    return movements.c.seq.between(wanted.after, wanted.before or view.known_at) if wanted.after else true()


def _outside(table: Table, ranges: Collection[DateRange]) -> list[Condition]:
    by_span: dict[Span, list[int]] = {}
    for series, first_day, last_day in ranges:
        by_span.setdefault((first_day, last_day), []).append(series)
    return [~(table.c.series.in_(series) & table.c.date.between(*span)) for span, series in by_span.items()]


def _about_accounts(
    view: LedgerView, accounts: Mapping[Span, Collection[str]], among: Condition
) -> list[tuple[Table, Condition]]:
    def theirs(column: Column[Any]) -> Condition:
        in_spans = (view.one_of(column, names) & column.table.c.date.between(*span) for span, names in accounts.items())
        return and_(or_(false(), *in_spans), among if column.table is movements else true())

    return [(column.table, theirs(column)) for column in _ACCOUNT_COLUMNS]


def reversals_of(view: LedgerView, seqs: Collection[int]) -> dict[int, int]:
    """The event that reversed each of these, for those that had been reversed."""
    query = select(reversals.c.reverses, reversals.c.seq).where(view.one_of(reversals.c.reverses, seqs))
    return {reverses: seq for reverses, seq in view.connection.execute(query) if seq <= view.known_at}


class Trace(NamedTuple):
    """The file and row that a fact came from."""

    source: str
    row: int | None  # an action file has no rows


def recorded_sources(view: LedgerView, sha256: str | None) -> list[Recorded]:
    picked = select(sources.c.seq).where(~sources.c.continued)
    if sha256:
        picked = picked.where(sources.c.sha256 == sha256)
    return view.recorded_among(picked)


def undone_counts(view: LedgerView, sha256: str | None) -> dict[int, int]:
    """For each source, how many of the facts that came from it have been undone, counting reinstated copies."""
    is_undo = reversals.c.undo & (reversals.c.seq <= view.known_at)
    copies = select(reversals.c.reverses).join(reinstatements, reversals.c.reverses == reinstatements.c.seq + 1)
    as_copies = sorted(originals(view, view.connection.scalars(copies.where(is_undo))).values())
    span = sources.c.first_seq, sources.c.last_seq
    directly = select(func.count()).where(is_undo, reversals.c.reverses.between(*span)).scalar_subquery()
    parts = select(sources.c.seq, sources.c.continued, *span, directly).where(sources.c.seq <= view.known_at)
    if sha256:
        parts = parts.where(sources.c.sha256 == sha256)
    counts: dict[int, int] = {}
    for seq, continued, first, last, count in view.connection.execute(parts.order_by(sources.c.seq)):
        if not continued:
            source, counts[seq] = seq, 0
        counts[source] += count + bisect_right(as_copies, last) - bisect_left(as_copies, first)
    return counts


def traces(view: LedgerView, seqs: Collection[int]) -> dict[int, Trace]:
    """Where each of these facts came from, if that was recorded. A reinstated fact has that of its original."""
    if not seqs:
        return {}
    first = originals(view, seqs)
    fact = events.alias("fact")
    covering = select(sources.c.seq).where(sources.c.last_seq >= fact.c.seq).order_by(sources.c.last_seq).limit(1)
    pairs = select(fact.c.seq, covering.scalar_subquery()).where(view.one_of(fact.c.seq, set(first.values())))
    source_of = dict(view.connection.execute(pairs).all())
    candidates = view.active(sources, view.one_of(sources.c.seq, set(filter(None, source_of.values()))))
    found = {}
    for seq, original in first.items():
        source: SourceRecorded | None = candidates.get(source_of[original])
        row = row_of(source.spans, original) if source else None
        if source and row:
            found[seq] = Trace(source.name, None if source.kind == "actions" else row)
    return found
