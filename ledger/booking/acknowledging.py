"""A named person accepts what a check has found."""

from collections.abc import Iterator, Sequence

from ledger.booking.context import WriteContext
from ledger.checks.check import Check
from ledger.checks.run import acknowledgement_of_kind, find_checks_including, still_open, with_acknowledgements
from ledger.checks.summaries import summed_up_by
from ledger.model.calendar import today
from ledger.model.events import CheckAcknowledged
from ledger.model.messages import Message, Remedy

_LIST_THEM = Remedy("List the open checks", "checks")


def acknowledge(write: WriteContext, ids: Sequence[str], reason: str, kind: str | None) -> None:
    """Accepts the checks with these ids and, for good, every check of `kind`."""
    checks = _open_checks(write, ids) if ids else ()
    events = [CheckAcknowledged(today(), each.kind, reason, each.id, each.stored_figures) for each in checks]
    if kind == "recovery":
        template = "every recovery must be seen, so they cannot be accepted for good. Give its id."
        write.faults.add("kind", Message("invalid_argument", template, kind=kind))
    elif kind and (seq := acknowledgement_of_kind(write.view, kind)):
        template = "The kind {kind} was already acknowledged, in event {seq}."
        write.warnings.append(Message("already_done", template, kind=kind, seq=seq))
    elif kind:
        events.append(CheckAcknowledged(today(), kind, reason))
    write.faults.refuse_if_any()
    write.append(list(dict.fromkeys(events)))


def _open_checks(write: WriteContext, ids: Sequence[str]) -> Iterator[Check]:
    """An id names one check, or a summary of several."""
    view = write.view
    current = {each.check.id: each for each in find_checks_including(view, today(), ids)}
    for id in ids:
        named = [current[id]] if id in current else with_acknowledgements(view, summed_up_by(view, id, today()))
        checks = still_open(named)
        yield from checks
        changed = [each for each in checks if each.id in current and current[each.id].check.figures != each.figures]
        if not named:
            template = "no check with this id is open. It may have closed since it was printed."
            write.faults.add(id, Message("unknown_check", template, _LIST_THEM, id=id))
        elif not checks:
            write.warnings.append(Message("already_done", "Check {id} was already acknowledged.", id=id))
        elif changed:
            template = "Of the checks that {id} summed up, {count:,} have other figures now, and so are still open."
            write.warnings.append(Message("checks_changed", template, _LIST_THEM, id=id, count=len(changed)))
