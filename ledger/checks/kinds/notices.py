"""A notice that cannot be applied, disagrees with itself or the ledger, or is allowed but is more often a mistake."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator

from ledger.checks.check import LISTINGS, NOTICES, POSITIONS, Check, finds
from ledger.checks.context import CheckContext
from ledger.model.actions import Action
from ledger.model.derived import ActionApplied, ActionWaiting
from ledger.model.facts import ActionAnnounced
from ledger.model.frozen_wording import identity
from ledger.model.messages import Message, Remedy, correct, undo
from ledger.model.series import root_code
from ledger.rules.effect import close_needed
from ledger.rules.plan import change_of_expiry, ends_underlying

_TWINS_WITHIN = dt.timedelta(days=30)
_NEAR = 90  # days within which a notice on the same share may be the one that was meant


@finds("waiting", rank=20, triggers=(ActionWaiting,))
def waiting(context: CheckContext) -> Iterator[Check]:
    """An action is due, and cannot be applied."""
    for outcome in context.outcomes.values():
        if isinstance(outcome, ActionWaiting):
            reason = _reason(context, outcome)
            yield Check(
                date=outcome.date,
                notice=outcome.notice,
                underlying=outcome.underlying,
                figures=identity(reason),
                events=(context.seq_of_outcome(outcome.notice),),
                attention=(reason,),
                message=Message(
                    "waiting",
                    "Notice {notice} on {underlying} is not applied: {reason} It is applied once that is put right.",
                    *reason.remedies,
                    notice=outcome.notice,
                    underlying=outcome.underlying,
                    reason=reason,
                    reason_code=reason.code,
                ),
            )


def _reason(context: CheckContext, outcome: ActionWaiting) -> Message:
    """A wait for a close gets today's remedies, even if an earlier release stored it with none."""
    for_its_close = close_needed(context.notices.announced[outcome.notice])
    return for_its_close if identity(for_its_close) == identity(outcome.message) else outcome.message


@finds("finding", rank=180, triggers=(*NOTICES, *LISTINGS))
def finding(context: CheckContext) -> Iterator[Check]:
    """A notice disagrees with itself, or names what the ledger does not have."""
    listed = context.view.underlyings_with_listings()
    for announced in context.in_force:
        action, outcome = announced.action, context.outcomes.get(announced.notice)
        others = list(_of_other_notices(context, announced))
        in_status = list(outcome.calculation.messages) if isinstance(outcome, ActionApplied) else []
        if action.underlying in listed:
            others += _of_codes(context, action, outcome)
        elif not any(each.into_underlying == action.underlying for each in context.in_force):
            in_status.append(
                Message(
                    "share_never_listed",
                    "No contract was ever listed on {underlying}. Check the notice's underlying.",
                    underlying=action.underlying,
                )
            )
        for found in (*others, *in_status):
            yield Check(
                date=announced.date,
                notice=announced.notice,
                underlying=announced.underlying,
                part=identity(found),
                figures=identity(found),
                events=(context.seq_of(announced.notice),),
                attention=(found,) if found in in_status else (),
                message=Message(
                    "finding",
                    "Notice {notice}: {finding}",
                    *found.remedies,
                    correct("If the action file is wrong, correct it"),
                    notice=announced.notice,
                    finding=found,
                    finding_code=found.code,
                ),
            )


def _of_other_notices(context: CheckContext, announced: ActionAnnounced) -> Iterator[Message]:
    action, notices = announced.action, context.notices
    if older := notices.announced.get(action.replaces or ""):
        if older.underlying != action.underlying:
            yield Message(
                "replaces_other_share",
                "It replaces {replaces}, which is on {underlying}, and will no longer apply.",
                replaces=action.replaces,
                underlying=older.underlying,
            )
    elif action.replaces:
        for other in context.in_force:
            is_near = other.underlying == action.underlying and abs((other.date - action.ex_date).days) <= _NEAR
            if is_near and other is not announced:
                yield Message(
                    "replaces_unknown_notice",
                    "There is no notice {replaces} for it to replace, so {other} applies too.",
                    replaces=action.replaces,
                    other=other.notice,
                )
    if action.after and notices.latest(action.after) is None:
        yield Message(
            "after_unknown_notice",
            "There is no notice {after} for it to come after, so it is applied on its own.",
            after=action.after,
        )


def _of_codes(
    context: CheckContext, action: Action, outcome: ActionApplied | ActionWaiting | None
) -> Iterator[Message]:
    if not (action.new_codes or action.into):
        return
    if isinstance(outcome, ActionApplied):
        if all(root_code(code) == code for code in outcome.new_codes()):
            return
        codes, coming = {each.series.contract for each in outcome.adjustments}, set()
    else:
        codes = {series.contract for series in context.series_on(action.underlying, action.ex_date)}
        others = (each.action for each in context.in_force if each.action != action)
        coming = {code for each in others for code in each.new_codes.values()}
    unmapped = sorted(codes - action.new_codes.keys())
    if unknown := sorted(action.new_codes.keys() - codes - coming):
        lack = "held" if isinstance(outcome, ActionApplied) else "listed"
        yield Message(
            "new_code_for_unknown_code",
            "new_codes maps {codes}, which is not {lack} on {underlying}.",
            codes=", ".join(unknown),
            lack=lack,
            underlying=action.underlying,
        )
    elif unmapped and action.into and (action.new_codes or ends_underlying(action)):
        yield Message(
            "made_up_code",
            "new_codes does not map {codes}, so positions get a made-up code on {into}.",
            codes=", ".join(unmapped),
            into=action.into,
        )


@finds("twin_notice", rank=90, triggers=NOTICES)
def twin_notice(context: CheckContext) -> Iterator[Check]:
    """One action, recorded under two numbers, is applied twice."""
    earlier: dict[str, list[ActionAnnounced]] = defaultdict(list)
    for second in context.in_force:
        for first in earlier[second.underlying]:
            if second.date - first.date > _TWINS_WITHIN or _are_linked(context, first, second):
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
