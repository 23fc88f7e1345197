"""Taking back what should never have been recorded. Its key is free again, and what it replaced stands again.

Nothing is deleted: an undo is a reversal that says so, and a fact that stands again is a copy with a note before it.
"""

from collections.abc import Collection

from ledger.booking.context import WriteContext
from ledger.booking.shared_codes import clashes, describe_clash
from ledger.booking.supports import Supports
from ledger.model.derived import (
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
    is_derived,
)
from ledger.model.facts import KINDS, BalanceRecorded, ContractListed, Fact, TradeRecorded
from ledger.store import schema
from ledger.store.queries import versions as history
from ledger.store.queries.versions import Version


class Undoing:
    def __init__(self, write: WriteContext, reason: str) -> None:
        self._write, self._view, self._reason = write, write.view, reason

    def of_event(self, seq: int) -> None:
        event = self._view.event(seq).event
        if isinstance(event, Fact) and not is_derived(event):
            self._of_fact(seq, event)
        elif isinstance(event, CheckAcknowledged):
            self._of_acknowledgements(range(seq, seq + 1))
        elif isinstance(event, EventReversed) and _is_by_a_person(event):
            self._of_replacements(history.write_of(self._view, seq))
        else:
            raise Refused(f"Event {seq} ({event.describe()}) cannot be undone. {_instead(event)}")

    def of_write(self, seq: int) -> None:
        view, batch = self._view, history.write_of(self._view, seq)
        span = f"The write that holds event {seq}, events {batch.start} to {batch.stop - 1},"
        if history.is_an_undo(view, batch):
            raise Refused(f"{span} is itself an undo, and cannot be undone. {_AGAIN} {_KEPT}")
        if not history.has_something_to_undo(view, batch):
            raise Refused(f"{span} holds no fact about the market, so there is nothing to undo. See ledger events.")
        for kind in KINDS:
            for found in history.versions_between(view, kind, batch):
                self._take_back([each for each in found if not is_derived(each.fact)])
        self._of_acknowledgements(batch)
        self._write.faults.refuse_if_any()
        self._of_replacements(batch)

    def _of_fact(self, seq: int, fact: Fact) -> None:
        view = self._view
        found = history.versions(view, type(fact), seq=[history.current(view, seq)])
        if not found:
            return
        batch = history.write_of(view, history.originals(view, [seq])[seq])
        if isinstance(fact, TradeRecorded) and found[0].cause is None:
            found = self._rows_of_deal(found[0], batch)
        self._take_back(found)
        self._write.faults.refuse_if_any()
        self._of_replacements(batch, history.originals(view, [each.seq for each in found]).values())

    def _rows_of_deal(self, row: Version, batch: range) -> list[Version]:
        """All of them. But of a deal that was corrected, only the last correction's."""
        ref = row.fact.ref
        deal = history.versions(self._view, TradeRecorded, ref=[ref])
        # A ref that was reversed and then booked afresh has had two deals, and only one of them is meant.
        rows = [each for each in deal if each.cause is None and each.stands == row.stands]
        if not any(each.cause for each in deal):
            return rows
        first = history.originals(self._view, [each.seq for each in rows])
        if later := [each.seq for each in rows if first[each.seq] >= batch.stop]:
            raise Refused(f"Trade {ref} was corrected or added to since. Undo event {max(later)} first.")
        return [each for each in rows if first[each.seq] in batch]

    def _take_back(self, found: list[Version]) -> None:
        write, events = self._write, list[Event]()
        for seq, fact, _, reversal, cause in found:
            if cause:
                write.faults.add(f"event {seq}", f"{fact.describe()} was replaced since. Undo event {cause} first.")
                continue
            write.undone.add(seq, fact)
            if reversal is None:
                events.append(EventReversed(fact.date, seq, fact, self._reason, undo=True))
        # Only what stands can be undone, and so free its ref.
        for seq, fact, *_ in self._with_earlier_versions([each for each in found if each.is_reversed]):
            events += FactReinstated(fact.date, seq, self._reason), fact
            events.append(EventReversed(fact.date, write.log.head.seq + len(events), fact, self._reason, undo=True))
        write.append(events)

    def _with_earlier_versions(self, busted: list[Version]) -> list[Version]:
        """A trade that a person reversed goes whole, or what a correction of it had replaced would come to life."""
        if not busted:
            return []
        gone_by = {each.fact.ref: history.write_of(self._view, each.reversal or 0).stop for each in busted}
        deals = history.versions(self._view, TradeRecorded, ref=gone_by)
        return [each for each in deals if each.reversal and each.reversal < gone_by[each.fact.ref]]

    def _of_replacements(self, batch: range, causes: Collection[int] | None = None) -> None:
        """Reinstates what the write reversed or, with `causes`, what those facts of it replaced."""
        write, codes = self._write, set[str]()
        for found in history.reversed_in(self._view, batch, causes):
            events: list[Event] = []
            for kind in {type(each.fact) for each in found}:
                self._check_keys_are_free(kind, [each for each in found if type(each.fact) is kind])
            for seq, fact, *_ in found:
                events += FactReinstated(fact.date, seq, self._reason), fact
                write.reinstated.add(seq, fact)
                if isinstance(fact, TradeRecorded | BalanceRecorded):
                    write.maybe_unlisted.add(fact.series)
                    write.revise(fact.date, fact.series)
                if isinstance(fact, TradeRecorded) and fact.kind in ("exercise", "assignment"):
                    write.exercise_refs.add(fact.ref)
                if isinstance(fact, ContractListed):
                    codes.add(fact.series.contract)
            write.append(events)
            for index, _, message in Supports(self._view).lacking([each.fact for each in found]):
                write.faults.add(found[index].fact.describe(), f"it cannot stand again: {message}")
        for known, again in clashes(write, codes):
            mend = "Undo the whole write that moved the code, or give all its series again, with --correct."
            message = f"it cannot stand again: {describe_clash(known.fact, again.fact)} {mend}"
            write.faults.add(again.fact.describe(), message)
        write.faults.refuse_if_any()  # the processor must not meet an unknown account

    def _check_keys_are_free(self, kind: type[Fact], reinstated: list[Version]) -> None:
        # A deal that was booked afresh after its reversal must not get its old rows back beside the new.
        names = kind.LOOKUP if kind is TradeRecorded else kind.KEY
        rivals = history.versions_like(self._view, kind, [each.fact for each in reinstated])
        newest = {tuple(getattr(each.fact, name) for name in names): each.seq for each in rivals if each.cause is None}
        first = history.originals(self._view, newest.values())
        for old in reinstated:
            rival = newest.get(tuple(getattr(old.fact, name) for name in names))
            if rival and old.reversal and first[rival] > old.reversal:
                message = f"it cannot stand again, because it was recorded afresh. Undo event {rival} first."
                self._write.faults.add(old.fact.describe(), message)

    def _of_acknowledgements(self, among: range) -> None:
        table = schema.acknowledgements
        found = self._view.standing_between(table, among).items()
        for seq, acknowledgement in found:
            self._write.undone.add(seq, acknowledgement)
        self._write.append([EventReversed(each.date, seq, each, self._reason, undo=True) for seq, each in found])


_AGAIN = "Import the fact again, or repeat the reversal or cancellation."
_KEPT = "A listing that it kept can be undone alone."


def _is_by_a_person(event: EventReversed) -> bool:
    return event.cause is None and not event.undo and not is_derived(event.event)


def _instead(event: Event) -> str:
    if isinstance(event, FactReinstated) or (isinstance(event, EventReversed) and event.undo):
        return f"It is itself an undo. {_AGAIN}"
    if isinstance(event, EventReversed):
        return f"It follows from event {event.cause}. Undo that instead." if event.cause else "It is a consequence."
    if isinstance(event, SourceRecorded):
        return "To take back all that was loaded with it, add --whole-write."
    if notice := notice_of(event):
        return f"It is a consequence of notice {notice}. Correct, cancel or undo the notice instead."
    if is_derived(event):
        return f"It is a consequence of {_CAUSES[type(event)]}. Correct or undo that instead."
    return "Only a fact about the market can be, and the processed-to date never goes back."


_CAUSES: dict[type, str] = {
    PositionExpired: "the series' listing and its trades",
    PositionDelivered: "that exercise or assignment",
    PositionPorted: "that date's port: see ledger events --type port_recorded",
    PositionUnexplained: "that date's balance: see ledger events --type balance_recorded",
    ContractTerminated: "the last trade in the code, and a later trade overturns it",
}
