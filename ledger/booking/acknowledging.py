"""A named person accepts what a check has found."""

from dataclasses import dataclass

from ledger.booking.context import WriteContext
from ledger.checks.run import acknowledgement_of_kind, find_checks
from ledger.checks.summaries import summed_up
from ledger.model import calendar
from ledger.model.events import CheckAcknowledged
from ledger.model.messages import Message, Remedy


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
        today = calendar.today()
        found = find_checks(write.view, today) if self.ids else []
        still_open = [each.check for each in found if not each.acknowledgement]
        by_id = {check.id: [check] for check in still_open} | {check.id: all for check, all in summed_up(still_open)}
        accepted = {each.check.id for each in found if each.acknowledgement}
        events = []
        for id in self.ids:
            if id in accepted:
                write.warnings.append(Message("already_acknowledged", "Check {id} was already acknowledged.", id=id))
            elif id not in by_id:
                text = "no check with this id is open. It may have closed, or its figures may have changed."
                write.faults.add(id, Message("unknown_check", text, Remedy("List the open checks", "checks"), id=id))
            for check in by_id.get(id, ()):
                events.append(CheckAcknowledged(today, check.kind, self.reason, check.id, check.stored_figures))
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
