"""A named person accepts what a check has found."""

from dataclasses import dataclass

from ledger.booking.context import WriteContext
from ledger.checks.run import acknowledgement_of_kind, find_checks, with_acknowledgements
from ledger.checks.summaries import summed_up_by
from ledger.model import calendar
from ledger.model.events import CheckAcknowledged
from ledger.model.messages import Message, Remedy

_LIST_THEM = Remedy("List the open checks", "checks")


@dataclass(frozen=True)
class Acknowledge:
    ids: tuple[str, ...]
    reason: str
    kind: str | None = None  # accepted for good

    def run(self, write: WriteContext) -> None:
        events = [*self._of_checks(write), *self._of_kind(write)]
        write.faults.refuse_if_any()
        write.append(list(dict.fromkeys(events)))

    def _of_checks(self, write: WriteContext) -> list[CheckAcknowledged]:
        view, today = write.view, calendar.today()
        current = {each.check.id: each for each in find_checks(view, today)} if self.ids else {}
        events: list[CheckAcknowledged] = []
        for id in self.ids:
            named = [current[id]] if id in current else with_acknowledgements(view, summed_up_by(view, id, today))
            to_accept = [check for check, accepted in named if not accepted]
            events += (CheckAcknowledged(today, x.kind, self.reason, x.id, x.stored_figures) for x in to_accept)
            changed = [x for x in to_accept if x.id in current and current[x.id].check.figures != x.figures]
            if not named:
                text = "no check with this id is open. It may have closed since it was printed."
                write.faults.add(id, Message("unknown_check", text, _LIST_THEM, id=id))
            elif not to_accept:
                write.warnings.append(Message("already_acknowledged", "Check {id} was already acknowledged.", id=id))
            elif changed:
                text = "Of the checks that {id} summed up, {count:,} have other figures now, and so are still open."
                write.warnings.append(Message("checks_changed", text, _LIST_THEM, id=id, count=len(changed)))
        return events

    def _of_kind(self, write: WriteContext) -> list[CheckAcknowledged]:
        if self.kind is None:
            return []
        if self.kind == "recovery":
            text = "every recovery must be seen, so they cannot be accepted for good. Give its id."
            write.faults.add("kind", Message("kind_cannot_be_accepted", text, kind=self.kind))
        if seq := acknowledgement_of_kind(write.view, self.kind):
            text = "The kind {kind} was already acknowledged, in event {seq}."
            write.warnings.append(Message("already_acknowledged", text, kind=self.kind, seq=seq))
            return []
        return [CheckAcknowledged(calendar.today(), self.kind, self.reason)]
