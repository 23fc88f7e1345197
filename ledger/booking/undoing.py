"""Taking back what should never have been recorded. Its key is free again, and what it replaced is active again.

Nothing is deleted. An undo is a reversal that says so, and a reinstated fact is a copy with a marker before it.
"""

from collections.abc import Collection
from operator import attrgetter

from ledger.booking.context import WriteContext
from ledger.booking.give_up_history import follow_trades, histories_of, is_give_up, without_followed
from ledger.booking.lookups import Dependencies
from ledger.model.closes import DayClosed, MarginCalled
from ledger.model.derived import ContractTerminated, PositionMoved, notice_of
from ledger.model.errors import Refused
from ledger.model.events import CheckAcknowledged, Event, EventReversed, FactReinstated, SourceRecorded, is_derived
from ledger.model.facts import KINDS, BalanceRecorded, Fact, TradeRecorded
from ledger.model.messages import Message, Remedy, undo
from ledger.store import schema
from ledger.store.queries import versions as history
from ledger.store.queries.closes import called, last_close
from ledger.store.queries.give_ups import refs_with_give_ups
from ledger.store.queries.versions import Version

_DO_IT_AGAIN = Remedy("Import the fact again, or repeat the reversal or cancellation")
_COMPLETE_TOGETHER = Message(
    "cannot_undo",
    "These positions were imported as complete, together with other files, so they cannot be undone alone.",
    Remedy("Undo all that was imported with them", whole_write=True),
)


class Undoing:
    """Appends the events of one undo. The caller then concludes the write."""

    def __init__(self, write: WriteContext, reason: str) -> None:
        self._write, self._view, self._reason = write, write.view, reason

    def of_event(self, seq: int) -> None:
        event = self._view.event(seq).event
        if isinstance(event, Fact) and not is_derived(event):
            self._of_fact(seq, event)
        elif isinstance(event, SourceRecorded):
            self._of_source(seq)
        elif isinstance(event, CheckAcknowledged):
            self._of_acknowledgements(range(seq, seq + 1))
        elif isinstance(event, DayClosed):
            self._of_close(seq)
        elif isinstance(event, EventReversed) and _is_by_a_person(event):
            self._of_replacements(history.write_of(self._view, seq))
        else:
            template = "Event {seq} ({event}) cannot be undone."
            raise Refused(Message("cannot_undo", template, _instead(event), seq=seq, event=event.describe()))
        self._follow_with_give_ups(self._original_write(seq))

    def of_write(self, seq: int) -> None:
        view, batch = self._view, history.write_of(self._view, seq)
        template = "The write that holds event {seq}, events {first} to {last}, {problem}."
        span = {"seq": seq, "first": batch.start, "last": batch.stop - 1}
        if history.is_an_undo(view, batch):
            problem = "is itself an undo, and cannot be undone"
            remedies = _DO_IT_AGAIN, Remedy("A listing that it kept can be undone alone")
            raise Refused(Message("cannot_undo", template, *remedies, problem=problem, **span))
        if isinstance(view.event(batch[-1]).event, DayClosed):
            self._of_close(batch[-1])
            return
        if not history.has_something_to_undo(view, batch):
            remedy = Remedy("Find the right event in the log", "events")
            problem = "holds no fact about the market, so there is nothing to undo"
            raise Refused(Message("cannot_undo", template, remedy, problem=problem, **span))
        for kind in KINDS:
            for found in history.versions_between(view, kind, batch):
                self._of_facts_in(batch, found)
        self._of_acknowledgements(batch)
        self._write.faults.refuse_if_any()
        self._of_replacements(batch)
        self._follow_with_give_ups(batch)

    def _original_write(self, seq: int) -> range:
        """The write that first recorded the event, even if this is a reinstated copy of it."""
        return history.write_of(self._view, history.originals(self._view, [seq])[seq])

    def _of_source(self, seq: int) -> None:
        """The facts that came from one table or action file. Others that were imported with it stay."""
        view, batch = self._view, history.write_of(self._view, seq)
        if history.count_sources(view, batch) == 1:  # What the import added for its rows, such as listings, goes too.
            self.of_write(seq)
            return
        taken_back: list[int] = []
        for span in history.spans_of_source(view, seq):
            for kind in KINDS:
                for found in history.versions_between(view, kind, span):
                    if any(isinstance(each.fact, BalanceRecorded) and each.fact.complete for each in found):
                        raise Refused(_COMPLETE_TOGETHER)
                    taken_back += (each.seq for each in self._of_facts_in(batch, found))
        self._write.faults.refuse_if_any()
        self._of_replacements(batch, history.originals(view, taken_back).values())

    def _of_facts_in(self, batch: range, found: list[Version]) -> list[Version]:
        """Takes back these facts of one write, and returns the versions that go."""
        facts = [each for each in found if not (is_derived(each.fact) or is_give_up(each))]
        self._take_back(facts)
        return facts + self._of_give_ups(found, batch)

    def _of_fact(self, seq: int, fact: Fact) -> None:
        view = self._view
        found = history.versions(view, type(fact), seq=[history.current(view, seq)])
        if not found:
            return
        batch = self._original_write(seq)
        if is_give_up(found[0]):
            (give_up,) = histories_of(view, found)
            batch = history.write_of(view, give_up.last_given_by(batch))
            found = self._of_give_ups(found, batch)
        else:
            if isinstance(fact, TradeRecorded) and found[0].cause is None:
                found = self._rows_of_deal(found[0], batch)
            self._take_back(found)
        self._write.faults.refuse_if_any()
        self._of_replacements(batch, history.originals(view, [each.seq for each in found]).values())

    def _rows_of_deal(self, row: Version, batch: range) -> list[Version]:
        """All the rows of the deal or, if it was corrected, only those of its last correction."""
        ref = row.fact.ref
        deal = [each for each in history.versions(self._view, TradeRecorded, ref=[ref]) if not is_give_up(each)]
        # A ref that was reversed and then booked afresh has had two deals, and only one of them is meant.
        rows = [each for each in deal if each.cause is None and each.is_active == row.is_active]
        if not any(each.cause for each in deal):
            return rows
        first = history.originals(self._view, [each.seq for each in rows])
        if later := [each.seq for each in rows if first[each.seq] >= batch.stop]:
            raise Refused(_changed_since(row.fact, max(later)))
        return [each for each in rows if first[each.seq] in batch]

    def _take_back(self, found: list[Version]) -> None:
        for seq, fact, _, _, cause in found:
            if cause:
                self._write.faults.add(f"event {seq}", _changed_since(fact, cause))
        active = [each for each in found if each.is_active]
        self._append_undoing(active + self._with_earlier_versions([each for each in found if each.is_reversed]))

    def _append_undoing(self, found: list[Version]) -> None:
        """Only an active fact can be undone, so any other is reinstated first."""
        events: list[Event] = []
        for seq, fact, _, reversal, _ in found:
            if reversal:
                events += FactReinstated(fact.date, seq, self._reason), fact
                seq = self._write.log.head.seq + len(events)
            events.append(EventReversed(fact.date, seq, fact, self._reason, undo=True))
        self._write.append(events)

    def _of_give_ups(self, rows: list[Version], batch: range) -> list[Version]:
        """Takes back what the write gave of these give-ups, and returns those versions."""
        found: list[Version] = []
        for give_up in histories_of(self._view, rows):
            if later := give_up.changed_after(batch):
                self._write.faults.add(f"event {later.seq}", _changed_since(later.fact, later.seq))
            else:
                found += give_up.due_to(batch)
        self._append_undoing(found)
        return found

    def _follow_with_give_ups(self, undone: range) -> None:
        """Give-ups go back to their trade's terms, or are undone with it."""
        write = self._write
        if refs := refs_with_give_ups(self._view, schema.movements.c.seq > write.changes.began_at):
            orphans = histories_of(self._view, follow_trades(write, refs, self._reason, undone))
            self._append_undoing([each for give_up in orphans for each in give_up.versions.values()])
            write.faults.refuse_if_any()

    def _with_earlier_versions(self, reversed_rows: list[Version]) -> list[Version]:
        """A reversed trade is undone with its earlier versions, or what a correction replaced would become active."""
        if not reversed_rows:
            return []
        gone_by = {each.fact.ref: history.write_of(self._view, each.reversal or 0).stop for each in reversed_rows}
        deals = history.versions(self._view, TradeRecorded, ref=gone_by)
        return [each for each in deals if each.reversal and each.reversal < gone_by[each.fact.ref]]

    def _of_replacements(self, batch: range, causes: Collection[int] | None = None) -> None:
        """Reinstates what the write reversed or, with `causes`, what those facts of it replaced."""
        write = self._write
        for replaced in history.reversed_in(self._view, batch, causes):
            found = without_followed(self._view, replaced)
            for kind in {type(each.fact) for each in found}:
                self._check_keys_are_free(kind, [each for each in found if type(each.fact) is kind])
            events: list[Event] = []
            for seq, fact, *_ in found:
                events += FactReinstated(fact.date, seq, self._reason), fact
            write.append(events)
            for index, _, message in Dependencies(self._view).lacking([each.fact for each in found]):
                write.faults.add(f"reinstating the {found[index].fact.describe()}", message)
        write.faults.refuse_if_any()  # the processor must not meet an unknown account

    def _check_keys_are_free(self, kind: type[Fact], reinstated: list[Version]) -> None:
        # A deal that was booked afresh after its reversal must not get its old rows back beside the new.
        key_of = attrgetter(*(kind.LOOKUP if kind is TradeRecorded else kind.KEY))
        rivals = history.versions_like(self._view, kind, [each.fact for each in reinstated])
        rivals = [each for each in rivals if not is_give_up(each)]
        newest = {key_of(each.fact): each.seq for each in rivals if each.cause is None}
        first = history.originals(self._view, newest.values())
        for old in reinstated:
            rival = newest.get(key_of(old.fact))
            if rival and old.reversal and not is_give_up(old) and first[rival] > old.reversal:
                self._write.faults.add(f"event {old.seq}", _changed_since(old.fact, rival))

    def _of_close(self, seq: int) -> None:
        """Each close runs from the one before, so only the latest can go. Its figures go with it."""
        view, latest = self._view, last_close(self._view)
        close = view.active_between(schema.closes, range(seq, seq + 1)).get(seq)
        if close is None or latest is None:
            return
        if seq != latest.seq:
            raise Refused(
                Message(
                    "not_latest_close",
                    "Only the latest close can be undone, which is that of {closed_to}.",
                    Remedy("To change an earlier day, correct its facts, and the next close pays the difference"),
                    undo("Or undo the latest close first", latest.seq),
                    closed_to=latest.date,
                )
            )
        voided = called(view, close.date) | {seq: close}
        self._write.append([EventReversed(close.date, *each, self._reason, undo=True) for each in voided.items()])
        # A dry run and a proposal give this warning too, while the close is still active.
        template = "Once the close of {date} is undone, its payments must not be made. Any that were must be returned."
        self._write.warnings.append(Message("close_void", template, date=close.date))

    def _of_acknowledgements(self, among: range) -> None:
        found = self._view.active_between(schema.acknowledgements, among).items()
        self._write.append([EventReversed(each.date, seq, each, self._reason, undo=True) for seq, each in found])


def _changed_since(fact: Fact, later: int) -> Message:
    template = "The {fact} has been corrected, added to or recorded afresh since, by event {later}."
    remedy = undo("Undo that first", later)
    return Message("changed_since", template, remedy, fact=fact.describe(), later=later)


def _is_by_a_person(event: EventReversed) -> bool:
    return event.cause is None and not event.undo and not is_derived(event.event)


def _instead(event: Event) -> Remedy:
    """What to do about an event that cannot be undone."""
    if isinstance(event, FactReinstated) or (isinstance(event, EventReversed) and event.undo):
        return Remedy(f"It is itself an undo. {_DO_IT_AGAIN.text}")
    if isinstance(event, EventReversed) and event.cause:
        return undo("It follows from another event. Undo that instead", event.cause)
    if isinstance(event, MarginCalled):
        return Remedy("A figure goes only with its close. To undo that, undo the whole write", whole_write=True)
    if notice := notice_of(event):
        return Remedy(f"It is derived from notice {notice}. Correct, cancel or undo the notice instead")
    if isinstance(event, EventReversed) or is_derived(event):
        cause = _derived_from(event)
        return Remedy(f"It is derived from {cause}. Find that in the log, and correct or undo it instead", "events")
    return Remedy("Only a fact about the market can be undone, and the processed-to date never goes back")


def _derived_from(event: Event) -> str:
    if isinstance(event, ContractTerminated):
        return "the last trade in the code, and a later trade would overturn it"
    return event.DERIVED_FROM if isinstance(event, PositionMoved) else "the facts"
