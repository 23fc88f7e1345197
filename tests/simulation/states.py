"""Names for the states that a command reaches. They steer the draw, and show that a run was more than refusals."""

from naive_facts import DAYS
from naive_history import History
from naive_ledger import MustRefuse


def states(model, command):
    try:
        new = model.after(command)
    except MustRefuse as refusal:
        return {"refusal", f"refusal: {refusal}"}
    if new.facts == model.facts:
        return {"nothing new"}
    before, after = model.history, new.history
    lapses = set(after.lapses) - set(before.lapses)
    withdrawn = [each.date for each in set(model.facts.standing_trades()) - set(new.facts.standing_trades())]
    happened = {
        "write": True,
        "nomination followed": after.nominated - before.nominated,
        "temporary code ended": lapses,
        "temporary code spared": after.spared - before.spared,
        "temporary code ended before its cause": withdrawn and any(day <= min(withdrawn) for day, _ in lapses),
        "temporary code's end undone": set(before.lapses) - set(after.lapses),
        "series listed again": _relisted(after) > _relisted(before),
        "fault ahead": _faults_ahead(new) > _faults_ahead(model),
        "fault mended": model.at_fault() - new.at_fault(),
    }
    found = {name for name, evidence in happened.items() if evidence}
    if any(after.adjusted.get(number) != held for number, held in before.adjusted.items()):
        found |= {"restatement", *(f"restatement by {cause}" for cause in _causes(command))}
    for number, outcome in after.outcomes.items() - before.outcomes.items():
        found.add(outcome)
        if number in after.adjusted:
            others = [new.facts.notices[each] for each in after.adjusted if each != number]
            found |= _features(new.facts.notices[number], others, number in before.outcomes)
    return found


def _faults_ahead(model):
    if all(each.ex_date <= model.facts.processed_to for each in model.facts.in_force()):
        return 0
    ahead = History(model.facts, DAYS[-1], model.history.lapses)
    return list(ahead.outcomes.values()).count("impossible") - len(model.at_fault())


def _relisted(history):
    return len(history.listed_by_actions) - len({each.series for each in history.listed_by_actions})


def _causes(command):
    prefix = "corrected " if getattr(command, "correct", False) else ""
    return {prefix + type(each).__name__.lower() for each in getattr(command, "rows", [command])}


def _features(notice, others, waited):
    features = {
        "several steps": len(notice.steps) > 1,
        "applied after waiting": waited,
        "same day": any(each.ex_date == notice.ex_date for each in others),
        "chain": any(_feeds(each, notice) or _feeds(notice, each) for each in others),
    }
    found = {name for name, present in features.items() if present}
    return found | {notice.rounding, notice.rulebook, *(step["type"] for step in notice.steps)}


def _feeds(earlier, later):
    return earlier.into == later.underlying and earlier.ex_date < later.ex_date
