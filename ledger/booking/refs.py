"""Guards against booking one trade twice under two refs, which nothing in the rows themselves would show.

Where deal numbers start again each day, users join the date to them, as in "2020-03-02 17". The ledger may have that
deal under its bare number, from before they began to do so, or under another date, if its date was corrected.
"""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

from ledger.booking.context import WriteContext
from ledger.booking.deduplication import Source
from ledger.model import tracing
from ledger.model.events import SourceRecorded
from ledger.model.facts import TradeRecorded
from ledger.model.messages import Message, Remedy, undo
from ledger.model.tables import BadRow, TradeRow
from ledger.store.queries import versions as history
from ledger.store.queries.symbols import Symbols
from ledger.store.queries.versions import Version, versions

_ANY_DATE = re.compile(r"^\d{4}-\d\d-\d\d | \d{4}-\d\d-\d\d$")


class DatedRefs:
    """Matches the refs of one import that are joined to a date with those that the ledger already has."""

    def __init__(self, write: WriteContext, symbols: Symbols) -> None:
        self._write, self._view, self._symbols = write, write.view, symbols
        self._given: set[str] = set()  # in a correction, the refs that are joined to a date

    def use_known_refs(self, chunk: list[tuple[int, TradeRow]]) -> None:
        """Gives a row the ref under which the ledger already has that day's deal."""
        joined = [(row, number) for _, row in chunk if " " in row.ref and (number := _number(row.ref, row.date))]
        if not joined:
            return
        numbers = {number for _, number in joined}
        candidates = numbers.union(*(self._corrected.get(number, ()) for number in numbers))
        known: dict[tuple[str, dt.date], list[Version]] = defaultdict(list)
        for version in versions(self._view, TradeRecorded, ref=candidates):
            ref = version.fact.ref
            known[ref if ref in numbers else _ANY_DATE.sub("", ref, 1), version.fact.date].append(version)
        other_ref = {
            row.ref: version.fact.ref
            for row, number in joined
            for version in known.get((number, row.date), ())
            if _is_same_deal(row, version, self._symbols)
        }
        for own in versions(self._view, TradeRecorded, ref=other_ref) if other_ref else ():
            other_ref.pop(own.fact.ref, None)  # a ref that the ledger has is never changed
        for row, _ in joined:
            row.ref = other_ref.get(row.ref, row.ref)
        if self._write.changes.correction:
            self._given.update(row.ref for row, _ in joined)

    @cached_property
    def _corrected(self) -> dict[str, set[str]]:
        """By deal number, the joined refs of trades that were corrected, and so may no longer be of that date."""
        found = defaultdict(set)
        for ref in filter(_ANY_DATE.search, history.corrected_refs(self._view)):
            found[_ANY_DATE.sub("", ref, 1)].add(ref)
        return found

    def refuse_possibly_redated(self) -> None:
        """A correction of the date makes a new ref, so it would replace nothing. Only the user can tell."""
        began_at = self._write.changes.began_at
        given = versions(self._view, TradeRecorded, ref=self._given) if self._given else []
        known = {each.fact.ref for each in given if each.seq <= began_at}
        new = [
            (each, number)
            for each in given
            if each.fact.ref not in known and (number := _number(each.fact.ref, each.fact.date))
        ]
        if not new:
            return
        numbers = {number for _, number in new}
        others: dict[str, list[TradeRecorded]] = defaultdict(list)
        refs = (numbers | history.refs_with_numbers(self._view, numbers)) - self._given
        for each in versions(self._view, TradeRecorded, ref=refs):
            if each.is_active and each.seq <= began_at:
                others[_ANY_DATE.sub("", each.fact.ref, 1)].append(each.fact)
        for version, number in new:
            if old := next((each for each in others[number] if _resembles(each, version.fact)), None):
                message = Message(
                    "booked_twice",
                    "The date is part of the ref, so {ref} would be booked as a new deal, beside trade {other} of "
                    "{date}, which resembles it.",
                    Remedy(
                        "If they are one deal whose date was wrong, first reverse the old one",
                        "reverse",
                        ref=old.ref,
                        reason=...,
                    ),
                    Remedy("In either case, import this deal without making it a correction"),
                    ref=version.fact.ref,
                    other=old.ref,
                    date=old.date,
                )
                self._write.faults.add(self._write.place_of(version.seq, "date") or "", message)


def _number(ref: str, day: dt.date) -> str | None:
    """The deal number, if the ref is one joined to this date."""
    number = ref.removeprefix(f"{day} ").removesuffix(f" {day}")
    return None if number == ref else number


def _is_same_deal(row: TradeRow, version: Version, symbols: Symbols) -> bool:
    """The two have one number and date. If the deal was moved off that date, another may truly have its number."""
    if version.cause is None:
        return True
    old, contract = version.fact, row.terms.contract
    with suppress(BadRow):  # It is reported when the row is booked.
        contract = symbols.resolve(row.terms, row.date).contract
    return (old.account, old.series.contract) == (row.account, contract)


def _resembles(old: TradeRecorded, new: TradeRecorded) -> bool:
    account, series = old.account == new.account, old.series == new.series
    return (account and series) or ((account or series) and (old.quantity, old.price) == (new.quantity, new.price))


def refuse_second_reading(source: Source) -> None:
    """A file that comes again with other options, such as without its layout, may give its trades other refs.

    Every row that it booked now is compared with what that row booked before. Only the first clash is reported.
    """
    write, origin = source.write, source.table.origin if source.spans else None
    if origin is None:
        return
    for seq, earlier in history.readings_of(write.view, origin.sha256).items():
        if (earlier.kind, earlier.sheet) != ("trades", origin.sheet) or earlier.spans[0].first >= source.spans[0].first:
            continue
        for row, old, new in _booked_from_one_row(source, earlier):
            if _is_booked_twice(old, new, is_correction=bool(write.changes.correction)):
                message = Message(
                    "booked_twice",
                    "This row was booked before as {fact}, and would now be booked as well as {new}, for {quantity}. "
                    "The same file was read with {options}. Read it that way again.",
                    undo(
                        "If that was wrong, undo that import first, and import all its files again",
                        seq,
                        whole_write=True,
                    ),
                    fact=old.describe(),
                    new=new.describe(),
                    quantity=new.quantity,
                    options=f"the options {earlier.options}" if earlier.options else "no options",
                )
                source.fault(row, "ref", message)
                return


def _booked_from_one_row(source: Source, earlier: SourceRecorded) -> Iterator[tuple[int, TradeRecorded, TradeRecorded]]:
    """Each row that both readings booked, with the two trades. The old may be reversed or replaced, but not undone."""
    view, numbers = source.write.view, range(earlier.spans[0].first, earlier.spans[-1].last + 1)
    for chunk in history.versions_between(view, TradeRecorded, numbers):
        originals = history.originals(view, [each.seq for each in chunk])
        old = {row: each.fact for each in chunk if (row := tracing.row_of(earlier.spans, originals[each.seq]))}
        rows = {seq: row for row in old if (seq := tracing.seq_of(source.spans, row))}
        for new in versions(view, TradeRecorded, seq=rows) if rows else ():
            yield rows[new.seq], old[rows[new.seq]], new.fact


def _is_booked_twice(old: TradeRecorded, new: TradeRecorded, is_correction: bool) -> bool:
    """One row may rightly be read twice, once for its buyer and once for its seller, or once for each leg."""
    is_same_date = old.date.year == new.date.year and {old.date.month, old.date.day} == {new.date.month, new.date.day}
    if old.account != new.account or not is_same_date:  # one reading may have swapped the day and the month
        return False
    # Under the same ref, a correction replaces the old trade. Otherwise the fill would count twice.
    is_same_fill = (old.series, abs(old.quantity)) == (new.series, abs(new.quantity))
    return old.ref != new.ref or (is_same_fill and not is_correction)
