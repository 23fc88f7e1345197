"""A named person accepts what a check has found."""

from dataclasses import dataclass

from ledger.booking.context import WriteContext
from ledger.checks.standing import figures_of, standing, summed_up
from ledger.model import calendar
from ledger.model.events import CheckAcknowledged
from ledger.store.queries import suspects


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
        found = standing(write.view, today) if self.ids else []
        still_open = [each.check for each in found if not each.acknowledgement]
        by_id = {check.id: [check] for check in still_open} | {check.id: all for check, all in summed_up(still_open)}
        accepted = {each.check.id for each in found if each.acknowledgement}
        events = []
        for id in self.ids:
            if id in accepted:
                write.warnings.append(f"Check {id} was already acknowledged.")
            elif id not in by_id:
                write.faults.add(id, "no check with this id is open. It may have closed or changed: see ledger checks.")
            for check in by_id.get(id, ()):
                events.append(CheckAcknowledged(today, check.kind, self.reason, check.id, figures_of(check)))
        return events

    def _of_kind(self, write: WriteContext) -> list[CheckAcknowledged]:
        if self.kind is None:
            return []
        if self.kind == "recovery":
            write.faults.add("kind", "every recovery must be seen, so they cannot be accepted for good. Give its id.")
        for each in suspects.acknowledgements(write.view):
            if isinstance(each.event, CheckAcknowledged) and (each.event.kind, each.event.check) == (self.kind, None):
                write.warnings.append(f"The kind {self.kind} was already acknowledged, in event {each.seq}.")
                return []
        return [CheckAcknowledged(calendar.today(), self.kind, self.reason)]
