"""A notice that cannot be applied, or that disagrees with itself or with the ledger."""

from collections.abc import Iterator

from ledger.checks.check import LISTINGS, NOTICES, Check, correct, finds
from ledger.checks.context import CheckContext
from ledger.model.actions import Action
from ledger.model.derived import ActionApplied, ActionWaiting
from ledger.model.facts import ActionAnnounced
from ledger.model.frozen_wording import identity
from ledger.model.messages import Message
from ledger.model.series import root_code
from ledger.rules.effect import close_needed
from ledger.rules.plan import ends_underlying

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
                    "Notice {notice} on {underlying} is not applied: {reason} The write that fixes this applies it.",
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
