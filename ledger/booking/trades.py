"""From rows to trades. Every row of a large file takes this path, so the common case comes first and does little.

The rows of one ref are one deal. Its two sides must agree, and a deal with legs is corrected whole. Its give-ups
have rules of their own, in `give_ups.py`.
"""

from collections import Counter

from msgspec.structs import replace

from ledger.booking.context import WriteContext
from ledger.booking.deduplication import (
    JOIN_THE_DATE,
    Deduplicator,
    Seen,
    Source,
    first_difference,
    remedies_for_a_reversed_deal,
)
from ledger.booking.give_ups import GiveUps
from ledger.booking.lookups import Dependencies, FoundSeries, SeriesFinder, Units
from ledger.booking.refs import DatedRefs, refuse_second_reading
from ledger.model.calendar import END
from ledger.model.errors import Fault
from ledger.model.events import Event, EventReversed
from ledger.model.facts import TradeRecorded
from ledger.model.messages import Message, Remedy, correct, undo
from ledger.model.tables import BadRow, Chunk, TradeRow
from ledger.store.queries.versions import Version, versions

Side = tuple[str | None, bool]  # a leg, and whether it buys

_WHOLE_DEAL = correct("To give it legs or add one, import all the deal's rows, old and new, as a correction")


def book_trades(write: WriteContext, sources: list[Source]) -> None:
    """The tables are taken together, because the sides of a deal may be in different ones."""
    _Trades(write, sources[0].seen).book(sources)


class _Trades:
    def __init__(self, write: WriteContext, seen: Seen) -> None:
        self._write, self._correction = write, write.changes.correction
        self._dependencies, self._finder = Dependencies(write.view), SeriesFinder(write.view, seen)
        self._deals, self._dated_refs = _KnownDeals(write), DatedRefs(write, self._finder.symbols)
        self._give_ups = GiveUps(write, self._finder, self._dated_refs)
        # By ref and leg. They are judged at the end, because a correction's two sides may be far apart in the input.
        self._disagreements: dict[tuple[str, str | None], Fault] = {}

    def book(self, sources: list[Source]) -> None:
        for source in sources:
            units = Units(source, self._finder)
            for chunk in source.chunks(self._give_ups.other_rows(source)):
                self._book_chunk(source, units, chunk)
            units.warn_if_they_look_like_shares()
            refuse_second_reading(source)
        for dropped in self._deals.reverse_what_a_correction_left_out():
            self._disagreements.pop((dropped.ref, dropped.leg), None)
        in_part = self._deals.rebooked_in_part()
        self._write.faults.extend(in_part.values())
        self._write.faults.extend(fault for (ref, _), fault in self._disagreements.items() if ref not in in_part)
        self._give_ups.book()
        self._dated_refs.refuse_possibly_redated()

    def _book_chunk(self, source: Source, units: Units, chunk: list[tuple[int, TradeRow]]) -> None:
        dependencies, find = self._dependencies, self._finder.find
        known = self._look_up(chunk)
        deduplicator = Deduplicator(source, TradeRecorded, known)
        opened = dependencies.opened
        deals: dict[str, list[Version]] = {}
        for version in known:
            if version.fact.is_give_up:
                self._give_ups.refs.add(version.fact.ref)
            else:
                deals.setdefault(version.fact.ref, []).append(version)
        self._deals.begin_chunk(chunk, deals)
        for number, row in chunk:
            day, deal = row.date, deals.get(row.ref)
            try:
                if opened.get(row.account, END) > day:
                    raise BadRow("account", dependencies.why_not_open(row.account, day))
                if row.member:
                    dependencies.require_member(row.account, row.member, day)
                found = self._find_again(row, deal) if deal else find(row.terms, day)
                quantity = units.contracts(row.quantity, found, day) if units.may_be_shares else row.quantity
            except BadRow as error:
                source.fault(number, error.column, error.message)
                continue
            trade = TradeRecorded(day, row.ref, row.account, found.series, quantity, row.price, row.kind, row.leg)
            if deal:
                is_booked = self._deals.offer(source, deduplicator, trade, number, deal)
            else:
                is_booked = deduplicator.offer(trade, number)
            if not is_booked:
                continue
            other = deduplicator.active((row.ref, row.leg, quantity < 0))
            if other and not _agree(other, trade):
                self._disagree(source, number, other, trade)
            elif deal or self._disagreements:
                self._disagreements.pop((trade.ref, trade.leg), None)
                was = deduplicator.latest((trade.ref, trade.leg, not trade.buys))
                if other is None and was and was.is_reversed:
                    message = _only_one_side(trade, Remedy("Give both sides"))
                    self._disagreements[trade.ref, trade.leg] = Fault(source.table.place(number, "ref"), message)
        deduplicator.save()

    def _look_up(self, chunk: Chunk) -> list[Version]:
        """Reads the chunk's accounts and series. Returns what the ledger has under its refs."""
        self._dependencies.read_accounts({row.account for _, row in chunk})
        self._dependencies.read_members({row.account for _, row in chunk if row.member})
        self._finder.read_ahead({row.terms: row.date for _, row in chunk})
        self._dated_refs.use_known_refs(chunk)
        return versions(self._write.view, TradeRecorded, ref={row.ref for _, row in chunk})

    def _find_again(self, row: TradeRow, deal: list[Version]) -> FoundSeries:
        """A row that fitted one series when it was first imported may fit several by now. Its trade shows which."""
        try:
            return self._finder.find(row.terms, row.date)
        except BadRow:
            terms = row.terms
            for trade in (version.fact for version in reversed(deal)):
                series = trade.series
                is_alike = terms.has_code_strike_and_right_of(series)
                if is_alike and trade.leg == row.leg and terms.month in (None, series.expiry.replace(day=1)):
                    return self._finder.find(replace(terms, expiry=series.expiry), row.date)
            raise

    def _disagree(self, source: Source, number: int, other: TradeRecorded, trade: TradeRecorded) -> None:
        mirrored = replace(other, account=trade.account, quantity=-other.quantity)
        name, theirs, ours = first_difference(mirrored, trade).values()
        remedies = [Remedy("If they are parts of one deal, give each row its leg"), Remedy("Otherwise make them agree")]
        if self._correction:
            remedies[1] = Remedy("Otherwise give both sides in the correction")
        elif other.date != trade.date:
            remedies[0] = JOIN_THE_DATE
        message = Message(
            "sides_disagree",
            "The two sides of {ref} disagree: {ours} here, {theirs} for {other_account}.",
            *remedies,
            ref=trade.ref,
            ours=ours,
            theirs=str(other.quantity) if name == "quantity" else theirs,
            other_account=other.account,
        )
        if self._correction:
            self._disagreements[trade.ref, trade.leg] = Fault(source.table.place(number, name), message)
        else:
            source.fault(number, name, message)


def _agree(one: TradeRecorded, other: TradeRecorded) -> bool:
    same_deal = one.date == other.date and one.series == other.series and one.price == other.price
    same_kind = one.kind == other.kind or (one.is_exercise and other.is_exercise)
    return same_deal and same_kind and one.quantity == -other.quantity


def _only_one_side(trade: TradeRecorded, *remedies: Remedy) -> Message:
    template = "{ref} was reversed, and only this side would be booked."
    return Message("deal_was_reversed", template, *remedies, ref=trade.ref)


class _KnownDeals:
    """The rules for a row whose ref the ledger already has."""

    def __init__(self, write: WriteContext) -> None:
        self._write, self._correction, self._began_at = write, write.changes.correction, write.changes.began_at
        self._sides_in_chunk: set[tuple[str, bool]] = set()
        self._given: dict[str, set[Side]] = {}  # what a correction gives of each known deal that has or gets legs
        self._still_reversed: set[str] = set()  # the reversed deals of which a row is skipped
        self._rebooked: dict[str, Fault] = {}  # those of which a row is booked, with a fault in case one is skipped

    def begin_chunk(self, chunk: list[tuple[int, TradeRow]], known: dict[str, list[Version]]) -> None:
        if not self._correction:
            return
        self._sides_in_chunk = {(row.ref, row.quantity > 0) for _, row in chunk}
        with_legs = {row.ref for _, row in chunk if row.leg}
        with_legs |= {ref for ref, deal in known.items() if any(each.fact.leg for each in deal)}
        for _, row in chunk:
            if row.ref in with_legs and row.ref in known:
                self._given.setdefault(row.ref, set()).add((row.leg, row.quantity > 0))

    def offer(
        self,
        source: Source,
        deduplicator: Deduplicator[TradeRecorded],
        trade: TradeRecorded,
        row: int,
        deal: list[Version],
    ) -> bool:
        """Books, skips or refuses a row. Returns whether it is booked."""
        earlier = [each for each in deal if each.seq <= self._began_at]
        reversed_row = earlier[-1] if earlier and earlier[-1].is_reversed else None
        if reversed_row and any(each.fact == trade for each in earlier):
            # Not even a correction revives any version of a deal that a person reversed.
            source.skip_as_reversed(row, trade, reversed_row.reversal)
            self._still_reversed.add(trade.ref)
            return False
        joins = earlier and not self._correction and deduplicator.latest(deduplicator.key(trade)) is None
        if (joins and not _may_join(source, trade, row, earlier)) or not deduplicator.is_wanted(trade, row):
            return False
        deduplicator.put(trade, row, self._flipped(deduplicator, trade))
        if reversed_row and trade.ref not in self._rebooked:
            template = "Only the changed rows of {ref} would be booked."
            remedies = remedies_for_a_reversed_deal(reversed_row)
            message = Message("deal_was_reversed", template, *remedies, ref=trade.ref)
            self._rebooked[trade.ref] = Fault(source.table.place(row, "ref"), message)
        return True

    def rebooked_in_part(self) -> dict[str, Fault]:
        """A fault for each reversed deal of which only some rows would be booked again, by its ref."""
        return {ref: fault for ref, fault in self._rebooked.items() if ref in self._still_reversed}

    def reverse_what_a_correction_left_out(self) -> list[TradeRecorded]:
        """A deal with legs is corrected whole, so its other rows are reversed. Returns those trades."""
        dropped = []
        for ref, given in self._given.items():
            deal = versions(self._write.view, TradeRecorded, ref=[ref])
            active = [each for each in deal if each.is_active and not each.fact.is_give_up]
            new = [each for each in active if each.seq > self._began_at]
            left_out = [each for each in active if each not in new and (each.fact.leg, each.fact.buys) not in given]
            remaining = [each for each in active if each not in left_out]
            if left_out and remaining:
                self._reverse(left_out, new[0] if new else remaining[0])
                self._warn_of_what_is_lost(left_out, new)
                dropped += [each.fact for each in left_out]
        return dropped

    def _reverse(self, left_out: list[Version], remaining: Version) -> None:
        """Their cause must be a row of this write, so that undoing the write brings them back.

        If the write has booked no row of the deal, one that remains is reversed and recorded again, to be that cause.
        """
        renewed = [] if remaining.seq > self._began_at else [remaining]
        cause = self._write.log.head.seq + len(left_out) + 2 if renewed else remaining.seq
        reason = self._correction or ""
        events: list[Event] = [
            EventReversed(each.fact.date, each.seq, each.fact, reason, cause) for each in left_out + renewed
        ]
        self._write.append(events + [each.fact for each in renewed])

    def _warn_of_what_is_lost(self, left_out: list[Version], new: list[Version]) -> None:
        still_there = Counter(replace(each.fact, leg=None) for each in new)  # a row may only have changed its leg
        for trade in (each.fact for each in left_out):
            still_there[replace(trade, leg=None)] -= 1
            if still_there[replace(trade, leg=None)] < 0:
                warning = Message(
                    "leg_reversed",
                    "The {fact}, {quantity} for {account}, is not in the correction. "
                    "A deal with legs is corrected whole, so it is reversed.",
                    fact=trade.describe(),
                    quantity=trade.quantity,
                    account=trade.account,
                )
                self._write.warnings.append(warning)

    def _flipped(self, deduplicator: Deduplicator[TradeRecorded], trade: TradeRecorded) -> list[Version]:
        """A lone side that is corrected from buy to sell replaces itself. It does not become its own counterparty."""
        other = deduplicator.latest((trade.ref, trade.leg, not trade.buys))
        if not self._correction or other is None or other.fact.account != trade.account:
            return []
        is_given_too = (trade.ref, not trade.buys) in self._sides_in_chunk or deduplicator.was_given(other)
        return [] if is_given_too or deduplicator.active(deduplicator.key(trade)) else [other]


def _may_join(source: Source, trade: TradeRecorded, row: int, deal: list[Version]) -> bool:
    """Whether a row may be added, as a new side or leg, to a deal from an earlier write. If not, this says why."""
    without_leg = replace(trade, leg=None)
    if trade.leg and any(each.fact == without_leg for each in deal):  # release 1.0.0 ignored the column
        source.skip_as_differing(row, without_leg, "leg", _WHOLE_DEAL)
        return False
    active = [each.fact for each in deal if each.is_active]
    if not active:
        remedies = (
            undo("If that was a mistake, undo the reversal", deal[-1].reversal),
            undo("To free the ref instead, undo the trade", deal[-1].seq),
        )
        source.fault(row, "ref", _only_one_side(trade, *remedies))
        return False
    if all(bool(each.leg) != bool(trade.leg) for each in active):
        template = "In the ledger {ref} has {legs}, and this row has {leg}."
        legs, leg = ("no legs", "one") if trade.leg else ("legs", "none")
        source.fault(
            row, "leg", Message("differs_from_ledger", template, _WHOLE_DEAL, ref=trade.ref, legs=legs, leg=leg)
        )
        return False
    return True
