"""Notices that are allowed, but are more often a mistake."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator

from ledger.checks.check import NOTICES, POSITIONS, Check, correct, finds, undo
from ledger.checks.context import CheckContext
from ledger.model.actions import Action
from ledger.model.facts import ActionAnnounced
from ledger.model.messages import Message, Remedy
from ledger.rules.plan import change_of_expiry

TWINS_WITHIN = dt.timedelta(days=30)


@finds("twin_notice", rank=90, triggers=NOTICES)
def twin_notice(context: CheckContext) -> Iterator[Check]:
    """One action, recorded under two numbers, is applied twice."""
    earlier: dict[str, list[ActionAnnounced]] = defaultdict(list)
    for second in context.in_force:
        for first in earlier[second.underlying]:
            if second.date - first.date > TWINS_WITHIN or _are_linked(context, first, second):
                continue
            if shared := ", ".join(sorted(_steps(first.action) & _steps(second.action))):
                seq = context.seq_of(second.notice)
                yield Check(
                    date=second.date,
                    notice=second.notice,
                    underlying=second.underlying,
                    part=first.notice,
                    figures=f"{first.date}, {second.date}: {shared}",
                    events=(context.seq_of(first.notice), seq),
                    message=Message(
                        "twin_notice",
                        "Notices {first}, ex {first_date}, and {second}, ex {second_date}, both have a {steps} on "
                        "{underlying}, so it is applied twice.",
                        correct("If one takes the other's place, name the other under replaces in its file"),
                        undo("If the second is a mistake, undo it", seq),
                        first=first.notice,
                        first_date=first.date,
                        second=second.notice,
                        second_date=second.date,
                        steps=shared,
                        underlying=second.underlying,
                    ),
                )
        earlier[second.underlying].append(second)


def _steps(action: Action) -> set[str]:
    """Spelt as in the check's figures."""
    change = change_of_expiry(action)
    return {f"expiry_change of {change.old_expiry}"} if change else {step.type for step in action.steps}


def _are_linked(context: CheckContext, first: ActionAnnounced, second: ActionAnnounced) -> bool:
    return first in context.notices.named_by_after(second) or second in context.notices.named_by_after(first)


@finds("idle_notice", rank=100, triggers=POSITIONS)
def idle_notice(context: CheckContext) -> Iterator[Check]:
    """A notice found no position on a share that has some now, as when its year is mistyped."""
    for record in context.applied:
        if any(each.long or each.short for each in record.adjustments):
            continue
        if change_of_expiry(context.notices.announced[record.notice].action) and record.adjustments:
            continue  # it moved series that nobody held
        now = sorted({context.today, min(context.processed_to, context.horizon)})
        if any(_has_positions(context, record.underlying, day) for day in now if day >= record.date):
            yield Check(
                date=record.date,
                notice=record.notice,
                underlying=record.underlying,
                figures="nothing adjusted",
                events=(context.seq_of(record.notice), context.seq_of_outcome(record.notice)),
                message=Message(
                    "idle_notice",
                    "Notice {notice} adjusted nothing on {date}, though {underlying} has positions now.",
                    correct("If the ex-date is wrong, correct it"),
                    Remedy("If earlier trades are missing, import them"),
                    notice=record.notice,
                    date=record.date,
                    underlying=record.underlying,
                ),
            )


def _has_positions(context: CheckContext, underlying: str, day: dt.date) -> bool:
    """A code that has returned on another share does not count."""
    listed = context.timeline(context.series_on(underlying, day)).listed_on(day)
    own = context.view.numbered(each.series for each in listed if each.underlying == underlying)
    return context.view.is_any_held(own, day)
