"""Names for the states that a command reaches. They steer the draw, and show that a run was more than refusals."""

from functools import lru_cache

from naive_arithmetic import expiry_change, intrinsic_value
from naive_close import margin_effect
from naive_facts import ALWAYS, DAYS, GiveUp, Import, Listing, MustRefuse, Trade, Undo, is_shut
from naive_history import AT_FAULT, history_of


def states(model, command):
    """Of a command that writes to the book."""
    try:
        new = model.after(command)
    except MustRefuse as refusal:
        return {"refusal", f"refusal: {refusal}"}
    if new is model:
        return {"nothing new"}
    happened = {"write": True, **_of_history(model, new), **_of_journal(model, new, command)}
    found = {name for name, context in happened.items() if context}

    before, after = model.history, new.history
    if any(after.adjusted.get(number) != held for number, held in before.adjusted.items()):
        found |= {"restatement", *(f"restatement by {cause}" for cause in _causes(command))}
    if any(after.derived.get(key) != moved for key, moved in before.derived.items()):
        found |= {f"exercise restated by {cause}" for cause in _causes(command)}
    found |= _of_expiries(model, new)
    if len(new.closed_days) > len(model.closed_days):
        found |= {name for name, present in _features_of_close(model, new).items() if present}
    if any(margin_effect(model, new).values()):
        found |= {f"closed day changed by {cause}" for cause in _causes(command)}
    if isinstance(command, Undo):
        found.add(f"undo of {_name(command.fact)}")
    for number, outcome in after.outcomes.items() - before.outcomes.items():
        found.add(outcome)
        if number in after.adjusted:
            found |= _features(new, new.facts.notices[number], waited=number in before.outcomes)
    return found


def _of_history(model, new):
    before, after = model.history, new.history
    lapses, lapses_undone = set(after.lapses) - set(before.lapses), set(before.lapses) - set(after.lapses)
    deliveries = set(after.delivered) - set(before.delivered)
    ports = [port for port, moved in after.ported.items() if moved != before.ported.get(port, {})]
    explained = set(before.unexplained).intersection(new.facts.balances) - set(after.unexplained)
    return {
        "nomination followed": after.nominated - before.nominated,
        "temporary code ended": lapses,
        "temporary code spared": after.spared - before.spared,
        "temporary code revived": any(series.code in after.spared for _, series in lapses_undone),
        "series listed again": _returns(after) > _returns(before),
        "code on another share": _owners(after) > _owners(before),
        "member changed": _moves(after) > _moves(before),
        "fault ahead": _faults_ahead(new) > _faults_ahead(model),
        "fault fixed": model.at_fault() - new.at_fault(),
        "future delivered": deliveries,
        "adjusted future delivered": any(after.listed[row.date][future].date != ALWAYS for row, future in deliveries),
        "book ported": ports,
        "port restated": any(port in before.ported for port in ports),
        "two ports on one day": len({port.date for port in ports}) < len(ports),
        "unexplained difference": after.unexplained.keys() - before.unexplained.keys(),
        "difference restated": any(after.unexplained.get(key, was) != was for key, was in before.unexplained.items()),
        "difference explained": explained,
        "emptied by a complete statement": after.unexplained.keys() - before.unexplained.keys() - {*new.facts.balances},
    }


def _of_expiries(model, new):
    before, after, found = model.history, new.history, set()
    for (day, series), moved in after.derived.items():
        if day < series.expiry and moved != before.derived.get((day, series)):
            found.add("assigned early")
    for series, expiry in after.expiries.items():
        is_new = series.expiry > model.processed_to or expiry != before.expiries.get(series)
        if is_new and series.expiry <= new.processed_to and expiry.option.auto_exercise is not None:
            found |= {name for name, present in _features_of_expiry(expiry, new).items() if present}
    if any(not lot.listing.series.right for lot in after.share_lots):
        found |= {"shares delivered by a future"} if after.share_lots != before.share_lots else set()
    return found


def _features_of_expiry(expiry, model):
    option, history = expiry.option, model.history
    series, day, lines = option.series, option.series.expiry, expiry.lines.values()
    if expiry.final_price is None:
        return {"no final price": True}
    if not expiry.is_automatic:
        return {
            "lapsed": True,
            "lapsed in the money": intrinsic_value(series, expiry.final_price),
            "exercised by instruction alone": (day, series) in history.derived,
        }
    notice = history.made_by.get(option, [None])[0]
    abandoned = [row.quantity for row in model.facts.trades if (row.kind, row.series) == ("abandon", series)]
    shorts = [line for line in lines if line.before < 0]
    return {
        "exercised automatically": True,
        f"exercised for {option.delivers}": True,
        "exercised for a later future": option.future_expiry,
        "exercised on the share's close": option.future not in history.listed[day],
        "exercised in a one-sided book": expiry.one_sided,
        "exercised with a rounding imbalance": expiry.net and not expiry.one_sided,
        f"exercised after {notice and ('expiry_change' if expiry_change(notice) else notice.rulebook)}": notice,
        "exercised after a port": any(port.date == day and series in moved for port, moved in history.ported.items()),
        "exercised after a balance": any((row.date, row.series) == (day, series) for row in history.unexplained),
        "long abandoned": any(quantity < 0 for quantity in abandoned),
        "short not assigned": any(quantity > 0 for quantity in abandoned),
        "assigned pro rata": len(shorts) > 1 and any(line.lapsed and line.assigned for line in shorts),
    }


def _features_of_close(model, new):
    close, payments = new.last_close, new.closed_days[-1].payments
    previous = model.last_close.date if model.last_close else close.start
    adjusted = [payer for payer, payment in payments.items() if payment.adjustment]
    accounts, members, clearers = (len({payer[:parts] for payer in adjusted}) for parts in (1, 2, 3))
    days = [day for day in DAYS if previous < day <= close.date]
    return {
        "close": True,
        "close from a date": not model.last_close and close.start != ALWAYS,
        "close after skipped dates": model.last_close and any(not is_shut(day, "ZAR") for day in days[:-1]),
        "close of a shut day": any(is_shut(close.date, payer[-1]) for payer in payments),
        "close after an undone one": any(entry.payments and entry.fate == "undone" for entry in model.journal),
        "close that processes": new.processed_to > model.processed_to,
        "close over an action": any(new.facts.notices[number].ex_date in days for number in new.history.adjusted),
        "close over an exercise": any(day in days for day, _ in new.history.derived),
        "close in two currencies": len({payer[-1] for payer in payments}) > 1,
        "close with an adjustment": adjusted,
        "adjustment between members": members > accounts,
        "adjustment between clearing members": clearers > members,
    }


def _of_journal(model, new, command):
    recorded = [entry.fact for entry in new.journal[len(model.journal) :]]
    changed = [(old, now) for old, now in zip(model.journal, new.journal, strict=False) if old != now]
    undone = [entry.fact for entry in model.journal if entry.fate == "undone"]
    given = command.rows if isinstance(command, Import) else ()
    kept = len(model.facts.given_up) == len(new.facts.given_up)
    is_of_give_ups = any(isinstance(old.fact, GiveUp) for old, _ in changed)
    return {
        "series kept": any(isinstance(fact, Listing) and fact not in given for fact in recorded),
        "give-up follows a correction": kept and model.facts.given_up != new.facts.given_up and not is_of_give_ups,
        **{f"give-up {now.fate}": True for _, now in changed if isinstance(now.fact, GiveUp)},
        "trade by symbol": getattr(command, "symbol", None),
        "legs": any(isinstance(fact, Trade) and fact.leg for fact in recorded),
        "legs changed": any(isinstance(old.fact, Trade) and old.fact.leg for old, _ in changed),
        "correction undone": any((old.fate, now.fate) == ("replaced", "active") for old, now in changed),
        "reversed trade undone": any((old.fate, now.fate) == ("reversed", "undone") for old, now in changed),
        "whole write undone": isinstance(command, Undo) and command.whole_write,
        "file with two refs": any(entry.file for entry in new.journal[len(model.journal) :]),
        "undone fact recorded again": any(fact in undone for fact in recorded),
    }


@lru_cache(maxsize=4)  # every candidate for the next command asks about the same model
def _faults_ahead(model):
    coming = [each.number for each in model.facts.in_force if each.ex_date > model.processed_to]
    outcomes = history_of(model.facts, DAYS[-1]).outcomes if coming else {}
    return sum(outcomes[number] in AT_FAULT for number in coming)


def _returns(history):
    listings = {listing for listed in history.listed.values() for listing in listed.values()}
    return len(listings) - len({listing.series for listing in listings})


def _owners(history):
    owners = {(series.code, each.underlying) for listed in history.listed.values() for series, each in listed.items()}
    return len(owners) - len(dict(owners))


def _moves(history):
    members = {(account, row[0]) for day in DAYS for (account, _), row in history.positions[day].items()}
    return len(members) - len(dict(members))


def _name(value):
    return type(value).__name__.lower()


def _causes(command):
    if not isinstance(command, Import):
        return {_name(command)}
    return {("corrected " if command.correct else "") + _name(row) for row in command.rows}


def _features(model, notice, waited):
    others = [model.facts.notices[each] for each in model.history.adjusted if each != notice.number]
    first = model.facts.predecessor(notice)
    features = {
        "several steps": len(notice.steps) > 1,
        "applied after waiting": waited,
        "same day": any(each.ex_date == notice.ex_date for each in others),
        "chain": any(_feeds(each, notice) or _feeds(notice, each) for each in others),
        "after another": first,
        "after one on another share": first and first.underlying != notice.underlying,
        "listing on the ex-date": any(each.date == notice.ex_date for each in model.facts.listings),
    }
    found = {name for name, present in features.items() if present}
    return found | {notice.rounding, notice.rulebook, *(step["type"] for step in notice.steps)}


def _feeds(earlier, later):
    return earlier.into == later.underlying and earlier.ex_date < later.ex_date
