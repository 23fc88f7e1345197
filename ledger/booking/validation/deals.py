"""Rows whose ref the ledger already has. The rows of one ref are one deal, and one with legs is corrected whole."""

from collections import Counter
from collections.abc import Iterator

from msgspec.structs import replace

from ledger.booking.context import WriteContext
from ledger.booking.validation.register import CORRECT, MOST_NAMED, Deduplicator, mend_of_a_reversed
from ledger.booking.validation.source import Source
from ledger.model.errors import Fault
from ledger.model.events import Event, EventReversed
from ledger.model.facts import TradeRecorded
from ledger.model.tables import TradeRow
from ledger.store.queries.versions import Version, versions

Side = tuple[str | None, bool]  # a leg, and whether it buys


class Deals:
    def __init__(self, write: WriteContext) -> None:
        self._write = write
        self._sides_in_chunk: set[tuple[str, bool]] = set()
        self._given: dict[str, set[Side]] = {}  # in a correction, for each known deal that has or gets legs
        # Of the deals that a person reversed: those with a row that is skipped, and those with one that is booked.
        self._still_reversed: set[str] = set()
        self._rebooked: dict[str, Fault] = {}

    def meet(self, chunk: list[tuple[int, TradeRow]], known: dict[str, list[Version]]) -> None:
        if not self._write.correction:
            return
        self._sides_in_chunk = {(row.ref, row.quantity > 0) for _, row in chunk}
        with_legs = {row.ref for _, row in chunk if row.leg}
        with_legs |= {ref for ref, deal in known.items() if any(each.fact.leg for each in deal)}
        for _, row in chunk:
            if row.ref in with_legs and row.ref in known:
                self._given.setdefault(row.ref, set()).add((row.leg, row.quantity > 0))

    def admit(
        self, source: Source, register: Deduplicator[TradeRecorded], trade: TradeRecorded, row: int, deal: list[Version]
    ) -> bool:
        earlier = [each for each in deal if each.seq <= self._write.log.began_at]
        busted = earlier[-1] if earlier and earlier[-1].is_reversed else None
        if busted and any(each.fact == trade for each in earlier):
            self._skip_as_reversed(source, register, trade, row, busted)
            return False
        joins = earlier and not self._write.correction and register.latest(register.key(trade)) is None
        if (joins and not _may_join(source, register, trade, row, earlier)) or not register.is_wanted(trade, row):
            return False
        register.put(trade, row, self._flipped(register, trade))
        if busted:
            message = f"{trade.ref} was reversed, and its unchanged rows would stay so. To book it with this change, "
            fault = Fault(source.table.place(row, "ref"), message + mend_of_a_reversed(busted))
            self._rebooked.setdefault(trade.ref, fault)
        return True

    def _skip_as_reversed(
        self, source: Source, register: Deduplicator[TradeRecorded], trade: TradeRecorded, row: int, busted: Version
    ) -> None:
        """Not even a correction revives any version of a deal that a person reversed."""
        register.skip("reversed since")
        self._still_reversed.add(trade.ref)
        if self._write.skipped["reversed since"] <= MOST_NAMED:
            mend = f"If that was a mistake: ledger undo {busted.reversal} --reason TEXT"
            source.warn(row, f"{trade.describe()} was reversed, so it is skipped. {mend}")

    def rebooked_in_part(self) -> dict[str, Fault]:
        """By ref."""
        return {ref: fault for ref, fault in self._rebooked.items() if ref in self._still_reversed}

    def drop_what_a_correction_left_out(self) -> Iterator[TradeRecorded]:
        write = self._write
        for ref, given in self._given.items():
            standing = [each for each in versions(write.view, TradeRecorded, ref=[ref]) if each.stands]
            new = [each for each in standing if each.seq > write.log.began_at]
            left_out = [each for each in standing if each not in new and (each.fact.leg, each.fact.buys) not in given]
            kept = [each for each in standing if each not in left_out]
            if left_out and kept:
                self._drop(left_out, new[0] if new else kept[0])
                write.warnings += _what_is_lost(left_out, new)
                yield from (each.fact for each in left_out)

    def _drop(self, left_out: list[Version], kept: Version) -> None:
        """The cause must be a row of this write, so that undoing it brings them back. Failing one, a row is renewed."""
        write = self._write
        renewed = [] if kept.seq > write.log.began_at else [kept]
        cause = write.log.head.seq + len(left_out) + 2 if renewed else kept.seq
        reason = write.correction or ""
        events: list[Event] = [
            EventReversed(each.fact.date, each.seq, each.fact, reason, cause) for each in left_out + renewed
        ]
        write.append(events + [each.fact for each in renewed])

    def _flipped(self, register: Deduplicator[TradeRecorded], trade: TradeRecorded) -> list[Version]:
        """A lone side that is corrected from buy to sell replaces itself. It does not become its own counterparty."""
        other = register.latest((trade.ref, trade.leg, not trade.buys))
        if not self._write.correction or other is None or other.fact.account != trade.account:
            return []
        is_given_too = (trade.ref, not trade.buys) in self._sides_in_chunk or register.was_given(other)
        return [] if is_given_too or register.standing(register.key(trade)) else [other]


def _what_is_lost(left_out: list[Version], new: list[Version]) -> Iterator[str]:
    """A row that has only changed its leg is still there."""
    still_there = Counter(replace(each.fact, leg=None) for each in new)
    for trade in (each.fact for each in left_out):
        still_there[replace(trade, leg=None)] -= 1
        if still_there[replace(trade, leg=None)] < 0:
            yield (
                f"{trade.describe()}, {trade.quantity} for {trade.account}, is not in the correction. "
                "A deal with legs is corrected whole, so it is reversed."
            )


def _may_join(
    source: Source, register: Deduplicator[TradeRecorded], trade: TradeRecorded, row: int, deal: list[Version]
) -> bool:
    """Whether a row may be added, as a new side or leg, to a deal from an earlier write."""
    without_leg = replace(trade, leg=None)
    if trade.leg and any(each.fact == without_leg for each in deal):
        register.skip_as_first_read(without_leg, row, "leg")
        return False
    standing = [each.fact for each in deal if each.stands]
    if not standing:
        last = deal[-1]
        mend = f"If that was a mistake, undo event {last.reversal}. To free the ref instead, undo event {last.seq}."
        source.fault(row, "ref", f"{trade.ref} was reversed, and only this side would be booked. {mend}")
        return False
    if all(bool(each.leg) != bool(trade.leg) for each in standing):
        has = "has no legs in the ledger" if trade.leg else "has legs in the ledger, and this row names none"
        source.fault(row, "leg", f"{trade.ref} {has}. Give all the deal's rows, old and new, and {CORRECT}.")
        return False
    return True
