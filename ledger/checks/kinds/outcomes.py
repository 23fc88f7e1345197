"""A notice that cannot be applied, or that disagrees with itself or with the ledger."""

from collections.abc import Iterator

from ledger.checks.check import LISTINGS, NOTICES, Check, correct, finds
from ledger.checks.context import CheckContext
from ledger.checks.kinds.balance import rounding_leaves as imbalance_in_words  # noqa: F401  # shim
from ledger.model.actions import Action
from ledger.model.derived import ActionApplied, ActionWaiting
from ledger.model.facts import ActionAnnounced
from ledger.model.messages import Message
from ledger.model.series import root_code
from ledger.rules.plan import ends_underlying

_NEAR = 90  # days within which a notice on the same share may be the one that was meant


@finds("waiting", rank=20, triggers=(ActionWaiting,))
def waiting(context: CheckContext) -> Iterator[Check]:
    """An action is due, and cannot be applied."""
    for outcome in context.outcomes.values():
        if isinstance(outcome, ActionWaiting):
            yield Check(
                date=outcome.date,
                notice=outcome.notice,
                underlying=outcome.underlying,
                figures=outcome.reason,
                events=(context.seq_of_outcome(outcome.notice),),
                attention=(outcome.reason,),
                message=Message(
                    "waiting",
                    "Notice {notice} on {underlying} is not applied: {reason} The write that fixes this applies it.",
                    notice=outcome.notice,
                    underlying=outcome.underlying,
                    reason=outcome.reason,
                ),
            )


@finds("finding", rank=180, triggers=(*NOTICES, *LISTINGS))
def finding(context: CheckContext) -> Iterator[Check]:
    """A notice disagrees with itself, or names what the ledger does not have."""
    listed = context.view.underlyings_with_listings()
    for announced in context.in_force:
        action, outcome = announced.action, context.outcomes.get(announced.notice)
        others = list(_of_other_notices(context, announced))
        in_status = list(outcome.calculation.findings) if isinstance(outcome, ActionApplied) else []
        if action.underlying in listed:
            others += _of_codes(context, action, outcome)
        elif not any(each.into_underlying == action.underlying for each in context.in_force):
            in_status.append(f"No contract was ever listed on {action.underlying}. Check the notice's underlying.")
        for text in (*others, *in_status):
            yield Check(
                date=announced.date,
                notice=announced.notice,
                underlying=announced.underlying,
                part=text,
                figures=text,
                events=(context.seq_of(announced.notice),),
                attention=(text,) if text in in_status else (),
                message=Message(
                    "finding",
                    "Notice {notice}: {finding}",
                    correct("If the action file is wrong, correct it"),
                    notice=announced.notice,
                    finding=text,
                ),
            )


def _of_other_notices(context: CheckContext, announced: ActionAnnounced) -> Iterator[str]:
    action, notices = announced.action, context.notices
    if older := notices.announced.get(action.replaces or ""):
        if older.underlying != action.underlying:
            yield f"it replaces {action.replaces}, which is on {older.underlying}, and will no longer apply."
    elif action.replaces:
        for other in context.in_force:
            is_near = other.underlying == action.underlying and abs((other.date - action.ex_date).days) <= _NEAR
            if is_near and other is not announced:
                yield f"the ledger has no notice {action.replaces} for it to replace, so {other.notice} applies too."
    if action.after and notices.latest(action.after) is None:
        yield f"the ledger has no notice {action.after} for it to come after, so it stands alone."


def _of_codes(context: CheckContext, action: Action, outcome: ActionApplied | ActionWaiting | None) -> Iterator[str]:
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
    if strangers := sorted(action.new_codes.keys() - codes - coming):
        lack = "held" if isinstance(outcome, ActionApplied) else "listed"
        yield f"new_codes maps {', '.join(strangers)}, which is not {lack} on {action.underlying}."
    elif unmapped and action.into and (action.new_codes or ends_underlying(action)):
        yield f"new_codes does not map {', '.join(unmapped)}, so positions get a made-up code on {action.into}."
