"""Taking back what should never have been recorded. Its key is free again, and what it replaced stands again.

Nothing is deleted: an undo is a reversal that says so, and a fact that stands again is a copy with a note before it.
"""

from collections.abc import Collection

from ledger.booking.booking import Booking
from ledger.booking.shared_codes import clashes, describe_clash
from ledger.booking.supports import Supports
from ledger.model.consequences import (
    ContractTerminated,
    PositionDelivered,
    PositionExpired,
    PositionPorted,
    PositionUnexplained,
    notice_of,
)
from ledger.model.errors import Refused
from ledger.model.events import (
    CheckAcknowledged,
    Event,
    EventReversed,
    FactReinstated,
    SourceRecorded,
    is_consequence,
)
from ledger.model.facts import KINDS, BalanceRecorded, ContractListed, Fact, TradeRecorded
from ledger.store import schema
from ledger.store.queries import versions as history
from ledger.store.queries.versions import Version


class Undoing:
    def __init__(self, booking: Booking, reason: str) -> None:
        self._booking, self._snapshot, self._reason = booking, booking.snapshot, reason

    def of_event(self, seq: int) -> None:
        event = self._snapshot.event(seq).event
        if isinstance(event, Fact) and not is_consequence(event):
            self._of_fact(seq, event)
        elif isinstance(event, CheckAcknowledged):
            self._of_acknowledgements(range(seq, seq + 1))
        elif isinstance(event, EventReversed) and _is_by_a_person(event):
            self._of_replacements(history.write_of(self._snapshot, seq))
        else:
            raise Refused(f"Event {seq} ({event.describe()}) cannot be undone. {_instead(event)}")

    def of_write(self, seq: int) -> None:
        snapshot, write = self._snapshot, history.write_of(self._snapshot, seq)
        span = f"The write that holds event {seq}, events {write.start} to {write.stop - 1},"
        if history.is_an_undo(snapshot, write):
            raise Refused(f"{span} is itself an undo, and cannot be undone. {_AGAIN} {_KEPT}")
        if not history.has_facts(snapshot, write):
            raise Refused(f"{span} holds no fact about the market, so there is nothing to undo. See ledger events.")
        for kind in KINDS:
            for found in history.versions_between(snapshot, kind, write):
                self._take_back([each for each in found if not is_consequence(each.fact)])
        self._of_acknowledgements(write)
        self._booking.faults.refuse_if_any()
        self._of_replacements(write)

    def _of_fact(self, seq: int, fact: Fact) -> None:
        snapshot = self._snapshot
        found = history.versions(snapshot, type(fact), seq=[history.current(snapshot, seq)])
        if not found:
            return
        write = history.write_of(snapshot, history.originals(snapshot, [seq])[seq])
        if isinstance(fact, TradeRecorded) and found[0].cause is None:
            found = self._rows_of_deal(found[0], write)
        self._take_back(found)
        self._booking.faults.refuse_if_any()
        self._of_replacements(write, history.originals(snapshot, [each.seq for each in found]).values())

    def _rows_of_deal(self, row: Version, write: range) -> list[Version]:
        """All of them. But of a deal that was corrected, only the last correction's."""
        ref = row.fact.ref
        deal = history.versions(self._snapshot, TradeRecorded, ref=[ref])
        # A ref that was reversed and then booked afresh has had two deals, and only one of them is meant.
        rows = [each for each in deal if each.cause is None and each.stands == row.stands]
        if not any(each.cause for each in deal):
            return rows
        first = history.originals(self._snapshot, [each.seq for each in rows])
        if later := [each.seq for each in rows if first[each.seq] >= write.stop]:
            raise Refused(f"Trade {ref} was corrected or added to since. Undo event {max(later)} first.")
        return [each for each in rows if first[each.seq] in write]

    def _take_back(self, found: list[Version]) -> None:
        booking, events = self._booking, list[Event]()
        for seq, fact, _, reversal, cause in found:
            if cause:
                booking.faults.add(f"event {seq}", f"{fact.describe()} was replaced since. Undo event {cause} first.")
                continue
            booking.undone.add(seq, fact)
            if reversal is None:
                events.append(EventReversed(fact.date, seq, fact, self._reason, undo=True))
        # Only what stands can be undone, and so free its ref.
        for seq, fact, *_ in self._with_earlier_versions([each for each in found if each.is_reversed]):
            events += FactReinstated(fact.date, seq, self._reason), fact
            events.append(EventReversed(fact.date, booking.log.head.seq + len(events), fact, self._reason, undo=True))
        booking.append(events)

    def _with_earlier_versions(self, busted: list[Version]) -> list[Version]:
        """A trade that a person reversed goes whole, or what a correction of it had replaced would come to life."""
        if not busted:
            return []
        gone_by = {each.fact.ref: history.write_of(self._snapshot, each.reversal or 0).stop for each in busted}
        deals = history.versions(self._snapshot, TradeRecorded, ref=gone_by)
        return [each for each in deals if each.reversal and each.reversal < gone_by[each.fact.ref]]

    def _of_replacements(self, write: range, causes: Collection[int] | None = None) -> None:
        """Reinstates what the write reversed or, with `causes`, what those facts of it replaced."""
        booking, codes = self._booking, set[str]()
        for found in history.reversed_in(self._snapshot, write, causes):
            events: list[Event] = []
            for kind in {type(each.fact) for each in found}:
                self._check_keys_are_free(kind, [each for each in found if type(each.fact) is kind])
            for seq, fact, *_ in found:
                events += FactReinstated(fact.date, seq, self._reason), fact
                booking.reinstated.add(seq, fact)
                if isinstance(fact, TradeRecorded | BalanceRecorded):
                    booking.maybe_unlisted.add(fact.series)
                    booking.revise(fact.date, fact.series)
                if isinstance(fact, TradeRecorded) and fact.kind in ("exercise", "assignment"):
                    booking.exercise_refs.add(fact.ref)
                if isinstance(fact, ContractListed):
                    codes.add(fact.series.contract)
            booking.append(events)
            for index, _, message in Supports(self._snapshot).lacking([each.fact for each in found]):
                booking.faults.add(found[index].fact.describe(), f"it cannot stand again: {message}")
        for known, again in clashes(booking, codes):
            mend = "Undo the whole write that moved the code, or give all its series again, with --correct."
            message = f"it cannot stand again: {describe_clash(known.fact, again.fact)} {mend}"
            booking.faults.add(again.fact.describe(), message)
        booking.faults.refuse_if_any()  # the processor must not meet an unknown account

    def _check_keys_are_free(self, kind: type[Fact], reinstated: list[Version]) -> None:
        # A deal that was booked afresh after its reversal must not get its old rows back beside the new.
        names = kind.LOOKUP if kind is TradeRecorded else kind.KEY
        rivals = history.versions_like(self._snapshot, kind, [each.fact for each in reinstated])
        newest = {tuple(getattr(each.fact, name) for name in names): each.seq for each in rivals if each.cause is None}
        first = history.originals(self._snapshot, newest.values())
        for old in reinstated:
            rival = newest.get(tuple(getattr(old.fact, name) for name in names))
            if rival and old.reversal and first[rival] > old.reversal:
                message = f"it cannot stand again, because it was recorded afresh. Undo event {rival} first."
                self._booking.faults.add(old.fact.describe(), message)

    def _of_acknowledgements(self, among: range) -> None:
        table = schema.acknowledgements
        found = self._snapshot.standing_between(table, among).items()
        for seq, acknowledgement in found:
            self._booking.undone.add(seq, acknowledgement)
        self._booking.append([EventReversed(each.date, seq, each, self._reason, undo=True) for seq, each in found])


_AGAIN = "Import the fact again, or repeat the reversal or cancellation."
_KEPT = "A listing that it kept can be undone alone."


def _is_by_a_person(event: EventReversed) -> bool:
    return event.cause is None and not event.undo and not is_consequence(event.event)


def _instead(event: Event) -> str:
    if isinstance(event, FactReinstated) or (isinstance(event, EventReversed) and event.undo):
        return f"It is itself an undo. {_AGAIN}"
    if isinstance(event, EventReversed):
        return f"It follows from event {event.cause}. Undo that instead." if event.cause else "It is a consequence."
    if isinstance(event, SourceRecorded):
        return "To take back all that was loaded with it, add --whole-write."
    if notice := notice_of(event):
        return f"It is a consequence of notice {notice}. Correct, cancel or undo the notice instead."
    if is_consequence(event):
        return f"It is a consequence of {_CAUSES[type(event)]}. Correct or undo that instead."
    return "Only a fact about the market can be, and the processed-to date never goes back."


_CAUSES: dict[type, str] = {
    PositionExpired: "the series' listing and its trades",
    PositionDelivered: "that exercise or assignment",
    PositionPorted: "that date's port: see ledger events --type port_recorded",
    PositionUnexplained: "that date's balance: see ledger events --type balance_recorded",
    ContractTerminated: "the last trade in the code, and a later trade overturns it",
}
