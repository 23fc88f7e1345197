"""Finds the facts that came late or were changed. It reads only event numbers, so a long list stays small."""

import datetime as dt
from collections.abc import Collection, Iterator
from itertools import pairwise
from typing import Any, Literal, NamedTuple

from sqlalchemy import FromClause, ScalarSelect, bindparam, exists, func, literal, select, union_all

from ledger.model.calendar import BEGINNING, DAY
from ledger.model.events import Recorded
from ledger.store import schema
from ledger.store.queries.expressions import IS_REVERSAL, is_not_derived
from ledger.store.queries.versions import originals
from ledger.store.schema import actions, batches, cancellations, events, movements, proposals, reinstatements, reversals
from ledger.store.sql import fetch
from ledger.store.view import LedgerView

ChangeKind = Literal["late", "corrected", "reversed", "cancelled", "undone"]

_IS_TRADE = movements.c.traded & ~IS_REVERSAL


class Amended(NamedTuple):
    """One amendment, as the numbers of its own event, of the fact before and after, and of the event that says why."""

    seq: int
    change: ChangeKind
    old: int | None
    new: int | None
    reason: int | None


class _Reversal(NamedTuple):
    seq: int
    reverses: int
    cause: int | None
    undo: bool
    write: int
    ref: str | None
    is_replaced: bool  # by its cause. A leg that a correction leaves out has another row of the deal as its cause.


def amended(view: LedgerView, since: int, after: dt.date, as_of: dt.date) -> list[Amended]:
    """In the order of the log. Only the late facts are narrowed to the dates, because a correction has two."""
    reversed_facts = _reversed_facts(view)
    markers = select(reinstatements).where(reinstatements.c.seq <= view.known_at)
    copies: dict[int, int] = dict(fetch(view.connection, markers))
    found = [*_corrections(view, reversed_facts, copies), *_undone(view, reversed_facts, copies)]
    found += (
        Amended(each.seq, "reversed", each.reverses, None, each.seq)
        for each in reversed_facts
        if not each.cause and not each.undo
    )
    listed = {each.new for each in found} | {marker + 1 for marker in copies}
    found += (each for each in _withdrawn_notices(view) if each.seq not in listed)
    listed |= {each.seq for each in found}
    found += (Amended(seq, "late", None, seq, None) for seq in _late(view, since, after, as_of) if seq not in listed)
    return sorted((each for each in found if each.seq > since), key=lambda each: (each.seq, each.old or 0))


def events_numbered(view: LedgerView, seqs: Collection[int]) -> dict[int, Recorded]:
    return {each.seq: each for each in view.recorded(select(events).where(view.one_of(events.c.seq, seqs)))}


def approvals(view: LedgerView, seqs: Collection[int]) -> dict[int, str]:
    """Who proposed each of these events, if it was approved. An approval is the first event of its write."""
    proposal, proposing = proposals.alias("proposal"), events.alias("proposing")
    query = (
        select(events.c.seq, proposing.c.actor)
        .join_from(events, proposals, (proposals.c.seq == events.c.batch) & (proposals.c.status == "approved"))
        .join(proposal, (proposal.c.proposal == proposals.c.proposal) & (proposal.c.status == "pending"))
        .join(proposing, proposing.c.seq == proposal.c.seq)
    )
    return dict(fetch(view.connection, query.where(view.one_of(events.c.seq, seqs))))


def _reversed_facts(view: LedgerView) -> list[_Reversal]:
    old, new = movements.alias("old_row"), movements.alias("new_row")
    same_side = ((old.c.quantity > 0) == (new.c.quantity > 0)) | (old.c.account == new.c.account)
    is_replaced = old.c.seq.is_(None) | (old.c.leg.is_not_distinct_from(new.c.leg) & same_side)
    own = reversals.c.seq, reversals.c.reverses, reversals.c.cause, reversals.c.undo
    query = (
        select(*own, events.c.batch, old.c.ref, is_replaced)
        .outerjoin_from(reversals, events, events.c.seq == reversals.c.seq)
        .outerjoin(old, old.c.seq == reversals.c.reverses)
        .outerjoin(new, new.c.seq == reversals.c.cause)
        .where(reversals.c.seq <= view.known_at, is_not_derived(reversals.c.reverses))
        .where(~exists().where(schema.payments.c.seq == reversals.c.reverses))  # Their close has the one row.
    )
    return list(map(_Reversal._make, fetch(view.connection, query)))


def _corrections(view: LedgerView, reversed_facts: list[_Reversal], copies: dict[int, int]) -> Iterator[Amended]:
    """A deal is corrected whole, so a correction may also drop a leg, or add one."""
    listed = {marker + 1 for marker in copies}  # An undo makes give-ups follow their trade, as a correction does.
    deals: dict[tuple[str, int], int] = {}  # by ref and write: a reversal that gives the reason
    for each in reversed_facts:
        if each.undo or not each.cause:
            continue
        if each.ref:
            deals[each.ref, each.write] = each.seq
        if each.is_replaced:
            listed.add(each.cause)
            yield Amended(each.cause, "corrected", each.reverses, each.cause, each.seq)
        else:
            yield Amended(each.seq, "corrected", each.reverses, None, each.seq)
    rows = (
        select(movements.c.seq, movements.c.ref, events.c.batch)
        .outerjoin_from(movements, events, events.c.seq == movements.c.seq)
        .where(view.one_of(movements.c.ref, {ref for ref, _ in deals}), _IS_TRADE)
    )
    for seq, ref, write in fetch(view.connection, rows):
        if (ref, write) in deals and seq not in listed:
            yield Amended(seq, "corrected", None, seq, deals[ref, write])


def _undone(view: LedgerView, reversed_facts: list[_Reversal], copies: dict[int, int]) -> Iterator[Amended]:
    """`copies` has the original of each marker of a reinstatement. Undoing a correction gives both in one row."""
    undoings = {each.reverses: each for each in reversed_facts if each.undo}
    first = originals(view, undoings)
    undoing_of = {first[seq]: each for seq, each in undoings.items()}
    replaced_by = {each.reverses: each.cause for each in reversed_facts if each.cause and each.is_replaced}
    paired = set()
    for marker, original in copies.items():
        copy = marker + 1
        if copy in undoings and undoings[copy].seq == copy + 1:
            continue  # A reversed trade is reinstated only in order to be undone.
        if undoing := undoing_of.get(replaced_by.get(original, 0)):
            paired.add(undoing.seq)
            yield Amended(undoing.seq, "undone", undoing.reverses, copy, undoing.seq)
        else:
            yield Amended(marker, "undone", None, copy, marker)
    for each in undoings.values():
        if each.seq not in paired:
            yield Amended(each.seq, "undone", each.reverses, None, each.seq)


def _withdrawn_notices(view: LedgerView) -> Iterator[Amended]:
    """A notice stays active when it is cancelled or replaced, so no reversal shows either."""
    cancelled = select(cancellations.c.seq, _notice_before(cancellations, "notice"))
    for seq, old in fetch(view.connection, cancelled.where(cancellations.c.seq <= view.known_at)):
        yield Amended(seq, "cancelled", old, None, seq)
    replacing = select(actions.c.seq, _notice_before(actions, "replaces")).where(actions.c.replaces.is_not(None))
    for seq, old in fetch(view.connection, replacing.where(actions.c.seq <= view.known_at)):
        if old:
            yield Amended(seq, "corrected", old, seq, seq)


def _notice_before(table: FromClause, column: str) -> ScalarSelect[Any]:
    """The version of the notice that was active when the row's event named it."""
    notice = actions.alias("earlier")
    was_reversed = exists().where(reversals.c.reverses == notice.c.seq, reversals.c.seq < table.c.seq)
    earlier = notice.c.notice == table.c[column], notice.c.seq < table.c.seq, ~was_reversed.correlate(notice, table)
    return select(func.max(notice.c.seq)).where(*earlier).scalar_subquery()


def _late(view: LedgerView, since: int, after: dt.date, as_of: dt.date) -> Iterator[int]:
    """It reads only the events that were recorded once some date of the period was over. An undated fact is on time."""
    query = union_all(
        *(
            select(table.c.seq).where(
                table.c.seq.between(bindparam("first"), bindparam("last")),
                table.c.date > after,
                table.c.date <= bindparam("latest"),
                _IS_TRADE if table is movements else is_not_derived(table.c.seq),
            )
            for table in schema.TABLE_OF.values()
            if "date" in table.c
        )
    )
    for (first, limit), (following, _) in pairwise([*_lateness_limits(view), (view.known_at + 1, BEGINNING)]):
        if min(limit, as_of) > after and following > max(first, since + 1):
            found = view.connection.execute(query, {"first": first, "last": following - 1, "latest": min(limit, as_of)})
            yield from found.scalars().all()


def _lateness_limits(view: LedgerView) -> Iterator[tuple[int, dt.date]]:
    """Pairs of a write's first event and a date. From that write on, a fact dated up to that date is late."""
    processing, closes = schema.processing, schema.closes
    undone = closes.join(reversals, reversals.c.reverses == closes.c.seq)
    steps = union_all(
        select(processing.c.seq, processing.c.date, literal("processed").label("step")),
        select(closes.c.seq, closes.c.date, literal("closed")),
        select(reversals.c.seq, closes.c.date, literal("undone")).select_from(undone),
    ).subquery()
    next_write = select(func.min(batches.c.seq)).where(batches.c.seq > steps.c.seq).scalar_subquery()
    query = select(next_write, steps.c.date, steps.c.step).where(steps.c.seq <= view.known_at).order_by(steps.c.seq)
    processed_to, closed = BEGINNING, [BEGINNING]
    for first, day, step in view.connection.execute(query).all():
        if step == "processed":
            processed_to = day
        elif step == "closed":
            closed.append(day)
        else:
            closed.remove(day)
        if first:
            yield first, max(processed_to - DAY, closed[-1])
