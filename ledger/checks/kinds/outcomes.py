"""What came of a notice, or will."""

from collections.abc import Iterator

from ledger.checks.check import CORRECT, Check
from ledger.checks.evidence import CheckContext
from ledger.model.actions import Action, Leg
from ledger.model.derived import ActionApplied, ActionWaiting
from ledger.model.facts import ActionAnnounced
from ledger.model.series import root_code
from ledger.rules.plan import ends_underlying

_NEAR = 90  # days within which a notice on the same share may be the one that was meant


def waiting(context: CheckContext) -> Iterator[Check]:
    """An action is due, and cannot be applied."""
    for seq, outcome in context.outcomes.values():
        if isinstance(outcome, ActionWaiting):
            yield Check(
                kind="waiting",
                date=outcome.date,
                notice=outcome.notice,
                underlying=outcome.underlying,
                figures=outcome.reason,
                what=f"Notice {outcome.notice} on {outcome.underlying} is not applied: {outcome.reason}",
                events=(seq,),
                mend="It is applied by the write that mends it.",
            )


def imbalance(context: CheckContext) -> Iterator[Check]:
    """Rounding each account on its own has left the longs and the shorts unequal."""
    for seq, record in context.applied:
        legs = [leg for adjustment in record.adjustments for leg in adjustment.legs if leg.imbalance]
        if legs:
            first = legs[0]
            others = f" It leaves {len(legs) - 1} more series unequal." if legs[1:] else ""
            yield Check(
                kind="imbalance",
                date=record.date,
                notice=record.notice,
                underlying=record.underlying,
                series=None if legs[1:] else first.series,
                figures="; ".join(f"{leg.series}: {leg.imbalance}" for leg in legs),
                what=imbalance_in_words(first) + others,
                events=(seq,),
                mend=f'To keep the sides equal, give the notice rounding = "balanced", and {CORRECT}.',
            )


def finding(context: CheckContext) -> Iterator[Check]:
    """A notice disagrees with itself, or names what the ledger does not have."""
    for announced in context.in_force:
        _, outcome = context.outcomes.get(announced.notice, (0, None))
        found = [*_of_other_notices(context, announced), *_of_codes(context, announced.action, outcome)]
        if isinstance(outcome, ActionApplied):
            found += outcome.calculation.findings
        for text in found:
            yield Check(
                kind="finding",
                date=announced.date,
                notice=announced.notice,
                underlying=announced.underlying,
                part=text,
                figures=text,
                what=f"Notice {announced.notice}: {text}",
                events=(context.seq_of(announced.notice),),
                mend=f"If the action file is wrong, mend it and {CORRECT}.",
            )


def imbalance_in_words(leg: Leg) -> str:
    net = f"net {'long' if leg.imbalance > 0 else 'short'} by {abs(leg.imbalance)}"
    return f"Rounding leaves {leg.series} {net}: {leg.long} long against {leg.short} short."


def never_listed_in_words(underlying: str) -> str:
    return f"No contract was ever listed on {underlying}. Check the notice's underlying."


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
    if action.underlying not in context.shares_with_listings:
        if not any(each.into_underlying == action.underlying for each in context.in_force):
            yield never_listed_in_words(action.underlying)
        return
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
